package netlab

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store"
)

func TestMain(m *testing.M) { storetest.Main(m) }

var admin = usecase.Actor{Name: "admin", Account: "admin", Role: usecase.Admin}

// probeRules let every probe through but the forbidden ones, so an empty chain
// or a half-built one loses probes, and a wrong order leaks them.
var probeRules = []string{
	fmt.Sprintf("-A FORWARD -d %s -p udp --dport %d -j DROP", ServerAddr, ForbiddenPort),
	fmt.Sprintf("-A FORWARD -d %s -p udp -j ACCEPT", ServerAddr),
}

func (f firewall) await(what string, done func() bool) {
	f.t.Helper()
	testenv.Eventually(f.t, what, done)
}

func (f firewall) startService() *service.Service {
	db := storetest.Open(f.t)
	keys, err := vault.Parse(vault.NewKey())
	f.check(err)
	svc, err := service.New(service.Config{DB: db, Vault: keys, Log: slog.New(slog.NewTextHandler(f.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))})
	f.check(err)

	ctx, stop := context.WithCancel(f.t.Context())
	done := make(chan error)
	go func() { done <- svc.Work(ctx) }()
	f.t.Cleanup(func() {
		stop()
		f.check(<-done)
	})
	return svc
}

func (f firewall) pull(svc *service.Service, device int64) {
	f.t.Helper()
	pull, err := svc.Puller.PullNow(f.t.Context(), admin, device)
	f.check(err)
	f.await("the pull", func() bool {
		pull, err = svc.Puller.Pull(f.t.Context(), admin, pull.ID)
		f.check(err)
		return pull.FinishedAt != nil
	})
	if pull.Error != "" {
		f.t.Fatal(pull.Error)
	}
}

// enrol registers the router, pulls on either side of some traffic, and returns its FORWARD chain.
func (f firewall) enrol(svc *service.Service, user string, traffic func()) lists.ListSummary {
	ssh, err := f.StartSSH()
	f.check(err)
	device, err := svc.Inventory.CreateDevice(f.t.Context(), admin, fleet.DeviceInput{
		Name: new("router"), Address: &ssh.Address, Platform: new(acl.Linux), Schedule: new("manual"), PullNow: new(false),
		Login: &fleet.Login{Username: user, Password: ssh.Password}, Sudo: new(user != Root), PushEnabled: new(true),
	})
	f.check(err)
	f.pull(svc, device.ID)
	traffic()
	f.pull(svc, device.ID)

	found, err := svc.Catalog.Lists(f.t.Context(), admin, lists.ListFilter{Search: "FORWARD"}, usecase.Paging{})
	f.check(err)
	i := slices.IndexFunc(found.Items, func(l lists.ListSummary) bool { return l.RuleCount > 0 })
	if i < 0 {
		f.t.Fatalf("no FORWARD chain among %+v", found.Items)
	}
	return found.Items[i]
}

func (f firewall) approve(svc *service.Service, proposal *changes.Proposal) {
	proposal, err := svc.Changes.Approve(f.t.Context(), admin, proposal.ID, changes.Decision{})
	f.check(err)
	f.await("the push", func() bool {
		proposal, err = svc.Changes.Proposal(f.t.Context(), admin, proposal.ID)
		f.check(err)
		return proposal.State != store.Approved && proposal.State != store.Pushing
	})
	if proposal.State != store.Applied {
		f.t.Fatalf("the proposal ended as %+v", proposal.ProposalSummary)
	}
}

func TestPushThroughTheServiceLosesAndLeaksNothing(t *testing.T) {
	for _, backend := range []Backend{NFTables, Legacy} {
		t.Run(string(backend), func(t *testing.T) {
			t.Parallel()
			f := firewall{ForTest(t, backend), t, acl.IPv4}
			work := NewWorkload(300, 1)
			f.load(work.Dump(probeRules...))
			traffic := work.Packets(8000)
			// The permitted probes' rule is the busiest, and must drag the DROP up with it.
			permitted := datagram(9)
			permitted.Dst = ServerAddr
			traffic = append(traffic, slices.Repeat([]acl.Packet{permitted}, 3000)...)
			f.load("*raw\n-A PREROUTING -i wan0 -j DROP\nCOMMIT\n") // the server's refusals would be counted too
			svc := f.startService()
			proposal, err := svc.Changes.Propose(t.Context(), admin, f.enrol(svc, SudoUser, func() { f.counted(traffic) }).ID, changes.ProposalInput{})
			f.check(err)
			_, before := f.read()

			probes, err := f.StartProbes()
			f.check(err)
			f.approve(svc, proposal)
			count, err := probes.Stop(patience)
			f.check(err)
			t.Logf("%d probes to each port during the push", count.Sent)
			if count.Lost > 0 || count.Leaked > 0 || count.Sent < 2 {
				t.Errorf("probes: %+v", count)
			}

			_, after := f.read()
			for i, twin := range acl.Align(before, after) {
				if r := after.Rules[i]; twin != proposal.Order[i]-1 || r.Hits < before.Rules[twin].Hits {
					t.Fatalf("position %d holds rule %d with %d hits, and rule %d was proposed", i+1, twin+1, r.Hits, proposal.Order[i])
				}
			}
			_, replayed := f.counted(traffic)
			if cost := plan.Cost(replayed, nil, plan.Latency{}); cost > proposal.Report.CostAfter+1e-6 || 2*cost > proposal.Report.CostBefore {
				t.Errorf("the kernel tests %.1f rules a packet; %.1f were to become %.1f", cost, proposal.Report.CostBefore, proposal.Report.CostAfter)
			}
		})
	}
}

// calledRules spreads the probes' rules over chains, each with its busiest rule last.
func calledRules() string {
	rules := "*filter\n:FORWARD DROP [0:0]\n:BANS - [0:0]\n:SERVER - [0:0]\n"
	for port := range 20 {
		rules += fmt.Sprintf("-A FORWARD -p udp --dport %d -j DROP\n-A SERVER -p tcp --dport %[1]d -j ACCEPT\n", 3000+port)
	}
	return rules + "-A FORWARD -j BANS\n-A FORWARD -p udp -j SERVER\n-A BANS -p udp --dport 7 -j DROP\n" +
		strings.ReplaceAll(strings.Join(probeRules, "\n"), "FORWARD", "SERVER") + "\nCOMMIT\n"
}

// send waits until the firewall, whose counters are zero, has counted some packets.
func (f firewall) send(packets []acl.Packet) (counted *plan.Firewall) {
	f.check(f.Send(f.Client, packets))
	f.await("the packets", func() bool {
		config, forward := f.read()
		counted = plan.NewFirewall(report.RulesetOf(config, forward))
		return counted.Load(forward.Name, nil).Packets >= uint64(len(packets))
	})
	return counted
}

func TestFirewallIsPushedWholeAndCostsWhatWasPredicted(t *testing.T) {
	for _, backend := range []Backend{NFTables, Legacy} {
		t.Run(string(backend), func(t *testing.T) {
			t.Parallel()
			f := firewall{ForTest(t, backend), t, acl.IPv4}
			f.load(calledRules())
			f.load("*raw\n-A PREROUTING -i wan0 -j DROP\nCOMMIT\n") // the server's refusals would be counted too
			banned, permitted := datagram(7), datagram(9)
			banned.Dst, permitted.Dst = ServerAddr, ServerAddr
			traffic := slices.Repeat([]acl.Packet{banned, banned, permitted}, 4000)
			svc := f.startService()
			forward := f.enrol(svc, Root, func() { f.send(traffic) })
			proposal, err := svc.Changes.ProposeForFirewall(t.Context(), admin, *forward.FirewallID, changes.FirewallProposalInput{})
			f.check(err)
			if len(proposal.Parts) != 2 || proposal.CostAfter > proposal.CostBefore/2 {
				t.Fatalf("the proposal is %+v", proposal.ProposalSummary)
			}

			probes, err := f.StartProbes()
			f.check(err)
			f.approve(svc, proposal)
			count, err := probes.Stop(patience)
			if f.check(err); count.Lost > 0 || count.Leaked > 0 || count.Sent < 2 {
				t.Errorf("probes: %+v", count)
			}

			f.check(f.Restore(t.Context(), f.family, "*filter\n-Z\nCOMMIT\n", "-n"))
			f.pull(svc, forward.DeviceID)
			after := f.send(traffic)
			// aclopt's own SSH packets are tested against nothing, so compare tests and not averages.
			var predicted, made float64
			for _, part := range proposal.Parts {
				load := after.Load(part.Report.Name, nil)
				predicted, made = predicted+part.Report.CostAfter*float64(part.Report.TotalHits), made+load.Cost*float64(load.Packets)
				snapshots, err := svc.Catalog.Snapshots(t.Context(), admin, part.ListID, usecase.Paging{})
				if f.check(err); len(snapshots.Items) != 2 || snapshots.Items[0].Cause != lists.CausePush {
					t.Errorf("%s has the snapshots %+v", part.Report.Name, snapshots.Items)
				}
			}
			if made > predicted+1e-3 || made == 0 {
				t.Errorf("the kernel makes %.0f tests, and %.0f were predicted", made, predicted)
			}
			f.pull(svc, forward.DeviceID)
			if pushed, _, err := svc.Changes.PushProgress(t.Context(), admin, proposal.ID); err != nil || pushed.ObservedCost == nil || *pushed.ObservedCost > proposal.CostBefore/2 {
				t.Errorf("the push is %+v: %v", pushed, err)
			}

			restore, err := svc.Changes.ProposeForFirewall(t.Context(), admin, *forward.FirewallID, changes.FirewallProposalInput{Kind: changes.Restore})
			f.check(err)
			f.approve(svc, restore)
			if _, l := f.read(); len(restore.Parts) != 2 || !strings.Contains(l.Rules[0].Text, "3000") {
				t.Errorf("after restoring %d chains, FORWARD starts with %s", len(restore.Parts), l.Rules[0].Text)
			}
		})
	}
}

func TestProbesNoticeAWrongChain(t *testing.T) {
	t.Parallel()
	f := firewall{ForTest(t, NFTables), t, acl.IPv4}
	f.load("*filter\n:FORWARD ACCEPT [0:0]\nCOMMIT\n")
	probes, err := f.StartProbes()
	f.check(err)
	f.await("a leak", func() bool { return probes.Count().Leaked > 0 })

	f.load("*filter\n:FORWARD DROP [0:0]\nCOMMIT\n")
	f.await("a drop", func() bool { _, l := f.read(); return l.DefaultHits > 3 })
	if count, err := probes.Stop(0); count.Lost == 0 || err != nil {
		t.Errorf("probes: %+v, %v", count, err)
	}
}
