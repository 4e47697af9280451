package web

import (
	"cmp"

	"aclopt/internal/service/lists"
	"aclopt/web/internal/view"
)

func (u *ui) listShow(r *request) error {
	f, err := u.openList(r, "")
	if err != nil {
		return err
	}
	path, report := view.ListPath(f.List.ID), f.Report()
	pointer := view.NewPointer(report, f.OrderName(), path+"/rule?view="+string(f.View))
	if f.HasBetter() {
		pointer.Orders = []view.Link{
			{Text: view.RunningOrder, URL: path + "?view=running", Current: f.View == lists.ViewRunning},
			{Text: view.OptimisedOrder, URL: path + "?view=best", Current: f.View == lists.ViewBest},
		}
	}
	if len(pointer.Model.Order) == 0 && f.List.Compiled == nil && f.View == lists.ViewRunning {
		pointer.Aside = "which the device runs in this order"
	}
	figures := view.Summary{Report: cmp.Or(f.List.Best, report), Before: view.RunningOrder, After: view.OptimisedOrder, Plot: pointer.SharePlot(report)}
	if f.List.Compiled != nil { // a rule's position no longer says what it costs
		figures.Plot = nil
	}
	return r.render("list_show", view.ListPage{ListFrame: f, Summary: figures, Pointer: pointer})
}

// listPoll reloads a list's page once the list has been assessed.
func (u *ui) listPoll(r *request) error {
	l, err := u.svc.Catalog.List(r.ctx, r.by, r.id)
	if err != nil {
		return err
	}
	return r.reloadIf(l.Status != lists.StatusNew)
}
