package plan

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/listops"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

type notes []report.Note

func (n *notes) add(kind report.NoteKind, format string, args ...any) {
	*n = append(*n, report.Note{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// notes says how far a report's figures can be trusted.
func (j *job) notes(r *Report, s *candidate, found solution) []report.Note {
	n := notes{}
	list, replay := j.input.list, j.input.replay
	if list.Kind == acl.NonIP {
		return n
	}
	switch {
	case len(list.Rules) == 0:
	case list.KeepOrder:
		n.add(report.NoteReadOnly, "Only the chains that filter IP packets are reordered or cleaned; on iptables, those of the filter table.")
	case r.TotalHits == 0 && replay != nil:
		n.add(report.NoteNoHits, "There is nothing to order by: the capture holds no packets of this list's IP version.")
	case r.TotalHits == 0:
		n.add(report.NoteNoHits, "%s", report.NoHitsMessage(list))
	case replay != nil:
		n.aboutReplay(replay, found)
	default:
		n.aboutCounters(list, r, j.whyEstimate(s, found.order))
	}
	if l := j.opts.Latency; r.TotalHits > 0 && l.Model != LatencyUniform && l.Model != "" && l.Unit == "" {
		n.add(report.NoteCost, "The costs are relative weights, not measured times.")
	}
	if !list.KeepOrder {
		n.aboutUncounted(list)
	}
	n.aboutConstraints(j.input, r, found)
	n.aboutCleanup(list, r)
	n.aboutPurpose(list, r, j.opts.Cleanup || j.opts.DropShadowed)
	if j.uncleaned != "" {
		n.add(report.NoteUndecided, "The clean-up could not be proved equivalent, so it was left out. %s", j.uncleaned)
	}
	if found.stopped {
		n.add(report.NoteStopped, "The search was stopped early. The optimised order is the best that it had found by then.")
	}
	if unread := rulesWhere(list, func(r *acl.Rule) bool { return !r.Understood() }); len(unread) > 0 {
		n.add(report.NoteNotUnderstood, "Not understood: %s. No rule is moved past a rule that is not understood, and the list can be exported but not pushed.", report.NameRules(list, unread))
	}
	if list.ReadOnly != "" {
		n.add(report.NoteReadOnly, "This list is managed by something else (%s), so aclopt reports on it but does not push it.", list.ReadOnly)
	}
	return n
}

const (
	ceilingMessage        = "The optimised figure is an upper limit: on the same traffic, the real saving is at least this large."
	partialCeilingMessage = "The optimised figure is an upper limit for the packets that were counted."
)

// MarkEstimate withdraws the claim that the cost after is a ceiling, for a report
// whose hits were counted under another policy.
func (r *Report) MarkEstimate() {
	r.Estimate = true
	r.Notes = slices.DeleteFunc(slices.Clone(r.Notes), func(n report.Note) bool {
		return n.Message == ceilingMessage || n.Message == partialCeilingMessage
	})
}

func (n *notes) aboutCounters(list *acl.List, r *Report, whyEstimate string) {
	switch {
	case whyEstimate != "":
		n.add(report.NoteCost, "The costs are estimates: %s.", whyEstimate)
	case r.Saving() < 0:
		n.add(report.NoteCost, "The optimised figure is an upper limit: on the same traffic, the real cost is no higher.")
	case r.Changed && r.AllCounted:
		n.add(report.NoteCost, "%s", ceilingMessage)
	case r.Changed:
		n.add(report.NoteCost, "%s", partialCeilingMessage)
	}
	switch {
	case r.AllCounted, listops.EndsEveryPacket(list):
	case slices.ContainsFunc(list.Rules, hidesPackets): // aboutUncounted says what is left out
	case list.DefaultUncounted:
		n.add(report.NoteCost, "The chain's policy has no counter, so the figures leave out packets that match no rule. "+
			"Those are checked against every rule in any order, so if there are many, the share saved is smaller.")
	case list.Kind != acl.Chain:
		n.add(report.NoteCost, "The implicit deny has no counter, so the figures leave out packets that match no rule. "+
			"Those are checked against every rule in any order, so if there are many, the share saved is smaller.")
	default:
		n.add(report.NoteCost, "Nothing counts the packets that enter this chain, so the figures leave out those that match no rule.")
	}
	p := all.Of(list.Platform)
	if p.CounterCaveat != "" {
		n.add(report.NoteCost, "%s", p.CounterCaveat)
	}
	if p.Bypassed != nil && p.Bypassed(list) != "" {
		n.add(report.NoteTraffic, "%s", p.Bypassed(list))
	}
}

// countsEveryPacket reports whether the packets that match no rule are known.
func (s *candidate) countsEveryPacket() bool {
	if s.list.Kind != acl.Chain || slices.ContainsFunc(s.list.Rules, hidesPackets) {
		return false
	}
	_, countsLast := countedAtEnd(s.list)
	countsPolicy := s.list.Default != "" && (!s.list.DefaultUncounted || countsLast)
	return countsPolicy || (s.flow.called && !s.flow.calledUnseen) || listops.EndsEveryPacket(s.list)
}

// whyEstimate says why the counters give no ceiling on the cost of an order of s, or is empty.
func (j *job) whyEstimate(s *candidate, order []int) string {
	list, flow := j.input.list, j.input.flow
	if unknown := rulesWhere(list, func(r *acl.Rule) bool { return r.Hits > 0 && flow.isUnknown(r) }); len(unknown) > 0 {
		return fmt.Sprintf("packets that go to a chain or target that is not known (%s) may come back and be counted again, and the rules checked there are left out",
			report.NameRules(list, unknown))
	}
	switch {
	case flow.estimate && list.Kind != acl.Chain:
		return "the lists that follow this one count the packets that it passes on, but may count others too"
	case flow.estimate:
		return "several rules jump to the same chain, and its counters do not show which rule's packets returned"
	case flow.unbalanced:
		return "the counters do not add up, perhaps because an edit reset some of them. For better figures, give two dumps that were taken some time apart"
	case s.callOvertakes(order):
		return "a jump moves above a rule with the same outcome, so more packets may be checked in the chain that it leads to"
	}
	return ""
}

// callOvertakes reports whether order puts a call above a busy rule that has the
// same outcome, but does not get it from the same chain.
func (s *candidate) callOvertakes(order []int) bool {
	place, lowest := inverse(order), map[acl.Outcome]int{}
	for _, i := range s.running {
		r := &s.list.Rules[i]
		callee := calleeOf(r)
		borrowsOutcome := callee != "" && r.Flow == acl.Stops && !strings.HasSuffix(r.Outcome.Effects, " "+callee)
		if borrowsOutcome && lowest[r.Outcome] > place[i] {
			return true
		}
		if r.Hits > 0 {
			lowest[r.Outcome] = max(lowest[r.Outcome], place[i])
		}
	}
	return false
}

func (n *notes) aboutReplay(r *replay, found solution) {
	unmatched := r.tally(Identity(len(r.list.Rules))).unmatched
	doubts, quality := r.doubts(), "exact for this capture"
	if len(doubts) > 0 {
		quality = "estimates"
	}
	n.add(report.NoteCost, "Replayed %s, of which %s matched no rule and were checked against the whole list. Both costs are %s.",
		human.Count(r.packets, "packet"), human.Grouped(unmatched), quality)
	for _, doubt := range doubts {
		n.add(report.NoteTraffic, "%s", doubt)
	}
	if found.bound > 0 && slices.ContainsFunc(r.classes, func(c packetClass) bool { return len(c.rules) > 1 }) {
		n.add(report.NoteCost, "The lower bound is for the hit counts of the optimised order. An order in which a broader rule matches packets first may cost less.")
	}
}

// doubts lists what the replay had to assume.
func (r *replay) doubts() []string {
	tests := func(test Test) func(*acl.Rule) bool {
		return func(r *acl.Rule) bool { return slices.Contains(TestsOf(r), test) }
	}
	var doubts []string
	for _, d := range []struct {
		applies func(*acl.Rule) bool
		message string
	}{
		{tests(TestCondition), "A capture cannot tell whether a time range, set or undefined group applies (%s); the replay assumed that none does."},
		{tests(TestState), "A capture does not record connection state (%s); the replay guessed it from TCP flags and replies."},
		{func(rule *acl.Rule) bool { return !r.interfaces && tests(TestInterface)(rule) }, "A capture does not record the router's interfaces (%s); the replay assumed that the packets have none."},
		{func(r *acl.Rule) bool { return r.Flow == acl.MayStop }, "A jump or a stateful match may end the list (%s); the replay let every packet go on."},
		{func(r *acl.Rule) bool { return !r.Understood() }, "The replay skipped the rules that are not understood (%s)."},
	} {
		if rules := rulesWhere(r.list, d.applies); len(rules) > 0 {
			doubts = append(doubts, fmt.Sprintf(d.message, report.NameRules(r.list, rules)))
		}
	}
	return doubts
}

func (n *notes) aboutConstraints(input *candidate, r *Report, found solution) {
	c, breaks := Broken(input.constraints, input.running)
	switch {
	case breaks && cheaper(r.CostBefore, r.CostAfter):
		n.add(report.NoteConstraints, "The running order breaks a constraint: %s. The optimised order keeps to it, although that costs more.", c)
	case breaks:
		n.add(report.NoteConstraints, "The running order breaks a constraint: %s.", c)
	}
	if slices.ContainsFunc(input.constraints, Constraint.weighs) && r.TotalHits > 0 {
		n.add(report.NoteConstraints, "The weights were used only to choose the order. The figures count every packet once.")
	}
	if found.heuristicLimits && !r.Optimal && len(input.constraints) > 0 {
		n.add(report.NoteConstraints, "The lower bound ignores pins and limits, so the order may be closer to optimal than the figures show.")
	}
}

func (n *notes) aboutCleanup(list *acl.List, r *Report) {
	var busy []int
	for _, e := range r.Edits {
		if rule := e.Rules[0]; e.Kind == acl.Removable && list.Counted && list.Rules[rule-1].Hits > 0 {
			busy = append(busy, rule)
		}
	}
	if len(busy) == 0 {
		return
	}
	effect := "an order without clean-up may cost less"
	if cheaper(r.CostBefore, r.CostAfter) {
		effect = "the shorter list may be slower than the one that runs now"
	}
	n.add(report.NoteCleanup, "The packets that matched the rules that the clean-up drops (%s) now go on to later rules, so %s. To keep a rule, give it a weight of 1.", report.NameRules(list, busy), effect)
}

// rulesWhere returns the positions of the rules that pass a test.
func rulesWhere(list *acl.List, test func(*acl.Rule) bool) []int {
	var found []int
	for i := range list.Rules {
		if test(&list.Rules[i]) {
			found = append(found, i+1)
		}
	}
	return found
}
