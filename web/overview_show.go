package web

import (
	"aclopt/acl"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/findings"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

// overviewSideRows is how many proposals and failing devices the overview names.
const overviewSideRows = 6

func (u *ui) overviewShow(r *request) error {
	filter := lists.ListFilter{
		Search: r.form.Trimmed("search"), Platform: acl.Platform(r.form.Trimmed("platform")),
		Status: lists.Status(r.form.Trimmed("status")), WithFindings: r.form.Checked("with_findings"),
	}
	totals, err := u.svc.Catalog.Fleet(r.ctx, r.by)
	if err != nil {
		return err
	}
	found, err := u.svc.Catalog.Ranking(r.ctx, r.by, filter, r.paging())
	if err != nil {
		return err
	}
	pending, err := u.svc.Changes.Proposals(r.ctx, r.by, changes.ProposalFilter{State: changes.Pending}, usecase.Paging{})
	if err != nil {
		return err
	}
	failing, err := u.svc.Inventory.Devices(r.ctx, r.by, fleet.DeviceFilter{Failing: true}, usecase.Paging{Limit: overviewSideRows})
	if err != nil {
		return err
	}
	expectations, err := u.svc.Expectations.Counts(r.ctx, r.by)
	if err != nil {
		return err
	}
	tally, err := u.svc.Findings.Tally(r.ctx, r.by, findings.Filter{})
	if err != nil {
		return err
	}
	mentions, err := u.mentionsOf(r, filter.Search)
	if err != nil {
		return err
	}
	return r.render("overview_show", view.OverviewPage{
		Expectations: expectations, Mentions: mentions, Findings: tally,
		Frame: r.frame("/", "Overview"), Fleet: totals, Lists: found.Items, Pager: r.pager(found.Next),
		Filtered: filter != lists.ListFilter{}, Failing: failing.Items,
		Pending: pending.Items[:min(len(pending.Items), overviewSideRows)], Next: view.NextToReview(found.Items, pending.Items),
	})
}
