package web

import (
	"slices"

	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

// opensOnFindings reports that a run has no order to show first, because its policy is a
// configuration without hit counts, and that nothing more particular was asked of it.
func opensOnFindings(f *view.OptimizationFrame) bool {
	return f.Report != nil && !f.HasHits() && f.Options.ACL == "" && !f.Options.Cleanup
}

// showPolicyFindings shows the findings of all of a policy's lists together.
func (r *request) showPolicyFindings(f view.OptimizationFrame) error {
	filter := r.form.ChosenFindings()
	rows, counts := f.PolicyEntries()
	rows = slices.DeleteFunc(rows, func(e view.FindingEntry) bool { return !filter.Passes(e.Severity, e.Kind, e.Accepted != nil) })
	page, err := usecase.PageOf(r.paging(), rows)
	if err != nil {
		return err
	}
	table := view.NewFindingTable(f.AllFindingsPath(), r.URL.Query(), filter, counts)
	table.Rows, table.Pager = page.Items, r.pager(page.Next)
	if len(f.ACLs) > 1 { // no one list is in view
		f.Number, f.Tabs = 0, nil
	} else {
		f.Tabs = view.MarkCurrent(f.Tabs, f.Path("/findings"))
		// The table also holds the findings that belong to no list, so its tab counts them.
		f.Tabs[slices.IndexFunc(f.Tabs, func(tab view.Link) bool { return tab.Current })].Count += len(report.Open(f.Findings))
	}
	return r.render("optimization_findings", struct {
		view.OptimizationFrame
		Table view.FindingTable
	}{f, table})
}

func (u *ui) optimizationReport(r *request) error {
	format, err := r.sheetFormat()
	if err != nil {
		return err
	}
	text, err := u.svc.Offline.OptimizationFindings(r.ctx, r.by, r.id, format)
	if err != nil {
		return err
	}
	return r.download("findings."+format.Name, format.MediaType, text)
}
