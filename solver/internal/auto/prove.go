package auto

import (
	"math"
	"slices"

	"aclopt/solver/internal/sched"
)

const (
	// smallCore is the size up to which the exact search beats branching on pairs.
	smallCore = 24
	// sweeps is the least number of passes over a pair network that repays building it.
	sweeps = 4
)

// prove narrows the gap from both sides until it closes or the effort is spent.
func (b *block) prove(e *effort) {
	for b.size > 0 && !b.solved() && !e.exhausted() {
		path := b.order
		in := b.core.Sub(path)
		d, ok := b.relax(in, e)
		if !ok || b.solved() || e.Stopped() {
			return
		}
		improved := false
		for _, share := range []float64{1, 0.5} {
			improved = b.offer(sched.Lift(descended(in, d.rounded(in, share), e.Monitor), path)) || improved
			e.left -= int64(in.Len() * in.Len() / 2)
		}
		if improved {
			continue
		}
		switch stretches := d.stretches(); {
		case stretches[0] != [2]int{0, in.Len()}:
			b.solveStretches(stretches, e)
		case in.Len() <= smallCore:
			b.searchExactly(e)
		default:
			b.branch(d.pivot[0], d.pivot[1], e)
		}
		return
	}
}

// relax raises the bound by the pair relaxation around in, which is the core in its
// best order. It is ok if the relaxation was solved to the end.
func (b *block) relax(in *sched.Instance, e *effort) (d reversals, ok bool) {
	r := newPairs(in)
	if r.size() > min(e.network, e.left/sweeps) {
		return d, false
	}
	g := r.network(e.Monitor)
	if g == nil {
		return d, false
	}
	ok = g.maxFlow(e.left, e.Monitor)
	e.left -= g.work + r.size()
	e.Count(1)
	b.relaxed = b.relaxed || ok
	b.bound = max(b.bound, b.cost-g.surplus())
	if ok && !b.solved() {
		d = r.reversals(g)
	}
	return d, ok
}

// solveStretches solves the stretches of the order that the relaxation left in doubt.
func (b *block) solveStretches(stretches [][2]int, e *effort) {
	order, bound := slices.Clone(b.order), b.cost
	for _, s := range stretches {
		items := order[s[0]:s[1]]
		in := b.core.Sub(items)
		out := solvePart(in, e)
		bound -= in.Cost(sched.Identity(in.Len())) - out.Bound
		copy(items, sched.Lift(out.Order, items))
	}
	b.offer(order)
	b.bound = max(b.bound, bound)
}

// branch solves the block twice: with the items at positions i < j kept in their
// order, and with them reversed.
func (b *block) branch(i, j int32, e *effort) {
	s := newSlider(newPoset(b.core.Instance), b.order)
	s.slideUp(int(j), int(i))
	sides := []struct {
		order         []int32
		before, after int32
	}{{b.order, b.order[i], b.order[j]}, {s.order(), b.order[j], b.order[i]}}
	bound := math.Inf(1)
	// Half of the effort is kept for the second side, since the lower bound counts.
	kept := e.left / 2
	e.left -= kept
	for _, side := range sides {
		before, after := slices.Index(side.order, side.before), slices.Index(side.order, side.after)
		out := solvePart(b.core.Sub(side.order).With(int32(before), int32(after)).Reduced(e.Monitor), e)
		b.offer(sched.Lift(out.Order, side.order))
		bound = min(bound, out.Bound)
		e.left, kept = e.left+kept, 0
	}
	b.bound = max(b.bound, bound)
}

// solvePart is Solve for a part of a block, on one core and out of the block's effort.
func solvePart(in *sched.Instance, e *effort) sched.Outcome {
	part := decompose(in, e.Monitor)
	for _, b := range part.blocks {
		b.start(e.Monitor)
		e.left -= int64(b.Len() * (b.Len() + 100))
		b.prove(e)
	}
	return part.outcome()
}

func (b *block) searchExactly(e *effort) {
	order, bound := solveExactly(b.core.Instance, b.cost*(1-sched.Tolerance), e)
	if order != nil {
		b.offer(order)
	}
	b.bound = max(b.bound, bound)
}
