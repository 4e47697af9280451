package plan

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"aclopt/internal/report"
	"aclopt/solver"
)

func TestConstraints(t *testing.T) {
	for name, tt := range map[string]struct {
		constraint Constraint
		want       []int
		optimal    bool
	}{
		"busy rules pass a pin":      {Constraint{Kind: Pin, Rule: 2}, []int{5, 2, 4, 3, 1}, false},
		"a pin at the top is proved": {Constraint{Kind: Pin, Rule: 1}, []int{1, 5, 4, 3, 2}, true},
		"and one at the bottom":      {Constraint{Kind: Pin, Rule: 5}, []int{4, 3, 2, 1, 5}, true},
		"a limit on rising":          {Constraint{Kind: Limit, Rule: 5, Distance: 2}, []int{4, 3, 5, 2, 1}, false},
		"a limit on sinking":         {Constraint{Kind: Limit, Rule: 1, Distance: 1}, []int{5, 1, 4, 3, 2}, false},
		"a limit that is not felt":   {Constraint{Kind: Limit, Rule: 1, Distance: math.MaxInt}, []int{5, 4, 3, 2, 1}, true},
		"a block":                    {Constraint{Kind: Block, Rule: 3, Last: 5}, []int{3, 4, 5, 2, 1}, true},
		"a weight":                   {Constraint{Kind: Weight, Rule: 2, Weight: 100}, []int{2, 5, 4, 3, 1}, false},
	} {
		t.Run(name, func(t *testing.T) {
			list := freeList(t, 1, 2, 3, 4, 5)
			plan := optimize(t, list, nil, Options{Constraints: []Constraint{tt.constraint}})
			if r := plan.Report; !slices.Equal(r.Order, tt.want) || r.Optimal != tt.optimal || !near(r.CostAfter, Cost(list, plan.Order, Latency{})) {
				t.Errorf("got order %v, optimal %t, cost %v; want %v, %t and the unweighted cost", r.Order, r.Optimal, r.CostAfter, tt.want, tt.optimal)
			}
		})
	}
}

func TestClaimsHoldAgainstEveryOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	var best, runs int
	for range 300 {
		n := 3 + r.IntN(5)
		list := randomList(t, r, n)
		opts := Options{Constraints: randomConstraints(r, n, Pin, Limit, Block, Weight), SkipFindings: true}
		if r.IntN(2) == 0 {
			opts.Latency.Model = LatencyFields
		}
		orders := slices.Collect(validOrders(list))
		running := orders[r.IntN(len(orders))]
		prices, least := opts.Latency.Prices(list), math.Inf(1)
		for _, order := range orders {
			if meets(order, opts.Constraints) {
				least = min(least, cost(new(flow).leaving(list), prices, order))
			}
		}

		plan := optimize(t, list, running, opts)
		got := plan.Report
		weighted := slices.ContainsFunc(opts.Constraints, func(c Constraint) bool { return c.Kind == Weight })
		switch {
		case !meets(plan.Order, opts.Constraints):
			t.Errorf("order %v breaks one of %v", plan.Order, opts.Constraints)
		case got.LowerBound > least+1e-9, got.Optimal && !near(got.CostAfter, least):
			t.Errorf("%v: cost %v, bound %v, optimal %t, but the least is %v", opts.Constraints, got.CostAfter, got.LowerBound, got.Optimal, least)
		case !weighted && meets(running, opts.Constraints) && got.CostAfter > got.CostBefore+1e-9:
			t.Errorf("%v: the cost rose from %v to %v", opts.Constraints, got.CostBefore, got.CostAfter)
		}
		if !weighted {
			if runs++; near(got.CostAfter, least) {
				best++
			}
		}
	}
	if best < runs*95/100 {
		t.Errorf("the best order under the constraints was found in only %d of %d runs", best, runs)
	}
}

func TestEveryAlgorithmRespectsConstraints(t *testing.T) {
	for _, algorithm := range solver.Algorithms() {
		r := rand.New(rand.NewPCG(4, 4))
		for range 12 {
			list, constraints := randomList(t, r, 8), randomConstraints(r, 8, Pin, Limit, Block, Weight)
			plan := optimize(t, list, nil, Options{Algorithm: algorithm, Constraints: constraints, SkipFindings: true})
			if !meets(plan.Order, constraints) {
				t.Errorf("%s: order %v breaks one of %v", algorithm, plan.Order, constraints)
			}
		}
	}
}

// Without blocks, fitting must never need its fallback, which would put the
// last rule last.
func TestPinsAndLimitsAlwaysFit(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	const n = 30
	for range 300 {
		var constraints []Constraint
		var edges [][2]int32
		for range 12 {
			constraints = append(constraints, Constraint{Kind: Limit, Rule: 1 + r.IntN(n-2), Distance: r.IntN(5)})
			if a, b := r.Int32N(n-2), r.Int32N(n-2); a < b {
				edges = append(edges, [2]int32{a, b})
			}
		}
		s := newAllowedOrders(graph{items: n, edges: edges}, make([]float64, n), constraints)
		order := s.nearest(append(r.Perm(n-2), n-1, n-2))
		if !s.allows(order) || !meets(order, constraints) || slices.IsSorted(order) {
			t.Fatalf("%v with edges %v gave %v", constraints, edges, order)
		}
		shuffled := newTopoQueue(r.Perm(n), graph{items: n, edges: slices.Concat(s.edges, s.limitEdges(order))}).drain()
		if len(shuffled) != n || !meets(shuffled, constraints) {
			t.Fatalf("the limitEdges of %v let %v break one of %v", order, shuffled, constraints)
		}
	}
}

func TestBrokenConstraintIsRestored(t *testing.T) {
	opts := Options{Constraints: []Constraint{{Kind: Pin, Rule: 1}}}
	r := optimize(t, freeList(t, 1, 5, 9), []int{2, 1, 0}, opts).Report
	if !slices.Equal(r.Order, []int{1, 3, 2}) || r.Saving() >= 0 {
		t.Errorf("got %+v", r)
	}
	assertNote(t, r, report.NoteConstraints, "costs more")

	if r = optimize(t, freeList(t, 0, 0, 0), []int{2, 1, 0}, opts).Report; !slices.Equal(r.Order, []int{1, 3, 2}) {
		t.Errorf("without hits: order %v", r.Order)
	}
}

func TestExplain(t *testing.T) {
	list := iosList(t, nil, "deny tcp host 192.0.2.1 any", "deny tcp host 192.0.2.2 any", "permit udp any any", "permit tcp any any eq www")
	pin, block := Constraint{Kind: Pin, Rule: 2}, Constraint{Kind: Block, Rule: 2, Last: 3}
	for _, tt := range []struct {
		order       []int
		constraints []Constraint
		rule        int
		rules       []int
		held        int
		words       string
	}{
		{[]int{1, 0, 3, 2}, nil, 4, []int{1, 2}, 0, "must stay below rule \"deny tcp host 192.0.2.1 any\", because some packets may match both"},
		{nil, nil, 4, []int{2, 1}, 0, "does not depend on the 1 rule in between"},
		{nil, nil, 1, nil, 0, "already first"},
		{nil, nil, 3, nil, 0, "only the hits"},
		{nil, []Constraint{pin}, 2, nil, 1, "rule #2 is pinned"},
		{nil, []Constraint{pin}, 3, nil, 1, "rule #2 is pinned"},
		{nil, []Constraint{block}, 3, nil, 1, "rules #2 to #3 stay together"},
		{[]int{0, 2, 1, 3}, []Constraint{{Kind: Limit, Rule: 3, Distance: 1}}, 3, nil, 1, "at most 1 place"},
		{nil, []Constraint{{Kind: Limit, Rule: 3, Distance: 1}}, 3, nil, 0, "only the hits"},
		{nil, nil, 5, nil, 0, "no rule #5"},
	} {
		got := Explain(list, tt.order, tt.constraints, tt.rule)
		if !slices.Equal(got.Rules, tt.rules) || len(got.Constraints) != tt.held || !strings.Contains(got.Message, tt.words) {
			t.Errorf("got %+v, want rules %v, %d constraints and %q", got, tt.rules, tt.held, tt.words)
		}
	}
}
