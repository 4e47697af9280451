package acl

import (
	"iter"
	"slices"

	"aclopt/acl/internal/space"
)

// This file explains a finding by naming a cover: rules that between them match
// every packet in question. Any cover is a true answer, and a short one is clearer.
//
//	1  deny   tcp host 10.0.0.9 any
//	2  deny   tcp 10.0.0.0/25   any
//	3  deny   tcp 10.0.0.128/25 any
//	4  deny   tcp 10.0.0.0/24   any
//
// Rules 1 to 3 are all first matches for packets of rule 4. The packets get as far
// as rule 3, so the cover needs it. Those that rule 3 leaves get as far as rule 2,
// which leaves none. The cover is 2 and 3, and rule 1 is not mentioned.

// cover returns, in order, candidates that between them match every deciding packet
// of rule i that no rule of passed matches. It starts from the rules in by.
func (p prover) cover(i int, passed, candidates space.Selection, by ...int) []int {
	packets := p.list.decidingPackets(i)
	rules, ok := p.minimalCover(packets.boxes, passed, candidates, by)
	if !ok {
		// Very many rules share the packets. One that holds them all says more.
		for k := range p.list.containing(packets, candidates) {
			rules, ok = append([]int{k}, by...), true
			break
		}
	}
	if !ok {
		p.Allow(firstMatchSteps)
		rules = append(p.firstMatches(packets, passed, candidates), by...)
	}
	slices.Sort(rules)
	return slices.Compact(rules)
}

// An explanation gets less work than a verdict: without it, it is only longer.
const (
	fewRules        = 32 // the longest that is worth keeping short
	firstMatchSteps = 500_000
)

// minimalCover adds rules to by until they are an answer for cover. Each is the
// first candidate to match some packet, and none could be left out.
func (p prover) minimalCover(boxes []space.Box, passed, candidates space.Selection, by []int) ([]int, bool) {
	chosen := candidates
	chosen.Among = make(space.Bits, len(candidates.Among))
	p.Allow(baseSteps)
	for by = slices.Clone(by); len(by) <= fewRules; by = append(by, candidates.To) {
		for _, k := range by {
			chosen.Among.Add(k)
		}
		// The rule that the packets left over reach last cannot be done without.
		if candidates.To = p.LastReached(boxes, candidates, passed, chosen); candidates.To < candidates.From {
			return by, !p.Exhausted()
		}
	}
	return nil, false
}

// firstMatches returns every candidate that is the first to match one of the packets
// that no rule of passed matches. Out of steps, it returns those that may be.
func (p prover) firstMatches(packets packetSet, passed, candidates space.Selection) (rules []int) {
	for _, b := range packets.boxes {
		for k, shared := range p.Overlaps(&b, candidates, candidates.Among, func(int) bool { return true }) {
			earlier := candidates
			earlier.To = k
			if _, ok := p.Uncovered(&shared, passed, earlier); ok {
				rules = append(rules, k)
			}
		}
	}
	if p.Exhausted() {
		for _, b := range packets.boxes {
			for k := range candidates.Candidates(&b) {
				if slices.ContainsFunc(p.list.boxes(packets.class, k), func(c space.Box) bool { return b.Meets(&c) }) {
					rules = append(rules, k)
				}
			}
		}
	}
	slices.Sort(rules)
	return slices.Compact(rules)
}

// possibleCovers returns the live rules that keep packets from dead rule i: a cover,
// and the others that would be one alone.
func (p prover) possibleCovers(i int, live space.Bits) []int {
	packets := p.list.decidingPackets(i)
	above := p.list.among(live, packets.class, 0, i)
	rules := p.cover(i, p.list.terminating(packets.class, 0, 0), above)
	for k := range p.list.containing(packets, above) {
		rules = append(rules, k)
	}
	return rules
}

// overrider returns a rule above rule limit that gives all of rule i's packets
// another outcome, if no rule before it gives any of them rule i's.
func (p prover) overrider(i, limit int) (int, bool) {
	l := p.list
	packets := l.decidingPackets(i)
	for k := range l.containing(packets, l.terminating(packets.class, 0, limit)) {
		p.Allow(baseSteps)
		taken := p.firstMatches(packets, l.terminating(packets.class, 0, 0), l.terminating(packets.class, 0, k+1))
		return k, !slices.ContainsFunc(taken, func(k int) bool { return !l.conflict(i, k) })
	}
	return 0, false
}

// findConflict returns a packet of shadowed rule i that no agreeing rule matches. It
// takes one from the rule that a person would blame: the one that gets most of them.
// In a list that starts by accepting loopback traffic, that is not the first.
func (p prover) findConflict(i int, agreeing space.Selection) (evidence, bool) {
	l := p.list
	packets := l.decidingPackets(i)
	above := l.terminating(packets.class, 0, i)
	p.Allow(p.allowance + reserveSteps/2)
	main := p.CommonestFirst(ordinaryPart(packets.boxes), above, agreeing)
	if main < 0 {
		main = p.LastReached(packets.boxes, above, agreeing)
	}
	if main < 0 || main >= i {
		return evidence{}, false
	}
	avoid := []space.Selection{agreeing, l.terminating(packets.class, 0, main)}
	for _, b := range packets.boxes {
		for _, shared := range p.Overlaps(&b, l.terminating(packets.class, main, main+1), l.stop, func(int) bool { return true }) {
			if point, ok := p.Uncovered(&shared, avoid...); ok {
				return evidence{packets.class, point, shared, avoid}, true
			}
		}
	}
	return evidence{}, false
}

// containing yields, in order, the candidates that plainly match all of the packets.
func (c *encoded) containing(packets packetSet, candidates space.Selection) iter.Seq[int] {
	return func(yield func(int) bool) {
		for k := range candidates.Candidates(&packets.boxes[0]) {
			if c.contains(k, packets) && !yield(k) {
				return
			}
		}
	}
}

// contains reports whether rule k plainly matches all of the packets.
func (c *encoded) contains(k int, packets packetSet) bool {
	for _, b := range packets.boxes {
		if !slices.ContainsFunc(c.boxes(packets.class, k), func(outer space.Box) bool { return b.Within(&outer) }) {
			return false
		}
	}
	return true
}
