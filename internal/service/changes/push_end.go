package changes

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// settle records how a push left its device, and says when to look again if that is not known.
func (s *Pusher) settle(ctx context.Context, run *pushRun, result devices.Result, failure error) (wait time.Duration, err error) {
	err = withProposal(ctx, s.db, run.proposal.ID, func(tx store.Tx, d *store.Device, l *store.List, p *ProposalSummary) error {
		if takenOver := p.Claim != run.proposal.Claim; takenOver || p.State != Pushing {
			return nil
		}
		// A login or key that was mended during the push is not the one that failed.
		_, otherKey := errors.AsType[*devices.HostKeyError](failure)
		refused := otherKey || errors.Is(failure, devices.ErrLogin)
		if refused && d.Generation == run.device.Generation {
			if err := s.connector.NoteFailure(ctx, tx, d, failure); err != nil {
				return err
			}
		}
		detail := pushDetail(result, failure)
		switch {
		case result == devices.Unknown:
			wait = min(s.jobs.Beat()*time.Duration(p.Claim), 10*s.jobs.Lease())
			return s.noteWait(ctx, tx, p, detail)
		case result == devices.Applied:
			if err := s.adopt(ctx, tx, l, p); err != nil {
				return err
			}
			return s.endPush(ctx, tx, d, l, p, Applied, detail)
		case result == devices.RolledBack:
			return s.endPush(ctx, tx, d, l, p, RolledBack, detail)
		case errors.Is(failure, devices.ErrDrift):
			return s.endPush(ctx, tx, d, l, p, Stale, detail)
		}
		return s.endPush(ctx, tx, d, l, p, PushFailed, detail)
	})
	return wait, err
}

func pushDetail(result devices.Result, failure error) string {
	if result == devices.Applied && failure == nil {
		return ""
	}
	if failure == nil {
		failure = errors.New("the push was interrupted")
	}
	switch result {
	case devices.Applied:
		return fmt.Sprintf("The list is in place, but: %v.", failure)
	case devices.RolledBack:
		return fmt.Sprintf("The rules are back as they were: %v.", failure)
	case devices.Unknown:
		return fmt.Sprintf("The push broke off, and aclopt will finish or undo it as soon as it can: %v.", failure)
	}
	return fmt.Sprintf("Nothing was changed: %v.", failure)
}

// adopt makes an applied proposal the current snapshot of each of its lists. The
// caller stores first, the list in the proposal's own row.
func (s *Pusher) adopt(ctx context.Context, tx store.Tx, first *store.List, p *ProposalSummary) error {
	body, err := tx.ProposalBody(ctx, p.ID)
	if err != nil {
		return err
	}
	now := s.now()
	if err := s.adoptPart(ctx, tx, first, p.ID, partsOf(p, &body)[0], now); err != nil {
		return err
	}
	for _, part := range body.More {
		l, err := tx.List(ctx, part.ListID)
		if err != nil {
			return err
		}
		if err := s.adoptPart(ctx, tx, &l, p.ID, part, now); err != nil {
			return err
		}
		if err := s.recorder.SaveAndAssess(ctx, tx, &l); err != nil {
			return err
		}
	}
	return nil
}

func (s *Pusher) adoptPart(ctx context.Context, tx store.Tx, l *store.List, proposalID int64, part store.ProposalPart, now time.Time) error {
	old, err := lists.LoadVersion(ctx, tx.Queries, l, part.SnapshotID)
	if err != nil {
		return err
	}
	primary, err := lists.ParseStored(l, part.Primary)
	if err != nil {
		return err
	}
	next := store.Snapshot{Running: syntax.Format(primary.Reordered(part.Order)), Primary: part.Primary, Order: part.Order, Bindings: old.Bindings, Tree: part.Tree}
	next.Cause, next.ProposalID, next.TakenAt = lists.CausePush, &proposalID, now
	return s.recorder.Advance(ctx, tx, l, old, &next, primary)
}

// endPush closes a push, and reads the device again.
func (s *Pusher) endPush(ctx context.Context, tx store.Tx, d *store.Device, l *store.List, p *ProposalSummary, state ProposalState, detail string) error {
	p.State, p.Detail, p.Unreachable, p.FinishedAt = state, detail, false, new(s.now())
	// Rebuilding a list restarts its counters at a moment that no pull saw.
	l.CountersAt = nil
	if l.FirewallID != nil { // its chains are only counted together
		if err := tx.ForgetBaselines(ctx, *l.FirewallID); err != nil {
			return err
		}
	}
	d.Generation++
	if d.Blocked == "" {
		if _, err := s.puller.Enqueue(ctx, tx, d); err != nil {
			return err
		}
	}
	s.pushes.WithLabelValues(string(state)).Inc()
	event := proposalEvent(notify.EventPushApplied, p, fmt.Sprintf("Proposal %d for %s on %s is applied. %s", p.ID, lists.ProposalLists(p), p.Device, detail))
	if state != Applied {
		event = proposalEvent(notify.EventPushFailed, p, fmt.Sprintf("Proposal %d for %s on %s did not succeed. %s", p.ID, lists.ProposalLists(p), p.Device, detail))
	}
	return errors.Join(
		tx.UpdateProposal(ctx, p),
		tx.UpdateContact(ctx, d),
		s.recorder.SaveAndAssess(ctx, tx, l),
		s.audit.Record(ctx, tx, usecase.System, "push."+string(state), lists.ProposalSubject(p), detail),
		s.notifier.Announce(ctx, tx, event),
	)
}
