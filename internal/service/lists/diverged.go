package lists

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/store"
)

// Diverged returns the ids of the chains whose running order was proved with the help of
// other chains, and no longer is. The administrator's list then says nothing certain about
// the device, and neither would findings on it. For example:
//
//	administrator's  1 -p tcp -j DROP   2 -j BANS
//	running          2, 1               proved while BANS only dropped
//	now              BANS also accepts, so a TCP packet may get through
func (g *Group) Diverged(ctx context.Context) (ids []int64) {
	if g.Firewall == nil || len(g.Members) == 0 {
		return nil
	}
	program := sync.OnceValue(func() *acl.Program { return acl.Link(g.ruleset) })
	for _, w := range g.Members {
		mayRelyOnOthers := slices.ContainsFunc(w.Parsed.Rules, func(r acl.Rule) bool { return r.Behaviour != nil })
		if !mayRelyOnOthers || slices.IsSorted(w.Order) {
			continue
		}
		proved := func(l *acl.List) bool { return acl.CheckOrder(ctx, l, w.Order).Verdict == acl.Equivalent }
		if !proved(program().Resolved(w.List.Name)) && !proved(w.Parsed) {
			ids = append(ids, w.List.ID)
		}
	}
	return ids
}

// AdoptRunning makes the order that a diverged chain runs the administrator's.
func (s *Recorder) AdoptRunning(ctx context.Context, tx store.Tx, l *store.List) error {
	old, err := LoadVersion(ctx, tx.Queries, l, l.SnapshotID)
	if err != nil {
		return err
	}
	running, numbers := old.RunningList(), l.RuleNumbers
	next := store.Snapshot{Running: old.Running, Primary: syntax.Format(running), Order: plan.Identity(len(old.Order)), Bindings: old.Bindings, Tree: old.Tree}
	next.Cause, next.TakenAt = CauseAdopted, s.now()
	if err := s.Advance(ctx, tx, l, old, &next, running); err != nil {
		return err
	}
	l.RuleNumbers = numbers // nothing has moved on the device
	message := fmt.Sprintf("A change to another chain on %s means that the running order of %s is no longer proved to match the administrator's list. The running order has become the administrator's list; check that it is what you intend", l.Device, l.Name)
	return errors.Join(s.drifted(ctx, tx, l, message), s.SaveAndAssess(ctx, tx, l))
}
