package web

import "aclopt/web/internal/view"

func (u *ui) deviceDelete(r *request) error {
	if err := u.svc.Inventory.DeleteDevice(r.ctx, r.by, r.id); err != nil {
		return r.conclude(err, view.DevicePath(r.id), "")
	}
	return r.conclude(nil, "/devices", "The device is deleted, with its ACLs and history. Nothing on it was changed.")
}
