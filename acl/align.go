package acl

import "slices"

// Align returns, for each rule of to, the index of the same rule in from, or -1.
// Rules pair by text, and then by meaning, because devices rewrite what they
// are given. Equal rules pair in order, and no rule of from is used twice.
func Align(from, to *List) []int {
	twin := slices.Repeat([]int{-1}, len(to.Rules))
	taken := make([]bool, len(from.Rules))
	pairBy(from, to, twin, taken, func(l *List, i int) (string, bool) { return l.Rules[i].Text, true })
	if !slices.Contains(twin, -1) || !slices.Contains(taken, false) {
		return twin
	}

	type meaning struct {
		packets string
		outcome Outcome
	}
	c := newEncoder(sharedFamily(from, to), from, to)
	pairBy(from, to, twin, taken, func(l *List, i int) (meaning, bool) {
		packets := c.meaning(c.rule(l, i))
		return meaning{packets, l.Rules[i].Outcome}, l.stops(i) && packets != ""
	})
	return twin
}

// pairBy pairs the rules still free that have equal keys.
func pairBy[K comparable](from, to *List, twin []int, taken []bool, key func(*List, int) (K, bool)) {
	waiting := map[K][]int{}
	for i := range from.Rules {
		if taken[i] {
			continue
		}
		if k, ok := key(from, i); ok {
			waiting[k] = append(waiting[k], i)
		}
	}
	for j := range to.Rules {
		if twin[j] >= 0 {
			continue
		}
		if k, ok := key(to, j); ok && len(waiting[k]) > 0 {
			twin[j], waiting[k] = waiting[k][0], waiting[k][1:]
			taken[twin[j]] = true
		}
	}
}
