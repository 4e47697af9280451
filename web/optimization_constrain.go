package web

import (
	"fmt"

	"aclopt/acl"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

// optimizationConstrain runs the list in view again, with one constraint changed.
func (u *ui) optimizationConstrain(r *request) error {
	f, err := u.openOptimization(r, "")
	if err != nil {
		return err
	}
	if f.Report == nil {
		return usecase.Errorf(usecase.Conflict, "this optimisation has no result")
	}
	var id int64
	options := f.Options
	options.ACL = f.Report.Name
	if f.Report.Family != acl.AnyFamily.String() {
		options.Family = f.Report.Family // the other may have a list of the same name
	}
	if options.Constraints, err = view.ChangeConstraints(r.form, options.Constraints); err == nil {
		id, err = u.svc.Offline.ResubmitOptimization(r.ctx, r.by, r.id, options)
	}
	if err != nil {
		return r.conclude(err, f.Path(""), "")
	}
	return r.redirect(fmt.Sprintf("%s#rule-%d", view.OptimizationPath(id), r.form.Integer("rule")))
}
