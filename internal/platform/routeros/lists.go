package routeros

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// member is one line of an address list or an interface list. No proof relies on
// members. A trace looks packets up in them, and a comparison says if they differ.
type member struct {
	list  string // as Config.Sets names it: "address list office"
	value string // empty for a line that only defines the list

	dynamic bool
}

// In a set's lines, these start the values that are not plain static members.
const (
	dynamicMark = "dynamic "
	includeMark = "include "
	excludeMark = "exclude "
)

// setName tells apart the two families' address lists of one name.
func setName(kind, list string, family acl.Family) string {
	if kind == addressList && family == acl.IPv6 {
		return "IPv6 " + kind + list
	}
	return kind + list
}

func (s *scanner) addMember(menu, verb string, args []string) {
	isRead := menu == addressLists4 || menu == addressLists6 || menu == interfaceLists || menu == interfaceMembers
	if isRead && verb == "add" {
		s.keepMember(menu, newEntry(args))
	}
}

func (s *scanner) keepMember(menu string, e *entry) {
	add := func(list, value string) {
		if e.isOn("disabled") {
			value = ""
		}
		s.members = append(s.members, member{strings.Clone(list), strings.Clone(value), e.dynamic() || e.get("timeout") != ""})
	}
	switch menu {
	case addressLists4:
		add(setName(addressList, e.get("list"), acl.IPv4), routerSpelling(property{"src-address", e.get("address")}))
	case addressLists6:
		add(setName(addressList, e.get("list"), acl.IPv6), routerSpelling(property{"src-address", e.get("address")}))
	case interfaceMembers:
		add(interfaceList+e.get("list"), e.get("interface"))
	case interfaceLists:
		add(interfaceList+e.get("name"), "")
		for _, mark := range []string{includeMark, excludeMark} {
			for other := range strings.FieldsFuncSeq(e.get(strings.TrimSpace(mark)), func(r rune) bool { return r == ',' }) {
				add(interfaceList+e.get("name"), mark+other)
			}
		}
	}
}

// addPrintedMembers takes the rows of a print that shows a list. menu is empty if no command names it.
func (s *scanner) addPrintedMembers(menu string, p printout) {
	columns := strings.Fields(strings.ToLower(strings.TrimPrefix(p.columns, "#")))
	for _, r := range p.rows {
		words := printedWords(r.body.Text)
		if cells := wideGap.Split(r.body.Text, 3); len(columns) >= 2 && len(cells) >= 2 {
			words = []string{columns[0] + "=" + shown(cells[0]), columns[1] + "=" + shown(cells[1])}
		}
		e, own := r.entry(words), menu
		switch {
		case own != "", e.get("list") == "":
		case strings.Contains(e.get("address"), ":"):
			own = addressLists6
		case e.get("address") != "":
			own = addressLists4
		case e.get("interface") != "":
			own = interfaceMembers
		}
		s.keepMember(own, e)
	}
}

func groupMembers(members []member) (groups []acl.Group) {
	index := map[string]int{}
	for _, m := range members {
		at, known := index[m.list]
		if !known {
			at, index[m.list], groups = len(groups), len(groups), append(groups, acl.Group{Name: m.list})
		}
		if m.value != "" && m.dynamic {
			groups[at].Lines = append(groups[at].Lines, dynamicMark+m.value)
		} else if m.value != "" {
			groups[at].Lines = append(groups[at].Lines, m.value)
		}
	}
	return groups
}

func indexSets(groups []acl.Group) map[string][]string {
	index := make(map[string][]string, len(groups))
	for _, g := range groups {
		index[g.Name] = g.Lines
	}
	return index
}

// listUse is a rule's lookup in a list.
type listUse struct {
	rule          *acl.Rule
	matcher, list string
	set           string
}

func listUses(chains []*acl.List) (uses []listUse) {
	for _, l := range chains {
		for i := range l.Rules {
			if r := &l.Rules[i]; r.Behaviour != nil && len(r.Behaviour.Lookups) > 0 {
				for _, p := range entryOf(r).properties {
					list := strings.TrimPrefix(p.value, "!")
					if m, ok := listMatchers[p.name]; ok && list != "" {
						uses = append(uses, listUse{r, p.name, list, setName(m.kind, list, l.Family)})
					}
				}
			}
		}
	}
	return uses
}

// lookUp passes over a lookup whose answer the packet states itself, as one that compare printed may.
func lookUp(groups []acl.Group, rs *acl.Ruleset, p *acl.Packet) (answers map[acl.Condition]bool, notes []string) {
	index, asked := indexSets(groups), map[acl.Condition]bool{}
	answers = map[acl.Condition]bool{}
	for _, u := range listUses(rs.Chains) {
		lookup := membership(u.matcher, u.list)
		if asked[lookup.Condition] || slices.Contains(p.Holds, lookup.Condition) || !listops.MayMatch(u.rule, p) {
			continue
		}
		asked[lookup.Condition] = true
		found, known := u.contains(index, p)
		if known && !found && mayAdd(rs, lookup.Reads, p) {
			known = false
		}
		subject := "T" + listMatchers[u.matcher].subject[1:]
		switch {
		case !known:
			continue
		case found:
			notes = append(notes, fmt.Sprintf("%s is in %s, as the input shows it.", subject, u.set))
		default:
			notes = append(notes, fmt.Sprintf("%s is not in %s, as the input shows it. An export leaves out dynamic members.", subject, u.set))
		}
		answers[lookup.Condition] = found
	}
	return answers, notes
}

// mayAdd reports whether a rule could add to a list as this packet passes.
func mayAdd(rs *acl.Ruleset, list string, p *acl.Packet) bool {
	return slices.ContainsFunc(rs.Chains, func(l *acl.List) bool {
		return slices.ContainsFunc(l.Rules, func(r acl.Rule) bool {
			return r.Behaviour != nil && slices.Contains(r.Behaviour.Writes, list) && listops.MayMatch(&r, p)
		})
	})
}

func (u *listUse) contains(index map[string][]string, p *acl.Packet) (found, known bool) {
	switch u.matcher {
	case "src-address-list":
		return hasAddress(index, u.set, p.Src, p.Family())
	case "dst-address-list":
		return hasAddress(index, u.set, p.Dst, p.Family())
	case "in-interface-list":
		return hasInterface(index, u.list, p.In, 0)
	}
	return hasInterface(index, u.list, p.Out, 0)
}

// hasAddress cannot rule an address out of a list that has a host name in it.
func hasAddress(index map[string][]string, set string, a netip.Addr, family acl.Family) (found, known bool) {
	lines, known := index[set]
	for _, line := range lines {
		first, last, err := parseAddresses(strings.TrimPrefix(line, dynamicMark), family)
		if err != nil {
			known = false
		} else if !a.Less(first) && !last.Less(a) {
			return true, true
		}
	}
	return false, known
}

// hasInterface applies a list's includes, then its excludes, and then its own members.
func hasInterface(index map[string][]string, list, name string, depth int) (found, known bool) {
	const deepest = 4
	lines, known := index[interfaceList+list]
	switch {
	case name == "", depth > deepest:
		return false, false
	case list == "all", list == "none":
		return list == "all", true
	case slices.Contains(lines, name), slices.Contains(lines, dynamicMark+name):
		return true, true
	}
	excluded := false
	for _, line := range lines {
		other, includes := strings.CutPrefix(line, includeMark)
		other, excludes := strings.CutPrefix(other, excludeMark)
		if includes || excludes {
			isIn, isKnown := hasInterface(index, other, name, depth+1)
			found, excluded, known = found || (includes && isIn), excluded || (excludes && isIn), known && isKnown
		}
	}
	return found && !excluded, known
}

// changedLists names the lists that rules use and whose static members differ. An input
// that shows no list of a kind says nothing about that kind.
func changedLists(before, after *acl.Config) (names []string) {
	old, changed := indexSets(before.Sets), indexSets(after.Sets)
	static := func(lines []string) []string {
		lines = slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return strings.HasPrefix(line, dynamicMark) })
		return slices.Compact(slices.Sorted(slices.Values(lines)))
	}
	seen := map[string]bool{}
	var check func(set, kind string)
	check = func(set, kind string) {
		hasKind := func(g acl.Group) bool { return strings.HasPrefix(g.Name, kind) }
		if seen[set] {
			return
		}
		seen[set] = true
		if slices.ContainsFunc(before.Sets, hasKind) && slices.ContainsFunc(after.Sets, hasKind) && !slices.Equal(static(old[set]), static(changed[set])) {
			names = append(names, set)
		}
		for _, line := range changed[set] {
			if mark, other, _ := strings.Cut(line, " "); mark+" " == includeMark || mark+" " == excludeMark {
				check(interfaceList+other, kind)
			}
		}
	}
	for _, u := range listUses(after.Lists) {
		check(u.set, strings.TrimSuffix(u.set, u.list))
	}
	return names
}
