package web

import (
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

func (u *ui) optimizationShow(r *request) error {
	f, err := u.openOptimization(r, "")
	if err != nil {
		return err
	}
	if !r.form.Query.Has("list") && opensOnFindings(&f) {
		return r.showPolicyFindings(f)
	}
	page := view.OptimizationPage{OptimizationFrame: f}
	if f.Report != nil {
		page.Pointer = view.NewPointer(f.Report, view.OptimisedOrder, f.Path("/rule"))
		page.Pointer.Left = view.RunningOrder
		page.Summary = view.Summary{Report: f.Report, Before: view.RunningOrder, After: view.OptimisedOrder, Plot: page.Pointer.SharePlot(f.Report)}
		if page.Pointer.Model.Tree != nil {
			page.Summary.After, page.Summary.Plot = view.CompiledOrder, nil
		}
	}
	return r.render("optimization_show", page)
}

func (u *ui) optimizationPoll(r *request) error {
	o, err := u.svc.Offline.Optimization(r.ctx, r.by, r.id)
	if err != nil {
		return err
	}
	if !view.IsActive(o.State) {
		return r.reloadIf(true)
	}
	return r.renderPart("optimization_show", "progress", o)
}

func (u *ui) optimizationExplain(r *request) error {
	f, err := u.openOptimization(r, "")
	if err != nil {
		return err
	}
	if f.Report == nil {
		return usecase.Errorf(usecase.Conflict, "this analysis has no result")
	}
	d, err := r.newDrawer(f.Report, view.OptimisedOrder)
	if err != nil {
		return err
	}
	if len(f.Report.Edits) == 0 && f.Report.Compiled == nil {
		hold, err := u.svc.Offline.ExplainOptimization(r.ctx, r.by, r.id, f.Number, d.Rule.Position)
		if err != nil {
			return err
		}
		d.SetHold(hold, f.Report.Rules)
	}
	d.Constrain = view.OptimizationPath(r.id) + "/constraints"
	d.Context = f.HiddenField()
	return r.renderDrawer(d)
}
