package document

import (
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/sets"
)

// header is what opens a list.
type header struct {
	name   string
	kind   acl.Kind
	family acl.Family

	// nonIP is the command that opens a list of that kind, such as
	// "mac access-list extended". Lists of one-line commands have none.
	nonIP string

	shown    bool // from show output
	readOnly string

	// direction is "in" or "out" if only that traffic of an interface was counted.
	direction string
}

// listKey identifies a list on a device.
type listKey struct {
	name   string
	family acl.Family
	layer  string
}

func (h *header) key() listKey { return listKey{h.name, h.family, firstWord(h.nonIP)} }

// shownHeaders maps the words before "access list NAME" to a kind of list.
var shownHeaders = map[string]header{
	"ip":              {kind: acl.Extended, family: acl.IPv4},
	"ipv4":            {kind: acl.Extended, family: acl.IPv4},
	"standard ipv4":   {kind: acl.Standard, family: acl.IPv4},
	"extended ip":     {kind: acl.Extended, family: acl.IPv4},
	"standard ip":     {kind: acl.Standard, family: acl.IPv4},
	"role-based ip":   {kind: acl.RoleBased, family: acl.IPv4},
	"reflexive ip":    {kind: acl.Extended, family: acl.IPv4, readOnly: "reflexive"},
	"ipv6":            {kind: acl.Extended, family: acl.IPv6},
	"extended ipv6":   {kind: acl.Extended, family: acl.IPv6},
	"standard ipv6":   {kind: acl.Standard, family: acl.IPv6},
	"ipv6 role-based": {kind: acl.RoleBased, family: acl.IPv6},
	"role-based ipv6": {kind: acl.RoleBased, family: acl.IPv6},
	"ip fqdn":         {kind: acl.FQDN, family: acl.IPv4},
	"fqdn ip":         {kind: acl.FQDN, family: acl.IPv4},
	"ipv6 fqdn":       {kind: acl.FQDN, family: acl.IPv6},
	"fqdn ipv6":       {kind: acl.FQDN, family: acl.IPv6},
	"extended mac":    {kind: acl.NonIP, nonIP: "mac access-list extended"},
	"mac":             {kind: acl.NonIP, nonIP: "mac access-list"},
	"arp":             {kind: acl.NonIP, nonIP: "arp access-list"},
}

var legacyProtocols = sets.WordsIn("bridge type novell ipx appletalk decnet xns vines")

// shownHeader reads "Extended IP access list NAME (per-user)" and its kin.
func shownHeader(text string) (header, bool) {
	words := lowerWords(text)
	if strings.EqualFold(strings.Trim(text, "-"), "Reflexive ACL") {
		return header{name: "reflexive", kind: acl.Extended, family: acl.IPv4, shown: true, readOnly: "reflexive"}, true
	}
	// In lower case, "ipv4 acl NAME" is a wireless controller's use of a list.
	i := slices.IndexFunc(words, func(w string) bool { return w == "access" || (w == "acl" && strings.Contains(text, " ACL ")) })
	name := i + 1
	if at(words, i) == "access" {
		if name++; at(words, i+1) != "list" {
			return header{}, false
		}
	}
	if i < 1 || i > 3 || name >= len(words) {
		return header{}, false
	}
	h, ok := shownHeaders[strings.Join(words[:i], " ")]
	if !ok && (legacyProtocols[words[0]] || legacyProtocols[words[1]]) && grammar.IsNumber(words[name]) {
		h, ok = header{kind: acl.NonIP}, true
	}
	end := name + 1
	if ok && text[0] < 'a' {
		end = endOfName(words, name)
	}
	h.name, h.shown = strings.Join(strings.Fields(text)[name:end], " "), true
	switch notes := strings.Join(words[end:], " "); {
	case notes == "", notes == "(compiled)":
	case notes == "in", notes == "out":
		h.direction = notes
	case notes[0] == '(' || notes[0] == '[':
		h.readOnly = strings.Join(strings.FieldsFunc(notes, func(r rune) bool { return strings.ContainsRune("()[] ", r) }), " ")
	default:
		ok = false
	}
	return h, ok
}

// notInNames holds words that show a sentence about a list, or a header that has
// run into its first entry.
var notInNames = sets.WordsIn("is are was has have does not can cannot will should must permit deny remark")

// endOfName returns the index after a shown name, which may have spaces, as in
// "IPv6 access list sisf acl 0000019F (per-user)".
func endOfName(words []string, start int) int {
	const mostWords = 6
	end := start + 1
	for ; end < len(words); end++ {
		word := words[end]
		isDirection := end == len(words)-1 && (word == "in" || word == "out")
		if isDirection || word[0] == '(' || word[0] == '[' {
			break
		}
		if notInNames[word] || end-start == mostWords {
			return start + 1
		}
	}
	if name := strings.Join(words[start:end], " "); strings.ContainsAny(name, `",`) || strings.ContainsAny(name[len(name)-1:], ".:") {
		return start + 1
	}
	return end
}

// cutName splits off a name, which in a configuration is quoted if it has spaces.
func cutName(text string) (name, rest string) {
	if quoted, ok := strings.CutPrefix(text, `"`); ok {
		name, rest, closed := strings.Cut(quoted, `"`)
		if words := strings.Fields(name); closed && len(words) > 1 {
			return strings.Join(words, " "), strings.TrimLeft(rest, " ")
		}
	}
	return cut(text)
}

// quoteName is the reverse of cutName.
func quoteName(name string) string {
	if strings.Contains(name, " ") {
		return `"` + name + `"`
	}
	return name
}

// These follow "access-list" where a name might: the first alone, the second
// with operands.
var (
	globalSwitches = sets.WordsIn("persistent match-local-traffic compiled dynamic-extended")
	globalSettings = sets.WordsIn(`log-update logging helper resequence maximum compiled rate-limit alert-interval deny-flow-max
		cached mode hardware detailed icmp-off template`)
)

// isGlobalSetting tells a setting from a list that happens to have its name.
func isGlobalSetting(name, rest string) bool {
	if rest == "" {
		return globalSwitches[strings.ToLower(name)]
	}
	if !globalSettings[strings.ToLower(name)] {
		return false
	}
	_, kind, entry := firewallPrefix(rest)
	return kind == "" && verbAfterSequence(entry) == ""
}

var listTypes = []string{"standard", "extended", "role-based", "fqdn"}

// configHeader reads "ip access-list extended NAME" and its kin. An entry may
// follow on the same line.
func configHeader(text string) (h header, entry string, ok bool) {
	layer, rest := cut(text)
	if layer = strings.ToLower(layer); layer == "cts" && firstWord(rest) == "role-based" {
		_, rest = cut(rest)
	}
	command, rest := cut(rest)
	command = strings.ToLower(command)
	h.name, entry = cutName(rest)
	kind := grammar.Expand(strings.ToLower(h.name), listTypes...)
	typed := kind != "" && entry != "" && (len(h.name) == len(kind) || verbAfterSequence(entry) == "")
	if !abbreviates(command, "access-list", 8) && (!typed || !abbreviates(command, "access-list", 3)) {
		return h, "", false
	}
	h.kind = acl.Extended
	if typed {
		h.kind = acl.Kind(kind)
		h.name, entry = cutName(entry)
	} else if isGlobalSetting(h.name, entry) {
		return h, "", false
	}
	switch layer {
	case "ip", "ipv4":
		h.family = acl.IPv4
	case "ipv6":
		h.family = acl.IPv6
	case "cts":
		h.family, h.kind = acl.IPv4, acl.RoleBased
	case "mac", "arp", "ethernet-services":
		if h.kind, h.nonIP = acl.NonIP, layer+" access-list"; typed {
			h.nonIP += " " + kind
		}
	default:
		return h, "", false
	}
	if entry != "" && isComment(entry) {
		entry = ""
	}
	return h, entry, h.name != ""
}

// oneLiner splits "access-list NAME REST".
func oneLiner(text string) (name, rest string, ok bool) {
	command, rest := cut(text)
	command = strings.ToLower(command)
	name, rest = cutName(rest)
	if !abbreviates(command, "access-list", 8) && (!abbreviates(command, "access-list", 3) || verb(rest) == "") {
		return "", "", false
	}
	return name, rest, name != "" && !isGlobalSetting(name, rest)
}

// numberedHeader returns the list that IOS means by "access-list NAME".
func numberedHeader(name string) header {
	switch n, err := strconv.Atoi(name); {
	case err != nil, n >= 100 && n <= 199, n >= 2000 && n <= 2699:
		return header{name: name, kind: acl.Extended, family: acl.IPv4}
	case n <= 99, n >= 1300 && n <= 1999:
		return header{name: name, kind: acl.Standard, family: acl.IPv4}
	}
	return header{name: name, kind: acl.NonIP}
}

var systemLists = []string{
	"implicit_deny", "implicit_permit", "preauth_v4", "preauth_v6", "preauth_ipv4_acl", "preauth_ipv6_acl", "IP-Adm-V4-",
	"IP-Adm-V6-", "system-cpp-", "copp-system-", "sl_def_acl", "meraki-fqdn-dns", "CISCO-CWA-URL-REDIRECT-ACL",
	"Auth-Default-ACL", "xACSACLx", "#ACSACL#", "default-control-plane-acl", "sisf acl ",
}

// isSystemList knows the lists that devices make for themselves by their names.
func isSystemList(name string) bool {
	return slices.ContainsFunc(systemLists, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
