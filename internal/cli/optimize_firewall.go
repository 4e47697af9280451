package cli

import (
	"cmp"
	"fmt"
	"slices"
	"text/tabwriter"

	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// A deviceView sorts one device's lists into those that get a section and those that are folded.
type deviceView struct {
	firewalls        []firewallView
	detailed, folded []plan.Report
}

// A firewallView is a total, and the chains that it adds up, the busiest first.
type firewallView struct {
	plan.Total

	chains []*plan.Report
}

// A chain matters if it has this much of the tests, or of the saving.
const (
	notableShare = 0.01
	mostInTable  = 10
	mostDetailed = 3
)

// longChain is the most rules that a chain shows among others.
const longChain = 100

func testsBefore(r *plan.Report) float64 { return float64(r.TotalHits) * r.CostBefore }
func testsSaved(r *plan.Report) float64  { return float64(r.TotalHits) * (r.CostBefore - r.CostAfter) }

func newDeviceView(result *plan.Result, unfold bool) *deviceView {
	v := &deviceView{}
	matters := map[*plan.Report]bool{}
	for _, total := range result.Totals {
		f := firewallView{Total: total}
		for i := range result.ACLs {
			if r := &result.ACLs[i]; r.Ruleset == total.Name && r.Family == total.Family {
				f.chains = append(f.chains, r)
			}
		}
		slices.SortStableFunc(f.chains, func(a, b *plan.Report) int { return cmp.Compare(testsBefore(b), testsBefore(a)) })
		for _, r := range f.thatMatter() {
			matters[r] = true
		}
		v.firewalls = append(v.firewalls, f)
	}
	for i := range result.ACLs {
		r := &result.ACLs[i]
		if r.Ruleset == "" || matters[r] || unfold || len(result.ACLs) == 1 {
			v.detailed = append(v.detailed, *r)
		} else {
			v.folded = append(v.folded, *r)
		}
	}
	return v
}

// thatMatter returns the few chains that save the most, or all with rules if they are as few.
func (f *firewallView) thatMatter() []*plan.Report {
	chains := slices.DeleteFunc(slices.Clone(f.chains), func(r *plan.Report) bool { return len(r.Rules) == 0 })
	if len(chains) <= mostDetailed {
		return chains
	}
	saved := float64(f.Packets) * (f.CostBefore - f.CostAfter)
	chains = slices.DeleteFunc(chains, func(r *plan.Report) bool { return !r.Changed || testsSaved(r) < notableShare*saved })
	slices.SortStableFunc(chains, func(a, b *plan.Report) int { return cmp.Compare(testsSaved(b), testsSaved(a)) })
	return chains[:min(len(chains), mostDetailed)]
}

func (v *resultView) printFirewall(f firewallView) {
	name, changed := "Ruleset "+f.Name, 0
	if f.Device != "" {
		name += " on " + f.Device
	}
	for _, r := range f.chains {
		if r.Changed {
			changed++
		}
	}
	about := familyWords(f.Family)
	if f.Packets > 0 {
		about += "; " + human.Count(f.Packets, "packet") + " in all"
	}
	v.begin(fmt.Sprintf("%s (%s)", name, about))
	switch {
	case slices.ContainsFunc(f.chains, func(r *plan.Report) bool { return r.Compiled != nil }):
		v.printCompiled(f, changed)
	case f.Packets == 0:
		v.paragraph("", "There is nothing to order by.")
		return
	case changed == 0:
		v.paragraph("", costOfRuleset(f.Total, false).line(", in all chains")+" The running order could not be improved.")
	default:
		v.paragraph("", costOfRuleset(f.Total, true).line(", in all chains"))
		v.paragraph("", fmt.Sprintf("This changes %s, and is proved to keep the policy.", human.Count(changed, "chain")))
	}
	if f.Estimate && f.Packets > 0 {
		v.paragraph("", "The figures are estimates: the counters do not show every packet's path through the chains.")
	}
	v.printBusiest(f)
}

func (v *resultView) printBusiest(f firewallView) {
	all := float64(f.Packets) * f.CostBefore
	busy := slices.DeleteFunc(slices.Clone(f.chains), func(r *plan.Report) bool { return testsBefore(r) <= notableShare*all })
	if len(busy) < 2 {
		return
	}
	table := tabwriter.NewWriter(v.w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n  Chain\tRules\tShare of the total\tPer packet in the chain")
	for _, r := range busy[:min(len(busy), mostInTable)] {
		cost := figure(r.CostBefore)
		if r.Changed {
			cost += " → " + figure(r.CostAfter)
		}
		fmt.Fprintf(table, "  %s\t%d\t%s\t%s\n", printable(r.Name), len(r.Rules), report.Percent(testsBefore(r)/all), cost)
	}
	_ = table.Flush() // v.w keeps the error
}

// printFolded sums up the chains that get no section, with all that must not be missed in them.
func (v *resultView) printFolded(chains []plan.Report) {
	var edits []plan.Edit
	var findings []report.Finding
	var notes []string
	changed, withRules := 0, 0
	for i := range chains {
		r := &chains[i]
		if r.Changed {
			changed++
		}
		withRules += min(len(r.Rules), 1)
		for _, e := range r.Edits {
			e.Message += " [" + r.Name + "]"
			edits = append(edits, e)
		}
		for _, f := range unresolved(r) {
			if f.Message += " [" + r.Name + "]"; f.Cause != "" && f.Rule > 0 {
				f.Cause += " in " + r.Name
			}
			findings = append(findings, f)
		}
		for _, n := range r.Notes {
			if n.Kind == report.NoteUndecided || n.Kind == report.NoteStopped {
				notes = append(notes, n.Message+" ["+r.Name+"]")
			} else if n.Kind == report.NoteNoHits && !r.Counted && !slices.Contains(notes, n.Message) {
				notes = append(notes, n.Message)
			}
		}
	}
	if withRules == 0 && len(findings) == 0 {
		return
	}
	v.begin(fmt.Sprintf("Not shown: %s with rules, of which %d changed. Show one with --acl NAME, or all with --unfold.", human.Count(withRules, "chain"), changed))
	v.section("Clean-up", editLines(edits))
	v.section("Findings", findingLines(findings))
	v.section("Notes", notes)
}
