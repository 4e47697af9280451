package service

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/service/usecase/usecasetest"
	"aclopt/internal/testenv"
	"aclopt/solver"
)

const countedPolicy = `Extended IP access list LOBBY
    10 permit udp any host 198.51.100.123 eq ntp (6 matches)
    20 deny tcp 203.0.113.0 0.0.0.255 any (14 matches)
    30 permit tcp any 192.0.2.0 0.0.0.15 eq www (4200 matches)
`

func (r *rig) finished(id int64) (o *offline.Optimization) {
	r.tb.Helper()
	testenv.Eventually(r.tb, "an optimisation", func() bool {
		r.wake()
		o = testenv.Must(r.Offline.Optimization(r.ctx, anOperator, id))(r.tb)
		return o.FinishedAt != nil
	})
	return o
}

// freeRules returns a list whose rules are all independent, the busiest last.
func freeRules(n int) []byte {
	text := []byte("Extended IP access list BIG\n")
	for i := range n {
		text = fmt.Appendf(text, "    %d permit tcp any any eq %d (%d matches)\n", 10*(i+1), 2000+i, 2+i)
	}
	return text
}

func TestOfflineOptimization(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.work()
	id := testenv.Must(r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte(countedPolicy), offline.OptimizationOptions{}))(t)
	if o := r.finished(id); o.State != usecase.Done || o.Name != "LOBBY" || !slices.Equal(o.ACLs[0].Order, []int{2, 3, 1}) {
		t.Fatalf("got %+v", o)
	}
	if config := testenv.Must(r.Offline.OptimizationConfig(r.ctx, anOperator, id, ""))(t); strings.Index(config, "eq www") > strings.Index(config, "eq ntp") {
		t.Errorf("the configuration is not in optimised order:\n%s", config)
	}
	if trace := testenv.Must(r.Offline.TraceOptimization(r.ctx, anOperator, id, 1, "tcp 192.0.2.9:1 192.0.2.8:80"))(t); trace.Original.Tests != 3 || trace.Working.Tests != 2 {
		t.Errorf("the trace is %+v", trace)
	}

	pinned := offline.OptimizationOptions{Algorithm: solver.HeldKarp, Constraints: []plan.Constraint{{Kind: plan.Pin, Rule: 1}}}
	if o := r.finished(testenv.Must(r.Offline.ResubmitOptimization(r.ctx, anOperator, id, pinned))(t)); !slices.Equal(o.ACLs[0].Order, []int{1, 2, 3}) {
		t.Errorf("with a pin the order is %v", o.ACLs[0].Order)
	}
	tooBig := testenv.Must(r.Offline.SubmitOptimization(r.ctx, anOperator, "", freeRules(50), offline.OptimizationOptions{Algorithm: solver.Exhaustive}))(t)
	if o := r.finished(tooBig); o.State != usecase.Failed || !strings.Contains(o.Error, "auto") {
		t.Errorf("exhaustive search of 50 rules is %s: %s", o.State, o.Error)
	}
}

func TestOfflineRefusals(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for field, opts := range map[string]offline.OptimizationOptions{
		"algorithm":          {Algorithm: "magic"},
		"platform":           {Platform: "pfsense"},
		"acl":                {ACL: "OTHER"},
		"latency":            {Latency: "quick"},
		"time_limit_seconds": {TimeLimitSeconds: -1},
		"constraints":        {Constraints: []plan.Constraint{{Kind: plan.Pin, Rule: 4}}},
	} {
		_, err := r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte(countedPolicy), opts)
		if e := usecasetest.WantCode(t, err, usecase.Invalid); e.Fields[0].Field != field {
			t.Errorf("a bad %s gave %v", field, e)
		}
	}
	_, err := r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte("hello"), offline.OptimizationOptions{})
	usecasetest.WantCode(t, err, usecase.Invalid)
	_, err = r.Offline.SubmitOptimization(r.ctx, anOperator, "", make([]byte, syntax.MaxInput+1), offline.OptimizationOptions{})
	usecasetest.WantCode(t, err, usecase.TooLarge)
}

func TestOfflineSurvivesShutdownAndKeepsItsBestWhenCancelled(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(c *Config) { c.CancelGrace = testenv.Patience })
	stop := r.work()
	id := testenv.Must(r.Offline.SubmitOptimization(r.ctx, anOperator, "", freeRules(2000), offline.OptimizationOptions{Algorithm: solver.ThreeOpt}))(t)
	get := func() *offline.Optimization { return testenv.Must(r.Offline.Optimization(r.ctx, anOperator, id))(t) }
	testenv.Eventually(t, "the search to begin", func() bool { return get().State == usecase.Running })
	stop()
	if o := get(); o.FinishedAt != nil {
		t.Fatalf("a shutdown left it %s", o.State)
	}

	testenv.Must(r.Offline.CancelOptimization(r.ctx, anOperator, id))(t)
	r.replica().work()
	if o := r.finished(id); o.State != usecase.Done || !o.Stopped || !o.ACLs[0].Equivalent || len(o.ACLs[0].Order) != 2000 {
		t.Errorf("after a cancel it is %s: %s", o.State, o.Error)
	}
}
