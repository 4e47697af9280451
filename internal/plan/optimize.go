package plan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
	"aclopt/solver"
)

// ErrProofFailed means that the separate check refused the solver's order. It
// points to a fault in this program, and no order comes with it.
var ErrProofFailed = errors.New("the optimised order failed its proof and was discarded")

// Optimize orders list, the administrator's, by the hits in its rules. running
// is what the device runs now, as indexes into list (nil: its own order). The
// cost before is running's, and ties stay close to running.
//
// At the time limit, or when opts.Stop is closed, the best order so far is proved
// and returned. If there is no time to prove one, the running order is kept, with
// a note. If the caller cancels ctx, Optimize returns the cause as its error.
func Optimize(ctx context.Context, list *acl.List, running []int, opts Options) (*Plan, error) {
	ctx, release := opts.limited(ctx)
	defer release()
	j, err := newJob(ctx, list, nil, running, opts)
	if err != nil {
		return nil, err
	}
	return j.optimize(ctx)
}

func (j *job) optimize(ctx context.Context) (*Plan, error) {
	var findings []report.Finding
	var wg sync.WaitGroup
	ctx, cancel := context.WithCancel(ctx)
	defer wg.Wait()
	defer cancel()
	if !j.opts.SkipFindings {
		wg.Go(func() { findings = j.findings(ctx) })
	}

	plan, err := j.run(ctx)
	switch {
	case errors.Is(err, context.Canceled) && outOfTime(ctx):
		plan = j.unchanged(ctx, fmt.Sprintf("The running order is kept, because %v before the search for an optimised order began.", context.Cause(ctx)))
	case err != nil:
		return nil, err
	}
	wg.Wait()
	if ctx.Err() != nil && !outOfTime(ctx) {
		return nil, context.Cause(ctx)
	}
	plan.Report.Findings = append(plan.Report.Findings, findings...)
	return plan, nil
}

// Given reports an order that the caller chose, such as an earlier one, with
// its cost and the list's findings. It reports no saving, since it does not
// know what runs now. Report.Equivalent says whether the order was proved.
func Given(ctx context.Context, list *acl.List, order []int) *Plan {
	return given(ctx, nil, &candidate{list: list, written: list, flow: new(flow), running: order})
}

func given(ctx context.Context, firewall *Firewall, s *candidate) *Plan {
	s.prices = Latency{}.Prices(s.written)
	j := &job{opts: Options{Algorithm: solver.Auto}, input: s, firewall: firewall}
	plan := j.plan(s, solution{order: s.running})
	plan.Report.Equivalent = acl.CheckOrder(ctx, s.list, s.running).Verdict == acl.Equivalent
	plan.Report.Findings = j.findings(ctx)
	return plan
}

// A job is one call of Optimize.
type job struct {
	opts  Options
	input *candidate

	firewall *Firewall // nil for a list by itself

	// uncleaned says why a clean-up that was asked for could not be proved.
	uncleaned string

	// checkOrder is acl.CheckOrder, except in tests of a proof that fails.
	checkOrder func(context.Context, *acl.List, []int) acl.Comparison
}

func newJob(ctx context.Context, list *acl.List, firewall *Firewall, running []int, opts Options) (*job, error) {
	n := len(list.Rules)
	if running == nil {
		running = Identity(n)
	}
	if !isPermutation(running, n) {
		return nil, fmt.Errorf("the running order does not name each of %s once", human.Count(n, "rule"))
	}
	var err error
	if opts.Algorithm, err = solver.ParseAlgorithm(string(opts.Algorithm)); err != nil {
		return nil, err
	}
	for _, c := range opts.Constraints {
		if err := c.Validate(n); err != nil {
			return nil, err
		}
	}
	if opts.TimeLimit < 0 {
		return nil, fmt.Errorf("the time limit is negative: %v", opts.TimeLimit)
	}
	if err := opts.Latency.validate(list); err != nil {
		return nil, err
	}

	input := &candidate{list: list, written: list, flow: new(flow), running: running, prices: opts.Latency.Prices(list), constraints: opts.Constraints}
	if firewall != nil {
		input.list, input.flow = firewall.program.Resolved(list.Name), firewall.flows[list.Name]
	}
	if opts.Traffic != nil {
		if input.replay, err = newReplay(ctx, input.list, opts.Traffic); err != nil {
			return nil, fmt.Errorf("replaying the capture: %w", context.Cause(ctx))
		}
		input.list, input.written = input.replay.counted(input.list, running), input.replay.counted(list, running)
	}
	return &job{opts: opts, input: input, firewall: firewall, checkOrder: acl.CheckOrder}, nil
}

func (j *job) findings(ctx context.Context) []report.Finding {
	list := j.input.written
	period := report.Period(list, 0)
	if j.input.replay != nil || j.opts.replayed {
		period = "in the capture"
	}
	if j.firewall == nil {
		return report.FindingsIn(ctx, nil, list, period)
	}
	return report.FindingsIn(ctx, j.firewall.program, list, period)
}

func (j *job) run(ctx context.Context) (*Plan, error) {
	if in := j.input; in.list.KeepOrder {
		return j.plan(in, solution{order: in.running}), nil
	}
	s, err := j.cleaned(ctx)
	if err != nil {
		return nil, err
	}
	found, err := j.order(ctx, s)
	if err != nil {
		return nil, err
	}
	if c, ok := Broken(s.constraints, found.order); ok {
		return nil, fmt.Errorf("%w: it breaks the constraint that %s", ErrProofFailed, c)
	}

	if s == j.input && slices.IsSorted(found.order) { // the list itself needs no proof
		return j.plan(s, found), nil
	}
	var proof acl.Comparison
	if s == j.input || j.firewall != nil { // a chain's clean-up may hold only for what enters it, and is proved so
		proof = j.checkOrder(ctx, s.list, found.order)
	} else {
		proof = acl.Compare(ctx, j.input.list, s.list.Reordered(found.order))
	}
	switch proof.Verdict {
	case acl.Equivalent:
		return j.plan(s, found), nil
	case acl.Undecided:
		return j.unchanged(ctx, "The optimised order could not be proved equivalent, so the running order is kept. "+proof.Reason), nil
	}
	if len(proof.Differences) > 0 {
		return nil, fmt.Errorf("%w: it changes the outcome of %s", ErrProofFailed, proof.Differences[0].Packet)
	}
	return nil, fmt.Errorf("%w: %s", ErrProofFailed, proof.Reason)
}

// order finds a working order, which is not proved yet.
func (j *job) order(ctx context.Context, s *candidate) (solution, error) {
	hits := s.hits(s.running)
	idle := !slices.ContainsFunc(hits, func(h uint64) bool { return h > 0 })
	if idle && slices.IsSorted(s.running) {
		return solution{order: s.running, optimal: s.packets() > 0}, nil
	}
	ctx, release := j.opts.limited(ctx)
	defer release()
	started := time.Now()
	dependencies, err := dependenciesOf(ctx, s.list)
	if err != nil {
		return solution{}, err
	}
	dependencies.edges = append(dependencies.edges, s.above...)
	allowed := newAllowedOrders(dependencies, s.prices, slices.Concat(s.constraints, pinsForUncounted(s.list)))
	// A proof takes about as long as the dependencies did.
	clock := clockOf(ctx)
	opts := solver.Options{
		Algorithm: j.opts.Algorithm, TimeLimit: clock.share(len(j.input.list.Rules), time.Since(started)),
		MaxSmall: j.opts.MaxSmall, MaxMedium: j.opts.MaxMedium, Progress: j.opts.Progress,
	}
	var found solution
	switch {
	case idle:
		found.order = allowed.toRules(allowed.nearest(allowed.toUnits(s.running)))
	case s.replay != nil:
		found, err = s.replay.search(clock.search, allowed, s.running, opts)
	default:
		found, err = allowed.search(clock.search, hits, s.running, opts)
		found.bound = withUnmatched(found.bound, hits, s.flow.fallThrough(s.list), s.prices)
	}
	if err != nil {
		return solution{}, err
	}

	if s == j.input && j.runningIsAsGood(ctx, allowed.weigh(hits), found.order) {
		// With weights, as good may still be dearer.
		found.optimal = found.optimal && !cheaper(s.cost(found.order), s.cost(s.running))
		found.order = s.running
	}
	return found, nil
}

// runningIsAsGood catches a running order that the search could not start from,
// because a manual edit reversed a dependency in a way that happens to be harmless.
func (j *job) runningIsAsGood(ctx context.Context, hits []uint64, order []int) bool {
	s := j.input
	if s.replay != nil || slices.Equal(order, s.running) || cheaper(cost(hits, s.prices, order), cost(hits, s.prices, s.running)) {
		return false
	}
	_, breaks := Broken(s.constraints, s.running)
	return !breaks && j.checkOrder(ctx, s.list, s.running).Verdict == acl.Equivalent
}

// plan reports a proved solution.
func (j *job) plan(s *candidate, found solution) *Plan {
	r := Report{
		Listing:     report.Describe(j.input.written),
		Order:       report.Positions(found.order),
		Algorithm:   j.opts.Algorithm,
		CostBefore:  j.input.cost(j.input.running),
		CostAfter:   s.cost(found.order),
		Unit:        j.opts.Latency.unit(),
		Optimal:     found.optimal,
		Equivalent:  true,
		TotalHits:   j.input.packets(),
		Changed:     len(s.edits) > 0 || !slices.Equal(found.order, s.running),
		Iterations:  found.iterations,
		Edits:       append([]Edit{}, s.edits...),
		Constraints: append([]Constraint{}, j.opts.Constraints...),
		Speed:       report.Speed(j.input.list),
	}
	if r.LowerBound = min(found.bound, r.CostAfter); r.Optimal {
		r.LowerBound = r.CostAfter
	}
	if s.origin != nil {
		for i, rule := range found.order {
			r.Order[i] = s.origin[rule] + 1
		}
	}
	r.Exact = j.input.replay != nil && r.TotalHits > 0 && len(j.input.replay.doubts()) == 0
	noCeiling := j.input.replay != nil || j.whyEstimate(s, found.order) != ""
	r.AllCounted = j.input.replay != nil || j.input.countsEveryPacket()
	r.Estimate = r.TotalHits > 0 && !r.Exact && noCeiling
	r.Notes = j.notes(&r, s, found)
	return &Plan{Report: r, Primary: s.written, Order: found.order, Constraints: s.constraints}
}

// unchanged keeps the running order when no new one was found and proved, and says why.
func (j *job) unchanged(ctx context.Context, message string) *Plan {
	s := j.input
	plan := j.plan(s, solution{order: s.running})
	r := &plan.Report
	r.Equivalent = slices.IsSorted(s.running) || j.checkOrder(ctx, s.list, s.running).Verdict == acl.Equivalent
	r.Notes = slices.Insert(r.Notes, 0, report.Note{Kind: report.NoteUndecided, Message: message})
	return plan
}
