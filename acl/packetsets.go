package acl

import (
	"context"
	"slices"

	"aclopt/acl/internal/diagram"
	"aclopt/acl/internal/space"
)

// The work on diagrams is counted in steps too. A step takes 60 bytes at most.
const (
	diagramSteps        = 1_500_000 // for one question
	diagramStepsPerRule = 300       // more for each rule that it concerns
	diagramQuestions    = 4         // hopeless ones, before all the rest are given up
)

// packetSets holds what the rules of some programs match, as diagrams.
type packetSets struct {
	*diagram.Store

	ctx     context.Context // of the question being answered
	layout  *diagram.Layout
	encoder *encoder
	reserve int

	boxes   map[sliceID[Term]]*[packetClasses][]space.Box
	lookups map[Condition][]Term
	matches map[*statement]diagram.Node
	every   []Term // every packet of the scope
	entries map[*Entry][]Term
}

// newPacketSets is ready for the rules of the given chains, and for packets that enter at the entries.
func newPacketSets(ctx context.Context, scope Family, chains []*chain, entries []*Entry) *packetSets {
	s := &packetSets{
		Store: diagram.NewStore(), ctx: ctx, reserve: diagramQuestions * diagramSteps, every: []Term{{}},
		boxes: map[sliceID[Term]]*[packetClasses][]space.Box{}, lookups: map[Condition][]Term{},
		matches: map[*statement]diagram.Node{}, entries: map[*Entry][]Term{},
	}
	// The encoder takes lists, so each union of terms poses as a rule.
	unions := &List{}
	add := func(terms []Term) {
		if len(terms) > 0 {
			unions.Rules = append(unions.Rules, Rule{Terms: terms})
		}
	}
	add(s.every)
	for _, e := range entries {
		s.entries[e] = []Term{e.Packets}
		add(s.entries[e])
	}
	for _, c := range chains {
		s.reserve += diagramStepsPerRule * len(c.statements)
		for i := range c.statements {
			st := &c.statements[i]
			add(st.Terms)
			for _, o := range st.operations {
				add(o.terms)
			}
			for _, l := range st.fixed {
				if s.lookups[l.Condition] == nil {
					s.lookups[l.Condition] = []Term{{If: []Condition{l.Condition}}}
					add(s.lookups[l.Condition])
				}
			}
		}
	}

	s.encoder = newEncoder(scope, unions)
	s.encoder.misreads = !slices.ContainsFunc(chains, func(c *chain) bool { return c.Platform != chains[0].Platform })
	var all []*space.Box
	for i := range unions.Rules {
		boxes, terms := s.encoder.rule(unions, i), unions.Rules[i].Terms
		s.boxes[sliceID[Term]{&terms[0], len(terms)}] = &boxes
		for class := range boxes {
			for k := range boxes[class] {
				all = append(all, &boxes[class][k])
			}
		}
	}
	s.layout = diagram.NewLayout(s.Store, all)
	return s
}

// within runs a question about so many rules, and reports whether its answers can be trusted.
func (s *packetSets) within(rules int, ask func()) bool {
	steps := min(diagramSteps+diagramStepsPerRule*rules, s.reserve)
	s.Allow(s.ctx, steps)
	ask()
	if s.ctx.Err() == nil {
		s.reserve -= steps - s.Left()
	}
	return !s.Spent()
}

// union returns the packets of terms that newPacketSets was shown.
func (s *packetSets) union(terms []Term) diagram.Node {
	if len(terms) == 0 {
		return diagram.False
	}
	boxes := s.boxes[sliceID[Term]{&terms[0], len(terms)}]
	return s.layout.Packets(boxes[wholePackets], boxes[laterFragments])
}

func (s *packetSets) entering(e *Entry) diagram.Node { return s.union(s.entries[e]) }

// match returns the packets that a rule may act on.
func (s *packetSets) match(st *statement) diagram.Node {
	if st.opaque {
		return diagram.True
	}
	n, ok := s.matches[st]
	if ok {
		return n
	}
	n = s.union(st.Terms)
	for _, l := range st.fixed {
		if holds := s.union(s.lookups[l.Condition]); l.Not {
			n = s.Without(n, holds)
		} else {
			n = s.And(n, holds)
		}
	}
	if !s.Spent() {
		s.matches[st] = n
	}
	return n
}

// selects returns the packets that an operation is for, among those of its rule.
func (s *packetSets) selects(o *operation) diagram.Node {
	if o.terms == nil {
		return diagram.True
	}
	return s.union(o.terms)
}

// example returns the most ordinary packet that it can find in a set that is not
// empty, and a subset whose first point is that packet.
func (s *packetSets) example(set diagram.Node) (Packet, diagram.Node) {
	narrow := func(to diagram.Node) bool {
		met := s.Meets(to, set)
		if met {
			set = s.And(to, set)
		}
		return met
	}
	set = s.And(set, s.union(s.every))
	class := wholePackets
	if !narrow(s.layout.WholePackets()) {
		class = laterFragments
	}
	var point space.Point
	for _, f := range plainFirst {
		lowest, _ := s.layout.First(set)
		candidates := plainValues(f, space.All, s.encoder.packet(class, &point))
		if w := lowest.Words[f]; f == space.Src || f == space.Dst {
			// The lowest address of a network is seldom a host's.
			host := w
			if host.Lo |= 1; point.Words[space.Family] == (space.Word{}) {
				host = space.Word{Hi: w.Hi | 1<<32}
			}
			usual := s.encoder.packet(class, &point)
			candidates = append(slices.Clone(usualValues(f, &usual)), host)
		}
		for _, w := range append(candidates, lowest.Words[f]) {
			if point.Words[f] = w; narrow(s.layout.Having(f, w)) {
				break
			}
		}
	}
	first, _ := s.layout.First(set)
	point.If = first.If
	return s.encoder.packet(class, &point), set
}
