package plan

import (
	"context"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// KeepOrder returns an order of edited, the new text of the list primary, that is as near to
// primary's running order as the new policy allows. A rule that the edit itself moves is
// placed like a new one. The order is proved to keep the policy of edited.
//
//	primary  a b c d      running  c a b d
//	edited   a b x c d    result   x c a b d, unless x must stay below a or b
func KeepOrder(ctx context.Context, primary *acl.List, running []int, edited *acl.List) []int {
	if slices.IsSorted(running) {
		return Identity(len(edited.Rules))
	}
	twins, runsAt := acl.Align(primary, edited), inverse(running)
	moved := listops.Moved(slices.DeleteFunc(slices.Clone(twins), func(twin int) bool { return twin < 0 }))
	for i, twin := range twins {
		if twin < 0 {
			continue
		}
		if twins[i] = runsAt[twin]; moved[0] {
			twins[i] = -1
		}
		moved = moved[1:]
	}
	if order := arrange(ctx, edited, twins, len(running)); order != nil {
		return order
	}
	return Identity(len(edited.Rules))
}

// CarryEdit makes, in target, the edit that turns base into edited. Rules are found by
// their meaning. A new rule goes below the rule above it. If target lacks that one, it may
// have others in its place, so the new rule goes above the next rule that both have.
// Whatever else sets target apart from base stays.
//
//	base  a b c    edited  a x c    target  a b y c    result  a x y c
func CarryEdit(base, edited, target *acl.List) *acl.List {
	origins := acl.Align(base, edited)
	var kept []int
	for _, origin := range origins {
		if origin >= 0 {
			kept = append(kept, origin)
		}
	}
	// A rule that moves is removed and added.
	stays := make([]bool, len(base.Rules))
	for k, moved := range listops.Moved(kept) {
		stays[kept[k]] = !moved
	}
	inBase, inTarget, alreadyThere := acl.Align(base, target), acl.Align(target, base), acl.Align(target, edited)
	rules := slices.Clone(target.Rules)
	added := make([][]acl.Rule, len(rules)+1) // above each rule of target, and at its end
	var waiting []acl.Rule                    // new rules whose place is not known yet
	next, adrift := 0, false
	for i, origin := range origins {
		switch r := edited.Rules[i]; {
		case origin >= 0 && inTarget[origin] < 0: // target lacks it, and the edit does not add it
			adrift = true
		case origin >= 0 && stays[origin]:
			next, adrift = inTarget[origin]+1, false
			added[next-1], waiting = append(added[next-1], waiting...), nil
			rules[next-1] = reworded(rules[next-1], base.Rules[origin], r)
		case origin < 0 && alreadyThere[i] >= 0:
		case adrift:
			waiting = append(waiting, r)
		default:
			added[next] = append(added[next], r)
		}
	}

	result := *target
	result.Rules = nil
	for i, r := range rules {
		if result.Rules = append(result.Rules, added[i]...); inBase[i] < 0 || stays[inBase[i]] {
			result.Rules = append(result.Rules, r)
		}
	}
	result.Rules = slices.Concat(result.Rules, added[len(rules)], waiting)
	if slices.Equal(target.Trailing, base.Trailing) {
		result.Trailing = edited.Trailing
	}
	// Target keeps its own contents of each group that the edit leaves alone.
	result.Groups = slices.Clone(target.Groups)
	for _, g := range edited.Groups {
		untouched := slices.ContainsFunc(base.Groups, func(old acl.Group) bool { return slices.Equal(old.Lines, g.Lines) })
		if at := slices.IndexFunc(result.Groups, func(own acl.Group) bool { return own.Name == g.Name }); at < 0 {
			result.Groups = append(result.Groups, g)
		} else if !untouched {
			result.Groups[at] = g
		}
	}
	return &result
}

// reworded gives a copy's own rule the text and the remarks that an edit changes from old to
// edited, unless the copy has others. New text may mean the same and yet name another group.
func reworded(own, old, edited acl.Rule) acl.Rule {
	remarks := own.Remarks
	if slices.Equal(remarks, old.Remarks) {
		remarks = edited.Remarks
	}
	if own.Text == old.Text && edited.Text != old.Text {
		own = edited
	}
	own.Remarks = remarks
	return own
}

// MissedByCopy returns a packet whose outcome changes from base to edited, and that carried,
// a copy with the same edit, treats otherwise than edited does. It tries one packet for each
// pair of rules that disagree, so nil proves nothing.
func MissedByCopy(ctx context.Context, base, edited, carried *acl.List) *acl.Packet {
	outcome := func(l *acl.List, p *acl.Packet) acl.Action {
		if i := l.Trace(p).Rule; i >= 0 {
			return l.Rules[i].Outcome.Action
		}
		return acl.Deny
	}
	for _, d := range acl.Compare(ctx, base, edited).Differences {
		if wanted := outcome(edited, &d.Packet); wanted != outcome(base, &d.Packet) && wanted != outcome(carried, &d.Packet) {
			return &d.Packet
		}
	}
	return nil
}
