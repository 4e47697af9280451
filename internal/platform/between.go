package platform

import (
	"slices"

	"aclopt/acl"
)

// CountBetween sets the counters of l, the last of the captures of one chain.
func CountBetween(c *acl.Config, l *acl.List, captures []*acl.List, same func(a, b *acl.Rule) bool) error {
	var counted [][]*uint64
	for _, other := range captures {
		if !slices.EqualFunc(other.Rules, l.Rules, func(a, b acl.Rule) bool { return same(&a, &b) }) {
			if l.KeepOrder { // containers come and go in the nat table, and its counts order nothing
				return nil
			}
			return ErrorAt(l.File, l.Line, "%w: chain %s has other rules in %s", ErrMismatch, l.Name, other.File)
		}
		if other.Counted {
			counted = append(counted, CountersOf(other))
		}
	}
	if l.Counted = len(counted) > 0; !l.Counted {
		return nil
	}
	first, last := counted[0], counted[len(counted)-1]
	l.Between = len(counted) > 1
	subtract := l.Between
	for i := range last {
		if subtract && *last[i] < *first[i] {
			subtract = false
			c.Warnings = append(c.Warnings, acl.Warning{File: l.File, Line: l.Line, Message: "chain " + l.Name +
				" has lower counts here than before, so aclopt assumes that its counters were cleared in between; give the earlier dump first"})
		}
	}
	for i := range l.Rules {
		l.Rules[i].HitBefore = subtract && *first[hitsIndex(i)] > 0
	}
	for i, counter := range CountersOf(l) {
		if *counter = *last[i]; subtract {
			*counter -= *first[i]
		}
	}
	return nil
}

// hitsIndex is where CountersOf puts the hits of a rule.
func hitsIndex(rule int) int { return 2 + 2*rule }

// CountersOf points to every counter of a chain.
func CountersOf(l *acl.List) []*uint64 {
	all := []*uint64{&l.DefaultHits, &l.DefaultBytes}
	for i := range l.Rules {
		all = append(all, &l.Rules[i].Hits, &l.Rules[i].Bytes)
	}
	return all
}
