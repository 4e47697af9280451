package compile

import (
	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// nestedIn tells of the chains without a name in a rule, which no reader understands.
func nestedIn(l *acl.List, i int) platform.Nested {
	if r := &l.Rules[i]; !r.Understood() {
		if b := branchingOf(l.Platform); b != nil && b.Nested != nil {
			return b.Nested(r.Text)
		}
	}
	return platform.Nested{}
}

// nestedLevels returns the most levels that a list's chains without a name add.
func nestedLevels(l *acl.List) (most int) {
	for i := range l.Rules {
		most = max(most, nestedIn(l, i).Levels)
	}
	return most
}

// callDepth returns the most calls that can be under way at once in a ruleset as it is written.
func callDepth(rs *acl.Ruleset) (most int) {
	chains, known := listops.ByName(rs.Chains), map[string]int{}
	var below func(name string) int
	below = func(name string) int {
		levels, ok := known[name]
		if ok || chains[name] == nil {
			return levels
		}
		known[name] = 0 // ends a loop of calls, which no kernel loads
		for callee := range listops.Callees(chains[name]) {
			levels = max(levels, 1+below(callee))
		}
		known[name] = levels + nestedLevels(chains[name])
		return known[name]
	}
	for _, l := range rs.Chains {
		most = max(most, below(l.Name))
	}
	return most
}

// depths shares out the levels of calls that a kernel allows among the chains of each path.
type depths struct {
	limit            int
	callers, callees map[*chain][]*chain

	used    map[*chain]int // by the chain's tree
	nested  map[*chain]int // by its chains without a name
	waiting map[*chain]bool
}

func newDepths(chains []*chain, limit int) *depths {
	d := &depths{limit, map[*chain][]*chain{}, map[*chain][]*chain{}, map[*chain]int{}, map[*chain]int{}, map[*chain]bool{}}
	byName := map[string]*chain{}
	for _, c := range chains {
		byName[c.list.Name] = c
	}
	for _, c := range chains {
		seen := map[string]bool{}
		d.nested[c] = nestedLevels(c.list)
		for name := range listops.Callees(c.list) {
			if callee := byName[name]; callee != nil && !seen[name] {
				seen[name], d.callees[c], d.callers[callee] = true, append(d.callees[c], callee), append(d.callers[callee], c)
			}
		}
		if c.isChosen {
			d.waiting[c] = c.mayGetTree()
		} else {
			d.settle(c)
		}
	}
	return d
}

func (c *chain) mayGetTree() bool { return len(c.list.Rules) >= shortestTree && c.list.ReadOnly == "" }

func (d *depths) settle(c *chain) {
	d.used[c], d.waiting[c] = c.chosen.tree.levels(map[*branch]int{}), false
}

// share returns the levels that c's tree may use: an equal part of what is left on its
// deepest path, where other chains are still to have theirs.
func (d *depths) share(c *chain) int {
	if !c.mayGetTree() {
		return 0
	}
	above, below := d.deepest(c, d.callers, map[*chain]path{}), d.deepest(c, d.callees, map[*chain]path{})
	left, sharers := max(d.limit-above.levels-below.levels, 0), 1+above.waiting+below.waiting
	return min((left+sharers-1)/sharers, mostLevels)
}

// mostLevels is enough for the longest chain, and leaves some for calls that are added later.
const mostLevels = 10

// A path holds the most levels, and the most chains without a form yet, on any way from a chain.
type path struct{ levels, waiting int }

func (d *depths) deepest(c *chain, next map[*chain][]*chain, known map[*chain]path) path {
	most, ok := known[c]
	if ok {
		return most
	}
	known[c] = most // ends a loop of calls, which no kernel loads
	for _, other := range next[c] {
		p := d.deepest(other, next, known)
		if d.waiting[other] {
			p.waiting++
		}
		most = path{max(most.levels, p.levels+1+d.used[other]+d.nested[other]), max(most.waiting, p.waiting)}
	}
	known[c] = most
	return most
}
