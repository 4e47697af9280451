package api

import (
	"context"
	"strings"

	"aclopt/internal/report"
	"aclopt/internal/service/findings"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

type findingsRequest struct {
	findings.Filter
	usecase.Paging
}

func onePage[T any](items []T, err error) (usecase.Page[T], error) {
	return usecase.Page[T]{Items: append([]T{}, items...)}, err
}

func (s *server) findingRoutes() {
	const t tag = "Findings"
	handleJSON(s, t.route("GET findings", "list-findings", usecase.Viewer, "List the fleet's findings, the most severe first"),
		func(ctx context.Context, by usecase.Actor, in *findingsRequest) (usecase.Page[findings.FleetFinding], error) {
			return s.svc.Findings.Findings(ctx, by, in.Filter, in.Paging)
		})
	handleJSON(s, t.route("GET findings/counts", "count-findings", usecase.Viewer, "Count the fleet's open findings by severity"),
		func(ctx context.Context, by usecase.Actor, in *findings.Filter) (report.Tally, error) {
			return s.svc.Findings.Tally(ctx, by, *in)
		})
	handleJSON(s, t.route("GET findings/kinds", "count-findings-by-kind", usecase.Viewer, "Count the fleet's findings by kind"),
		func(ctx context.Context, by usecase.Actor, in *findings.Filter) (usecase.Page[findings.KindCount], error) {
			return onePage(s.svc.Findings.Counts(ctx, by, *in))
		})
	handleJSON(s, t.route("GET findings/gaps", "list-finding-gaps", usecase.Viewer, "Say why findings may be missing or out of date"),
		func(ctx context.Context, by usecase.Actor, in *findings.Filter) (usecase.Page[string], error) {
			return onePage(s.svc.Findings.Gaps(ctx, by, *in))
		})
	handleJSON(s, t.route("GET devices/{id}/findings", "list-device-findings", usecase.Viewer, "List a device's findings that belong to no list"),
		func(ctx context.Context, by usecase.Actor, in *withID) (usecase.Page[report.Finding], error) {
			return onePage(s.svc.Catalog.DeviceFindings(ctx, by, in.ID))
		})
	handleEmpty(s, t.route("POST devices/{id}/acceptances", "accept-device-findings", usecase.Operator, "Accept a device's findings that belong to no list"),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[lists.AcceptanceInput]) error {
			return s.svc.Catalog.AcceptOnDevice(ctx, by, in.ID, in.Body)
		})
	handleEmpty(s, t.route("DELETE devices/{id}/acceptances/{finding}", "reopen-device-finding", usecase.Operator, "Withdraw the acceptance of such a finding"),
		func(ctx context.Context, by usecase.Actor, in *acceptanceRequest) error {
			return s.svc.Catalog.ReopenOnDevice(ctx, by, in.ID, in.Finding)
		})
	for _, format := range []report.SheetFormat{report.SheetCSV, report.SheetHTML} {
		name, label := format.Name, strings.ToUpper(format.Name)
		handleText(s, t.route("GET findings/"+name, "get-findings-"+name, usecase.Viewer, "Download the fleet's findings as "+label), format.MediaType,
			func(ctx context.Context, by usecase.Actor, in *findings.Filter) (string, error) {
				return s.svc.Findings.Report(ctx, by, *in, format)
			})
		handleText(s, t.route("GET optimizations/{id}/findings/"+name, "get-optimization-findings-"+name, usecase.Viewer, "Download a policy's findings as "+label), format.MediaType,
			func(ctx context.Context, by usecase.Actor, in *withID) (string, error) {
				return s.svc.Offline.OptimizationFindings(ctx, by, in.ID, format)
			})
	}
}
