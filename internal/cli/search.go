package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
	"aclopt/internal/search"
)

type searchCommand struct {
	input  inputFlags
	format choice
	state  choice
	query  search.Query
	all    bool
}

func newSearchCommand() *cobra.Command {
	var c searchCommand
	cmd := &cobra.Command{
		Use:   "search PATH...",
		Short: "Show whether each list permits some given traffic, and by which rules",
		Long: `Prove for each list whether it permits all, some or none of the traffic that the
flags describe. The output shows where the list is applied, and the rules that decide
the traffic, each with an example packet. On a firewall, jumps are followed. PATH may
be anything that aclopt check takes.

Each flag takes values separated by commas, and ! excludes one. A flag that is
not given means any. A list is undecided if the answer depends on something
unknown, such as a time range, a set, or a rule that is not understood.

Exit status: 0 whatever is permitted, 2 for an error or an undecided list.`,
		Example: `  aclopt search examples/edge.cfg --proto tcp --dst 198.51.100.5 --dport 22 --state new
  aclopt search configs/ --src '!10.0.0.0/8' --dst 10.1.2.10-10.1.2.20 --dport 1433,3306,5432
  aclopt search examples/gateway.rules --acl INPUT --in eth0 --format json`,
		Args: needArgs(1, math.MaxInt, "a file, a folder, or - for standard input"),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json")
	c.state.register(cmd, "state", "only packets in this connection state", "", search.StateNew, search.StateEstablished, search.StateAny)
	flags := cmd.Flags()
	flags.Var(commaList{&c.query.Proto}, "proto", "`protocols`, by name or number (default: tcp and udp if a port is given, otherwise any)")
	flags.Var(commaList{&c.query.Src}, "src", "source `addresses`, prefixes and ranges")
	flags.Var(commaList{&c.query.Dst}, "dst", "destination `addresses`, prefixes and ranges")
	flags.Var(commaList{&c.query.SrcPort}, "sport", "source `ports` and ranges")
	flags.Var(commaList{&c.query.DstPort}, "dport", "destination `ports` and ranges")
	flags.Var(commaList{&c.query.In}, "in", "`interface` that the packets arrive on, for rules that match on it")
	flags.Var(commaList{&c.query.Out}, "out", "`interface` that the packets leave by, for rules that match on it")
	flags.BoolVar(&c.all, "all", false, "print every deciding rule, and not only the first few of each list")
	return cmd
}

// commaList is a flag whose repeats add to its list.
type commaList struct{ text *string }

func (l commaList) String() string { return *l.text }
func (l commaList) Type() string   { return "list" }

func (l commaList) Set(value string) error {
	if strings.TrimSpace(value) == "" {
		return errors.New("give a value, or leave the flag out for any")
	}
	if *l.text != "" {
		*l.text += ","
	}
	*l.text += value
	return nil
}

// searchResult is the JSON that search prints.
type searchResult struct {
	Traffic string          `json:"traffic"`
	ACLs    []search.Answer `json:"acls"`

	// Errors are the files that could not be read.
	Errors []string `json:"errors"`
}

func (c *searchCommand) run(cmd *cobra.Command, paths []string) error {
	c.query.State = c.state.value
	traffic, err := c.query.Parse()
	if err != nil {
		return fmt.Errorf("--%w", err)
	}
	configs, failures := c.input.loadReadable(cmd, paths)
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	if len(configs) == 0 {
		return errors.Join(failures...)
	}
	result := searchResult{traffic.String(), []search.Answer{}, []string{}}
	for _, err := range failures {
		fmt.Fprintln(cmd.ErrOrStderr(), "aclopt:", printable(err.Error()))
		result.Errors = append(result.Errors, err.Error())
	}
	if configs, err = c.input.narrow(configs); err != nil {
		return err
	}
	printWarnings(cmd, configs)
	counts := map[search.Amount]int{}
	for _, config := range configs {
		printMissingLists(cmd.ErrOrStderr(), config)
		device := &search.Device{Config: config}
		for _, list := range config.Lists {
			if answer, enters := device.Explain(cmd.Context(), list, traffic, math.MaxInt); enters {
				result.ACLs = append(result.ACLs, answer)
				counts[answer.Permitted]++
			}
		}
	}
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	if c.format.value == "json" {
		err = printJSON(cmd.OutOrStdout(), result)
	} else {
		err = c.printText(cmd.OutOrStdout(), result.ACLs)
		printSearchSummary(cmd.ErrOrStderr(), traffic, counts, len(result.ACLs), len(listsOf(configs)))
	}
	if err == nil && counts[search.Undecided]+len(failures) > 0 {
		return exitError
	}
	return err
}

// printMissingLists warns of the places that no answer covers, and that may permit everything.
func printMissingLists(w io.Writer, config *acl.Config) {
	for _, f := range report.ConfigFindings(config) {
		if f.Kind == acl.MissingList {
			fmt.Fprintln(w, printable(location(f.File, f.Line)+"warning: "+f.Message))
		}
	}
}

func (c *searchCommand) printText(out io.Writer, answers []search.Answer) error {
	w := bufio.NewWriter(out)
	for i := range answers {
		a := &answers[i]
		lines := []string{fmt.Sprintf("%s%s: %s", location(a.File, a.Line), strings.TrimSpace(a.Device+" "+a.Label()), a.Headline())}
		if places := a.Places(); places != "" {
			lines = append(lines, "  bound to "+places)
		}
		lines = append(lines, c.ruleLines(a.Rules, "  ", "permitted")...)
		lines = append(lines, c.ruleLines(a.DeniedBy, "  ", "denied")...)
		if d := a.Default; d != nil {
			lines = append(lines, "  no rule decides: "+d.Outcome, "      such as "+d.Example)
		}
		for _, note := range a.Notes {
			lines = append(lines, "  "+note)
		}
		for _, line := range lines {
			fmt.Fprintln(w, printable(line))
		}
	}
	return w.Flush()
}

// ruleLines gives more room to the rules that permit, which are what people search for.
func (c *searchCommand) ruleLines(rules []search.DecidingRule, indent, done string) (lines []string) {
	most := 3
	if done == "permitted" {
		most = 20
	}
	for i, r := range rules {
		if i == most && !c.all {
			return append(lines, fmt.Sprintf("%s%s by %s; --all shows them.", indent, done, human.Count(len(rules)-most, "more rule")))
		}
		line := done + " by " + strings.TrimSpace(r.Chain+" "+r.Seq.Cite(r.Text))
		if !r.Certain {
			line = "may be " + line
		}
		if lines = append(lines, indent+line); len(r.Called) > 0 {
			lines = append(lines, c.ruleLines(r.Called, indent+"  ", done)...)
		} else {
			lines = append(lines, indent+"    such as "+r.Example)
		}
	}
	return lines
}

// listsThat returns a number of lists with its verb, as in "1 permits" and "2 permit".
func listsThat(n int, singular, plural string) string {
	if n == 1 {
		return "1 " + singular
	}
	return human.Grouped(n) + " " + plural
}

func printSearchSummary(w io.Writer, traffic search.Traffic, counts map[search.Amount]int, searched, read int) {
	var parts []string
	for _, amount := range []search.Amount{search.All, search.Some, search.None} {
		if counts[amount] > 0 {
			parts = append(parts, fmt.Sprintf("%s %s of it", listsThat(counts[amount], "permits", "permit"), amount))
		}
	}
	if n := counts[search.Undecided]; n > 0 {
		parts = append(parts, listsThat(n, "is", "are")+" undecided")
	}
	if searched > 0 {
		fmt.Fprintf(w, "Searched %s for %s: %s.\n", human.Count(searched, "list"), printable(traffic.String()), strings.Join(parts, ", "))
	}
	if left := read - searched; left > 0 {
		fmt.Fprintf(w, "Left out %s that this traffic cannot enter, such as those of the other IP version.\n", human.Count(left, "list"))
	}
}
