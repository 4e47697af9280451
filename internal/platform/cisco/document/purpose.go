package document

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// filteringCommands use a list to admit packets or sessions, as an interface does.
var filteringCommands = sets.WordsIn("ntp ssh telnet http xml netconf netconf-yang grpc vpn-filter ipv6-vpn-filter")

// purpose says what the entries stand for in a statement that has no Use of its own,
// or "" if that is not known.
func (b *binder) purpose() acl.Purpose {
	has := func(words ...string) bool {
		return slices.ContainsFunc(b.words, func(w string) bool { return slices.Contains(words, w) })
	}
	section := lowerWords(b.section)
	switch {
	case has("split-tunnel-network-list", "split-tunnel", "split"):
		return acl.ForSplitTunnel
	case has("firewall-rule", "client-firewall"):
		return acl.ForClientFirewall
	case b.words[0] == "static":
		return acl.ForNAT
	case at(section, 0) == "router", has("distribute-list", "offset-list"):
		return acl.ForRouting
	case filteringCommands[b.words[0]], filteringCommands[at(section, 0)], at(section, 1) == "access-map":
		return acl.ForFiltering
	}
	return ""
}

// hiddenUse says what a statement shows to use lists without naming them, or "".
func hiddenUse(words []string) string {
	begins := func(prefixes ...string) bool {
		start := strings.Join(words[:min(len(words), 4)], " ") + " "
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(start, p+" ") })
	}
	endsInMask := strings.HasSuffix(words[len(words)-1], ">")
	asksServer := !slices.Contains([]string{"local", "none"}, words[len(words)-1]) || slices.Contains(words, "group")
	switch {
	case endsInMask && begins("snmp-server community", "snmp-server user", "snmp-server group"):
		return "the snmp-server line, which may have named it before a secret filter cut its end off"
	case asksServer && begins("aaa authorization network", "aaa authorization auth-proxy", "aaa authentication dot1x",
		"aaa server radius dynamic-author", "authentication-server-group", "authorization-server-group"):
		return "the RADIUS server, which may name it for a session"
	}
	return ""
}

// describeUses tells each list what it is used for, or how an unbound one still may be.
func describeUses(c *acl.Config, dialect *Dialect, files []*scanned) {
	var hidden []string
	for _, s := range files {
		for _, st := range s.statements {
			if how := hiddenUse(lowerWords(st.text)); how != "" && !slices.Contains(hidden, how) {
				hidden = append(hidden, how)
			}
		}
	}
	byName := map[string][]acl.Binding{}
	for _, b := range c.Bindings {
		byName[b.List] = append(byName[b.List], b)
	}
	for _, l := range c.Lists {
		bindings := (&acl.Config{Bindings: byName[l.Name]}).BindingsOf(l)
		if l.Purpose = acl.PurposeOf(bindings); len(bindings) == 0 && l.ReadOnly == "" {
			l.HiddenUse = strings.Join(hidden, ", or ")
		}
		// An ASA's interfaces take no standard list, so one whose use is not shown mostly names routes.
		if len(bindings) == 0 && !c.Whole && dialect.Grammar.Firewall && l.Kind == acl.Standard {
			l.Purpose = acl.ForOther
		}
	}
}
