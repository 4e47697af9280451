package web

import (
	"strconv"

	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

const maxCompared = 20

func (u *ui) optimizationCompare(r *request) error {
	ids := r.form.Query["id"]
	if len(ids) == 0 || len(ids) > maxCompared {
		return r.conclude(usecase.Errorf(usecase.Invalid, "tick from 1 to %d optimisations to compare", maxCompared), "/optimizations", "")
	}
	page := view.ComparisonPage{Frame: r.frame("/optimizations", "Compare runs"), Self: r.URL.RequestURI()}
	for _, text := range ids {
		id, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return notFound("there is no optimisation %q", text)
		}
		o, err := u.svc.Offline.Optimization(r.ctx, r.by, id)
		if err != nil {
			return err
		}
		page.Add(o)
	}
	if r.fromHTMX() {
		return r.renderPart("optimization_compare", "runs", page)
	}
	return r.render("optimization_compare", page)
}
