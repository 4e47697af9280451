package acl

import (
	"context"
	"fmt"
	"slices"

	"aclopt/acl/internal/space"
)

// maxDifferences bounds the packets that one comparison reports.
const maxDifferences = 100

// pairSearch is the equivalence check. It looks for a packet that reaches rule i of
// the old list and rule j of the new, for every i and j that disagree. The end
// of a list counts as a rule.
//
// Twins make most pairs impossible: a packet that matches i stops at i's twin
// or before, and likewise for j. For a reordering, only reversed pairs are left.
// A rule that may let packets go on counts as one that may or may not stop
// them, with an outcome that only its twin shares.
//
//	old  1  deny   tcp host 10.0.0.9 any     new  1  permit udp any any
//	     2  permit tcp any any                    2  permit tcp any any
//	     3  permit udp any any                    3  deny   tcp host 10.0.0.9 any
//
// The twin of old rule 1 is new rule 3, so its packets stop at new rule 1, 2 or 3.
// Rule 3 agrees with it and rule 1 shares no packet, which leaves the pair (1, 2).
// TCP from 10.0.0.9 reaches both, so the lists differ.
type pairSearch struct {
	ctx     context.Context
	encoder *encoder
	search  *budget

	old, new         *encoded
	oldTwin, newTwin []int

	result   Comparison
	reported map[[2]int]bool
	ended    bool // ctx is over, or there are differences enough

	// proofOnly gives up at the first pair that disagrees, without a packet to show.
	proofOnly bool
}

func newPairSearch(ctx context.Context, c *encoder, a, b *encoded, oldTwin, newTwin []int) *pairSearch {
	return &pairSearch{
		ctx: ctx, encoder: c, search: newBudget(ctx, len(a.Rules)+len(b.Rules)),
		old: a, new: b, oldTwin: oldTwin, newTwin: newTwin, reported: map[[2]int]bool{},
	}
}

// run searches the first n classes of packet.
func (d *pairSearch) run(n packetClass) Comparison {
	for class := range n {
		d.searchClass(class)
	}
	r := d.result
	switch {
	case slices.ContainsFunc(r.Differences, func(x Difference) bool { return !x.Doubtful }):
		r.Verdict, r.Reason = Different, ""
	case r.Reason != "":
		r.Verdict = Undecided
	default:
		r.Verdict = Equivalent
	}
	return r
}

// doubt records the first reason why the lists cannot be called equivalent.
func (d *pairSearch) doubt(format string, args ...any) {
	if d.result.Reason == "" {
		d.result.Reason = fmt.Sprintf(format, args...)
	}
}

func (d *pairSearch) searchClass(class packetClass) {
	// open holds the new rules whose limits the old list has not yet passed.
	open := newOpenRules(d.new)
	closes := make([][]int, len(d.old.Rules))
	for j := range d.new.Rules {
		if i := d.limit(class, d.new, j, d.newTwin[j], d.old); i >= 0 {
			closes[i] = append(closes[i], j)
		}
	}
	for i := range d.old.Rules {
		limit := d.limit(class, d.old, i, d.oldTwin[i], d.new)
		d.ask(i, "old", func() { d.searchOldRule(class, i, limit, open) })
		for _, j := range closes[i] {
			open.remove(j)
		}
	}

	end := len(d.old.Rules)
	for j := range d.new.Rules {
		if open.all.Has(j) {
			d.ask(j, "new", func() {
				for _, b := range d.new.boxes(class, j) {
					d.searchPair(class, end, j, b)
				}
			})
		}
	}
	if d.old.fallback() != d.new.fallback() {
		everything, _ := d.encoder.network(&Term{}, AnyFamily)
		if !d.search.within(func() { d.searchPair(class, end, len(d.new.Rules), everything) }) {
			d.doubt("The lists are too complex to find out, within aclopt's work limit, whether some packet matches no rule.")
		}
	}
}

// ask runs the search for one rule, unless the comparison has already ended.
func (d *pairSearch) ask(rule int, list string, search func()) {
	if d.ended {
		return
	}
	d.search.nextRule(rule)
	finished := d.search.within(search)
	if d.ctx.Err() != nil {
		d.result.More, d.ended = true, true
		d.doubt("%s", stoppedComparison(d.ctx).Reason)
	} else if !finished {
		d.result.More = true
		d.doubt("Rule #%d of the %s list overlaps others in too many ways to decide within aclopt's work limit.", rule+1, list)
	}
}

// limit returns a rule of the other list past which no packet gets that rule i
// takes, or -1. That is its twin; a rule without one may be spelt as several.
func (d *pairSearch) limit(class packetClass, l *encoded, i, twin int, other *encoded) int {
	if twin >= 0 || !l.stop.Has(i) || d.ended {
		return twin
	}
	d.search.Allow(d.search.allowance)
	last := d.search.LastReached(l.boxes(class, i), other.terminating(class, 0, len(other.Rules)))
	if d.search.Exhausted() || last == len(other.Rules) {
		return -1
	}
	return last
}

func (d *pairSearch) searchOldRule(class packetClass, i, limit int, open *openRules) {
	end := len(d.new.Rules)
	candidates := space.Selection{Index: d.new.index[class], Among: open.all, From: open.first, To: end}
	if limit >= 0 {
		if candidates.To = limit; !d.agree(i, limit) {
			candidates.To++
		}
	}
	disagrees := func(j int) bool { return !d.agree(i, j) }
	// In a block of one outcome, thousands of reversed rules may overlap and agree.
	// A first look passes over them 64 at a time, and nearly always finds nothing.
	others := candidates
	if d.old.stop.Has(i) {
		others.Among = open.without(d.old.step(i))
	}
	for _, b := range d.old.boxes(class, i) {
		for range d.search.Overlaps(&b, others, d.new.stop, disagrees) {
			// A rule that agrees can still end the search, by holding all of b.
			for j, shared := range d.search.Overlaps(&b, candidates, d.new.stop, disagrees) {
				d.searchPair(class, i, j, shared)
			}
			break
		}
		if limit < 0 {
			d.searchPair(class, i, end, b)
		}
	}
}

// openRules is a shrinking set of a list's rules. For each outcome that many rules
// have, it also keeps the set without them.
type openRules struct {
	all    space.Bits
	first  int // no lower rule is in the set
	others map[step]space.Bits
}

func newOpenRules(l *encoded) *openRules {
	const commonOutcomes = 64 // at most
	o := &openRules{all: slices.Clone(l.all), others: map[step]space.Bits{}}
	rules := map[step][]int{}
	for j := range l.Rules {
		if l.stop.Has(j) {
			rules[l.step(j)] = append(rules[l.step(j)], j)
		}
	}
	for s, same := range rules {
		if len(same)*commonOutcomes >= len(l.Rules) {
			o.others[s] = slices.Clone(l.all)
			for _, j := range same {
				o.others[s].Remove(j)
			}
		}
	}
	return o
}

func (o *openRules) remove(j int) {
	o.all.Remove(j)
	for _, others := range o.others {
		others.Remove(j)
	}
	for o.first < 64*len(o.all) && !o.all.Has(o.first) {
		o.first++
	}
}

// without returns open rules that include all but those that stop packets with s.
func (o *openRules) without(s step) space.Bits {
	if others, ok := o.others[s]; ok {
		return others
	}
	return o.all
}

// agree reports whether old rule i and new rule j do the same to a packet.
func (d *pairSearch) agree(i, j int) bool {
	if !d.old.stop.Has(i) || !d.new.stop.Has(j) {
		return d.oldTwin[i] == j
	}
	return d.old.step(i) == d.new.step(j)
}

// searchPair looks in b for a packet that reaches both i and j.
func (d *pairSearch) searchPair(class packetClass, i, j int, b space.Box) {
	oldOpaque, newOpaque := i < len(d.old.Rules) && d.old.opaque(i), j < len(d.new.Rules) && d.new.opaque(j)
	onlyRepeatsDoubt := (oldOpaque || newOpaque) && d.result.Reason != ""
	if d.ended || d.reported[[2]int{i, j}] || onlyRepeatsDoubt {
		return
	}
	avoid := [...]space.Selection{d.old.terminating(class, 0, i), d.new.terminating(class, 0, j)}
	point, ok := d.search.Uncovered(&b, avoid[:]...)
	switch {
	case !ok:
	case d.proofOnly:
		d.ended = true
		d.doubt("The lists may differ.")
	case oldOpaque:
		d.doubt("The answer depends on %s of the old list, which is not understood.", d.old.Cite(i))
	case newOpaque:
		d.doubt("The answer depends on %s of the new list, which is not understood.", d.new.Cite(j))
	default:
		found := evidence{class, point, b, slices.Clone(avoid[:])}
		if !d.confirm(found) && !d.confirmAlone(found, i, j) {
			d.doubt("The answer depends on the exact effect of %s, which may let packets continue to later rules.", d.passingRule(i, j))
		}
		d.reported[[2]int{i, j}] = true
	}
}

func (d *pairSearch) passingRule(i, j int) string {
	if i < len(d.old.Rules) && !d.old.stop.Has(i) {
		return d.old.Cite(i) + " of the old list"
	}
	return d.new.Cite(j) + " of the new list"
}

// confirmAlone tries again with a packet that no look-alike of i or j matches.
// When a logging rule is widened, only such a packet shows the change.
func (d *pairSearch) confirmAlone(found evidence, i, j int) bool {
	lookAlikes := func(in *encoded, s step) space.Selection {
		part := in.rules(found.class, 0, len(in.Rules))
		part.Among = space.NewBits(len(in.Rules), func(k int) bool {
			return s.flow != Stops && !in.opaque(k) && in.step(k) == s
		})
		return part
	}
	found.avoid = append(found.avoid, lookAlikes(d.new, d.old.step(i)), lookAlikes(d.old, d.new.step(j)))
	var ok bool
	found.point, ok = d.search.Uncovered(&found.box, found.avoid...)
	return ok && d.confirm(found)
}

// confirm reports the evidence's packet if the plain interpreter sees it differ.
func (d *pairSearch) confirm(found evidence) bool {
	diff, ok := differenceFor(d.old.List, d.new.List, d.encoder.witness(d.ctx, found))
	if !ok {
		return false
	}
	if diff.Doubtful {
		d.doubt("The lists differ unless a rule that is not understood matches the packets first.")
	}
	switch {
	case slices.ContainsFunc(d.result.Differences, func(x Difference) bool { return x.Old == diff.Old && x.New == diff.New }):
	case len(d.result.Differences) == maxDifferences:
		d.result.More, d.ended = true, true
	default:
		d.result.Differences = append(d.result.Differences, diff)
	}
	return true
}

// step is what one rule, or the end of a list, does to a packet.
type step struct {
	outcome  Outcome
	flow     Flow
	fallback Action // set where the list's policy decides
}

// step accepts -1 or len(l.Rules) for the end of the list.
func (l *List) step(i int) step {
	if i < 0 || i == len(l.Rules) {
		return step{fallback: l.fallback()}
	}
	r := &l.Rules[i]
	if r.Outcome.Action == Return {
		return step{r.Outcome, r.Flow, l.fallback()}
	}
	return step{outcome: r.Outcome, flow: r.Flow}
}

// path returns the rules that act on p, ending with the one that stops it or -1,
// and the first rule on the way that is not understood, or len(l.Rules).
func (l *List) path(p *Packet) (rules []int, opaque int) {
	t := l.Trace(p)
	final := l.step(t.Rule).outcome.Action
	opaque = len(l.Rules)
	for _, s := range t.Steps {
		switch {
		case s.Kind == StepNotUnderstood:
			opaque = min(opaque, s.Rule)
		case s.Kind == StepMayStop && final != Other && l.Rules[s.Rule].Outcome.Action == final:
			// Stopping here or at the end may come to the same.
		case s.Kind != StepCondition:
			rules = append(rules, s.Rule)
		}
	}
	return append(rules, t.Rule), opaque
}

// differenceFor runs p through both lists with the plain interpreter.
func differenceFor(a, b *List, p Packet) (Difference, bool) {
	oldPath, oldOpaque := a.path(&p)
	newPath, newOpaque := b.path(&p)
	passed := func(l *List, opaque, rule int) bool { return opaque < len(l.Rules) && (rule < 0 || opaque < rule) }
	for k := range min(len(oldPath), len(newPath)) {
		if i, j := oldPath[k], newPath[k]; a.step(i) != b.step(j) {
			return Difference{Packet: p, Old: i, New: j, Doubtful: passed(a, oldOpaque, i) || passed(b, newOpaque, j)}, true
		}
	}
	return Difference{}, false
}
