package compile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/human"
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

// A folder reads trees from written chains. Nothing that it concludes is trusted before the proof.
type folder struct {
	*writer

	chains map[string]*acl.List
	read   map[string]*branch // the generated chains met so far
	flat   *acl.List          // the chain that is being put together
	kept   []*acl.List
	notes  []string
}

func (f *folder) note(format string, args ...any) {
	f.notes = append(f.notes, fmt.Sprintf(format, args...))
}

// flatten returns the rules of a compiled chain in the order that they run, and their tree.
func (f *folder) flatten(top *acl.List) (*acl.List, *branch, error) {
	f.flat = new(*top)
	f.flat.Rules, f.flat.Groups = nil, slices.Clone(top.Groups)
	tree := &branch{name: top.Name}
	return f.flat, tree, f.readBranch(tree, allOf(top.Family), nil)
}

// readBranch reads a chain whose packets are in within, and took none of the gotos in skipped.
func (f *folder) readBranch(b *branch, within box, skipped []arm) error {
	l := f.chains[b.name]
	f.flat.Groups = withGroups(f.flat.Groups, l.Groups)
	b.rows = make([]row, len(l.Rules))
	for i := range l.Rules { // first, so that a chain that others go on to belongs to the highest of them
		arms, err := f.armsOf(l, i, &within)
		if err != nil {
			return err
		}
		b.rows[i] = row{rule: -1, arms: arms}
	}
	inherited := slices.Clip(skipped)
	skipped = inherited
	for i := range l.Rules {
		if b.rows[i].arms == nil {
			b.rows[i].rule = len(f.flat.Rules)
			f.add(l, i, &within, skipped)
		}
		for _, a := range b.rows[i].arms {
			goesOn := a.goTo && a.box == within
			var err error
			if goesOn && !a.rejoins {
				err = f.readBranch(a.to, a.box, inherited)
			} else if !a.rejoins {
				err = f.readBranch(a.to, a.box, overlapping(skipped, &a.box))
			}
			if err != nil {
				return err
			}
			if goesOn && l.Name == f.flat.Name { // what follows is below a rule that ends every packet
				skipped = nil
			} else if a.goTo {
				skipped = append(skipped, a)
			}
		}
	}
	return nil
}

func withGroups(groups, more []acl.Group) []acl.Group {
	for _, g := range more {
		if !slices.ContainsFunc(groups, func(own acl.Group) bool { return own.Name == g.Name }) {
			groups = append(groups, g)
		}
	}
	return groups
}

func overlapping(arms []arm, b *box) (found []arm) {
	for _, a := range arms {
		if a.box.overlaps(b) {
			found = append(found, a)
		}
	}
	return found
}

// armsOf returns the calls of generated chains that a rule makes.
func (f *folder) armsOf(l *acl.List, i int, within *box) (arms []arm, err error) {
	r := &l.Rules[i]
	for _, t := range listops.Targets(r) {
		if !platform.IsGenerated(t.Chain) {
			continue
		}
		terms := r.Terms
		if t.Terms != nil {
			terms = t.Terms
		}
		a := arm{box: boxOf(terms, l.Family), to: f.read[t.Chain], goTo: t.Flow == acl.Stops}
		a.tests, a.rejoins = a.box.testsWithin(new(allOf(l.Family))), a.to != nil
		place, takesAll := platform.Place(r.File, r.Line), a.goTo && a.box.contains(within)
		switch {
		case f.chains[t.Chain] == nil:
			return nil, tangledError(fmt.Sprintf("%s: the input calls the generated chain %s, but does not hold it: give the whole table", place, t.Chain))
		case !r.Understood() || !a.box.overlaps(within), a.rejoins && !takesAll:
			return nil, fmt.Errorf("%w: %s: aclopt did not write this call of %s", ErrTangled, place, t.Chain)
		case !a.rejoins:
			a.to = &branch{name: t.Chain}
			f.read[t.Chain] = a.to
		}
		a.box = a.box.meet(within)
		arms = append(arms, a)
	}
	return arms, nil
}

// add appends a rule to the flat chain. One that someone added under a guard may be wider than
// the packets that got to it. It then moves to a chain of its own, which only those packets enter.
func (f *folder) add(from *acl.List, i int, within *box, skipped []arm) {
	r := from.Rules[i]
	own := boxOf(r.Terms, from.Family)
	if skipped = overlapping(skipped, &own); within.contains(&own) && len(skipped) == 0 {
		r.Text = f.Move(r.Text, f.flat)
		f.flat.Rules = append(f.flat.Rules, r)
		return
	}
	kept := f.newChain(keptPrefix, f.flat, within)
	kept.Groups = from.Groups
	for _, a := range skipped {
		kept.Rules = append(kept.Rules, acl.Rule{Text: f.Guard(kept, platform.Call{Tests: a.tests})})
	}
	r.Text = f.Move(r.Text, kept)
	kept.Rules, f.kept = append(kept.Rules, r), append(f.kept, kept)
	call := platform.Call{Tests: within.testsWithin(new(allOf(from.Family))), To: kept}
	f.flat.Rules = append(f.flat.Rules, acl.Rule{Text: f.Guard(f.flat, call), Hits: r.Hits, Bytes: r.Bytes, File: r.File, Line: r.Line})
	f.note("Rule %d of %s was added by hand, and only some of the packets that it matches are sent there. It is now in chain %s, to which %s sends the same packets.",
		i+1, from.Name, kept.Name, f.flat.Name)
}

// orderOf returns the administrator's order of a flat chain, as far as its record tells.
func (f *folder) orderOf(flat, record *acl.List) []int {
	if record == nil {
		f.note("The record of your order of %s is missing, so its rules are in the order in which they run.", flat.Name)
		return plan.Identity(len(flat.Rules))
	}
	order, unknown := recordedOrder(flat, f.readRecord(record))
	if unknown > 0 {
		f.note("%s has gained %s since it was compiled. Each is placed as near to where it runs as the policy allows.", flat.Name, human.Count(unknown, "rule"))
	}
	return order
}

// noteOrphans tells of generated chains whose guards someone has deleted.
func (f *folder) noteOrphans(rs *acl.Ruleset) {
	var first string
	rules := 0
	for _, l := range rs.Chains {
		if !platform.IsGenerated(l.Name) || platform.IsOrderRecord(l.Name) || f.read[l.Name] != nil {
			continue
		}
		for i := range l.Rules {
			if !slices.ContainsFunc(listops.Targets(&l.Rules[i]), func(t acl.Target) bool { return platform.IsGenerated(t.Chain) }) {
				if rules++; first == "" {
					first = l.Name
				}
			}
		}
	}
	if rules > 0 {
		f.note("No guard leads to some generated chains, such as %s, so no packet reaches their rules. The restored ruleset leaves out %s.", first, human.Count(rules, "rule"))
	}
}
