package plan

import (
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

// hidesPackets reports whether packets may leave a list at a rule without being counted.
func hidesPackets(r acl.Rule) bool { return r.Uncounted && r.Flow != acl.Continues }

// pinsForUncounted keeps each such rule in its place, so that its packets, however
// many they are, pay no more than before.
func pinsForUncounted(list *acl.List) (pins []Constraint) {
	for i, r := range list.Rules {
		if hidesPackets(r) {
			pins = append(pins, Constraint{Kind: Pin, Rule: i + 1})
		}
	}
	return pins
}

// countedAtEnd returns the hits of a last rule that only counts or logs every packet.
// It stands in for the counter that a policy lacks.
func countedAtEnd(list *acl.List) (hits uint64, found bool) {
	if !list.Counted || len(list.Rules) == 0 {
		return 0, false
	}
	r := &list.Rules[len(list.Rules)-1]
	certain := r.Behaviour == nil || (r.Behaviour.Stateful == "" && len(r.Behaviour.Lookups) == 0)
	return r.Hits, certain && !r.Uncounted && r.Flow == acl.Continues && listops.MatchesEverything(list, r)
}

// aboutUncounted names the rules that have no counter, and says how to give them one.
func (n *notes) aboutUncounted(list *acl.List) {
	uncounted := rulesWhere(list, func(r *acl.Rule) bool { return r.Uncounted })
	if len(uncounted) == 0 {
		return
	}
	message := "Nothing counts the hits of " + report.NameRules(list, uncounted) + "."
	if list.Counted && slices.ContainsFunc(list.Rules, hidesPackets) {
		message += " Such a rule keeps its place, and the figures leave out its packets."
	}
	if add := all.Of(list.Platform).Syntax.AddCounters; add != nil && list.ReadOnly == "" {
		if _, added := add(list); added > 0 {
			message += ` "aclopt optimize --add-counters" writes a file that adds the counters.`
		}
	}
	n.add(report.NoteNoHits, "%s", message)
}
