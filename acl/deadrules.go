package acl

import (
	"context"
	"slices"

	"aclopt/acl/internal/space"
)

// This file decides which rules do nothing. Each question is a search for one
// packet, and a rule is called needless only when the search proves there is none.
//
//	1  permit tcp 10.0.0.0/25   any eq 22
//	2  permit tcp 10.0.0.128/25 any eq 22
//	3  permit tcp 10.0.0.0/24   any eq 22
//	4  deny   tcp host 10.0.0.9 any eq 22
//	5  deny   udp any           any
//	6  deny   ip  any           any
//
// Rules 1 and 2 together leave no packet for rule 3, so it is dead. None of its
// packets gets another outcome, so it is redundant. Rule 4 is dead too, but rule 1
// permits what it would deny, so it is shadowed. Packets do reach rule 5, but
// without it rule 6 would deny every one of them, so it is removable.

// prover answers exact questions about the rules of one list. An answer that no
// packet exists counts only while its search is not exhausted.
type prover struct {
	*budget
	list *encoded
}

// eachRule calls do for every rule of l, in batches on all cores, until ctx ends.
func eachRule(ctx context.Context, l *encoded, do func(p prover, i int)) {
	n := len(l.Rules)
	inParallel((n+batchSize-1)/batchSize, func(batch int) {
		p := prover{newBudget(ctx, n), l}
		for i := batch * batchSize; i < min(n, (batch+1)*batchSize) && ctx.Err() == nil; i++ {
			do(p, i)
		}
	})
}

// packetSet is some packets of one class.
type packetSet struct {
	class packetClass
	boxes []space.Box
}

// packets returns rule i's packets of one class.
func (c *encoded) packets(class packetClass, i int) packetSet {
	return packetSet{class, c.boxes(class, i)}
}

// decidingPackets returns the packets that decide whether rule i is dead: whole
// ones, unless it matches only fragments.
func (c *encoded) decidingPackets(i int) packetSet {
	boxes := c.boxes(wholePackets, i)
	if c.misreads {
		boxes = withoutMisread(boxes)
	}
	switch {
	case len(boxes) > 0:
		return packetSet{wholePackets, boxes}
	case len(c.boxes(laterFragments, i)) > 0:
		return c.packets(laterFragments, i)
	}
	return c.packets(wholePackets, i) // it tests a later fragment's ports, so all of these are misread
}

// matchesNothing is never true of an opaque rule, which may match anything.
func (c *encoded) matchesNothing(i int) bool {
	return len(c.boxes(wholePackets, i))+len(c.boxes(laterFragments, i)) == 0
}

// covers reports whether the rules between them match every packet of the boxes.
func (p prover) covers(rules space.Selection, boxes []space.Box) bool {
	return !slices.ContainsFunc(boxes, func(b space.Box) bool {
		_, ok := p.Uncovered(&b, rules)
		return ok
	})
}

// reached reports whether some packet gets as far as rule i and matches it.
func (p prover) reached(class packetClass, i int) bool {
	return !p.covers(p.list.terminating(class, 0, i), p.list.boxes(class, i))
}

// fragmentsReach reports whether a later fragment, misread or not, reaches dead rule i.
func (p prover) fragmentsReach(i int) bool {
	return p.reached(laterFragments, i) || (p.list.misreads && p.reached(wholePackets, i))
}

// needed reports whether some packet, whole or not, could fare differently without
// rule i: by meeting a rule that conflicts with it before it meets an anchor, or by
// meeting no anchor. The other rules below i may or may not be there.
func (p prover) needed(i int, anchors space.Bits) bool {
	l, n := p.list, len(p.list.Rules)
	conflicts := func(k int) bool { return l.conflict(i, k) }
	for class := range packetClasses {
		above := l.terminating(class, 0, i)
		for _, b := range l.boxes(class, i) {
			for k, shared := range p.Overlaps(&b, l.rules(class, i+1, n), anchors, conflicts) {
				if _, ok := p.Uncovered(&shared, above, l.among(anchors, class, i+1, k)); ok {
					return true
				}
			}
			if _, ok := p.Uncovered(&b, above, l.among(anchors, class, i+1, n)); ok {
				return true
			}
		}
	}
	return false
}

// conflict reports whether it matters which of rules i and k a packet meets first.
// Rule i stops packets.
func (c *encoded) conflict(i, k int) bool {
	return !c.stop.Has(k) || c.Rules[k].Outcome != c.Rules[i].Outcome
}
