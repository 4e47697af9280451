package lists

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/report"
	"aclopt/internal/service/jobs"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Recorder moves lists on to what a pull or a push has shown, and voids the proposals
// that this leaves behind. Its caller holds the device's lock, in the transaction given.
type Recorder struct {
	log      *slog.Logger
	now      usecase.Clock
	audit    *usecase.AuditLog
	jobs     *jobs.Queue
	notifier *notify.Notifier
	observer Observer
	quiet    bool // changes are stored, and nobody is told
}

// NewRecorder returns a Recorder that asks for assessments on queue.
func NewRecorder(log *slog.Logger, now usecase.Clock, audit *usecase.AuditLog, queue *jobs.Queue, notifier *notify.Notifier) *Recorder {
	return &Recorder{log, now, audit, queue, notifier, nil, false}
}

// Quiet returns a Recorder for changes that are no news, such as the first reading of a backup.
func (s Recorder) Quiet() *Recorder {
	s.quiet = true
	return &s
}

// Past is Quiet for versions that have since been replaced, which are not tested either.
func (s Recorder) Past() *Recorder {
	s.observer = nil
	return s.Quiet()
}

const maxWarnings = 20

// Record stores what a pull brought back: new lists, changes, counters and absences.
// A list that cannot be stored becomes a warning, and holds up no other.
func (s *Recorder) Record(ctx context.Context, tx store.Tx, d *store.Device, snap *devices.Snapshot, at time.Time) error {
	known, err := tx.DeviceLists(ctx, d.ID)
	if err != nil {
		return err
	}
	pull, err := foldPull(ctx, snap.Config)
	if err != nil {
		return err
	}
	snap = new(*snap)
	snap.Config = pull.config
	firewalls, err := pulledFirewalls(ctx, tx, d, snap.Config)
	if err != nil {
		return err
	}
	warnings := pull.notes
	for _, pulled := range snap.Config.Lists {
		var l store.List
		if i := slices.IndexFunc(known, func(l store.List) bool { return IsList(&l, pulled) }); i >= 0 {
			l = known[i]
			known = slices.Delete(known, i, i+1)
		}
		seen := reading{list: pulled, bindings: bindingsOf(snap.Config, pulled), whole: snap.Config.Whole, at: at, uptime: snap.Uptime}
		seen.firewall, seen.tree = firewalls.of(pulled), pull.trees[pulled]
		failure := pull.tangled[pulled]
		if failure == nil {
			failure = tx.Try(ctx, func(tx store.Tx) error { return s.recordList(ctx, tx, d, l, seen) })
		}
		if failure == nil {
			continue
		}
		l.Status, l.StatusDetail, l.OptimizedAt = StatusError, fmt.Sprintf("List %s could not be stored: %v.", pulled.Name, failure), nil
		if warnings = append(warnings, l.StatusDetail); l.ID != 0 {
			if err := tx.UpdateList(ctx, &l); err != nil {
				return errors.Join(failure, err)
			}
		}
	}
	for _, family := range snap.Config.UnreadTables {
		known = slices.DeleteFunc(known, func(l store.List) bool { return l.Family == family.String() && !firewalls.has(l.FirewallID) })
	}
	for _, family := range snap.Config.Unread {
		known = slices.DeleteFunc(known, func(l store.List) bool { return l.Family == family.String() })
	}
	for _, f := range firewalls {
		if err := f.recordSamples(ctx, tx, d); err != nil {
			return err
		}
	}
	for i := range known {
		if err := s.recordAbsence(ctx, tx, &known[i]); err != nil {
			return err
		}
	}
	if err := keepDeviceFindings(ctx, tx, d, snap.Config, at); err != nil {
		return err
	}
	warnings = append(warnings, deviceWarnings(snap.Config)...)
	d.PulledAt, d.Whole, d.Warnings = &at, snap.Config.Whole, warnings[:min(len(warnings), maxWarnings)]
	if s.observer == nil {
		return nil
	}
	return s.observer(ctx, tx, d, snap)
}

// deviceWarnings gathers what a pull showed that belongs to no stored list.
func deviceWarnings(config *acl.Config) []string {
	var warnings []string
	for _, f := range report.ConfigFindings(config) {
		if f.Severity != report.SeverityNote {
			warnings = append(warnings, f.Message)
		}
	}
	for _, w := range config.Warnings {
		warnings = append(warnings, w.Message)
	}
	return warnings
}

func bindingsOf(config *acl.Config, list *acl.List) []Binding {
	var own []Binding
	for _, b := range config.BindingsOf(list) {
		own = append(own, Binding{Use: b.Use, Purpose: b.Purpose, Where: b.Where, Direction: b.Direction})
	}
	if list.HiddenUse != "" {
		own = append(own, Binding{Use: acl.UseOther, Where: list.HiddenUse, Possible: true})
	}
	slices.SortFunc(own, func(a, b Binding) int {
		return cmp.Or(cmp.Compare(a.Use, b.Use), cmp.Compare(a.Where, b.Where), cmp.Compare(a.Direction, b.Direction))
	})
	return own
}

// recordList moves a list on to a reading. A list with no id is new.
func (s *Recorder) recordList(ctx context.Context, tx store.Tx, d *store.Device, list store.List, seen reading) (err error) {
	if list.ID == 0 {
		if list, err = tx.InsertList(ctx, d.ID, seen.list); errors.Is(err, store.ErrDuplicate) {
			return errors.New("another list of its family has the same name")
		} else if err != nil {
			return err
		}
	}
	l := &list
	if seen.firewall != nil && l.FirewallID == nil {
		l.FirewallID = &seen.firewall.id
		if err := tx.SetFirewall(ctx, l.ID, seen.firewall.id); err != nil {
			return err
		}
	}
	wasCounted, wasPresent, previous := l.Counted, l.Present, l.SnapshotID
	l.Present, l.ReadOnly = true, seen.list.ReadOnly

	snap, err := s.recordText(ctx, tx, l, seen)
	if err != nil {
		return err
	}
	rateBefore := l.LastRate
	seen.edited, seen.previous = l.SnapshotID != previous, d.PulledAt
	sample, known := count(l, runningIDs(&snap), seen)
	if seen.tree != nil && sample.Packets > 0 {
		// The first sample of a tree puts a counted cost in the place of the estimate.
		if measured, err := tx.HasSample(ctx, l.ID, snap.ID, snap.TakenAt); err != nil {
			return err
		} else if !measured {
			l.OptimizedAt = nil
		}
	}
	if sample.SnapshotID = previous; seen.firewall != nil {
		tree, err := countTree(ctx, tx, l.ID, seen)
		if err != nil {
			return err
		}
		seen.firewall.chains[seen.list] = pulledChain{l, snap, sample, known, tree}
	} else if known {
		if err := errors.Join(tx.InsertSample(ctx, sample), observe(ctx, tx, d, &snap, sample, false)); err != nil {
			return err
		}
	}
	renumbered := recordNumbers(l, runningIDs(&snap), seen.list)
	withdrawn, err := s.withdrawOutdatedEdit(ctx, tx, l, runningIDs(&snap), seen)
	if err != nil {
		return err
	}
	changed := seen.edited || renumbered || withdrawn || l.Counted != wasCounted || !wasPresent || seen.whole != d.Whole
	if changed || isDue(d, l, rateBefore, seen.at) {
		return s.SaveAndAssess(ctx, tx, l)
	}
	return tx.UpdateList(ctx, l)
}

// Advance makes next, whose primary list is given, the list's current snapshot. The
// snapshots of one pull or push have the same TakenAt, by which they are found together.
func (s *Recorder) Advance(ctx context.Context, tx store.Tx, l *store.List, old *Version, next *store.Snapshot, primary *acl.List) (err error) {
	if err := s.withdrawDependents(ctx, tx, l); err != nil {
		return err
	}
	next.ListID, next.RuleIDs = l.ID, old.CarryIDs(primary, &l.LastRuleID)
	if next.ID, err = tx.InsertSnapshot(ctx, next); err != nil {
		return err
	}
	l.SnapshotID, l.RuleCount, l.Kind = next.ID, len(primary.Rules), primary.Kind
	l.Status, l.StatusDetail = StatusNew, "The list has changed and is being assessed."

	l.RuleNumbers = nil // a push renumbers, and the next pull says how
	if err := s.dropOutdatedAcceptances(ctx, tx, l, primary); err != nil {
		return err
	}
	var dropped []string
	if l.Constraints, dropped = CarryConstraints(l.Constraints, old.RuleIDs, next.RuleIDs); dropped == nil {
		return nil
	}
	return s.audit.Record(ctx, tx, usecase.System, "acl.constrain", listSubject(&l.ListSummary), "dropped with its rules: "+strings.Join(dropped, "; "))
}

func (s *Recorder) recordAbsence(ctx context.Context, tx store.Tx, l *store.List) error {
	if !l.Present {
		return nil
	}
	l.Present, l.CountersAt, l.FirstSeen = false, nil, nil
	l.Status, l.StatusDetail = StatusNew, "The list is gone from its device, and is assessed again if it comes back."
	if err := errors.Join(s.withdrawDependents(ctx, tx, l), s.SaveAndAssess(ctx, tx, l)); err != nil {
		return err
	}
	message := fmt.Sprintf("%s is gone from %s", l.Name, l.Device)
	// iptables-save prints empty built-in chains where there are none, and a pull may leave them out.
	if l.Kind == acl.Chain && l.RuleCount == 0 {
		if v, err := LoadVersion(ctx, tx.Queries, l, l.SnapshotID); err == nil && v.Parsed.Default == acl.Permit {
			return s.Withdraw(ctx, tx, l, message+".")
		}
	}
	return s.drifted(ctx, tx, l, message)
}

// drifted voids what was proposed for a list that someone has changed on its device.
func (s *Recorder) drifted(ctx context.Context, tx store.Tx, l *store.List, message string) error {
	if err := s.Withdraw(ctx, tx, l, message+"."); err != nil {
		return err
	}
	// Lists that a daemon or the device itself owns change all day.
	if l.ReadOnly != "" || s.quiet {
		return nil
	}
	return errors.Join(
		s.audit.Record(ctx, tx, usecase.System, "acl.drift", listSubject(&l.ListSummary), message),
		s.notifier.Announce(ctx, tx, notify.Event{Type: notify.EventDrift, Message: message, DeviceID: l.DeviceID, Device: l.Device, ListID: l.ID, List: l.Name}),
	)
}

func listSubject(l *ListSummary) string { return l.Device + " " + l.Name }
