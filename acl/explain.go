package acl

import (
	"context"
	"fmt"
	"slices"

	"aclopt/internal/human"
)

// explainer turns the statuses of rules into findings.
type explainer struct {
	*advice
	ctx       context.Context
	encoder   *encoder
	firstCopy []int
	prefilter func() Prefilter
}

func (e explainer) explain(p prover, i int) Finding {
	if f, ok := e.unreached[i]; ok {
		return f
	}
	l, s := e.list, e.status[i]
	f := Finding{Kind: s.kind, Rule: i, Fragments: s.fragments}
	subject, outcome, howMuch := l.subject(i), l.Rules[i].Outcome.words(), "all of its packets first"
	if s.fragments {
		howMuch = "first" + exceptFragments
	}
	packets := l.decidingPackets(i)
	above, none := l.terminating(packets.class, 0, i), l.terminating(packets.class, 0, 0)

	switch {
	case s.kind == Removable:
		later := l.among(e.anchors, packets.class, i+1, len(l.Rules))
		f.By = p.cover(i, e.trusted.terminating(packets.class, 0, i), later)
		f.Message = fmt.Sprintf("%s can be removed: further down, %s every packet that reaches it, with the same outcome, %q.",
			subject, l.citeMatching(f.By), outcome)
	case s.kind == Contradicted:
		f.By = p.cover(i, none, above)
		f.Message = fmt.Sprintf("%s has %s, but as the list is written, %s all of its packets first. %s", subject, l.describeHits(i), l.citeMatching(f.By), whyCountersDisagree)
	case s.repeat:
		f.By = []int{e.firstCopy[i]}
		f.Message = fmt.Sprintf("%s is redundant: it repeats %s.", subject, l.citeOriginal(f.By[0], i))
	case s.kind == Redundant:
		f.By = p.cover(i, none, e.agreeing(packets.class, i))
		f.Message = fmt.Sprintf("%s is redundant: %s %s, with the same outcome, %q.", subject, l.citeMatching(f.By), howMuch, outcome)
		if k, ok := p.overrider(i, f.By[0]); ok {
			f.Message += fmt.Sprintf(" None of them gets that outcome, though: %s comes before both.", l.Cite(k))
		}
	case s.kind == Shadowed:
		first, example, ok := e.shadowingExample(p, i)
		if !ok {
			return Finding{Kind: UndecidedRule, Rule: i, Message: subject + " seems to be shadowed, but no packet was found to show it."}
		}
		f.Example, f.By = &example, p.cover(i, none, above, first)
		source := ""
		if len(f.By) > 1 {
			source = " from " + l.Cite(first)
		}
		f.Message = fmt.Sprintf("%s is shadowed: %s %s. For example, %s gets %q%s instead of %q.",
			subject, l.citeMatching(f.By), howMuch, example, l.Rules[first].Outcome.words(), source, outcome)
	default:
		f.Message = subject + " overlaps other rules in too many ways to tell, within aclopt's work limit, whether it is needed."
	}
	if (s.dead() || s.kind == Removable) && !s.deletable() {
		f.Keep, f.Message = true, f.Message+" "+e.whyKeep(s)
	}
	if s.fragments && l.hasHits(i) {
		f.Message += fmt.Sprintf(" It has %s: unless those were fragments, the counters disagree with the list as it is written.", l.describeHits(i))
	}
	return f
}

// exceptFragments qualifies a claim that does not hold for later fragments.
const exceptFragments = " (except fragments)"

const whyCountersDisagree = "Either the counters are older than the last edit, or this output leaves out some match conditions, " +
	"as the hardware listing of IOS XR does with udf. Compare it with the configuration, and watch whether the count grows."

const (
	fragmentsStillReach = "Later fragments still reach it, so removing it could change the policy."
	textInDoubt         = "Another rule's hits show that the text of these rules may be incomplete, so a clean-up keeps the rule."
)

// whyKeep says why a needless rule should not simply be deleted.
func (e explainer) whyKeep(s ruleStatus) string {
	l := e.list
	switch {
	case s.fragments && l.reassembles():
		return "An ASA normally reassembles fragments, but a clean-up does not rely on that and keeps the rule."
	case s.fragments:
		return fragmentsStillReach
	case s.limited:
		return e.limit.reason + " A clean-up keeps the rule."
	}
	return textInDoubt
}

// shadowingExample returns the rule that overrides most of shadowed rule i, and a
// packet on which the plain interpreter confirms it.
func (e explainer) shadowingExample(p prover, i int) (first int, example Packet, ok bool) {
	l := e.list
	found, ok := p.findConflict(i, e.agreeing(l.decidingPackets(i).class, i))
	if !ok {
		return 0, Packet{}, false
	}
	example = e.encoder.witness(e.ctx, found)
	first = e.prefilter().first(l.List, &example)
	return first, example, 0 <= first && first < i && l.Rules[first].Outcome != l.Rules[i].Outcome && l.Rules[i].Matches(&example)
}

func (l *List) describeHits(i int) string {
	if hits := l.Rules[i].Hits; l.Counted && hits > 0 {
		return human.Count(hits, "hit")
	}
	return "had hits"
}

func (l *List) mergeFinding(m *mergeGroup) Finding {
	return Finding{
		Kind: Mergeable, Rule: m.place, Merged: &m.rule,
		By:      slices.DeleteFunc(slices.Clone(m.members), func(i int) bool { return i == m.place }),
		Message: fmt.Sprintf("Rules %s can be replaced by one rule, %s, %s.", l.labels(m.members), quote(m.rule.Text), l.mergePlace(m)),
	}
}

// mergePlace says where a merged rule goes.
func (l *List) mergePlace(m *mergeGroup) string {
	if m.place == m.members[0] {
		return "in place of the first"
	}
	return "in place of " + l.Cite(m.place)
}
