package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"aclopt/solver"
)

// A measurement is one run of aclopt optimize, summed over the lists of its file.
type measurement struct {
	rules                int
	before, after, bound float64
	optimal              bool
	seconds, cpu         float64
	peak                 int64 // bytes
}

// build compiles the program, unless -aclopt names one.
func (b *bench) build(ctx context.Context) error {
	if b.aclopt != "" {
		return nil
	}
	b.aclopt = filepath.Join(b.scratch, "aclopt.exe")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", b.aclopt, "aclopt/cmd/aclopt").CombinedOutput(); err != nil {
		return fmt.Errorf("building aclopt: %w\n%s", err, output)
	}
	return nil
}

// optimize times a whole process, from reading the file to printing the proved order.
func (b *bench) optimize(ctx context.Context, file string, algorithm solver.Algorithm) (m measurement, err error) {
	cmd := exec.CommandContext(ctx, b.aclopt, "optimize", file, "--format", "json", "--algorithm", string(algorithm))
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	// Status 1 only says that there are findings.
	if err := cmd.Run(); err != nil && cmd.ProcessState.ExitCode() != 1 {
		return m, fmt.Errorf("%w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	m = measurement{optimal: true, seconds: time.Since(start).Seconds(), peak: peakMemory(cmd.ProcessState)}
	m.cpu = (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	var report struct {
		ACLs []struct {
			Order               []int
			Before              float64 `json:"cost_before"`
			After               float64 `json:"cost_after"`
			Bound               float64 `json:"lower_bound"`
			Optimal, Equivalent bool
		}
	}
	if err := json.Unmarshal(stdout.Bytes(), &report); err != nil {
		return m, err
	}
	for _, l := range report.ACLs {
		if !l.Equivalent {
			return m, errors.New("an order was not proved equivalent")
		}
		m.rules, m.optimal = m.rules+len(l.Order), m.optimal && l.Optimal
		m.before, m.after, m.bound = m.before+l.Before, m.after+l.After, m.bound+l.Bound
	}
	return m, nil
}

// median runs auto several times, and returns the run of median time.
func (b *bench) median(ctx context.Context, file string, runs int) (_ measurement, err error) {
	all := make([]measurement, runs)
	for i := range all {
		if all[i], err = b.optimize(ctx, file, solver.Auto); err != nil {
			return measurement{}, err
		}
	}
	slices.SortFunc(all, func(a, b measurement) int { return cmp.Compare(a.seconds, b.seconds) })
	return all[runs/2], nil
}

var measurementColumns = []string{"`auto`", "Lower bound", "Gap, %", "Time", "Peak memory"}

func (m measurement) cells() []string {
	return []string{cost(m.after), cost(m.bound), m.gap(), duration(m.seconds), m.memory()}
}

func (m measurement) gap() string {
	if m.optimal {
		return "optimal"
	}
	return strconv.FormatFloat(100*(1-m.bound/m.after), 'f', 5, 64)
}

func (m measurement) memory() string {
	if m.peak == 0 {
		return "unknown"
	}
	return fmt.Sprintf("%.0f MB", float64(m.peak)/1e6)
}

func cost(c float64) string { return fmt.Sprintf("%.4f", c) }

// A listResult compares the algorithms on one file.
type listResult struct {
	name             string
	auto, cSort, sgm measurement
}

func (b *bench) lists(ctx context.Context) error {
	if b.dir == "" {
		return errors.New("name a folder with -dir")
	}
	entries, err := os.ReadDir(b.dir)
	if err != nil {
		return err
	}
	if err := b.build(ctx); err != nil {
		return err
	}
	b.header(fmt.Sprintf("`aclopt optimize`, in rules checked per packet. Time and memory are of `auto`, in the median of %d runs.", b.count(5)),
		append([]string{"File", "Rules", "Original", "C-SORT", "SGM"}, measurementColumns...)...)
	var results []listResult
	for _, entry := range entries {
		r, err := b.list(ctx, entry.Name())
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			fmt.Fprintf(os.Stderr, "skipped %s: %v\n", entry.Name(), err)
			continue
		}
		b.row(append([]string{r.name, strconv.Itoa(r.auto.rules), cost(r.auto.before), cost(r.cSort.after), cost(r.sgm.after)}, r.auto.cells()...)...)
		results = append(results, r)
	}
	if len(results) == 0 {
		return fmt.Errorf("%s holds no list with hit counts", b.dir)
	}
	if b.plot == "" {
		return nil
	}
	return os.WriteFile(b.plot, plot(results), 0o644)
}

func (b *bench) list(ctx context.Context, name string) (r listResult, err error) {
	r.name = name
	file := filepath.Join(b.dir, name)
	if r.auto, err = b.median(ctx, file, b.count(5)); err != nil {
		return r, err
	}
	if r.auto.before == 0 {
		return r, errors.New("it has no hits")
	}
	if r.cSort, err = b.optimize(ctx, file, solver.CSort); err != nil {
		return r, err
	}
	r.sgm, err = b.optimize(ctx, file, solver.SGM)
	return r, err
}
