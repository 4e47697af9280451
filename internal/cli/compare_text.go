package cli

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
)

func (c *compareCommand) print(out io.Writer, result *compareResult) error {
	if c.format.value == "json" {
		return printJSON(out, result)
	}
	w := bufio.NewWriter(out)
	unchanged := 0
	for _, d := range result.ACLs {
		compiledIn := result.whereCompiled(d)
		switch edited := len(d.Added)+len(d.Removed)+len(d.Moved) > 0; {
		case !d.called:
			printDiff(w, d, compiledIn)
		case !edited && compiledIn == "":
			unchanged++
		default:
			fmt.Fprintf(w, "%s: %s\n", d.label(), countEdits(d.Diff, compiledIn))
			if d.Scope != "" {
				fmt.Fprintln(w, " ", printable(d.Scope))
			}
			if d.Verdict != acl.Equivalent {
				printEdits(w, d.Diff)
			}
		}
	}
	if unchanged > 0 {
		fmt.Fprintf(w, "The same in both files: %s.\n", human.Count(unchanged, "other list"))
	}
	for _, name := range result.ChangedSets {
		fmt.Fprintf(w, "The %s has different members in the new file, so packets may get a different outcome even where the rules agree.\n", printable(name))
	}
	for _, name := range result.Unshown {
		fmt.Fprintf(w, "Table %s: not compared, because the other file does not cover it.\n", name.label())
	}
	for _, name := range result.split {
		fmt.Fprintf(w, "%s: in one file only, but this does not change the outcome of any packet.\n", name.label())
	}
	for _, name := range result.OnlyOld {
		fmt.Fprintf(w, "%s: only in the old file.\n", name.label())
	}
	for _, name := range result.OnlyNew {
		fmt.Fprintf(w, "%s: only in the new file.\n", name.label())
	}
	return w.Flush()
}

// whereCompiled names the files in which a chain is compiled. It is empty if there are none.
func (r *compareResult) whereCompiled(d listDiff) string {
	has := func(side int, name string) bool {
		// A chain for both IP versions is compared under each of them.
		return slices.Contains(r.compiled[side], listName{name, d.Family}) || slices.Contains(r.compiled[side], listName{name, acl.AnyFamily.String()})
	}
	switch inOld, inNew := has(0, d.Name), has(1, d.NewName); {
	case inOld && inNew:
		return "both files"
	case inOld:
		return "the old file"
	case inNew:
		return "the new file"
	}
	return ""
}

func printDiff(w io.Writer, d listDiff, compiledIn string) {
	name := d.label()
	if d.NewName != d.Name {
		name += " and " + printable(d.NewName)
	}
	verdict := string(d.Verdict) + "."
	if d.Verdict == acl.Equivalent {
		verdict += " Every packet has the same outcome in both."
	}
	fmt.Fprintf(w, "%s: %s %s\n", name, verdict, countEdits(d.Diff, compiledIn))
	for _, sentence := range append([]string{d.Reason, d.Scope, fragmentsNote(d.Diff)}, d.Notes...) {
		if sentence != "" {
			fmt.Fprintln(w, " ", printable(sentence))
		}
	}
	for _, difference := range d.Differences {
		fmt.Fprintf(w, "\n  %s\n    old: %s\n    new: %s\n", printable(difference.Packet), matchText(difference.Old), matchText(difference.New))
		if difference.Doubtful {
			fmt.Fprintln(w, "    unless a rule that is not understood matches it first")
		}
	}
	if d.More {
		fmt.Fprintln(w, "\n  There may be more differences.")
	}
	if d.Verdict != acl.Equivalent {
		printEdits(w, d.Diff)
	}
}

// fragmentsNote sums up the usual result of comparing one policy on two platforms.
func fragmentsNote(d report.Diff) string {
	isWhole := func(x report.Difference) bool { return !strings.Contains(x.Packet, " fragment") }
	if len(d.Differences) < 2 || slices.ContainsFunc(d.Differences, isWhole) {
		return ""
	}
	return "Each difference below is in the later fragments of a packet, which carry no ports."
}

// countEdits speaks of the administrator's rules, even where a file has them compiled.
func countEdits(d report.Diff, compiledIn string) string {
	elsewhere := func(x report.Difference) bool { return x.Old.Chain != "" || x.New.Chain != "" }
	switch {
	case len(d.Added)+len(d.Removed)+len(d.Moved) > 0:
		counts := fmt.Sprintf("Rules: %d added, %d removed, %d moved.", len(d.Added), len(d.Removed), len(d.Moved))
		if compiledIn != "" {
			counts += " It is compiled in " + compiledIn + "."
		}
		return counts
	case slices.ContainsFunc(d.Differences, elsewhere):
		return "Its own rules are the same; the difference is in a list that it leads to."
	case compiledIn != "":
		return "It is compiled in " + compiledIn + ", from the same rules."
	}
	return "The rules and their order are the same."
}

func printEdits(w io.Writer, d report.Diff) {
	var lines []string
	for _, rule := range d.Removed {
		lines = append(lines, "- old "+rule.Seq.CiteWhole(rule.Text)+onLine(rule.Line))
	}
	for _, rule := range d.Added {
		lines = append(lines, "+ new "+rule.Seq.CiteWhole(rule.Text)+onLine(rule.Line))
	}
	for _, move := range d.Moved {
		lines = append(lines, fmt.Sprintf("~ old %s moves from #%d to #%d", move.Seq.Cite(move.Text), move.From, move.To))
	}
	const most = 40
	if len(lines) == 0 {
		return
	}
	if len(lines) > most {
		lines = append(lines[:most], fmt.Sprintf("%d more; --format json lists them all.", len(lines)-most))
	}
	fmt.Fprintln(w)
	for _, line := range lines {
		fmt.Fprintln(w, " ", printable(line))
	}
}

func matchText(m report.Match) string {
	chain := ""
	if m.Chain != "" {
		chain = " of " + m.Chain
	}
	if m.Rule == 0 {
		return printable(m.Outcome + chain)
	}
	return printable(m.Outcome + " by " + m.Seq.Cite(m.Text) + chain + onLine(m.Line))
}

// onLine says that the line is the file's, because an ASA has line numbers of its own.
func onLine(line int) string { return fmt.Sprintf(" (line %d of the file)", line) }
