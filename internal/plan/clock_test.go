package plan

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"aclopt/acl"
	"aclopt/internal/report"
	"aclopt/solver"
)

// These tests run on synctest's clock, which moves only while every goroutine waits.
// Work takes no time there, so nothing depends on the speed of the machine.

func TestStoppedSearchIsStillProved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stop := make(chan struct{})
		close(stop)
		list := randomList(t, rand.New(rand.NewPCG(2, 2)), 200)
		plan := optimize(t, list, nil, Options{Algorithm: solver.BranchBound, TimeLimit: time.Hour, Stop: stop})
		if !plan.Report.Equivalent || len(plan.Report.Findings) == 0 {
			t.Errorf("got %+v", plan.Report)
		}
		assertNote(t, plan.Report, report.NoteStopped, "the best that it had found")
		assertSamePolicy(t, list, list.Reordered(plan.Order))
	})
}

func wantRunningOrderKept(t *testing.T, r Report, words string) {
	t.Helper()
	if !slices.IsSorted(r.Order) || r.Changed || r.Optimal || r.CostAfter != r.CostBefore || r.LowerBound != 0 || len(r.Edits) > 0 {
		t.Errorf("got %+v", r)
	}
	assertNote(t, r, report.NoteUndecided, words)
}

func TestSlowProofIsGivenUpAfterTheGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		ctx, release := WithLimit(t.Context(), time.Minute, nil)
		defer release()
		j, err := newJob(ctx, freeList(t, 1, 9), nil, nil, Options{})
		if err != nil {
			t.Fatal(err)
		}
		j.checkOrder = func(ctx context.Context, l *acl.List, order []int) acl.Comparison {
			<-ctx.Done()
			return acl.CheckOrder(ctx, l, order)
		}
		plan, err := j.run(ctx)
		if took := time.Since(start); err != nil || took != time.Minute+grace {
			t.Fatalf("%v after %v", err, took)
		}
		wantRunningOrderKept(t, plan.Report, "the time limit was reached")
	})
}

func TestListsReachedTooLateKeepTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stop := make(chan struct{})
		ctx, release := WithLimit(t.Context(), 0, stop)
		defer release()
		close(stop)
		<-ctx.Done()
		config := &acl.Config{Lists: []*acl.List{freeList(t, 1, 9), iosList(t, []uint64{1, 9}, "permit tcp any any", "permit ip any any")}}
		result, _, err := OptimizeConfig(ctx, config, Options{Cleanup: true})
		if err != nil || len(result.ACLs) != 2 {
			t.Fatalf("%+v, %v", result, err)
		}
		for _, r := range result.ACLs {
			wantRunningOrderKept(t, r, "The running order is kept, because the run was interrupted")
			if !slices.ContainsFunc(r.Findings, func(f report.Finding) bool { return f.Kind == acl.UndecidedRule }) {
				t.Errorf("the findings do not say that they are incomplete: %+v", r.Findings)
			}
		}
	})
}

func TestCancelledRunReturnsNoPlan(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	plan, err := Optimize(ctx, freeList(t, 1, 9), nil, Options{Progress: func(solver.Progress) { cancel() }})
	if plan != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("got %+v, %v", plan, err)
	}
}

func TestListsShareOneTimeLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, release := WithLimit(t.Context(), 12*time.Second, nil)
		defer release()
		ones := func(n int) *acl.List { return freeList(t, slices.Repeat([]uint64{1}, n)...) }
		Expect(ctx, []*acl.List{ones(1), ones(6), freeList(t, 0, 0), ones(2)})
		c := clockOf(ctx)
		for _, turn := range []struct {
			rules       int
			proof, want time.Duration
		}{
			{1, 0, 4 * time.Second},                 // a third of the lists that have hits
			{6, 0, 6 * time.Second},                 // three quarters of the rules left
			{2, time.Second + grace/2, time.Second}, // the rest, less what its proof needs
		} {
			got := c.share(turn.rules, turn.proof)
			if (got - turn.want).Abs() > time.Microsecond {
				t.Errorf("a list of %d rules gets %v, want %v", turn.rules, got, turn.want)
			}
			time.Sleep(got)
		}
	})
}
