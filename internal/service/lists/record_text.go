package lists

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/store"
)

// recordText returns the snapshot that matches what the device runs, and makes one if need be.
func (s *Recorder) recordText(ctx context.Context, tx store.Tx, l *store.List, seen reading) (store.Snapshot, error) {
	text := syntax.Format(seen.list)
	next := store.Snapshot{Running: text, Primary: text, Order: plan.Identity(len(seen.list.Rules)), Bindings: seen.bindings}
	next.TakenAt = seen.at
	if l.SnapshotID == 0 {
		var err error
		if next.Tree, err = seen.storedTree(); err == nil {
			next.Cause = CauseFirst
			err = s.Advance(ctx, tx, l, &Version{Parsed: &acl.List{}}, &next, seen.list)
		}
		return next, err
	}

	snap, err := tx.Snapshot(ctx, l.SnapshotID)
	if err == nil {
		err = refineUses(ctx, tx, l, &snap, seen.bindings)
	}
	sameUses := slices.Equal(snap.Bindings, seen.bindings)
	if unchanged := snap.Running == text && snap.TreeText == seen.treeText() && sameUses; err != nil || unchanged {
		return snap, err
	}
	old, err := parseVersion(l, snap)
	if err != nil {
		// Nothing can be carried over, but the list need not stay unreadable.
		s.log.WarnContext(ctx, "a list starts afresh", "device", l.Device, "acl", l.Name, "error", err)
		old, l.Counted, l.CountersAt = &Version{Parsed: &acl.List{}}, false, nil
	} else if sameUses && seen.hasTreeOf(old) && onlyRespelt(old.RunningList(), seen.list) {
		return snap, errors.Join(tx.Respell(ctx, snap.ID, text), tx.RespellTree(ctx, snap.ID, seen.treeText()))
	}
	if next.Tree, err = seen.storedTree(); err != nil {
		return snap, err
	}

	primary := seen.list
	next.Cause = CauseAdopted
	if merge, err := mayRunOurOrder(ctx, tx, l, old, seen.list); err != nil {
		return snap, err
	} else if merge {
		if merged, order, kept := plan.Merge(ctx, old.Parsed, seen.list); kept {
			primary, next.Cause, next.Primary, next.Order = merged, CauseMerged, syntax.Format(merged), order
		}
	}
	if err := s.Advance(ctx, tx, l, old, &next, primary); err != nil {
		return next, err
	}
	return next, s.drifted(ctx, tx, l, driftMessage(l, &snap, &next))
}

// mayRunOurOrder reports whether the device's order may be one of aclopt's, which
// must not replace the administrator's. Even where it ran theirs until now, an
// export may have been loaded, or a reload may have brought back a saved push.
func mayRunOurOrder(ctx context.Context, tx store.Tx, l *store.List, old *Version, running *acl.List) (bool, error) {
	if !slices.IsSorted(old.Order) || old.IsCompiled() {
		return true, nil
	}
	kept := slices.DeleteFunc(acl.Align(old.Parsed, running), func(twin int) bool { return twin < 0 })
	if slices.IsSorted(kept) || l.ReadOnly != "" {
		return false, nil
	}
	proposals, err := tx.Proposals(ctx, store.ProposalFilter{ListID: l.ID}, math.MaxInt64, 1)
	return len(proposals) > 0 || l.Status == StatusExportOnly, err
}

func driftMessage(l *store.List, old, next *store.Snapshot) string {
	switch {
	case old.Running == next.Running && old.TreeText != next.TreeText:
		return fmt.Sprintf("%s was compiled or restored on %s, and has the same rules", l.Name, l.Device)
	case old.Running == next.Running:
		return fmt.Sprintf("The places where %s is applied were changed on %s", l.Name, l.Device)
	case next.Cause == CauseMerged:
		return fmt.Sprintf("%s was changed on %s, and the change is merged into the administrator's list", l.Name, l.Device)
	}
	return fmt.Sprintf("%s was changed on %s, and the device's list is now the administrator's list", l.Name, l.Device)
}

// onlyRespelt reports whether the device prints the same list in other words,
// as it does after a push of "eq 53".
func onlyRespelt(want, got *acl.List) bool {
	if all.Of(got.Platform).Syntax.EditsInPlace { // its commands name a rule by the device's own words
		return false
	}
	sameGroup := func(a, b acl.Group) bool { return a.Name == b.Name && slices.Equal(a.Lines, b.Lines) }
	sameExtras := func(a, b acl.Rule) bool { return slices.Equal(a.Remarks, b.Remarks) && a.Uncounted == b.Uncounted }
	byName := func(groups []acl.Group) []acl.Group {
		return slices.SortedFunc(slices.Values(groups), func(a, b acl.Group) int { return cmp.Compare(a.Name, b.Name) })
	}
	return want.Kind == got.Kind && want.Default == got.Default &&
		slices.Equal(want.Options, got.Options) && slices.Equal(want.Trailing, got.Trailing) &&
		slices.EqualFunc(byName(want.Groups), byName(got.Groups), sameGroup) &&
		slices.EqualFunc(want.Rules, got.Rules, sameExtras) &&
		slices.Equal(acl.Align(want, got), plan.Identity(len(got.Rules)))
}
