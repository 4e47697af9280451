package view

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

// ListFrame is the heading and tabs that a list's pages share.
type ListFrame struct {
	Frame
	List *lists.List
	Tabs []Link
	Tab  string // the current one, as a path below the list's own
	View lists.View
}

// HasBetter reports whether the optimised order differs from the running one.
func (f ListFrame) HasBetter() bool { return f.List.Best != nil && f.List.Best.Changed }

// Reordered reports whether the device runs another order than the administrator's.
func (f ListFrame) Reordered() bool { return !slices.IsSorted(f.List.Order) || f.List.Compiled != nil }

// CanCompile reports whether the list is a chain of a platform that has guards.
func (f ListFrame) CanCompile() bool {
	return f.List.FirewallID != nil && compile.Supports(f.List.Platform)
}

// CanPropose reports whether this person may ask for a change that could be pushed.
func (f ListFrame) CanPropose() bool {
	return f.By.Can(usecase.Operator) && f.List.Present && f.List.NotPushable == ""
}

// Noun is what its users call the list.
func (f ListFrame) Noun() string { return nounFor(f.List.Kind) }

// OrderName names the order in view.
func (f ListFrame) OrderName() string {
	switch {
	case f.View == lists.ViewBest:
		return OptimisedOrder
	case f.List.Compiled != nil:
		return CompiledOrder
	}
	return RunningOrder
}

// Report returns the list's rules, findings and constraints with the order in view.
func (f ListFrame) Report() *plan.Report {
	l := f.List
	result := &plan.Report{Order: l.Order, Constraints: l.Constraints, Speed: l.Speed, Compiled: l.Compiled}
	result.Rules, result.Findings, result.Trailing = make([]report.Rule, len(l.Rules)), l.Findings, l.Trailing
	for i, rule := range l.Rules {
		result.Rules[i] = rule.Rule
	}
	if f.View == lists.ViewBest {
		result.Order = l.Best.Order
	}
	return result
}

// HistoryPage is a list's cost, traffic and versions over time.
type HistoryPage struct {
	ListFrame
	Periods       []Link
	Cost, Traffic *Plot
	Snapshots     []lists.SnapshotSummary
	Pager         Pager
	Proposals     []changes.ProposalSummary
}

// ListPage is a list's rules and figures.
type ListPage struct {
	ListFrame
	Summary Summary
	Pointer *Pointer
}

// ShowsCosts reports whether rule checks mean anything on this platform, or were asked for all the same.
func (p ListPage) ShowsCosts() bool {
	return GainsFromOrder(p.List.ListSummary) || p.View == lists.ViewBest
}

// UncountedRules names the rules that have no counter, as in "#1–4, #9".
func (p ListPage) UncountedRules() string {
	const mostNamed = 12
	var runs []string
	for rest := p.List.Uncounted; len(rest) > 0; {
		if len(runs) == mostNamed {
			return strings.Join(runs, ", ") + " and more"
		}
		n := 1
		for n < len(rest) && rest[n] == rest[0]+n {
			n++
		}
		run := fmt.Sprint("#", rest[0])
		if n > 1 {
			run += fmt.Sprint("–", rest[n-1])
		}
		runs, rest = append(runs, run), rest[n:]
	}
	return strings.Join(runs, ", ")
}

// ChangesPage compares two versions of a list.
type ChangesPage struct {
	ListFrame
	Snapshots []Option
	Diff      report.Diff
}
