package routeros

import (
	"slices"

	"aclopt/internal/listops"
)

// move puts a rule directly above another, or with atEnd, below all.
type move struct{ rule, above int }

const atEnd = -1

// fewestMoves turns the order 0, 1, 2... into the wanted one. The rules of a longest rising
// subsequence stay, and each of the others moves once, which no sequence can better.
//
// No step may put two rules the wrong way round if both orders agree on them. So first
// the rules that rise go up, the highest first, each to just above the next rule that
// stays. Then those that sink go down, the lowest first, each to just above its follower.
// Whatever must precede a rising rule is then already above its new place, and whatever
// must follow a sinking one is already below. For the wanted order 5 1 2 3 0 4:
//
//	0 1 2 3 4 5   1, 2, 3 and 4 stay
//	0 5 1 2 3 4   5 rises above 1
//	5 1 2 3 0 4   0 sinks to above 4
func fewestMoves(wanted []int) (moves []move) {
	moved := listops.Moved(wanted)
	nextStaying, next := make([]int, len(wanted)), atEnd
	for k, rule := range slices.Backward(wanted) {
		if nextStaying[k] = next; !moved[k] {
			next = rule
		}
	}
	rises := func(k int) bool { return nextStaying[k] != atEnd && nextStaying[k] < wanted[k] }
	for k, rule := range wanted {
		if moved[k] && rises(k) {
			moves = append(moves, move{rule, nextStaying[k]})
		}
	}
	follower := atEnd
	for k, rule := range slices.Backward(wanted) {
		if moved[k] && !rises(k) {
			moves = append(moves, move{rule, follower})
		}
		follower = rule
	}
	return moves
}

// apply returns the order after a move, and the stretch of it that has changed.
func (m move) apply(order []int) (after []int, from, to int) {
	old := slices.Index(order, m.rule)
	after = slices.Delete(slices.Clone(order), old, old+1)
	place := len(after)
	if m.above != atEnd {
		place = slices.Index(after, m.above)
	}
	return slices.Insert(after, place, m.rule), min(old, place), max(old, place) + 1
}
