//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"aclopt/acl"
	"aclopt/internal/netlab"
	"aclopt/internal/plan"
)

// A result is one row of the table of rulesets.
type result struct {
	ruleset string
	rules   int
	backend netlab.Backend
	traffic string
	timings []timing // of one rule, the original, the best order and the compiled form
}

func timeRulesets(ctx context.Context, s settings) error {
	paths, err := filepath.Glob(s.rulesets)
	if err != nil || len(paths) == 0 {
		return errors.Join(err, fmt.Errorf("no file matches %s", s.rulesets))
	}
	fmt.Println("| Ruleset | Backend | Traffic | One rule | Original | Optimised order | Compiled |")
	fmt.Println("| --- | --- | --- | ---: | ---: | ---: | ---: |")
	var b rulesetBench
	for _, path := range paths {
		if err := b.timeFile(ctx, s, path); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	fmt.Println("\n| Ruleset | Backend | Rules | With guards | Expected cost | Counted cost | Worst case | Load, original | Load, compiled |")
	fmt.Println("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
	fmt.Print(b.sizes.String())
	if s.plot == "" {
		return nil
	}
	return os.WriteFile(s.plot, plot(b.results), 0o644) //nolint:gosec // a picture for the docs
}

type rulesetBench struct {
	results []result
	sizes   strings.Builder // the rows of the second table
}

func (b *rulesetBench) timeFile(ctx context.Context, s settings, path string) error {
	dump, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	g, err := newGenerator(string(dump), s.seed)
	if err != nil {
		return err
	}
	streams, err := g.streams()
	if err != nil {
		return err
	}
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	for _, backend := range s.backends {
		text, file := string(dump), filepath.Base(path)
		if backend == netlab.Native {
			own, err := os.ReadFile(stem + ".nft")
			if text, file = string(own), filepath.Base(stem)+".nft"; errors.Is(err, fs.ErrNotExist) {
				text = outputChain(backend, g.filters)
			} else if err != nil {
				return err
			}
		}
		others, _ := filepath.Glob(filepath.Join(s.also, file)) // a bad pattern matches nothing
		if s.also == "" {
			others = nil
		}
		row := result{ruleset: filepath.Base(stem), rules: len(g.filters), backend: backend}
		if err := b.timeForms(ctx, row, text, others, streams); err != nil {
			return fmt.Errorf("%s: %w", backendLabels[backend], err)
		}
	}
	return nil
}

func newGenerator(dump string, seed uint64) (*generator, error) {
	config, err := parse(dump)
	if err != nil {
		return nil, err
	}
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	if g.list, err = chainNamed(config, "OUTPUT"); err != nil {
		return nil, err
	}
	g.prefilter = acl.NewPrefilter(g.list)
	g.filters, err = filtersOf(g.list)
	return g, err
}

func (b *rulesetBench) timeForms(ctx context.Context, row result, original string, others []string, streams []stream) (err error) {
	ordered, errOrder := reordered(ctx, original)
	tree, total, errCompile := compiled(ctx, original)
	if err := errors.Join(errOrder, errCompile); err != nil {
		return err
	}
	r, err := newRace(ctx, row.backend)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.close()) }()
	if err := errors.Join(r.add(ctx, "original", original, ""), r.add(ctx, "reordered", ordered, ""), r.add(ctx, "compiled", tree, "")); err != nil {
		return err
	}
	plain, guarded := r.firewalls[1], r.firewalls[3]
	for _, path := range others {
		text, err := os.ReadFile(path)
		if err := errors.Join(err, r.add(ctx, path, string(text), "")); err != nil {
			return err
		}
	}
	rules, cost, err := countCost(ctx, guarded, &streams[0], row.backend)
	if err != nil {
		return err
	}
	fmt.Fprintf(&b.sizes, "| %s | %s | %d | %d | %.1f | %s | %d | %.2f s | %.2f s |\n", row.ruleset, backendLabels[row.backend], row.rules, rules,
		total.CostAfter, cost, total.WorstAfter, plain.loadTime.Seconds(), guarded.loadTime.Seconds())
	for k := range streams {
		if row.timings, err = r.time(ctx, &streams[k]); err != nil {
			return err
		}
		row.traffic = streams[k].name
		b.results = append(b.results, row)
		fmt.Printf("| %s | %s | %s |%s\n", row.ruleset, backendLabels[row.backend], row.traffic, cells(row.timings))
	}
	return nil
}

// countCost returns how many rules a fresh firewall has, and by the kernel's counters, how
// many of them a packet of the stream is tested against. On nftables guards have no counters.
func countCost(ctx context.Context, f *firewall, s *stream, backend netlab.Backend) (rules int, cost string, err error) {
	errSend := f.send(s, 0, len(s.datagrams))
	dump, err := f.accepting.Save(ctx)
	if err := errors.Join(errSend, err); err != nil {
		return 0, "", err
	}
	config, err := parse(dump)
	if err != nil {
		return 0, "", err
	}
	for _, l := range config.Lists {
		rules += len(l.Rules)
	}
	if backend == netlab.Native {
		return rules, "", nil
	}
	total := plan.NewFirewall(config.Rulesets[0]).Total(nil, plan.Latency{})
	return rules, fmt.Sprintf("%.1f", total.CostAfter*float64(total.Packets)/float64(len(s.datagrams))), nil
}
