package compile

import (
	"context"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
)

// A source is one of the administrator's chains, with its traffic.
type source struct {
	list        *acl.List
	boxes       []box // of each rule
	sampler     *sampler
	constraints []plan.Constraint
	latency     plan.Latency
	prices      []float64

	packets uint64
	shares  []float64 // of the packets, that leave at each rule
	through float64   // the share that leaves at none
}

func newSource(f *plan.Firewall, l *acl.List, opts Options) *source {
	s := &source{list: l, constraints: opts.Constraints[l.Name], latency: opts.Latency, prices: opts.Latency.Prices(l)}
	left, through := f.Leaving(l.Name)
	s.packets, s.boxes, s.shares = f.Load(l.Name, nil).Packets, make([]box, len(left)), make([]float64, len(left))
	total := float64(through)
	for _, n := range left {
		total += float64(n)
	}
	for i := range l.Rules {
		s.boxes[i], s.shares[i] = guardable(l, i), float64(left[i])/max(total, 1)
	}
	s.through, s.sampler = float64(through)/max(total, 1), newSampler(s.boxes)
	return s
}

// guardable returns the box that guards may test on the way to a rule.
func guardable(l *acl.List, i int) box {
	b := boxOf(l.Rules[i].Terms, l.Family)
	testsInterface := b[inField] != anyValue || b[outField] != anyValue
	if byIndex := branchingOf(l.Platform).ByIndex; testsInterface && byIndex != nil && byIndex(l.Rules[i].Text) {
		b[inField], b[outField] = anyValue, anyValue
	}
	return b
}

// A recipe says how to build one tree.
type recipe struct {
	order []int // in which rules that share a packet stay
	fixed int   // so many rules of that order stay at the top, as they are

	// spread is the share of the traffic that is taken to be unlike what was counted: spread
	// evenly over the rules, or matching none. It keeps a flood at any rule cheap.
	spread float64

	levels int // of calls, that the tree may use
}

// The series of made-up packets. A tree is judged on other packets than it was built for.
const (
	seriesToBuild = iota
	seriesToJudge
)

// missShare is the part of the spread traffic that matches no rule.
const missShare = 0.15

// build returns a tree, which may turn out to have no guard.
func (s *source) build(ctx context.Context, r recipe) (*branch, error) {
	if s.packets == 0 {
		r.spread = 1
	}
	top := allOf(s.list.Family)
	missing := s.sampler.draw(&top, (1-r.spread)*s.through+r.spread*missShare, seriesToBuild)
	runs, err := s.growRuns(ctx, s.items(r), missing)
	if err != nil {
		return nil, err
	}
	// A branch that others go on to adds levels that pruning does not foresee.
	for levels := r.levels; ; levels-- {
		var rows []*group
		for _, run := range runs {
			kept := []*group{run.tree}
			if run.set != nil {
				if kept, err = arrange(ctx, prune(run.tree, &top, run.passing, levels, branchingOf(s.list.Platform).Map != nil), run.set, run.passing); err != nil {
					return nil, err
				}
			}
			rows = append(rows, kept...)
		}
		if b := layOut(rows, &top, nil, true); b.levels(map[*branch]int{}) <= r.levels {
			return b, ctx.Err()
		}
	}
}

// A run is a fixed item, or the items between two of those.
type run struct {
	tree    *group
	set     *set    // nil for a fixed item
	passing float64 // the weight of the packets that go on past it
}

func (s *source) growRuns(ctx context.Context, items []*item, passing []sample) (runs []run, err error) {
	for end := len(items); end > 0; {
		start := end - 1
		r := run{tree: leaf(items[start]), passing: weightOf(passing)}
		for start > 0 && !items[start].fixed && !items[start-1].fixed {
			start--
		}
		if end-start > 1 {
			if r.set, err = newSet(ctx, s.list, items[start:end]); err != nil {
				return nil, err
			}
			r.tree = grow(ctx, r.set, passing)
		}
		for _, it := range items[start:end] {
			passing = append(passing, it.samples...)
		}
		runs, passing, end = append(runs, r), thin(passing, 2*samplesKept), start
	}
	slices.Reverse(runs)
	return runs, nil
}

// items applies the constraints. A rule that may move only so far does not move at all.
func (s *source) items(r recipe) (items []*item) {
	n := len(s.list.Rules)
	pinned, tiedToLast, shares := make([]bool, n), make([]bool, n), slices.Clone(s.shares)
	for _, c := range s.constraints {
		switch c.Kind {
		case plan.Pin, plan.Limit:
			pinned[c.Rule-1] = true
		case plan.Block:
			for i := c.Rule; i < c.Last; i++ {
				tiedToLast[i] = true
			}
		case plan.Weight:
			shares[c.Rule-1] *= c.Weight
		}
	}
	var weighted, meanPrice float64
	for i := range n {
		weighted, meanPrice = weighted+shares[i], meanPrice+s.prices[i]/float64(n)
	}
	// Guards that are gotos hide the end of the top chain, where someone may append a rule.
	mayGoTo := listops.EndsEveryPacket(s.list)

	for k, i := range r.order {
		rule := &s.list.Rules[i]
		if !tiedToLast[i] {
			items = append(items, &item{box: s.boxes[i]})
		}
		it := items[len(items)-1]
		weight := r.spread * (1 - missShare) / float64(n)
		if weighted > 0 {
			weight += (1 - r.spread) * (1 - s.through) * shares[i] / weighted
		}
		it.rules, it.weight = append(it.rules, i), it.weight+weight
		it.samples = append(it.samples, s.sampler.draw(&s.boxes[i], weight, seriesToBuild)...)
		if it.price++; meanPrice > 0 {
			it.price += s.prices[i]/meanPrice - 1
		}
		it.box.add(&s.boxes[i])
		it.fixed = it.fixed || k < r.fixed || pinned[i] || !rule.Understood() || s.mayBeBusiest(i)
		it.leaves = it.leaves || mayReturn(rule)
		if it.box = it.box.testable(); it.leaves && !mayGoTo {
			it.box = allOf(s.list.Family)
		}
	}
	return items
}

// mayBeBusiest reports whether nothing counts a rule that may well take most packets, such as
// one for established connections. It keeps its place, so that they pay no more than before.
func (s *source) mayBeBusiest(i int) bool {
	r, b := &s.list.Rules[i], &s.boxes[i]
	hitsUnknown := s.packets == 0 || r.Uncounted
	anyAddress := b[srcField] == anyValue && b[dstField] == anyValue
	return hitsUnknown && anyAddress && r.Flow != acl.Continues &&
		slices.ContainsFunc(r.Terms, func(t acl.Term) bool { return t.States&acl.StateEstablished != 0 && len(t.SrcPort)+len(t.DstPort) == 0 })
}

// mayReturn reports whether a rule is a RETURN or a goto, whose meaning depends on who called its chain.
func mayReturn(r *acl.Rule) bool {
	return slices.ContainsFunc(listops.Targets(r), func(t acl.Target) bool {
		return t.Outcome.Action == acl.Return || (t.Chain != "" && t.Flow == acl.Stops)
	})
}
