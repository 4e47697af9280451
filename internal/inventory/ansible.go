package inventory

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// ansibleNames lists the variables behind each field, the strongest first.
var ansibleNames = [fieldCount][]string{
	fieldAddress:  {"ansible_host", "ansible_ssh_host"},
	fieldPort:     {"ansible_port", "ansible_ssh_port"},
	fieldPlatform: {"ansible_network_os"},
	fieldUsername: {"ansible_user", "ansible_ssh_user"},
	fieldPassword: {"ansible_password", "ansible_ssh_pass", "ansible_ssh_password"},
	fieldEnable:   {"ansible_become_password", "ansible_become_pass"},
}

type ansibleVars map[string]json.RawMessage

// ansibleName is the name of a host or group. Ansible wraps one that came from an
// inventory plugin, as {"__ansible_unsafe": "r1"}.
type ansibleName string

func (n *ansibleName) UnmarshalJSON(raw []byte) error {
	name, ok := plainValue(raw)
	if !ok && name == "" {
		return errors.New("a name is not text")
	}
	*n = ansibleName(name)
	return nil
}

// ansibleGroup is an entry of the listing: a group, or "_meta" with Hostvars.
type ansibleGroup struct {
	Hosts    []ansibleName          `json:"hosts"`
	Children []ansibleName          `json:"children"`
	Vars     ansibleVars            `json:"vars"` // only with --export
	Hostvars map[string]ansibleVars `json:"hostvars"`
}

const ansibleAdvice = "import the output of `ansible-inventory -i INVENTORY --list`"

func readAnsible(b *builder, text string) error {
	groups, err := decodeAnsible(text)
	if err != nil {
		return err
	}
	hosts := map[string]ansibleVars{}
	apply := func(host string, vars ansibleVars) {
		if hosts[host] == nil {
			hosts[host] = ansibleVars{}
		}
		maps.Copy(hosts[host], vars)
	}
	for _, name := range parentsFirst(groups) {
		for _, host := range members(groups, name, map[string]bool{}) {
			apply(string(host), groups[name].Vars)
		}
	}
	for host, vars := range groups["_meta"].Hostvars {
		apply(host, vars)
	}
	for _, host := range slices.Sorted(maps.Keys(hosts)) {
		addAnsibleHost(b, host, hosts[host])
	}
	return nil
}

func decodeAnsible(text string) (map[string]ansibleGroup, error) {
	// Warnings may have been captured above the listing.
	start := jsonStart.FindStringIndex(text)
	if start == nil {
		return nil, errors.New("this is not JSON: " + ansibleAdvice)
	}
	var groups map[string]ansibleGroup
	err := json.NewDecoder(strings.NewReader(text[start[0]:])).Decode(&groups)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(text[:start[0]+int(syntax.Offset)], "\n")
		return nil, fmt.Errorf("line %d is not valid JSON (%w): %s", line, err, ansibleAdvice)
	}
	if err != nil {
		return nil, errors.New("this JSON is cut short, or is not Ansible's: " + ansibleAdvice)
	}
	return groups, nil
}

// parentsFirst orders groups as Ansible merges their variables: by depth, then by name.
func parentsFirst(groups map[string]ansibleGroup) []string {
	depth := map[string]int{}
	// A real inventory settles in a few rounds; the limit ends a circular one.
	for range 32 {
		for name, group := range groups {
			for _, child := range group.Children {
				depth[string(child)] = max(depth[string(child)], depth[name]+1)
			}
		}
	}
	return slices.SortedFunc(maps.Keys(groups), func(a, b string) int {
		return cmp.Or(cmp.Compare(depth[a], depth[b]), cmp.Compare(a, b))
	})
}

func members(groups map[string]ansibleGroup, name string, seen map[string]bool) []ansibleName {
	if seen[name] {
		return nil
	}
	seen[name] = true
	hosts := slices.Clone(groups[name].Hosts)
	for _, child := range groups[name].Children {
		hosts = append(hosts, members(groups, string(child), seen)...)
	}
	return hosts
}

func addAnsibleHost(b *builder, host string, vars ansibleVars) {
	r := record{fieldName: host}
	var problems []string
	hiddenLogin := false
	for f, names := range ansibleNames {
		i := slices.IndexFunc(names, func(name string) bool { return vars[name] != nil })
		if i < 0 {
			continue
		}
		value, ok := plainValue(vars[names[i]])
		switch {
		case ok:
			r[f] = value
		case field(f) >= fieldUsername:
			hiddenLogin = true
		default:
			problems = append(problems, names[i]+" is a template or is encrypted, and only Ansible can work it out")
		}
	}
	if hiddenLogin {
		r[fieldUsername], r[fieldPassword], r[fieldEnable] = "", "", ""
		b.note("Credentials that are templates or vault-encrypted were left out. Choose stored credentials for those devices.")
	}
	b.add(0, r, problems...)
}

// plainValue returns a variable that needs no evaluation.
func plainValue(raw json.RawMessage) (string, bool) {
	var (
		text   string
		number json.Number
		unsafe struct {
			Text *string `json:"__ansible_unsafe"` // text that is not a template
		}
	)
	switch {
	case json.Unmarshal(raw, &text) == nil:
		return text, !strings.Contains(text, "{{") && !strings.Contains(text, "{%")
	case json.Unmarshal(raw, &number) == nil:
		return number.String(), true
	case json.Unmarshal(raw, &unsafe) == nil && unsafe.Text != nil:
		return *unsafe.Text, true
	}
	return "", false
}
