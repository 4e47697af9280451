package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"aclopt/solver"
)

// solverFlags are the flags of every command that orders rules.
type solverFlags struct {
	algorithm           string
	timeLimit           time.Duration
	maxSmall, maxMedium int
}

func (f *solverFlags) register(cmd *cobra.Command) {
	var names []string
	for _, a := range solver.Algorithms() {
		names = append(names, string(a))
	}
	flags := cmd.Flags()
	flags.StringVar(&f.algorithm, "algorithm", string(solver.Auto), "`name` of the ordering method: "+strings.Join(names, ", "))
	flags.DurationVar(&f.timeLimit, "time-limit", 0, "stop after this long, such as 30s; auto uses all of the time unless it proves an order optimal sooner")
	flags.IntVar(&f.maxSmall, "max-small", 0, fmt.Sprintf("with --algorithm paper, the most `rules` for which it uses held-karp (default %d)", solver.DefaultMaxSmall))
	flags.IntVar(&f.maxMedium, "max-medium", 0, fmt.Sprintf("with --algorithm paper, the most `rules` for which it uses 2-opt (default %d)", solver.DefaultMaxMedium))
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("algorithm", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp))
}

// options returns the flags as solver options, without a progress function.
func (f *solverFlags) options() (solver.Options, error) {
	if f.timeLimit < 0 || f.maxSmall < 0 || f.maxMedium < 0 {
		return solver.Options{}, errors.New("--time-limit, --max-small and --max-medium cannot be negative")
	}
	algorithm, err := solver.ParseAlgorithm(f.algorithm)
	return solver.Options{Algorithm: algorithm, TimeLimit: f.timeLimit, MaxSmall: f.maxSmall, MaxMedium: f.maxMedium}, err
}

// A progressPrinter shows how a long run is going, and keeps quiet on a short one.
// On a terminal it rewrites one line; elsewhere it adds a line now and then.
type progressPrinter struct {
	w           io.Writer
	terminal    bool
	start, next time.Time
	drawn       bool
}

const (
	progressDelay       = 2 * time.Second
	progressLogInterval = 5 * time.Second
	eraseLine           = "\r\x1b[K"
)

func newProgressPrinter(w io.Writer) *progressPrinter {
	file, ok := w.(*os.File)
	now := time.Now()
	return &progressPrinter{w: w, terminal: ok && term.IsTerminal(int(file.Fd())), start: now, next: now.Add(progressDelay)}
}

// update is a solver.Options.Progress function.
func (p *progressPrinter) update(state solver.Progress) {
	now := time.Now()
	if now.Before(p.next) {
		return
	}
	line := fmt.Sprintf("%v: cost %.6g, lower bound %.6g, %d iterations",
		now.Sub(p.start).Round(time.Second), state.Cost, state.LowerBound, state.Iterations)
	if p.terminal {
		fmt.Fprint(p.w, eraseLine, line)
		p.drawn = true
		return
	}
	fmt.Fprintln(p.w, line)
	p.next = now.Add(progressLogInterval)
}

// clear removes the line from a terminal. Call it before printing anything else.
func (p *progressPrinter) clear() {
	if p.drawn {
		fmt.Fprint(p.w, eraseLine)
		p.drawn = false
	}
}
