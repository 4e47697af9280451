package service

import (
	"slices"
	"strings"
	"testing"
	"time"

	"aclopt/devices/sim"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/service/usecase/usecasetest"
	"aclopt/internal/testenv"
)

const syslog = " permit udp any any eq syslog\n"

// edited returns the text of the device's list with the rule for syslog replaced.
func (s *site) edited(replacement string) string {
	s.tb.Helper()
	text := testenv.Must(s.Catalog.ListText(s.ctx, anOperator, s.list().ID, lists.ViewPrimary))(s.tb)
	if !strings.Contains(text, syslog) {
		s.tb.Fatalf("%q is not in\n%s", syslog, text)
	}
	return strings.Replace(text, syslog, replacement, 1)
}

func (s *site) edit(replacement string, tune ...func(*changes.ProposalInput)) (*changes.Proposal, error) {
	s.tb.Helper()
	in := changes.ProposalInput{Kind: changes.Edit, Text: s.edited(replacement), KeepOrder: true}
	for _, fn := range tune {
		fn(&in)
	}
	return s.Changes.Propose(s.ctx, anOperator, s.list().ID, in)
}

func (r *rig) state(proposal int64) changes.ProposalSummary {
	return testenv.Must(r.db.Proposal(r.ctx, proposal))(r.tb)
}

func wantConflict(t *testing.T, err error, text string) {
	t.Helper()
	if e := usecasetest.WantCode(t, err, usecase.Conflict); !strings.Contains(e.Message, text) {
		t.Errorf("%q lacks %q", e.Message, text)
	}
}

func TestASmallEditIsASmallChange(t *testing.T) {
	t.Parallel()
	const tftp = " permit udp any any eq tftp\n"
	r := newRig(t)
	r.work()
	s := r.addSite("edge", edgeConfig)
	reorder := s.proposed()

	_, err := s.edit(tftp+syslog, func(in *changes.ProposalInput) { in.Replaces = new(int64) })
	wantConflict(t, err, "proposal 1 is open")
	s.apply(reorder.ID)
	s.run(time.Minute, 5000)
	before, hits := s.running(), s.router.List("EDGE-IN").Rules[0].Hits

	// The lines are those of the text, although the rules run in another order.
	_, err = s.edit(" permit udp any any eq 53\n" + syslog)
	wantConflict(t, err, "line 8")

	asBefore := testenv.Must(s.edit(tftp+syslog, func(in *changes.ProposalInput) { in.KeepOrder = false }))(t)
	rebuilt := testenv.Must(s.edit(tftp+syslog, func(in *changes.ProposalInput) { in.Rebuild = true }))(t)
	if asBefore.Running.InPlace || *rebuilt.Running != (changes.RunningChange{Added: 1}) {
		t.Errorf("without keep_order %+v, and with rebuild %+v", asBefore.Running, rebuilt.Running)
	}
	remarked := testenv.Must(s.edit(" remark logs\n" + syslog))(t)
	if remarked.Running.InPlace || !strings.Contains(remarked.Notes[0], "cannot be edited in place: the remarks") {
		t.Errorf("a new remark on an old entry: %+v, %q", remarked.Running, remarked.Notes)
	}
	if moved := testenv.Must(s.Changes.Propose(s.ctx, anOperator, s.list().ID, changes.ProposalInput{Kind: changes.Restore}))(t); moved.Running.Moved == 0 {
		t.Error("a restore moves nothing")
	}

	outdated := testenv.Must(s.edit(tftp + syslog))(t)
	testenv.Check(t, s.router.Configure("ip access-list resequence EDGE-IN 1 1"))
	if s.pull(); !strings.Contains(s.state(outdated.ID).Detail, "renumbered") {
		t.Errorf("after renumbering the proposal is %+v", s.state(outdated.ID))
	}

	p := s.apply(testenv.Must(s.edit(tftp + syslog))(t).ID)
	if *p.Running != (changes.RunningChange{Added: 1, InPlace: true}) || len(p.Commands) != 10 || len(p.Warnings) > 0 {
		t.Errorf("%+v by %q", p.Review, p.Commands)
	}
	after := slices.DeleteFunc(s.running(), func(rule string) bool { return rule == strings.TrimSpace(tftp) })
	if !slices.Equal(after, before) || len(s.running()) != len(before)+1 || hits == 0 || s.router.List("EDGE-IN").Rules[0].Hits != hits {
		t.Errorf("the router ran %q, and has\n%s", before, s.router.Exec("show access-lists"))
	}
	if l := s.list(); l.Rules[4].Text != strings.TrimSpace(tftp) || !slices.Equal(texts(l, l.Order...), s.running()) {
		t.Errorf("the administrator's list is %q", texts(l))
	}
}

func TestUnusedRules(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.work()
	s := r.addSite("edge", edgeConfig)
	s.router.SetTraffic(mix(0, 4, 70, 25))
	s.run(time.Minute, 100)
	unused := func(days int) *lists.UnusedRules {
		return testenv.Must(s.Catalog.UnusedRules(s.ctx, anOperator, s.list().ID, days))(t)
	}
	remove := func(days int, rules ...int) (*changes.Proposal, error) {
		return s.Changes.ProposeRemoval(s.ctx, anOperator, s.list().ID, changes.RemovalInput{Rules: rules, Days: days, SnapshotID: s.list().SnapshotID})
	}

	s.run(10*day, 0)
	if idle := unused(10); len(idle.Permits) != 6 || idle.Permits[0].Suggested || len(idle.Notes) == 0 {
		t.Errorf("with no traffic at all: %+v", idle)
	}
	s.run(10*day, 500)
	// The reload wipes out whatever came in the 15 days before it.
	s.pass(15 * day)
	s.router.Reload()
	s.run(5*day+12*time.Hour, 500)
	if found := unused(0); found.Days != 30 || found.LongestDays != 25 || len(found.Permits) > 0 {
		t.Errorf("after 40 days, of which 25 were observed: %+v", found)
	}
	_, err := remove(30, 4)
	wantConflict(t, err, "#4 has not been observed for 30 days")

	found := unused(20)
	if len(found.Permits) != 3 || !found.Permits[0].Suggested || len(found.Others) != 1 || found.Others[0].Suggested {
		t.Fatalf("%+v", found)
	}
	_, err = remove(20, 4, 6)
	wantConflict(t, err, "#6")

	overtaken := testenv.Must(remove(20, 2, 4))(t)
	s.router.SetTraffic(mix(1, 0, 0, 0))
	if s.run(time.Minute, 1); !strings.Contains(s.state(overtaken.ID).Detail, "has had a hit") {
		t.Errorf("after a hit the proposal is %+v", s.state(overtaken.ID))
	}

	p := s.apply(testenv.Must(remove(20, 1, 4, 5))(t).ID)
	if *p.Running != (changes.RunningChange{Removed: 3, InPlace: true}) || len(p.Diff.Differences) < 3 || len(s.running()) != 4 {
		t.Errorf("%+v with differences %v left %q", p.Running, p.Diff.Differences, s.running())
	}
}

func TestARuleThatIsUnusedOnlyInTheRunningOrderStays(t *testing.T) {
	t.Parallel()
	const wide = "permit tcp host 198.51.100.1 any"
	r := newRig(t)
	s := r.addSite("edge", strings.Replace(edgeConfig, "\nend", "\n "+wide+"\nend", 1))
	r.work()
	s.pull()
	testenv.Must(s.edit(""))(t) // after a proposal, a new order on the device may be one of ours
	testenv.Check(t, s.router.Configure("ip access-list extended EDGE-IN", "no "+wide, "5 "+wide))
	s.pull()
	s.run(2*day, 0)
	remove := func(rule int) error {
		_, err := s.Changes.ProposeRemoval(s.ctx, anOperator, s.list().ID, changes.RemovalInput{Rules: []int{rule}, Days: 1, SnapshotID: s.list().SnapshotID})
		return err
	}
	wantConflict(t, remove(1), "no hits in the running order")
	testenv.Check(t, remove(4))
}

func TestACopyOnWhichTheEditFailsIsNotPassedOver(t *testing.T) {
	t.Parallel()
	const block = " deny udp host 192.0.2.66 any\n"
	r := newRig(t)
	r.work()
	a, odd := r.addSite("a", edgeConfig), r.addSite("odd", strings.Replace(edgeConfig, "\nend", "\n"+block+"end", 1))
	a.pull()
	odd.pull()
	in := changes.RolloutInput{Text: a.edited(block + syslog), ListIDs: []int64{a.list().ID, odd.list().ID}}
	_, err := r.Changes.ProposeRollout(r.ctx, anOperator, a.list().ID, in)
	wantConflict(t, err, "on odd: the edit changes no line of this copy, and yet udp 192.0.2.66")

	in.Text = a.edited(block + " permit gre any any\n" + syslog)
	rollout := testenv.Must(r.Changes.ProposeRollout(r.ctx, anOperator, a.list().ID, in))(t)
	if p := testenv.Must(r.Changes.Proposal(r.ctx, anOperator, rollout.Proposals[1].ID))(t); !strings.Contains(p.Notes[0], "not have its full effect here: udp 192.0.2.66") {
		t.Errorf("the notes are %q", p.Notes)
	}
}

func TestOneEditToManyCopies(t *testing.T) {
	t.Parallel()
	const tftp, gre = "permit udp any any eq tftp", "permit gre any any"
	r := newRig(t)
	stop := r.work()
	sites := []*site{
		r.addSite("a", edgeConfig),
		r.addSite("b", strings.NewReplacer("eq snmp", "eq syslog", "eq syslog", "eq snmp").Replace(edgeConfig)),
		r.addSite("odd", strings.Replace(edgeConfig, "\nend", "\n "+gre+"\nend", 1)),
	}
	var ids []int64
	for _, s := range sites {
		s.pull()
		ids = append(ids, s.list().ID)
	}
	groups := testenv.Must(r.Catalog.Copies(r.ctx, anOperator, ids[0]))(t).Groups
	if len(groups) != 2 || len(groups[0].Copies) != 2 || groups[0].Copies[1].SameText || !groups[1].Odd || groups[1].Diff.Added[0].Text != gre {
		t.Fatalf("the groups are %+v", groups)
	}
	if shared := testenv.Must(r.Catalog.SharedLists(r.ctx, anOperator, usecase.Paging{}))(t).Items; len(shared) != 1 || !slices.Equal(shared[0].Odd, []string{"odd"}) {
		t.Errorf("the shared lists are %+v", shared)
	}

	in := changes.RolloutInput{Text: sites[0].edited(" " + tftp + "\n" + syslog), ListIDs: ids}
	other := testenv.Must(sites[2].edit(""))(t)
	_, err := r.Changes.ProposeRollout(r.ctx, anOperator, ids[0], in)
	if wantConflict(t, err, "on odd: proposal"); sites[0].list().ProposalID != nil {
		t.Error("a refused edit left a proposal on the first device")
	}
	in.Replaces = []int64{other.ID}
	first := testenv.Must(r.Changes.ProposeRollout(r.ctx, anOperator, ids[0], in))(t).Proposals

	// The second device fails, and a service that has seen none of it takes over before the third's turn.
	sites[1].router.SetHooks(sim.Hooks{Before: func(command string) sim.Fault {
		if !strings.Contains(command, tftp) {
			return sim.NoFault
		}
		if r.state(first[0].ID).State != changes.Applied {
			t.Error("the second device was changed before the first was done")
		}
		return sim.Reject
	}})
	for _, p := range first[:2] {
		testenv.Must(r.Changes.Approve(r.ctx, anApprover, p.ID, changes.Decision{}))(t)
	}
	if p := sites[1].ended(first[1].ID); p.State != changes.RolledBack {
		t.Fatalf("the second push is %s: %s", p.State, p.Detail)
	}
	sites[0].settled()
	stop()
	testenv.Must(r.Changes.ApproveRollout(r.ctx, anApprover, first[0].ID, changes.Decision{}))(t)
	r.replica().work()
	if p := sites[2].ended(first[2].ID); p.State != changes.Stale || !strings.Contains(p.Detail, "went wrong on b") || len(p.Steps) > 0 {
		t.Fatalf("the third push is %s: %s", p.State, p.Detail)
	}

	sites[1].router.SetHooks(sim.Hooks{})
	again := testenv.Must(r.Changes.ProposeRollout(r.ctx, anOperator, ids[0], changes.RolloutInput{Text: sites[0].edited(""), ListIDs: []int64{ids[2], ids[1], ids[0]}}))(t)
	testenv.Must(r.Changes.ApproveRollout(r.ctx, anApprover, again.Proposals[2].ID, changes.Decision{}))(t)
	last := sites[0].ended(again.Proposals[2].ID)
	for i, s := range sites {
		if running := s.running(); slices.Contains(running, strings.TrimSpace(syslog)) || slices.Contains(running, gre) != (i == 2) || slices.Contains(running, tftp) != (i == 0) {
			t.Errorf("device %d runs %q; the last push is %s", i, running, last.State)
		}
	}
}

func TestAnEditKeepsTheOrderOfAChain(t *testing.T) {
	const mail, web = "--dport 25 -j MAIL", "--dport 443 -j WEB"
	g := newGateway(t)
	g.run(3)
	g.change(mail, web, web, mail) // as if an exported order had been loaded
	forward := g.listNamed("FORWARD")
	text := testenv.Must(g.Catalog.ListText(g.ctx, anOperator, forward.ID, lists.ViewPrimary))(t)
	text = strings.Replace(text, "-A FORWARD -j BLOCKED", "-A FORWARD -p udp -j DROP\n-A FORWARD -j BLOCKED", 1)
	p := testenv.Must(g.Changes.Propose(g.ctx, anOperator, forward.ID, changes.ProposalInput{Kind: changes.Edit, Text: text, KeepOrder: true}))(t)
	if slices.IsSorted(forward.Order) || *p.Running != (changes.RunningChange{Added: 1}) || len(p.Warnings) > 0 {
		t.Errorf("the chain ran as %v, and would run as %v: %+v", forward.Order, p.Order, p.Review)
	}
}
