package api

import (
	"context"

	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

type firewallTextRequest struct {
	ID   int64      `path:"id"`
	View lists.View `query:"view" enum:"primary,running,best,counters" default:"running" doc:"The administrator's orders, the device's, the optimised one, or the device's with a counter added to each rule that lacks one."`
}

func (s *server) firewallRoutes() {
	const t tag = "Firewalls"
	handleJSON(s, t.route("GET ranking", "get-ranking", usecase.Viewer, "Rank lists and whole firewalls by the rule checks that they could save each second",
		explained("Like GET acls, but a firewall takes the place of its chains, and lists whose order does not affect speed come last.")),
		func(ctx context.Context, by usecase.Actor, in *listsRequest) (usecase.Page[lists.Ranked], error) {
			return s.svc.Catalog.Ranking(ctx, by, in.ListFilter, in.Paging)
		})
	handleJSON(s, t.route("GET firewalls/{id}", "get-firewall", usecase.Viewer, "Read a firewall's cost, and its chains with their calls"),
		byID(s.svc.Catalog.Firewall))
	handleText(s, t.route("GET firewalls/{id}/text", "get-firewall-text", usecase.Viewer, "Download a whole firewall"), textType,
		func(ctx context.Context, by usecase.Actor, in *firewallTextRequest) (string, error) {
			return s.svc.Catalog.FirewallText(ctx, by, in.ID, in.View)
		})
	handle(s, t.route("POST firewalls/{id}/proposals", "create-firewall-proposal", usecase.Operator, "Propose to reorder, clean up, restore, compile or add counters to several chains at once", created,
		explained("The chains are reviewed together and pushed in one transaction. It takes the place of any proposal that is pending for them.")),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[*changes.FirewallProposalInput]) (*located[*changes.Proposal], error) {
			p, err := s.svc.Changes.ProposeForFirewall(ctx, by, in.ID, orZero(in.Body))
			if err != nil {
				return nil, err
			}
			return locate("proposals", p.ID, p), nil
		})
}
