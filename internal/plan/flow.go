package plan

import (
	"math"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// A flow turns the counters of a chain into the packets that leave it at each rule.
//
// A jump's counter holds the packets that it sends, but only those that the other
// chain decides leave here. A chain's fall-through is what entered less what left:
//
//	INPUT  [900]  -p udp -j ACCEPT      900 leave
//	       [1000] -p tcp -j COUNT       COUNT decides 10 in 1,000, so 10 leave
//	       [990]  -p tcp -j ACCEPT      990 leave
//	COUNT  [10]   -s 192.0.2.7 -j DROP  10 leave, and 990 fall through
//
// The zero flow is that of a list by itself.
type flow struct {
	// callees holds the flow of every chain of the ruleset.
	callees map[string]*flow

	called           bool
	entered, through uint64
	decides          float64 // the share of entered that does not return

	// shared reports that several rules send packets here, and some come back.
	// Counters do not say whose, so each caller is given the same share.
	shared bool

	// estimate reports that some figure of the flow rests on a shared one.
	estimate bool

	// unbalanced reports that the rules here, or in a chain that they call, counted
	// far more packets than entered. Some counter has been zeroed since the others.
	unbalanced bool

	// calledUnseen reports that some rule without a counter sends packets here, and
	// unseen is how many of them this chain's own counters show.
	calledUnseen bool
	unseen       uint64
}

// leaving returns the packets that leave list at each of its rules.
func (f *flow) leaving(list *acl.List) []uint64 {
	left := make([]uint64, len(list.Rules))
	for i := 0; i < len(left) && list.Counted; i++ {
		leaves, _ := f.shares(&list.Rules[i])
		left[i] = part(list.Rules[i].Hits, leaves)
	}
	return left
}

// fallThrough returns the packets that are tested against every rule of list.
func (f *flow) fallThrough(list *acl.List) uint64 {
	if f.callees != nil {
		return f.through
	}
	return f.byPolicy(list)
}

// byPolicy returns the packets that a policy counted, but for those that a rule sent there early.
func (f *flow) byPolicy(list *acl.List) uint64 {
	if !list.Counted {
		return 0
	}
	if hits, found := countedAtEnd(list); found && list.DefaultUncounted {
		return hits
	}
	var returned uint64
	for i := range list.Rules {
		leaves, decides := f.shares(&list.Rules[i])
		returned = listops.AddCounts(returned, part(list.Rules[i].Hits, leaves-decides))
	}
	return list.DefaultHits - min(returned, list.DefaultHits)
}

// shares returns what part of a rule's hits leave its chain there, and what part
// are decided. A rule with several targets is taken to use them equally.
func (f *flow) shares(r *acl.Rule) (leaves, decides float64) {
	targets := branches(r)
	for _, t := range targets {
		left, decided := 1.0, 1.0
		if callee := f.callees[t.Chain]; callee != nil {
			if decided = callee.decides; t.Flow == acl.Continues {
				left = decided
			}
		} else if t.Outcome.Action == acl.Return {
			decided = 0
		}
		leaves, decides = leaves+left/float64(len(targets)), decides+decided/float64(len(targets))
	}
	return leaves, decides
}

// isUnknown reports whether nothing tells how many of a rule's packets come back.
func (f *flow) isUnknown(r *acl.Rule) bool {
	return slices.ContainsFunc(branches(r), func(t acl.Target) bool {
		if t.Chain != "" {
			return t.Flow == acl.Continues && f.callees[t.Chain] == nil
		}
		return t.Flow == acl.MayStop && t.Outcome.Action == acl.Other
	})
}

// calleeOf returns the first chain that a rule calls, or "".
func calleeOf(r *acl.Rule) string {
	for _, t := range branches(r) {
		if t.Chain != "" {
			return t.Chain
		}
	}
	return ""
}

// branches returns a rule's targets, without those that only act on a packet.
func branches(r *acl.Rule) []acl.Target {
	return slices.DeleteFunc(slices.Clone(listops.Targets(r)), func(t acl.Target) bool { return t.Flow == acl.Continues && t.Chain == "" })
}

func part(hits uint64, share float64) uint64 {
	if share >= 1 {
		return hits
	}
	return uint64(math.Round(float64(hits) * share))
}

// A Call is the packets that one rule sends to a chain.
type Call struct {
	Rule    int    `json:"rule" doc:"The calling rule's position."`
	Chain   string `json:"chain"`
	Packets uint64 `json:"packets"`
}

// Calls returns the calls that the rules of a list make, in their order.
func Calls(list *acl.List) (calls []Call) {
	for i := range list.Rules {
		r := &list.Rules[i]
		if r.Behaviour == nil {
			continue
		}
		targets := branches(r)
		for _, t := range targets {
			if t.Chain != "" {
				calls = append(calls, Call{i + 1, t.Chain, part(r.Hits, 1/float64(len(targets)))})
			}
		}
	}
	return calls
}

// newFlows works out the flow of every chain.
func newFlows(rs *acl.Ruleset, program *acl.Program) map[string]*flow {
	flows, senders := map[string]*flow{}, map[string]int{}
	for _, l := range rs.Chains {
		flows[l.Name] = &flow{callees: flows, decides: 1}
	}
	for _, l := range rs.Chains {
		for _, call := range Calls(l) {
			callee := flows[call.Chain]
			if callee == nil {
				continue
			}
			callee.calledUnseen = callee.calledUnseen || l.Rules[call.Rule-1].Uncounted
			if callee.called = true; l.Counted && call.Packets > 0 {
				callee.entered = listops.AddCounts(callee.entered, call.Packets)
				senders[call.Chain]++
			}
		}
	}
	settled := map[string]bool{}
	var settle func(name string)
	settle = func(name string) {
		f := flows[name]
		if f == nil || settled[name] {
			return
		}
		settled[name] = true
		list := program.Resolved(name)
		for _, call := range Calls(list) {
			settle(call.Chain)
			if callee := flows[call.Chain]; callee != nil && call.Packets > 0 {
				f.estimate = f.estimate || callee.estimate || callee.shared
				f.unbalanced = f.unbalanced || callee.unbalanced
			}
		}
		for _, next := range followers(rs, name) {
			// The lists that follow have no counter for their implicit deny either.
			if settle(next); flows[next] != nil {
				f.entered, f.estimate = listops.AddCounts(f.entered, flows[next].entered), true
			}
		}
		f.settle(list, len(followers(rs, name)) > 0)
		f.shared = senders[name] > 1 && 0 < f.decides && f.decides < 1
	}
	for _, l := range rs.Chains {
		settle(l.Name)
	}
	return flows
}

// followers returns the lists that get the packets which a list does not match.
func followers(rs *acl.Ruleset, name string) (names []string) {
	for _, e := range rs.Entries {
		if at := slices.Index(e.Chains, name); !e.Hook && at >= 0 && at+1 < len(e.Chains) {
			names = append(names, e.Chains[at+1])
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// settle completes a flow whose entered holds what was sent to it, or if it is
// followed by other lists, what entered those.
func (f *flow) settle(list *acl.List, followed bool) {
	var left, decided uint64
	for i, n := range f.leaving(list) {
		if left = listops.AddCounts(left, n); n > 0 {
			_, decides := f.shares(&list.Rules[i])
			decided = listops.AddCounts(decided, part(list.Rules[i].Hits, decides))
		}
	}
	switch {
	case listops.EndsEveryPacket(list): // counters that were rounded, or read a moment apart, need not add up
	case list.Default != "":
		f.through = f.byPolicy(list)
	case followed:
		f.through = f.entered
	default:
		f.through = f.entered - min(left, f.entered)
	}
	sent := f.entered
	if f.entered = listops.AddCounts(left, f.through); f.entered > 0 {
		f.decides = float64(decided) / float64(f.entered)
	}
	switch {
	case f.calledUnseen:
		f.unseen = f.entered - min(sent, f.entered)
	case f.called:
		f.unbalanced = f.unbalanced || exceeds(left, sent)
	case list.Default != "" && list.Counted && !list.DefaultUncounted:
		f.unbalanced = f.unbalanced || slices.ContainsFunc(list.Rules, func(r acl.Rule) bool { return exceeds(r.Hits, f.entered) })
	}
}

// exceeds allows for a listing, which rounds two counts by up to 5% each.
func exceeds(count, limit uint64) bool { return float64(count) > 1.1*float64(limit) }
