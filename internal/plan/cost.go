package plan

import (
	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/report"
)

// Cost returns the expected latency of a counted packet when list runs in the
// given order (nil: its own), or 0 if there are none. A chain's policy counts
// packets too, and they pay for every rule.
func Cost(list *acl.List, order []int, latency Latency) float64 {
	if order == nil {
		order = Identity(len(list.Rules))
	}
	return new(flow).cost(list, latency.Prices(list), order)
}

func (f *flow) cost(list *acl.List, prices []float64, order []int) float64 {
	hits := f.leaving(list)
	return withUnmatched(cost(hits, prices, order), hits, f.fallThrough(list), prices)
}

// withUnmatched turns a cost per packet with hits into one per packet. The packets
// that match nothing are tested against every rule.
func withUnmatched(cost float64, hits []uint64, unmatched uint64, prices []float64) float64 {
	if unmatched == 0 {
		return cost
	}
	var matched, whole float64
	for i, price := range prices {
		matched, whole = matched+float64(hits[i]), whole+price
	}
	return (cost*matched + whole*float64(unmatched)) / (matched + float64(unmatched))
}

func cost(hits []uint64, prices []float64, order []int) float64 {
	var elapsed, sum, packets float64
	for _, i := range order {
		elapsed += prices[i]
		sum += float64(hits[i]) * elapsed
		packets += float64(hits[i])
	}
	if packets == 0 {
		return 0
	}
	return sum / packets
}

// Packets returns the number of packets that Cost averages over.
func Packets(list *acl.List) uint64 { return new(flow).packets(list) }

func (f *flow) packets(list *acl.List) uint64 {
	total := f.fallThrough(list)
	for _, h := range f.leaving(list) {
		total = listops.AddCounts(total, h)
	}
	return total
}

// Gain returns the share of running's cost, in rules tested, that order saves
// when hits are weighted as the constraints say. It is 0 without hits.
func Gain(list *acl.List, running, order []int, constraints []Constraint) float64 {
	return new(flow).gain(list, running, order, constraints)
}

func (f *flow) gain(list *acl.List, running, order []int, constraints []Constraint) float64 {
	s := newAllowedOrders(graph{items: len(list.Rules)}, Latency{}.Prices(list), constraints)
	hits := f.leaving(list)
	weighted := func(order []int) float64 {
		return withUnmatched(cost(s.weigh(hits), s.prices, order), hits, f.fallThrough(list), s.prices)
	}
	return report.Saving(weighted(running), weighted(order))
}
