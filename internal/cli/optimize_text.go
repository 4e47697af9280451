package cli

import (
	"bufio"
	"fmt"
	"math"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/solver"
)

// A resultView prints what optimize found, for people.
type resultView struct {
	w      *bufio.Writer
	width  int
	unfold bool

	started bool
}

func (v *resultView) print(results []*plan.Result) {
	all := joinResults(results)
	shown := make([]*deviceView, len(results))
	var detailed []plan.Report
	for i, result := range results {
		shown[i] = newDeviceView(result, v.unfold)
		detailed = append(detailed, shown[i].detailed...)
	}
	shared := sharedNotes(detailed)
	for _, device := range shown {
		for _, f := range device.firewalls {
			v.printFirewall(f)
		}
		for i := range device.detailed {
			r := &device.detailed[i]
			v.printList(r, shared, r.Ruleset != "" && len(r.Rules) > longChain && len(all.ACLs) > 1 && !v.unfold)
		}
		v.printFolded(device.folded)
	}
	v.section("Findings in the rest of the configuration", findingLines(all.Findings))
	v.section("Notes that apply to several lists", shared)
}

// begin sets a part of the report off from the one before.
func (v *resultView) begin(heading string) {
	if v.started {
		fmt.Fprintln(v.w)
	}
	v.started = true
	v.paragraph("", heading)
}

// printList leaves out the rules of a list that is too long to show among others.
func (v *resultView) printList(r *plan.Report, sharedNotes []string, tooLong bool) {
	v.begin(heading(r))
	for _, line := range summary(r) {
		v.paragraph("", line)
	}
	switch {
	case hasTree(r):
		v.printTree(r)
	case r.TotalHits == 0 && !r.Changed && !v.unfold:
	case tooLong:
		v.paragraph("", fmt.Sprintf("Show both orders with --acl %s.", r.Name))
	default:
		fmt.Fprintln(v.w)
		newSideBySide(r, v.width).print(v.w, v.unfold)
	}
	v.section("Clean-up", editLines(r.Edits))
	v.section("Findings", findingLines(unresolved(r)))
	v.section("Notes", slices.DeleteFunc(noteLines(r), func(line string) bool { return slices.Contains(sharedNotes, line) }))
}

func (v *resultView) paragraph(bullet, text string) {
	for _, line := range wrap(bullet+text, v.width, strings.Repeat(" ", len(bullet))) {
		fmt.Fprintln(v.w, line)
	}
}

func (v *resultView) section(title string, items []string) {
	if len(items) > 0 {
		fmt.Fprintf(v.w, "\n%s\n", title)
	}
	for _, item := range items {
		v.paragraph("  - ", item)
	}
}

func heading(r *plan.Report) string {
	name, size := r.Name, human.Count(len(r.Rules), "rule")
	if r.Device != "" {
		name += " on " + r.Device
	}
	switch {
	case r.TotalHits == math.MaxUint64:
		size += ", at least " + human.Count(r.TotalHits, "packet")
	case r.TotalHits > 0:
		size += ", " + human.Count(r.TotalHits, "packet")
	}
	family := r.Family
	if r.Kind == acl.Chain {
		family = familyWords(family)
	}
	return fmt.Sprintf("%s (%s, %s, %s; %s)", name, r.Platform, r.Kind, family, size)
}

func familyWords(family string) string {
	if family == acl.AnyFamily.String() {
		return "ipv4 and ipv6"
	}
	return family
}

func summary(r *plan.Report) []string {
	if hasTree(r) {
		return treeSummary(r)
	}
	var lines []string
	if r.TotalHits == 0 {
		lines = append(lines, "There is nothing to order by.")
	} else {
		lines = append(lines, costOfList(r).line(""))
	}
	switch {
	case !r.Changed && r.Optimal:
		lines = append(lines, "The running order is already optimal for these hit counts.")
	case len(r.Edits) > 0 && r.TotalHits > 0:
		lines = append(lines, "The cleaned list is proved to keep the policy. Its rules are in the optimised order. "+quality(r))
	case r.Changed && r.TotalHits > 0:
		lines = append(lines, "The optimised order is proved to keep the policy. "+quality(r))
	case r.Changed:
		lines = append(lines, "The optimised order is proved to keep the policy.")
	case r.LowerBound > 0:
		lines = append(lines, "The running order could not be improved. "+quality(r))
	}
	if r.Algorithm != solver.Auto && r.TotalHits > 0 {
		lines = append(lines, fmt.Sprintf("Algorithm: %s, %s.", r.Algorithm, human.Count(r.Iterations, "iteration")))
	}
	return lines
}

// A cost is what an average packet takes, before and after a change.
type cost struct {
	unit                  string
	before, after, saving float64
	changed               bool
}

func costOfList(r *plan.Report) cost {
	return cost{r.UnitWords(), r.CostBefore, r.CostAfter, r.Saving(), r.Changed}
}

func costOfRuleset(t plan.Total, changed bool) cost {
	return cost{t.UnitWords(), t.CostBefore, t.CostAfter, t.Saving(), changed}
}

// line reads "Rules checked per packet: 15.13 → 3.95, a saving of 73.9%." The scope,
// such as ", in all chains", comes before the colon.
func (c cost) line(scope string) string {
	label, unit := "Cost", " "+c.unit
	if what, isChecks := strings.CutPrefix(c.unit, "rules "); isChecks {
		label, unit = "Rules "+what, ""
	}
	line := fmt.Sprintf("%s per packet%s: %s", label, scope, figure(c.before))
	if !c.changed {
		return line + unit + "."
	}
	return fmt.Sprintf("%s → %s%s, %s.", line, figure(c.after), unit, change(c.saving))
}

func change(saving float64) string {
	if saving < 0 {
		return strings.TrimPrefix(report.Percent(saving), "-") + " more"
	}
	return "a saving of " + report.Percent(saving)
}

// figure keeps a cost readable whatever the latencies' unit.
func figure(cost float64) string {
	if cost < 1 {
		return fmt.Sprintf("%.3g", cost)
	}
	return fmt.Sprintf("%.2f", cost)
}

// quality says how much room for improvement the lower bound leaves.
func quality(r *plan.Report) string {
	switch {
	case r.Optimal:
		return "It is optimal for these hit counts."
	case r.LowerBound == 0:
		return "It is not proved optimal."
	case r.Gap() > report.WidestUsefulGap:
		return "It is not proved optimal, but for these hit counts no order can get below " + figure(r.LowerBound) + "."
	}
	return "It is within " + report.Gap(r.Gap()) + " of the best possible."
}

// mostItems is how many edits or findings of one list are spelt out.
const mostItems = 15

func editLines(edits []plan.Edit) []string {
	var lines []string
	for _, e := range edits[:min(len(edits), mostItems)] {
		lines = append(lines, fmt.Sprintf("%s: %s", e.Kind, e.Message))
	}
	if more := len(edits) - mostItems; more > 0 {
		lines = append(lines, fmt.Sprintf("%d more; --format json lists them all.", more))
	}
	return lines
}

// unresolved returns the findings about rules that clean-up left in place.
func unresolved(r *plan.Report) []report.Finding {
	edited := make(map[int]bool)
	for _, e := range r.Edits {
		for _, position := range e.Rules {
			edited[position] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(r.Findings), func(f report.Finding) bool { return edited[f.Rule] })
}

// findingLines spells out the gravest open findings by cause, and counts the rest.
func findingLines(findings []report.Finding) []string {
	var lines []string
	open, shown := report.Open(findings), 0
	groups := report.Groups(open)
	for _, g := range groups[:min(len(groups), mostItems)] {
		line := fmt.Sprintf("%s: %s", g[0].Kind, g[0].Message)
		if len(g) > 1 {
			line += fmt.Sprintf(" Not shown: %s with the same cause.", human.Count(len(g)-1, "more finding"))
		}
		lines, shown = append(lines, line), shown+len(g)
	}
	if more := len(open) - shown; more > 0 {
		lines = append(lines, fmt.Sprintf("%d more; aclopt check --all lists them all.", more))
	}
	return lines
}

func noteLines(r *plan.Report) []string {
	var lines []string
	for _, n := range r.Notes {
		lines = append(lines, n.Message)
	}
	return append(lines, r.Speed.Message)
}

// sharedNotes returns the general notes that more than one list has.
func sharedNotes(reports []plan.Report) []string {
	uses := make(map[string]int)
	var shared []string
	use := func(message string) {
		if uses[message]++; uses[message] == 2 {
			shared = append(shared, message)
		}
	}
	for _, r := range reports {
		for _, n := range r.Notes {
			if n.Kind == report.NoteCost || n.Kind == report.NoteNoHits {
				use(n.Message)
			}
		}
		use(r.Speed.Message)
	}
	return shared
}
