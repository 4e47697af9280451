package view

import (
	"slices"

	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/reach"
)

var listStatuses = []lists.Status{
	lists.StatusProposed, lists.StatusGood, lists.StatusCompiled, lists.StatusExportOnly, lists.StatusHeld, lists.StatusUnsteady,
	lists.StatusNotEnoughData, lists.StatusNoCounters, lists.StatusFindingsOnly, lists.StatusNew, lists.StatusError,
}

// OverviewPage is the fleet's lists, ranked by what they could save.
type OverviewPage struct {
	Frame
	Findings report.Tally
	Fleet    lists.Fleet
	Lists    []lists.Ranked
	Pager    Pager
	Filtered bool
	Pending  []changes.ProposalSummary
	Failing  []fleet.Device
	Next     int64 // the proposal to review first, or 0

	Expectations reach.ExpectationCounts
	Mentions     *Mentions // if an address was typed
}

// UnprovedExpectations counts those that are not known to be broken, but do not pass either.
func (p OverviewPage) UnprovedExpectations() int {
	return p.Expectations.Undecided + p.Expectations.Unmatched
}

// Saving is the share of the fleet's rule checks that reordering would save, where order affects speed.
func (p OverviewPage) Saving() float64 {
	return p.Fleet.WhereOrderMatters.Saved / p.Fleet.WhereOrderMatters.Made
}

// NextToReview returns the pending proposal of the highest list, or else the newest.
func NextToReview(ranked []lists.Ranked, pending []changes.ProposalSummary) int64 {
	if len(pending) == 0 {
		return 0
	}
	for _, l := range ranked {
		if i := slices.IndexFunc(pending, func(p changes.ProposalSummary) bool { return l.ProposalID != nil && p.ID == *l.ProposalID }); i >= 0 {
			return pending[i].ID
		}
	}
	return pending[0].ID
}

// Platforms returns the platforms to filter by.
func (OverviewPage) Platforms() []Option { return PlatformOptions(Option{Text: "Any platform"}) }

// Statuses returns the statuses to filter by.
func (OverviewPage) Statuses() []Option {
	return OptionsOf(listStatuses, func(s lists.Status) string { return statusLabel(s).Text }, Option{Text: "Any status"})
}
