package fix

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
)

// Each move needs a proof and each batch a reading of the device. Beyond these, a rebuild is quicker.
const (
	mostMoves   = 100
	mostBatches = 50
)

// InPlace plans the edits that turn the list from, whose rules have the device's numbers if
// those are known, into the list to. Its error is a clause that says why there are none.
//
// New entries are added from the top down, and then old ones are deleted from the bottom up.
// Every list on the way gives each packet its old or its new outcome: see liesBetween.
//
//	old          add 9        add 19       delete 20    delete 10
//	             9 deny A     9 deny A     9 deny A     9 deny A
//	10 deny a    10 deny a    10 deny a    10 deny a
//	                          19 permit B  19 permit B  19 permit B
//	20 permit b  20 permit b  20 permit b
//
// A device ignores an entry that it already has, so a rule that moves is absent for a while.
// That is safe only if it makes no difference to the old list, where the rule is then deleted
// first of all, or to the new list, where it is added last of all.
func InPlace(ctx context.Context, from, to *acl.List) (plan *platform.InPlace, err error) {
	switch {
	case len(from.Rules) == 0 || len(to.Rules) == 0:
		return nil, errors.New("an empty list filters nothing, so its first entry changes the outcome of every other packet")
	case !slices.Equal(from.Trailing, to.Trailing):
		return nil, errors.New("the remarks at the end of the list change")
	}
	twins := acl.Align(from, to)
	for i, twin := range twins {
		// Such an entry would stay as it is, and go on following a group that the new list has left.
		if twin >= 0 && !slices.Equal(groupsOf(from, twin), groupsOf(to, i)) {
			return nil, fmt.Errorf("%q differs from an old entry only in its groups, and a read-back could not tell the two apart", to.Rules[i].Text)
		}
	}
	// Where two rules change places, either may be the one that can move.
	for _, moved := range []func([]int) []bool{listops.Moved, movedTheOtherWay} {
		p := &planner{platform: all.Of(from.Platform), from: from, to: to, twins: slices.Clone(twins)}
		if plan, err = p.plan(ctx, moved); err == nil {
			return plan, ProveInPlace(ctx, from, to, plan)
		} else if !errors.Is(err, errCannotMove) {
			break
		}
	}
	return nil, err
}

// groupsOf returns the words of a rule that name groups.
func groupsOf(l *acl.List, i int) []string {
	return slices.DeleteFunc(strings.Fields(l.Rules[i].Text), func(word string) bool {
		return !slices.ContainsFunc(l.Groups, func(g acl.Group) bool { return g.Name == word })
	})
}

// movedTheOtherWay is listops.Moved with its ties settled from the other end.
func movedTheOtherWay(sequence []int) []bool {
	mirrored := make([]int, len(sequence))
	for i, v := range sequence {
		mirrored[len(sequence)-1-i] = -v
	}
	moved := listops.Moved(mirrored)
	slices.Reverse(moved)
	return moved
}

type planner struct {
	platform *platform.Platform
	from, to *acl.List

	// twins holds, for each rule of to, the index in from of the entry that stays, or -1.
	twins []int

	deletedFirst []int // indexes into from
	addedLast    []int // indexes into to
}

var errCannotMove = errors.New("a rule can only be moved by deleting it and entering it again")

func (p *planner) plan(ctx context.Context, moved func([]int) []bool) (plan *platform.InPlace, err error) {
	if err := p.takeOutMoves(ctx, moved); err != nil {
		return nil, err
	}
	plan = &platform.InPlace{}
	if plan.DropRemarks, err = p.remarksToDrop(); err != nil {
		return nil, err
	}
	added, err := p.number(plan)
	if err != nil {
		return nil, err
	}
	if plan.Batches, err = p.spell(plan, p.order(plan.Numbers, added)); err == nil && len(plan.Batches) > mostBatches {
		return nil, errors.New("too much of the list changes")
	}
	return plan, err
}

// takeOutMoves turns each rule that moves into a deletion and an addition.
func (p *planner) takeOutMoves(ctx context.Context, moved func([]int) []bool) error {
	var inOld, inNew []int
	for i, twin := range p.twins {
		if twin >= 0 {
			inOld, inNew = append(inOld, twin), append(inNew, i)
		}
	}
	before, after := newReplay(p.platform, p.from), newReplay(p.platform, p.to)
	for k, moves := range moved(inOld) {
		switch {
		case !moves:
			continue
		case len(p.deletedFirst)+len(p.addedLast) == mostMoves:
			return errors.New("too many rules move")
		case before.dropIfNeedless(ctx, inOld[k]):
			p.deletedFirst = append(p.deletedFirst, inOld[k])
		case after.dropIfNeedless(ctx, inNew[k]):
			p.addedLast = slices.Insert(p.addedLast, 0, inNew[k])
		default:
			return fmt.Errorf("%w, and without %q some packets could get neither their old nor their new outcome", errCannotMove, p.to.Rules[inNew[k]].Text)
		}
		p.twins[inNew[k]] = -1
	}
	return nil
}

// dropIfNeedless deletes the rule that had an index at first, if that is proved to change nothing.
func (r *replay) dropIfNeedless(ctx context.Context, index int) bool {
	e := platform.Edit{At: r.indexOf(index + 1), Remove: true}
	if r.prove(ctx, e) != nil {
		return false
	}
	r.apply(e)
	return true
}

// remarksToDrop returns the remarks that leave entries that stay, as a heading does when a
// rule is added right below it. A remark is named by its text, so that must be unique.
func (p *planner) remarksToDrop() (dropped []string, err error) {
	uses := map[string]int{}
	for _, r := range append(slices.Clone(p.from.Rules), acl.Rule{Remarks: p.from.Trailing}) {
		for _, remark := range r.Remarks {
			uses[remark]++
		}
	}
	for i, twin := range p.twins {
		if twin < 0 {
			continue
		}
		var left []string
		wanted := p.to.Rules[i].Remarks
		for _, remark := range p.from.Rules[twin].Remarks {
			if uses[remark] == 1 && !slices.Contains(wanted, remark) {
				dropped = append(dropped, remark)
			} else {
				left = append(left, remark)
			}
		}
		if !slices.Equal(left, wanted) {
			return nil, fmt.Errorf("the remarks above %q change, and the device takes a remark only together with a new entry", p.to.Rules[i].Text)
		}
	}
	return dropped, nil
}

// number fills in the plan's numbers, and returns one for each rule of to that is added.
// It renumbers the list only if the device's own numbers are unknown or leave no room.
func (p *planner) number(plan *platform.InPlace) (added []uint32, err error) {
	plan.Numbers = numbersOf(p.from)
	for spacing := uint64(10); ; spacing *= 10 {
		if added, ok := p.fit(plan.Numbers); ok {
			return added, nil
		}
		if spacing*uint64(len(plan.Numbers)+1) > math.MaxInt32 {
			return nil, errors.New("the sequence numbers have run out")
		}
		plan.Renumber = uint32(spacing)
		for i := range plan.Numbers {
			plan.Numbers[i] = uint32(i+1) * plan.Renumber
		}
	}
}

// fit finds numbers for each run of new rules, between those of the entries that stay.
func (p *planner) fit(old []uint32) (added []uint32, ok bool) {
	if !rising(old) {
		return nil, false
	}
	added = make([]uint32, len(p.twins))
	var above uint64
	for first := 0; first < len(p.twins); {
		end := first
		for end < len(p.twins) && p.twins[end] < 0 {
			end++
		}
		run, below := added[first:end], uint64(0)
		if end < len(p.twins) {
			below = uint64(old[p.twins[end]])
		} else {
			above = uint64(old[len(old)-1])
			below = min(above+10*uint64(len(run)+1), math.MaxInt32)
		}
		// An even spread leaves room for the next edit.
		if !spread(run, above, below, (below-above)/uint64(len(run)+1), old) && !spread(run, above, below, 1, old) {
			return nil, false
		}
		above, first = below, end+1
	}
	return added, true
}

// spread fills run with numbers that lie between two others, about a step apart, and are not taken.
func spread(run []uint32, above, below, step uint64, taken []uint32) bool {
	n := above
	for i := range run {
		for n = max(n+1, above+step*uint64(i+1)); n < below && has(taken, uint32(n)); {
			n++
		}
		if n >= below {
			return false
		}
		run[i] = uint32(n)
	}
	return true
}

func (p *planner) order(old, added []uint32) (edits []platform.EntryEdit) {
	gone := slices.Repeat([]bool{true}, len(old))
	for _, i := range p.deletedFirst {
		edits, gone[i] = append(edits, platform.EntryEdit{Seq: old[i], Neutral: true}), false
	}
	for i, twin := range p.twins {
		if twin >= 0 {
			gone[twin] = false
		} else if !slices.Contains(p.addedLast, i) {
			edits = append(edits, platform.EntryEdit{Seq: added[i], Adds: i + 1})
		}
	}
	for i, seq := range slices.Backward(old) {
		if gone[i] {
			edits = append(edits, platform.EntryEdit{Seq: seq})
		}
	}
	for _, i := range p.addedLast {
		edits = append(edits, platform.EntryEdit{Seq: added[i], Adds: i + 1, Neutral: true})
	}
	return edits
}

// spell gives each edit its commands, and puts it in the last batch if it may join that.
func (p *planner) spell(plan *platform.InPlace, edits []platform.EntryEdit) (batches [][]platform.EntryEdit, err error) {
	r := newReplay(p.platform, plan.Numbered(p.from))
	var last batch
	for _, e := range edits {
		want, rule := r.locate(e, p.to)
		if e.Command, _, err = r.spell(want); err != nil {
			return nil, fmt.Errorf("for %q, %w", rule.Text, err)
		}
		r.apply(want)
		back := platform.Edit{At: want.At, Remove: true}
		if want.Remove {
			back = platform.Edit{At: want.At, Add: rule}
		}
		e.Undo, _, _ = r.spell(back) // without one, an undo rebuilds the list
		if batches == nil || !last.admit(want.Remove, rule) {
			batches, last = append(batches, nil), nil
			last.admit(want.Remove, rule)
		}
		batches[len(batches)-1] = append(batches[len(batches)-1], e)
	}
	return batches, nil
}

// locate returns where in the list an edit falls, and the numbered rule that comes or goes.
// The rule is nil if the edit cannot be made.
func (r *replay) locate(e platform.EntryEdit, to *acl.List) (platform.Edit, *acl.Rule) {
	at, taken := slices.BinarySearchFunc(r.list.Rules, e.Seq, func(rule acl.Rule, seq uint32) int { return cmp.Compare(rule.Seq, seq) })
	switch {
	case e.Adds == 0 && taken:
		return platform.Edit{At: at, Remove: true}, new(r.list.Rules[at])
	case e.Adds < 1 || e.Adds > len(to.Rules) || taken:
		return platform.Edit{}, nil
	}
	rule := to.Rules[e.Adds-1]
	rule.Seq = e.Seq
	return platform.Edit{At: at, Add: &rule}, &rule
}
