package routeros

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// A hook is a built-in chain, which accepts the packets that no rule decides.
type hook struct {
	tables  []string
	binding acl.Binding
	packets acl.Term
}

var noInterface = []acl.Interface{{}}

var hooks = map[string]*hook{
	"prerouting": {[]string{"raw"}, acl.Binding{Where: "arriving packets", Direction: "in"}, acl.Term{Out: noInterface}},
	"input":      {[]string{"filter"}, acl.Binding{Where: "packets to this router", Direction: "in"}, acl.Term{Out: noInterface}},
	"forward":    {[]string{"filter"}, acl.Binding{Where: "forwarded packets"}, acl.Term{}},
	"output":     {[]string{"raw", "filter"}, acl.Binding{Where: "packets from this router", Direction: "out"}, acl.Term{In: noInterface}},
}

func hookOf(l *acl.List) *hook {
	t, chain := tableAndChain(l)
	if h := hooks[chain]; h != nil && slices.Contains(h.tables, t.name) {
		return h
	}
	return nil
}

// placeOf says where the kernel runs a built-in chain, which is where iptables would.
func placeOf(l *acl.List) (platform.Hook, bool) {
	t, chain := tableAndChain(l)
	return platform.IptablesHook(t.name, chain), hookOf(l) != nil
}

var (
	// RouterOS fills these chains as users log in, with jumps to the chains that their profiles name.
	profileChains = sets.WordsIn("ppp hotspot")

	// It fills or calls these itself, with rules that an export leaves out.
	ownChains = sets.WordsIn("ppp hotspot kid-control pre-hs-input unused-hs-chain hs-input hs-unauth hs-unauth-to")
)

// addTable adds the chains of a table to c.
func addTable(c *acl.Config, s *section, budget *platform.Budget) error {
	var chains []*acl.List
	byName := map[string]*acl.List{}
	for _, e := range s.entries {
		if s.name != "raw" && strings.HasPrefix(e.chain(), rawPrefix) {
			return platform.ErrorAt(e.file, e.line, "a filter chain whose name starts with %q cannot be told from a chain of the raw table", rawPrefix)
		}
		l := byName[e.chain()]
		if l == nil {
			l = s.newChain(e)
			byName[e.chain()], chains = l, append(chains, l)
		}
		r := e.rule(s.table)
		for _, t := range r.Terms {
			if !budget.Spend(1, platform.TermSize+(len(t.Src)+len(t.Dst))*platform.AddressSize) {
				return platform.ErrorAt(e.file, e.line, "%w", platform.ErrOverBudget)
			}
		}
		l.Rules = append(l.Rules, r)
		if !e.dynamic() {
			l.ReadOnly = ""
		}
		l.Counted, l.Between = l.Counted || e.counted, l.Between || e.between
	}
	rs, hasUnseenCalls := newRuleset(s.table, chains, !s.isPartial()), hasProfileCalls(chains)
	for _, l := range chains {
		if h := hookOf(l); h != nil {
			// A built-in chain is the administrator's, even while it holds only dynamic rules.
			l.Default, l.DefaultUncounted, l.ReadOnly = acl.Permit, true, ""
			c.Bindings = append(c.Bindings, binding(h.binding, l.Name, l.Family, l.File, l.Line))
		} else if _, chain := tableAndChain(l); ownChains[chain] || hasUnseenCalls {
			l.HiddenUse = "the PPP and HotSpot settings, from which RouterOS makes dynamic jumps"
		}
	}
	for _, e := range s.entries {
		mayBeEmpty := e.isOn("disabled") || e.dynamic() || ownChains[e.callee()]
		if callee := e.callee(); callee != "" && (byName[callee] != nil || !mayBeEmpty) {
			c.Bindings = append(c.Bindings, binding(acl.Binding{Where: "chain " + s.listName(e.chain())}, s.listName(callee), s.family, e.file, e.line))
		}
	}
	c.Lists, c.Rulesets = append(c.Lists, chains...), append(c.Rulesets, rs)
	c.Tables = append(c.Tables, acl.Table{Name: s.name, Family: s.family, Chains: chains})
	c.Whole = c.Whole && !s.isPartial()
	return nil
}

func (s *section) newChain(first *entry) *acl.List {
	return &acl.List{
		Name: s.listName(first.chain()), Platform: name, Kind: acl.Chain, Family: s.family, File: first.file, Line: first.line,
		Incomplete: s.incomplete, Omits: s.omits, ReadOnly: "RouterOS", // until a static rule is seen
	}
}

func binding(b acl.Binding, list string, family acl.Family, file string, line int) acl.Binding {
	b.List, b.Family, b.Use, b.File, b.Line = list, family, acl.UseFilter, file, line
	return b
}

// newRuleset has an entry for each built-in chain. Where a caller may be unseen, so has
// each chain that nothing calls.
func newRuleset(t table, chains []*acl.List, shownWhole bool) *acl.Ruleset {
	rs := &acl.Ruleset{Name: t.name, Family: t.family, Chains: chains, Whole: shownWhole && !hasProfileCalls(chains)}
	called := callees(chains...)
	for _, l := range chains {
		if h := hookOf(l); h != nil {
			rs.Entries = append(rs.Entries, acl.Entry{Name: l.Name, Chains: []string{l.Name}, Hook: true, Packets: h.packets})
		} else if _, chain := tableAndChain(l); !called[l.Name] && (!rs.Whole || ownChains[chain]) {
			rs.Entries = append(rs.Entries, acl.Entry{Name: l.Name, Chains: []string{l.Name}})
		}
	}
	return rs
}

func hasProfileCalls(chains []*acl.List) bool {
	for callee := range callees(chains...) {
		if profileChains[callee] {
			return true
		}
	}
	return false
}

// callees returns the names of the lists that some chains call directly.
func callees(chains ...*acl.List) map[string]bool {
	called := map[string]bool{}
	for _, l := range chains {
		for name := range listops.Callees(l) {
			called[name] = true
		}
	}
	return called
}
