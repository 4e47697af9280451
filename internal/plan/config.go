package plan

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"aclopt/acl"
	"aclopt/internal/report"
)

// Result is the working order of every list of an input.
type Result struct {
	ACLs     []Report         `json:"acls"`
	Totals   []Total          `json:"totals" doc:"One figure for each ruleset that is reordered: the filter table of iptables, or a table of nftables."`
	Findings []report.Finding `json:"findings" doc:"Findings that belong to no list, such as a binding to a missing one."`
	Warnings []report.Warning `json:"warnings"`
}

// WriteCSV writes a row for every rule of every list, in working order.
func (r *Result) WriteCSV(w io.Writer) error {
	lists := make([]report.Reordering, len(r.ACLs))
	for i := range lists {
		lists[i] = report.Reordering{Listing: r.ACLs[i].Listing, Working: r.ACLs[i].Working()}
	}
	return report.WriteCSV(w, lists)
}

// OptimizeConfig optimises every list of a device. It also returns the
// configuration with those lists in working order.
func OptimizeConfig(ctx context.Context, config *acl.Config, opts Options) (*Result, *acl.Config, error) {
	if len(opts.Constraints) > 0 && len(config.Lists) > 1 {
		return nil, nil, errors.New("constraints name the rules of one list, but the input has several lists; choose one")
	}
	ctx, release := opts.limited(ctx, config.Lists...)
	defer release()
	result := &Result{ACLs: []Report{}, Totals: []Total{}, Findings: []report.Finding{}, Warnings: report.Warnings(config)}
	if !opts.SkipFindings {
		result.Findings = report.ConfigFindings(config)
	}
	plans := make(map[*acl.List]*Plan, len(config.Lists))
	for _, rs := range config.Rulesets {
		total, err := optimizeRuleset(ctx, rs, config.Lists, opts, plans)
		if err != nil {
			return nil, nil, err
		}
		if total != nil {
			total.Device = config.Hostname
			result.Totals = append(result.Totals, *total)
		}
	}
	working := *config
	working.Lists, working.Rulesets = nil, nil
	for _, list := range config.Lists {
		plan := plans[list]
		if plan == nil {
			var err error
			if plan, err = Optimize(ctx, list, nil, opts); err != nil {
				return nil, nil, fmt.Errorf("list %s: %w", list.Name, err)
			}
		}
		plan.Report.Device = config.Hostname
		if !opts.SkipFindings {
			plan.Report.Findings = report.InConfig(config, list, plan.Report.Findings)
		}
		result.ACLs = append(result.ACLs, plan.Report)
		working.Lists = append(working.Lists, plan.Primary.Reordered(plan.Order))
	}
	return result, &working, nil
}

// optimizeRuleset adds to plans those of a ruleset's chains that are among lists.
// It returns their total, unless there are none or they keep their order.
func optimizeRuleset(ctx context.Context, rs *acl.Ruleset, lists []*acl.List, opts Options, plans map[*acl.List]*Plan) (*Total, error) {
	chosen := report.ChainsAmong(rs, lists)
	if len(chosen) == 0 {
		return nil, nil
	}
	f := NewFirewall(rs)
	var notes []report.Note
	if opts.Traffic != nil && f.hasCalls() {
		entries := f.entriesFor(chosen)
		var err error
		if f, err = f.replayed(ctx, entries, opts.Traffic); err != nil {
			return nil, err
		}
		notes, opts.Traffic, opts.replayed = []report.Note{replayNote(entries)}, nil, true
	}

	var reports []Report
	var changed []*acl.List
	for _, list := range chosen {
		plan, err := f.Optimize(ctx, list.Name, nil, opts)
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", list.Name, err)
		}
		if plan.Report.Ruleset = rs.Name; opts.replayed && plan.Report.TotalHits > 0 && len(list.Rules) > 0 {
			plan.Report.MarkEstimate()
			plan.Report.Notes = append(plan.Report.Notes, notes...)
		}
		if plan.Report.Changed {
			changed = append(changed, plan.Primary.Reordered(plan.Order))
		}
		plans[list], reports = plan, append(reports, plan.Report)
	}
	if err := f.confirm(ctx, changed); err != nil || !slices.ContainsFunc(chosen, func(l *acl.List) bool { return !l.KeepOrder }) {
		return nil, err
	}
	if opts.Traffic != nil {
		// Each chain was given the whole capture, and the others' counters are of other packets.
		entries := f.entriesFor(chosen)
		reports = slices.DeleteFunc(reports, func(r Report) bool {
			return !slices.ContainsFunc(entries, func(e acl.Entry) bool { return slices.Contains(e.Chains, r.Name) })
		})
		return new(f.sum(reports, nil, opts.Latency)), nil
	}
	return new(f.Total(reports, opts.Latency)), nil
}
