package web

func (u *ui) credentialDelete(r *request) error {
	return r.conclude(u.svc.Inventory.DeleteCredential(r.ctx, r.by, r.id), "/credentials", "The credentials are deleted.")
}
