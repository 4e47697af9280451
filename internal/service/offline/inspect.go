package offline

import (
	"context"
	"errors"
	"math"

	"aclopt/acl"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/isolate"
	"aclopt/internal/service/memory"
	"aclopt/internal/service/usecase"
)

// A question is about one list of a finished optimisation, whose policy is read again to answer it.
type question struct {
	Options     OptimizationOptions
	List        int // counted from 1
	Order       []int
	Constraints []plan.Constraint
	Compiled    bool

	// Others holds the working orders of the other chains of the list's ruleset, by name.
	Others map[string][]int

	Packet   string // for a trace
	Position int    // for an explanation
}

// TraceOptimization follows a packet through the original and the working order
// of a finished optimisation's list, which is counted from 1.
func (s *Optimizer) TraceOptimization(ctx context.Context, by usecase.Actor, id int64, list int, packet string) (report.TraceReport, error) {
	return ask(ctx, s, by, id, traceTask, question{List: list, Packet: packet})
}

var traceTask = isolate.Define("trace a packet", func(call *isolate.Call, q question) (none report.TraceReport, _ error) {
	p, err := acl.ParsePacket(q.Packet)
	if err != nil {
		return none, usecase.InvalidField("packet", "%v", err)
	}
	l, config, err := q.readList(call)
	if err != nil {
		return none, err
	}
	rs := report.RulesetOf(config, l)
	if rs == nil {
		return report.Trace(l, q.Order, p), nil
	}
	orders := map[string][]int{l.Name: q.Order}
	for _, chain := range rs.Chains {
		if order, ok := q.Others[chain.Name]; ok && len(order) == len(chain.Rules) {
			orders[chain.Name] = order
		}
	}
	trace := report.TraceWithSets(config, l, orders, p)
	if q.Compiled {
		trace.Notes = append(trace.Notes, "This trace ignores the guards, so it counts rules that the compiled ruleset skips. For the real count, download the compiled ruleset and run aclopt trace on it.")
	}
	return trace, nil
})

// ExplainOptimization says why a rule of a finished optimisation's list goes no higher.
func (s *Optimizer) ExplainOptimization(ctx context.Context, by usecase.Actor, id int64, list, position int) (plan.Hold, error) {
	return ask(ctx, s, by, id, explainTask, question{List: list, Position: position})
}

var explainTask = isolate.Define("explain a rule's place", func(call *isolate.Call, q question) (none plan.Hold, _ error) {
	l, config, err := q.readList(call)
	if err != nil {
		return none, err
	}
	if err := usecase.CheckPosition(q.Position, len(l.Rules)); err != nil {
		return none, err
	}
	if rs := report.RulesetOf(config, l); rs != nil {
		l = acl.Link(rs).Resolved(l.Name)
	}
	return plan.Explain(l, q.Order, q.Constraints, q.Position), nil
})

// readList also returns the configuration that holds the list.
func (q *question) readList(call *isolate.Call) (*acl.List, *acl.Config, error) {
	config, err := q.Options.read(call)
	if err != nil {
		return nil, nil, err
	}
	if q.List > len(config.Lists) || len(config.Lists[q.List-1].Rules) != len(q.Order) {
		return nil, nil, usecase.Errorf(usecase.Conflict, "this release reads the policy differently from the one that optimised it; run it again")
	}
	return config.Lists[q.List-1], config, nil
}

// ask completes a question from the stored result, and has a task answer it.
func ask[Answer any](ctx context.Context, s *Optimizer, by usecase.Actor, id int64, task isolate.Task[question, Answer], q question) (none Answer, _ error) {
	ctx, done := s.memory.Claim(ctx)
	defer done()
	o, err := s.doneOptimization(ctx, by, id)
	if err != nil {
		return none, err
	}
	if q.List < 1 || q.List > len(o.ACLs) {
		return none, usecase.Errorf(usecase.NotFound, "there is no list %d in an optimisation of %d", q.List, len(o.ACLs))
	}
	result := &o.ACLs[q.List-1]
	if len(result.Edits) > 0 {
		return none, usecase.Errorf(usecase.Conflict, "the clean-up changed the list's rules; download the cleaned list, and analyse it as a file of its own")
	}
	q.Options, q.Order, q.Constraints = o.Options, report.Indexes(result.Order), result.Constraints
	q.Compiled = result.Compiled != nil
	q.Others = map[string][]int{}
	for i := range o.ACLs {
		other := &o.ACLs[i]
		if sameRuleset := other.Ruleset != "" && other.Ruleset == result.Ruleset && other.Family == result.Family; sameRuleset && len(other.Edits) == 0 {
			q.Others[other.Name] = report.Indexes(other.Order)
		}
	}

	// Groups can make a short policy need much more than its size suggests.
	for _, need := range []int64{memory.ToRead(o.policyBytes), math.MaxInt64} {
		held, err := s.memory.Reserve(ctx, need)
		if err != nil {
			return none, err
		}
		policy, err := s.policyOf(ctx, id)
		if err != nil {
			return none, err
		}
		answer, err := task.Run(ctx, isolate.Call{Data: policy, Memory: memory.ForChild(held, len(policy))}, q)
		if !errors.Is(err, isolate.ErrMemory) {
			return answer, err
		}
	}
	return none, usecase.Errorf(usecase.TooLarge, "reading this policy again needs more memory than one request gets; analyse just that list as a file of its own")
}
