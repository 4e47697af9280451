package plan

import (
	"context"

	"aclopt/acl"
	"aclopt/internal/report"
)

// This file holds what package compile takes from this one, and adds to its reports.

// A Node is one of the administrator's rules in a compiled chain, or a guard with what it leads to.
type Node struct {
	Rule     int    `json:"rule,omitempty" doc:"The rule's position in the administrator's list; absent for a guard."`
	Guard    string `json:"guard,omitempty" doc:"What a guard tests. It is empty where every packet goes on to the chain."`
	Chain    string `json:"chain,omitempty" doc:"The generated chain that a guard leads to."`
	Goto     bool   `json:"goto,omitempty" doc:"Packets that pass the guard are not checked against the nodes after it."`
	InMap    bool   `json:"in_map,omitempty" doc:"The guard is a key of a verdict map, so it is looked up together with its neighbours."`
	Hits     uint64 `json:"hits" doc:"The rule's hits, or the sum of those below the guard."`
	Children []Node `json:"children,omitempty"`
}

// Compiled says how a chain runs after compiling.
type Compiled struct {
	Tree        []Node `json:"tree,omitempty" doc:"The rules under their guards; absent if the chain is left plain."`
	Generated   int    `json:"generated_chains" doc:"How many generated chains hold its rules."`
	Levels      int    `json:"levels" doc:"The most guards that a packet passes."`
	WorstBefore int    `json:"worst_before" doc:"No packet is checked against more rules of this chain as it runs now."`
	WorstAfter  int    `json:"worst_after" doc:"No packet is checked against more of its rules and guards afterwards."`
	KeepsCounts bool   `json:"keeps_counts" doc:"It is proved that every rule counts the same packets as in the administrator's order."`
}

// Leaving returns the packets that leave the named chain at each of its rules, and at none.
func (f *Firewall) Leaving(chain string) (atRule []uint64, through uint64) {
	list, flow := f.chains[chain], f.flows[chain]
	return flow.leaving(list), flow.fallThrough(list)
}

// Describe reports an order of the named chain that the caller has proved.
func (f *Firewall) Describe(ctx context.Context, chain string, order []int, opts Options) (Report, error) {
	j, err := newJob(ctx, f.chains[chain], f, nil, opts)
	if err != nil {
		return Report{}, err
	}
	r := j.plan(j.input, solution{order: order}).Report
	if r.Ruleset = f.ruleset.Name; !opts.SkipFindings {
		r.Findings = j.findings(ctx)
	}
	return r, nil
}

// Replay returns the ruleset with the counters that the packets of opts.Traffic would give
// it, with a note that says so, and options that use those counters.
func Replay(ctx context.Context, rs *acl.Ruleset, chosen []*acl.List, opts Options) (*acl.Ruleset, report.Note, Options, error) {
	f := NewFirewall(rs)
	entries := f.entriesFor(chosen)
	f, err := f.replayed(ctx, entries, opts.Traffic)
	if err != nil {
		return nil, report.Note{}, opts, err
	}
	opts.Traffic, opts.replayed = nil, true
	return f.ruleset, replayNote(entries), opts, nil
}
