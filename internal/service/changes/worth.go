package changes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"aclopt/devices"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// holdOff is how long a rejection or a failed push keeps aclopt from proposing again.
const holdOff = 7 * human.Day

// verdict says why a list or a firewall has or has not a proposal.
type verdict struct {
	status lists.Status
	detail string
}

const openDetail = "A proposal is open."

var (
	proposalIsOpen = verdict{lists.StatusProposed, openDetail}
	noCheaperOrder = verdict{lists.StatusGood, "The running order could not be improved for this traffic."}
	runsCompiled   = verdict{lists.StatusCompiled, "This chain is compiled, so no reorder is proposed. Compile it again after many edits, or to apply new constraints."}
)

func because(status lists.Status, format string, args ...any) verdict {
	return verdict{status, fmt.Sprintf(format, args...)}
}

// decide gives the group and its members their verdicts, and drafts a proposal if one is
// due. aclopt opens none of its own while any list of the group has one.
func (s *assessor) decide(ctx context.Context, a *assessment) error {
	g := a.group
	switch {
	case len(g.Members) == 0:
		a.verdict = verdict{lists.StatusNew, "The table is gone from its device."}
		return nil
	case g.Device.FromBackup():
		a.verdict = verdict{lists.StatusFindingsOnly, "This device is read from a backup, so aclopt shows its findings and history, but never pushes to it."}
		return nil
	case g.KeepsOrder():
		a.verdict = verdict{lists.StatusFindingsOnly, "aclopt shows this table's findings, but never reorders or pushes it."}
		return nil
	}
	isOpen, err := s.findOutdated(ctx, a)
	if err != nil {
		return err
	}
	better := slices.DeleteFunc(slices.Clone(a.plans), func(p planned) bool { return !p.plan.Report.Changed || p.Unsettled() })
	a.verdict = worthProposing(g, better)
	if a.verdict.status == lists.StatusProposed && isOpen {
		a.verdict = verdict{lists.StatusHeld, "The optimised order will be proposed once the open proposal for another chain has ended."}
	}
	for _, p := range a.plans {
		a.own[p.Workspace] = ownVerdict(g, p, a.verdict)
	}
	nothingToGain := len(better) == 0 || a.verdict.status == lists.StatusGood
	if nothingToGain && slices.ContainsFunc(g.Members, func(w *lists.Workspace) bool { return w.IsCompiled() }) {
		a.verdict = verdict{lists.StatusCompiled, "This firewall is compiled, and reordering its remaining plain chains would save too little to be worth a push."}
	}
	if a.verdict.status != lists.StatusProposed {
		return nil
	}
	return s.draftFrom(ctx, a, better)
}

// ownVerdict is the group's, unless the member has no part in that.
func ownVerdict(g *lists.Group, p planned, ofGroup verdict) verdict {
	switch {
	case p.Parsed.KeepOrder:
		return verdict{lists.StatusFindingsOnly, "aclopt shows this chain's findings, but never reorders or pushes it."}
	case p.IsCompiled():
		return runsCompiled
	case g.Firewall == nil, !g.Traffic.Enough(g.Traffic.SinceChange) && ofGroup.status != lists.StatusProposed:
	case !p.plan.Report.Changed:
		return noCheaperOrder
	case p.Unsettled():
		return verdict{lists.StatusNotEnoughData, "Not enough data: too few packets have been counted since this chain changed."}
	case p.NotPushable() != "":
		return exportOnly(p.NotPushable())
	}
	return ofGroup
}

// draftFrom drafts those of some better orders that nothing stands in the way of, if
// they are still worth a push by themselves.
func (s *assessor) draftFrom(ctx context.Context, a *assessment, better []planned) error {
	g := a.group
	var free []planned
	var firstObstacle verdict
	for _, p := range byGain(g, better) {
		obstacle, needsPerson, err := s.obstacleTo(ctx, p)
		if err != nil {
			return err
		}
		if obstacle.status != "" {
			a.own[p.Workspace], firstObstacle = obstacle, cmp.Or(firstObstacle, obstacle)
			continue
		}
		free, a.needsPerson = append(free, p), a.needsPerson || needsPerson
		a.own[p.Workspace] = verdict{lists.StatusGood, "Its optimised order saves too few of the firewall's rule checks to be worth a push."}
	}
	chosen := thoseThatMatter(g, free)
	a.verdict = worthProposing(g, chosen)
	if a.verdict.status != lists.StatusProposed && firstObstacle.status == "" {
		chosen, a.verdict = free, worthProposing(g, free) // the last hundredth tips the scale
	}
	if a.verdict.status != lists.StatusProposed {
		a.verdict = cmp.Or(firstObstacle, a.verdict)
		return nil
	}

	var err error
	a.draft, err = s.proposals.newDraft(ctx, g, &ProposalInput{Kind: Reorder}, chosen)
	if refusal, ok := errors.AsType[*devices.NotPushableError](err); ok {
		a.verdict, err = exportOnly(refusal.Reason), nil
	}
	for _, p := range chosen {
		a.own[p.Workspace] = a.verdict
	}
	return err
}

func exportOnly(reason string) verdict {
	return because(lists.StatusExportOnly, "The optimised order can be exported, but not pushed: %s.", reason)
}

// obstacleTo says what keeps aclopt from proposing a list's order, if anything does, and
// whether the list's last proposal was rejected or did not apply.
func (s *assessor) obstacleTo(ctx context.Context, p planned) (obstacle verdict, needsPerson bool, err error) {
	last, err := s.db.LastOutcome(ctx, p.List.ID)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return verdict{}, false, err
	}
	needsPerson = err == nil && last.State != Applied
	orderWasChosen := last.Kind == Restore || last.Kind == Revert
	if (needsPerson || orderWasChosen) && s.now().Sub(*last.FinishedAt) < holdOff {
		return verdict{lists.StatusHeld, heldDetail(&last)}, needsPerson, nil
	}
	if reason := p.NotPushable(); reason != "" {
		return exportOnly(reason), needsPerson, nil
	}
	return verdict{}, needsPerson, nil
}

func heldDetail(last *ProposalSummary) string {
	what := "chose the running order"
	switch last.State {
	case Rejected:
		what = "was rejected"
	case PushFailed, RolledBack:
		what = "could not be pushed"
	case Stale:
		return fmt.Sprintf("Proposal %d found the list changed on the device, so aclopt makes no new proposal until a pull shows that change or someone asks for one.", last.ID)
	}
	return fmt.Sprintf("Proposal %d %s, so aclopt makes no new proposal before %s unless someone asks for one.",
		last.ID, what, last.FinishedAt.Add(holdOff).Format("2 January"))
}

// worthProposing decides whether some orders together are worth a push, and says why.
// In a firewall, a saving is a share of the tests in all of its chains.
//
// A saving counts only if it reaches the device's minimum on the latest traffic and
// on every earlier stretch that has enough packets. With a minimum of 5%, an order
// that saves 40% today and 3% on yesterday's traffic is "unsteady": pushing it would
// only lead to another push tomorrow.
func worthProposing(g *lists.Group, plans []planned) verdict {
	t, least := g.Traffic, g.Device.MinSaving
	for _, p := range plans {
		if c, broken := plan.Broken(p.Constraints(), p.Order); broken {
			return because(lists.StatusProposed, "The running order breaks a constraint: %s.", c)
		}
	}
	switch {
	case !g.HasCounters():
		return because(lists.StatusNoCounters, "The device keeps no hit counts for this list, so there is nothing to order by.")
	case t.Recent.Seconds == 0:
		return because(lists.StatusNotEnoughData, "Not enough data: hit rates need two pulls with traffic between them. Until then, the figures use the counters' totals.")
	case !t.Enough(t.SinceChange):
		return because(lists.StatusNotEnoughData, "Not enough data: %.0f packets were counted in the running order within the hit-rate window, and a proposal needs %.0f.", t.SinceChange.Packets, t.MinPackets)
	}

	orders, saves, ofWhat := ordersOf(plans), "order saves", ""
	if g.Firewall != nil {
		saves, ofWhat = "orders save", " of the firewall's rule checks"
	}
	gain := g.Gain(lists.SinceChange, orders)
	switch {
	case gain <= 0:
		return noCheaperOrder
	case gain < least:
		return because(lists.StatusGood, "The optimised %s %s%s, which is less than the device's minimum saving of %s.", saves, report.Percent(gain), ofWhat, report.Percent(least))
	case t.Confirmations() == nil:
		return because(lists.StatusNotEnoughData, "Not enough data: a saving of %s%s needs more traffic to confirm it.", report.Percent(gain), ofWhat)
	}
	for _, earlier := range t.Confirmations() {
		if then := g.Gain(earlier, orders); then < least || then <= 0 {
			return because(lists.StatusUnsteady, "The optimised order saves %s%s on the latest traffic but %s on earlier traffic, so it is not proposed yet.", report.Percent(gain), ofWhat, report.Percent(then))
		}
	}
	return because(lists.StatusProposed, "The optimised order saves %s%s, and is proposed.", report.Percent(gain), ofWhat)
}

func ordersOf(plans []planned) lists.Orders {
	orders := lists.Orders{}
	for _, p := range plans {
		orders[p.Workspace] = p.plan.Order
	}
	return orders
}

// byGain returns some plans with those that save most first.
func byGain(g *lists.Group, plans []planned) []planned {
	gains := g.Gains(g.Traffic.ToOrderBy(), ordersOf(plans))
	return slices.SortedStableFunc(slices.Values(plans), func(a, b planned) int { return cmp.Compare(gains[b.Workspace], gains[a.Workspace]) })
}

// thoseThatMatter leaves out the chains that together bring the last hundredth of the
// saving, since somebody must read each one. A chain that breaks a constraint stays.
func thoseThatMatter(g *lists.Group, plans []planned) []planned {
	plans, gains := byGain(g, plans), g.Gains(g.Traffic.ToOrderBy(), ordersOf(plans))
	var spare float64
	for _, p := range plans {
		spare += gains[p.Workspace] / 100
	}
	for i := len(plans) - 1; i > 0; i-- {
		p := plans[i]
		if _, broken := plan.Broken(p.Constraints(), p.Order); !broken && gains[p.Workspace] <= spare {
			spare -= gains[p.Workspace]
			plans = slices.Delete(plans, i, i+1)
		}
	}
	return plans
}

// findOutdated notes the group's proposals that are outdated, and reports whether another is open.
func (s *assessor) findOutdated(ctx context.Context, a *assessment) (isOpen bool, err error) {
	seen := map[int64]bool{}
	for _, w := range a.group.Members {
		id := w.List.ProposalID
		if id == nil || seen[*id] {
			continue
		}
		seen[*id] = true
		switch outdated, err := s.isOutdated(ctx, a.group, *id); {
		case err != nil:
			return false, err
		case outdated:
			a.outdated = append(a.outdated, *id)
		default:
			isOpen = true
		}
	}
	return isOpen, nil
}

// isOutdated reports whether traffic has left aclopt's own pending proposal behind.
// Half the minimum is the bar, so that noise near the minimum does not churn proposals.
func (s *assessor) isOutdated(ctx context.Context, g *lists.Group, id int64) (bool, error) {
	p, err := s.db.Proposal(ctx, id)
	isOurPendingReorder := p.State == Pending && p.Kind == Reorder && p.ProposerAccount == usecase.System.Account
	// One that was made for a chain by itself, before an upgrade, is left to its reviewer.
	sameMeasure := (p.FirewallID != nil) == (g.Firewall != nil)
	if err != nil || !isOurPendingReorder || !sameMeasure || !g.Traffic.Enough(g.Traffic.SinceChange) {
		return false, err
	}
	body, err := s.db.ProposalBody(ctx, id)
	if err != nil {
		return false, err
	}
	orders := lists.Orders{}
	for _, part := range partsOf(&p, &body) {
		w := g.Member(part.ListID)
		if w == nil || w.ID != part.SnapshotID { // changed since g was read, so the result is dropped
			return false, nil
		}
		if _, broken := plan.Broken(w.Constraints(), w.Order); broken {
			return false, nil
		}
		orders[w] = part.Order
	}
	return g.Gain(lists.SinceChange, orders) < g.Device.MinSaving/2, nil
}
