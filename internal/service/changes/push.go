package changes

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/riverqueue/river"

	"aclopt/devices"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/jobs"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Pusher sends approved proposals to their devices.
type Pusher struct {
	db        *store.DB
	log       *slog.Logger
	now       usecase.Clock
	audit     *usecase.AuditLog
	jobs      *jobs.Queue
	notifier  *notify.Notifier
	connector *fleet.Connector
	puller    *fleet.Puller
	recorder  *lists.Recorder
	pushes    *prometheus.CounterVec
}

// NewPusher returns a Pusher whose pushes run on queue and are counted by their result.
func NewPusher(db *store.DB, log *slog.Logger, now usecase.Clock, audit *usecase.AuditLog, queue *jobs.Queue, notifier *notify.Notifier, connector *fleet.Connector, puller *fleet.Puller, recorder *lists.Recorder, pushes *prometheus.CounterVec) *Pusher {
	s := &Pusher{db, log, now, audit, queue, notifier, connector, puller, recorder, pushes}
	jobs.Handle(queue, s.workPush)
	return s
}

type pushArgs struct {
	ProposalID int64 `json:"proposal_id"`
}

func (pushArgs) Kind() string { return "push" }

// pushAction is what one run of a push job does.
type pushAction int

const (
	pushOver     pushAction = iota // nothing: the proposal is closed
	pushWait                       // run again later
	pushWithdraw                   // make the proposal stale, with the device untouched
	pushStart                      // send the change, for the only time
	pushRecover                    // look at the device, and finish or undo an earlier run
)

// pushRun is one run of a push job.
type pushRun struct {
	action pushAction

	reason  string        // for pushWait and pushWithdraw
	retryIn time.Duration // for pushWait

	// For pushStart and pushRecover. The device and the proposal are as they were claimed.
	change   devices.Change
	device   store.Device
	proposal ProposalSummary
}

func waitFor(reason string, retryIn time.Duration) pushRun {
	return pushRun{action: pushWait, reason: reason, retryIn: retryIn}
}

// workPush sends an approved proposal. Two invariants keep that safe:
//
//   - A change is started at most once, and only if it is the one that was approved.
//     The proposal becomes "pushing" in a transaction that commits before the login.
//   - A push that has started is never dropped. The job runs again and again until
//     the state of the device is known, or an admin gives up.
//
// For example, with a maintenance window at 02:00:
//
//	run 1, 23:00  approved  pushWait: the window is closed
//	run 2, 02:00  approved  pushStart, as claim 1; the process dies halfway
//	run 3, 02:01  pushing   pushRecover, as claim 2, which bars claim 1 from the journal
func (s *Pusher) workPush(ctx context.Context, job *river.Job[pushArgs]) error {
	run, err := s.claim(ctx, job.Args.ProposalID)
	if err == nil && (run.action == pushStart || run.action == pushRecover) {
		result, failure := s.runOnDevice(ctx, &run)
		run.retryIn, err = s.settle(context.WithoutCancel(ctx), &run, result, failure)
	}
	if err = usecase.UnlessGone(err); err != nil {
		// River would give up on a job that keeps failing.
		s.log.ErrorContext(ctx, "a push must wait", "proposal", job.Args.ProposalID, "error", err)
		run.retryIn = s.jobs.Beat()
	}
	if run.retryIn > 0 {
		return river.JobSnooze(run.retryIn)
	}
	return nil
}

// claim chooses what this run does, and records that under the device's lock.
func (s *Pusher) claim(ctx context.Context, id int64) (run pushRun, err error) {
	err = withProposal(ctx, s.db, id, func(tx store.Tx, d *store.Device, l *store.List, p *ProposalSummary) error {
		if run, err = s.chooseRun(ctx, tx.Queries, d, p); err != nil {
			return err
		}
		switch run.action {
		case pushOver:
			return nil
		case pushWait:
			return s.noteWait(ctx, tx, p, run.reason)
		case pushWithdraw:
			return errors.Join(s.recorder.Withdraw(ctx, tx, l, run.reason), s.recorder.SaveAndAssess(ctx, tx, l))
		case pushStart:
			p.State, p.Detail = Pushing, ""
		}
		p.Claim++
		d.Generation++ // a pull under way must not store what it saw
		run.device, run.proposal = *d, *p
		run.change.AllowNoTimer, run.change.Save = p.AllowNoTimer, p.Save
		return errors.Join(tx.UpdateProposal(ctx, p), tx.UpdateContact(ctx, d))
	})
	return run, err
}

// chooseRun changes nothing. A push that has started is neither withdrawn nor kept
// for the maintenance window, because its device may be half changed.
func (s *Pusher) chooseRun(ctx context.Context, q store.Queries, d *store.Device, p *ProposalSummary) (pushRun, error) {
	started := p.State == Pushing
	switch {
	case p.State != Approved && !started:
		return pushRun{action: pushOver}, nil
	case d.Blocked != "":
		return waitFor("Waiting for someone to fix the connection: "+d.LastError, s.jobs.Beat()), nil
	case !started:
		if run, err := s.awaitTurn(ctx, q, p); err != nil || run.action != pushStart {
			return run, err
		}
		if run, err := s.mayStart(ctx, q, d); err != nil || run.action == pushWait {
			return run, err
		}
	}

	body, err := q.ProposalBody(ctx, p.ID)
	if err != nil {
		return pushRun{}, err
	}
	current, err := q.IsCurrent(ctx, p.ID)
	if err != nil {
		return pushRun{}, err
	}
	stored, err := loadChange(ctx, q, p, &body)
	if err != nil {
		return pushRun{}, err
	}
	change, unreadable := stored.build()
	change.ID, change.Edit = p.ID, p.ChangesPolicy
	switch {
	case started && unreadable != nil:
		return waitFor(pushDetail(devices.Unknown, unreadable), s.jobs.Lease()), nil
	case started:
		return pushRun{action: pushRecover, change: change}, nil
	case unreadable != nil, !d.PushEnabled, !current, !sendsOnly(change, body.Commands):
		return pushRun{action: pushWithdraw, reason: "The push would no longer be the one that was approved."}, nil
	}
	return pushRun{action: pushStart, change: change}, nil
}

func sendsOnly(change devices.Change, reviewed []string) bool {
	script, err := devices.Prepare(change)
	return err == nil && slices.Equal(script.Commands, reviewed)
}

// mayStart returns pushStart if the device is free for a new push, and otherwise pushWait.
func (s *Pusher) mayStart(ctx context.Context, q store.Queries, d *store.Device) (pushRun, error) {
	now := s.now()
	if opens, closed, err := fleet.MaintenanceWait(d, now); err != nil || closed {
		return waitFor("Waiting for the maintenance window at "+opens.Format("2006-01-02 15:04 MST")+".", min(opens.Sub(now), s.jobs.Lease())), err
	}
	if busy, err := q.IsPushing(ctx, d.ID); err != nil || busy {
		return waitFor("Waiting for another push to this device.", s.jobs.TurnWait()), err
	}
	if refusal := s.connector.CheckLogins(ctx, q, d); errors.Is(refusal, store.ErrDatabase) {
		return pushRun{}, refusal
	} else if refusal != nil {
		return waitFor("Waiting for someone to correct the credentials: "+refusal.Error(), s.jobs.Lease()), nil
	}
	return pushRun{action: pushStart}, nil
}

// noteWait records why a push is waiting. One that has begun is then unsettled,
// which hooks hear of once, and which lets an admin give up on it.
func (s *Pusher) noteWait(ctx context.Context, tx store.Tx, p *ProposalSummary, reason string) error {
	news := p.State == Pushing && !p.Unreachable
	if !news && p.Detail == reason {
		return nil
	}
	p.Unreachable, p.Detail = p.State == Pushing, reason
	if err := tx.UpdateProposal(ctx, p); err != nil || !news {
		return err
	}
	return s.notifier.Announce(ctx, tx, proposalEvent(notify.EventPushFailed, p, fmt.Sprintf("Proposal %d for %s on %s has not finished. %s", p.ID, lists.ProposalLists(p), p.Device, reason)))
}

// runOnDevice starts or recovers a push over SSH. It holds no lock.
func (s *Pusher) runOnDevice(ctx context.Context, run *pushRun) (devices.Result, error) {
	j := &journal{pusher: s, proposalID: run.proposal.ID, claim: run.proposal.Claim}
	defer j.close(context.WithoutCancel(ctx))

	target, err := s.connector.Target(ctx, s.db.Queries, &run.device)
	var done []devices.Step
	if err == nil && run.action == pushRecover {
		done, err = j.steps(ctx)
	}
	result := devices.Unknown
	switch {
	case err != nil: // the next run looks again
	case run.action == pushRecover:
		result, err = devices.Recover(ctx, target, run.change, done, j)
	default:
		result, err = devices.Push(ctx, target, run.change, j)
	}
	if errors.Is(err, devices.ErrLogin) {
		s.connector.NoteLogins(ctx, &run.device, &target, err)
	}
	return result, err
}
