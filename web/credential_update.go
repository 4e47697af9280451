package web

import (
	"net/url"
	"slices"

	"aclopt/internal/service/fleet"
	"aclopt/web/internal/view"
)

func (u *ui) credentialEdit(r *request) error {
	shared, err := u.svc.Inventory.Credentials(r.ctx, r.by)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(shared.Items, func(c fleet.Credential) bool { return c.ID == r.id })
	if i < 0 {
		return notFound("there is no shared credential %d", r.id)
	}
	c := shared.Items[i]
	r.form.Fill(url.Values{"name": {c.Name}, "login.username": {c.Username}})
	return r.render("credential_edit", struct {
		view.Frame
		Credential fleet.Credential
		Login      view.LoginFields
	}{r.frame("/devices", "Replace "+c.Name), c, view.LoginFields{Form: r.form}})
}

func (u *ui) credentialUpdate(r *request) error {
	if _, err := u.svc.Inventory.UpdateCredential(r.ctx, r.by, r.id, readCredential(r.form)); err != nil {
		return r.again(err, u.credentialEdit)
	}
	return r.conclude(nil, "/credentials", "The credentials are replaced, and their devices will be tried again.")
}
