package view

import (
	"fmt"
	"slices"

	"aclopt/internal/plan"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/solver"
)

// OptimizationFrame is the heading and tabs that an offline optimisation's pages share.
type OptimizationFrame struct {
	Frame
	*offline.Optimization
	Tabs []Link

	// Report is the list in view, which is nil until there is a result, and
	// Number its place among the policy's lists, from 1.
	Report *plan.Report
	Number int
}

// Path returns the address of a page about the list in view.
func (f OptimizationFrame) Path(page string) string {
	return fmt.Sprintf("%s%s?list=%d", OptimizationPath(f.ID), page, f.Number)
}

// AllFindingsPath returns the address of the findings of all of the policy's lists.
func (f OptimizationFrame) AllFindingsPath() string { return OptimizationPath(f.ID) + "/findings" }

// Noun is what its users call each of the policy's lists, of which there must be one.
func (f OptimizationFrame) Noun() string { return nounFor(f.ACLs[0].Kind) }

// HasHits reports whether any list has counts to be ordered by.
func (f OptimizationFrame) HasHits() bool {
	return slices.ContainsFunc(f.ACLs, func(r plan.Report) bool { return r.TotalHits > 0 })
}

// ListRow is a line in the table of a policy's lists.
type ListRow struct {
	*plan.Report
	Number int
}

// Lists returns the rows of the table of lists.
func (f OptimizationFrame) Lists() []ListRow {
	rows := make([]ListRow, len(f.ACLs))
	for i := range rows {
		rows[i] = ListRow{&f.ACLs[i], i + 1}
	}
	return rows
}

// HiddenField keeps the list in view across a form.
func (f OptimizationFrame) HiddenField() Parameter {
	return Parameter{"list", FormatInt(int64(f.Number))}
}

// ComparisonPage sets several offline runs side by side.
type ComparisonPage struct {
	Frame
	Self       string
	Unfinished []*offline.Optimization // running, or failed
	Lists      []comparedList
	Active     bool
}

// comparedList is what each finished run made of one list.
type comparedList struct {
	Name, Device, Family, Unit string
	Runs                       []comparedRun
}

type comparedRun struct {
	ListRow
	Of *offline.Optimization
}

// Add puts a run's results in the tables of their lists.
func (p *ComparisonPage) Add(o *offline.Optimization) {
	if o.State != usecase.Done {
		p.Unfinished = append(p.Unfinished, o)
		p.Active = p.Active || IsActive(o.State)
	}
	for i := range o.ACLs {
		// The page shows only totals, and the request has memory for one result at a time.
		report := &o.ACLs[i]
		report.Rules, report.Order, report.Findings, report.Compiled = nil, nil, nil, nil
		at := slices.IndexFunc(p.Lists, func(l comparedList) bool { return l.holds(report) })
		if at < 0 {
			at = len(p.Lists)
			p.Lists = append(p.Lists, comparedList{Name: report.Name, Device: report.Device, Family: report.Family, Unit: report.Unit})
		}
		p.Lists[at].Runs = append(p.Lists[at].Runs, comparedRun{ListRow{report, i + 1}, o})
	}
}

// holds reports whether a report's costs belong in this table.
func (l comparedList) holds(r *plan.Report) bool {
	return l.Name == r.Name && l.Device == r.Device && l.Family == r.Family && l.Unit == r.Unit
}

// OptimizationForm asks for a policy and options, or only for options to run Earlier's policy with.
type OptimizationForm struct {
	Frame
	Earlier *offline.Optimization
}

// Platforms returns the platforms to choose from.
func (OptimizationForm) Platforms() []Option { return PlatformOptions(Option{Text: "Detect it"}) }

// Algorithms returns the algorithms to choose from.
func (OptimizationForm) Algorithms() []Option { return OptionsOf(solver.Algorithms(), AsIs) }

// Families returns the address families to choose from.
func (OptimizationForm) Families() []Option {
	return []Option{{Text: "Both"}, {Value: "ipv4", Text: "IPv4"}, {Value: "ipv6", Text: "IPv6"}}
}

// Latencies returns the latency models to choose from.
func (OptimizationForm) Latencies() []Option {
	return []Option{
		{Value: string(plan.LatencyUniform), Text: "The same for every rule"},
		{Value: string(plan.LatencyFields), Text: "Longer for each field that it matches on"},
		{Value: string(plan.LatencyTable), Text: "From a latency table"},
	}
}

// OptimizationPage is one list of an offline run.
type OptimizationPage struct {
	OptimizationFrame
	Summary Summary
	Pointer *Pointer
}
