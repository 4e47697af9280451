package web

import (
	"cmp"
	"net/url"

	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

func (u *ui) listEdit(r *request) error {
	page, err := u.openEditor(r, "/edit", url.Values{"keep_order": {view.FormatBool(true)}})
	if err != nil {
		return err
	}
	if id := page.List.ProposalID; id != nil {
		page.Replaces = []int64{*id}
	}
	return r.render("list_edit", page)
}

// openEditor fills the form with some values and with the text of the route's list, or
// of the one that the query says to make it like.
func (u *ui) openEditor(r *request, tab string, values url.Values) (view.EditPage, error) {
	f, err := u.openList(r, tab)
	if err != nil {
		return view.EditPage{}, err
	}
	if f.List.FromBackup {
		return view.EditPage{}, usecase.Errorf(usecase.Conflict, "%s is read from a backup, so its lists cannot be changed here", f.List.Device)
	}
	// Read after the snapshot's id, so that a change in between makes the edit stale.
	text, err := u.svc.Catalog.ListText(r.ctx, r.by, cmp.Or(r.form.Integer("like"), r.id), lists.ViewPrimary)
	values.Set("text", text)
	values.Set("base_snapshot_id", view.FormatInt(f.List.SnapshotID))
	r.form.Fill(values)
	return view.EditPage{ListFrame: f}, err
}

func (u *ui) listUpdate(r *request) error {
	in := changes.ProposalInput{
		Kind: changes.Edit, Text: r.form.Raw("text"), BaseSnapshotID: r.form.Integer("base_snapshot_id"),
		KeepOrder: r.form.Checked("keep_order"), Rebuild: r.form.Checked("rebuild"), Replaces: new(r.form.Integer("replaces")),
	}
	if err := u.svc.Memory.ReserveToEdit(r.ctx); err != nil {
		return r.again(err, u.listEdit)
	}
	p, err := u.svc.Changes.Propose(r.ctx, r.by, r.id, in)
	if err != nil {
		return r.again(err, u.listEdit)
	}
	return r.redirect(view.ProposalPath(p.ID))
}
