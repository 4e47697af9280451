// Package plan turns a list, its hits and its constraints into a proved working
// order. It does no I/O.
//
// As in package report, positions in a Report count rules from 1, and plain []int
// orders in signatures are indexes from 0.
package plan

import (
	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/report"
	"aclopt/solver"
)

// Report is a list together with its working order.
type Report struct {
	report.Listing

	Ruleset string `json:"ruleset,omitempty" doc:"The name of the ruleset that the list is a chain of, as in totals."`

	Order     []int            `json:"order" doc:"The optimised order, as positions in rules. After a clean-up, dropped rules are absent and a merged rule has the position named by its edit's into."`
	Algorithm solver.Algorithm `json:"algorithm"`

	CostBefore float64 `json:"cost_before" doc:"Cost per counted packet in the running order; 0 without hits."`
	CostAfter  float64 `json:"cost_after" doc:"Cost in the optimised order: an upper limit, unless exact or estimate is set."`
	LowerBound float64 `json:"lower_bound" doc:"No order that keeps the dependencies and constraints costs less for these hits."`
	Unit       string  `json:"unit" doc:"What the costs count per packet, such as 'rules tested'."`
	Optimal    bool    `json:"optimal" doc:"The order is proved cheapest for these hits, dependencies and constraints."`
	Equivalent bool    `json:"equivalent" doc:"The separate check proved that the optimised order keeps the policy."`
	Exact      bool    `json:"exact" doc:"Both costs come from replaying packets and are exact for that traffic."`
	Estimate   bool    `json:"estimate" doc:"cost_after is neither exact nor an upper limit; the notes say why."`

	AllCounted bool `json:"all_counted" doc:"Every packet has a counter. Otherwise those that match no rule are left out, and the share saved may be smaller."`

	TotalHits  uint64 `json:"total_hits" doc:"The packets that the costs are averaged over; 0 means that there was nothing to order by. It stops at 2^64-1."`
	Changed    bool   `json:"changed" doc:"The optimised order differs from what runs now."`
	Iterations int64  `json:"iterations"`

	Compiled *Compiled `json:"compiled,omitempty" doc:"Set if the ruleset was compiled. The order is then that of the tree's rules."`

	Edits       []Edit           `json:"edits" doc:"What clean-up dropped and merged, apart from moves."`
	Constraints []Constraint     `json:"constraints"`
	Speed       report.SpeedNote `json:"speed"`
	Notes       []report.Note    `json:"notes" doc:"What a reader must know to judge the figures."`
}

// Edit is one step of a clean-up.
type Edit struct {
	Kind    acl.FindingKind `json:"kind"`
	Rules   []int           `json:"rules" doc:"The positions dropped or merged."`
	Into    int             `json:"into,omitempty" doc:"For a merge, the position that stands for the new rule in order."`
	Text    string          `json:"text,omitempty" doc:"For a merge, the new rule."`
	Message string          `json:"message"`
}

// Saving returns the share of the cost that the working order saves. It is
// negative when constraints or a clean-up make the list dearer.
func (r *Report) Saving() float64 { return report.Saving(r.CostBefore, r.CostAfter) }

// Gap returns how far the cost may be above the best possible, as a share of it.
func (r *Report) Gap() float64 {
	if r.Optimal || r.LowerBound <= 0 {
		return 0
	}
	return max(0, r.CostAfter/r.LowerBound-1)
}

// Working returns the rules in working order, with merges applied. Each keeps
// the Position that it has in Rules.
func (r *Report) Working() []report.Rule {
	merged := make(map[int]report.Rule)
	for _, e := range r.Edits {
		if e.Into != 0 {
			merged[e.Into] = r.mergedRule(e)
		}
	}
	rules := make([]report.Rule, len(r.Order))
	for i, position := range r.Order {
		rule, ok := merged[position]
		if !ok {
			rule = r.Rules[position-1]
		}
		rules[i] = rule
	}
	return rules
}

func (r *Report) mergedRule(e Edit) report.Rule {
	rule := r.Rules[e.Into-1]
	rule.Seq, rule.Text, rule.Remarks = "", e.Text, nil
	var hits uint64
	for _, position := range e.Rules {
		part := r.Rules[position-1]
		rule.Remarks = append(rule.Remarks, part.Remarks...)
		if part.Hits != nil {
			hits = listops.AddCounts(hits, *part.Hits)
			rule.Hits = &hits
		}
	}
	return rule
}
