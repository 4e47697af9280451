// Package listops holds the small operations on lists and rules that many packages
// need, and that package acl does not export. It reads what a rule says, and proves nothing.
package listops

import (
	"iter"
	"slices"

	"aclopt/acl"
)

// ByName indexes lists whose names differ, such as the chains of one ruleset.
func ByName(lists []*acl.List) map[string]*acl.List {
	named := make(map[string]*acl.List, len(lists))
	for _, l := range lists {
		named[l.Name] = l
	}
	return named
}

// Targets returns all that a rule does. The caller must not change the result.
func Targets(r *acl.Rule) []acl.Target {
	if r.Behaviour != nil {
		return r.Behaviour.Targets
	}
	return []acl.Target{{Outcome: r.Outcome, Flow: r.Flow}}
}

// Callees yields the chain of each call that a list makes.
func Callees(l *acl.List) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range l.Rules {
			for _, t := range Targets(&l.Rules[i]) {
				if t.Chain != "" && !yield(t.Chain) {
					return
				}
			}
		}
	}
}

// Paired pairs each entry with itself, for [acl.ComparePrograms] on two forms of one ruleset.
func Paired(entries []acl.Entry) (pairs [][2]acl.Entry) {
	for _, e := range entries {
		pairs = append(pairs, [2]acl.Entry{e, e})
	}
	return pairs
}

// MatchesEverything reports whether a rule of l has a term that tests nothing.
func MatchesEverything(l *acl.List, r *acl.Rule) bool {
	return slices.ContainsFunc(r.Terms, func(t acl.Term) bool {
		tests := len(t.Src) + len(t.Dst) + len(t.Proto) + len(t.SrcPort) + len(t.DstPort) + len(t.ICMP) +
			len(t.TCPFlags) + len(t.TOS) + len(t.TTL) + len(t.In) + len(t.Out) + len(t.If)
		return tests == 0 && t.States == 0 && t.Fragments == acl.AlsoFragments && (t.Family == acl.AnyFamily || t.Family == l.Family)
	})
}

// StopsEverything reports whether a rule of l plainly lets no packet go on.
func StopsEverything(l *acl.List, r *acl.Rule) bool {
	return r.Flow == acl.Stops && MatchesEverything(l, r)
}

// EndsEveryPacket reports whether l has such a rule, so that no packet gets to its end.
func EndsEveryPacket(l *acl.List) bool {
	return slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return StopsEverything(l, &r) })
}

// MayMatch reports whether a rule matches a packet if its unknown conditions hold.
func MayMatch(r *acl.Rule, p *acl.Packet) bool {
	return slices.ContainsFunc(r.Terms, func(t acl.Term) bool {
		t.If = nil
		return t.Matches(p)
	})
}

// AddCounts adds two counts of packets or bytes, and stops at the largest number.
func AddCounts(a, b uint64) uint64 { return a + min(b, ^a) }

// MapLists returns a copy of c in which each list, and each chain of a ruleset, is what change makes of it.
func MapLists(c *acl.Config, change func(*acl.List) *acl.List) *acl.Config {
	changed := map[*acl.List]*acl.List{}
	each := func(lists []*acl.List) (out []*acl.List) {
		for _, l := range lists {
			if changed[l] == nil {
				changed[l] = change(l)
			}
			out = append(out, changed[l])
		}
		return out
	}
	out := *c
	out.Lists, out.Rulesets = each(c.Lists), nil
	for _, rs := range c.Rulesets {
		copied := *rs
		copied.Chains = each(rs.Chains)
		out.Rulesets = append(out.Rulesets, &copied)
	}
	return &out
}
