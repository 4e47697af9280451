package cli

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

type compareCommand struct {
	input  inputFlags
	sides  [2]compareSide
	format choice
}

// A compareSide overrides the input flags for one of the two files.
type compareSide struct {
	platform choice
	name     string
}

func newCompareCommand() *cobra.Command {
	var c compareCommand
	cmd := &cobra.Command{
		Use:   "compare OLD NEW",
		Short: "Prove two lists equivalent, or show packets that they treat differently",
		Long: `Prove that the lists of two files are equivalent, or show each kind of difference
as a packet and the two rules that it hits. The platforms may differ.

If each file has one list, those two are compared. Otherwise lists are paired
by name, and a list in one file only is a difference. Where the lists are applied
is not compared.

On Linux, each table is compared as a whole, following jumps from its built-in
chains, so it does not matter how the rules are split into chains. If either file is
nftables, all the tables on each hook are compared together. That can prove that a
migration from iptables kept the policy.

Exit status: 0 if equivalent, 1 if different, 2 for an error or if undecided.`,
		Example: `  aclopt compare examples/edge.txt examples/edge-edited.cfg
  aclopt optimize examples/edge.txt --format config | aclopt compare examples/edge.txt -
  aclopt compare ios.cfg nxos.cfg --old-acl 101 --new-acl EDGE-IN`,
		Args: needArgs(2, 2, "two files, OLD and NEW"),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json")
	for i, side := range []string{"old", "new"} {
		c.sides[i].platform.register(cmd, side+"-platform", "platform of the "+side+" file", "", platformNames()...)
		cmd.Flags().StringVar(&c.sides[i].name, side+"-acl", "", "`name` of the list in the "+side+" file")
		completeListNames(cmd, side+"-acl")
	}
	return cmd
}

// compareResult is the JSON that compare prints.
type compareResult struct {
	Verdict    acl.Verdict `json:"verdict"`
	Equivalent bool        `json:"equivalent"`
	ACLs       []listDiff  `json:"acls"`
	OnlyOld    []listName  `json:"only_old"`
	OnlyNew    []listName  `json:"only_new"`

	// Unshown holds the tables that one file has, and that the other says nothing of.
	Unshown []listName `json:"not_compared,omitempty"`

	// ChangedSets names the sets that rules use, and to which the files give different members.
	ChangedSets []string `json:"changed_sets,omitempty"`

	// split holds the chains of one file only that make no difference.
	split []listName

	// compiled holds the chains that are compiled in the old file, and in the new one.
	compiled [2][]listName
}

type listName struct {
	Name   string `json:"name"`
	Family string `json:"family"`
}

func nameOf(l *acl.List) listName { return listName{l.Name, l.Family.String()} }

func (n listName) label() string {
	if n.Family == acl.IPv6.String() {
		return printable(n.Name) + " (ipv6)"
	}
	return printable(n.Name)
}

type listDiff struct {
	listName
	NewName string `json:"new_name"`
	report.Diff

	// called marks a chain that counts only through the chains that call it.
	called bool
}

func (c *compareCommand) run(cmd *cobra.Command, paths []string) error {
	result := &compareResult{Verdict: acl.Equivalent, OnlyOld: []listName{}, OnlyNew: []listName{}}
	var sides [2][]*acl.Config
	for i, side := range c.sides {
		flags := c.input
		flags.name, flags.platform.value = cmp.Or(side.name, flags.name), cmp.Or(side.platform.value, flags.platform.value)
		var err error
		if sides[i], result.compiled[i], err = flags.loadOwn(cmd, paths[i:i+1]); err != nil {
			return err
		}
		printWarnings(cmd, sides[i])
	}
	before, after := listsOf(sides[0]), listsOf(sides[1])
	named := c.sides[0].name+c.sides[1].name != ""
	pairs := [][2]*acl.List{{before[0], after[0]}}
	if !named && c.input.name == "" && result.compareHosts(cmd.Context(), sides, families[c.input.family.value]) {
		pairs = nil
	} else if len(before) > 1 || len(after) > 1 {
		if !named && c.input.name == "" {
			before, after = result.compareRulesets(cmd.Context(), sides)
		}
		pairs = result.pairLists(before, after)
	}
	if len(pairs) == 0 && len(result.ACLs) == 0 {
		return fmt.Errorf("no list has the same name in both files: the old has %s, and the new has %s; choose with --old-acl and --new-acl",
			nameLists(listsOf(sides[0])), nameLists(listsOf(sides[1])))
	}
	if named { // the other lists were not asked about
		result.Verdict, result.OnlyOld, result.OnlyNew = acl.Equivalent, []listName{}, []listName{}
	}
	for _, pair := range pairs {
		diff := report.CompareFrom(cmd.Context(), configOf(sides[0], pair[0]), configOf(sides[1], pair[1]), pair[0], pair[1])
		result.ACLs = append(result.ACLs, listDiff{listName: nameOf(pair[0]), NewName: pair[1].Name, Diff: diff})
		result.Verdict = report.Worse(result.Verdict, diff.Verdict)
	}
	result.compareSets(sides)
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	result.Equivalent = result.Verdict == acl.Equivalent
	for i, path := range paths {
		if citesRules := !result.Equivalent; citesRules && len(result.compiled[i]) > 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), printable(pathName(path)+": warning: "+numberedAsOwn))
		}
	}
	if err := c.print(cmd.OutOrStdout(), result); err != nil {
		return err
	}
	return map[acl.Verdict]error{acl.Different: exitFindings, acl.Undecided: exitError}[result.Verdict]
}

// compareSets withholds "equivalent" from rules that agree, but look packets up in sets that do not.
func (r *compareResult) compareSets(sides [2][]*acl.Config) {
	before, after := sides[0][0], sides[1][0]
	changedSets := all.Of(before.Platform).Syntax.ChangedSets
	if changedSets == nil || before.Platform != after.Platform || len(sides[0]) > 1 || len(sides[1]) > 1 {
		return
	}
	if r.ChangedSets = changedSets(before, after); len(r.ChangedSets) > 0 {
		r.Verdict = report.Worse(r.Verdict, acl.Undecided)
	}
}

// configOf returns the configuration that holds a list.
func configOf(configs []*acl.Config, list *acl.List) *acl.Config {
	return configs[slices.IndexFunc(configs, func(c *acl.Config) bool { return slices.Contains(c.Lists, list) })]
}

// compareRulesets adds the rulesets that can be compared whole, and returns the other lists of each side.
func (r *compareResult) compareRulesets(ctx context.Context, sides [2][]*acl.Config) (before, after []*acl.List) {
	before, after = listsOf(sides[0]), listsOf(sides[1])
	if len(sides[0]) > 1 || len(sides[1]) > 1 {
		return before, after
	}
	without := func(lists []*acl.List, rs *acl.Ruleset) []*acl.List {
		return slices.DeleteFunc(lists, func(l *acl.List) bool { return rs != nil && slices.Contains(rs.Chains, l) })
	}
	for _, pair := range report.PairRulesets(sides[0][0], sides[1][0]) {
		before, after = without(before, pair[0]), without(after, pair[1])
		if side := slices.Index(pair[:], nil); side >= 0 && sides[side][0].Lists[0].Incomplete != "" {
			r.Unshown = append(r.Unshown, listName{pair[1-side].Name, pair[1-side].Family.String()})
			continue
		}
		r.add(report.CompareRulesets(ctx, pair[0], pair[1]))
	}
	return before, after
}

// compareHosts compares the files hook by hook, and reports whether they are such as can be.
func (r *compareResult) compareHosts(ctx context.Context, sides [2][]*acl.Config, family acl.Family) bool {
	if len(sides[0]) > 1 || len(sides[1]) > 1 {
		return false
	}
	diff, unshown, ok := report.CompareHosts(ctx, sides[0][0], sides[1][0], family)
	for _, rs := range unshown {
		r.Unshown = append(r.Unshown, listName{rs.Name, rs.Family.String()})
	}
	if ok {
		r.add(diff)
	}
	return ok
}

func (r *compareResult) add(diff report.RulesetDiff) {
	r.Verdict = report.Worse(r.Verdict, diff.Verdict)
	for _, chain := range diff.Chains {
		name := listName{chain.Name, chain.Family.String()}
		switch {
		case chain.InOld && chain.InNew, chain.Entry && chain.Compared:
			r.ACLs = append(r.ACLs, listDiff{name, chain.Name, chain.Diff, !chain.Entry})
		case diff.Verdict == acl.Equivalent:
			r.split = append(r.split, name)
		case chain.InOld:
			r.OnlyOld = append(r.OnlyOld, name)
		default:
			r.OnlyNew = append(r.OnlyNew, name)
		}
	}
}

// pairLists pairs lists by name, and records each of the rest as a difference.
func (r *compareResult) pairLists(before, after []*acl.List) [][2]*acl.List {
	var pairs [][2]*acl.List
	after = slices.Clone(after)
	for _, old := range before {
		i := slices.IndexFunc(after, func(l *acl.List) bool { return l.Name == old.Name && l.Family == old.Family })
		if i < 0 {
			i = slices.IndexFunc(after, func(l *acl.List) bool {
				return l.Name == old.Name && l.Platform != old.Platform && min(l.Family, old.Family) == acl.AnyFamily
			})
		}
		if i < 0 {
			r.Verdict, r.OnlyOld = acl.Different, append(r.OnlyOld, nameOf(old))
			continue
		}
		pairs = append(pairs, [2]*acl.List{old, after[i]})
		after = slices.Delete(after, i, i+1)
	}
	for _, l := range after {
		r.Verdict, r.OnlyNew = acl.Different, append(r.OnlyNew, nameOf(l))
	}
	return pairs
}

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
