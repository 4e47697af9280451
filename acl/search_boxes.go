package acl

import (
	"context"
	"slices"

	"aclopt/acl/internal/space"
)

// isPlain reports whether the first rule that a packet of the traffic matches is
// known, and settles its fate. Boxes answer for such a list at any length, where
// diagrams would grow too large.
func (in *inquiry) isPlain() bool {
	c := in.chain
	return in.fallback != Other && !slices.ContainsFunc(in.rules[c], func(i int) bool {
		r := &c.Rules[i]
		conditional := slices.ContainsFunc(r.Terms, func(t Term) bool { return len(t.If) > 0 })
		return conditional || r.Behaviour != nil || !c.stops(i) || c.verdict(r.Outcome) == Other
	})
}

// boxSearch asks of each rule whether the rules above it cover its part of the traffic.
// For ports 20 to 29 and the list
//
//	1  deny   tcp any any eq 23
//	2  permit tcp any any range 22 23    22 is not covered, so some traffic is permitted
//	3  permit tcp any any eq 22          its part is covered, so it is no ending
//
// the default is asked last, and takes port 20.
type boxSearch struct {
	*inquiry

	ctx     context.Context
	encoder *encoder
	list    *encoded // of the rules that the inquiry concerns
	budget  *budget
	boxes   []space.Box // the traffic

	found  map[Action]int // how many endings have each action
	answer Answer
}

func (in *inquiry) searchBoxes(ctx context.Context) Answer {
	c, kept := in.chain, in.rules[in.chain]
	list := c.Reordered(kept)
	asked := &List{Platform: c.Platform, Rules: []Rule{{Terms: in.traffic}, {Terms: in.entering}}}
	s := &boxSearch{inquiry: in, ctx: ctx, encoder: newEncoder(c.Family, list, asked), found: map[Action]int{}}
	s.boxes = shared(s.encoder.rule(asked, 0)[wholePackets], s.encoder.rule(asked, 1)[wholePackets])
	if len(s.boxes) == 0 {
		return Answer{}
	}
	var boxes [packetClasses][][]space.Box
	for i := range kept {
		boxes[wholePackets] = append(boxes[wholePackets], s.encoder.rule(list, i)[wholePackets])
	}
	s.list, s.budget = newEncoded(list, boxes), newBudget(ctx, len(kept))

	var returning []int
	for k, i := range kept {
		if action := c.verdict(c.Rules[i].Outcome); action == Return {
			returning = append(returning, k)
		} else {
			s.look(k, i, action)
		}
	}
	for _, k := range append(returning, len(kept)) {
		if s.look(k, -1, in.fallback) {
			break
		}
	}
	s.answer.Enters, s.answer.Permitted, s.answer.Denied = true, s.bounds(Permit), s.bounds(Deny)
	return s.answer
}

// shared returns the packets that are in both unions.
func shared(as, bs []space.Box) (both []space.Box) {
	for i := range as {
		for k := range bs {
			if as[i].Meets(&bs[k]) {
				both = append(both, as[i].Intersect(&bs[k]))
			}
		}
	}
	return both
}

// look reports whether some traffic stops at the k'th rule of s.list, or passes them
// all if there is no such rule. It notes that as an ending at the given rule of the chain.
func (s *boxSearch) look(k, rule int, action Action) bool {
	wanted := s.most > 0 && (rule < 0 || s.found[action] < s.most)
	if !wanted && s.found[action] > s.most {
		return true
	}
	boxes := s.boxes
	if k < len(s.list.Rules) {
		boxes = shared(boxes, s.list.boxes(wholePackets, k))
	}
	above := []space.Selection{s.list.terminating(wholePackets, 0, k)}
	s.budget.nextRule(k)
	for _, box := range boxes {
		var point space.Point
		var reached bool
		finished := s.budget.within(func() { point, reached = s.budget.Uncovered(&box, above...) })
		if !reached {
			s.answer.Unfinished = s.answer.Unfinished || !finished
			continue
		}
		if s.found[action]++; !wanted {
			s.answer.More = s.most > 0
		} else {
			example := s.encoder.witness(s.ctx, evidence{wholePackets, point, box, above})
			s.answer.Endings = append(s.answer.Endings, Ending{Chain: s.chain.List, Rule: rule, Action: action, Example: example, Certain: true})
		}
		return true
	}
	return false
}

func (s *boxSearch) bounds(action Action) Bounds {
	b := Bounds{NoPackets, AllPackets}
	found := s.found[action] > 0
	if found {
		b.AtLeast = SomePackets
	}
	others := len(s.found) > 1 || (len(s.found) == 1 && !found)
	if others {
		b.AtMost = SomePackets
	}
	switch {
	case s.answer.Unfinished:
	case !found:
		b.AtMost = NoPackets
	case !others:
		b.AtLeast = AllPackets
	}
	return b
}
