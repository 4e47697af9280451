package service

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/service/usecase/usecasetest"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store"
)

// forwardRules returns a firewall after some rounds of traffic. In each, 10,002 packets
// are tested 41,003 times in FORWARD, 10,000 in BLOCKED, 14,890 in WEB and 1,900 in MAIL.
func forwardRules(rounds int) string {
	const rules = `*filter
:INPUT ACCEPT [0:0]
:FORWARD DROP [100:0]
:OUTPUT ACCEPT [0:0]
:BLOCKED - [0:0]
:MAIL - [0:0]
:WEB - [0:0]
[1:0] -A FORWARD -p tcp -m tcp --dport 23 -j DROP
[1:0] -A FORWARD -p tcp -m tcp --dport 21 -j DROP
[10000:0] -A FORWARD -j BLOCKED
[1000:0] -A FORWARD -p tcp -m tcp --dport 25 -j MAIL
[5000:0] -A FORWARD -p tcp -m tcp --dport 443 -j WEB
[4000:0] -A BLOCKED -s 192.0.2.0/24 -j DROP
[100:0] -A MAIL -d 203.0.113.11/32 -j ACCEPT
[900:0] -A MAIL -d 203.0.113.17/32 -j ACCEPT
[10:0] -A WEB -d 203.0.113.1/32 -j ACCEPT
[90:0] -A WEB -d 203.0.113.4/32 -j ACCEPT
[4800:0] -A WEB -d 203.0.113.7/32 -j ACCEPT
COMMIT
`
	return regexp.MustCompile(`\[\d+`).ReplaceAllStringFunc(rules, func(counter string) string {
		n, _ := strconv.Atoi(counter[1:])
		return fmt.Sprint("[", n*rounds)
	})
}

const (
	testsPerRound   = 41003 + 10000 + 14890 + 1900
	packetsPerRound = 10002
)

// gateway is a Linux device whose pulls the test feeds.
type gateway struct {
	*site
	rounds int
	edit   *strings.Replacer
}

func newGateway(t *testing.T, edits ...string) *gateway {
	t.Parallel()
	r := newRig(t)
	r.work()
	g := &gateway{site: r.addAbsentSite("gateway", acl.Linux), edit: strings.NewReplacer(edits...)}
	g.set(fleet.DeviceInput{PushEnabled: new(true), MinPackets: new(int64(1000)), EverySeconds: new(int64(1))})
	return g
}

func (g *gateway) set(in fleet.DeviceInput) {
	testenv.Must(g.Inventory.UpdateDevice(g.ctx, anAdmin, g.id, in))(g.tb)
	g.settled()
}

// run lets some rounds of traffic pass, with a pull after each.
func (g *gateway) run(rounds int) *lists.Firewall {
	g.tb.Helper()
	for range rounds {
		g.rounds++
		g.feed(parse(g.tb, acl.Linux, g.edit.Replace(forwardRules(g.rounds))))
	}
	return g.firewall("FORWARD")
}

// change edits the rules on the device, and pulls.
func (g *gateway) change(edits ...string) *lists.Firewall {
	g.edit = strings.NewReplacer(edits...)
	return g.run(1)
}

func (s *site) firewall(chain string) *lists.Firewall {
	s.tb.Helper()
	return testenv.Must(s.Catalog.Firewall(s.ctx, anOperator, *s.listNamed(chain).FirewallID))(s.tb)
}

func (s *site) proposal(id *int64) *changes.Proposal {
	s.tb.Helper()
	if id == nil {
		s.tb.Fatal("there is no proposal")
	}
	return testenv.Must(s.Changes.Proposal(s.ctx, anOperator, *id))(s.tb)
}

func chainsOf(p *changes.Proposal) string {
	names := []string{p.List}
	for i := 1; i < len(p.Parts); i++ {
		names = append(names, p.Parts[i].Report.Name)
	}
	return strings.Join(names, " ")
}

func TestFirewallHasOneFigureAndOneProposal(t *testing.T) {
	g := newGateway(t)
	f := g.run(4)
	if !near(*f.Cost, float64(testsPerRound)/packetsPerRound, 1e-9) || !near(f.PacketsPerSecond, packetsPerRound/60.0, 1e-3) || f.Status != lists.StatusProposed {
		t.Fatalf("the firewall is %+v at a cost of %v", f.Firewall, *f.Cost)
	}
	if busiest := f.Chains[0]; busiest.Name != "FORWARD" || !near(busiest.Load.Tests, 41003.0/packetsPerRound, 1e-9) || len(busiest.Load.Calls) != 3 {
		t.Errorf("the busiest chain is %+v", busiest)
	}

	// FORWARD becomes BLOCKED, WEB, MAIL and the two DROPs; the others put their busiest rules first.
	const testsAfter = (4000 + 4900*2 + 1000*3 + 4 + 5 + 100*5) + 10000 + (4800 + 90*2 + 10*3 + 100*3) + (900 + 100*2)
	p := g.proposal(f.ProposalID)
	if chainsOf(p) != "FORWARD WEB MAIL" || p.ChangesPolicy || !near(p.CostBefore, *f.Cost, 1e-9) || !near(p.CostAfter, float64(testsAfter)/packetsPerRound, 1e-9) {
		t.Errorf("the proposal takes %s from %v to %v", chainsOf(p), p.CostBefore, p.CostAfter)
	}
	if mail := g.listNamed("MAIL"); mail.ProposalID == nil || len(testenv.Must(g.Changes.Proposals(g.ctx, anOperator, changes.ProposalFilter{ListID: mail.ID}, usecase.Paging{}))(t).Items) != 1 {
		t.Error("a further chain does not know its proposal")
	}

	ranking := testenv.Must(g.Catalog.Ranking(g.ctx, anOperator, lists.ListFilter{}, usecase.Paging{}))(t).Items
	totals := testenv.Must(g.Catalog.Fleet(g.ctx, anOperator))(t)
	if len(ranking) != 1 || ranking[0].ChainCount != 6 || !near(ranking[0].SavedPerSecond, totals.SavedPerSecond, 1e-6) || !near(totals.TestsPerSecond, testsPerRound/60.0, 1e-3) {
		t.Errorf("the ranking is %+v, and the totals are %+v", ranking, totals)
	}
	if rates := totals.WhereOrderMatters; !near(rates.Made, totals.TestsPerSecond, 1e-6) || !near(rates.Saved, totals.SavedPerSecond, 1e-6) {
		t.Errorf("order matters on Linux, but the totals are %+v", totals)
	}
	points := testenv.Must(g.Catalog.History(g.ctx, anOperator, g.listNamed("WEB").ID, lists.HistoryQuery{}))(t).Items
	if !near(*points[0].Cost, 14890.0/5000, 1e-9) {
		t.Errorf("WEB's history leaves out the packets that fall through: its cost is %v", *points[0].Cost)
	}

	testenv.Must(g.Changes.Reject(g.ctx, anApprover, p.ID, changes.Decision{}))(t)
	if f = g.run(1); f.Status != lists.StatusHeld || g.listNamed("MAIL").Status != lists.StatusHeld {
		t.Errorf("after a rejection the firewall is %s: %s", f.Status, f.StatusDetail)
	}
}

func TestLargeSavingInAQuietChainIsNotProposed(t *testing.T) {
	g := newGateway(t)
	g.run(1)
	// Only MAIL is free to move. It would save 42% of its own tests, which is 1.1% of all.
	for chain, last := range map[string]int{"FORWARD": 5, "WEB": 3} {
		block := lists.ConstraintsInput{Constraints: []plan.Constraint{{Kind: plan.Block, Rule: 1, Last: last}}}
		testenv.Check(t, g.Catalog.SetConstraints(g.ctx, anOperator, g.listNamed(chain).ID, block))
	}
	if f := g.run(3); f.ProposalID != nil || f.Status != lists.StatusGood || !strings.Contains(f.StatusDetail, "1.1%") || g.listNamed("MAIL").Saving < 0.4 {
		t.Errorf("the firewall is %s: %s", f.Status, f.StatusDetail)
	}
}

func TestProposalLastsAsLongAsTheChainsThatItReliesOn(t *testing.T) {
	const (
		blocked = "-A BLOCKED -s 192.0.2.0/24 -j DROP\n"
		input   = "COMMIT\n"
	)
	g := newGateway(t)
	id := g.run(4).ProposalID
	if notes := strings.Join(g.proposal(id).Notes, " "); !strings.Contains(notes, "relies on the contents of BLOCKED.") {
		t.Errorf("the notes are: %s", notes)
	}
	g.change(input, "[0:0] -A INPUT -p gre -j DROP\n"+input)
	if p := g.proposal(id); p.State != changes.Pending {
		t.Fatalf("a change to a chain that it does not call made it %s", p.State)
	}

	// Now the jump may no longer cross the DROPs.
	f := g.change(blocked, blocked+"[0:0] -A BLOCKED -s 198.51.100.7/32 -j ACCEPT\n")
	if p := g.proposal(id); p.State != changes.Stale || !strings.Contains(p.Detail, "BLOCKED") {
		t.Fatalf("after a change to a chain that its proof relied on, it is %s: %s", p.State, p.Detail)
	}
	if order := g.listNamed("FORWARD").Best.Order; order[0] == 3 {
		t.Errorf("the best order is still %v", order)
	}

	// A proof that needs no other chain outlives any change to them.
	web := testenv.Must(g.Changes.Propose(g.ctx, anOperator, g.listNamed("WEB").ID, changes.ProposalInput{}))(t)
	g.change()
	if web = g.proposal(&web.ID); web.State != changes.Pending || *web.FirewallID != f.ID || !near(web.CostBefore, *f.Cost, 1e-3) {
		t.Errorf("the proposal for WEB is %+v", web.ProposalSummary)
	}
}

func TestChangeToAFurtherChainMakesAProposalStale(t *testing.T) {
	g := newGateway(t)
	id := g.run(4).ProposalID
	g.change("203.0.113.11/32", "203.0.113.12/32")
	if p := g.proposal(id); p.State != changes.Stale || !strings.Contains(p.Detail, "MAIL") {
		t.Errorf("it is %s: %s", p.State, p.Detail)
	}
}

func TestChainThatKeepsChangingHoldsUpNoOther(t *testing.T) {
	g := newGateway(t)
	var f *lists.Firewall
	for i := range 5 {
		f = g.change("COMMIT", fmt.Sprintf("[0:0] -A INPUT -s 198.51.100.%d/32 -j DROP\nCOMMIT", i))
	}
	if p := g.proposal(f.ProposalID); p.ID != 1 || chainsOf(p) != "FORWARD WEB MAIL" {
		t.Errorf("proposal %d is for %s", p.ID, chainsOf(p))
	}
}

func TestManagedChainsAreLeftOutOfAProposal(t *testing.T) {
	g := newGateway(t, "MAIL", "f2b-mail") // which makes its caller fail2ban's too
	if p := g.proposal(g.run(4).ProposalID); chainsOf(p) != "WEB" || g.listNamed("FORWARD").Status != lists.StatusExportOnly {
		t.Errorf("the proposal is for %s", chainsOf(p))
	}
}

func TestFindingsTracesAndComparisonsFollowJumps(t *testing.T) {
	const dead = "[0:0] -A WEB -p udp -j ACCEPT\n" // only TCP is sent there
	g := newGateway(t, "COMMIT", dead+"COMMIT")
	f, forward := g.run(1), g.listNamed("FORWARD")
	if findings := g.listNamed("WEB").Findings; !slices.ContainsFunc(findings, func(f report.Finding) bool { return f.Rule == 4 }) {
		t.Errorf("WEB's findings are %+v", findings)
	}
	trace := testenv.Must(g.Catalog.Trace(g.ctx, anOperator, forward.ID, lists.ViewBest, "tcp 198.51.100.1:999 203.0.113.7:443"))(t)
	if trace.Original.Chain != "WEB" || trace.Original.Rule != 3 || trace.Original.Tests != 5+1+3 || trace.Working.Tests != 2+1+1 {
		t.Errorf("the trace is %+v", trace)
	}

	cleanup := testenv.Must(g.Changes.ProposeForFirewall(g.ctx, anOperator, f.ID, changes.FirewallProposalInput{Kind: changes.Cleanup, DropShadowed: true}))(t)
	if cleanup.ChangesPolicy || !strings.Contains(chainsOf(cleanup), "WEB") || slices.Contains(cleanup.Commands, "-A WEB -p udp -j ACCEPT") {
		t.Fatalf("the clean-up sends %q", cleanup.Commands)
	}
	// The rule was dead only because of what its caller sent.
	g.change("COMMIT", dead+"[0:0] -A INPUT -p udp -j WEB\nCOMMIT")
	if p := g.proposal(&cleanup.ID); p.State != changes.Stale {
		t.Errorf("after UDP is sent to WEB the clean-up is %s", p.State)
	}

	// A rule that moves into a chain that is always called changes nothing.
	const telnet = "-p tcp -m tcp --dport 23 -j DROP"
	g.change("-A FORWARD "+telnet, "-A BLOCKED "+telnet)
	moved := g.listNamed("FORWARD")
	if diff := testenv.Must(g.Catalog.CompareSnapshots(g.ctx, anOperator, forward.ID, forward.SnapshotID, moved.SnapshotID))(t); len(diff.Removed) != 1 || len(diff.Differences) > 0 {
		t.Errorf("the difference is %+v", diff)
	}

	text := strings.Replace(testenv.Must(g.Catalog.ListText(g.ctx, anOperator, forward.ID, lists.ViewPrimary))(t), "--dport 25 -j MAIL", "--dport 25 -j WEB", 1)
	edit := testenv.Must(g.Changes.Propose(g.ctx, anOperator, forward.ID, changes.ProposalInput{Kind: changes.Edit, Text: text}))(t)
	if !edit.ChangesPolicy || !slices.ContainsFunc(edit.Diff.Differences, func(d report.Difference) bool { return d.Old.Chain == "MAIL" }) {
		t.Errorf("the edit's differences are %+v", edit.Diff)
	}
}

func TestOtherTablesGetFindingsOnly(t *testing.T) {
	const nat = `*nat
:PREROUTING ACCEPT [0:0]
:OUTPUT ACCEPT [0:0]
:POSTROUTING ACCEPT [0:0]
[1:0] -A PREROUTING -p tcp -m tcp --dport 80 -j DNAT --to-destination 10.0.0.1
[0:0] -A PREROUTING -p tcp -m tcp --dport 80 -j DNAT --to-destination 10.0.0.2
[9000:0] -A PREROUTING -p udp -j DNAT --to-destination 10.0.0.3
COMMIT
`
	g := newGateway(t, "*filter", nat+"*filter")
	filter, l := g.run(2), g.listNamed("nat/PREROUTING")
	if l.Status != lists.StatusFindingsOnly || l.Best.Changed || l.Cost != nil || len(l.Findings) != 1 || l.Findings[0].Rule != 2 || *l.FirewallID == filter.ID {
		t.Errorf("the chain is %+v, with the findings %+v", l.ListSummary, l.Findings)
	}
	text := testenv.Must(g.Catalog.ListText(g.ctx, anOperator, l.ID, lists.ViewPrimary))(t)
	usecasetest.WantCode(t, usecasetest.ErrOf(g.Changes.Propose(g.ctx, anOperator, l.ID, changes.ProposalInput{Kind: changes.Edit, Text: strings.Replace(text, ".3", ".4", 1)})), usecase.Conflict)
	usecasetest.WantCode(t, usecasetest.ErrOf(g.Changes.ProposeForFirewall(g.ctx, anOperator, *l.FirewallID, changes.FirewallProposalInput{Kind: changes.Cleanup})), usecase.Conflict)

	g.change("*filter", strings.Replace(nat, "10.0.0.3", "10.0.0.4", 1)+"*filter")
	if diff := testenv.Must(g.Catalog.CompareSnapshots(g.ctx, anOperator, l.ID, l.SnapshotID, g.listNamed(l.Name).SnapshotID))(t); diff.Verdict != acl.Different {
		t.Errorf("another DNAT target is %s", diff.Verdict)
	}

	// A table that a pull could not read is not gone. One that it did not find is.
	unread := parse(t, acl.Linux, forwardRules(9))
	unread.UnreadTables = []acl.Family{acl.IPv4}
	for config, want := range []int{3, 0} {
		g.feed([]*acl.Config{unread, parse(t, acl.Linux, forwardRules(10))}[config])
		if got := testenv.Must(g.Catalog.Firewall(g.ctx, anOperator, *l.FirewallID))(t).ChainCount; got != want {
			t.Errorf("the nat table has %d chains, want %d", got, want)
		}
	}
}

// The fixture is forwardRules after four pulls by the first release, which left a
// proposal pending for each of FORWARD, MAIL and WEB.
func TestReleasedChainsBecomeAFirewall(t *testing.T) {
	t.Parallel()
	url := storetest.EmptyURL(t)
	backup := testenv.Must(store.ReadBackup(bytes.NewReader(testenv.Must(os.ReadFile("testdata/upgrade/linux-schema-2.backup"))(t))))(t)
	testenv.Check(t, backup.Restore(t.Context(), url))
	r := &rig{tb: t, ctx: t.Context(), url: url, offset: new(atomic.Int64)}
	r.pass(4 * time.Minute)
	now := func() time.Time { return epoch.Add(time.Duration(r.offset.Add(int64(time.Millisecond)))) }
	r = r.replicaWith(Config{Vault: testenv.Must(vault.Parse(fixtureKey))(t), Now: now, Lease: longLease})
	g := &gateway{site: &site{rig: r, id: 1}, rounds: 4, edit: strings.NewReplacer()}

	testenv.Check(t, r.workHousekeeping(r.ctx, nil))
	r.work()
	g.settled()
	if f := g.firewall("FORWARD"); f.ChainCount != 6 || f.Cost == nil || !near(*f.Cost, float64(testsPerRound)/packetsPerRound, 1e-9) {
		t.Fatalf("before any pull the firewall is %+v", f.Firewall)
	}
	g.run(1)
	web := g.listNamed("WEB")
	snapshots := testenv.Must(g.Catalog.Snapshots(g.ctx, anOperator, web.ID, usecase.Paging{}))(t).Items
	if points := testenv.Must(g.Catalog.History(g.ctx, anOperator, web.ID, lists.HistoryQuery{}))(t).Items; len(snapshots) != 1 || len(points) != 4 {
		t.Errorf("WEB has %d snapshots and %d points", len(snapshots), len(points))
	}
	pending := testenv.Must(g.Changes.Proposals(g.ctx, anOperator, changes.ProposalFilter{State: changes.Pending}, usecase.Paging{}))(t).Items
	if len(pending) != 3 || pending[0].ID != 3 {
		t.Fatalf("the pending proposals are %+v", pending)
	}
	// Its push gets as far as the login, so it still is the one that was reviewed.
	testenv.Must(g.Changes.Approve(g.ctx, anApprover, *web.ProposalID, changes.Decision{}))(t)
	if p := g.ended(*web.ProposalID); p.State != changes.PushFailed || len(p.Steps) != 1 {
		t.Errorf("the push is %s: %s", p.State, p.Detail)
	}
}

func TestRunningOrderLosesItsProofWithTheChainThatItReliedOn(t *testing.T) {
	const (
		drops = "[1:0] -A FORWARD -p tcp -m tcp --dport 23 -j DROP\n[1:0] -A FORWARD -p tcp -m tcp --dport 21 -j DROP\n"
		jump  = "[10000:0] -A FORWARD -j BLOCKED\n"
	)
	g := newGateway(t)
	g.run(1)
	before := g.listNamed("FORWARD")
	// As a push would have left it: the administrator's list stays, and the jump runs first.
	pushed := strings.Replace(forwardRules(1), drops+jump, jump+drops, 1)
	running := syntax.Format(parse(t, acl.Linux, pushed).Lists[1])
	testenv.Check(t, g.db.InTx(g.ctx, func(tx store.Tx) error {
		_, err := tx.Tx.Exec(g.ctx, `UPDATE snapshots SET working_order = '{2,0,1,3,4}' WHERE id = $1`, before.SnapshotID)
		return errors.Join(err, tx.Respell(g.ctx, before.SnapshotID, running))
	}))
	g.feed(parse(t, acl.Linux, pushed))
	if l := g.listNamed("FORWARD"); l.SnapshotID != before.SnapshotID || l.Order[0] != 3 {
		t.Fatalf("while BLOCKED only drops, FORWARD is at snapshot %d and runs %v", l.SnapshotID, l.Order)
	}

	g.feed(parse(t, acl.Linux, strings.Replace(pushed, "COMMIT", "[0:0] -A BLOCKED -s 198.51.100.7/32 -j ACCEPT\nCOMMIT", 1)))
	l := g.listNamed("FORWARD")
	if !slices.IsSorted(l.Order) || l.Rules[0].Text != "-A FORWARD -j BLOCKED" || l.Best == nil || !g.audited(usecase.System, "acl.drift", "is no longer proved") {
		t.Errorf("the administrator's list is %q, run as %v", texts(l), l.Order)
	}
}

func TestOfflineJobHasTotalsAndFollowsJumps(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.work()
	o := r.finished(testenv.Must(r.Offline.SubmitOptimization(r.ctx, anOperator, "", []byte(forwardRules(1)), offline.OptimizationOptions{}))(t))
	if len(o.Totals) != 1 || o.Totals[0].Packets != packetsPerRound || !near(o.Totals[0].CostBefore, float64(testsPerRound)/packetsPerRound, 1e-9) {
		t.Fatalf("the totals are %+v", o.Totals)
	}
	const forward = 2
	trace := testenv.Must(r.Offline.TraceOptimization(r.ctx, anOperator, o.ID, forward, "tcp 198.51.100.1:999 203.0.113.7:443"))(t)
	if trace.Original.Chain != "WEB" || trace.Original.Tests != 5+1+3 || trace.Working.Tests != 2+1+1 {
		t.Errorf("the trace is %+v", trace)
	}
}
