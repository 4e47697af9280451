package web

import (
	"cmp"

	"aclopt/internal/report"
	"aclopt/web/internal/view"
)

func (u *ui) openOptimization(r *request, tab string) (view.OptimizationFrame, error) {
	o, err := u.svc.Offline.Optimization(r.ctx, r.by, r.id)
	if err != nil {
		return view.OptimizationFrame{}, err
	}
	f := view.OptimizationFrame{Frame: r.frame("/optimizations", o.Name), Optimization: o}
	if len(o.ACLs) == 0 {
		return f, nil
	}
	if f.Number = cmp.Or(int(r.form.Integer("list")), 1); f.Number < 1 || f.Number > len(o.ACLs) {
		return f, notFound("the file has no ACL number %d", f.Number)
	}
	f.Report = &o.ACLs[f.Number-1]
	f.Tabs = view.MarkCurrent([]view.Link{
		{Text: "Rules", URL: f.Path(""), Count: len(f.Report.Rules)},
		{Text: "Findings", URL: f.Path("/findings"), Count: len(report.Open(f.Report.Findings))},
		{Text: "Trace a packet", URL: f.Path("/trace")},
	}, f.Path(tab))
	return f, nil
}
