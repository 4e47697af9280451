package acl

import (
	"slices"
	"strings"

	"aclopt/acl/internal/space"
)

// identity is what a rule must share with its twin in the other list.
type identity struct {
	packets string

	// The rest is set for rules that do not surely stop. What such a rule does is
	// not all in the model, so only the same words stand for the same thing.
	text    string
	outcome Outcome
	flow    Flow
	opaque  bool
	owner   *encoded // set if the words mean something else in the other list
}

func (c *encoder) identities(l *encoded, other *List) []identity {
	groupsChanged := !sameGroups(l.Groups, other.Groups)
	groups := l.groupNames()
	ids := make([]identity, len(l.Rules))
	for i := range l.Rules {
		r, id := &l.Rules[i], &ids[i]
		id.packets = c.meaning([packetClasses][]space.Box{l.boxes(wholePackets, i), l.boxes(laterFragments, i)})
		if !l.stops(i) {
			id.text, id.outcome, id.flow, id.opaque = r.Text, r.Outcome, r.Flow, l.opaque(i)
		}
		if l.opaque(i) && groupsChanged && mentions(r, groups) {
			id.owner = l
		}
	}
	return ids
}

// sameGroups reports whether the groups that both lists define are defined alike.
func sameGroups(a, b []Group) bool {
	lines := make(map[string][]string, len(a))
	for _, g := range a {
		lines[g.Name] = append(lines[g.Name], g.Lines...)
	}
	others := make(map[string][]string, len(b))
	for _, g := range b {
		others[g.Name] = append(others[g.Name], g.Lines...)
	}
	for name, own := range lines {
		if other, ok := others[name]; ok && !slices.Equal(own, other) {
			return false
		}
	}
	return true
}

func (l *List) groupNames() map[string]bool {
	names := make(map[string]bool, len(l.Groups))
	for _, g := range l.Groups {
		names[g.Name] = true
	}
	return names
}

func mentions(r *Rule, names map[string]bool) bool {
	return len(names) > 0 && slices.ContainsFunc(strings.Fields(r.Text), func(word string) bool { return names[word] })
}

// twins returns, for each rule of l, its twin or -1. A twin is a rule of the other
// list that matches exactly the same packets. Rules that may let packets go on
// pair one to one.
func twins(l *encoded, own, others []identity) []int {
	waiting := make(map[identity][]int, len(others))
	for j, id := range others {
		waiting[id] = append(waiting[id], j)
	}
	twin := slices.Repeat([]int{-1}, len(own))
	for i, id := range own {
		if queue := waiting[id]; len(queue) > 0 {
			if twin[i] = queue[0]; !l.stops(i) {
				waiting[id] = queue[1:]
			}
		}
	}
	return twin
}
