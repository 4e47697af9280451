package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"aclopt/devices"
	"aclopt/internal/service/jobs"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/internal/vault"
	"aclopt/store"
)

// Connector opens devices' logins and records how each contact went. It guards
// accounts against lock-out, and devices against a changed host key.
type Connector struct {
	db       *store.DB
	vault    *vault.Vault
	log      *slog.Logger
	now      usecase.Clock
	audit    *usecase.AuditLog
	jobs     *jobs.Queue
	notifier *notify.Notifier
}

// NewConnector returns a Connector that opens logins with keys.
func NewConnector(db *store.DB, keys *vault.Vault, log *slog.Logger, now usecase.Clock, audit *usecase.AuditLog, queue *jobs.Queue, notifier *notify.Notifier) *Connector {
	return &Connector{db, keys, log, now, audit, queue, notifier}
}

// The reasons to stop logging in to a device until a person acts.
const (
	BlockLogin   = store.BlockLogin
	BlockHostKey = store.BlockHostKey
)

// failingAfter is how many attempts in a row must fail before hooks hear of it.
const failingAfter = 2

// Target opens a device's logins.
func (s *Connector) Target(ctx context.Context, q store.Queries, d *store.Device) (devices.Target, error) {
	if err := NeedLogin(d); err != nil {
		return devices.Target{}, err
	}
	t := devices.Target{Platform: d.Platform, Legacy: d.Legacy, Sudo: d.Sudo, Timeout: usecase.Seconds(d.TimeoutSeconds)}
	login, err := s.openLogin(ctx, q, d.CredentialID)
	t.Endpoint = devices.Endpoint{Address: d.Address, Login: login, HostKey: d.HostKey}
	if err != nil || d.JumpCredentialID == nil {
		return t, err
	}
	login, err = s.openLogin(ctx, q, *d.JumpCredentialID)
	t.Jump = &devices.Endpoint{Address: d.JumpAddress, Login: login, HostKey: d.JumpHostKey}
	return t, err
}

// noteSuccess pins the keys of a first contact, and ends a run of failures.
func (s *Connector) noteSuccess(ctx context.Context, tx store.Tx, d *store.Device, who devices.Identity) error {
	var pinned []string
	if d.HostKey == "" {
		pinned = append(pinned, devices.Fingerprint(who.HostKey))
	}
	if d.JumpHostKey == "" && who.JumpHostKey != "" {
		pinned = append(pinned, "jump host "+devices.Fingerprint(who.JumpHostKey))
	}
	if pinned != nil {
		if err := s.audit.Record(ctx, tx, usecase.System, "device.pin_host_key", d.Name, strings.Join(pinned, ", ")); err != nil {
			return err
		}
	}
	if isFailing(d) {
		if err := s.notifier.Announce(ctx, tx, notify.Event{Type: notify.EventDeviceRecovered, DeviceID: d.ID, Device: d.Name, Message: d.Name + " is reachable again"}); err != nil {
			return err
		}
	}
	d.Hostname, d.HostKey, d.JumpHostKey = who.Hostname, cmp.Or(d.HostKey, who.HostKey), cmp.Or(d.JumpHostKey, who.JumpHostKey)
	d.OfferedHostKey, d.OfferedJumpHostKey, d.Blocked, d.LastError = "", "", "", ""
	if d.Failures > 0 {
		d.Failures = 0
		d.NextPullAt = nextPull(d, s.now())
	}
	return tx.UpdateContact(ctx, d)
}

// NoteFailure backs off, or blocks the device if trying again cannot help.
func (s *Connector) NoteFailure(ctx context.Context, tx store.Tx, d *store.Device, cause error) error {
	known := isFailing(d)
	d.Failures++
	d.LastError = cause.Error()
	d.NextPullAt = nextPull(d, s.now())
	if errors.Is(cause, devices.ErrLogin) {
		d.Blocked = BlockLogin
	}
	if changed, ok := errors.AsType[*devices.HostKeyError](cause); ok {
		d.Blocked, d.OfferedHostKey, d.OfferedJumpHostKey = BlockHostKey, changed.Got, ""
		if changed.Jump {
			d.OfferedHostKey, d.OfferedJumpHostKey = "", changed.Got
		}
	}
	if err := tx.UpdateContact(ctx, d); err != nil || known || !isFailing(d) {
		return err
	}
	return s.notifier.Announce(ctx, tx, notify.Event{Type: notify.EventDeviceFailing, DeviceID: d.ID, Device: d.Name, Message: fmt.Sprintf("%s is failing: %v", d.Name, cause)})
}

func isFailing(d *store.Device) bool { return d.Blocked != "" || d.Failures >= failingAfter }

func offeredKey(d *store.Device) string { return cmp.Or(d.OfferedJumpHostKey, d.OfferedHostKey) }
