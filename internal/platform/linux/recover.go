package linux

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"aclopt/internal/platform"
)

func (d driver) Recover(ctx context.Context, host platform.Device, c platform.Change, done []platform.Step, j platform.Journal) (platform.Result, error) {
	if !slices.Contains(done, stepArm) {
		return platform.Untouched, nil
	}
	p := &push{driver: d, device: host, change: c, journal: j, begun: slices.Clone(done)}
	return p.settle(ctx)
}

func (p *push) undoFor(ctx context.Context, c platform.Conn, cause error) (platform.Result, error) {
	result, err := p.undo(ctx, c)
	if result == platform.Applied {
		return result, err
	}
	return result, errors.Join(cause, err)
}

func (p *push) undo(ctx context.Context, c platform.Conn) (platform.Result, error) {
	if err := p.begin(ctx, stepUndo); err != nil {
		return platform.Unknown, err
	}
	reply, err := p.request("undo").send(ctx, p.device, c)
	switch {
	case err != nil:
		return platform.Unknown, fmt.Errorf("undoing the change: %w", err)
	case reply.state == stateUndone:
		p.journal.Transcript("# the old chain is back")
		return platform.RolledBack, nil
	case reply.state == stateConfirmed:
		return platform.Applied, nil
	case reply.state == stateNone:
		return platform.Unknown, errors.New("the host has lost its record of the push")
	}
	return platform.Untouched, nil
}

// settleAfterFault keeps trying until the timer has had time to end a lock-out.
func (p *push) settleAfterFault(ctx context.Context) (platform.Result, error) {
	deadline := time.Now().Add(p.driver.timer + 2*p.device.Timeout)
	for pause := time.Second / 4; ; pause = min(2*pause, 10*time.Second) {
		last := time.Now().After(deadline)
		result, err := p.settle(ctx)
		switch {
		case result != platform.Unknown || p.halted:
			return result, err
		case !slices.Contains(p.begun, stepApply):
			return platform.Untouched, nil // a timer that sees no change ends by itself
		case last, errors.Is(err, platform.ErrHostKey), errors.Is(err, platform.ErrLogin), errors.Is(err, platform.ErrDrift):
			return platform.Unknown, err
		}
		select {
		case <-ctx.Done():
			return platform.Unknown, err
		case <-time.After(pause):
		}
	}
}

// settle logs in afresh and ends the push: it finishes it if the new chain is in
// place, and else undoes it.
func (p *push) settle(ctx context.Context) (platform.Result, error) {
	c, err := p.login(ctx)
	if err != nil {
		return platform.Unknown, err
	}
	defer c.Close()
	reply, table, err := p.look(ctx, c)
	if err != nil {
		return platform.Unknown, err
	}
	isOld := table.isOld(p.change)
	isNew := table.landed(p.change) == nil
	switch reply.state {
	case stateChanged, stateUntended:
		switch undoing := slices.Contains(p.begun, stepUndo); {
		case isNew && !undoing:
			return p.confirm(ctx, c)
		case reply.state == stateUntended && !isOld && !undoing:
			// With no timer, as after a reboot, this may be an edit of days later.
			return platform.Unknown, p.editedMeanwhile()
		}
		return p.undo(ctx, c)
	case stateArmed:
		return p.undo(ctx, c)
	case stateConfirmed, stateNone:
		return p.settleByChain(ctx, c, reply.state, isOld, isNew)
	case stateUndone:
		return platform.RolledBack, nil
	}
	return platform.Untouched, nil
}

// settleByChain goes by the chain itself, where no timer is left to change it.
func (p *push) settleByChain(ctx context.Context, c platform.Conn, state hostState, isOld, isNew bool) (platform.Result, error) {
	switch {
	case !slices.Contains(p.begun, stepApply):
		return platform.Untouched, nil
	case isNew:
		return platform.Applied, p.save(ctx, c)
	case isOld: // as after a reboot
		return platform.RolledBack, nil
	case state == stateConfirmed: // and edited since
		return platform.Applied, nil
	}
	return platform.Unknown, p.editedMeanwhile()
}

func (p *push) editedMeanwhile() error {
	if names := replacedNames(p.change); len(names) > 1 {
		return fmt.Errorf("%w: the chains %s are neither all old nor all new, so they are left as they are; to end the push, change them by hand to be all old or all new",
			platform.ErrDrift, strings.Join(names, ", "))
	}
	return fmt.Errorf("%w: chain %s matches neither the old list nor the new one, so it is left as it is; to end the push, change it by hand to match one of them",
		platform.ErrDrift, p.change.To.Name)
}
