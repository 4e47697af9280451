package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/expect"
	"aclopt/internal/report"
)

type checkCommand struct {
	input          inputFlags
	format, failOn choice
	ignore         []string
	period         time.Duration
	all            bool

	expect                 string
	baseline, acceptReason string
	acceptIDs              []string
}

func newCheckCommand() *cobra.Command {
	var c checkCommand
	cmd := &cobra.Command{
		Use:   "check PATH...",
		Short: "Report dead and needless rules, and missing or unused lists",
		Long: `Report rules that no packet reaches, rules that can be removed or merged, and lists
or groups that are missing or unused. PATH is show output, a configuration, a
folder of them, a git repository of Oxidized or RANCID backups (bare ones too),
or - for standard input. The files may be from many devices.

Findings with the same cause are printed together, errors first. To accept a finding,
add the remark or comment "aclopt accept ID: REASON" to its list, or record it in
a baseline file with --baseline and --accept.

--expect tests a file of lines such as "must deny tcp to any port 23 acl EDGE-IN".
An expectation that is broken, cannot be decided or applies to no list is an error.

--format html prints one printable report, and --format csv a row for each finding.
Both include the accepted findings, with their reasons.

--format fix prints the commands that apply the safe findings. The policy is proved
to be the same after each of them. Nothing is sent to a device.

Exit status: 0 if there are only notes, 1 for errors or warnings, and 2 if a file
cannot be read or a rule is left undecided.`,
		Example: `  aclopt check examples/edge.txt --period 90d
  aclopt check configs/ --fail-on error --format sarif > aclopt.sarif
  aclopt check examples/edge.cfg examples/edge.txt --format fix
  aclopt check examples/edge.cfg --expect examples/edge.expect
  aclopt check /var/lib/oxidized/devices.git --format html > findings.html
  aclopt check configs/*.cfg --ignore mergeable,unbound
  aclopt check configs/ --baseline accepted.json --accept "Known when we began checking"`,
		Args: needArgs(1, math.MaxInt, "a file, a folder, or - for standard input"),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json", "sarif", "csv", "html", "fix")
	c.failOn.register(cmd, "fail-on", "lowest severity that gives exit status 1", "warning", "error", "warning", "note", "never")
	cmd.Flags().StringSliceVar(&c.ignore, "ignore", nil, "leave out findings of these `kinds`")
	cmd.Flags().Var(days{&c.period}, "period", "`time` since the counters were cleared, such as 36h or 90d; it is quoted for unused rules")
	cmd.Flags().BoolVar(&c.all, "all", false, "print every finding on a line of its own, accepted ones too")
	cmd.Flags().StringVar(&c.expect, "expect", "", "`file` of flows that must be permitted or denied")
	cmd.Flags().StringVar(&c.baseline, "baseline", "", "JSON `file` of findings that are accepted")
	cmd.Flags().StringVar(&c.acceptReason, "accept", "", "add the open findings to the baseline, with this `reason`")
	cmd.Flags().StringSliceVar(&c.acceptIDs, "id", nil, "with --accept, add only the findings with these `ids`")
	cmd.Flags().Lookup("period").DefValue = ""
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("ignore", cobra.FixedCompletions(kindNames(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func kindNames() []string {
	var names []string
	for _, k := range report.FindingKinds() {
		names = append(names, string(k.Kind))
	}
	return names
}

// checkResult is the JSON that check prints.
type checkResult struct {
	report.Audit

	// Errors are the files that could not be read.
	Errors []string `json:"errors"`

	// Expectations is how each of those that --expect names stands.
	Expectations []expect.Result `json:"expectations,omitempty"`

	sheet report.Sheet // the same findings, each with its device
}

func (c *checkCommand) run(cmd *cobra.Command, paths []string) error {
	for _, kind := range c.ignore {
		if !slices.Contains(kindNames(), kind) {
			return fmt.Errorf("--ignore %q: choose from %s", kind, strings.Join(kindNames(), ", "))
		}
	}
	accepted, err := c.openBaseline(cmd)
	if err != nil {
		return err
	}
	configs, failures := c.input.loadReadable(cmd, paths)
	if c.format.value == "fix" && slices.ContainsFunc(configs, isCompiled) {
		return errFixOfCompiled
	}
	if configs, err = withOwnChains(cmd.Context(), configs); err != nil {
		return err
	}
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	if len(configs) == 0 {
		return errors.Join(failures...)
	}
	if err := errors.Join(failures...); c.format.value == "fix" && errors.Is(err, syntax.ErrMismatch) {
		return fmt.Errorf("no commands are printed, because aclopt cannot tell which of the inputs the device is running: %w", err)
	}
	result := checkResult{Audit: report.Audit{ACLs: []report.Listing{}, Findings: []report.Finding{}, Warnings: []report.Warning{}}, Errors: []string{}}
	for _, err := range failures {
		fmt.Fprintln(cmd.ErrOrStderr(), "aclopt:", printable(err.Error()))
		result.Errors = append(result.Errors, err.Error())
	}
	if result.Expectations, err = c.testExpectations(cmd, configs); err != nil {
		return err
	}
	if configs, err = c.input.narrow(configs); err != nil {
		return err
	}
	printWarnings(cmd, configs)
	known, names := len(accepted.Accepted), sheetNames(configs)
	for _, config := range configs {
		audit, device := c.audit(cmd.Context(), config), accepted.deviceOf(config)
		if c.acceptReason != "" {
			accepted.add(device, audit, c.acceptIDs, c.acceptReason)
		}
		accepted.apply(device, audit)
		result.sheet.Add(names[config], audit)
		result.ACLs, result.Findings = append(result.ACLs, audit.ACLs...), append(result.Findings, audit.Findings...)
		result.Warnings = append(result.Warnings, audit.Warnings...)
	}
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	if c.acceptReason != "" {
		if err := c.saveBaseline(cmd, accepted, len(accepted.Accepted)-known, &result); err != nil {
			return err
		}
	}
	for _, f := range c.expectationFindings(result.Expectations) {
		result.Findings, result.sheet.Entries = append(result.Findings, f), append(result.sheet.Entries, report.Entry{Finding: f})
	}
	if err := c.print(cmd, configs, &result); err != nil {
		return err
	}
	return c.status(&result)
}

// audit returns the findings of one device, without the ignored kinds.
func (c *checkCommand) audit(ctx context.Context, config *acl.Config) *report.Audit {
	audit := report.Check(ctx, config, c.period)
	ignored := func(f report.Finding) bool { return slices.Contains(c.ignore, string(f.Kind)) }
	for i := range audit.ACLs {
		audit.ACLs[i].Findings = slices.DeleteFunc(audit.ACLs[i].Findings, ignored)
	}
	audit.Findings = slices.DeleteFunc(audit.Findings, ignored)
	return audit
}

// A listFinding is a finding with the list that it is in, if there is one.
type listFinding struct {
	report.Finding

	list *report.Listing
}

func (r *checkResult) all() []listFinding {
	var all []listFinding
	for list, f := range r.Each {
		all = append(all, listFinding{*f, list})
	}
	return all
}

func (c *checkCommand) print(cmd *cobra.Command, configs []*acl.Config, result *checkResult) error {
	switch c.format.value {
	case "json":
		return printJSON(cmd.OutOrStdout(), result)
	case "fix":
		return printFix(cmd, configs, result)
	case "csv":
		return c.printSheet(cmd.OutOrStdout(), report.SheetCSV, result)
	case "html":
		return c.printSheet(cmd.OutOrStdout(), report.SheetHTML, result)
	case "sarif":
		return printJSON(cmd.OutOrStdout(), newSARIF(result))
	}
	lines := result.groupedLines
	if c.all {
		lines = result.everyLine
	}
	w := bufio.NewWriter(cmd.OutOrStdout())
	for _, line := range lines() {
		fmt.Fprintln(w, printable(line))
	}
	if err := w.Flush(); err != nil {
		return err
	}
	printSummary(cmd.ErrOrStderr(), result)
	printExpectationSummary(cmd.ErrOrStderr(), result.Expectations)
	return nil
}

func (c *checkCommand) status(result *checkResult) error {
	findings := slices.DeleteFunc(result.all(), func(f listFinding) bool { return f.Accepted != nil })
	failing := report.Severities[:slices.Index(report.Severities, report.Severity(c.failOn.value))+1]
	switch {
	case len(result.Errors) > 0, slices.ContainsFunc(findings, func(f listFinding) bool { return slices.Contains(unanswered, f.Kind) }):
		return exitError
	case slices.ContainsFunc(findings, func(f listFinding) bool { return slices.Contains(failing, f.Severity) }):
		return exitFindings
	}
	return nil
}
