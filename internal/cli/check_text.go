package cli

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
)

// mostMembers is how many rules of a group are named below its first.
const mostMembers = 3

// lineBudget is about how many lines one kind of finding gets for one file. Errors
// have no limit.
var lineBudget = map[report.Severity]int{report.SeverityError: math.MaxInt, report.SeverityWarning: 15, report.SeverityNote: 8}

// A findingGroup is findings with one cause, and the list that they are in, if any.
type findingGroup struct {
	report.Group

	list *report.Listing
}

func (g findingGroup) first() listFinding { return listFinding{g.Group[0], g.list} }

// line writes a finding as a linter would.
func (f listFinding) line() string {
	text := fmt.Sprintf("%s%s: %s", location(f.File, f.Line), f.Kind, f.Message)
	if f.Rule > 0 {
		text += " [" + f.list.Label() + "]"
	}
	text += " [id " + f.ID + "]"
	if f.Accepted != nil {
		text += fmt.Sprintf(" [accepted in a %s: %s]", f.Accepted.Source, f.Accepted.Reason)
	}
	return text
}

// everyLine returns a line for each finding, accepted or not, the gravest first.
func (r *checkResult) everyLine() []string {
	findings := r.all()
	slices.SortStableFunc(findings, func(a, b listFinding) int { return report.GravestFirst(&a.Finding, &b.Finding) })
	lines := make([]string, len(findings))
	for i, f := range findings {
		lines[i] = f.line()
	}
	return lines
}

// groupedLines returns the open findings by cause, the gravest first.
func (r *checkResult) groupedLines() []string {
	groups := r.openGroups()
	slices.SortStableFunc(groups, compareSections)
	var lines []string
	for len(groups) > 0 {
		end := 1
		for end < len(groups) && compareSections(groups[0], groups[end]) == 0 {
			end++
		}
		lines, groups = append(lines, sectionLines(groups[:end])...), groups[end:]
	}
	return lines
}

// openGroups groups findings about rules within their list, and others within their file.
func (r *checkResult) openGroups() []findingGroup {
	type scope struct {
		list *report.Listing
		file string
	}
	var scopes []scope
	findings := map[scope][]report.Finding{}
	for list, f := range r.Each {
		in := scope{list: list}
		if f.Rule == 0 {
			in = scope{file: f.File}
		}
		if findings[in] == nil {
			scopes = append(scopes, in)
		}
		findings[in] = append(findings[in], *f)
	}
	var groups []findingGroup
	for _, in := range scopes {
		for _, g := range report.Groups(report.Open(findings[in])) {
			groups = append(groups, findingGroup{g, in.list})
		}
	}
	return groups
}

// compareSections orders groups into sections, each of one kind and one file.
func compareSections(a, b findingGroup) int {
	return cmp.Or(report.GravestFirst(&a.Group[0], &b.Group[0]), cmp.Compare(a.Group[0].File, b.Group[0].File))
}

// sectionLines spells out groups of one kind and file. If they do not all fit in
// the budget, it takes the largest and counts the rest.
func sectionLines(groups []findingGroup) []string {
	first, length := groups[0].first(), 0
	for _, g := range groups {
		length += len(g.lines())
	}
	budget := lineBudget[first.Severity]
	if length > budget {
		slices.SortStableFunc(groups, func(a, b findingGroup) int { return cmp.Compare(len(b.Group), len(a.Group)) })
	}
	var lines []string
	left, lists := 0, map[*report.Listing]bool{}
	for _, g := range groups {
		if len(lines) < budget {
			lines = append(lines, g.lines()...)
		} else {
			left, lists[g.list] = left+len(g.Group), true
		}
	}
	if left == 0 {
		return lines
	}
	where := ""
	if len(lists) > 1 {
		where = " in " + human.Count(len(lists), "list")
	}
	return append(lines, fmt.Sprintf("%s%s: %s more%s; --all shows them.", location(first.File, 0), first.Kind, human.Grouped(left), where))
}

func (g findingGroup) lines() []string {
	lines, others := []string{g.first().line()}, g.Group[1:]
	for _, f := range others[:min(len(others), mostMembers)] {
		subject := f.Message
		if f.Rule > 0 {
			subject = f.Seq.Cite(f.Text)
		}
		lines = append(lines, fmt.Sprintf("    same cause, line %d: %s [id %s]", f.Line, subject, f.ID))
	}
	if more := len(others) - mostMembers; more > 0 {
		lines = append(lines, fmt.Sprintf("    and %s more with the same cause; --all shows them.", human.Grouped(more)))
	}
	return lines
}

// printSummary counts the open findings by severity and kind.
func printSummary(w io.Writer, result *checkResult) {
	all, accepted := result.all(), 0
	counts := map[report.Severity]map[acl.FindingKind]int{report.SeverityError: {}, report.SeverityWarning: {}, report.SeverityNote: {}}
	for _, f := range all {
		if f.Accepted != nil {
			accepted++
		} else {
			counts[f.Severity][f.Kind]++
		}
	}
	var totals, details []string
	for _, severity := range report.Severities {
		var kinds []string
		total := 0
		for _, k := range report.FindingKinds() {
			if n := counts[severity][k.Kind]; n > 0 {
				kinds, total = append(kinds, fmt.Sprint(human.Grouped(n), " ", k.Kind)), total+n
			}
		}
		if total > 0 {
			totals = append(totals, human.Count(total, string(severity)))
			details = append(details, fmt.Sprintf("  %-9s %s\n", severity+"s:", strings.Join(kinds, ", ")))
		}
	}
	outcome := strings.Join(totals, ", ")
	switch {
	case len(all) == 0:
		outcome = "no findings"
	case accepted > 0:
		outcome = fmt.Sprintf("%s; %s accepted", cmp.Or(outcome, "no open findings"), human.Grouped(accepted))
	}
	fmt.Fprintf(w, "Checked %s: %s.\n%s", human.Count(len(result.ACLs), "list"), outcome, strings.Join(details, ""))
}
