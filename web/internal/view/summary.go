package view

import (
	"slices"

	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// Summary is a report's figures, with what a reader must know to judge them.
type Summary struct {
	*plan.Report
	Before, After string // what the two costs are of

	Plot *Plot
}

// Packets returns how many packets the figures rest on.
func (s Summary) Packets() float64 { return float64(s.TotalHits) }

// SavingWords qualify the saving as far as the report does.
func (s Summary) SavingWords() string {
	switch {
	case s.Exact:
		return "on the captured packets"
	case s.Estimate:
		return "an estimate"
	case s.Saving() < 0:
		return "at worst, on this traffic"
	case !s.AllCounted:
		return "for packets that matched a rule"
	}
	return "at least, on this traffic"
}

// Ceiling reports whether the real cost after can only be lower than the figure.
func (s Summary) Ceiling() bool { return s.Changed && !s.Exact && !s.Estimate }

// Caveats are the notes that explain the costs.
func (s Summary) Caveats() []report.Note {
	return slices.DeleteFunc(slices.Clone(s.Notes), func(n report.Note) bool { return !isCaveat(n) })
}

// Warnings are the notes that must not be missed. The one about missing hits
// says what to paste, so only the offline page shows it.
func (s Summary) Warnings() []report.Note {
	return slices.DeleteFunc(slices.Clone(s.Notes), func(n report.Note) bool { return isCaveat(n) || n.Kind == report.NoteNoHits })
}

func isCaveat(n report.Note) bool {
	return n.Kind == report.NoteCost || n.Kind == report.NoteConstraints || n.Kind == report.NoteCleanup || n.Kind == report.NoteCompile
}

// ListFindings are the open findings that belong to no one rule.
func (s Summary) ListFindings() []report.Finding {
	return slices.DeleteFunc(report.Open(s.Findings), func(f report.Finding) bool { return f.Rule != 0 })
}

// CleanupEdit is an edit with the rules that it takes out.
type CleanupEdit struct {
	plan.Edit
	Old []report.Rule
}

// Cleanup returns what a clean-up drops and merges.
func (s Summary) Cleanup() []CleanupEdit {
	edits := make([]CleanupEdit, len(s.Edits))
	for i, edit := range s.Edits {
		edits[i].Edit = edit
		for _, position := range edit.Rules {
			edits[i].Old = append(edits[i].Old, s.Rules[position-1])
		}
	}
	return edits
}
