package view

import (
	"math"
	"net/url"
	"slices"
	"testing"
	"time"

	"aclopt/internal/human"
	"aclopt/internal/plan"
)

func TestWording(t *testing.T) {
	for _, test := range [][2]string{
		{bound(true, 5, 5), "optimal"}, {bound(false, 5, 0), ""}, {bound(false, 15, 5), ""}, {bound(false, 5, 5), "within 0.01%"},
		{bound(false, 100.211, 100), "within 0.22%"}, {bound(false, 100.3, 100), "within 0.3%"},
		{short(0), "0"}, {short(0.004), "<0.01"}, {short(999.4), "999"}, {short(999.5), "1K"}, {short(1_254_000), "1.25M"}, {short(math.MaxUint64), "1.84e+19"},
		{cost(1), "1.00"}, {cost(9.999), "10.0"}, {cost(12345.6), "12,346"},
		{relative(-90 * time.Second), "1 min ago"}, {relative(3 * human.Day), "in 3 days"},
		{Sentence("must not be empty"), "Must not be empty."}, {Sentence("edge-1 refused its login"), "edge-1 refused its login."}, {Sentence(" "), ""},
	} {
		if test[0] != test[1] {
			t.Errorf("got %q, want %q", test[0], test[1])
		}
	}
}

func TestOverviewFiltersByEveryLabelledStatus(t *testing.T) {
	for status := range statusLabels {
		if !slices.Contains(listStatuses, status) {
			t.Errorf("the filter does not offer %q", status)
		}
	}
}

func TestSummaryClaimsNoMoreThanItsReport(t *testing.T) {
	for want, s := range map[string]Summary{
		"at least, on this traffic":       {Report: &plan.Report{CostBefore: 4, CostAfter: 1, Changed: true, AllCounted: true}},
		"for packets that matched a rule": {Report: &plan.Report{CostBefore: 4, CostAfter: 1, Changed: true}},
		"an estimate":                     {Report: &plan.Report{CostBefore: 4, CostAfter: 1, Changed: true, Estimate: true}},
		"at worst, on this traffic":       {Report: &plan.Report{CostBefore: 1, CostAfter: 4, Changed: true}},
	} {
		if got := s.SavingWords(); got != want || s.Ceiling() == s.Estimate {
			t.Errorf("got %q and ceiling %t, want %q", got, s.Ceiling(), want)
		}
	}
}

func formWith(text string) *Form { return &Form{Query: url.Values{"field": {text}}} }

func TestTimesInForms(t *testing.T) {
	for text, want := range map[string]int64{"": 0, "0": 0, "90s": 90, "1h 30m": 5400, "7d": 604800, "60": -1, "-1h": -1, "1.5s": -1, "99999999d": -1} {
		f := formWith(text)
		got := f.Seconds("field")
		if f.Err() != nil {
			got = -1
		}
		if got != want || (want >= 0 && formWith(SpellSeconds(want)).Seconds("field") != want) {
			t.Errorf("%q: got %d, want %d", text, got, want)
		}
	}
}

func TestConstraintsInForms(t *testing.T) {
	want := []plan.Constraint{
		{Kind: plan.Pin, Rule: 3}, {Kind: plan.Limit, Rule: 7, Distance: 5}, {Kind: plan.Block, Rule: 10, Last: 14}, {Kind: plan.Weight, Rule: 4, Weight: 2.5},
	}
	for _, text := range []string{"Pin 3\r\n\r\n limit  7 5\nblock 10 14\nweight 4 2.5", SpellConstraints(want)} {
		if got := ReadConstraints(formWith(text), "field"); !slices.Equal(got, want) {
			t.Errorf("%q: got %v", text, got)
		}
	}
	for _, bad := range []string{"pin", "pin 1 2", "limit 7", "limit x 1", "block 1 x", "hold 1 2"} {
		f := formWith("pin 1\n" + bad)
		if ReadConstraints(f, "field"); len(f.faults) != 1 || f.faults[0].Message[:7] != "line 2:" {
			t.Errorf("%q: got %v", bad, f.faults)
		}
	}
}
