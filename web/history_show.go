package web

import (
	"time"

	"aclopt/internal/human"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

const historyProposals = 10

var periods = []struct {
	name, text string
	length     time.Duration // 0 for all that is kept
}{{"hour", "Hour", time.Hour}, {"day", "Day", human.Day}, {"week", "Week", 7 * human.Day}, {"month", "30 days", 30 * human.Day}, {"", "All", 0}}

func (u *ui) historyShow(r *request) error {
	f, err := u.openList(r, "/history")
	if err != nil {
		return err
	}
	page := view.HistoryPage{ListFrame: f}
	var query lists.HistoryQuery
	for _, p := range periods {
		current := p.name == r.form.Trimmed("period")
		page.Periods = append(page.Periods, view.Link{Text: p.text, URL: r.withQuery("period", p.name), Current: current})
		if current && p.length > 0 {
			query.Since = time.Now().Add(-p.length)
		}
	}
	points, err := u.svc.Catalog.History(r.ctx, r.by, r.id, query)
	if err != nil {
		return err
	}
	snapshots, err := u.svc.Catalog.Snapshots(r.ctx, r.by, r.id, r.paging())
	if err != nil {
		return err
	}
	proposals, err := u.svc.Changes.Proposals(r.ctx, r.by, changes.ProposalFilter{ListID: r.id}, usecase.Paging{Limit: historyProposals})
	if err != nil {
		return err
	}

	marks := view.ChangeMarks(snapshots.Items)
	page.Cost = view.TimePlot(points.Items, "Rules checked per packet", func(p lists.Point) *float64 { return p.Cost }, marks)
	page.Traffic = view.TimePlot(points.Items, "Packets a second", func(p lists.Point) *float64 { return &p.PacketsPerSecond }, marks)
	page.Snapshots, page.Pager, page.Proposals = snapshots.Items, r.pager(snapshots.Next), proposals.Items
	return r.render("history_show", page)
}
