package changes

import (
	"cmp"
	"context"
	"slices"

	"aclopt/internal/service/usecase"
)

// FirewallProposalInput asks for a proposal for all the chains of a firewall.
type FirewallProposalInput struct {
	Kind         ProposalKind `json:"kind,omitempty" enum:"reorder,cleanup,restore,counters,compile" doc:"reorder if not given."`
	DropShadowed bool         `json:"drop_shadowed,omitempty" doc:"For cleanup: drop shadowed rules too."`
}

// ProposeForFirewall makes one proposal for every chain of a firewall that can be pushed
// and would change, in place of any that are pending for those chains.
func (s *Proposals) ProposeForFirewall(ctx context.Context, by usecase.Actor, firewallID int64, in FirewallProposalInput) (*Proposal, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return nil, err
	}
	kind := cmp.Or(in.Kind, Reorder)
	if !slices.Contains([]ProposalKind{Reorder, Cleanup, Restore, Counters, Compile}, kind) {
		return nil, usecase.InvalidField("kind", "%q is not reorder, cleanup, restore, counters or compile", kind)
	}
	g, err := s.catalog.OpenFirewall(ctx, firewallID)
	if err != nil {
		return nil, err
	}
	if len(g.Members) > 0 && (g.KeepsOrder() || g.Device.FromBackup()) {
		return nil, notPushable(g.Members[0].NotPushable())
	}
	if kind == Compile {
		d, err := s.draftCompile(ctx, g, &ProposalInput{Kind: kind}, g.Members)
		if err != nil {
			return nil, err
		}
		return s.propose(ctx, by, d)
	}
	var plans []planned
	var refusal string // for some chain that would have changed
	for _, w := range g.Members {
		runsAsWritten := slices.IsSorted(w.Order) && !w.IsCompiled()
		if w.Parsed.KeepOrder || (kind == Restore && runsAsWritten) || (kind == Reorder && w.IsCompiled()) {
			continue
		}
		p, err := s.planFor(ctx, g, w, &ProposalInput{Kind: kind, DropShadowed: in.DropShadowed})
		if err != nil {
			return nil, err
		}
		// A clean-up reorders only the chains that it cleans, to keep the review short.
		if wanted := kind != Cleanup || len(p.plan.Report.Edits) > 0; !wanted || !p.changesList() {
			continue
		}
		if reason := w.NotPushable(); reason != "" {
			refusal = cmp.Or(refusal, reason)
		} else {
			plans = append(plans, p)
		}
	}
	switch {
	case plans == nil && refusal != "":
		return nil, notPushable(refusal)
	case plans == nil && kind == Counters:
		return nil, allCounted(g.Firewall.Name)
	case plans == nil:
		return nil, usecase.Errorf(usecase.Conflict, "there is nothing to propose: no chain of %s would change", g.Device.Name)
	case kind == Reorder:
		plans = thoseThatMatter(g, plans)
	}
	d, err := s.draftAsked(ctx, g, &ProposalInput{Kind: kind}, plans)
	if err != nil {
		return nil, err
	}
	return s.propose(ctx, by, d)
}
