package plan

import (
	"context"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/report"
)

// A Firewall is a ruleset with its calls followed and its packets counted. Its
// chains are the administrator's, with their hits and their policies' hits.
//
// Chains are ordered one at a time, and any choice of their new orders can be
// loaded together. Each relies on what the chains that it calls hold now.
type Firewall struct {
	ruleset *acl.Ruleset
	program *acl.Program
	chains  map[string]*acl.List
	flows   map[string]*flow
}

// NewFirewall follows the calls of a ruleset, which must not change afterwards.
func NewFirewall(rs *acl.Ruleset) *Firewall {
	f := &Firewall{ruleset: rs, program: acl.Link(rs), chains: listops.ByName(rs.Chains)}
	f.flows = newFlows(rs, f.program)
	return f
}

// Optimize is the function Optimize for the named chain. Its costs are the tests
// made in this chain for each packet that enters it.
func (f *Firewall) Optimize(ctx context.Context, chain string, running []int, opts Options) (*Plan, error) {
	list := f.chains[chain]
	if list == nil {
		return nil, fmt.Errorf("there is no chain %q", chain)
	}
	ctx, release := opts.limited(ctx)
	defer release()
	j, err := newJob(ctx, list, f, running, opts)
	if err != nil {
		return nil, err
	}
	return j.optimize(ctx)
}

// Given is the function Given for the named chain, which the firewall has.
func (f *Firewall) Given(ctx context.Context, chain string, order []int) *Plan {
	return given(ctx, f, &candidate{list: f.program.Resolved(chain), written: f.chains[chain], flow: f.flows[chain], running: order})
}

// Gain is the function Gain for the named chain, which the firewall has.
func (f *Firewall) Gain(chain string, running, order []int, constraints []Constraint) float64 {
	return f.flows[chain].gain(f.chains[chain], running, order, constraints)
}

// Load is the work that one chain does.
type Load struct {
	Packets uint64  `json:"packets" doc:"The packets that entered the chain."`
	Cost    float64 `json:"cost" doc:"What each of them cost in this chain, without the chains that it calls."`
	Calls   []Call  `json:"calls"`
}

// Load returns the rules tested in the named chain, which the firewall has, when
// it runs in the given order (nil: its own).
func (f *Firewall) Load(chain string, order []int) Load { return f.load(chain, order, Latency{}) }

func (f *Firewall) load(chain string, order []int, latency Latency) Load {
	list, flow := f.chains[chain], f.flows[chain]
	if order == nil {
		order = Identity(len(list.Rules))
	}
	return Load{flow.entered, flow.cost(list, latency.Prices(list), order), append([]Call{}, Calls(list)...)}
}

// Total is the one figure for a ruleset: the cost, in all of its chains, of a packet that enters it.
type Total struct {
	Name       string  `json:"name" doc:"The ruleset, such as the table 'filter'."`
	Device     string  `json:"device,omitempty"`
	Family     string  `json:"family" enum:"ipv4,ipv6,any"`
	Packets    uint64  `json:"packets" doc:"The packets that entered, those that reached a policy included."`
	CostBefore float64 `json:"cost_before" doc:"Cost per packet in all chains, in the running orders; 0 without hits."`
	CostAfter  float64 `json:"cost_after" doc:"Cost in the optimised orders: an upper limit, unless estimate is set."`
	Unit       string  `json:"unit"`
	Estimate   bool    `json:"estimate" doc:"The counters do not show where some packets left a chain."`

	WorstBefore int `json:"worst_before,omitempty" doc:"When compiling: no packet is checked against more rules than this, in all chains."`
	WorstAfter  int `json:"worst_after,omitempty" doc:"The same for the compiled ruleset, guards included."`
}

// Saving returns the share of the cost that the working orders save.
func (t *Total) Saving() float64 { return report.Saving(t.CostBefore, t.CostAfter) }

// Total adds up the reports of some chains, made with the given latencies. The
// other chains count as they stand.
func (f *Firewall) Total(reports []Report, latency Latency) Total {
	return f.sum(reports, f.ruleset.Chains, latency)
}

// sum adds up reports, and those of the other chains that have none.
func (f *Firewall) sum(reports []Report, others []*acl.List, latency Latency) Total {
	t := Total{Name: f.ruleset.Name, Family: f.ruleset.Family.String(), Unit: latency.unit()}
	entered, reported := map[string]uint64{}, map[string]bool{}
	add := func(name string, packets uint64, before, after float64) {
		entered[name] = packets
		t.Packets = listops.AddCounts(t.Packets, f.flows[name].unseen)
		t.Estimate = t.Estimate || slices.ContainsFunc(f.chains[name].Rules, hidesPackets)
		t.CostBefore, t.CostAfter = t.CostBefore+float64(packets)*before, t.CostAfter+float64(packets)*after
	}
	for i := range reports {
		if r := &reports[i]; f.chains[r.Name] != nil && r.Family == t.Family {
			reported[r.Name], t.Estimate = true, t.Estimate || r.Estimate
			add(r.Name, r.TotalHits, r.CostBefore, r.CostAfter)
		}
	}
	for _, l := range others {
		if !reported[l.Name] {
			load := f.load(l.Name, nil, latency)
			t.Estimate = t.Estimate || f.flows[l.Name].estimate || f.flows[l.Name].unbalanced
			add(l.Name, load.Packets, load.Cost, load.Cost)
		}
	}
	for _, e := range f.ruleset.Entries {
		var packets uint64
		for k, name := range e.Chains {
			if k == 0 || e.Hook { // the chains of a hook get the same packets, and some may count none
				packets, entered[name] = max(packets, entered[name]), 0
			}
		}
		t.Packets = listops.AddCounts(t.Packets, packets)
	}
	if t.Packets == 0 {
		t.CostBefore, t.CostAfter = 0, 0
		return t
	}
	t.CostBefore, t.CostAfter = t.CostBefore/float64(t.Packets), t.CostAfter/float64(t.Packets)
	return t
}

// confirm checks the working forms of some chains together, with code that knows
// nothing of how each was proved by itself. Where that is too much work, those proofs stand.
func (f *Firewall) confirm(ctx context.Context, working []*acl.List) error {
	if len(working) == 0 || !f.hasBehaviour() {
		return nil
	}
	for _, proof := range acl.ComparePrograms(ctx, f.program, acl.Link(f.ruleset.With(working...)), listops.Paired(f.ruleset.Entries)) {
		if proof.Verdict != acl.Different {
			continue
		}
		if len(proof.Differences) == 0 {
			return fmt.Errorf("%w: %s", ErrProofFailed, proof.Reason)
		}
		return fmt.Errorf("%w: together, the chains change the outcome of %s", ErrProofFailed, proof.Differences[0].Packet)
	}
	return nil
}

func (f *Firewall) hasBehaviour() bool {
	return slices.ContainsFunc(f.ruleset.Chains, func(l *acl.List) bool {
		return slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return r.Behaviour != nil })
	})
}

func (f *Firewall) hasCalls() bool {
	return slices.ContainsFunc(f.ruleset.Chains, func(l *acl.List) bool { return len(Calls(l)) > 0 })
}
