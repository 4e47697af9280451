package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/compile"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// compileAll is optimizeAll for --compile, given whole configurations.
func compileAll(ctx context.Context, cmd *cobra.Command, configs []*acl.Config, selection plan.Selection, opts plan.Options) (
	results []*plan.Result, working []*acl.Config, err error,
) {
	for _, config := range configs {
		if len(selection.Of(config).Lists) == 0 {
			continue
		}
		result, compiled, err := compile.OptimizeConfig(ctx, config, selection, opts)
		if err != nil {
			return nil, nil, err
		}
		for _, w := range result.Warnings[len(config.Warnings):] {
			fmt.Fprintln(cmd.ErrOrStderr(), printable(location(w.File, w.Line)+"warning: "+w.Message))
		}
		results, working = append(results, result), append(working, plan.Selection{Family: selection.Family}.Of(compiled))
	}
	return results, working, nil
}

// restore prints the administrator's own chains of a compiled ruleset, as a file to load.
func (c *optimizeCommand) restore(ctx context.Context, cmd *cobra.Command, configs []*acl.Config) error {
	if c.input.name != "" || (cmd.Flags().Changed("format") && c.format.value != "config") {
		return errors.New("--restore prints a whole ruleset to load, so it takes neither --acl nor another --format")
	}
	if !oneDevice(configs) {
		return errors.New("--restore writes text for one device, but the files are from several; give the files of one device")
	}
	if !slices.ContainsFunc(configs, isCompiled) {
		fmt.Fprintln(cmd.ErrOrStderr(), "The input is not compiled, so its rules are printed as they are.")
	}
	for _, config := range configs {
		own, folded, err := compile.FoldConfig(ctx, config)
		if err != nil {
			return err
		}
		printFoldingNotes(cmd.ErrOrStderr(), folded)
		if err := syntax.WriteConfig(cmd.OutOrStdout(), c.input.selection().Of(own)); err != nil {
			return err
		}
	}
	return nil
}

func printFoldingNotes(w io.Writer, folded []*compile.Folded) {
	for _, f := range folded {
		for _, note := range f.Notes {
			fmt.Fprintln(w, printable("warning: "+note))
		}
	}
}

// printCompiled is printFirewall for a compiled ruleset.
func (v *resultView) printCompiled(f firewallView, changed int) {
	if f.Packets > 0 {
		v.paragraph("", costOfRuleset(f.Total, changed > 0).line(", in all chains (estimated)"))
	}
	v.paragraph("", worstCaseLine(f.WorstBefore, f.WorstAfter))
	if changed == 0 {
		v.paragraph("", "Compiling would change nothing.")
	} else {
		v.paragraph("", fmt.Sprintf("This changes %s, and is proved to keep the policy. To get the file to load, add --format config.", human.Count(changed, "chain")))
		v.paragraph("", "Once it is loaded, a script that finds a rule by its chain or its number may no longer find it there. "+
			"To get your own chains back, run aclopt optimize --restore on a dump of the host.")
	}
}

func worstCaseLine(before, after int) string {
	if before == after {
		return fmt.Sprintf("Worst case for one packet: at most %s checked.", human.Count(before, "rule"))
	}
	return fmt.Sprintf("Worst case for one packet: at most %s → %s checked.", human.Grouped(before), human.Count(after, "rule"))
}

func hasTree(r *plan.Report) bool { return r.Compiled != nil && r.Compiled.Tree != nil }

// treeSummary is summary for a chain with guards.
func treeSummary(r *plan.Report) (lines []string) {
	c := r.Compiled
	if r.TotalHits > 0 {
		lines = append(lines, costOfList(r).line(" (estimated)"))
	}
	shape := fmt.Sprintf("The rules are grouped into %s, at most %s deep.", human.Count(c.Generated, "generated chain"), human.Count(c.Levels, "jump"))
	if c.KeepsCounts {
		shape += " Each rule counts the same packets as in your order."
	}
	return append(lines, worstCaseLine(c.WorstBefore, c.WorstAfter), shape)
}

// mostNodes is how many rows of a tree are shown unless it is unfolded.
const mostNodes = 40

// printTree shows as many levels of the tree as fit, and sums up what is below them.
func (v *resultView) printTree(r *plan.Report) {
	levels := 1
	for levels <= r.Compiled.Levels && (v.unfold || countNodes(r.Compiled.Tree, levels+1) <= mostNodes) {
		levels++
	}
	width, shown := len(human.Grouped(r.TotalHits)), 0
	for _, n := range r.Compiled.Tree {
		width = max(width, len(human.Grouped(n.Hits)), len("Hits"))
	}
	fmt.Fprintf(v.w, "\n  %*s  Guards (▸), and rules with their position in your list (#)\n", width, "Hits")
	var show func(nodes []plan.Node, level int)
	show = func(nodes []plan.Node, level int) {
		for _, n := range nodes {
			if shown++; shown > mostNodes && !v.unfold {
				return
			}
			lead := fmt.Sprintf("  %*s  %s", width, human.Grouped(n.Hits), strings.Repeat("  ", level-1))
			for k, line := range wrap(describeNode(r.Rules, n, level < levels), max(v.width-len(lead), 20), "    ") {
				if k > 0 {
					lead = strings.Repeat(" ", len(lead))
				}
				fmt.Fprintln(v.w, lead+line)
			}
			if level < levels {
				show(n.Children, level+1)
			}
		}
	}
	show(r.Compiled.Tree, 1)
	if levels <= r.Compiled.Levels || (shown > mostNodes && !v.unfold) {
		fmt.Fprintln(v.w, "  Show the whole tree with --unfold.")
	}
}

func describeNode(rules []report.Rule, n plan.Node, open bool) string {
	if n.Rule > 0 {
		return fmt.Sprintf("#%d %s", n.Rule, rules[n.Rule-1].Text)
	}
	mark, guard := "▸", n.Guard
	if n.InMap {
		guard = "map: " + guard
	}
	if open {
		mark = "▾"
	}
	if guard == "" {
		guard = "then"
	}
	return fmt.Sprintf("%s %s (%s)", mark, guard, human.Count(len(compile.Leaves(n.Children)), "rule"))
}

func countNodes(nodes []plan.Node, levels int) int {
	n := len(nodes)
	for k := 0; k < len(nodes) && levels > 1; k++ {
		n += countNodes(nodes[k].Children, levels-1)
	}
	return n
}
