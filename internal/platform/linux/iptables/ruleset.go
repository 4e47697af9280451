package iptables

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// A hook is a built-in chain, which the kernel itself calls.
type hook struct {
	chain   string
	tables  string
	binding acl.Binding
	packets acl.Term
}

var noInterface = []acl.Interface{{}}

// hooks is in the order of the packet path.
var hooks = []hook{
	{"PREROUTING", "raw mangle nat", acl.Binding{Where: "arriving packets", Direction: "in"}, acl.Term{Out: noInterface}},
	{"INPUT", "mangle nat filter security", acl.Binding{Where: "packets to this host", Direction: "in"}, acl.Term{Out: noInterface}},
	{"FORWARD", "mangle filter security", acl.Binding{Where: "forwarded packets"}, acl.Term{}},
	{"OUTPUT", "raw mangle nat filter security", acl.Binding{Where: "packets from this host", Direction: "out"}, acl.Term{In: noInterface}},
	{"POSTROUTING", "mangle nat", acl.Binding{Where: "leaving packets", Direction: "out"}, acl.Term{}},
}

func (h hook) isIn(table string) bool {
	return slices.Contains(strings.Fields(h.tables), strings.TrimPrefix(table, LegacyTable))
}

func (t *table) hook(chain string) (hook, bool) {
	at := slices.IndexFunc(hooks, func(h hook) bool { return h.chain == chain && h.isIn(t.name) })
	if at < 0 {
		return hook{}, false
	}
	return hooks[at], true
}

func hookOf(l *acl.List) (platform.Hook, bool) {
	name, chain := tableAndChain(l)
	_, isBuiltIn := (&table{name: name}).hook(chain)
	return platform.IptablesHook(name, chain), isBuiltIn
}

// whole tells a complete table from an excerpt by its policies.
func (t *table) whole() bool {
	return !t.excerpt && !slices.ContainsFunc(hooks, func(h hook) bool {
		optional := strings.HasSuffix(t.name, "nat") && h.chain == "INPUT" // before Linux 2.6.36
		l := t.byName[h.chain]
		return h.isIn(t.name) && !optional && (l == nil || l.Default == "")
	})
}

// listName returns the name of a chain's list: "INPUT", or "nat/POSTROUTING".
func listName(table, chain string) string {
	if table == filterTable {
		return chain
	}
	return table + "/" + chain
}

// tableAndChain is the inverse of listName.
func tableAndChain(l *acl.List) (table, chain string) {
	if table, chain, ok := strings.Cut(l.Name, "/"); ok && l.KeepOrder {
		return table, chain
	}
	return filterTable, l.Name
}

// unreadChain names the list that holds the lines of a table that cannot be read.
// No chain has a space in its name.
const unreadChain = "all lines"

// readOther reads a line of a table other than filter. A fault there does not
// keep the filter table from being used.
func (t *table) readOther(line string, number int) {
	t.lines = append(t.lines, acl.Rule{Text: line, File: t.file, Line: number})
	if t.unread != nil {
		return
	}
	if err := t.read(line, number); err != nil {
		t.unread = fmt.Errorf("line %d keeps the %s table from being read: %w", number, t.name, err)
	}
}

// giveUp makes each line a rule that is not understood, so that compare still sees it.
func (t *table) giveUp() {
	l := &acl.List{Name: listName(t.name, unreadChain), Platform: acl.Linux, Kind: acl.Chain, File: t.file, Line: t.line, KeepOrder: true}
	for _, r := range t.lines {
		if r.Text[0] != '#' {
			r.Outcome, r.Flow, r.Problem = acl.Outcome{Action: acl.Other}, acl.MayStop, t.unread.Error()
			l.Rules = append(l.Rules, r)
		}
	}
	t.chains, t.byName, t.current, t.counted = []*acl.List{l}, nil, nil, false
}

// addTo works out what the rules mean, and adds the table to c.
func (t *table) addTo(c *acl.Config, d *dump) {
	if t.unread != nil {
		t.giveUp()
	}
	if t.current != nil {
		t.current.Trailing = t.remarks
	}
	in := newSurroundings(t, d)
	called := map[string]bool{}
	for _, l := range t.chains {
		l.Family, l.Counted = d.family, t.counted
		_, chain := tableAndChain(l)
		bind := func(b acl.Binding, chain string, line int) {
			b.List, b.Family, b.Use, b.File, b.Line = listName(t.name, chain), d.family, acl.UseFilter, t.file, line
			c.Bindings = append(c.Bindings, b)
		}
		if h, ok := t.hook(chain); ok || t.unread != nil {
			bind(h.binding, chain, l.Line)
		}
		t.number(l)
		if t.excerpt {
			l.Incomplete, l.Omits = "the output is filtered or cut off", acl.OmitsRules
		}
		var callees []string
		for i := 0; i < len(l.Rules) && t.unread == nil; i++ {
			if callee := understand(&l.Rules[i], d.family, in); callee != "" {
				callees, called[callee] = append(callees, callee), true
				bind(acl.Binding{Where: "chain " + l.Name}, callee, l.Rules[i].Line)
			}
		}
		l.ReadOnly = cmp.Or(ownerOf(chain, callees, in.isChain), d.owner)
	}
	c.Lists = append(c.Lists, t.chains...)
	c.Rulesets = append(c.Rulesets, t.ruleset(d.family, called))

	asRead := acl.Table{Name: t.name, Family: d.family}
	if t.name == filterTable {
		asRead.Chains = t.chains
	}
	for _, line := range t.lines {
		asRead.Lines = append(asRead.Lines, line.Text)
	}
	c.Tables = append(c.Tables, asRead)
}

// ruleset has an entry for each built-in chain. In an excerpt, so has each chain
// that nothing calls, since its caller may have been left out.
func (t *table) ruleset(family acl.Family, called map[string]bool) *acl.Ruleset {
	rs := &acl.Ruleset{Name: t.name, Family: family, Chains: t.chains, Whole: t.unread == nil && t.whole()}
	for _, l := range t.chains {
		_, chain := tableAndChain(l)
		if h, isHook := t.hook(chain); isHook || (!rs.Whole && !called[chain]) {
			rs.Entries = append(rs.Entries, acl.Entry{Name: l.Name, Chains: []string{l.Name}, Hook: isHook, Packets: h.packets})
		}
	}
	return rs
}

// filterFirst moves the chains of the filter table ahead of the others.
func filterFirst(lists []*acl.List) {
	rank := func(l *acl.List) int {
		if l.KeepOrder {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(lists, func(a, b *acl.List) int { return rank(a) - rank(b) })
}

// number gives a chain's rules the numbers that "iptables -D" takes. Rules that
// were picked out, as by grep, get none, because theirs would name other rules.
// Nor do those from a line with several addresses on, since that loads as several rules.
func (t *table) number(l *acl.List) {
	undeclared := slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return r.Line == l.Line })
	if t.excerpt || t.unread != nil || (t.listing && undeclared) {
		return
	}
	for i := 0; i < len(l.Rules) && !hasSeveralAddresses(l.Rules[i]); i++ {
		l.Rules[i].Seq = uint32(i + 1)
	}
}
