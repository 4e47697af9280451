package api

import (
	"context"

	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

type unusedRequest struct {
	ID   int64 `path:"id"`
	Days int   `query:"days" doc:"The days without a hit. The configured time, if not given."`
}

func (s *server) editRoutes() {
	const t tag = "Everyday changes"
	handleJSON(s, t.route("GET acls/{id}/unused", "list-unused-rules", usecase.Viewer, "List the rules that have gone some days without a hit"),
		func(ctx context.Context, by usecase.Actor, in *unusedRequest) (*lists.UnusedRules, error) {
			return s.svc.Catalog.UnusedRules(ctx, by, in.ID, in.Days)
		})
	handle(s, t.route("POST acls/{id}/unused/proposals", "remove-unused-rules", usecase.Operator, "Propose to remove some unused rules", created,
		explained("The proposal is an edit that keeps the running order. It goes stale if a pull sees a hit on one of the rules.")),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[changes.RemovalInput]) (*located[*changes.Proposal], error) {
			p, err := s.svc.Changes.ProposeRemoval(ctx, by, in.ID, in.Body)
			if err != nil {
				return nil, err
			}
			return locate("proposals", p.ID, p), nil
		})

	handleJSON(s, t.route("GET copies", "list-shared-acls", usecase.Viewer, "List the ACL names that several devices share, with the devices whose copy differs"),
		func(ctx context.Context, by usecase.Actor, in *usecase.Paging) (usecase.Page[lists.SharedList], error) {
			return s.svc.Catalog.SharedLists(ctx, by, *in)
		})
	handleJSON(s, t.route("GET acls/{id}/copies", "get-copies", usecase.Viewer, "Group the lists of one name by policy, and show how the groups differ"),
		byID(s.svc.Catalog.Copies))
	handle(s, t.route("POST acls/{id}/copies/proposals", "create-rollout", usecase.Operator, "Propose one edit to several copies of a list", created, takesInput,
		explained("It makes a proposal for each copy, or none. Location names the first.")),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[changes.RolloutInput]) (*located[*changes.Rollout], error) {
			if err := s.svc.Memory.ReserveToEdit(ctx); err != nil {
				return nil, err
			}
			rollout, err := s.svc.Changes.ProposeRollout(ctx, by, in.ID, in.Body)
			if err != nil {
				return nil, err
			}
			return locate("proposals", rollout.Proposals[0].ID, rollout), nil
		})
	handleJSON(s, t.route("GET proposals/{id}/rollout", "get-rollout", usecase.Viewer, "List the proposals that take the same edit to other devices"),
		byID(s.svc.Changes.Rollout))
	handleJSON(s, t.route("POST proposals/{id}/rollout/approve", "approve-rollout", usecase.Approver, "Approve an edit for all of its devices",
		explained("The devices are pushed to one at a time, and none after a push has gone wrong.")),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[*changes.Decision]) (*changes.Rollout, error) {
			return s.svc.Changes.ApproveRollout(ctx, by, in.ID, orZero(in.Body))
		})
	handleJSON(s, t.route("POST proposals/{id}/rollout/reject", "reject-rollout", usecase.Approver, "Reject an edit for every device whose push has not begun"),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[*changes.Decision]) (*changes.Rollout, error) {
			return s.svc.Changes.RejectRollout(ctx, by, in.ID, orZero(in.Body))
		})
}
