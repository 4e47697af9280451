package lists

import (
	"context"
	"errors"
	"slices"

	"aclopt/acl"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// Chains holds what some members of a firewall are to run: for each its own chain, and
// then any generated ones.
type Chains map[*Workspace][]*acl.List

// Running returns a firewall as its device runs it, generated chains included, but with
// some members changed. The administrator's rules have the hits to order by.
func (g *Group) Running(changed Chains) (*acl.Ruleset, error) {
	var chains []*acl.List
	for _, w := range g.Members {
		parts := changed[w]
		if parts == nil {
			var err error
			if parts, err = w.runningParts(w.Weigh(w.Parsed, w.RuleIDs)); err != nil {
				return nil, err
			}
		}
		chains = append(chains, parts...)
	}
	return Join(chains)
}

// A Source is a list that a member is to run compiled.
type Source struct {
	List        *acl.List
	Constraints []plan.Constraint

	// Amends asks to keep the member's running tree if the list fits it.
	Amends bool
}

// Compile compiles some members from the given lists, while others change to plain ones.
func (g *Group) Compile(ctx context.Context, sources map[*Workspace]Source, plain Chains) (*compile.Result, error) {
	changed := Chains{}
	for _, w := range g.Members {
		switch source, ok := sources[w]; {
		case ok && !source.Amends:
			changed[w] = []*acl.List{source.List}
		case !w.IsOnDevice():
			changed[w] = []*acl.List{w.Weigh(w.Parsed, w.RuleIDs)}
		default:
			changed[w] = plain[w]
		}
	}
	rs, err := g.Running(changed)
	if err != nil {
		return nil, err
	}
	opts := compile.Options{Chains: []string{}, Constraints: map[string][]plan.Constraint{}}
	for _, w := range g.Members {
		source, ok := sources[w]
		if !ok {
			continue
		}
		if source.Amends {
			var amended bool
			if rs, amended, err = amend(ctx, rs, source); err != nil {
				return nil, err
			} else if amended {
				continue
			}
		}
		opts.Chains, opts.Constraints[w.List.Name] = append(opts.Chains, w.List.Name), source.Constraints
	}
	return compile.Compile(ctx, rs, opts)
}

// amend puts a list in the place of a compiled chain: in its tree, or else as a plain chain.
func amend(ctx context.Context, rs *acl.Ruleset, source Source) (_ *acl.Ruleset, amended bool, _ error) {
	plain, err := Join(compile.WithParts(rs, []*acl.List{source.List}).Chains)
	if err != nil {
		return nil, false, err
	}
	withTree, err := compile.Amend(ctx, rs, compile.Parts(plain, source.List.Name)[0], source.Constraints)
	if errors.Is(err, compile.ErrNoPlace) {
		return plain, false, nil
	}
	return withTree, err == nil, err
}

// countInTrees gives a trace the tests that the packet meets where chains run compiled.
// Its path stays that through the administrator's rules.
func (g *Group) countInTrees(trace *report.TraceReport, from *Workspace, orders Orders, packet acl.Packet) error {
	plain := Chains{}
	for w, order := range orders {
		if w.TreeText == "" {
			plain[w] = []*acl.List{w.Parsed.Reordered(order)}
		}
	}
	if len(plain) == len(g.Members) || !from.IsOnDevice() {
		return nil
	}
	running, err := g.Running(plain)
	if err == nil {
		trace.Working.Tests = report.TraceIn(running, compile.Parts(running, from.List.Name)[0], nil, packet).Original.Tests
		trace.Notes = append(trace.Notes, "Where a chain is compiled, the count of rules checked includes its guards.")
	}
	return err
}

// Assess finds a member's best order. A compiled one is only reported as it runs, with its
// findings, since any plain order would be slower.
func (g *Group) Assess(ctx context.Context, w *Workspace) (*plan.Plan, error) {
	if !w.IsCompiled() {
		return g.Optimize(ctx, w, plan.Options{})
	}
	p := g.Given(ctx, w, w.Parsed, w.RuleIDs, w.Order)
	r := &p.Report
	cost, counted := w.treeCost()
	if w.shape.Uncounted && r.TotalHits > 0 {
		var err error
		if cost, err = g.estimate(ctx, w); err != nil {
			return nil, err
		}
	}
	r.CostBefore, r.CostAfter, r.Estimate, r.Constraints = cost, cost, !counted, w.Constraints()
	r.Changed, r.Optimal, r.LowerBound = false, false, 0
	r.Notes = slices.DeleteFunc(r.Notes, func(n report.Note) bool { return n.Kind == report.NoteCost })
	return p, nil
}

// estimate works out the cost of a member's tree afresh from the hits of its rules, and
// makes that its running cost.
func (g *Group) estimate(ctx context.Context, w *Workspace) (float64, error) {
	if g.measured == nil {
		running, err := g.Running(nil)
		if err != nil {
			return 0, err
		}
		if g.measured, err = compile.Measure(ctx, running, plan.Latency{}); err != nil {
			return 0, err
		}
	}
	cost := ChainIn(g.measured, w.List.Name).CostAfter
	w.List.Cost, w.shape.Cost = &cost, cost
	return cost, nil
}

// ChainIn returns the named chain of a result, or nil.
func ChainIn(result *compile.Result, name string) *compile.Chain {
	if i := slices.IndexFunc(result.Chains, func(c compile.Chain) bool { return c.Name == name }); i >= 0 {
		return &result.Chains[i]
	}
	return nil
}
