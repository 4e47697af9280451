package findings

import (
	"fmt"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// State says whether someone has accepted a finding.
type State string

// The states to filter by.
const (
	Open     State = "open"
	Accepted State = "accepted"
	Either   State = "all"
)

// Filter narrows the fleet's findings.
type Filter struct {
	State         State           `query:"state" enum:"open,accepted,all" doc:"If not given, a collection holds the open findings, and counts and reports hold all."`
	Severity      report.Severity `query:"severity" enum:"error,warning,note"`
	Kind          acl.FindingKind `query:"kind" doc:"Such as shadowed."`
	Device        string          `query:"device" doc:"Part of a device's name."`
	DeviceID      int64           `query:"device_id"`
	OlderThanDays int64           `query:"older_than_days" doc:"Only findings first seen at least this many days ago."`
	NewerThanDays int64           `query:"newer_than_days" doc:"Only findings first seen fewer than this many days ago."`
}

const mostDays = 100 * 365

// check refuses what would match nothing, since an empty report must not pass for a clean one.
func (f Filter) check() error {
	var faults usecase.Faults
	if !slices.Contains([]State{"", Open, Accepted, Either}, f.State) {
		faults.Add("state", "%.40q is not open, accepted or all", f.State)
	}
	if f.Severity != "" && !slices.Contains(report.Severities, f.Severity) {
		faults.Add("severity", "%.40q is not error, warning or note", f.Severity)
	}
	if f.Kind != "" && !slices.ContainsFunc(report.FindingKinds(), func(k report.KindOfFinding) bool { return k.Kind == f.Kind }) {
		faults.Add("kind", "%.40q is not a kind of finding", f.Kind)
	}
	if slices.Contains([]acl.FindingKind{report.ExpectationBroken, report.ExpectationUndecided, report.ExpectationUnmatched}, f.Kind) {
		faults.Add("kind", "the service shows expectations on a page of their own, and not among the findings")
	}
	usecase.CheckRange(&faults, "older_than_days", f.OlderThanDays, 0, mostDays)
	usecase.CheckRange(&faults, "newer_than_days", f.NewerThanDays, 0, mostDays)
	return faults.Err()
}

// Passes reports whether a finding has the state, the severity and the kind asked for.
func (f Filter) Passes(severity report.Severity, kind acl.FindingKind, accepted bool) bool {
	wrongState := (f.State == Open && accepted) || (f.State == Accepted && !accepted)
	return !wrongState && (f.Severity == "" || f.Severity == severity) && (f.Kind == "" || f.Kind == kind)
}

func (f Filter) stored(now time.Time) store.FindingFilter {
	daysAgo := func(days int64) *time.Time {
		if days == 0 {
			return nil
		}
		return new(now.Add(-time.Duration(days) * human.Day))
	}
	stored := store.FindingFilter{
		Now: now, Severity: string(f.Severity), Kind: f.Kind, Device: f.Device, DeviceID: f.DeviceID,
		SeenBefore: daysAgo(f.OlderThanDays), SeenAfter: daysAgo(f.NewerThanDays),
	}
	if f.State == Open || f.State == Accepted {
		stored.Accepted = new(f.State == Accepted)
	}
	return stored
}

// limits words the filter for the head of a report.
func (f Filter) limits() (clauses []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			clauses = append(clauses, fmt.Sprintf(format, args...))
		}
	}
	add(f.State == Open || f.State == Accepted, "only %s findings", f.State)
	add(f.Severity != "", "only %ss", f.Severity)
	add(f.Kind != "", "only the kind %s", f.Kind)
	add(f.DeviceID != 0, "only one device")
	add(f.Device != "", "only devices with %q in their names", f.Device)
	add(f.OlderThanDays != 0, "only findings first seen at least %s ago", human.Count(f.OlderThanDays, "day"))
	add(f.NewerThanDays != 0, "only findings first seen in the last %s", human.Count(f.NewerThanDays, "day"))
	return clauses
}
