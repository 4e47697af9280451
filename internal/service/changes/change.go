package changes

import (
	"context"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/service/lists"
	"aclopt/store"
)

// storedChange is a change as stored text. A push is built from that alone, so that
// what is reviewed, pushed and recovered after a crash is one and the same.
type storedChange struct {
	parts []storedPart
	scope store.ProofScope

	inPlace *platform.InPlace // nil if the lists are rebuilt

	// premises are the chains that stay as they are, but that the review relied on.
	premises []storedList
}

// storedList is one version of a list.
type storedList struct {
	list *store.List
	base *store.Snapshot
}

type storedPart struct {
	storedList
	store.ProposalPart
}

// partsOf returns every part of a proposal, its own first.
func partsOf(p *ProposalSummary, body *store.ProposalBody) []store.ProposalPart {
	first := store.ProposalPart{ListID: p.ListID, SnapshotID: p.SnapshotID, Primary: body.Primary, Order: body.Order, Report: body.Report, Diff: body.Diff, Tree: body.Tree}
	return append([]store.ProposalPart{first}, body.More...)
}

// loadChange reads the texts that a proposal was made from.
func loadChange(ctx context.Context, q store.Queries, p *ProposalSummary, body *store.ProposalBody) (*storedChange, error) {
	c, parts := &storedChange{scope: body.Scope}, partsOf(p, body)
	for _, id := range append([]int64{p.SnapshotID}, body.RestsOn...) {
		base, err := q.Snapshot(ctx, id)
		if err != nil {
			return nil, err
		}
		l, err := q.List(ctx, base.ListID)
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(parts, func(part store.ProposalPart) bool { return part.SnapshotID == id }); i >= 0 {
			c.parts = append(c.parts, storedPart{storedList{&l, &base}, parts[i]})
		} else {
			c.premises = append(c.premises, storedList{&l, &base})
		}
	}
	return c, unmarshalIfAny(body.InPlace, &c.inPlace)
}

// restsOn returns the ids of the change's snapshots, but for the first.
func (c *storedChange) restsOn() (ids []int64) {
	for _, part := range c.parts[1:] {
		ids = append(ids, part.base.ID)
	}
	for _, premise := range c.premises {
		ids = append(ids, premise.base.ID)
	}
	return ids
}

// hasTrees reports whether a chain that the change replaces is or becomes compiled.
func (c *storedChange) hasTrees() bool {
	return slices.ContainsFunc(c.parts, func(part storedPart) bool { return part.TreeText != "" || part.base.TreeText != "" })
}

// withoutTrees returns the change between the plain lists that its trees stand for, whose
// rules are those that people know.
func (c *storedChange) withoutTrees() *storedChange {
	plain := &storedChange{parts: slices.Clone(c.parts), scope: c.scope, premises: slices.Clone(c.premises)}
	forget := func(l *storedList) {
		l.base = new(*l.base)
		l.base.Tree = store.Tree{}
	}
	for i := range plain.parts {
		forget(&plain.parts[i].storedList)
		plain.parts[i].Tree = store.Tree{}
	}
	for i := range plain.premises {
		forget(&plain.premises[i])
	}
	return plain
}

// build reads the stored texts into the change that a driver takes.
func (c *storedChange) build() (change devices.Change, err error) {
	var before, after []*acl.List
	for _, part := range c.parts {
		from, to, err := part.read()
		if err != nil {
			return change, err
		}
		before, after = append(before, from...), append(after, to...)
		change.Bindings = append(change.Bindings, lists.DeviceBindings(to[0], part.base.Bindings)...)
	}
	if c.scope != store.ScopeLists {
		var changed *acl.Ruleset
		if change.Ruleset, changed, err = c.rulesets(before, after); err != nil {
			return change, err
		}
		before, after = change.Ruleset.Chains[:len(before)], changed.Chains[:len(after)]
	}
	setLists(&change, before, after)
	change.InPlace = c.inPlace
	return change, nil
}

// setLists pairs the old lists with the new by name. A generated chain that is the same in
// both is left alone, so a small edit of a large tree is a small change.
func setLists(change *devices.Change, before, after []*acl.List) {
	unpaired := listops.ByName(before)
	for _, to := range after {
		from := unpaired[to.Name]
		switch delete(unpaired, to.Name); {
		case from == nil:
			change.Create = append(change.Create, to)
		case change.From == nil:
			change.From, change.To = from, to
		case !platform.IsGenerated(to.Name) || syntax.Format(from) != syntax.Format(to):
			change.More = append(change.More, devices.Replacement{From: from, To: to})
		}
	}
	change.Delete = slices.DeleteFunc(slices.Clone(before), func(l *acl.List) bool { return unpaired[l.Name] == nil })
}

// running returns the chains that the device runs for a list.
func (l *storedList) running() ([]*acl.List, error) {
	plain, err := lists.ParseStored(l.list, l.base.Running)
	if err != nil {
		return nil, err
	}
	return lists.ParseRunning(l.list, plain, l.base.Tree)
}

func (part *storedPart) read() (from, to []*acl.List, err error) {
	if from, err = part.running(); err != nil {
		return nil, nil, err
	}
	primary, err := lists.ParseStored(part.list, part.Primary)
	if err != nil {
		return nil, nil, err
	}
	if len(primary.Rules) != len(part.Order) {
		return nil, nil, fmt.Errorf("the proposal orders %d rules of %s, which reads as %d", len(part.Order), part.list.Name, len(primary.Rules))
	}
	to, err = lists.ParseRunning(part.list, primary.Reordered(part.Order), part.Tree)
	return from, to, err
}

// rulesets joins the old chains and the new ones with the premises, which come last.
func (c *storedChange) rulesets(from, to []*acl.List) (before, after *acl.Ruleset, err error) {
	var premises []*acl.List
	for _, premise := range c.premises {
		chains, err := premise.running()
		if err != nil {
			return nil, nil, err
		}
		premises = append(premises, chains...)
	}
	if before, err = lists.Join(slices.Concat(from, premises)); err != nil {
		return nil, nil, err
	}
	if c.scope == store.ScopeCallees {
		// The callers are not known, so any packet may enter each changed chain.
		before.Whole, before.Entries = false, nil
		for _, l := range from {
			if !platform.IsGenerated(l.Name) {
				before.Entries = append(before.Entries, acl.Entry{Name: l.Name, Chains: []string{l.Name}})
			}
		}
	}
	after, err = lists.Join(slices.Concat(to, premises))
	return before, after, err
}
