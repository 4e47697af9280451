package cli

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/internal/report"
)

type traceCommand struct {
	input  inputFlags
	order  orderFlags
	format choice
}

func newTraceCommand() *cobra.Command {
	var c traceCommand
	cmd := &cobra.Command{
		Use:   "trace FILE... PACKET",
		Short: "Show which rule a packet hits, in the running and the optimised order",
		Long: `Show which rule a packet hits and how many rules are checked on the way, both in
the running order and in the optimised order that optimize gives with the same flags.

PACKET is a protocol, a source and a destination, then any details, as in the
examples. The packets that check and compare print can be pasted here.

On Linux the trace follows jumps through one table, from the chain that --acl
names, and shows its path. On nftables it goes through every base chain on that
chain's hook. It applies no address translation. For a compiled ruleset, it shows
the compiled ruleset and the administrator's list in place of the two orders.

Exit status: 0 whatever the packet's outcome, 2 for an error.`,
		Example: `  aclopt trace examples/edge.txt --acl EDGE-IN tcp 203.0.113.9:40000 198.51.100.10:443 syn
  aclopt trace examples/edge.txt 'icmp 203.0.113.9 198.51.100.10 type 8'
  aclopt trace router.cfg --acl V6-IN 'udp [2001:db8::1]:5353 [2001:db8:1::53]:53'`,
		Args: needArgs(2, math.MaxInt, `a file and a packet, such as "tcp 192.0.2.1:1024 198.51.100.7:443"`),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.order.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json")
	return cmd
}

func (c *traceCommand) run(cmd *cobra.Command, args []string) error {
	paths, words := splitTraceArgs(args)
	packet, err := acl.ParsePacket(strings.Join(words, " "))
	if err != nil {
		return err
	}
	opts, err := c.order.options(cmd, paths)
	if err != nil {
		return err
	}
	opts.SkipFindings = true
	ctx, release, configs, err := c.input.loadLimited(cmd, paths, opts.TimeLimit)
	if err != nil {
		return err
	}
	defer release()
	context.AfterFunc(cmd.Context(), release) // there is nothing to save
	printWarnings(cmd, configs)
	// The packet's family tells apart two lists of one name.
	sameFamily := inputFlags{family: choice{value: packet.Family().String()}}
	if narrowed, err := sameFamily.narrow(configs); err == nil {
		configs = narrowed
	}
	list, err := onlyList(entriesOnly(configs), "trace")
	if err != nil {
		return err
	}
	config := configOf(configs, list)
	if c.format.value == "text" && reachesCompiled(config, list) {
		return printCompiledTrace(ctx, cmd.OutOrStdout(), config, list, packet)
	}
	result, err := orderForTrace(ctx, config, list, opts)
	// After an interrupt, the order would not be the one that optimize gives.
	if err = cmp.Or(context.Cause(cmd.Context()), err); err != nil {
		return err
	}
	orders, ordered := map[string][]int{}, false
	var notes []report.Note
	for _, r := range result.ACLs {
		orders[r.Name], ordered, notes = report.Indexes(r.Order), ordered || r.TotalHits > 0, append(notes, r.Notes...)
	}
	printStopNotes(cmd.ErrOrStderr(), notes)
	trace := report.TraceWithSets(config, list, orders, packet)
	if c.format.value == "json" {
		return printJSON(cmd.OutOrStdout(), trace)
	}
	if !ordered {
		trace.Notes = append(trace.Notes, "The list has no hit counts to order by, so the two orders are the same.")
	}
	return printTrace(cmd.OutOrStdout(), trace, labelledPath{"running order", trace.Original}, labelledPath{"optimised order", trace.Working})
}

// reachesCompiled reports whether a trace from list goes through a compiled ruleset.
func reachesCompiled(config *acl.Config, list *acl.List) bool {
	isGenerated := func(l *acl.List) bool { return platform.IsGenerated(l.Name) }
	return report.RulesetOf(config, list) != nil && isCompiled(config) && slices.ContainsFunc(report.ChainsAround(config, list), isGenerated)
}

// printCompiledTrace sets the compiled ruleset beside the administrator's chains, where those can be restored.
func printCompiledTrace(ctx context.Context, out io.Writer, config *acl.Config, list *acl.List, packet acl.Packet) error {
	trace := report.TraceWithSets(config, list, nil, packet)
	paths := []labelledPath{{"compiled ruleset", trace.Original}}
	own, _, err := ownChains(ctx, config)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(own.Lists, func(l *acl.List) bool { return nameOf(l) == nameOf(list) })
	if at >= 0 && !isCompiled(own) {
		paths = append(paths, labelledPath{"administrator's list", report.TraceWithSets(own, own.Lists[at], nil, packet).Original})
	}
	return printTrace(out, trace, paths...)
}

// entriesOnly leaves out the chains that a trace would not start at unasked: those
// that are called, are empty or are not for filtering. It keeps them if there is nothing else.
func entriesOnly(configs []*acl.Config) []*acl.Config {
	var starts []*acl.Config
	for _, config := range configs {
		kept := *config
		kept.Lists = slices.DeleteFunc(slices.Clone(config.Lists), func(l *acl.List) bool {
			rs := report.RulesetOf(config, l)
			if rs == nil {
				return false
			}
			isStart := slices.ContainsFunc(rs.Entries, func(e acl.Entry) bool {
				return e.Chains[0] == l.Name || (e.Hook && slices.Contains(e.Chains, l.Name))
			})
			return !isStart || len(l.Rules) == 0 || l.KeepOrder
		})
		kept.Lists = report.OnePerHook(config, kept.Lists)
		starts = append(starts, &kept)
	}
	if len(listsOf(starts)) == 0 {
		return configs
	}
	return starts
}

// orderForTrace orders a list, and the chains that a packet may go on to.
func orderForTrace(ctx context.Context, config *acl.Config, list *acl.List, opts plan.Options) (*plan.Result, error) {
	rs, wanted := report.RulesetOf(config, list), *config
	// Constraints and a capture are meant for the list that was named.
	if wanted.Lists = []*acl.List{list}; rs != nil && len(opts.Constraints) == 0 && opts.Traffic == nil {
		wanted.Lists = report.ChainsAround(config, list)
	}
	result, _, err := plan.OptimizeConfig(ctx, &wanted, opts)
	return result, err
}

// printStopNotes says if the time limit decided which working order is traced.
func printStopNotes(w io.Writer, notes []report.Note) {
	said := map[report.Note]bool{}
	for _, n := range notes {
		if (n.Kind == report.NoteStopped || n.Kind == report.NoteUndecided) && !said[n] {
			said[n] = true
			fmt.Fprintln(w, printable(n.Message))
		}
	}
}

// splitTraceArgs tells files from the words of a packet that was not quoted.
func splitTraceArgs(args []string) (paths, words []string) {
	n := 1
	for ; n < len(args)-1; n++ {
		info, err := os.Stat(args[n])
		if isFile := err == nil && !info.IsDir(); !isFile && args[n] != "-" {
			break
		}
	}
	return args[:n], args[n:]
}

// A labelledPath is where a packet ends in one form of a list.
type labelledPath struct {
	form string
	report.Path
}

// printTrace prints where each path ends, and then the whole of the first.
func printTrace(out io.Writer, trace report.TraceReport, paths ...labelledPath) error {
	w := bufio.NewWriter(out)
	fmt.Fprintf(w, "%s: %s\n", printable(trace.List), printable(trace.Packet))
	width := 0
	for _, p := range paths {
		width = max(width, len(p.form+":"))
	}
	for _, p := range paths {
		fmt.Fprintf(w, "  %-*s %s checked, %s\n", width, p.form+":", human.Count(p.Tests, "rule"), matchText(p.Match))
	}
	if hops := paths[0].Hops; len(hops) > 1 {
		fmt.Fprintf(w, "Path in the %s:\n", paths[0].form)
		for _, hop := range hops {
			fmt.Fprintln(w, strings.Repeat("  ", hop.Depth+1)+printable(hopText(hop)))
		}
	}
	for _, note := range trace.Notes {
		fmt.Fprintln(w, printable(note))
	}
	return w.Flush()
}

func hopText(hop report.Hop) string {
	if hop.Rule == 0 {
		return hop.Chain + ": " + hop.Outcome
	}
	return hop.Chain + " " + hop.Seq.Cite(hop.Text)
}
