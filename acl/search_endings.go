package acl

import (
	"slices"

	"aclopt/acl/internal/diagram"
	"aclopt/acl/internal/space"
)

// explainAnswer adds the endings and an open packet, and reports whether it found them all. Every
// rule of the chain gets its example first, since a large firewall may not leave enough work for
// all the rules that it calls.
func (s *diagramSearch) explainAnswer(answer *Answer, sure exits, rules int) bool {
	sum, finished := s.sums[s.chain], true
	s.reserve += diagramSteps + diagramStepsPerRule*rules // what the proof may have used
	try := func(find func() []Ending) (found []Ending) {
		if !s.within(rules, func() { found = find() }) {
			found, finished = nil, false
		}
		return found
	}
	open := try(func() []Ending {
		if set := s.Without(s.asked, s.Or(sure.permitted, s.Or(sure.denied, sure.returned))); set != diagram.False {
			return []Ending{{Example: s.plainExample(set)}}
		}
		return nil
	})
	if open != nil {
		answer.Open = &open[0].Example
	}
	var byDefault []Ending
	if sum.returned != diagram.False && s.fallback != Other {
		byDefault = try(func() []Ending { return []Ending{s.ending(s.chain, -1, s.fallback, sum.returned, sure)} })
	}

	found, calls := map[Action]int{}, map[int]*ruleSum{}
	for i := range sum.rules {
		r := &sum.rules[i]
		for _, action := range []Action{Permit, Deny} {
			switch {
			case *r.own.by(action) == diagram.False && *r.called.by(action) == diagram.False:
			case found[action] == s.most:
				answer.More = true
			default:
				found[action]++
				calls[r.rule] = r
				answer.Endings = append(answer.Endings, try(func() []Ending { return s.endingAt(r, action, sure, 1) })...)
			}
		}
	}
	for i, e := range answer.Endings {
		if len(e.Called) == 0 {
			continue
		}
		// One more than is wanted shows whether there are more.
		if whole := try(func() []Ending { return s.endingAt(calls[e.Rule], e.Action, sure, min(s.most, rules)+1) }); whole != nil {
			e = whole[0]
			answer.More = answer.More || len(e.Called) > s.most
			e.Called = e.Called[:min(len(e.Called), s.most)]
			answer.Endings[i] = e
		}
	}
	answer.Endings = append(answer.Endings, byDefault...)
	return finished
}

// endingAt returns the ending at which one rule of the chain takes an action, itself or through
// its calls. There is none if only a rule of unknown effect might take it.
func (s *diagramSearch) endingAt(r *ruleSum, action Action, sure exits, most int) []Ending {
	below := s.endingsBelow(r, action, sure, most)
	switch own := *r.own.by(action); {
	case own != diagram.False:
		e := s.ending(s.chain, r.rule, action, own, sure)
		e.Called = below
		return []Ending{e}
	case len(below) > 0:
		best := below[max(slices.IndexFunc(below, func(e Ending) bool { return e.Certain }), 0)]
		return []Ending{{s.chain.List, r.rule, action, best.Example, best.Certain, below}}
	}
	return nil
}

// endingsBelow passes the packets that a rule sends down through the chains, callers first.
func (s *diagramSearch) endingsBelow(from *ruleSum, action Action, sure exits, most int) (endings []Ending) {
	entering := map[*chain]diagram.Node{}
	send := func(r *ruleSum, among diagram.Node) {
		for _, call := range r.sent {
			packets := s.And(call.packets, among)
			if before, ok := entering[call.callee]; ok {
				packets = s.Or(packets, before)
			}
			entering[call.callee] = packets
		}
	}
	if send(from, diagram.True); len(entering) == 0 {
		return nil
	}
	for _, c := range slices.Backward(s.chains) {
		packets, ok := entering[c]
		if !ok || packets == diagram.False {
			continue
		}
		for i := range s.sums[c].rules {
			r := &s.sums[c].rules[i]
			send(r, packets)
			if own := *r.own.by(action); s.Meets(own, packets) {
				endings = append(endings, s.ending(c, r.rule, action, s.And(own, packets), sure))
			}
			if len(endings) == most || s.Spent() {
				return endings
			}
		}
	}
	return endings
}

func (s *diagramSearch) ending(c *chain, rule int, action Action, packets diagram.Node, sure exits) Ending {
	e := Ending{Chain: c.List, Rule: rule, Action: action, Certain: s.Meets(packets, *sure.by(action))}
	also := diagram.True
	if e.Certain {
		also = *sure.by(action)
	}
	if e.Example = s.plainExample(s.fromUsualSource(packets, also)); rule < 0 {
		return e
	}
	// A trace takes these tests to fail unless the packet says otherwise.
	st := &c.statements[rule]
	for _, l := range st.varying {
		if !l.Not && l.AsArrived == nil {
			e.Example.Holds = append(e.Example.Holds, l.Condition)
		}
	}
	if st.stateful != "" {
		e.Example.Holds = append(e.Example.Holds, st.stateful)
	}
	return e
}

// plainExample returns a packet of a set, with no conditions if it can.
func (s *diagramSearch) plainExample(set diagram.Node) Packet {
	if s.Spent() {
		return Packet{}
	}
	if plain := s.And(s.layout.Unconditional(), set); plain != diagram.False {
		set = plain
	}
	p, _ := s.example(set)
	return p
}

// fromUsualSource returns packets that are in two sets that meet: those from one of the usual
// sources if there are any. Sources come first in a diagram, so this leaves little of a large one.
func (s *diagramSearch) fromUsualSource(a, b diagram.Node) diagram.Node {
	if s.Spent() {
		return a
	}
	lowest, _ := s.layout.First(a)
	family := s.encoder.packet(wholePackets, &lowest).Src
	for _, w := range usualValues(space.Src, &Packet{Src: family}) {
		if few := s.And(s.layout.Having(space.Src, w), a); s.Meets(few, b) {
			return s.And(few, b)
		}
	}
	return s.And(a, b)
}
