package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

type optimizeCommand struct {
	input  inputFlags
	order  orderFlags
	format choice

	cleanup, dropShadowed, noFindings, unfold, addCounters bool
	compile, restoreOrder                                  bool
}

func newOptimizeCommand() *cobra.Command {
	var c optimizeCommand
	cmd := &cobra.Command{
		Use:     "optimize FILE...",
		Aliases: []string{"optimise"},
		Short:   "Reorder the lists in a file by their hit counts, with a proof",
		Long: `Reorder the lists in a file so that busy rules are checked first, and prove that
no packet's outcome changes. Nothing is written to the file or to a device.

FILE is show output or a configuration, or - for standard input. Files of one
device are joined: a configuration adds remarks and groups to the counters, and
two captures give the hits counted between them. In the flags, a position is a
rule's place in its list, counted from 1, and not its sequence number.

With --compile, the rules of an iptables or nftables ruleset are grouped into
generated chains. A guard (one rule with a jump) leads to each chain, so a packet
skips the groups that cannot match it. An input that is already compiled is compiled
again, and --restore gives your own chains back.

Exit status: 0 with or without findings, 2 for an error or an undecided proof.`,
		Example: `  aclopt optimize examples/edge.txt
  aclopt optimize examples/edge.txt --pin 1 --weight 12:10 --format config
  ssh router 'show access-lists' | aclopt optimize - --acl EDGE-IN
  aclopt optimize running-config.txt --acl EDGE-IN --traffic uplink.pcap
  iptables-save -c | aclopt optimize - --compile --format config`,
		Args: needArgs(1, math.MaxInt, "a file, or - for standard input"),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.order.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json", "config", "csv", "lp")
	flags := cmd.Flags()
	flags.BoolVar(&c.cleanup, "cleanup", false, "first drop redundant and removable rules, and merge rules")
	flags.BoolVar(&c.dropShadowed, "drop-shadowed", false, "clean up, and drop shadowed rules too")
	flags.BoolVar(&c.noFindings, "no-findings", false, "do not look for dead rules")
	flags.BoolVar(&c.unfold, "unfold", false, "show every chain and every rule, even where nothing moves")
	flags.BoolVar(&c.addCounters, "add-counters", false, "reorder nothing, and print the nftables ruleset with a counter in each rule that lacks one")
	flags.BoolVar(&c.compile, "compile", false, "group the rules into generated chains that most packets skip (iptables and nftables)")
	flags.BoolVar(&c.restoreOrder, "restore", false, "print a compiled ruleset in your own order, without its generated chains")
	cmd.MarkFlagsMutuallyExclusive("compile", "add-counters")
	for _, other := range []string{"compile", "cleanup", "drop-shadowed", "add-counters"} {
		cmd.MarkFlagsMutuallyExclusive("restore", other)
	}
	return cmd
}

func (c *optimizeCommand) run(cmd *cobra.Command, paths []string) error {
	opts, err := c.order.options(cmd, paths)
	if err != nil {
		return err
	}
	opts.Cleanup, opts.DropShadowed = c.cleanup, c.dropShadowed
	opts.SkipFindings = c.noFindings || c.format.value == "config"
	everyList := inputFlags{platform: c.input.platform} // a tree needs chains that no flag names
	ctx, release, whole, err := everyList.loadLimited(cmd, paths, opts.TimeLimit)
	if err != nil {
		return err
	}
	defer release()
	configs, err := c.input.narrow(whole)
	if err != nil {
		return err
	}
	printWarnings(cmd, configs)
	if c.addCounters {
		return c.printWithCounters(ctx, cmd, configs)
	}
	if c.restoreOrder {
		return c.restore(ctx, cmd, whole)
	}
	compiles := c.compile || slices.ContainsFunc(configs, isCompiled)
	if compiles && c.format.value == "lp" {
		return errors.New("--format lp describes one plain list, so it cannot be used with --compile")
	}
	if c.format.value == "lp" {
		list, err := onlyList(configs, "--format lp")
		if err != nil {
			return err
		}
		return plan.WriteLP(cmd.Context(), cmd.OutOrStdout(), list, opts)
	}
	if c.format.value == "config" && !oneDevice(configs) {
		return errors.New("--format config writes text for one device, but the files are from several; give the files of one device")
	}
	if len(opts.Constraints) > 0 {
		if _, err := onlyList(configs, "--"+string(opts.Constraints[0].Kind)); err != nil {
			return err
		}
	}

	var results []*plan.Result
	var working []*acl.Config
	if compiles {
		results, working, err = compileAll(ctx, cmd, whole, c.input.selection(), opts)
	} else {
		results, working, err = optimizeAll(ctx, cmd, configs, opts)
	}
	if err != nil {
		return err
	}
	result := joinResults(results)
	if err := c.print(cmd, results, working); err != nil {
		return err
	}
	for _, r := range result.ACLs {
		if slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Kind == report.NoteUndecided }) {
			return exitError
		}
	}
	return nil
}

// oneDevice reports whether the configurations can be loaded together. Two
// lists of one name would merge into a third policy.
func oneDevice(configs []*acl.Config) bool {
	seen := make(map[listName]bool)
	lists := listsOf(configs)
	for _, list := range lists {
		if seen[nameOf(list)] || list.Platform != lists[0].Platform {
			return false
		}
		seen[nameOf(list)] = true
	}
	var host string
	return !slices.ContainsFunc(configs, func(c *acl.Config) bool {
		host = cmp.Or(host, c.Hostname)
		return c.Hostname != "" && c.Hostname != host
	})
}

func optimizeAll(ctx context.Context, cmd *cobra.Command, configs []*acl.Config, opts plan.Options) (results []*plan.Result, working []*acl.Config, err error) {
	progress := newProgressPrinter(cmd.ErrOrStderr())
	defer progress.clear()
	opts.Progress = progress.update
	plan.Expect(ctx, listsOf(configs))
	for _, config := range configs {
		result, ordered, err := plan.OptimizeConfig(ctx, config, opts)
		if err != nil {
			return nil, nil, err
		}
		results, working = append(results, result), append(working, ordered)
	}
	return results, working, nil
}

func joinResults(results []*plan.Result) *plan.Result {
	all := &plan.Result{ACLs: []plan.Report{}, Totals: []plan.Total{}, Findings: []report.Finding{}, Warnings: []report.Warning{}}
	for _, result := range results {
		all.ACLs, all.Totals = append(all.ACLs, result.ACLs...), append(all.Totals, result.Totals...)
		all.Findings, all.Warnings = append(all.Findings, result.Findings...), append(all.Warnings, result.Warnings...)
	}
	return all
}

func (c *optimizeCommand) print(cmd *cobra.Command, results []*plan.Result, working []*acl.Config) error {
	out, result := cmd.OutOrStdout(), joinResults(results)
	switch c.format.value {
	case "json":
		return printJSON(out, result)
	case "csv":
		printCaveats(cmd.ErrOrStderr(), result.ACLs)
		return result.WriteCSV(out)
	case "config":
		printCaveats(cmd.ErrOrStderr(), result.ACLs)
		for _, config := range working {
			if err := syntax.WriteConfig(out, config); err != nil {
				return err
			}
		}
		return nil
	}
	view := resultView{w: bufio.NewWriter(out), width: screenWidth(out), unfold: c.unfold}
	view.print(results)
	return view.w.Flush()
}

// printCaveats keeps the notes that matter in sight when the format has no
// room for them. A note that several lists share is given once.
func printCaveats(w io.Writer, reports []plan.Report) {
	lists := make(map[string][]string)
	var messages []string
	for _, r := range reports {
		for _, n := range r.Notes {
			if n.Kind == report.NoteCost {
				continue
			}
			if lists[n.Message] == nil {
				messages = append(messages, n.Message)
			}
			lists[n.Message] = append(lists[n.Message], r.Name)
		}
	}
	for _, message := range messages {
		subject := lists[message][0]
		if others := len(lists[message]) - 1; others > 0 {
			subject += " and " + human.Count(others, "other list")
		}
		fmt.Fprintln(w, printable(subject+": "+message))
	}
}
