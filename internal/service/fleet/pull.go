package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/riverqueue/river"

	"aclopt/devices"
	"aclopt/internal/service/jobs"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Puller pulls devices, on their schedules and on request.
type Puller struct {
	db        *store.DB
	now       usecase.Clock
	audit     *usecase.AuditLog
	jobs      *jobs.Queue
	connector *Connector
	recorder  *lists.Recorder
	pulls     *prometheus.CounterVec

	// recording limits how many pulls are stored at once. Merging a large list is
	// slow, and leases and people need connections meanwhile.
	recording chan struct{}
}

// NewPuller returns a Puller whose pulls run on queue and are counted by their result.
func NewPuller(db *store.DB, now usecase.Clock, audit *usecase.AuditLog, queue *jobs.Queue, connector *Connector, recorder *lists.Recorder, pulls *prometheus.CounterVec) *Puller {
	s := &Puller{db, now, audit, queue, connector, recorder, pulls, make(chan struct{}, max(1, db.Pool.Config().MaxConns/2))}
	jobs.Handle(queue, s.workPull)
	return s
}

// Pull is one visit to a device.
type Pull = store.Pull

// maxPullTime ends a pull from a device that keeps talking and never finishes.
const maxPullTime = 15 * time.Minute

// PullNow queues a pull, or returns the one that is already queued.
func (s *Puller) PullNow(ctx context.Context, by usecase.Actor, deviceID int64) (Pull, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return Pull{}, err
	}
	var pull Pull
	err := lists.WithDevice(ctx, s.db, deviceID, func(tx store.Tx, d *store.Device) (err error) {
		if err := NeedLogin(d); err != nil {
			return err
		}
		if d.Blocked == BlockLogin {
			return loginBlocked(d)
		}
		if pull, err = s.Enqueue(ctx, tx, d); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, by, "device.pull", d.Name, "")
	})
	return pull, err
}

func loginBlocked(d *store.Device) error {
	return usecase.Errorf(usecase.Conflict, "%s refused its credentials, and trying again could lock the account; correct the credentials, or fix the account and then test the connection", d.Name)
}

// Pull returns one pull.
func (s *Puller) Pull(ctx context.Context, by usecase.Actor, id int64) (Pull, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return Pull{}, err
	}
	pull, err := s.db.Pull(ctx, id)
	return pull, usecase.Missing(err, "pull", id)
}

// Pulls returns a device's recent pulls, newest first.
func (s *Puller) Pulls(ctx context.Context, by usecase.Actor, deviceID int64, p usecase.Paging) (usecase.Page[Pull], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[Pull]{}, err
	}
	if _, err := s.db.Device(ctx, deviceID); err != nil {
		return usecase.Page[Pull]{}, usecase.Missing(err, "device", deviceID)
	}
	return usecase.NewestFirst(p, func(p Pull) int64 { return p.ID }, func(before int64, limit int) ([]Pull, error) {
		return s.db.Pulls(ctx, deviceID, before, limit)
	})
}

type pullArgs struct {
	PullID int64 `json:"pull_id"`
}

func (pullArgs) Kind() string { return "pull" }

// Enqueue queues a pull of a locked device, or returns the one that is already queued.
func (s *Puller) Enqueue(ctx context.Context, tx store.Tx, d *store.Device) (Pull, error) {
	pull, err := tx.PullInState(ctx, d.ID, store.Queued)
	if !errors.Is(err, store.ErrNotFound) {
		return pull, err
	}
	if pull, err = tx.InsertPull(ctx, d.ID, s.now()); err != nil {
		return pull, err
	}
	queue := jobs.Pulls
	if d.Failures > 0 {
		queue = jobs.FailingPulls
	}
	return pull, s.jobs.Add(ctx, tx, queue, pullArgs{pull.ID})
}

// workPull records a device's failure as the pull's result; its schedule, not
// River, decides when to try again. Only a fault of ours fails the job.
func (s *Puller) workPull(ctx context.Context, job *river.Job[pullArgs]) error {
	pull, err := s.db.Pull(ctx, job.Args.PullID)
	if err != nil || pull.FinishedAt != nil {
		return usecase.UnlessGone(err)
	}
	before, err := s.beginPull(ctx, &pull)
	if err != nil {
		return usecase.UnlessGone(err)
	}

	var result pullResult
	switch {
	case before.Blocked == BlockLogin:
		result.failure = errors.New(before.LastError)
	case job.Attempt > jobs.MaxAttempts:
		result.failure = errNotStored
	default:
		if result, err = s.readDevice(ctx, &before); err != nil {
			return err
		}
	}

	s.recording <- struct{}{}
	defer func() { <-s.recording }()
	return usecase.UnlessGone(lists.WithDevice(ctx, s.db, pull.DeviceID, func(tx store.Tx, d *store.Device) error {
		if d.Generation != before.Generation {
			return river.JobSnooze(0)
		}
		return s.endPull(ctx, tx, d, pull.ID, result)
	}))
}

// errNotStored fails a pull through no fault of its device.
var errNotStored = errors.New("the pull could not be stored; the service's log says why")

// pullResult is what came of asking a device for its lists.
type pullResult struct {
	snap    *devices.Snapshot
	at      time.Time
	failure error
}

// readDevice logs in and reads the lists. It returns an error only if the device
// must be asked again later.
func (s *Puller) readDevice(ctx context.Context, d *store.Device) (pullResult, error) {
	target, failure := s.connector.Target(ctx, s.db.Queries, d)
	if errors.Is(failure, store.ErrDatabase) {
		return pullResult{}, failure
	} else if failure != nil {
		return pullResult{failure: failure}, nil
	}
	err := s.connector.takeTurn(ctx, &target)
	if paused, ok := errors.AsType[*pausedError](err); ok {
		return pullResult{failure: paused}, nil
	} else if err != nil {
		return pullResult{}, err
	}
	limited, cancel := context.WithTimeout(ctx, maxPullTime)
	defer cancel()
	var result pullResult
	result.snap, result.failure = devices.Pull(limited, target)
	result.at = s.now()
	s.connector.NoteLogins(ctx, d, &target, result.failure)
	return result, nil
}

func (s *Puller) endPull(ctx context.Context, tx store.Tx, d *store.Device, id int64, result pullResult) error {
	pull, err := tx.Pull(ctx, id)
	if err != nil || pull.FinishedAt != nil {
		return err
	}
	pull.State, pull.FinishedAt = store.Done, new(s.now())
	if result.failure != nil {
		pull.State, pull.Error = store.Failed, result.failure.Error()
		if !errors.Is(result.failure, errNotStored) {
			err = s.connector.NoteFailure(ctx, tx, d, result.failure)
		}
	} else if err = s.recorder.Record(ctx, tx, d, result.snap, result.at); err == nil {
		err = s.connector.noteSuccess(ctx, tx, d, result.snap.Identity)
	}
	if err != nil {
		return err
	}
	s.pulls.WithLabelValues(string(pull.State)).Inc()
	return tx.UpdatePull(ctx, pull)
}

// beginPull waits until nothing else is logged in to the device.
func (s *Puller) beginPull(ctx context.Context, pull *Pull) (store.Device, error) {
	var device store.Device
	err := lists.WithDevice(ctx, s.db, pull.DeviceID, func(tx store.Tx, d *store.Device) error {
		device = *d
		pushing, err := tx.IsPushing(ctx, d.ID)
		if err != nil {
			return err
		}
		pull.State = store.Running
		if err = tx.UpdatePull(ctx, *pull); pushing || errors.Is(err, store.ErrDuplicate) {
			return river.JobSnooze(s.jobs.TurnWait())
		}
		return err
	})
	return device, err
}
