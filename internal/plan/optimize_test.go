package plan

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/acltest"
	"aclopt/internal/report"
)

func TestOptimizeReportsCosts(t *testing.T) {
	list := iosList(t, []uint64{1, 9}, "deny tcp any any eq telnet", "permit udp any any eq domain")
	r := optimize(t, list, nil, Options{}).Report
	if !slices.Equal(r.Order, []int{2, 1}) || !near(r.CostBefore, 1.9) || !near(r.CostAfter, 1.1) || !near(r.LowerBound, 1.1) ||
		!r.Optimal || !r.Equivalent || !r.Changed || r.Exact || r.TotalHits != 10 || r.Unit != "rules tested" {
		t.Errorf("got %+v", r)
	}
	assertNote(t, r, report.NoteCost, "upper limit")
	assertNote(t, r, report.NoteCost, "implicit deny")
}

func TestNoOutcomeChanges(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	changed := 0
	for range 150 {
		n := 2 + r.IntN(24)
		list := randomList(t, r, n)
		opts := Options{
			Constraints: randomConstraints(r, n, Pin, Limit, Block, Weight),
			Cleanup:     r.IntN(2) == 0, DropShadowed: r.IntN(4) == 0, SkipFindings: true,
		}
		plan := optimize(t, list, nil, opts)
		working := plan.Primary.Reordered(plan.Order)
		assertSamePolicy(t, list, working)
		if !meets(plan.Order, plan.Constraints) {
			t.Fatalf("order %v breaks one of %v", plan.Order, plan.Constraints)
		}
		for i, rule := range plan.Report.Working() {
			if rule.Text != working.Rules[i].Text {
				t.Fatalf("the report has %q at %d, and the plan %q", rule.Text, i+1, working.Rules[i].Text)
			}
		}
		if plan.Report.Changed {
			changed++
		}
	}
	if changed < 100 {
		t.Errorf("only %d lists changed, so this tests little", changed)
	}
}

func TestNoOutcomeChangesInAnyField(t *testing.T) {
	for seed := range 150 {
		r := acltest.Rand(seed)
		n := 5 + r.IntN(30)
		list := acltest.List(r, acltest.Options{Rules: n, Barriers: seed%2 == 0})
		opts := Options{Constraints: randomConstraints(r, n, Pin, Limit, Block, Weight), Cleanup: seed%3 == 0, SkipFindings: true}
		plan := optimize(t, list, nil, opts)
		if slices.ContainsFunc(plan.Report.Notes, func(n report.Note) bool { return n.Kind == report.NoteUndecided }) {
			t.Errorf("seed %d: %v", seed, plan.Report.Notes)
		}
		working := plan.Primary.Reordered(plan.Order)
		for range 200 {
			if p := acltest.Packet(r, list); !slices.Equal(acltest.Fate(list, &p), acltest.Fate(working, &p)) {
				t.Fatalf("seed %d: the outcome of %v changes", seed, p)
			}
		}
	}
}

func TestNothingToOrderBy(t *testing.T) {
	for want, hits := range map[string][]uint64{`"hits":null`: nil, `"hits":0`: {0, 0}} {
		r := optimize(t, iosList(t, hits, "deny tcp any any eq telnet", "permit udp any any"), nil, Options{}).Report
		if !slices.Equal(r.Order, []int{1, 2}) || r.Changed || r.Optimal || r.TotalHits != 0 {
			t.Errorf("got %+v", r)
		}
		assertNote(t, r, report.NoteNoHits, "show access-lists")
		text, err := json.Marshal(r)
		if err != nil || !strings.Contains(string(text), want) || strings.Contains(strings.NewReplacer(`"hits":null`, "", `"seq":null`, "").Replace(string(text)), "null") {
			t.Errorf("want %s and no other null, got %s, %v", want, text, err)
		}
	}
}

func TestTiesKeepTheRunningOrder(t *testing.T) {
	running := []int{3, 1, 2, 0}
	for _, hits := range [][]uint64{{0, 5, 5, 9}, {0, 0, 0, 0}} {
		plan := optimize(t, freeList(t, hits...), running, Options{})
		if r := plan.Report; !slices.Equal(plan.Order, running) || r.Changed || r.CostBefore != r.CostAfter {
			t.Errorf("hits %v: got %+v", hits, r)
		}
	}
}

func TestRunningOrderThatReversesADependency(t *testing.T) {
	// Rule 2 is shadowed, so it does not matter that it runs below rule 3.
	list := iosList(t, []uint64{9, 0, 5}, "deny tcp any any", "permit tcp any any eq www", "deny ip host 192.0.2.1 any")
	if plan := optimize(t, list, []int{0, 2, 1}, Options{}); plan.Report.Changed {
		t.Errorf("proposed %v, which costs more than what runs", plan.Order)
	}
	// The weight favours what runs, but [0 3 1 2] is cheaper.
	list = iosList(t, []uint64{99, 0, 1, 5}, "deny tcp any any", "permit tcp any any eq www", "deny ip host 192.0.2.1 any", "permit udp host 192.0.2.9 any")
	weighted := Options{Constraints: []Constraint{{Kind: Weight, Rule: 3, Weight: 5}}}
	if r := optimize(t, list, []int{0, 2, 3, 1}, weighted).Report; r.Changed || r.Optimal || r.LowerBound > Cost(list, []int{0, 3, 1, 2}, Latency{}) {
		t.Errorf("got %+v", r)
	}
	// This running order has another policy, so it is no answer however cheap.
	list = iosList(t, []uint64{1, 9}, "deny tcp any any", "permit ip any any")
	if plan := optimize(t, list, []int{1, 0}, Options{}); !slices.Equal(plan.Order, []int{0, 1}) {
		t.Errorf("proposed %v", plan.Order)
	}
}

func TestProofDecides(t *testing.T) {
	runWith := func(verdict acl.Verdict) (*Plan, error) {
		j, err := newJob(t.Context(), freeList(t, 1, 9), nil, nil, Options{})
		if err != nil {
			t.Fatal(err)
		}
		j.checkOrder = func(context.Context, *acl.List, []int) acl.Comparison {
			return acl.Comparison{Verdict: verdict, Reason: "Too much work."}
		}
		return j.run(t.Context())
	}
	if plan, err := runWith(acl.Different); plan != nil || !errors.Is(err, ErrProofFailed) {
		t.Errorf("a failed proof gave %v, %v", plan, err)
	}
	plan, err := runWith(acl.Undecided)
	if err != nil {
		t.Fatal(err)
	}
	if r := plan.Report; !slices.Equal(r.Order, []int{1, 2}) || r.Changed || r.Optimal || r.CostAfter != r.CostBefore {
		t.Errorf("an undecided proof gave %+v", r)
	}
	assertNote(t, plan.Report, report.NoteUndecided, "Too much work.")
}

func TestGivenOrder(t *testing.T) {
	list := iosList(t, []uint64{1, 3, 0}, "deny tcp any any", "permit udp any any", "permit tcp any any")
	r := Given(t.Context(), list, []int{1, 0, 2}).Report
	if !r.Equivalent || r.Optimal || !near(r.CostAfter, 1.25) || len(r.Findings) != 1 || r.Findings[0].Kind != acl.Shadowed || r.Findings[0].Rule != 3 {
		t.Errorf("got %+v", r)
	}
	if Given(t.Context(), list, []int{2, 0, 1}).Report.Equivalent {
		t.Error("an order with another policy is called equivalent")
	}
}

func TestGain(t *testing.T) {
	list, running, swapped := freeList(t, 1, 3), []int{0, 1}, []int{1, 0}
	if got := Gain(list, running, swapped, nil); !near(got, 1-5.0/7) {
		t.Errorf("got %v", got)
	}
	if got := Gain(list, running, swapped, []Constraint{{Kind: Weight, Rule: 1, Weight: 9}}); !near(got, 1-21.0/15) {
		t.Errorf("with a weight got %v", got)
	}
	if got := Gain(freeList(t, 0, 0), running, swapped, nil); got != 0 {
		t.Errorf("without hits got %v", got)
	}
}

func TestHugeCounts(t *testing.T) {
	list := freeList(t, math.MaxUint64/2, math.MaxUint64, math.MaxUint64, 1)
	r := optimize(t, list, nil, Options{Constraints: []Constraint{{Kind: Block, Rule: 2, Last: 3}}}).Report
	if !slices.Equal(r.Order, []int{2, 3, 1, 4}) || !near(r.CostAfter, 1.8) || r.TotalHits != math.MaxUint64 {
		t.Errorf("got %+v", r)
	}
}

func TestChainCosts(t *testing.T) {
	list := parseConfig(t, `*filter
:INPUT DROP [7:420]
:WEB - [0:0]
[1000:0] -A INPUT -p udp -j LOG
[10:0] -A INPUT -p tcp -j WEB
[90:0] -A INPUT -p icmp -j ACCEPT
COMMIT
`).Lists[0]
	r := optimize(t, list, nil, Options{}).Report
	if !slices.Equal(r.Order, []int{3, 2, 1}) || r.TotalHits != 107 || !near(r.CostAfter, (90+10*2+7*3)/107.0) {
		t.Errorf("packets that a LOG rule passes on were counted: %+v", r)
	}
	if plain := optimize(t, freeList(t, 1, 2), nil, Options{}).Report; !r.Estimate || plain.Estimate {
		t.Errorf("estimate is %t with a jump and %t without", r.Estimate, plain.Estimate)
	}
	assertNote(t, r, report.NoteCost, "estimates")
}

func TestOptimizeRefuses(t *testing.T) {
	list := freeList(t, 1, 2, 3)
	for want, opts := range map[string]Options{
		"no rule #4 in a list of 3": {Constraints: []Constraint{{Kind: Pin, Rule: 4}}},
		"no rule #0":                {Constraints: []Constraint{{Kind: Limit}}},
		"no rule #9":                {Constraints: []Constraint{{Kind: Block, Rule: 1, Last: 9}}},
		"must be below the first":   {Constraints: []Constraint{{Kind: Block, Rule: 2, Last: 2}}},
		"cannot be negative":        {Constraints: []Constraint{{Kind: Limit, Rule: 1, Distance: -1}}},
		"must be above 0":           {Constraints: []Constraint{{Kind: Weight, Rule: 1, Weight: math.NaN()}}},
		"unknown constraint":        {Constraints: []Constraint{{Kind: "glue", Rule: 1}}},
		"unknown algorithm":         {Algorithm: "bogosort"},
		"has a figure for rule #7":  {Latency: Latency{Model: LatencyTable, Rules: []RuleLatency{{"T", 7, 1}}}},
	} {
		if _, err := Optimize(t.Context(), list, nil, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := Optimize(t.Context(), list, []int{0, 1, 1}, Options{}); err == nil {
		t.Error("accepted a running order that repeats a rule")
	}
}
