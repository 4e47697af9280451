package compile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
)

// Folded is a compiled ruleset as the administrator's own chains.
type Folded struct {
	// Ruleset has no generated chain, and is proved equivalent to the compiled one. Its rules
	// keep their counters. Those of chains that were compiled have no sequence numbers.
	Ruleset *acl.Ruleset

	// Trees says how each chain runs that was compiled, even if only its order changed.
	Trees map[string][]plan.Node

	// Notes tell of what was changed on the host since it was compiled.
	Notes []string

	branches map[string]*branch
}

// ErrTangled means that generated chains were changed in a way that no plain chain can say.
var ErrTangled = errors.New("the jumps between aclopt's generated chains were changed by hand, so your own chains cannot be restored until that change is undone")

// keptPrefix names a chain that folding makes for a rule which only its guards kept narrow.
// From then on it is the administrator's.
const keptPrefix = "kept-"

// IsCompiled reports whether a ruleset holds or calls any generated chain. One whose chains
// all keep their order, such as a nat table, never is, whatever they are named.
func IsCompiled(rs *acl.Ruleset) bool {
	return slices.ContainsFunc(rs.Chains, func(l *acl.List) bool { return !l.KeepOrder && Supports(l.Platform) }) &&
		slices.ContainsFunc(rs.Chains, func(l *acl.List) bool { return platform.IsGenerated(l.Name) || callsGenerated(l) })
}

// A tangledError is an ErrTangled with a cause of its own.
type tangledError string

func (t tangledError) Error() string      { return string(t) }
func (tangledError) Is(target error) bool { return target == ErrTangled }

// Fold undoes Compile, given only what runs. A rule that was added since goes to the nearest
// place that keeps the policy. A ruleset that is not compiled is returned as it is.
func Fold(ctx context.Context, rs *acl.Ruleset) (*Folded, error) {
	folded := &Folded{Ruleset: rs, Trees: map[string][]plan.Node{}, branches: map[string]*branch{}}
	if !IsCompiled(rs) {
		return folded, nil
	}
	f := &folder{writer: newWriter(rs), chains: listops.ByName(rs.Chains), read: map[string]*branch{}}
	var flat []*acl.List
	orders := map[string][]int{}
	for _, l := range rs.Chains {
		record := f.chains[f.recordChain(l).Name]
		if platform.IsGenerated(l.Name) && l.Default != "" { // packets enter it without a guard, so it must not be left out
			return nil, tangledError(fmt.Sprintf("%s: chain %s is named like a generated chain, but has a hook, so aclopt did not make it: rename it",
				platform.Place(l.File, l.Line), l.Name))
		}
		if platform.IsGenerated(l.Name) {
			continue
		}
		if record != nil || callsGenerated(l) {
			var err error
			if l, folded.branches[l.Name], err = f.flatten(l); err != nil {
				return nil, err
			}
			orders[l.Name] = f.orderOf(l, record)
		}
		flat = append(flat, l)
	}
	flat = append(flat, f.kept...)
	f.noteOrphans(rs)

	restored, err := writeAndProve(ctx, rs, reordered(flat, orders))
	if errors.Is(err, ErrNotProved) {
		if err = keepDependencies(ctx, rs, flat, orders); err == nil {
			restored, err = writeAndProve(ctx, rs, reordered(flat, orders))
		}
	}
	if errors.Is(err, ErrNotProved) {
		err = fmt.Errorf("%w (%w)", ErrTangled, err)
	}
	if err != nil {
		return nil, err
	}
	restored.Entries = slices.DeleteFunc(slices.Clone(rs.Entries), func(e acl.Entry) bool { return slices.ContainsFunc(e.Chains, platform.IsGenerated) })
	folded.Ruleset, folded.Notes = restored, f.notes
	for _, l := range restored.Chains {
		if tree := folded.branches[l.Name]; tree != nil {
			tree.renumber(orders[l.Name])
			folded.Trees[l.Name] = f.nodes(l, tree)
			for i := range l.Rules {
				l.Rules[i].Seq = 0
			}
		}
	}
	return folded, nil
}

func callsGenerated(l *acl.List) bool {
	for name := range listops.Callees(l) {
		if platform.IsGenerated(name) {
			return true
		}
	}
	return false
}

func reordered(chains []*acl.List, orders map[string][]int) []*acl.List {
	chains = slices.Clone(chains)
	for k, l := range chains {
		if order, ok := orders[l.Name]; ok {
			chains[k] = l.Reordered(order)
		}
	}
	return chains
}

// renumber makes the rows point into the list as it is after a reordering.
func (b *branch) renumber(order []int) {
	place := make([]int, len(order))
	for k, i := range order {
		place[i] = k
	}
	b.walk(nil, func(b *branch, _ *arm) {
		for k, r := range b.rows {
			if r.rule >= 0 {
				b.rows[k].rule = place[r.rule]
			}
		}
	})
}

// keepDependencies changes each order as little as it takes to keep the policy of its flat chain.
func keepDependencies(ctx context.Context, rs *acl.Ruleset, flat []*acl.List, orders map[string][]int) error {
	running, err := readBack(rs, flat)
	if err != nil {
		return err
	}
	program := acl.Link(running)
	for name, wanted := range orders {
		edges, joins, err := acl.DependencyGraph(ctx, program.Resolved(name))
		if err != nil {
			return err
		}
		n := len(wanted)
		rank, before, placed := make([]int, n+joins), make([][]int, n+joins), make([]bool, n+joins)
		for k, i := range wanted {
			rank[i] = k
		}
		for _, e := range edges {
			before[e[1]] = append(before[e[1]], int(e[0]))
		}
		var order []int
		var place func(node int)
		place = func(node int) {
			if placed[node] {
				return
			}
			placed[node] = true
			slices.SortFunc(before[node], func(a, b int) int { return rank[a] - rank[b] })
			for _, earlier := range before[node] {
				place(earlier)
			}
			if node < n {
				order = append(order, node)
			}
		}
		for _, i := range wanted {
			place(i)
		}
		orders[name] = order
	}
	return nil
}
