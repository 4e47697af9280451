package changes

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/store"
)

// draft is a proposal that is not yet stored.
type draft struct {
	store.ProposalSummary
	body store.ProposalBody

	group *lists.Group // as it was read
	asked *ProposalInput
}

// planned is a plan for one member of a group.
type planned struct {
	*lists.Workspace
	plan *plan.Plan
}

// newDraft works out everything that an approver will see of some plans. Whether the
// policy changes is proved here against the device's own text, whatever the kind.
func (s *Proposals) newDraft(ctx context.Context, g *lists.Group, in *ProposalInput, plans []planned) (*draft, error) {
	kind, stored := in.Kind, &storedChange{}
	for _, p := range plans {
		part := store.ProposalPart{ListID: p.List.ID, SnapshotID: p.ID, Primary: syntax.Format(p.plan.Primary), Order: p.plan.Order}
		var err error
		if part.Tree, err = p.storedTree(); err != nil {
			return nil, err
		}
		stored.parts = append(stored.parts, storedPart{storedList{&p.List, &p.Snapshot}, part})
	}
	change, proof, err := prove(ctx, g, plans, stored)
	if err != nil {
		return nil, err
	}
	first, d := plans[0], &draft{group: g, asked: in}
	d.ListID, d.List, d.SnapshotID, d.ListCount = first.List.ID, first.List.Name, first.ID, len(plans)
	d.DeviceID, d.Device, d.Kind, d.State = g.Device.ID, g.Device.Name, kind, Pending
	d.ChangesPolicy = proof.Verdict != acl.Equivalent
	if d.ChangesPolicy && kind != Edit && kind != Revert {
		return nil, &devices.NotPushableError{Reason: "the new list could not be proved equivalent to the running one"}
	}
	change.Edit = d.ChangesPolicy
	// Ids name temporary lists, so commands need one; a change that is refused gets none.
	if _, err := devices.Prepare(change); err != nil {
		return nil, err
	}
	if d.ID, err = s.db.NextProposalID(ctx); err != nil {
		return nil, err
	}
	change.ID = d.ID
	notes := chooseMethod(ctx, &change, first, in)
	script, err := devices.Prepare(change)
	if err != nil {
		return nil, err
	}
	d.body = store.ProposalBody{Commands: script.Commands, Rollback: script.Rollback, Notes: append(notes, script.Notes...), RestsOn: stored.restsOn(), Scope: stored.scope}
	if err := d.keepDetails(change, first, stored.hasTrees()); err != nil {
		return nil, err
	}
	d.notePremises(stored)
	return d, errors.Join(d.describe(ctx, g, plans, stored, &proof), d.describeTrees(g, plans))
}

// prove compares the policy before and after a change, and gives it the narrowest scope
// that settles the matter. The fewer chains a proposal rests on, the fewer can void it:
//
//	lists     two rules that no packet matches both of change places
//	callees   a jump to a chain that only drops rises above a DROP
//	firewall  a rule is dropped because the callers send no packet that it matches
func prove(ctx context.Context, g *lists.Group, plans []planned, stored *storedChange) (change devices.Change, proof report.Diff, err error) {
	scopes := []store.ProofScope{store.ScopeLists, store.ScopeCallees, store.ScopeFirewall}
	if g.Firewall == nil {
		scopes = scopes[:1]
	} else if stored.hasTrees() { // a tree is no list by itself
		scopes = scopes[1:]
	}
	for _, scope := range scopes {
		stored.setScope(g, plans, scope)
		if change, err = stored.build(); err != nil {
			return change, proof, err
		}
		if found := platform.Prove(ctx, change); found.Verdict == acl.Equivalent {
			return change, report.Diff{Verdict: acl.Equivalent, Scope: found.Scope, Differences: []report.Difference{}}, nil
		}
	}
	if g.Firewall == nil {
		return change, explainInList(ctx, plans[0], change), nil
	}
	// No proof is left to void, but the examples show what the called chains do.
	if change, err = stored.withoutTrees().build(); err != nil {
		return change, proof, err
	}
	proof = explainInFirewall(ctx, change)
	stored.setScope(g, plans, store.ScopeCallees)
	change, err = stored.build()
	return change, proof, err
}

func (c *storedChange) setScope(g *lists.Group, plans []planned, scope store.ProofScope) {
	var others []*lists.Workspace
	switch scope {
	case store.ScopeCallees:
		var changed []*acl.List
		for _, p := range plans {
			changed = append(changed, p.Parsed, p.plan.Primary)
		}
		others = g.Callees(changed)
	case store.ScopeFirewall:
		others = slices.DeleteFunc(slices.Clone(g.Members), func(w *lists.Workspace) bool {
			return slices.ContainsFunc(plans, func(p planned) bool { return p.Workspace == w })
		})
	}
	c.scope, c.premises = scope, nil
	for _, w := range others {
		c.premises = append(c.premises, storedList{&w.List, &w.Snapshot})
	}
}

// explainInList finds packets that an edit treats differently. Where the primary
// lists differ too, their examples are the ones that people can read.
func explainInList(ctx context.Context, p planned, change devices.Change) report.Diff {
	if primaries := report.Compare(ctx, p.Parsed, p.plan.Primary); primaries.Verdict == acl.Different {
		return primaries
	}
	return report.Compare(ctx, change.From, change.To)
}

// explainInFirewall finds packets that the whole firewall treats differently.
func explainInFirewall(ctx context.Context, change devices.Change) report.Diff {
	found := report.CompareRulesets(ctx, change.Ruleset, platform.Changed(change))
	proof := report.Diff{Verdict: report.Worse(found.Verdict, acl.Undecided), Differences: []report.Difference{}}
	for _, entry := range found.Chains {
		if !entry.Entry || entry.Verdict == acl.Equivalent {
			continue
		}
		proof.Reason, proof.More = cmp.Or(proof.Reason, entry.Reason), proof.More || entry.More
		for _, d := range entry.Differences {
			d.Old.Chain, d.New.Chain = cmp.Or(d.Old.Chain, entry.Name), cmp.Or(d.New.Chain, entry.Name)
			proof.Differences = append(proof.Differences, d)
		}
	}
	return proof
}

func (d *draft) notePremises(stored *storedChange) {
	const mostNamed = 5
	var names []string
	for _, premise := range stored.premises {
		names = append(names, premise.list.Name)
	}
	relied := strings.Join(names, ", ")
	if len(names) > mostNamed {
		relied = human.Count(len(names), "other chain")
	}
	if names != nil {
		d.body.Notes = append(d.body.Notes, "The review relies on the contents of "+relied+". A change there makes this proposal stale.")
	}
}

// describe fills in each part's report and differences, and the costs.
func (d *draft) describe(ctx context.Context, g *lists.Group, plans []planned, stored *storedChange, proof *report.Diff) error {
	reports, fewPackets := map[*lists.Workspace]*plan.Report{}, !g.Traffic.Enough(g.Traffic.SinceChange)
	var parts []store.ProposalPart
	for i, p := range plans {
		result := p.plan.Report
		result.Findings = slices.DeleteFunc(slices.Clone(result.Findings), lists.IsUnused)
		p.MarkAccepted(result.Findings)
		result.CostBefore, result.Changed, result.Equivalent = g.RunningCost(p.Workspace), true, !d.ChangesPolicy
		if d.ChangesPolicy {
			result.MarkEstimate()
		}
		diff := report.Compare(ctx, p.Parsed, p.plan.Primary)
		diff.Verdict, diff.Reason, diff.Scope, diff.Differences, diff.More = proof.Verdict, proof.Reason, proof.Scope, proof.Differences, proof.More

		part := stored.parts[i].ProposalPart
		var errReport, errDiff error
		part.Report, errReport = json.Marshal(result)
		part.Diff, errDiff = json.Marshal(diff)
		if err := errors.Join(errReport, errDiff); err != nil {
			return err
		}
		parts, reports[p.Workspace], fewPackets = append(parts, part), &result, fewPackets || p.Unsettled()
	}
	b := &d.body
	b.Primary, b.Order, b.Report, b.Diff, b.More = parts[0].Primary, parts[0].Order, parts[0].Report, parts[0].Diff, parts[1:]
	b.Tree = parts[0].Tree

	first := reports[plans[0].Workspace]
	d.CostBefore, d.CostAfter, d.LowerBound, d.Optimal = first.CostBefore, first.CostAfter, first.LowerBound, first.Optimal
	if g.Firewall != nil {
		f := g.Figures(reports)
		d.FirewallID, d.CostBefore, d.CostAfter, d.LowerBound, d.Optimal = &g.Firewall.ID, f.CostBefore, f.CostAfter, f.LowerBound, f.Optimal
		if f.Estimate && !d.ChangesPolicy && !stored.hasTrees() {
			b.Notes = append(b.Notes, "The counters do not show where some packets left a chain, so the firewall's costs are estimates.")
		}
	}
	if d.ChangesPolicy {
		b.Notes = append(b.Notes, "The policy changes, so traffic will hit different rules, and the figure for the new list is only an estimate.")
	} else if fewPackets && first.TotalHits > 0 {
		b.Notes = append(b.Notes, "Too few packets were counted between pulls in the running order, so the figures are based on older counts.")
	}
	return nil
}
