package web

import (
	"slices"

	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/web/internal/view"
)

// openList loads the route's list, for one of its tabs.
func (u *ui) openList(r *request, tab string) (view.ListFrame, error) {
	l, err := u.svc.Catalog.List(r.ctx, r.by, r.id)
	if err != nil {
		return view.ListFrame{}, err
	}
	path := view.ListPath(l.ID)
	tabs := []view.Link{
		{Text: "Rules", URL: path, Count: len(l.Rules)},
		{Text: "Findings", URL: path + "/findings", Count: len(report.Open(l.Findings))},
		{Text: "Trace a packet", URL: path + "/trace"},
		{Text: "History", URL: path + "/history"},
	}
	if !l.FromBackup { // a backup has no counters
		tabs = slices.Insert(tabs, 2, view.Link{Text: "Unused rules", URL: path + "/unused"})
	}
	if l.FirewallID == nil {
		tabs = append(tabs, view.Link{Text: "Copies", URL: path + "/copies"})
	}
	f := view.ListFrame{Frame: r.frame("/", l.Name+" on "+l.Device), List: l, Tabs: view.MarkCurrent(tabs, path+tab), Tab: tab, View: lists.ViewRunning}
	// A saving that is too small to propose, or brings no speed, is not what the page should open on.
	asked := lists.View(r.form.Trimmed("view"))
	bestByDefault := asked != lists.ViewRunning && l.Status != lists.StatusGood && view.GainsFromOrder(l.ListSummary)
	if f.HasBetter() && (asked == lists.ViewBest || bestByDefault) {
		f.View = lists.ViewBest
	}
	return f, nil
}
