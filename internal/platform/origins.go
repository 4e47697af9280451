package platform

import (
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// An Origin is where a rule stands before a change. Chain is nil for a new rule.
type Origin struct {
	Chain *acl.List
	Index int
}

// Origins returns, for each rule of each list in After(c), the same rule among the
// running chains, so that its counters can follow it. A rule stays within the
// administrator's chain and the generated chains below that. Equal rules pair in the
// order in which a packet meets them:
//
//	before  INPUT: a, b, LOG, c, LOG
//	after   INPUT: (guard: b, LOG), a, (guard: c, LOG)    each LOG keeps its own count
//
// bare returns a rule's text without any mention of the chain that holds it.
func Origins(c Change, running []*acl.List, bare func(chain *acl.List, text string) string) map[string][]Origin {
	before, after := listops.ByName(running), listops.ByName(slices.Concat(running, After(c)))
	origins := map[string][]Origin{}
	for _, l := range After(c) {
		origins[l.Name] = make([]Origin, len(l.Rules))
	}
	// A chain of the administrator's that the change creates was folded out of the tree.
	below := func(chain string) bool { return IsGenerated(chain) || before[chain] == nil }
	for _, r := range Replacements(c) {
		if IsGenerated(r.From.Name) || before[r.From.Name] == nil {
			continue
		}
		oldRules, oldPlaces := inline(before[r.From.Name], before, below, bare)
		newRules, newPlaces := inline(r.To, after, below, bare)
		for i, twin := range acl.Align(oldRules, newRules) {
			if at := newPlaces[i]; twin >= 0 && origins[at.Chain.Name] != nil {
				origins[at.Chain.Name][at.Index] = oldPlaces[twin]
			}
		}
	}
	return origins
}

// inline returns a chain with the rules of each chain that is below it after the guard that
// calls that, and the place of each of those rules.
func inline(top *acl.List, chains map[string]*acl.List, below func(string) bool, bare func(*acl.List, string) string) (*acl.List, []Origin) {
	all, seen := *top, map[string]bool{}
	all.Rules = nil
	var places []Origin
	var visit func(*acl.List)
	visit = func(l *acl.List) {
		for i, r := range l.Rules {
			r.Text = bare(l, r.Text)
			all.Rules, places = append(all.Rules, r), append(places, Origin{l, i})
			for _, t := range listops.Targets(&r) {
				if callee := chains[t.Chain]; callee != nil && below(t.Chain) && !seen[t.Chain] {
					seen[t.Chain] = true
					visit(callee)
				}
			}
		}
	}
	visit(top)
	return &all, places
}
