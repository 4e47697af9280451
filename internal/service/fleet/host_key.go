package fleet

import (
	"cmp"
	"context"
	"errors"

	"aclopt/devices"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// tryAgain lifts a block, because whatever caused it has just been changed.
func (s *Inventory) tryAgain(d *store.Device) {
	d.Blocked = ""
	d.Generation++
	if d.Schedule != Manual {
		d.NextPullAt = new(s.now())
	}
}

// TestDevice logs in once, even after a refused login, and returns the device as
// that leaves it. If the attempt fails, the error's code is Unreachable.
func (s *Inventory) TestDevice(ctx context.Context, by usecase.Actor, id int64) (Device, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return Device{}, err
	}
	before, err := s.db.Device(ctx, id)
	if err != nil {
		return Device{}, usecase.Missing(err, "device", id)
	}
	if err := NeedLogin(&before); err != nil {
		return Device{}, err
	}
	var who devices.Identity
	target, failure := s.connector.Target(ctx, s.db.Queries, &before)
	if errors.Is(failure, store.ErrDatabase) {
		return Device{}, failure
	} else if failure == nil {
		who, failure = devices.Probe(ctx, target)
		s.connector.NoteLogins(context.WithoutCancel(ctx), &before, &target, failure)
	}
	err = lists.WithDevice(ctx, s.db, id, func(tx store.Tx, d *store.Device) error {
		switch {
		case d.Generation != before.Generation:
			return usecase.Errorf(usecase.Conflict, "%s was changed during the test; test it again", d.Name)
		case failure != nil:
			return errors.Join(s.connector.NoteFailure(ctx, tx, d, failure), s.audit.Record(ctx, tx, by, "device.test", d.Name, failure.Error()))
		}
		failed := d.Failures > 0
		if err := s.connector.noteSuccess(ctx, tx, d, who); err != nil {
			return err
		}
		if failed {
			s.tryAgain(d)
		}
		return errors.Join(tx.UpdateContact(ctx, d), s.audit.Record(ctx, tx, by, "device.test", d.Name, ""))
	})
	if err != nil {
		return Device{}, err
	}
	if failure != nil {
		return Device{}, usecase.Errorf(usecase.Unreachable, "%v", failure)
	}
	return s.Device(ctx, by, id)
}

// ConfirmHostKey pins the changed key that a device or its jump host offered.
// The fingerprint says which key the admin has checked.
func (s *Inventory) ConfirmHostKey(ctx context.Context, by usecase.Actor, id int64, fingerprint string) (Device, error) {
	if err := by.Need(usecase.Admin); err != nil {
		return Device{}, err
	}
	err := lists.WithDevice(ctx, s.db, id, func(tx store.Tx, d *store.Device) error {
		switch offered := offeredKey(d); {
		case offered == "":
			return usecase.Errorf(usecase.Conflict, "%s has offered no changed host key", d.Name)
		case fingerprint != devices.Fingerprint(offered):
			return usecase.InvalidField("fingerprint", "the fingerprint of the key that the device now offers is %s", devices.Fingerprint(offered))
		}
		if d.OfferedHostKey != "" {
			if err := s.noteReplacement(ctx, tx, d); err != nil {
				return err
			}
		}
		d.HostKey, d.JumpHostKey = cmp.Or(d.OfferedHostKey, d.HostKey), cmp.Or(d.OfferedJumpHostKey, d.JumpHostKey)
		d.OfferedHostKey, d.OfferedJumpHostKey = "", ""
		s.tryAgain(d)
		return errors.Join(tx.UpdateContact(ctx, d), s.audit.Record(ctx, tx, by, "device.confirm_host_key", d.Name, fingerprint))
	})
	if err != nil {
		return Device{}, err
	}
	return s.Device(ctx, by, id)
}

// noteReplacement allows for another router behind a new host key: no approval
// was given for it, and its counters do not follow on from the old one's.
func (s *Inventory) noteReplacement(ctx context.Context, tx store.Tx, d *store.Device) error {
	lists, err := tx.DeviceLists(ctx, d.ID)
	for i := 0; err == nil && i < len(lists); i++ {
		lists[i].CountersAt = nil
		err = tx.UpdateList(ctx, &lists[i])
	}
	if err != nil {
		return err
	}
	return s.recorder.WithdrawApprovals(ctx, tx, d, "The device's host key has changed since the approval.", "")
}
