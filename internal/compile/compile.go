// Package compile arranges the rules of a chain under guards in generated chains, so that a
// packet is tested against a few dozen of them however many there are. It does no I/O.
//
// A guard is one cheap test that all the rules below it imply. No rule is copied or reworded,
// so each keeps its counter, its comment and its state:
//
//	INPUT  -s 10.1.0.5 -j DROP            INPUT  -s 10.1.0.0/28 -j A
//	       -s 10.2.0.1 -j DROP                   -s 10.2.0.0/29 -j B
//	       -s 10.1.0.9 -j ACCEPT     →    A      -s 10.1.0.5 -j DROP
//	       -s 10.2.0.7 -j DROP                   -s 10.1.0.9 -j ACCEPT
//	                                      B      -s 10.2.0.1 -j DROP
//	                                             -s 10.2.0.7 -j DROP
//
// For each chain, grow cuts the rules again and again into a narrow tree, prune keeps the guards
// that pay, arrange orders each chain, and layOut chooses between jumps and gotos. The platform
// writes the result and reads it again, and package acl proves what it read. Fold is the way back.
package compile

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
)

// Supports reports whether a platform's rulesets can be compiled.
func Supports(p acl.Platform) bool { return branchingOf(p) != nil }

func branchingOf(p acl.Platform) *platform.Branching { return all.Of(p).Syntax.Branching }

// Options steers Compile. The zero value compiles every chain that gains by it.
type Options struct {
	// Chains, if not nil, names the chains to compile. The others go on running as they do.
	Chains []string

	Constraints map[string][]plan.Constraint // by chain
	Latency     plan.Latency
}

// Result is a ruleset as it should run.
type Result struct {
	// Ruleset has the generated chains too. It was read from its own text, and proved.
	Ruleset *acl.Ruleset

	// Chains holds one entry for each of the administrator's chains.
	Chains []Chain
	Total  plan.Total
}

// Chain says how one of the administrator's chains should run.
type Chain struct {
	Name string
	plan.Compiled

	Order   []int // its rules in the order that they run, as indexes
	Changed bool  // that differs from how it ran

	// The costs are for each packet that enters, without the administrator's other chains.
	// That of a tree is an estimate.
	CostBefore, CostAfter float64

	// Note says why a long chain is left plain.
	Note string
}

// Compile returns the fastest form that it finds of a ruleset. On the counted traffic that
// never costs more than the best order. A compiled ruleset is folded first.
func Compile(ctx context.Context, rs *acl.Ruleset, opts Options) (*Result, error) {
	folded, err := Fold(ctx, rs)
	if err != nil {
		return nil, err
	}
	j, err := newJob(rs, folded, opts)
	if err != nil {
		return nil, err
	}
	return j.compile(ctx)
}

// Measure reports a ruleset as it runs now, against the administrator's plain chains.
func Measure(ctx context.Context, rs *acl.Ruleset, latency plan.Latency) (*Result, error) {
	folded, err := Fold(ctx, rs)
	if err != nil {
		return nil, err
	}
	j, err := newJob(folded.Ruleset, &Folded{Ruleset: folded.Ruleset}, Options{Latency: latency})
	if err != nil {
		return nil, err
	}
	for _, c := range j.chains {
		if tree := folded.branches[c.list.Name]; tree != nil {
			c.chosen = c.formOf(tree)
		}
	}
	return j.report(rs), nil
}

// A job is one call of Compile.
type job struct {
	running  *acl.Ruleset
	own      *acl.Ruleset // the administrator's
	firewall *plan.Firewall
	writer   *writer
	opts     Options
	chains   []*chain
}

func newJob(running *acl.Ruleset, folded *Folded, opts Options) (*job, error) {
	if len(running.Chains) == 0 || !Supports(running.Chains[0].Platform) {
		return nil, fmt.Errorf("ruleset %s cannot be compiled: its platform has no chains to put rules in", running.Name)
	}
	j := &job{running: running, own: folded.Ruleset, firewall: plan.NewFirewall(folded.Ruleset), writer: newWriter(folded.Ruleset), opts: opts}
	for _, l := range j.own.Chains {
		for _, c := range opts.Constraints[l.Name] {
			if err := c.Validate(len(l.Rules)); err != nil {
				return nil, fmt.Errorf("chain %s: %w", l.Name, err)
			}
		}
		c := &chain{source: newSource(j.firewall, l, opts)}
		c.isChosen = !l.KeepOrder && (opts.Chains == nil || slices.Contains(opts.Chains, l.Name))
		c.running = c.formOf(cmp.Or(folded.branches[l.Name], plainBranch(plan.Identity(len(l.Rules)))))
		c.chosen = c.running
		j.chains = append(j.chains, c)
	}
	return j, nil
}

func (j *job) compile(ctx context.Context) (*Result, error) {
	if err := j.choose(ctx); ctx.Err() != nil {
		return nil, fmt.Errorf("compiling did not finish: %w", context.Cause(ctx))
	} else if err != nil {
		return nil, err
	}
	var counting sync.WaitGroup
	counting.Go(func() {
		for _, c := range j.chains {
			c.keepsCounts = keepsCounts(ctx, c.list, c.chosen.order)
		}
	})
	written, err := writeAndProve(ctx, j.running, j.write())
	counting.Wait()
	if err != nil {
		return nil, err
	}
	return j.report(written), nil
}

// write returns every chain as it should run, the administrator's first.
func (j *job) write() []*acl.List {
	running := listops.ByName(j.running.Chains)
	var own, generated []*acl.List
	for k, l := range j.own.Chains {
		c, parts := j.chains[k], []*acl.List{l}
		switch {
		case !c.isChosen && running[l.Name] != nil:
			parts = partsOf(running, l.Name)
		case !c.chosen.tree.isPlain() || !slices.IsSorted(c.chosen.order):
			parts = append(j.writer.write(l, c.chosen.tree), j.writer.record(l))
		}
		own, generated = append(own, parts[0]), append(generated, parts[1:]...)
	}
	return append(own, generated...)
}

func (j *job) report(written *acl.Ruleset) *Result {
	result := &Result{Ruleset: written}
	before, after := newWorstCase(j.running), newWorstCase(written)
	plain := j.firewall.Total(nil, j.opts.Latency)
	var reports []plan.Report
	for _, c := range j.chains {
		name, tree := c.list.Name, c.chosen.tree
		out := Chain{
			Name: name, Order: c.chosen.order, CostBefore: c.running.cost, CostAfter: c.chosen.cost, Note: c.note,
			Changed:  !sameRules(partsOf(before.chains, name), partsOf(after.chains, name)),
			Compiled: plan.Compiled{WorstBefore: before.own.of(name), WorstAfter: after.own.of(name), KeepsCounts: c.keepsCounts},
		}
		if !tree.isPlain() {
			out.Tree, out.Levels = j.writer.nodes(c.list, tree), tree.levels(map[*branch]int{})
			tree.walk(nil, func(*branch, *arm) { out.Generated++ })
			out.Generated-- // the top chain
		}
		r := plan.Report{TotalHits: c.packets, CostBefore: out.CostBefore, CostAfter: out.CostAfter}
		r.Name, r.Family, r.Estimate = name, plain.Family, c.packets > 0 && (!tree.isPlain() || !c.running.tree.isPlain())
		result.Chains, reports = append(result.Chains, out), append(reports, r)
	}
	result.Total = j.firewall.Total(reports, j.opts.Latency)
	result.Total.Estimate = result.Total.Estimate || plain.Estimate
	result.Total.WorstBefore, result.Total.WorstAfter = before.ofEntries(j.own.Entries), after.ofEntries(j.own.Entries)
	return result
}

func sameRules(a, b []*acl.List) bool {
	return slices.EqualFunc(a, b, func(a, b *acl.List) bool {
		return a.Name == b.Name && slices.EqualFunc(a.Rules, b.Rules, func(a, b acl.Rule) bool { return a.Text == b.Text })
	})
}
