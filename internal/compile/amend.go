package compile

import (
	"context"
	"errors"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
)

// ErrNoPlace means that an edit does not fit the tree that runs, and needs a new one.
var ErrNoPlace = errors.New("the edit does not fit the running tree")

// mostInsertions is how many rules one edit may add or move. A larger edit deserves a new tree.
const mostInsertions = 100

// Amend returns a ruleset in which a compiled chain stands for an edited list. The tree keeps
// its guards, so few chains change. A new rule goes below the deepest guard that all of its
// packets pass, between the rules that it overlaps:
//
//	INPUT  -s 10.1.0.0/28 -j A     adding -s 10.1.0.7 -j DROP changes only A
//	       -s 10.2.0.0/29 -j B     adding -s 10.3.0.1 -j DROP changes only INPUT
//
// The result is read back from its text, and proved equivalent to the edited list.
func Amend(ctx context.Context, running *acl.Ruleset, edited *acl.List, constraints []plan.Constraint) (*acl.Ruleset, error) {
	folded, err := Fold(ctx, running)
	if err != nil {
		return nil, err
	}
	tree := folded.branches[edited.Name]
	if tree == nil || tree.isPlain() || !editTree(tree, listops.ByName(folded.Ruleset.Chains)[edited.Name], edited) {
		return nil, ErrNoPlace
	}
	if _, broken := plan.Broken(constraints, tree.appendOrder(nil)); broken {
		return nil, ErrNoPlace
	}
	w, lists := newWriter(running), map[*branch]*acl.List{}
	var parts []*acl.List
	tree.walk(nil, func(b *branch, from *arm) {
		if lists[b] = new(*edited); from != nil {
			lists[b] = w.Chain(edited, b.name[strings.LastIndexByte(b.name, '/')+1:])
		}
		parts = append(parts, lists[b])
	})
	w.fill(edited, tree, lists)
	keepGuards(tree, lists, listops.ByName(running.Chains))
	wanted := WithParts(running, []*acl.List{edited})
	amended, err := writeAndProve(ctx, wanted, WithParts(running, append(parts, w.record(edited))).Chains)
	// A new call below some guards is deeper than it would be in the plain chain.
	if tooDeep := err == nil && callDepth(amended) > w.Levels; tooDeep || errors.Is(err, ErrNotProved) {
		return nil, ErrNoPlace
	}
	return amended, err
}

// keepGuards gives each guard that still leads to the same chains the words that it runs with.
func keepGuards(tree *branch, lists map[*branch]*acl.List, running map[string]*acl.List) {
	tree.walk(nil, func(b *branch, _ *arm) {
		texts := map[string]string{}
		for _, r := range running[b.name].Rules {
			var called []string
			for _, t := range listops.Targets(&r) {
				called = append(called, t.Chain)
			}
			texts[namesKey(called)] = r.Text
		}
		for k, r := range b.rows {
			var called []string
			for _, a := range r.arms {
				called = append(called, a.to.name)
			}
			if text, ok := texts[namesKey(called)]; ok && r.rule < 0 {
				lists[b].Rules[k].Text = text
			}
		}
	})
}

func namesKey(names []string) string {
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), " ")
}

// WithParts returns a ruleset in which some chains, the administrator's first, have taken
// the place of that chain's Parts.
func WithParts(rs *acl.Ruleset, parts []*acl.List) *acl.Ruleset {
	gone := listops.ByName(slices.Concat(Parts(rs, parts[0].Name), parts))
	out := *rs
	out.Chains = append(slices.DeleteFunc(slices.Clone(rs.Chains), func(l *acl.List) bool { return gone[l.Name] != nil }), parts...)
	return &out
}

// Worst returns the most rules that a packet which enters a ruleset can be tested against.
func Worst(rs *acl.Ruleset) int {
	return newWorstCase(rs).ofEntries(rs.Entries)
}

// editTree makes a tree of old's rules one of edited's, and reports whether that could be done.
func editTree(tree *branch, old, edited *acl.List) bool {
	var from, to []int
	for i, twin := range acl.Align(old, edited) {
		if twin >= 0 {
			from, to = append(from, twin), append(to, i)
		}
	}
	becomes, placed := slices.Repeat([]int{-1}, len(old.Rules)), make([]bool, len(edited.Rules))
	for k, moved := range listops.Moved(from) {
		if !moved {
			becomes[from[k]], placed[to[k]] = to[k], true
		}
	}
	tree.keep(becomes)

	boxes := make([]box, len(edited.Rules))
	for i := range boxes {
		boxes[i] = guardable(edited, i)
	}
	inserted := 0
	for i := range edited.Rules {
		if placed[i] {
			continue
		}
		r := &edited.Rules[i]
		overlaps := func(other int) bool { return boxes[other].overlaps(&boxes[i]) }
		disagrees := func(other int) bool {
			o := &edited.Rules[other]
			return overlaps(other) && (o.Outcome != r.Outcome || o.Flow != acl.Stops || r.Flow != acl.Stops)
		}
		// Passing a rule that agrees keeps the policy, but takes some of that rule's hits.
		fits := func(holds func(int) bool) bool { return newInsertion(tree, i, r, &boxes[i], holds).insertIn(tree, 0) }
		if inserted++; inserted > mostInsertions || (!fits(overlaps) && !fits(disagrees)) {
			return false
		}
	}
	tree.dropEmptyBranches()
	return !tree.isPlain()
}

// keep renumbers the rules of a tree, and drops those that become -1.
func (b *branch) keep(becomes []int) {
	b.walk(nil, func(b *branch, _ *arm) {
		b.rows = slices.DeleteFunc(b.rows, func(r row) bool { return r.rule >= 0 && becomes[r.rule] < 0 })
		for k, r := range b.rows {
			if r.rule >= 0 {
				b.rows[k].rule = becomes[r.rule]
			}
		}
	})
}

// dropEmptyBranches spares those that another branch goes on to.
func (b *branch) dropEmptyBranches() {
	rejoined := map[*branch]bool{}
	var branches []*branch
	b.walk(nil, func(b *branch, _ *arm) {
		branches = append(branches, b)
		for _, r := range b.rows {
			for _, a := range r.arms {
				rejoined[a.to] = rejoined[a.to] || a.rejoins
			}
		}
	})
	for _, b := range slices.Backward(branches) {
		for k := range b.rows {
			b.rows[k].arms = slices.DeleteFunc(b.rows[k].arms, func(a arm) bool { return len(a.to.rows) == 0 && !rejoined[a.to] })
		}
		b.rows = slices.DeleteFunc(b.rows, func(r row) bool { return r.rule < 0 && len(r.arms) == 0 })
	}
}

// An insertion is a rule that is to be put into a tree.
type insertion struct {
	rule    int
	box     *box
	returns bool // so only gotos may lead to it

	// It must have from earliest to latest rules of the tree before it.
	earliest, latest int
}

// newInsertion keeps a rule in the administrator's order with each other one that holds it.
func newInsertion(tree *branch, rule int, r *acl.Rule, b *box, holds func(other int) bool) *insertion {
	order := tree.appendOrder(nil)
	s := &insertion{rule: rule, box: b, returns: mayReturn(r), latest: len(order)}
	for k, other := range order {
		switch {
		case !holds(other):
		case other < rule:
			s.earliest = k + 1
		default:
			s.latest = min(s.latest, k)
		}
	}
	return s
}

// insertIn puts the rule in b or below it, as deep and then as late as it may go. So many
// rules of the tree come before b.
func (s *insertion) insertIn(b *branch, before int) bool {
	place := -1
	for k, reaches := 0, true; reaches && before <= s.latest; k++ {
		if before >= s.earliest {
			place = k
		}
		if k == len(b.rows) {
			break
		}
		if b.rows[k].rule >= 0 {
			before++
		}
		for _, a := range b.rows[k].arms {
			if !a.rejoins {
				if mayEnter := a.goTo || !s.returns; reaches && mayEnter && a.box.contains(s.box) && s.insertIn(a.to, before) {
					return true
				}
				before += len(a.to.appendOrder(nil))
			}
			if a.goTo && a.box.overlaps(s.box) { // some of its packets do not come back
				reaches = false
			}
		}
	}
	if place >= 0 {
		b.rows = slices.Insert(b.rows, place, row{rule: s.rule})
	}
	return place >= 0
}
