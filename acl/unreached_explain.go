package acl

import (
	"fmt"
	"slices"

	"aclopt/acl/internal/diagram"
)

// capture is a rule that takes some packets before they get to a dead rule.
type capture struct {
	place

	packets diagram.Node
}

// explain words a finding, and makes it Redundant if every packet gets the rule's outcome anyway.
func (r *reach) explain(p *Program, c *chain, f *Finding) {
	except, outcome := "", c.resolved.Rules[f.Rule].Outcome
	if c.statements[f.Rule].conditionalCall {
		outcome = c.Rules[f.Rule].Outcome
	}
	if f.Fragments {
		except = exceptFragments
	}
	var captures []capture
	var overruled *capture
	var example Packet
	explained := r.within(0, func() {
		captures = r.captures(p, place{c, f.Rule}, r.And(r.decidingKind(c, f.Rule), r.match(&c.statements[f.Rule])))
		for k := 0; k < len(captures) && overruled == nil; k++ {
			if other := r.otherOutcome(captures[k], outcome); other != diagram.False {
				overruled = &captures[k]
				example, _ = r.example(other)
			}
		}
	})
	for _, taker := range captures {
		if explained && taker.chain == c {
			f.By = append(f.By, taker.rule)
		}
	}

	switch {
	case !explained:
		f.Message = fmt.Sprintf("%s is shadowed: none of the packets that it matches reaches it%s.", c.subject(f.Rule), except)
	case len(captures) == 0:
		f.Message = fmt.Sprintf("%s is shadowed: none of the packets that it matches%s is sent to %s%s.", c.subject(f.Rule), except, c.Name, describeCallers(c))
	case overruled == nil:
		f.Kind = Redundant
		f.Message = fmt.Sprintf("%s is redundant: %s, with the same outcome, %q.", c.subject(f.Rule), describeCaptures(c, captures)+except, outcome.words())
	default:
		f.Message = fmt.Sprintf("%s is shadowed: %s.", c.subject(f.Rule), describeCaptures(c, captures)+except)
		route := p.Trace(Entry{Chains: []string{overruled.chain.Name}}, &example)
		if end := route.Visits[len(route.Visits)-1]; end.Rule >= 0 && end.Outcome != outcome && !route.Unfinished {
			f.Example = &example
			f.Message += fmt.Sprintf(" For example, %s gets %q from %s instead of %q.",
				example, end.Outcome.words(), citePlaces(c, []place{{p.byName[end.Chain.Name], end.Rule}}), outcome.words())
		}
	}
}

// captures returns the rules that take packets on their way to a place: those
// of its own chain if any such packet enters it, and otherwise those of the chains before.
func (r *reach) captures(p *Program, to place, packets diagram.Node) (found []capture) {
	sum := r.chains[to.chain]
	if packets == diagram.False || !r.Step() {
		return nil
	}
	entering := r.And(packets, sum.entering)
	for k := range min(to.rule, len(sum.ends)) {
		if !r.Meets(sum.ends[k], entering) {
			continue
		}
		if taken := r.And(r.And(sum.ends[k], entering), sum.matched[k]); taken != diagram.False {
			found = append(found, capture{place{to.chain, k}, taken})
		}
	}
	if len(found) > 0 {
		return found
	}
	for _, caller := range to.chain.callers {
		found = append(found, r.captures(p, caller, r.And(packets, r.match(caller.statement())))...)
	}
	for _, e := range p.ruleset.Entries {
		if chains := p.chainsOf(e); !e.Hook {
			for _, earlier := range chains[:max(slices.Index(chains, to.chain), 0)] {
				found = append(found, r.captures(p, place{earlier, len(earlier.Rules)}, packets)...)
			}
		}
	}
	return found
}

// otherOutcome returns some of the captured packets that may end with another outcome, or none.
func (r *reach) otherOutcome(taker capture, outcome Outcome) diagram.Node {
	s := taker.statement()
	if taker.packets == diagram.False || taker.chain.resolved.Rules[taker.rule].Outcome == outcome || !r.Step() {
		return diagram.False
	}
	for _, o := range s.operations {
		if o.callee == nil {
			if o.kind != opAct && o.outcome != outcome {
				return taker.packets
			}
			continue
		}
		sum := r.chains[o.callee]
		if sum.undecided || (o.kind == opGoto && r.Meets(sum.returned, taker.packets)) {
			return taker.packets
		}
		for k, matched := range sum.matched {
			if isReturn := o.callee.resolved.Rules[k].Outcome.Action == Return; isReturn || !r.Meets(matched, taker.packets) {
				continue
			}
			if other := r.otherOutcome(capture{place{o.callee, k}, r.And(matched, taker.packets)}, outcome); other != diagram.False {
				return other
			}
		}
	}
	return diagram.False
}

// describeCaptures says that some rules take all the packets of a rule of c first.
func describeCaptures(c *chain, captures []capture) string {
	places := make([]place, len(captures))
	for k := range captures {
		places[k] = captures[k].place
	}
	verb := "matches"
	if places = distinct(places); len(places) > 1 {
		verb = "together match"
	}
	claim := fmt.Sprintf("%s %s all of its packets first", citePlaces(c, places), verb)
	if len(c.callers) > 0 {
		return "of the traffic that can be sent to " + c.Name + ", " + claim
	}
	return claim
}

func describeCallers(c *chain) string {
	if len(c.callers) == 0 {
		return ""
	}
	return ", which is called by " + citePlaces(c, distinct(c.callers))
}

func distinct(places []place) []place {
	seen := map[place]bool{}
	return slices.DeleteFunc(slices.Clone(places), func(at place) bool {
		again := seen[at]
		seen[at] = true
		return again
	})
}

// citePlaces names the first two rules, with their chains unless that is c, and counts the rest.
func citePlaces(c *chain, places []place) string {
	const most = 2
	var words []string
	for _, at := range places[:min(len(places), most)] {
		name := at.chain.Cite(at.rule)
		if at.chain != c {
			name += " of " + at.chain.Name
		}
		words = append(words, name)
	}
	if rest := len(places) - most; rest > 0 {
		words = append(words, fmt.Sprint(rest, " more"))
	}
	return joinWords(words)
}
