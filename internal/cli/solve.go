package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"aclopt/internal/report"
	"aclopt/solver"
)

func newSolveCommand() *cobra.Command {
	var flags solverFlags
	var format choice
	cmd := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve an ordering problem given as hits, latencies and dependencies",
		Long: `Solve an ordering problem that has only numbers and no ACL text. Give it as JSON in
FILE, or on standard input if FILE is -:

  {"hits": [1, 9, 5], "latencies": [1, 1, 2], "dependencies": [[0, 2]]}

Indexes count from 0, and [0, 2] keeps rule 0 ahead of rule 2. Hits may be counts
or rates. Latencies default to 1. A cost is the expected latency of one hit.`,
		Example: `  aclopt solve problem.json
  aclopt solve problem.json --algorithm 2-opt --format json
  aclopt solve problem.json --format lp > model.lp && cbc model.lp solve`,
		Args: needArgs(1, 1, "one file, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return runSolve(cmd, args[0], &flags, format.value) },
	}
	flags.register(cmd)
	format.register(cmd, "format", "output format, where lp is a model for CBC or HiGHS", "text", "text", "json", "lp")
	return cmd
}

func runSolve(cmd *cobra.Command, file string, flags *solverFlags, format string) error {
	opts, err := flags.options()
	if err != nil {
		return err
	}
	problem, err := readProblem(cmd, file)
	if err != nil {
		return err
	}
	if format == "lp" {
		return solver.WriteLP(cmd.OutOrStdout(), problem)
	}
	progress := newProgressPrinter(cmd.ErrOrStderr())
	opts.Progress = progress.update
	result, err := solver.Solve(cmd.Context(), problem, opts)
	progress.clear()
	if err != nil {
		return err
	}
	if format == "json" {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(solution{
			result.Order, result.CostBefore, result.CostAfter, result.LowerBound, result.Optimal,
			opts.Algorithm, result.Iterations, result.Stopped,
		})
	}
	return writeSolution(cmd.OutOrStdout(), opts.Algorithm, result)
}

type solution struct {
	Order      []int            `json:"order"`
	CostBefore float64          `json:"cost_before"`
	CostAfter  float64          `json:"cost_after"`
	LowerBound float64          `json:"lower_bound"`
	Optimal    bool             `json:"optimal"`
	Algorithm  solver.Algorithm `json:"algorithm"`
	Iterations int64            `json:"iterations"`
	Stopped    bool             `json:"stopped"`
}

func writeSolution(w io.Writer, algorithm solver.Algorithm, r solver.Result) error {
	change := "no saving"
	switch {
	case r.CostAfter < r.CostBefore:
		change = report.Percent(report.Saving(r.CostBefore, r.CostAfter)) + " less"
	case r.CostAfter > r.CostBefore:
		change = "more, because the order given breaks a dependency"
	}
	proof := "proved optimal"
	if !r.Optimal {
		proof = "the optimum is at most " + report.Gap(report.Saving(r.CostAfter, r.LowerBound)) + " below the cost after"
	}
	ending := ""
	if r.Stopped {
		ending = " (stopped early)"
	}
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "Order\t%s\n", strings.Trim(fmt.Sprint(r.Order), "[]"))
	fmt.Fprintf(out, "Cost before\t%.8g\n", r.CostBefore)
	fmt.Fprintf(out, "Cost after\t%.8g (%s)\n", r.CostAfter, change)
	fmt.Fprintf(out, "Lower bound\t%.8g (%s)\n", r.LowerBound, proof)
	fmt.Fprintf(out, "Algorithm\t%s%s\n", algorithm, ending)
	fmt.Fprintf(out, "Iterations\t%d\n", r.Iterations)
	return out.Flush()
}
