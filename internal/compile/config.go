package compile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

// FoldConfig is Fold for each ruleset of a device. The second result is parallel to its Rulesets.
func FoldConfig(ctx context.Context, config *acl.Config) (*acl.Config, []*Folded, error) {
	folded := make([]*Folded, len(config.Rulesets))
	out := config
	for k, rs := range config.Rulesets {
		var err error
		if folded[k], err = Fold(ctx, rs); err != nil {
			return nil, nil, err
		}
		out = WithRuleset(out, rs, folded[k].Ruleset)
	}
	return out, folded, nil
}

// WithRuleset returns a copy of config in which a ruleset has taken the place of one of its own.
func WithRuleset(config *acl.Config, old, replacement *acl.Ruleset) *acl.Config {
	if old == replacement {
		return config
	}
	before, after := listops.ByName(old.Chains), listops.ByName(replacement.Chains)
	replace := func(lists []*acl.List) (out []*acl.List) {
		end := -1
		for _, l := range lists {
			if before[l.Name] != l {
				out = append(out, l)
			} else if after[l.Name] != nil {
				out = append(out, after[l.Name])
				end = len(out)
			}
		}
		if end < 0 {
			return out
		}
		added := slices.DeleteFunc(slices.Clone(replacement.Chains), func(l *acl.List) bool { return before[l.Name] != nil })
		return slices.Insert(out, end, added...)
	}
	out := *config
	out.Lists, out.Tables, out.Rulesets = replace(config.Lists), slices.Clone(config.Tables), slices.Clone(config.Rulesets)
	for k := range out.Tables {
		t := &out.Tables[k]
		for _, l := range t.Chains {
			if before[l.Name] == l && after[l.Name] == nil {
				t.Dropped = append(slices.Clip(t.Dropped), l.Name)
			}
		}
		t.Chains = replace(t.Chains)
	}
	out.Rulesets[slices.Index(out.Rulesets, old)] = replacement

	const byChain = "chain "
	out.Bindings = slices.DeleteFunc(slices.Clone(config.Bindings), func(b acl.Binding) bool {
		caller := before[b.Where[min(len(byChain), len(b.Where)):]]
		return caller != nil && b.Where == byChain+caller.Name && b.Family == caller.Family && after[caller.Name] != caller
	})
	for _, l := range replacement.Chains {
		for i := 0; i < len(l.Rules) && before[l.Name] != l; i++ {
			r := &l.Rules[i]
			for _, t := range listops.Targets(r) {
				if t.Chain != "" {
					out.Bindings = append(out.Bindings, acl.Binding{
						List: t.Chain, Family: l.Family, Use: acl.UseFilter, Where: byChain + l.Name, File: r.File, Line: r.Line,
					})
				}
			}
		}
	}
	return &out
}

// ErrUnsupported is the reason to refuse an input with nothing that can be compiled.
var ErrUnsupported = errors.New("only iptables and nftables rulesets can be compiled")

// OptimizeConfig is plan.OptimizeConfig with compiling, for those of a device's lists that are
// selected. Its reports are of the administrator's chains, even if the input is compiled.
// The configuration that it returns has every chain, the generated ones too.
func OptimizeConfig(ctx context.Context, config *acl.Config, selection plan.Selection, opts plan.Options) (*plan.Result, *acl.Config, error) {
	if !Supports(config.Platform) {
		return nil, nil, fmt.Errorf("%w, and this is %s", ErrUnsupported, all.Of(config.Platform).Label)
	}
	if opts.Cleanup || opts.DropShadowed {
		return nil, nil, errors.New("a clean-up cannot be part of compiling: clean the plain ruleset first, and compile the result")
	}
	whole, folded, err := FoldConfig(ctx, config)
	if err != nil {
		return nil, nil, err
	}
	own := selection.Of(whole)
	if len(opts.Constraints) > 0 && len(own.Lists) > 1 {
		return nil, nil, errors.New("constraints name the rules of one list, but the input has several lists; choose one")
	}
	result := &plan.Result{ACLs: []plan.Report{}, Totals: []plan.Total{}, Findings: []report.Finding{}, Warnings: report.Warnings(own)}
	if !opts.SkipFindings {
		result.Findings = report.ConfigFindings(own)
	}
	working, reports := config, map[*acl.List]plan.Report{}
	for k, rs := range config.Rulesets {
		chosen := report.ChainsAmong(folded[k].Ruleset, own.Lists)
		if len(chosen) == 0 {
			continue
		}
		compiled, err := optimizeRuleset(ctx, rs, folded[k], chosen, opts, reports)
		if err != nil {
			return nil, nil, err
		}
		working = WithRuleset(working, rs, compiled.Ruleset)
		if slices.ContainsFunc(chosen, func(l *acl.List) bool { return !l.KeepOrder }) {
			compiled.Total.Device = config.Hostname
			result.Totals = append(result.Totals, compiled.Total)
		}
		for _, note := range folded[k].Notes {
			result.Warnings = append(result.Warnings, report.Warning{File: chosen[0].File, Message: note})
		}
	}
	for _, l := range own.Lists {
		r := reports[l]
		if r.Device = config.Hostname; !opts.SkipFindings {
			r.Findings = report.InConfig(own, l, r.Findings)
		}
		result.ACLs = append(result.ACLs, r)
	}
	return result, working, nil
}

// optimizeRuleset compiles the chosen chains of a ruleset, and adds their reports.
func optimizeRuleset(ctx context.Context, rs *acl.Ruleset, folded *Folded, chosen []*acl.List, opts plan.Options, reports map[*acl.List]plan.Report) (*Result, error) {
	var notes []report.Note
	counted := *folded
	if opts.Traffic != nil {
		var note report.Note
		var err error
		if counted.Ruleset, note, opts, err = plan.Replay(ctx, folded.Ruleset, chosen, opts); err != nil {
			return nil, err
		}
		notes = append(notes, note)
	}
	wishes := Options{Latency: opts.Latency, Constraints: map[string][]plan.Constraint{chosen[0].Name: opts.Constraints}}
	for _, l := range chosen {
		wishes.Chains = append(wishes.Chains, l.Name)
	}
	j, err := newJob(rs, &counted, wishes)
	if err != nil {
		return nil, err
	}
	j.own = folded.Ruleset // with the host's counters, not a capture's
	result, err := j.compile(ctx)
	if err != nil {
		return nil, err
	}
	byName := listops.ByName(chosen)
	for k := range result.Chains {
		c := &result.Chains[k]
		if byName[c.Name] == nil {
			continue
		}
		r, err := j.firewall.Describe(ctx, c.Name, c.Order, opts)
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", c.Name, err)
		}
		if !byName[c.Name].KeepOrder {
			c.AddTo(&r)
		}
		if notes != nil && r.TotalHits > 0 && len(r.Rules) > 0 {
			r.MarkEstimate()
			r.Notes = append(r.Notes, notes...)
		}
		reports[byName[c.Name]] = r
	}
	return result, nil
}

// AddTo turns a report of the chain's Order into one of its compiled form.
func (c *Chain) AddTo(r *plan.Report) {
	r.Compiled, r.CostBefore, r.CostAfter, r.Changed = &c.Compiled, c.CostBefore, c.CostAfter, c.Changed
	note := func(kind report.NoteKind, message string) {
		r.Notes = append(r.Notes, report.Note{Kind: kind, Message: message})
	}
	if !c.KeepsCounts {
		note(report.NoteCompile, "Some overlapping rules with the same outcome have changed places, so a packet may be counted by a different one of them.")
	}
	if c.Tree == nil {
		if c.Note != "" {
			note(report.NoteCompile, c.Note)
		}
		return
	}
	r.Notes = slices.DeleteFunc(r.Notes, func(n report.Note) bool { return n.Kind == report.NoteNoHits })
	if r.TotalHits == 0 {
		note(report.NoteCompile, "No packet was counted, so the chain is compiled as if every rule were equally busy.")
		return
	}
	r.MarkEstimate()
	note(report.NoteCost, "The average for a compiled chain is an estimate, because counters do not show how often a packet would pass a guard and then match nothing under it. The worst case is a proved limit.")
}
