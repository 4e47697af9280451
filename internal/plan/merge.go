package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// Merge takes a change made on the device into the administrator's list.
//
// The merged list has exactly running's rules and groups, as near as the policy
// allows to primary's order. It has running's remarks, and primary's where a rule
// has lost its own, as retyping it does. merged.Reordered(order) is in running's
// order. If merged cannot be proved equivalent to running, Merge returns running
// itself and kept is false.
func Merge(ctx context.Context, primary, running *acl.List) (merged *acl.List, order []int, kept bool) {
	twins := acl.Align(primary, running)
	arrangement := arrange(ctx, running, twins, len(primary.Rules))
	if arrangement == nil {
		return running, Identity(len(running.Rules)), false
	}
	merged = running.Reordered(arrangement)
	lost := lostRemarks(primary, running)
	if len(merged.Trailing) == 0 {
		merged.Trailing = lost(primary.Trailing)
	}
	for i, from := range arrangement {
		if twin := twins[from]; twin >= 0 && len(merged.Rules[i].Remarks) == 0 {
			merged.Rules[i].Remarks = lost(primary.Rules[twin].Remarks)
		}
	}
	return merged, inverse(arrangement), true
}

// arrange returns a proved order of list that is as near as its policy allows to that of
// its rules' twins in another list of n rules, or nil if none is proved.
func arrange(ctx context.Context, list *acl.List, twins []int, n int) []int {
	dependencies, err := dependenciesOf(ctx, list)
	if err != nil {
		return nil
	}
	wanted := primaryOrder(twins, n, dependencies)

	// A reversed pair can be harmless, so the order wanted has the first try.
	for _, order := range [][]int{wanted, repair(wanted, dependencies)} {
		if acl.Compare(ctx, list, list.Reordered(order)).Verdict == acl.Equivalent {
			return order
		}
	}
	return nil
}

// lostRemarks returns a filter that passes each remark as many times as running
// is short of it. One that has only moved to another rule is not lost.
func lostRemarks(primary, running *acl.List) func([]string) []string {
	short := map[string]int{}
	tally := func(l *acl.List, step int) {
		for _, remark := range l.Trailing {
			short[remark] += step
		}
		for i := range l.Rules {
			for _, remark := range l.Rules[i].Remarks {
				short[remark] += step
			}
		}
	}
	tally(primary, 1)
	tally(running, -1)
	return func(remarks []string) (lost []string) {
		for _, remark := range remarks {
			if short[remark] > 0 {
				short[remark]--
				lost = append(lost, remark)
			}
		}
		return lost
	}
}

// primaryOrder sorts the running rules by their twins' places in a primary list
// of n rules. A new rule goes above the rule that follows it on the device, or
// as near to that as the rules it depends on allow.
func primaryOrder(twins []int, n int, dependencies graph) []int {
	// Odd slots are the primary list's rules, and even slots the gaps around them.
	slot := make([]int, len(twins))
	firstOld := slices.IndexFunc(twins, func(twin int) bool { return twin >= 0 })
	for i, gap := len(twins)-1, 2*n; i >= max(firstOld, 0); i-- {
		if slot[i] = gap; twins[i] >= 0 {
			gap = 2 * twins[i]
			slot[i] = gap + 1
		}
	}
	oldSlots := func(otherwise int) []int {
		slots := slices.Clone(slot)
		for i, twin := range twins {
			if twin < 0 {
				slots[i] = otherwise
			}
		}
		return slots
	}
	above, below := dependencies.highestAbove(oldSlots(-1)), dependencies.lowestBelow(oldSlots(math.MaxInt))
	for i, twin := range twins {
		if twin < 0 {
			slot[i] = min(max(slot[i], above[i]+1), below[i]-1)
		}
	}
	order := Identity(len(twins))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(slot[a], slot[b]) })
	return order
}

// repair makes an order keep the dependencies, either by letting rules sink or
// by pulling rules up, whichever moves fewer.
func repair(wanted []int, dependencies graph) []int {
	sunk := newTopoQueue(wanted, dependencies).drain()

	backwards := slices.Clone(wanted)
	slices.Reverse(backwards)
	pulled := newTopoQueue(backwards, dependencies.reversed()).drain()
	slices.Reverse(pulled)

	if movesBetween(wanted, pulled) <= movesBetween(wanted, sunk) {
		return pulled
	}
	return sunk
}

func movesBetween(from, to []int) int {
	place := inverse(from)
	sequence := make([]int, len(to))
	for i, item := range to {
		sequence[i] = place[item]
	}
	return len(slices.DeleteFunc(listops.Moved(sequence), func(moved bool) bool { return !moved }))
}
