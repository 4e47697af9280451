package web

import (
	"aclopt/internal/service/fleet"
	"aclopt/web/internal/view"
)

func readCredential(f *view.Form) fleet.CredentialInput {
	return fleet.CredentialInput{Name: f.Trimmed("name"), Login: readLogin(f, "")}
}

func (u *ui) credentialCreate(r *request) error {
	if _, err := u.svc.Inventory.CreateCredential(r.ctx, r.by, readCredential(r.form)); err != nil {
		return r.again(err, u.credentialList)
	}
	return r.conclude(nil, "/credentials", "The credentials are stored. Choose them in a device’s settings, or when you import.")
}
