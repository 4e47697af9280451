package plan

import (
	"math"
	"slices"
	"sort"
)

// starts returns the index of the first rule of each member of an order of
// units, and then the number of rules.
func (s *allowedOrders) starts(order []int) []int {
	starts := make([]int, len(order)+1)
	for i, u := range order {
		starts[i+1] = starts[i] + s.units[u].size
	}
	return starts
}

// allows reports whether an order of units keeps every dependency, pin and limit.
func (s *allowedOrders) allows(order []int) bool {
	starts := s.starts(order)
	for i, u := range order {
		if starts[i] < s.units[u].earliest || starts[i] > s.units[u].latest {
			return false
		}
	}
	return s.keptBy(order)
}

// nearest returns an allowed order of units that follows wanted wherever that
// leaves room for every pin and limit. With single rules it always finds one. Blocks
// can leave a gap that nothing fills; then it gives the administrator's order.
//
// It fills the places from the top, each with the most wanted unit that may start
// there and that leaves every other unit time to meet its deadline. For example,
// of A B C D let B be pinned second and D C B A be wanted. D takes the first place.
// C is deferred, because the second place is B's last chance. That gives D B C A.
func (s *allowedOrders) nearest(wanted []int) []int {
	if s.allows(wanted) {
		return wanted
	}
	queue, due := newTopoQueue(wanted, s.graph), s.newDeadlines()
	opens := make(map[int][]int) // the units that wait for each index
	var order, deferred []int
	for at := 0; len(order) < len(wanted); {
		next, ok := queue.take()
		if !ok {
			return Identity(len(wanted))
		}
		u := s.units[next]
		if at < u.earliest {
			opens[u.earliest] = append(opens[u.earliest], next)
			continue
		}
		if !due.spend(next, u.size) {
			deferred = append(deferred, next)
			continue
		}
		order = append(order, next)
		queue.place(next)
		for range u.size {
			at++
			for _, open := range opens[at] {
				queue.offer(open)
			}
		}
		if u.limited { // its deadline no longer stands in anything's way
			for _, d := range deferred {
				queue.offer(d)
			}
			deferred = deferred[:0]
		}
	}
	return order
}

// deadlines tracks, for each index by which some units must end, how many
// places are left over for other units before it.
type deadlines struct {
	class   []int // by unit: its deadline's index in the slices below
	slack   []int
	pending []int // the units of the class that are not placed yet
}

func (s *allowedOrders) newDeadlines() *deadlines {
	end := slices.Repeat([]int{math.MaxInt}, s.nodes())
	for i, u := range s.units {
		if u.limited {
			end[i] = u.latest + u.size
		}
	}
	// A unit is due no later than whatever must follow it.
	for _, e := range s.bottomUp() {
		end[e[0]] = min(end[e[0]], end[e[1]])
	}
	end = end[:len(s.units)]

	ends := slices.Compact(slices.Sorted(slices.Values(end)))
	d := &deadlines{class: make([]int, len(end)), slack: slices.Clone(ends), pending: make([]int, len(ends))}
	work := make([]int, len(ends))
	for i, u := range s.units {
		d.class[i] = sort.SearchInts(ends, end[i])
		d.pending[d.class[i]]++
		work[d.class[i]] += u.size
	}
	total := 0
	for k := range ends {
		total += work[k]
		d.slack[k] -= total
	}
	return d
}

// spend gives the next size places to a unit, unless that would make a more
// urgent one late.
func (d *deadlines) spend(unit, size int) bool {
	earlier := d.slack[:d.class[unit]]
	for k, slack := range earlier {
		if d.pending[k] > 0 && slack < size {
			return false
		}
	}
	for k := range earlier {
		earlier[k] -= size
	}
	d.pending[d.class[unit]]--
	return true
}

// limitEdges returns dependencies that an allowed order keeps, and that hold every
// unit inside its range: what starts above the range stays above the unit,
// and what ends below it stays below. A solver that knows only dependencies then
// meets every pin and limit. For D B C A with B pinned second, they are D before
// B, B before C and B before A, which leaves C and A free to change places.
func (s *allowedOrders) limitEdges(order []int) [][2]int32 {
	starts := s.starts(order)
	var edges [][2]int32
	for _, held := range order {
		u := s.units[held]
		if !u.limited {
			continue
		}
		// Each walk stops where another limited unit's own edges take over.
		floor := 0
		for i := sort.SearchInts(starts, u.earliest) - 1; i >= 0 && starts[i+1] > floor; i-- {
			edges = append(edges, [2]int32{int32(order[i]), int32(held)})
			floor = max(floor, s.units[order[i]].earliest)
		}
		ceiling := math.MaxInt
		for i := sort.SearchInts(starts, u.latest+u.size+1) - 1; i < len(order) && starts[i] < ceiling; i++ {
			edges = append(edges, [2]int32{int32(held), int32(order[i])})
			ceiling = min(ceiling, s.units[order[i]].latest+s.units[order[i]].size)
		}
	}
	return edges
}
