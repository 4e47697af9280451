package compile

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"aclopt/internal/plan"
)

// A form is one way to run a chain.
type form struct {
	tree  *branch
	order []int
	cost  float64 // for a counted packet
}

func (s *source) formOf(tree *branch) *form {
	return &form{tree, tree.appendOrder(make([]int, 0, len(s.list.Rules))), s.cost(tree)}
}

// A chain is one of the administrator's, with the forms that it might take.
type chain struct {
	*source

	isChosen        bool
	running, chosen *form
	reordered       *form // the best plain order, once it is needed
	levels          int   // that its tree may use
	note            string
	keepsCounts     bool
}

const (
	// shortestTree is the fewest rules that are worth a generated chain.
	shortestTree = 12

	// A tree must cut the effort of a packet to this share, and by so many tests.
	worthShare, worthTests = 0.8, 4

	// The spread of a recipe. A lean tree is built for little but the counted traffic.
	usualSpread, leanSpread = 0.4, 0.02
)

// choose gives each chain its form. It prefers those in which rules that share a packet keep
// their order, and so their counts. Reordering may swap such rules if they agree. Only where
// the ruleset would otherwise cost more than by reordering do some chains do so too.
func (j *job) choose(ctx context.Context) error {
	chosen := slices.DeleteFunc(slices.Clone(j.chains), func(c *chain) bool { return !c.isChosen })
	// The short chains go first, since they leave most of their share of levels to the others.
	slices.SortStableFunc(chosen, func(a, b *chain) int { return len(a.list.Rules) - len(b.list.Rules) })
	depths := newDepths(j.chains, j.writer.Levels)
	var slack float64
	for _, c := range chosen {
		c.levels = depths.share(c)
		if err := j.chooseStrict(ctx, c); err != nil {
			return fmt.Errorf("chain %s: %w", c.list.Name, err)
		}
		depths.settle(c)
		slack += float64(c.packets) * (c.floor() - c.chosen.cost)
	}
	if slack >= 0 {
		return nil
	}

	slack = 0
	for _, c := range chosen {
		if err := j.reorder(ctx, c); err != nil {
			return fmt.Errorf("chain %s: %w", c.list.Name, err)
		}
		slack -= c.excess()
	}
	slices.SortStableFunc(chosen, func(a, b *chain) int { return cmp.Compare(b.excess(), a.excess()) })
	for _, c := range chosen {
		if slack >= 0 || c.excess() <= 0 {
			break
		}
		slack += c.excess()
		c.levels = depths.share(c)
		if err := c.chooseRelaxed(ctx); err != nil {
			return fmt.Errorf("chain %s: %w", c.list.Name, err)
		}
		depths.settle(c)
		slack -= c.excess()
	}
	return nil
}

// excess is what all of the chain's packets pay over their cost in the best order.
func (c *chain) excess() float64 { return float64(c.packets) * (c.chosen.cost - c.reordered.cost) }

// floor is a cost that no plain order beats: that of the best one if no rule depended on another.
func (c *chain) floor() float64 {
	order := plan.Identity(len(c.shares))
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Compare(c.shares[b]/max(c.prices[b], 1e-300), c.shares[a]/max(c.prices[a], 1e-300))
	})
	return c.cost(plainBranch(order))
}

func (j *job) reorder(ctx context.Context, c *chain) error {
	if c.reordered != nil {
		return nil
	}
	p, err := j.firewall.Optimize(ctx, c.list.Name, nil, plan.Options{Latency: c.latency, Constraints: c.constraints, SkipFindings: true})
	if err == nil {
		c.reordered = c.formOf(plainBranch(p.Order))
	}
	return err
}

// chooseStrict picks among the forms that keep every rule's count.
func (j *job) chooseStrict(ctx context.Context, c *chain) error {
	own := plan.Identity(len(c.list.Rules))
	c.chosen = c.formOf(plainBranch(own))
	for _, spread := range []float64{usualSpread, leanSpread} {
		f, err := c.tree(ctx, recipe{order: own, spread: spread})
		if err != nil {
			return err
		}
		if f == nil {
			break
		}
		if f.cost <= c.floor() {
			c.chosen = f
			return nil
		}
		if err := j.reorder(ctx, c); err != nil {
			return err
		}
		if f.cost <= c.reordered.cost {
			c.chosen = f
			return nil
		}
		if f.cost <= c.chosen.cost {
			c.chosen = f
		}
	}
	if err := j.reorder(ctx, c); err != nil {
		return err
	}
	if c.chosen.tree.isPlain() && c.reordered.cost < c.chosen.cost && keepsCounts(ctx, c.list, c.reordered.order) {
		return c.chooseRelaxed(ctx)
	}
	return nil
}

// chooseRelaxed picks a form that starts from the best order, and costs no more than it.
func (c *chain) chooseRelaxed(ctx context.Context) error {
	c.chosen = c.reordered
	order := c.reordered.order
	busy := len(order)
	for busy > 0 && c.shares[order[busy-1]] == 0 {
		busy--
	}
	// The last leaves the rules with hits as they are, and still shields the others from a flood.
	for _, r := range []recipe{{spread: usualSpread}, {spread: leanSpread}, {spread: usualSpread, fixed: busy}} {
		r.order = order
		f, err := c.tree(ctx, r)
		if err != nil {
			return err
		}
		if f != nil && f.cost <= c.reordered.cost {
			c.chosen = f
			break
		}
	}
	return nil
}

// tree returns nil, and notes why, unless the recipe gives a tree that is worth its chains.
func (c *chain) tree(ctx context.Context, r recipe) (*form, error) {
	switch r.levels = c.levels; {
	case len(c.list.Rules) < shortestTree:
		return nil, nil //nolint:nilnil // no tree
	case c.list.ReadOnly != "":
		c.note = fmt.Sprintf("This chain gets no guards, because %s would no longer find its rules in generated chains.", c.list.ReadOnly)
		return nil, nil //nolint:nilnil // no tree
	case c.levels == 0:
		c.note = "This chain gets no guards, because the jumps that pass through it already nest as deeply as the kernel allows."
		return nil, nil //nolint:nilnil // no tree
	}
	tree, err := c.build(ctx, r)
	if err != nil {
		return nil, err
	}
	f := c.formOf(tree)
	c.note = "This chain is not compiled, because guards would gain little."
	if with, without := c.effort(tree), c.effort(plainBranch(f.order)); with > min(worthShare*without, without-worthTests) {
		return nil, nil //nolint:nilnil // no tree
	}
	return f, nil
}
