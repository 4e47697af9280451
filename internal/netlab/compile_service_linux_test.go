package netlab

import (
	"flag"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/report"
	"aclopt/internal/service"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
)

// compiling is a router whose FORWARD chain the service knows.
type compiling struct {
	firewall
	svc     *service.Service
	forward lists.ListSummary
}

func (c compiling) list() *lists.List {
	c.t.Helper()
	var l *lists.List
	c.await("the assessment", func() bool {
		var err error
		l, err = c.svc.Catalog.List(c.t.Context(), admin, c.forward.ID)
		c.check(err)
		return l.Status != lists.StatusNew
	})
	return l
}

func (c compiling) propose(in changes.ProposalInput) *changes.Proposal {
	c.t.Helper()
	p, err := c.svc.Changes.Propose(c.t.Context(), admin, c.forward.ID, in)
	c.check(err)
	return p
}

// push applies a proposal under probes, and pulls. The host must then be as the service expects.
func (c compiling) push(p *changes.Proposal) *lists.List {
	c.t.Helper()
	probes, err := c.StartProbes()
	c.check(err)
	c.approve(c.svc, p)
	count, err := probes.Stop(patience)
	if c.check(err); count.Lost > 0 || count.Leaked > 0 || count.Sent < 2 {
		c.t.Errorf("probes during the %s: %+v", p.Kind, count)
	}
	c.pull(c.svc, c.forward.DeviceID)
	versions, err := c.svc.Catalog.Snapshots(c.t.Context(), admin, c.forward.ID, usecase.Paging{})
	if c.check(err); versions.Items[0].Cause != lists.CausePush {
		c.t.Fatalf("the pull after the %s found a change: %+v", p.Kind, versions.Items[0])
	}
	return c.list()
}

func (c compiling) generated() (chains []*acl.List) {
	config, _ := c.read()
	return slices.DeleteFunc(config.Lists, func(l *acl.List) bool { return !platform.IsGenerated(l.Name) })
}

func ruleTexts(l *lists.List) (texts []string) {
	for _, r := range l.Rules {
		texts = append(texts, r.Text)
	}
	return texts
}

func TestCompiledThroughTheServiceAndRestored(t *testing.T) {
	for _, backend := range []Backend{NFTables, Legacy} {
		t.Run(string(backend), func(t *testing.T) {
			t.Parallel()
			c := compiling{firewall: firewall{ForTest(t, backend), t, acl.IPv4}}
			work := NewWorkload(150, 1)
			traffic := work.Packets(3000)
			c.load(work.Dump(probeRules...))
			c.load("*raw\n-A PREROUTING -i wan0 -j DROP\nCOMMIT\n") // the server's refusals would be counted too
			c.svc = c.startService()
			c.forward = c.enrol(c.svc, Root, func() { c.counted(traffic) })
			written := ruleTexts(c.list())
			_, before := c.read()

			proposal := c.propose(changes.ProposalInput{Kind: changes.Compile})
			if proposal.ChangesPolicy || proposal.WorstBefore != 152 || proposal.WorstAfter > 100 || 2*proposal.CostAfter > proposal.CostBefore {
				t.Fatalf("the proposal is %+v", proposal.ProposalSummary)
			}
			l := c.push(proposal)
			if l.Status != lists.StatusCompiled || !slices.Equal(ruleTexts(l), written) || len(c.generated()) != l.Compiled.Generated+1 {
				t.Fatalf("the list is %s with %d generated chains: %q", l.Status, len(c.generated()), ruleTexts(l))
			}
			c.wantMeasuredCost(traffic)
			written = c.editAndAdd(written)

			if l = c.push(c.propose(changes.ProposalInput{Kind: changes.Restore})); l.Compiled != nil || len(c.generated()) > 0 {
				t.Errorf("%d generated chains are left", len(c.generated()))
			}
			_, after := c.read()
			for i, twin := range acl.Align(before, after) {
				// The traffic was sent twice, and the probes' rules are the last two.
				r := after.Rules[i]
				if r.Text != written[i] || (twin >= 0 && twin < 150 && r.Hits != 2*before.Rules[twin].Hits) {
					t.Fatalf("position %d holds %q with %d hits, and should hold %q", i+1, r.Text, r.Hits, written[i])
				}
			}
		})
	}
}

// wantMeasuredCost checks the cost in the list's history against the kernel's tree, packet by packet.
func (c compiling) wantMeasuredCost(traffic []acl.Packet) {
	c.t.Helper()
	config, forward := c.read()
	rs := report.RulesetOf(config, forward)
	program, tests := acl.Link(rs), 0
	entry := rs.Entries[slices.IndexFunc(rs.Entries, func(e acl.Entry) bool { return e.Name == forward.Name })]
	for i := range traffic {
		tests += program.Trace(entry, &traffic[i]).Tests
	}
	decided := func() (packets uint64) {
		_, forward := c.read()
		ends := endings(&acl.Config{Lists: append([]*acl.List{{}, forward}, c.generated()...)})
		return ends["permit"] + ends["deny"] + ends["policy"]
	}
	start := decided()
	c.check(c.Send(c.Client, traffic))
	c.await("the packets", func() bool { return decided() >= start+uint64(len(traffic)) })
	c.pull(c.svc, c.forward.DeviceID)
	points, err := c.svc.Catalog.History(c.t.Context(), admin, c.forward.ID, lists.HistoryQuery{})
	c.check(err)
	last := points.Items[len(points.Items)-1]
	if want := float64(tests) / float64(len(traffic)); last.Cost == nil || math.Abs(*last.Cost-want) > 0.01*want {
		c.t.Errorf("the history ends with %+v, and the tree makes %v tests a packet", last, want)
	}
	c.await("the counted cost to replace the estimate", func() bool { return !c.list().Best.Estimate })
}

// editAndAdd changes the compiled list in the service, and then on the host. It returns the list.
func (c compiling) editAndAdd(written []string) []string {
	c.t.Helper()
	// It repeats the rule above it, so it takes none of the traffic.
	edited := strings.Replace(written[70], " -j ", ` -m comment --comment "a new rule" -j `, 1)
	written = slices.Insert(written, 71, edited)
	proposal := c.propose(changes.ProposalInput{Kind: changes.Edit, Text: forwardChain(written)})
	commands := strings.Join(proposal.Commands, "\n")
	if chains := strings.Count(commands, "\n-F ") + strings.Count(commands, "\n:"); chains > 3 || proposal.Report.Compiled == nil {
		c.t.Errorf("the edit loads %d chains:\n%s", chains, commands)
	}
	c.push(proposal)

	const onTop, inside = "-A FORWARD -p gre -j DROP", " -m ttl --ttl-eq 1 -j DROP"
	branch := c.generated()[0].Name
	c.check(c.Restore(c.t.Context(), c.family, "*filter\n"+strings.Replace(onTop, "-A", "-I", 1)+"\n-I "+branch+inside+"\nCOMMIT\n", "-n"))
	c.pull(c.svc, c.forward.DeviceID)
	l := c.list()
	merged := ruleTexts(l)
	lost := slices.DeleteFunc(slices.Clone(written), func(text string) bool { return slices.Contains(merged, text) })
	if l.Compiled == nil || merged[0] != onTop || len(merged) != len(written)+2 || len(lost) > 0 {
		c.t.Fatalf("after two rules were added on the host, the list has %d, starts with %q and lacks %q", len(merged), merged[0], lost)
	}
	return merged
}

// nativeServers has a rule for each of many servers, which makes a verdict map, and rules that use a set and call a chain.
func nativeServers() string {
	var servers strings.Builder
	for i := range 96 {
		fmt.Fprintf(&servers, "ip daddr 198.19.%d.0/24 tcp dport %d counter packets %d bytes 0 accept\n", 128+i*37%96, 440+i%5, i+1)
	}
	return fmt.Sprintf(`table inet fw {
set admins { type ipv4_addr; elements = { 192.0.2.1 }; }
chain web { tcp dport 81 counter drop; tcp dport 82 counter drop; }
chain forward { type filter hook forward priority 0; policy drop;
%s ip daddr 198.19.130.0/24 ip saddr @admins tcp dport 22 counter accept
ip daddr 198.19.131.0/24 tcp dport 81-90 counter jump web
ip daddr %s udp dport %d counter drop
ip daddr %[2]s meta l4proto udp counter accept
}
}
`, &servers, ServerAddr, ForbiddenPort)
}

func TestNFTablesCompiledThroughTheServiceAndRestored(t *testing.T) {
	t.Parallel()
	c := compiling{firewall: firewall{ForTest(t, NFTables), t, acl.IPv4}}
	nft := func(input string, args ...string) string { return testenv.Must(c.NFT(t.Context(), input, args...))(t) }
	nft(nativeServers(), "-f", "-")
	serverRules := func() string {
		aboveProbes, _, _ := strings.Cut(nft("", "list", "chain", "inet", "fw", "forward"), ServerAddr.String())
		return aboveProbes
	}
	before := serverRules()
	c.svc = c.startService()
	c.forward = c.enrol(c.svc, Root, func() {})
	written := ruleTexts(c.list())

	l := c.push(c.propose(changes.ProposalInput{Kind: changes.Compile}))
	if !slices.Equal(ruleTexts(l), written) || l.Compiled.WorstAfter > len(written)/2 || !l.Best.Estimate {
		t.Fatalf("the list is %s, with a worst case of %d: %q", l.Status, l.Compiled.WorstAfter, ruleTexts(l))
	}

	const added = "ip daddr 198.19.150.0/24 tcp dport 8080 counter accept"
	edited := strings.Replace(testenv.Must(c.svc.Catalog.ListText(t.Context(), admin, l.ID, lists.ViewPrimary))(t), written[99], written[99]+"\n"+added, 1)
	proposal := c.propose(changes.ProposalInput{Kind: changes.Edit, Text: edited})
	if commands := strings.Join(proposal.Commands, "\n"); strings.Count(commands, "flush chain") > 3 || proposal.Report.Compiled == nil {
		t.Errorf("the edit sends\n%s", commands)
	}
	c.push(proposal)

	// A chain that a generated one calls can still be pushed by itself.
	web := testenv.Must(c.svc.Catalog.Lists(t.Context(), admin, lists.ListFilter{Search: "fw/web"}, usecase.Paging{}))(t).Items[0]
	c.approve(c.svc, testenv.Must(c.svc.Changes.Propose(t.Context(), admin, web.ID, changes.ProposalInput{Kind: changes.Cleanup}))(t))

	branch := regexp.MustCompile(`jump (aclopt-\w+)`).FindStringSubmatch(nft("", "list", "ruleset"))[1]
	nft("add rule inet fw "+branch+" ip ttl 1 counter drop\n", "-f", "-")
	c.pull(c.svc, c.forward.DeviceID)
	if l = c.list(); len(l.Rules) != len(written)+2 || l.Compiled == nil {
		t.Fatalf("after a rule was added on the host, the list is %s with %d rules: %s", l.Status, len(l.Rules), l.StatusDetail)
	}

	c.push(c.propose(changes.ProposalInput{Kind: changes.Restore}))
	after := slices.DeleteFunc(strings.Split(serverRules(), "\n"), func(line string) bool { return strings.Contains(line, "kept-") })
	if ruleset := nft("", "list", "ruleset"); strings.Contains(ruleset, "aclopt") || !strings.Contains(ruleset, "ip ttl 1") || strings.Join(after, "\n") != before {
		t.Errorf("the host is left with\n%s", ruleset)
	}
}

var largeCompile = flag.Int("compile-rules", 0, "take a chain of this many rules through compile, edit and restore, and log the times")

func TestLargeChainThroughTheService(t *testing.T) {
	if *largeCompile == 0 {
		t.Skip("runs with -compile-rules")
	}
	for _, backend := range []Backend{NFTables, Legacy} {
		t.Run(string(backend), func(t *testing.T) {
			c, last := compiling{firewall: firewall{ForTest(t, backend), t, acl.IPv4}}, time.Now()
			lap := func(what string) {
				t.Logf("%s: %v", what, time.Since(last).Round(time.Millisecond))
				last = time.Now()
			}
			c.load(NewWorkload(*largeCompile, 1).Dump(probeRules...))
			c.svc = c.startService()
			c.forward = c.enrol(c.svc, Root, func() {})
			written := ruleTexts(c.list())
			lap("first pulls and assessment")
			edited := slices.Insert(slices.Clone(written), 70, strings.Replace(written[70], " -j ", " -m ttl --ttl-eq 1 -j ", 1))
			for _, in := range []changes.ProposalInput{{Kind: changes.Compile}, {Kind: changes.Edit, Text: forwardChain(edited)}, {Kind: changes.Restore}} {
				p := c.propose(in)
				lap(fmt.Sprintf("%s proposed, with %d commands and a worst case of %d", in.Kind, len(p.Commands), p.WorstAfter))
				c.push(p)
				lap("pushed, pulled and assessed")
				c.pull(c.svc, c.forward.DeviceID)
				lap("pulled")
			}
		})
	}
}

func forwardChain(rules []string) string {
	return "*filter\n:FORWARD DROP [0:0]\n" + strings.Join(rules, "\n") + "\nCOMMIT\n"
}
