package changes

import (
	"cmp"
	"context"
	"slices"

	"aclopt/acl"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// draftCompile drafts trees for those of some members that gain by one, and better
// orders for the others.
func (s *Proposals) draftCompile(ctx context.Context, g *lists.Group, in *ProposalInput, members []*lists.Workspace) (*draft, error) {
	sources, refusal := map[*lists.Workspace]lists.Source{}, "the table is gone from its device"
	for _, w := range members {
		if g.Firewall == nil || !compile.Supports(w.List.Platform) {
			return nil, usecase.Errorf(usecase.Conflict, "%v, and this is %s", compile.ErrUnsupported, all.Of(w.List.Platform).Label)
		}
		if reason := w.NotPushable(); reason != "" {
			refusal = reason
		} else {
			sources[w] = lists.Source{List: w.Weigh(w.Parsed, w.RuleIDs), Constraints: w.Constraints()}
		}
	}
	if len(sources) == 0 {
		return nil, notPushable(refusal)
	}
	result, err := g.Compile(ctx, sources, nil)
	if err != nil {
		return nil, unsolved(ctx, err)
	}

	var plans []planned
	var whyPlain string
	for _, w := range members {
		c := lists.ChainIn(result, w.List.Name)
		if _, chosen := sources[w]; !chosen {
			continue
		}
		whyPlain = cmp.Or(whyPlain, c.Note)
		if gainsNothing := c.Tree == nil && c.CostAfter >= g.RunningCost(w); gainsNothing && !w.IsCompiled() {
			continue
		}
		p := planned{w, g.Given(ctx, w, w.Parsed, w.RuleIDs, plan.Identity(len(w.Order)))}
		p.plan.Report.Constraints = w.Constraints()
		if p.setCompiled(result); p.changesList() {
			plans = append(plans, p)
		}
	}
	if !slices.ContainsFunc(plans, func(p planned) bool { return p.plan.Tree != nil || p.IsCompiled() }) {
		return nil, nothingToCompile(members, whyPlain)
	}
	gain := func(p planned) float64 {
		return float64(p.plan.Report.TotalHits) * (g.RunningCost(p.Workspace) - p.plan.Report.CostAfter)
	}
	slices.SortStableFunc(plans, func(a, b planned) int { return cmp.Or(cmp.Compare(gain(b), gain(a)), len(b.Order)-len(a.Order)) })
	return s.draftAsked(ctx, g, in, plans)
}

func nothingToCompile(members []*lists.Workspace, whyPlain string) error {
	if slices.ContainsFunc(members, func(w *lists.Workspace) bool { return w.IsCompiled() }) {
		return usecase.Errorf(usecase.Conflict, "there is nothing to propose: compiling again gives the compiled ruleset that is already running")
	}
	if len(members) == 1 && whyPlain != "" {
		return usecase.Errorf(usecase.Conflict, "%s is not worth compiling. %s", members[0].List.Name, whyPlain)
	}
	return usecase.Errorf(usecase.Conflict, "there is nothing to compile: guards would gain little in chains like these, so propose a reorder instead")
}

// withTrees completes the plans of a proposal that did not set out to compile. A compiled
// chain stays so through an edit or a clean-up, and going back to a compiled version compiles.
func withTrees(ctx context.Context, g *lists.Group, kind ProposalKind, plans []planned) ([]planned, error) {
	plans = append(plans, missingCallees(ctx, g, plans)...)
	sources, plain := map[*lists.Workspace]lists.Source{}, lists.Chains{}
	for _, p := range plans {
		staysCompiled := p.IsCompiled() && kind != Restore && kind != Revert
		if wanted := staysCompiled || p.plan.Report.Compiled != nil; wanted && kind != Compile {
			sources[p.Workspace] = lists.Source{List: p.plan.Primary, Constraints: p.plan.Constraints, Amends: p.IsCompiled()}
		} else {
			plain[p.Workspace] = []*acl.List{p.plan.Primary}
		}
	}
	if len(sources) == 0 {
		return plans, nil
	}
	result, err := g.Compile(ctx, sources, plain)
	if err != nil {
		return nil, unsolved(ctx, err)
	}
	for _, p := range plans {
		if _, ok := sources[p.Workspace]; ok {
			p.setCompiled(result)
		}
	}
	if !slices.ContainsFunc(plans, planned.changesList) {
		return nil, usecase.Errorf(usecase.Conflict, "there is nothing to propose: %s already runs that list", g.Device.Name)
	}
	return plans, nil
}

// missingCallees plans the chains that some plans call, but that the device has yet to get.
func missingCallees(ctx context.Context, g *lists.Group, plans []planned) (missing []planned) {
	var callers []*acl.List
	for _, p := range plans {
		callers = append(callers, p.plan.Primary)
	}
	for _, w := range g.Members {
		calls := func(l *acl.List) bool {
			return slices.ContainsFunc(plan.Calls(l), func(c plan.Call) bool { return c.Chain == w.List.Name })
		}
		isPlanned := slices.ContainsFunc(plans, func(p planned) bool { return p.Workspace == w })
		if !w.IsOnDevice() && !isPlanned && slices.ContainsFunc(callers, calls) {
			missing = append(missing, planned{w, g.Given(ctx, w, w.Parsed, w.RuleIDs, w.Order)})
		}
	}
	return missing
}

// setCompiled makes a plan run its list as a result has it. Without a tree, that is an order.
func (p planned) setCompiled(result *compile.Result) {
	c, r := *lists.ChainIn(result, p.List.Name), &p.plan.Report
	positions := make([]int, len(p.plan.Order)) // in the report, which after a clean-up has more rules
	for k, i := range p.plan.Order {
		positions[i] = r.Order[k]
	}
	for k, i := range c.Order {
		r.Order[k] = positions[i]
	}
	p.plan.Order = c.Order
	if c.WorstBefore = len(p.Order); p.IsCompiled() {
		c.WorstBefore = p.TreeWorst()
	}
	if c.Tree != nil {
		p.plan.Order, p.plan.Tree, p.plan.Shape = plan.Identity(len(c.Order)), compile.Parts(result.Ruleset, c.Name), c.Compiled
		p.plan.Shape.WorstBefore = len(c.Order)
		index := map[int]int{}
		for i, position := range positions {
			index[position] = i
		}
		c.Tree = lists.Repoint(c.Tree, func(own int) int { return positions[own-1] }, func(position int) uint64 { return p.plan.Primary.Rules[index[position]].Hits })
	}
	r.Optimal, r.LowerBound = false, 0
	r.Notes = slices.DeleteFunc(r.Notes, func(n report.Note) bool { return n.Kind == report.NoteCost })
	if c.AddTo(r); c.Tree == nil {
		r.Compiled = nil
	}
}

// storedTree returns what is stored of a plan's tree.
func (p planned) storedTree() (store.Tree, error) {
	if p.plan.Tree == nil {
		return store.Tree{}, nil
	}
	return lists.NewTree(p.plan.Tree, lists.Tree{Compiled: p.plan.Shape, Cost: p.plan.Report.CostAfter})
}

// describeTrees adds the worst cases to a draft in which some chain is or becomes compiled.
func (d *draft) describeTrees(g *lists.Group, plans []planned) error {
	changed := lists.Chains{}
	var gainsTree, losesTree bool
	for _, p := range plans {
		if changed[p.Workspace] = p.plan.Tree; p.plan.Tree == nil {
			changed[p.Workspace] = []*acl.List{p.plan.Primary.Reordered(p.plan.Order)}
		}
		gainsTree, losesTree = gainsTree || p.plan.Tree != nil, losesTree || (p.IsCompiled() && p.plan.Tree == nil)
	}
	if !gainsTree && !losesTree {
		return nil
	}
	before, err := g.Running(nil)
	if err != nil {
		return err
	}
	after, err := g.Running(changed)
	if err != nil {
		return err
	}
	d.WorstBefore, d.WorstAfter = compile.Worst(before), compile.Worst(after)
	if slices.ContainsFunc(plans, func(p planned) bool { return p.plan.Tree != nil && !p.plan.Shape.KeepsCounts }) {
		d.body.Notes = append(d.body.Notes, "Some overlapping rules with the same outcome change places, so a packet may be counted by a different one of them.")
	}
	if d.Kind == Compile {
		d.body.Notes = append(d.body.Notes, "On the host, the rules move into chains whose names start with aclopt-. "+
			"A script that finds a rule by its chain or its number will no longer find it there. \"Restore my order\" brings the plain chains back.")
	}
	return nil
}
