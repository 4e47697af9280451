package web

import (
	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/web/internal/view"
)

func (u *ui) listTrace(r *request) error {
	f, err := u.openList(r, "/trace")
	if err != nil {
		return err
	}
	v := view.Trace{Left: view.PrimaryOrder, Right: f.OrderName(), Rules: view.ListPath(r.id), Keep: view.Parameter{Name: "view", Value: string(f.View)}}
	if f.HasBetter() {
		v.Orders = []view.Link{
			{Text: view.RunningOrder, URL: r.withQuery("view", "running"), Current: f.View == lists.ViewRunning},
			{Text: view.OptimisedOrder, URL: r.withQuery("view", "best"), Current: f.View == lists.ViewBest},
		}
	}
	v, err = r.trace(v, func(packet string) (report.TraceReport, error) {
		return u.svc.Catalog.Trace(r.ctx, r.by, r.id, f.View, packet)
	})
	if err != nil {
		return err
	}
	return r.render("list_trace", struct {
		view.ListFrame
		Trace view.Trace
	}{f, v})
}
