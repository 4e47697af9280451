package service

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
)

// serverRules returns a chain of 64 rules for as many servers, in no useful order. The last is shadowed.
func serverRules() (rules []string) {
	for i := range 64 {
		rules = append(rules, fmt.Sprintf("-A FORWARD -d 10.0.%d.1/32 -p tcp -m tcp --dport 443 -j ACCEPT", i*37%64))
	}
	return append(rules, "-A FORWARD -s 192.0.2.1/32 -d 10.0.0.1/32 -p tcp -m tcp --dport 443 -j DROP")
}

func filterTable(rules []string) string {
	return "*filter\n:INPUT ACCEPT [0:0]\n:FORWARD DROP [0:0]\n:OUTPUT ACCEPT [0:0]\n" + strings.Join(rules, "\n") + "\nCOMMIT\n"
}

// compiledByHand is what "aclopt optimize --compile" prints.
func compiledByHand(t *testing.T, dump string) string {
	_, working, err := compile.OptimizeConfig(t.Context(), parse(t, acl.Linux, dump), plan.Selection{}, plan.Options{SkipFindings: true})
	testenv.Check(t, err)
	var text strings.Builder
	testenv.Check(t, syntax.WriteConfig(&text, working))
	return text.String()
}

func (s *site) refusal(listID int64, in changes.ProposalInput) string {
	s.tb.Helper()
	_, err := s.Changes.Propose(s.ctx, anOperator, listID, in)
	if err == nil {
		s.tb.Fatalf("%+v is proposed", in)
	}
	return err.Error()
}

func TestHostThatWasCompiledByHandShowsItsOwnLists(t *testing.T) {
	g := newGateway(t)
	written := serverRules()
	dump := compiledByHand(t, filterTable(written))
	g.feed(parse(t, acl.Linux, dump))
	l, f := g.listNamed("FORWARD"), g.firewall("FORWARD")
	if !slices.Equal(texts(l), written) || f.ChainCount != 3 || l.Status != lists.StatusCompiled || f.Status != lists.StatusCompiled {
		t.Fatalf("%d chains, %s; FORWARD is %s: %q", f.ChainCount, f.Status, l.Status, texts(l))
	}
	if c := l.Compiled; c.WorstBefore != 65 || c.WorstAfter > 30 || len(l.Findings) == 0 || l.Findings[0].Rule != 65 {
		t.Errorf("the tree is %+v, and the findings are %+v", c, l.Findings)
	}

	exported := func(view lists.View) *acl.Config {
		return parse(t, acl.Linux, testenv.Must(g.Catalog.FirewallText(g.ctx, anOperator, f.ID, view))(t))
	}
	if running, own := exported(lists.ViewRunning), exported(lists.ViewPrimary); len(running.Lists) != len(parse(t, acl.Linux, dump).Lists) || len(own.Lists) != 3 {
		t.Errorf("the exports have %d and %d chains", len(running.Lists), len(own.Lists))
	}
	if trace := testenv.Must(g.Catalog.Trace(g.ctx, anOperator, l.ID, lists.ViewRunning, "tcp 192.0.2.9:999 10.0.27.1:443"))(t); trace.Original.Tests != 64 ||
		trace.Working.Rule != 64 || trace.Working.Tests > l.Compiled.WorstAfter {
		t.Errorf("the trace is %+v", trace)
	}
	if _, err := g.Catalog.FixText(g.ctx, anOperator, l.ID); err == nil {
		t.Error("commands are offered for rules that are not where they say")
	}
	for kind, want := range map[changes.ProposalKind]string{changes.Reorder: "would make it slower", changes.Compile: "already running"} {
		if got := g.refusal(l.ID, changes.ProposalInput{Kind: kind}); !strings.Contains(got, want) {
			t.Errorf("%s: %s", kind, got)
		}
	}
	cleanup := testenv.Must(g.Changes.Propose(g.ctx, anOperator, l.ID, changes.ProposalInput{Kind: changes.Cleanup, DropShadowed: true}))(t)
	if c := cleanup.Report.Compiled; cleanup.ChangesPolicy || len(compile.Leaves(c.Tree)) != 64 || slices.Contains(cleanup.Order, 65) || len(cleanup.Commands) > 35 {
		t.Errorf("the clean-up sends\n%s", strings.Join(cleanup.Commands, "\n"))
	}

	g.settled()

	// A jump of someone's own into the tree cannot be folded. The list stays as it was last known.
	branch := l.Compiled.Tree[slices.IndexFunc(l.Compiled.Tree, func(n plan.Node) bool { return n.Chain != "" })].Chain
	g.feed(parse(t, acl.Linux, strings.Replace(dump, "COMMIT", "-A INPUT -j "+branch+"\nCOMMIT", 1)))
	if l = g.listNamed("FORWARD"); l.Status != lists.StatusError || !strings.Contains(l.StatusDetail, "changed by hand") || !slices.Equal(texts(l), written) {
		t.Errorf("the list is %s: %s", l.Status, l.StatusDetail)
	}

	// Restored by hand, it is plain again. Going back compiles it.
	compiled := l.SnapshotID
	g.feed(parse(t, acl.Linux, filterTable(written)))
	back := testenv.Must(g.Changes.Propose(g.ctx, anOperator, l.ID, changes.ProposalInput{Kind: changes.Revert, SnapshotID: compiled}))(t)
	if g.listNamed("FORWARD").Compiled != nil || back.ChangesPolicy || back.WorstBefore != 65 || back.WorstAfter > 30 {
		t.Errorf("going back is %+v", back.ProposalSummary)
	}
}

func TestCompileNeedsNoCountersAndKeepsConstraints(t *testing.T) {
	g := newGateway(t)
	g.feed(parse(t, acl.Linux, filterTable(serverRules())))
	l := g.listNamed("FORWARD")
	propose := func() *changes.Proposal {
		return testenv.Must(g.Changes.ProposeForFirewall(g.ctx, anOperator, *l.FirewallID, changes.FirewallProposalInput{Kind: changes.Compile}))(t)
	}
	first := propose()
	constraints := []plan.Constraint{{Kind: plan.Pin, Rule: 3}, {Kind: plan.Block, Rule: 10, Last: 13}}
	testenv.Check(t, g.Catalog.SetConstraints(g.ctx, anOperator, l.ID, lists.ConstraintsInput{Constraints: constraints}))
	g.settled()
	p := propose()
	if broken, is := plan.Broken(constraints, compile.Leaves(p.Report.Compiled.Tree)); is || p.CostBefore != 0 || p.WorstAfter >= 40 || p.ListCount != 1 {
		t.Errorf("%+v breaks %v", p.ProposalSummary, broken)
	}
	if state := g.proposal(&first.ID); state.State != changes.Stale || !strings.Contains(state.Detail, "constraints") {
		t.Errorf("the proposal from before the constraints is %s: %s", state.State, state.Detail)
	}
	if got := g.refusal(g.listNamed("INPUT").ID, changes.ProposalInput{Kind: changes.Compile}); !strings.Contains(got, "nothing to compile") {
		t.Errorf("an empty chain: %s", got)
	}
}

func TestOfflineOptimizationCompiles(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.work()
	run := func(policy string, opts offline.OptimizationOptions) (*offline.Optimization, string) {
		id := testenv.Must(r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte(policy), opts))(t)
		var o *offline.Optimization
		testenv.Eventually(t, "the optimisation", func() bool {
			o = testenv.Must(r.Offline.Optimization(r.ctx, anOperator, id))(t)
			return o.FinishedAt != nil
		})
		return o, testenv.Must(r.Offline.OptimizationConfig(r.ctx, anOperator, id, ""))(t)
	}
	o, compiled := run(filterTable(serverRules()), offline.OptimizationOptions{Compile: true})
	if total := o.Totals[0]; o.State != usecase.Done || total.WorstBefore != 65 || total.WorstAfter > 30 || compiled != compiledByHand(t, filterTable(serverRules())) {
		t.Fatalf("%+v\n%s", total, compiled)
	}
	again, _ := run(compiled, offline.OptimizationOptions{})
	trace := testenv.Must(r.Offline.TraceOptimization(r.ctx, anOperator, again.ID, 2, "tcp 192.0.2.9:999 10.0.37.1:443"))(t)
	if len(again.ACLs) != 3 || again.ACLs[1].Compiled.Generated != o.ACLs[1].Compiled.Generated || trace.Original.Rule != 2 {
		t.Errorf("the compiled policy has %d lists, and the trace is %+v", len(again.ACLs), trace)
	}
	if _, err := r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte(edgeConfig), offline.OptimizationOptions{Compile: true}); err == nil || !strings.Contains(err.Error(), "only iptables and nftables") {
		t.Errorf("a router's list: %v", err)
	}
}

func TestCompilingOnTheHostKeepsWhatIsKnownOfEachRule(t *testing.T) {
	g := newGateway(t)
	counted := func(hits int) string {
		rules := serverRules()
		rules[40] = fmt.Sprintf("[%d:0] %s", hits, rules[40])
		return filterTable(rules)
	}
	g.feed(parse(t, acl.Linux, counted(1)))
	g.feed(parse(t, acl.Linux, counted(61)))
	before := g.listNamed("FORWARD")
	testenv.Check(t, g.Catalog.Accept(g.ctx, anOperator, before.ID, lists.AcceptanceInput{Findings: []string{before.Findings[0].ID}, Reason: "kept on purpose"}))
	pin := []plan.Constraint{{Kind: plan.Pin, Rule: 7}}
	testenv.Check(t, g.Catalog.SetConstraints(g.ctx, anOperator, before.ID, lists.ConstraintsInput{Constraints: pin}))
	g.settled()

	g.feed(parse(t, acl.Linux, compiledByHand(t, counted(121))))
	l := g.listNamed("FORWARD")
	if l.Compiled == nil || l.Findings[0].Accepted == nil || !slices.Equal(l.Constraints, pin) || *l.Rules[40].Hits != 120 {
		t.Errorf("the findings are %+v, the constraints %v, and the busy rule is %+v", l.Findings, l.Constraints, l.Rules[40])
	}
	if *l.Cost > *before.Cost/4 || *l.BestCost != *l.Cost {
		t.Errorf("the cost was %v, is %v, and could be %v", *before.Cost, *l.Cost, *l.BestCost)
	}
}
