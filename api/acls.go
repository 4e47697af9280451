package api

import (
	"context"

	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

type listsRequest struct {
	lists.ListFilter
	usecase.Paging
}

type textRequest struct {
	ID   int64      `path:"id"`
	View lists.View `query:"view" enum:"primary,running,best,counters" default:"primary" doc:"The administrator's order, the device's, the optimised one, or the device's with a counter added to each rule that lacks one."`
}

type traceRequest struct {
	ID     int64      `path:"id"`
	View   lists.View `query:"view" enum:"primary,running,best" default:"running" doc:"The order to set beside the administrator's."`
	Packet string     `query:"packet" required:"true" example:"tcp 192.0.2.1:1024 198.51.100.7:443 syn"`
}

type ruleRequest struct {
	ID       int64      `path:"id"`
	Position int        `path:"position" doc:"In the administrator's list."`
	View     lists.View `query:"view" enum:"primary,running,best" default:"best"`
}

type acceptanceRequest struct {
	ID      int64  `path:"id"`
	Finding string `path:"finding" doc:"The finding's id."`
}

type historyRequest struct {
	ID int64 `path:"id"`
	lists.HistoryQuery
}

type snapshotRequest struct {
	ID       int64 `path:"id"`
	Snapshot int64 `path:"snapshot"`
}

type diffRequest struct {
	ID  int64 `path:"id"`
	Old int64 `query:"old" required:"true" doc:"A snapshot's id."`
	New int64 `query:"new" required:"true" doc:"A snapshot's id."`
}

func (s *server) listRoutes() {
	const t tag = "Lists"
	handleJSON(s, t.route("GET fleet", "get-fleet", usecase.Viewer, "Read the totals over all devices"), byNothing(s.svc.Catalog.Fleet))
	handleJSON(s, t.route("GET acls", "list-acls", usecase.Viewer, "List access lists, by the rule checks that they could save each second"),
		func(ctx context.Context, by usecase.Actor, in *listsRequest) (usecase.Page[lists.ListSummary], error) {
			return s.svc.Catalog.Lists(ctx, by, in.ListFilter, in.Paging)
		})
	handleJSON(s, t.route("GET acls/{id}", "get-acl", usecase.Viewer, "Read the administrator's list and the order that its device runs"),
		byID(s.svc.Catalog.List))
	handleText(s, t.route("GET acls/{id}/text", "get-acl-text", usecase.Viewer, "Download a list as configuration"), textType,
		func(ctx context.Context, by usecase.Actor, in *textRequest) (string, error) {
			return s.svc.Catalog.ListText(ctx, by, in.ID, in.View)
		})
	handleText(s, t.route("GET acls/{id}/fix", "get-acl-fix", usecase.Viewer, "Download the commands that apply a list's safe findings"), textType,
		byID(s.svc.Catalog.FixText))
	handleJSON(s, t.route("GET acls/{id}/trace", "trace-acl", usecase.Viewer, "Follow a packet through two orders"),
		func(ctx context.Context, by usecase.Actor, in *traceRequest) (report.TraceReport, error) {
			return s.svc.Catalog.Trace(ctx, by, in.ID, in.View, in.Packet)
		})
	handleJSON(s, t.route("GET acls/{id}/rules/{position}/hold", "explain-acl", usecase.Viewer, "Say why a rule cannot move higher"),
		func(ctx context.Context, by usecase.Actor, in *ruleRequest) (plan.Hold, error) {
			return s.svc.Catalog.Explain(ctx, by, in.ID, in.View, in.Position)
		})
	handleEmpty(s, t.route("PUT acls/{id}/constraints", "set-constraints", usecase.Operator, "Replace a list's pins, limits, weights and rules to keep together"),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[lists.ConstraintsInput]) error {
			return s.svc.Catalog.SetConstraints(ctx, by, in.ID, in.Body)
		})
	handleEmpty(s, t.route("POST acls/{id}/acceptances", "accept-findings", usecase.Operator, "Accept findings, until their rules change or until a given time"),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[lists.AcceptanceInput]) error {
			return s.svc.Catalog.Accept(ctx, by, in.ID, in.Body)
		})
	handleEmpty(s, t.route("DELETE acls/{id}/acceptances/{finding}", "reopen-finding", usecase.Operator, "Withdraw the acceptance of a finding"),
		func(ctx context.Context, by usecase.Actor, in *acceptanceRequest) error {
			return s.svc.Catalog.Reopen(ctx, by, in.ID, in.Finding)
		})

	handleJSON(s, t.route("GET acls/{id}/history", "get-history", usecase.Viewer, "Read a list's cost and rates over time"),
		func(ctx context.Context, by usecase.Actor, in *historyRequest) (usecase.Page[lists.Point], error) {
			return s.svc.Catalog.History(ctx, by, in.ID, in.HistoryQuery)
		})
	handleJSON(s, t.route("GET acls/{id}/snapshots", "list-snapshots", usecase.Viewer, "List a list's versions, newest first"),
		byIDAndPage(s.svc.Catalog.Snapshots))
	handleJSON(s, t.route("GET acls/{id}/snapshots/{snapshot}", "get-snapshot", usecase.Viewer, "Read one version of a list"),
		func(ctx context.Context, by usecase.Actor, in *snapshotRequest) (*lists.Snapshot, error) {
			return s.svc.Catalog.Snapshot(ctx, by, in.ID, in.Snapshot)
		})
	handleJSON(s, t.route("GET acls/{id}/diff", "compare-snapshots", usecase.Viewer, "Compare two versions of a list"),
		func(ctx context.Context, by usecase.Actor, in *diffRequest) (report.Diff, error) {
			return s.svc.Catalog.CompareSnapshots(ctx, by, in.ID, in.Old, in.New)
		})
}
