package view

import (
	"fmt"

	"aclopt/internal/listops"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/changes"
)

// ProposalsPage lists proposals.
type ProposalsPage struct {
	Frame
	States    []Link
	Filtered  bool
	Proposals []changes.ProposalSummary
	Pager     Pager
}

// PushProgress is the part of a proposal's page that keeps itself up to date.
type PushProgress struct {
	changes.ProposalSummary
	Steps []changes.PushStep
}

// Phase changes when the rest of the page must change too.
func (p PushProgress) Phase() string { return fmt.Sprint(p.State, "-", p.Unreachable) }

// Alarm is the headline of a state that must not be overlooked.
func (p PushProgress) Alarm() string {
	switch {
	case p.State == changes.Stale:
		return "This proposal is out of date, and was not pushed."
	case p.State == changes.PushFailed:
		return "The push failed."
	case p.State == changes.RolledBack:
		return "The push was rolled back."
	case p.State == changes.Pushing && p.Unreachable:
		return "The push broke off, and the device has not answered since."
	}
	return ""
}

// PollEvery is how often to ask again, or empty once nothing more will happen.
func (p PushProgress) PollEvery() string {
	switch {
	case p.State == changes.Approved && p.Detail == "", p.State == changes.Pushing && !p.Unreachable:
		return "500ms"
	case p.State == changes.Approved, p.State == changes.Pushing, p.State == changes.Applied && p.ObservedCost == nil:
		return "3s"
	}
	return ""
}

// ProposalPage is a proposal under review.
type ProposalPage struct {
	Frame
	Proposal   *changes.Proposal
	Part       changes.Part // the list in view
	Progress   PushProgress
	Summary    Summary
	Pointer    *Pointer
	Transcript []string

	// Obstacle is why this person cannot approve a pending proposal.
	Obstacle string
}

// ChangesRules reports whether the administrator's list itself is to change, other than by a clean-up.
func (p ProposalPage) ChangesRules() bool {
	d := &p.Part.Diff
	return p.Proposal.Kind != changes.Cleanup && len(d.Added)+len(d.Removed)+len(d.Moved) > 0
}

// CanSave reports whether the device can store the change.
func (p ProposalPage) CanSave() bool { return !all.Of(p.Proposal.Report.Platform).NeverSaves }

// PartRow is one of the chains that a proposal changes together.
type PartRow struct {
	changes.Part
	Current        bool
	Moved, Dropped int
}

// Parts returns a row for each chain, where the proposal changes several.
func (p ProposalPage) Parts() (rows []PartRow) {
	for _, part := range p.Proposal.Parts {
		row := PartRow{Part: part, Current: part.ListID == p.Part.ListID, Dropped: len(part.Report.Rules) - len(part.Report.Order)}
		for _, moved := range listops.Moved(part.Report.Order) {
			if moved {
				row.Moved++
			}
		}
		rows = append(rows, row)
	}
	return rows
}
