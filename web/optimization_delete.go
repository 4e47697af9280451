package web

func (u *ui) optimizationDelete(r *request) error {
	return r.conclude(u.svc.Offline.DeleteOptimization(r.ctx, r.by, r.id), "/optimizations", "The analysis and its file are deleted.")
}
