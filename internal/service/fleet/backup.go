package fleet

import (
	"context"

	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// NeedLogin refuses what only a device that aclopt logs in to can do.
func NeedLogin(d *store.Device) error {
	if d.FromBackup() {
		return usecase.Errorf(usecase.Conflict, "%s is read from a backup, so it has no credentials and no settings; to reach it over SSH, add it as a device", d.Name)
	}
	return nil
}

// NoteBackupRead ends a run of failures of a device that is read from a backup.
func (s *Connector) NoteBackupRead(ctx context.Context, tx store.Tx, d *store.Device, hostname string) error {
	if isFailing(d) {
		event := notify.Event{Type: notify.EventDeviceRecovered, DeviceID: d.ID, Device: d.Name, Message: "The backup of " + d.Name + " can be read again"}
		if err := s.notifier.Announce(ctx, tx, event); err != nil {
			return err
		}
	}
	d.Hostname, d.Failures, d.LastError = hostname, 0, ""
	return tx.UpdateContact(ctx, d)
}
