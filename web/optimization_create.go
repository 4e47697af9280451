package web

import (
	"bytes"

	"aclopt/internal/service/offline"
	"aclopt/web/internal/view"
)

func (u *ui) optimizationNew(r *request) error {
	r.form.Fill(optionValues(offline.OptimizationOptions{}))
	return r.render("optimization_new", view.OptimizationForm{Frame: r.frame("/optimizations", "Paste or upload")})
}

func (u *ui) optimizationCreate(r *request) error {
	policy, err := r.pastedOrUploaded("policy")
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(policy)) == 0 {
		r.form.AddFault("policy", "paste some text, or choose a file")
	}
	return r.startRuns(u.optimizationNew, func(options offline.OptimizationOptions) (int64, error) {
		return u.svc.Offline.SubmitOptimization(r.ctx, r.by, r.form.Trimmed("name"), policy, options)
	})
}
