package compile

import (
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
)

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
