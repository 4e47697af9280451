package lists

import (
	"context"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// noRule stands for the packets that passed every rule, where a platform counts them.
const noRule store.RuleID = 0

// Version is a snapshot with its primary list parsed.
type Version struct {
	store.Snapshot
	Parsed *acl.List
	shape  Tree // if it is compiled
}

// LoadVersion reads one snapshot of a list.
func LoadVersion(ctx context.Context, q store.Queries, l *store.List, snapshotID int64) (*Version, error) {
	snap, err := q.Snapshot(ctx, snapshotID)
	if err == nil && snap.ListID != l.ID {
		err = store.ErrNotFound
	}
	if err != nil {
		return nil, usecase.Missing(err, "snapshot of this list numbered", snapshotID)
	}
	return parseVersion(l, snap)
}

func parseVersion(l *store.List, snap store.Snapshot) (*Version, error) {
	primary, err := ParseStored(l, snap.Primary)
	if err == nil && len(primary.Rules) != len(snap.RuleIDs) {
		err = fmt.Errorf("snapshot %d was stored with %d rules and reads as %d", snap.ID, len(snap.RuleIDs), len(primary.Rules))
	}
	v := &Version{Snapshot: snap, Parsed: primary}
	if err == nil {
		restoreUses(primary, snap.Bindings)
		v.shape, err = readShape(snap.Tree)
	}
	return v, err
}

// parseOwnText reads what aclopt wrote for a platform. It spares the work that
// syntax.Parse does to advise people who may have chosen the wrong one.
func parseOwnText(name acl.Platform, text string) (*acl.Config, error) {
	p, err := all.Named(name)
	if err != nil {
		return nil, err
	}
	return p.Syntax.Parse(syntax.Input{Data: []byte(text)})
}

// ParseStored reads text that syntax.Format wrote for l.
func ParseStored(l *store.List, text string) (*acl.List, error) {
	config, err := parseOwnText(l.Platform, text)
	if err != nil {
		return nil, fmt.Errorf("reading the stored text of %s: %w", l.Name, err)
	}
	i := slices.IndexFunc(config.Lists, func(found *acl.List) bool { return IsList(l, found) })
	if i < 0 {
		return nil, fmt.Errorf("the stored text of %s does not hold it", l.Name)
	}
	config.Lists[i].ReadOnly = l.ReadOnly
	ForgetNumbers(config.Lists[i])
	return config.Lists[i], nil
}

// IsList reports whether other has the name and family of l.
func IsList(l *store.List, other *acl.List) bool {
	return other.Name == l.Name && other.Family.String() == l.Family
}

// RunningList returns the primary list in the order that the device runs.
func (v *Version) RunningList() *acl.List { return v.Parsed.Reordered(v.Order) }

// runningIDs returns the rules' ids in the order that the device runs them.
func runningIDs(snap *store.Snapshot) []store.RuleID {
	ids := make([]store.RuleID, len(snap.Order))
	for i, at := range snap.Order {
		ids[i] = snap.RuleIDs[at]
	}
	return ids
}

// withHits returns a copy of list, whose rules have the given ids, with these hits.
func withHits(list *acl.List, ids []store.RuleID, hits store.Tally) *acl.List {
	out := *list
	out.Counted, out.DefaultHits, out.Rules = true, hits[noRule], slices.Clone(list.Rules)
	for i, id := range ids {
		out.Rules[i].Hits = hits[id]
	}
	return &out
}

// CarryIDs gives each rule of next the id of its twin in v, or a fresh one after *last.
func (v *Version) CarryIDs(next *acl.List, last *store.RuleID) []store.RuleID {
	ids := make([]store.RuleID, len(next.Rules))
	for i, twin := range acl.Align(v.Parsed, next) {
		if twin >= 0 {
			ids[i] = v.RuleIDs[twin]
		} else {
			*last++
			ids[i] = *last
		}
	}
	return ids
}

// DeviceBindings turns a list's stored uses into those that the drivers take.
func DeviceBindings(list *acl.List, stored []Binding) []acl.Binding {
	bindings := make([]acl.Binding, len(stored))
	for i, b := range stored {
		bindings[i] = acl.Binding{List: list.Name, Family: list.Family, Use: b.Use, Purpose: b.Purpose, Where: b.Where, Direction: b.Direction}
	}
	return bindings
}
