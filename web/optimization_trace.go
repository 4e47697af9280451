package web

import (
	"aclopt/internal/report"
	"aclopt/web/internal/view"
)

func (u *ui) optimizationTrace(r *request) error {
	f, err := u.openOptimization(r, "/trace")
	if err != nil {
		return err
	}
	if f.Report == nil {
		return r.redirect(view.OptimizationPath(r.id))
	}
	v, err := r.trace(view.Trace{Left: view.RunningOrder, Right: view.OptimisedOrder, Rules: f.Path(""), Keep: f.HiddenField()}, func(packet string) (report.TraceReport, error) {
		return u.svc.Offline.TraceOptimization(r.ctx, r.by, r.id, f.Number, packet)
	})
	if err != nil {
		return err
	}
	return r.render("optimization_trace", struct {
		view.OptimizationFrame
		Trace view.Trace
	}{f, v})
}
