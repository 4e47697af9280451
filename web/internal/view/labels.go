package view

import (
	"cmp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

// Tone is what a colour means. Each is a class in base.css.
type Tone string

// The tones.
const (
	tonePlain Tone = "plain"
	toneInfo  Tone = "info"
	ToneGood  Tone = "good"
	toneWarn  Tone = "warn"
	ToneBad   Tone = "bad"
)

// Label is a few words with their meaning.
type Label struct {
	Text string `json:"text"`
	Tone Tone   `json:"tone"`
}

func labelFor[K ~string](labels map[K]Label, key K) Label {
	return cmp.Or(labels[key], Label{strings.ReplaceAll(string(key), "_", " "), tonePlain})
}

var statusLabels = map[lists.Status]Label{
	lists.StatusNew:          {"analysing", tonePlain},
	lists.StatusGood:         {"well ordered", ToneGood},
	lists.StatusUnsteady:     {"unsteady traffic", tonePlain},
	lists.StatusProposed:     {"proposed", toneInfo},
	lists.StatusHeld:         {"on hold", tonePlain},
	lists.StatusExportOnly:   {"export only", toneWarn},
	lists.StatusFindingsOnly: {"findings only", tonePlain},
	lists.StatusCompiled:     {"compiled", ToneGood},
	lists.StatusError:        {"error", ToneBad},
}

func statusLabel(s lists.Status) Label { return labelFor(statusLabels, s) }

// listLabel is a list's status, unless that is about a saving which would bring no speed.
func listLabel(l lists.ListSummary) Label {
	aboutSaving := []lists.Status{lists.StatusGood, lists.StatusUnsteady, lists.StatusExportOnly, lists.StatusNotEnoughData, lists.StatusNoCounters}
	if !GainsFromOrder(l) && slices.Contains(aboutSaving, l.Status) {
		return Label{"no need to reorder", tonePlain}
	}
	return statusLabel(l.Status)
}

var proposalLabels = map[changes.ProposalState]Label{
	changes.Pending:    {"pending", toneInfo},
	changes.Approved:   {"approved", toneInfo},
	changes.Pushing:    {"pushing", toneWarn},
	changes.Applied:    {"applied", ToneGood},
	changes.PushFailed: {"failed", ToneBad},
	changes.RolledBack: {"rolled back", ToneBad},
}

// ProposalLabel words a proposal's state.
func ProposalLabel(s changes.ProposalState) Label { return labelFor(proposalLabels, s) }

var jobLabels = map[usecase.JobState]Label{
	usecase.Running: {"running", toneInfo},
	usecase.Done:    {"done", ToneGood},
	usecase.Failed:  {"failed", ToneBad},
}

func jobLabel(s usecase.JobState) Label { return labelFor(jobLabels, s) }

// IsActive reports whether a job has yet to end.
func IsActive(s usecase.JobState) bool { return s == usecase.Queued || s == usecase.Running }

func deviceLabel(d fleet.Device) Label {
	switch {
	case d.Blocked == fleet.BlockHostKey:
		return Label{"host key changed", ToneBad}
	case d.Blocked == fleet.BlockLogin:
		return Label{"login refused", ToneBad}
	case d.FromBackup() && d.Failures > 0:
		return Label{"backup not read", ToneBad}
	case d.FromBackup():
		return Label{"from backup", tonePlain}
	case d.Failures > 0:
		return Label{"failing", ToneBad}
	case d.PulledAt == nil:
		return Label{"not pulled yet", tonePlain}
	}
	return Label{"reachable", ToneGood}
}

var proposalKindNames = map[changes.ProposalKind]string{
	changes.Reorder: "Reorder", changes.Cleanup: "Clean-up", changes.Edit: "Edit",
	changes.Restore: "Restore order", changes.Revert: "Go back", changes.Counters: "Add counters", changes.Compile: "Compile",
}

func proposalKindName(k changes.ProposalKind) string { return cmp.Or(proposalKindNames[k], string(k)) }

// CauseName says what gave rise to a snapshot.
func CauseName(s lists.SnapshotSummary) string {
	switch s.Cause {
	case lists.CauseFirst:
		return "First seen"
	case lists.CausePush:
		return "Pushed"
	case lists.CauseMerged:
		return "Changed on the device, and merged into your list"
	case lists.CauseAdopted:
		return "Changed on the device, and taken as your list"
	}
	return string(s.Cause)
}

var stepNames = map[string]string{
	"check":         "Check that nothing has changed",
	"arm":           "Arm the revert timer",
	"armed":         "The timer is running",
	"not-armed":     "The timer could not be armed",
	"apply":         "Replace the chain",
	"copy":          "Build a temporary ACL",
	"bind-copy":     "Apply the temporary ACL",
	"rebuild":       "Rebuild the ACL",
	"bind-original": "Apply the rebuilt ACL",
	"delete-copy":   "Delete the temporary ACL",
	"renumber":      "Renumber the entries",
	"edit":          "Add or delete entries",
	"unedit":        "Take the edits back",
	"verify":        "Read back and verify",
	"confirm":       "Confirm, and stop the timer",
	"save":          "Save the configuration",
	"recover":       "Check the device after an interruption",
	"undo":          "Undo the change",
	"disarmed":      "End the revert timer",
}

// stepName names a step of a push by its first word. The rest is for recovery.
func stepName(step string) string {
	word, _, _ := strings.Cut(step, " ")
	return cmp.Or(stepNames[word], step)
}

func speedOf(l lists.ListSummary) report.SpeedNote {
	return report.Speed(&acl.List{Platform: l.Platform, Kind: l.Kind})
}

// GainsFromOrder reports whether a list may be any faster in another order.
func GainsFromOrder(l lists.ListSummary) bool { return speedOf(l).Effect != report.EffectNo }

func speedLabel(e report.Effect) string {
	if e == report.EffectDepends {
		return "if in software"
	}
	return string(e)
}

func severityTone(s report.Severity) Tone {
	switch s {
	case report.SeverityError:
		return ToneBad
	case report.SeverityWarning:
		return toneWarn
	}
	return tonePlain
}
