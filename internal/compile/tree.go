package compile

import (
	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
)

// nodes returns a written tree of l's rules as reports show it.
func (w *writer) nodes(l *acl.List, b *branch) []plan.Node {
	nodes := make([]plan.Node, 0, len(b.rows))
	for _, r := range b.rows {
		if r.rule >= 0 {
			nodes = append(nodes, plan.Node{Rule: r.rule + 1, Hits: l.Rules[r.rule].Hits})
		}
		for _, a := range r.arms {
			if a.rejoins {
				continue
			}
			n := plan.Node{Guard: w.Tests(l, a.tests), Chain: a.to.name, Goto: a.goTo, InMap: len(r.arms) > 1, Children: w.nodes(l, a.to)}
			for _, child := range n.Children {
				n.Hits = listops.AddCounts(n.Hits, child.Hits)
			}
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// Leaves returns the rules of a tree in the order that they run, as indexes from 0.
func Leaves(tree []plan.Node) (order []int) {
	var add func([]plan.Node)
	add = func(nodes []plan.Node) {
		for _, n := range nodes {
			if add(n.Children); n.Rule > 0 {
				order = append(order, n.Rule-1)
			}
		}
	}
	add(tree)
	return order
}

// Parts returns the named chain of a ruleset as it runs, and then the generated chains that
// belong to it, the record of its order among them.
func Parts(rs *acl.Ruleset, chain string) []*acl.List {
	return partsOf(listops.ByName(rs.Chains), chain)
}

func partsOf(chains map[string]*acl.List, chain string) []*acl.List {
	top := chains[chain]
	if top == nil {
		return nil
	}
	parts, seen := []*acl.List{top}, map[string]bool{}
	for k := 0; k < len(parts); k++ {
		for name := range listops.Callees(parts[k]) {
			if platform.IsGenerated(name) && chains[name] != nil && !seen[name] {
				parts, seen[name] = append(parts, chains[name]), true
			}
		}
	}
	if b := branchingOf(top.Platform); b != nil {
		if record := chains[(&writer{Branching: b}).recordChain(top).Name]; record != nil {
			parts = append(parts, record)
		}
	}
	return parts
}
