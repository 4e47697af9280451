package lists

import (
	"context"
	"errors"
	"slices"
	"sync"

	"aclopt/acl"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/store"
)

// foldedPull is a pull with its compiled chains folded back into the administrator's.
type foldedPull struct {
	config *acl.Config
	trees  map[*acl.List]*pulledTree
	notes  []string

	// tangled holds the chains of the rulesets that could not be folded, with the reason.
	tangled map[*acl.List]error
}

// pulledTree is how a device runs one of the administrator's chains, if not as it stands.
type pulledTree struct {
	parts []*acl.List // with their counters; none if the chain is not on the device
	text  string
	nodes []plan.Node

	// measure is slow, and is needed only for a tree that is new.
	measure func() (*compile.Result, error)
}

func foldPull(ctx context.Context, config *acl.Config) (*foldedPull, error) {
	pull := &foldedPull{config: config, trees: map[*acl.List]*pulledTree{}, tangled: map[*acl.List]error{}}
	for _, rs := range config.Rulesets {
		if !compile.IsCompiled(rs) {
			continue
		}
		folded, err := compile.Fold(ctx, rs)
		if ctx.Err() != nil {
			return nil, errors.Join(err, ctx.Err())
		} else if err != nil {
			pull.leaveOut(rs, err)
			continue
		}
		pull.config, pull.notes = compile.WithRuleset(pull.config, rs, folded.Ruleset), append(pull.notes, folded.Notes...)
		pull.addTrees(ctx, rs, folded)
	}
	return pull, nil
}

// leaveOut keeps a ruleset from being stored. Its guards would take the place of the
// administrator's rules, whose ids, hits and constraints would be lost.
func (pull *foldedPull) leaveOut(rs *acl.Ruleset, why error) {
	own := *rs
	own.Chains = slices.DeleteFunc(slices.Clone(rs.Chains), func(l *acl.List) bool { return platform.IsGenerated(l.Name) })
	pull.config = compile.WithRuleset(pull.config, rs, &own)
	for _, l := range own.Chains {
		pull.tangled[l] = why
	}
}

func (pull *foldedPull) addTrees(ctx context.Context, rs *acl.Ruleset, folded *compile.Folded) {
	measure := sync.OnceValues(func() (*compile.Result, error) { return compile.Measure(ctx, rs, plan.Latency{}) })
	unclaimed := map[string]bool{}
	for _, l := range rs.Chains {
		unclaimed[l.Name] = true
	}
	var trees []*pulledTree
	for _, l := range folded.Ruleset.Chains {
		nodes, isCompiled := folded.Trees[l.Name]
		switch {
		case !unclaimed[l.Name]:
			pull.trees[l] = &pulledTree{text: notOnDevice}
		case isCompiled:
			pull.trees[l] = &pulledTree{parts: compile.Parts(rs, l.Name), nodes: nodes, measure: measure}
			trees = append(trees, pull.trees[l])
			for _, part := range pull.trees[l].parts {
				delete(unclaimed, part.Name)
			}
		}
	}
	// Generated chains that have lost their guards go with the first tree, so that restoring it removes them.
	for _, l := range rs.Chains {
		if unclaimed[l.Name] && platform.IsGenerated(l.Name) && trees != nil {
			trees[0].parts = append(trees[0].parts, l)
		}
	}
	for _, t := range trees {
		t.text = treeText(t.parts)
	}
}

// treeText is the text of the reading's tree, which is empty for a plain list.
func (seen *reading) treeText() string {
	if seen.tree == nil {
		return ""
	}
	return seen.tree.text
}

// storedTree returns the reading's tree for a new snapshot.
func (seen *reading) storedTree() (store.Tree, error) {
	if seen.tree == nil || seen.tree.parts == nil {
		return store.Tree{TreeText: seen.treeText()}, nil
	}
	measured, err := seen.tree.measure()
	if err != nil {
		return store.Tree{}, err
	}
	c := *ChainIn(measured, seen.list.Name)
	c.Tree = seen.tree.nodes
	return NewTree(seen.tree.parts, Tree{Compiled: c.Compiled, Cost: c.CostAfter})
}

// hasTreeOf reports whether the reading has the same rules under the same generated chains
// as a version. The device may print them in other words.
func (seen *reading) hasTreeOf(v *Version) bool {
	if seen.tree == nil || seen.tree.parts == nil || !v.IsCompiled() {
		return seen.treeText() == v.TreeText
	}
	return sameShape(seen.tree.nodes, v.shape.Tree)
}

func sameShape(a, b []plan.Node) bool {
	return slices.EqualFunc(a, b, func(a, b plan.Node) bool {
		return a.Rule == b.Rule && a.Chain == b.Chain && a.Goto == b.Goto && sameShape(a.Children, b.Children)
	})
}

// countTree keeps the counters of a compiled chain's rules and guards. It returns its parts
// with the hits since the last pull, or nil if those are not known.
func countTree(ctx context.Context, tx store.Tx, listID int64, seen reading) ([]*acl.List, error) {
	if seen.tree == nil || seen.tree.parts == nil || !countsEveryRule(seen.tree.parts) {
		return nil, nil
	}
	parts := inFixedOrder(seen.tree.parts)
	now, known := store.Tally{}, !seen.edited
	for _, part := range parts {
		for i := range part.Rules {
			now[store.RuleID(len(now))] = part.Rules[i].Hits
		}
	}
	before, err := tx.SwapTreeCounters(ctx, listID, now)
	var at store.RuleID
	for k, part := range parts {
		parts[k] = new(*part)
		parts[k].Rules = slices.Clone(part.Rules)
		for i := range part.Rules {
			known = known && now[at] >= before[at]
			parts[k].Rules[i].Hits -= min(before[at], now[at])
			at++
		}
	}
	if !known {
		parts = nil
	}
	return parts, err
}
