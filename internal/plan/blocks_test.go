package plan

import (
	"fmt"
	"slices"
	"testing"

	"aclopt/acl"
	"aclopt/internal/acltest"
	"aclopt/solver"
)

func shapeList(tb testing.TB, shape acltest.Shape, seed, rules int) *acl.List {
	tb.Helper()
	return parseConfig(tb, string(shape.Text(acltest.Rand(seed), rules))).Lists[0]
}

// bothGraphs returns a list's dependencies with joins, and as plain pairs.
func bothGraphs(t *testing.T, list *acl.List) (joined, plain graph) {
	t.Helper()
	joined, err := dependenciesOf(t.Context(), list)
	if err != nil || joined.joins == 0 {
		t.Fatalf("%d joins, %v", joined.joins, err)
	}
	pairs, _ := acl.Dependencies(t.Context(), list)
	return joined, graph{items: len(list.Rules), edges: pairs}
}

func TestJoinsChangeNoOptimum(t *testing.T) {
	t.Parallel()
	for _, shape := range acltest.Shapes() {
		if shape.Blocks > 3 { // at this size, such a list has few enough pairs
			continue
		}
		list := shapeList(t, shape, 1, 900)
		joined, plain := bothGraphs(t, list)
		hits, prices, running := new(flow).leaving(list), Latency{}.Prices(list), Identity(len(list.Rules))
		want, err := newAllowedOrders(plain, prices, nil).search(t.Context(), hits, running, solver.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, err := newAllowedOrders(joined, prices, nil).search(t.Context(), hits, running, solver.Options{})
		if err != nil || !plain.keptBy(got.order) || !got.optimal || !near(got.bound, cost(hits, prices, want.order)) {
			t.Errorf("%s: %v; optimal %t at %v, want %v", shape.Name, err, got.optimal, got.bound, want.bound)
		}
	}
}

func TestConstraintsAndMergesLookThroughJoins(t *testing.T) {
	t.Parallel()
	const n = 601
	list := shapeList(t, acltest.Shapes()[0], 1, n-1)
	joined, plain := bothGraphs(t, list)
	r, prices := acltest.Rand(3), Latency{}.Prices(list)
	for round := range 12 {
		constraints := []Constraint{{Kind: Limit, Rule: 1 + r.IntN(n), Distance: r.IntN(50)}, {Kind: Pin, Rule: 1 + r.IntN(n)}}
		// The blocks meet between rules 300 and 301: these end before, at, across and after that.
		constraints = append(constraints, Constraint{Kind: Block, Rule: 297 + round%6, Last: 299 + round%6})
		wanted := r.Perm(n)
		fit := func(g graph) []int {
			g.edges = slices.Clone(g.edges)
			s := newAllowedOrders(g, prices, constraints)
			return s.toRules(s.nearest(s.toUnits(wanted)))
		}
		if !slices.Equal(fit(joined), fit(plain)) {
			t.Fatalf("%v: joins change the nearest order", constraints)
		}
		if !slices.Equal(repair(wanted, joined), repair(wanted, plain)) {
			t.Fatal("joins change a repaired order")
		}
		twins := r.Perm(n)
		for range 20 {
			twins[r.IntN(n)] = -1
		}
		if !slices.Equal(primaryOrder(twins, n, joined), primaryOrder(twins, n, plain)) {
			t.Fatal("joins change where new rules go")
		}
		if p := optimize(t, list, nil, Options{Constraints: constraints, SkipFindings: true}); !p.Report.Changed || !meets(p.Order, constraints) {
			t.Fatalf("%v: got %v", constraints, p.Order)
		}
	}
}

// BenchmarkBlocks is for profiles. The blocks section of internal/tools/bench times whole runs.
func BenchmarkBlocks(b *testing.B) {
	for _, shape := range acltest.Shapes() {
		for _, rules := range []int{20_000, 80_000} {
			b.Run(fmt.Sprintf("%s/%d", shape.Name, rules), func(b *testing.B) {
				list := shapeList(b, shape, 1, rules)
				b.ReportAllocs()
				for b.Loop() {
					if _, err := Optimize(b.Context(), list, nil, Options{}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
