package changes

import (
	"context"
	"fmt"
	"slices"
	"time"

	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Rollout returns a proposal with those that take the same edit to other devices, if there are any.
func (s *Proposals) Rollout(ctx context.Context, by usecase.Actor, proposalID int64) (*Rollout, error) {
	rollout := &Rollout{}
	p, _, err := s.PushProgress(ctx, by, proposalID)
	if err == nil {
		rollout.Proposals, err = s.db.Rollout(ctx, &p)
	}
	return rollout, err
}

// ApproveRollout approves every pending proposal of a rollout, or none.
func (s *Proposals) ApproveRollout(ctx context.Context, by usecase.Actor, proposalID int64, decision Decision) (*Rollout, error) {
	return s.decideAll(ctx, by, proposalID, &decision, []ProposalState{Pending}, func(tx store.Tx, d *store.Device, _ *store.List, p *ProposalSummary) error {
		if err := s.mayApprove(by, d, p); err != nil {
			return err
		}
		return s.approve(ctx, tx, by, p, decision)
	})
}

// RejectRollout rejects every proposal of a rollout whose push has not begun.
func (s *Proposals) RejectRollout(ctx context.Context, by usecase.Actor, proposalID int64, decision Decision) (*Rollout, error) {
	return s.decideAll(ctx, by, proposalID, &decision, []ProposalState{Pending, Approved}, func(tx store.Tx, _ *store.Device, l *store.List, p *ProposalSummary) error {
		return s.reject(ctx, tx, by, l, p, decision)
	})
}

// decideAll runs fn, in one transaction, on the proposals of a rollout that are in some states.
func (s *Proposals) decideAll(ctx context.Context, by usecase.Actor, proposalID int64, decision *Decision, states []ProposalState, fn proposalFunc) (*Rollout, error) {
	if err := decision.check(by); err != nil {
		return nil, err
	}
	rollout, err := s.Rollout(ctx, by, proposalID)
	if err != nil {
		return nil, err
	}
	var devices []int64
	for _, p := range rollout.Proposals {
		devices = append(devices, p.DeviceID)
	}
	err = s.withDevices(ctx, devices, func(tx store.Tx, locked map[int64]*store.Device) error {
		all, err := tx.Rollout(ctx, &rollout.Proposals[0])
		open := slices.DeleteFunc(all, func(p ProposalSummary) bool { return !slices.Contains(states, p.State) })
		if err == nil && len(open) == 0 {
			return usecase.Errorf(usecase.Conflict, "none of these proposals awaits that decision")
		}
		for i := 0; err == nil && i < len(open); i++ {
			var l store.List
			if l, err = tx.List(ctx, open[i].ListID); err == nil {
				err = fn(tx, locked[l.DeviceID], &l, &open[i])
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s.Rollout(ctx, by, proposalID)
}

// StopsRollout reports whether a proposal was approved and then went wrong, if only in
// saving. One that was rejected, or went stale while it was pending, is merely left out.
func StopsRollout(p *ProposalSummary) bool {
	switch p.State {
	case PushFailed, RolledBack:
		return true
	case Stale:
		return p.DecidedAt != nil
	}
	return p.State == Applied && p.Detail != ""
}

// awaitTurn returns pushStart once every proposal before p in its rollout has gone well. It
// reads nothing but their stored states, so the order and the stop outlast any restart.
func (s *Pusher) awaitTurn(ctx context.Context, q store.Queries, p *ProposalSummary) (pushRun, error) {
	if p.RolloutID == nil {
		return pushRun{action: pushStart}, nil
	}
	all, err := q.Rollout(ctx, p)
	var ahead []string
	for i := 0; i < len(all) && all[i].ID < p.ID; i++ {
		if earlier := &all[i]; StopsRollout(earlier) {
			return pushRun{action: pushWithdraw, reason: fmt.Sprintf("The edit went wrong on %s (proposal %d), so it stopped before this device.", earlier.Device, earlier.ID)}, nil
		} else if earlier.FinishedAt == nil {
			ahead = append(ahead, earlier.Device)
		}
	}
	if ahead == nil {
		return pushRun{action: pushStart}, err
	}
	return waitFor("Waiting for "+ahead[len(ahead)-1]+", which is pushed first.", min(time.Duration(len(ahead))*s.jobs.TurnWait(), s.jobs.Lease())), nil
}
