package report

import (
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/human"
)

// Hop is a rule that acts on a packet on its way through the chains.
type Hop struct {
	Match

	Depth int `json:"depth" doc:"How many calls are under way."`
}

const (
	noTranslation = "A trace follows one table and applies no address translation: give the addresses and ports that the table sees."
	oneHook       = "A trace follows the chains of one hook and applies no address translation: give the addresses and ports that they see."
)

// TraceIn is Trace for a chain of a ruleset (nil: a list by itself), with its calls followed. orders holds
// the working order of each chain that has one.
func TraceIn(rs *acl.Ruleset, list *acl.List, orders map[string][]int, packet acl.Packet) TraceReport {
	if otherFamily := list.Family != acl.AnyFamily && list.Family != packet.Family(); rs == nil || otherFamily {
		return Trace(list, orders[list.Name], packet)
	}
	from, notes := startOf(rs, list)
	byName := chainsByName(rs)
	var reordered []*acl.List
	for name, order := range orders {
		reordered = append(reordered, byName[name].Reordered(order))
	}
	original, working := acl.Link(rs).Trace(from, &packet), acl.Link(rs.With(reordered...)).Trace(from, &packet)
	for k, v := range working.Visits {
		if order := orders[v.Chain.Name]; order != nil && v.Rule >= 0 {
			working.Visits[k].Rule = order[v.Rule]
		}
	}
	report := TraceReport{
		List: list.Name, Packet: packet.String(), Notes: []string{},
		Original: describeRoute(byName, from, list, original, &packet), Working: describeRoute(byName, from, list, working, &packet),
	}

	const mostNotes = 20
	doubts := slices.DeleteFunc(original.Visits, func(v acl.Visit) bool { return !isDoubt(v) })
	for _, v := range doubts[:min(len(doubts), mostNotes)] {
		note := describeStep(v.Chain, v.Step)
		if v.Chain != list {
			note = v.Chain.Name + ": " + note
		}
		report.Notes = append(report.Notes, note)
	}
	if more := len(doubts) - mostNotes; more > 0 {
		report.Notes = append(report.Notes, fmt.Sprintf("The packet passes %s that might act on it.", human.Count(more, "more rule")))
	}
	if original.Unfinished {
		report.Notes = append(report.Notes, "The trace was stopped, because the jumps form a loop or are too many to follow.")
	}
	switch {
	case rs.Name == hostRuleset:
		report.Notes = append(report.Notes, oneHook)
	case list.Kind == acl.Chain:
		report.Notes = append(report.Notes, noTranslation)
	case report.Original.Rule == 0 && len(notes) > 0:
		report.Original.Outcome, report.Working.Outcome = "on to the next list", "on to the next list"
		report.Notes = append(report.Notes, notes...)
	case report.Original.Rule == 0:
		report.Notes = append(report.Notes, implicitRules(list, &packet)...)
	}
	return report
}

// startOf returns the one entry that runs a list, or else the list by itself, with a
// note on any lists that may follow it.
func startOf(rs *acl.Ruleset, list *acl.List) (from acl.Entry, notes []string) {
	entries := slices.DeleteFunc(slices.Clone(rs.Entries), func(e acl.Entry) bool { return !slices.Contains(e.Chains, list.Name) })
	if len(entries) == 1 {
		return entries[0], nil
	}
	for _, e := range entries {
		if next := slices.Index(e.Chains, list.Name) + 1; next < len(e.Chains) {
			notes = append(notes, fmt.Sprintf("Where %s is applied after this list, the packet goes on to it. Trace that list to see the outcome.", e.Chains[next]))
		}
	}
	return acl.Entry{Chains: []string{list.Name}}, notes
}

func isDoubt(v acl.Visit) bool {
	return v.Kind == acl.StepCondition || v.Kind == acl.StepAssumed || v.Kind == acl.StepNotUnderstood || v.Kind == acl.StepMayStop
}

// describeRoute gives the rule at which a packet ends. If every chain on a hook permits
// it, that is the rule at which the chain that was asked about does.
func describeRoute(byName chains, from acl.Entry, asked *acl.List, route acl.Route, p *acl.Packet) Path {
	const mostHops = 200
	path := Path{Match: Match{Outcome: string(acl.Undecided)}, Tests: route.Tests}
	if from.Hook {
		from.Chains = []string{asked.Name}
	}
	var base string // the chain of the entry that the packet is in
	var own *Match
	for k, v := range route.Visits {
		if v.Depth == 0 {
			base = v.Chain.Name
		}
		last := k == len(route.Visits)-1 && !route.Unfinished
		// A rule that does several things is shown once.
		actsAgain := v.Kind == acl.StepContinues && k+1 < len(route.Visits) && route.Visits[k+1].Chain == v.Chain && route.Visits[k+1].Rule == v.Rule
		if isDoubt(v) || actsAgain {
			continue
		}
		m := byName.match(from, v.Chain.Name, v.Rule, p)
		if v.Kind == acl.StepDecides && base == asked.Name {
			own = new(m)
		}
		if last {
			if path.Match = m; own != nil && v.Outcome.Action == acl.Permit {
				path.Match = *own
			}
		}
		if m.Chain = v.Chain.Name; last || len(path.Hops) < mostHops {
			path.Hops = append(path.Hops, Hop{m, v.Depth})
		}
	}
	return path
}
