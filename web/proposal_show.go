package web

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

// orderOf names the order that a proposal would have the device run.
func orderOf(p *changes.Proposal) string {
	if p.Kind == changes.Reorder || p.Kind == changes.Cleanup {
		return view.OptimisedOrder
	}
	return "Order after the push"
}

func (u *ui) proposalShow(r *request) error {
	p, err := u.svc.Changes.Proposal(r.ctx, r.by, r.id)
	if err != nil {
		return err
	}
	part, err := r.partInView(p)
	if err != nil {
		return err
	}
	page := view.ProposalPage{
		Frame: r.frame("/proposals", fmt.Sprintf("Proposal %d: %s on %s", p.ID, lists.ProposalLists(&p.ProposalSummary), p.Device)), Proposal: p, Part: part,
		Progress: view.PushProgress{ProposalSummary: p.ProposalSummary, Steps: p.Steps}, Summary: view.Summary{Report: &part.Report, Before: "Before", After: "After"},
		Pointer: view.NewPointer(&part.Report, orderOf(p), fmt.Sprintf("%s/rule?acl=%d", view.ProposalPath(p.ID), part.ListID)),
	}
	if p.Kind == changes.Edit || p.Kind == changes.Revert {
		page.Pointer.Left = "Administrator’s list, as proposed"
	}
	if len(page.Pointer.Model.Order) == 0 && page.Pointer.Model.Tree == nil {
		page.Pointer.Aside = "to be run in this order"
	}
	if page.Transcript, err = u.svc.Changes.Transcript(r.ctx, r.by, r.id); err != nil {
		return err
	}
	if p.State == changes.Pending {
		err := u.svc.Changes.MayApprove(r.ctx, r.by, &p.ProposalSummary)
		if refused, ok := errors.AsType[*usecase.Error](err); ok {
			page.Obstacle = view.Sentence(refused.Message)
		} else if err != nil {
			return err
		}
	}
	return r.render("proposal_show", page)
}

func (u *ui) proposalExplain(r *request) error {
	p, err := u.svc.Changes.Proposal(r.ctx, r.by, r.id)
	if err != nil {
		return err
	}
	part, err := r.partInView(p)
	if err != nil {
		return err
	}
	d, err := r.newDrawer(&part.Report, orderOf(p))
	if err != nil {
		return err
	}
	// Only then do the positions mean the same on the list's page.
	if p.State == changes.Pending && p.Kind != changes.Edit && p.Kind != changes.Revert && part.Report.Compiled == nil {
		d.Elsewhere = fmt.Sprintf("%s#rule-%d", view.ListPath(part.ListID), d.Rule.Position)
	}
	return r.renderDrawer(d)
}

// partInView returns the list that the query names, or else the proposal's first.
func (r *request) partInView(p *changes.Proposal) (changes.Part, error) {
	id := cmp.Or(r.form.Integer("acl"), p.ListID)
	if id == p.ListID {
		return changes.Part{ListID: p.ListID, SnapshotID: p.SnapshotID, Report: p.Report, Diff: p.Diff}, nil
	}
	if i := slices.IndexFunc(p.Parts, func(part changes.Part) bool { return part.ListID == id }); i >= 0 {
		return p.Parts[i], nil
	}
	return changes.Part{}, notFound("proposal %d does not change ACL %d", p.ID, id)
}
