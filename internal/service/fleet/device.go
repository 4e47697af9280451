// Package fleet keeps the inventory of devices, logs in to them, and pulls their lists.
package fleet

import (
	"context"
	"errors"
	"strings"

	"aclopt/devices"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/memory"
	"aclopt/internal/service/usecase"
	"aclopt/internal/vault"
	"aclopt/store"
)

// Inventory keeps the devices and their credentials.
type Inventory struct {
	db        *store.DB
	vault     *vault.Vault
	now       usecase.Clock
	audit     *usecase.AuditLog
	connector *Connector
	recorder  *lists.Recorder
	memory    *memory.Budget
}

// NewInventory returns the inventory that is kept in db.
func NewInventory(db *store.DB, keys *vault.Vault, now usecase.Clock, audit *usecase.AuditLog, connector *Connector, recorder *lists.Recorder, budget *memory.Budget) *Inventory {
	return &Inventory{db, keys, now, audit, connector, recorder, budget}
}

// DeviceFilter narrows Devices.
type DeviceFilter = store.DeviceFilter

// Device is a router in the inventory, with its keys as people compare them.
type Device struct {
	store.Device
	Fingerprint        string `json:"fingerprint" doc:"Of the pinned host key; empty before first contact."`
	JumpFingerprint    string `json:"jump_fingerprint"`
	OfferedFingerprint string `json:"offered_fingerprint" doc:"Of the changed key that awaits confirmation, the jump host's or the device's."`
}

func describeDevice(d store.Device) Device {
	return Device{d, devices.Fingerprint(d.HostKey), devices.Fingerprint(d.JumpHostKey), devices.Fingerprint(offeredKey(&d))}
}

// Devices returns devices by name.
func (s *Inventory) Devices(ctx context.Context, by usecase.Actor, f DeviceFilter, p usecase.Paging) (usecase.Page[Device], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[Device]{}, err
	}
	return usecase.Ranked(p, func(offset int64, limit int) ([]Device, error) {
		rows, err := s.db.Devices(ctx, f, offset, limit)
		out := make([]Device, len(rows))
		for i, d := range rows {
			out[i] = describeDevice(d)
		}
		return out, err
	})
}

// Device returns one device.
func (s *Inventory) Device(ctx context.Context, by usecase.Actor, id int64) (Device, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return Device{}, err
	}
	d, err := s.db.Device(ctx, id)
	return describeDevice(d), usecase.Missing(err, "device", id)
}

// CreateDevice adds a device and pulls it at once, unless in says not to.
func (s *Inventory) CreateDevice(ctx context.Context, by usecase.Actor, in DeviceInput) (Device, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return Device{}, err
	}
	var id int64
	err := s.db.InTx(ctx, func(tx store.Tx) (err error) {
		id, err = s.createDevice(ctx, tx, by, &in)
		return err
	})
	if err != nil {
		return Device{}, err
	}
	return s.Device(ctx, by, id)
}

func (s *Inventory) createDevice(ctx context.Context, tx store.Tx, by usecase.Actor, in *DeviceInput) (int64, error) {
	d := store.Device{DeviceSettings: DefaultDeviceSettings(), CreatedAt: s.now()}
	changes, err := s.editDevice(ctx, tx, by, &d, in)
	if err != nil {
		return 0, err
	}
	if d.ID, err = tx.InsertDevice(ctx, &d); err != nil {
		return 0, usecase.NameTaken(err, "device", d.Name)
	}
	if d.NextPullAt = new(s.now()); in.PullNow != nil && !*in.PullNow {
		d.NextPullAt = nextPull(&d, s.now())
	}
	if err := tx.UpdateContact(ctx, &d); err != nil {
		return 0, err
	}
	return d.ID, s.audit.Record(ctx, tx, by, "device.create", d.Name, changes)
}

// UpdateDevice changes the fields that in sets.
func (s *Inventory) UpdateDevice(ctx context.Context, by usecase.Actor, id int64, in DeviceInput) (Device, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return Device{}, err
	}
	err := lists.WithDevice(ctx, s.db, id, func(tx store.Tx, d *store.Device) error {
		if err := NeedLogin(d); err != nil {
			return err
		}
		old := d.DeviceSettings
		changes, err := s.editDevice(ctx, tx, by, d, &in)
		if err != nil || changes == "" {
			return err
		}
		if err := s.followSettings(ctx, tx, d, &old); err != nil {
			return err
		}
		if err := tx.UpdateSettings(ctx, d); err != nil {
			return usecase.NameTaken(err, "device", d.Name)
		}
		return errors.Join(tx.UpdateContact(ctx, d), tx.DeleteOrphanCredentials(ctx), s.audit.Record(ctx, tx, by, "device.update", d.Name, changes))
	})
	if err != nil {
		return Device{}, err
	}
	return s.Device(ctx, by, id)
}

// editDevice applies in to d, stores its logins, and describes the changes.
func (s *Inventory) editDevice(ctx context.Context, tx store.Tx, by usecase.Actor, d *store.Device, in *DeviceInput) (string, error) {
	old := d.DeviceSettings
	var edit usecase.Changeset
	applyInput(&edit, &d.DeviceSettings, in)
	if err := checkDevice(&d.DeviceSettings, in); err != nil {
		return "", err
	}
	if err := mayEdit(by, &old, &d.DeviceSettings, in); err != nil {
		return "", err
	}
	if d.Name != old.Name {
		if err := tx.YieldDeviceName(ctx, d.Name); err != nil {
			return "", err
		}
	}

	login, err := s.chooseCredential(ctx, tx, "credential_id", in.Login, in.CredentialID, d.CredentialID)
	if err != nil {
		return "", err
	}
	usecase.SetField(&edit, "credential_id", &d.CredentialID, &login)
	if d.JumpAddress == "" {
		d.JumpCredentialID = nil
	} else {
		current := orZero(old.JumpCredentialID)
		jump, err := s.chooseCredential(ctx, tx, "jump_credential_id", in.JumpLogin, in.JumpCredentialID, current)
		if err != nil {
			return "", err
		}
		usecase.SetField(&edit, "jump_credential_id", &current, &jump)
		d.JumpCredentialID = &jump
	}
	return strings.Join(edit.Notes, ", "), nil
}

func orZero(id *int64) int64 {
	if id == nil {
		return 0
	}
	return *id
}

// mayEdit keeps two powers for admins: sending a stored secret somewhere new, and
// deciding what may be pushed.
func mayEdit(by usecase.Actor, old, d *DeviceSettings, in *DeviceInput) error {
	if by.Can(usecase.Admin) {
		return nil
	}
	moved := d.Address != old.Address || d.JumpAddress != old.JumpAddress
	reusesSecret := in.Login == nil || (d.JumpAddress != "" && in.JumpLogin == nil)
	switch {
	case in.CredentialID != nil && *in.CredentialID != old.CredentialID,
		in.JumpCredentialID != nil && *in.JumpCredentialID != orZero(old.JumpCredentialID):
		return usecase.Errorf(usecase.Forbidden, "only an admin may give a device a shared credential; enter device-specific credentials instead")
	case moved && reusesSecret:
		return usecase.Errorf(usecase.Forbidden, "only an admin may send stored credentials to a new address; enter the credentials again, and the jump host's if there is one")
	case d.PushEnabled != old.PushEnabled, d.AutoApprove != old.AutoApprove,
		d.Maintenance != old.Maintenance, d.MaintenanceMinutes != old.MaintenanceMinutes:
		return usecase.Errorf(usecase.Forbidden, "only an admin may change whether and when a device is pushed to")
	}
	return nil
}

func (s *Inventory) chooseCredential(ctx context.Context, tx store.Tx, field string, login *Login, shared *int64, current int64) (int64, error) {
	switch {
	case login != nil:
		c, err := s.sealLogin("", login)
		if err != nil {
			return 0, err
		}
		return tx.InsertCredential(ctx, c)
	case shared == nil, *shared == current && current != 0:
		return current, nil
	}
	c, err := tx.Credential(ctx, *shared)
	belongsToOneDevice := err == nil && c.Name == ""
	if errors.Is(err, store.ErrNotFound) || belongsToOneDevice {
		return 0, usecase.InvalidField(field, "there is no shared credential %d", *shared)
	}
	return c.ID, err
}

// followSettings brings a device's state into line with its changed settings.
func (s *Inventory) followSettings(ctx context.Context, tx store.Tx, d *store.Device, old *DeviceSettings) error {
	lists, err := tx.DeviceLists(ctx, d.ID)
	if err != nil {
		return err
	}
	if d.Platform != old.Platform && len(lists) > 0 {
		return usecase.InvalidField("platform", "this device's history was recorded as %s; to change the platform, delete the device and add it again", old.Platform)
	}
	if d.JumpAddress != old.JumpAddress {
		d.JumpHostKey, d.OfferedJumpHostKey = "", ""
	}
	if d.Schedule != old.Schedule {
		d.NextPullAt = nextPull(d, s.now())
	}
	moved := d.Address != old.Address || d.JumpAddress != old.JumpAddress
	otherSession := d.Platform != old.Platform || d.Legacy != old.Legacy || d.Sudo != old.Sudo
	otherLogin := d.CredentialID != old.CredentialID || orZero(d.JumpCredentialID) != orZero(old.JumpCredentialID)
	// The device's key stays pinned: another router at the new address must be confirmed.
	if moved || otherSession || otherLogin {
		s.tryAgain(d)
	}
	if d.WindowSeconds != old.WindowSeconds || d.MinPackets != old.MinPackets || d.MinSaving != old.MinSaving {
		for i := 0; err == nil && i < len(lists); i++ {
			err = s.recorder.SaveAndAssess(ctx, tx, &lists[i])
		}
	}
	switch {
	case err != nil:
		return err
	case old.PushEnabled && !d.PushEnabled:
		return s.recorder.WithdrawApprovals(ctx, tx, d, "Pushing to the device was turned off.", "")
	case moved:
		return s.recorder.WithdrawApprovals(ctx, tx, d, "The device's address has changed since the approval.", "")
	case old.AutoApprove && !d.AutoApprove:
		return s.recorder.WithdrawApprovals(ctx, tx, d, "Automatic approval was turned off.", usecase.System.Name)
	}
	return nil
}

// DeleteDevice removes a device with its lists, history and proposals.
func (s *Inventory) DeleteDevice(ctx context.Context, by usecase.Actor, id int64) error {
	if err := by.Need(usecase.Admin); err != nil {
		return err
	}
	return lists.WithDevice(ctx, s.db, id, func(tx store.Tx, d *store.Device) error {
		if pushing, err := tx.IsPushing(ctx, id); err != nil {
			return err
		} else if pushing {
			return usecase.Errorf(usecase.Conflict, "a push to %s has not ended; wait for it", d.Name)
		}
		return errors.Join(tx.DeleteDevice(ctx, id), tx.DeleteOrphanCredentials(ctx), tx.ForgetBackupFile(ctx, d.BackupFile),
			s.audit.Record(ctx, tx, by, "device.delete", d.Name, d.Address+d.BackupFile))
	})
}
