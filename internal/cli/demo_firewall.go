package cli

import (
	"context"
	"errors"
	"slices"

	"aclopt/internal/service"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

// demoCustomers gives the demo's firewall about 2,000 rules.
const demoCustomers = 360

// proposeCompiling asks for the proposal that aclopt never makes by itself, unless an earlier
// run of the demo did. Only then is the firewall put on a schedule: further pulls would have
// led aclopt to propose a reorder, which this proposal would replace and leave stale.
func proposeCompiling(ctx context.Context, svc *service.Service, deviceID int64) (err error) {
	defer func() {
		// The demo may be stopping, or someone may have changed the device already.
		if _, theirs := errors.AsType[*usecase.Error](err); theirs || ctx.Err() != nil {
			err = nil
		}
	}()
	earlier, err := svc.Changes.Proposals(ctx, usecase.System, changes.ProposalFilter{DeviceID: deviceID}, usecase.Paging{})
	if err != nil || slices.ContainsFunc(earlier.Items, func(p changes.ProposalSummary) bool { return p.Kind == changes.Compile }) {
		return err
	}
	ranked, err := svc.Catalog.Ranking(ctx, usecase.System, lists.ListFilter{DeviceID: deviceID}, usecase.Paging{})
	if err != nil || len(ranked.Items) == 0 || ranked.Items[0].FirewallID == nil {
		return err
	}
	_, err = svc.Changes.ProposeForFirewall(ctx, usecase.System, *ranked.Items[0].FirewallID, changes.FirewallProposalInput{Kind: changes.Compile})
	_, unscheduled := svc.Inventory.UpdateDevice(context.WithoutCancel(ctx), usecase.System, deviceID, fleet.DeviceInput{Schedule: new(demoSchedule)})
	return errors.Join(err, unscheduled)
}
