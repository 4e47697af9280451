package web

import (
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/platform/platformtest"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
)

// gatewayRules has its busiest rules last, a dead rule, and a chain whose name is markup.
const gatewayRules = `*filter
:INPUT ACCEPT [0:0]
:FORWARD DROP [1000:0]
:OUTPUT ACCEPT [0:0]
:<u>BANS - [0:0]
:WEB - [0:0]
[10:0] -A FORWARD -p tcp -m tcp --dport 23 -j DROP
[90000:0] -A FORWARD -j <u>BANS
[50000:0] -A FORWARD -p tcp -m tcp --dport 443 -j WEB
[40000:0] -A <u>BANS -s 192.0.2.0/24 -j DROP
[1000:0] -A WEB -d 203.0.113.1/32 -j ACCEPT
[0:0] -A WEB -p udp -j ACCEPT
[48000:0] -A WEB -d 203.0.113.7/32 -j ACCEPT
COMMIT
`

// addGateway adds a Linux host that always answers a pull with the same dump of iptables,
// or else the same listing of nft, and waits for its assessment.
func (s *site) addGateway(name, dump string) {
	s.tb.Helper()
	host := platformtest.NewReplay(s.tb.(*testing.T), acl.Linux)
	host.Answers["exec aclopt survey"] = "aclopt: none\ngateway\n1000.0 1000.0\nlegacy\n"
	host.Answers["exec aclopt pull"] = "aclopt: none\ngateway\n1000.0 1000.0\n" + dump
	if strings.HasPrefix(dump, "table ") {
		host.Answers["exec aclopt survey"] = "aclopt: none\ngateway\n1000.0 1000.0\nmissing\n\x00nft\n" + dump
	}
	target := host.Start(s.tb.(*testing.T))
	in := fleet.DeviceInput{
		Name: &name, Address: &target.Address, Platform: new(acl.Linux), Schedule: new(fleet.Manual), PushEnabled: new(true),
		Login: &fleet.Login{Username: target.Login.Username, Password: target.Login.Password},
	}
	device := testenv.Must(s.svc.Inventory.CreateDevice(s.ctx, usecase.System, in))(s.tb).ID
	var ranked []lists.Ranked
	testenv.Eventually(s.tb, "a firewall's assessment", func() bool {
		ranked = testenv.Must(s.svc.Catalog.Ranking(s.ctx, usecase.System, lists.ListFilter{DeviceID: device}, usecase.Paging{}))(s.tb).Items
		return len(ranked) > 0 && !slices.ContainsFunc(ranked, func(r lists.Ranked) bool { return r.Status == lists.StatusNew })
	})
}

func reviewFirewall(b *tab) {
	b.addGateway("gateway", gatewayRules)
	b.open("/")
	b.click("#lists a", "filter table")
	// 230,010 tests in FORWARD, 90,000 in BANS and 148,000 in WEB, for 90,010 packets.
	b.see("#totals", "5.20")
	b.see("#call-graph", "FORWARD", "<u>BANS", "WEB", "49.1%")
	if calls := b.count("#call-graph .call"); calls != 2 {
		b.tb.Errorf("the graph has %d calls", calls)
	}

	b.press("Propose the optimised order")
	b.see("h1", "WEB and 1 more chain")
	b.see("#firewall-costs", "5.20")
	b.see("#notes", "relies on the contents of <u>BANS")
	b.click("#parts a", "FORWARD")
	b.see(".cell", "--dport 23")

	b.click("a.button", "Open the chain")
	b.click(".tabs a", "Trace a packet")
	b.fill("packet", "tcp 198.51.100.1:999 203.0.113.7:443")
	b.click("form button", "Trace")
	b.see("#hops", "-j WEB", "WEB #3")
}

const nativeRules = `table inet fw { # handle 1
	chain input { # handle 1
		type filter hook input priority filter; policy drop;
		iifname "lo" accept # handle 3
		ct state invalid drop # handle 4
		tcp dport { 80, 443 } counter packets 9000 bytes 0 jump web # handle 5
		tcp dport 22 accept # handle 6
	}

	chain web { # handle 2
		ip daddr 203.0.113.1 counter packets 10 bytes 0 accept # handle 7
		ip daddr 203.0.113.7 counter packets 8000 bytes 0 accept # handle 8
		ip daddr 203.0.113.9 drop # handle 9
	}
}
`

func addCounters(b *tab) {
	b.addGateway("native", nativeRules)
	b.open("/")
	b.click("#lists a", "inet/fw table")
	b.see("#uncounted", "4 rules without a counter")
	b.see("#chains", "3 without a counter")
	b.click("#chains a", "inet/fw/input")
	b.see("#uncounted", "#1–2, #4")
	b.click("h1 a", "firewall")
	b.press("Add counters")
	b.see("#proof", "The policy stays the same")
	b.see("#notes", "does not save nftables rules")
	b.see("#parts", "inet/fw/input", "inet/fw/web")

	b.open("/optimizations/new")
	b.fill("policy", nativeRules)
	b.click("form button.primary", "")
	b.see("#policy-lists", "inet/fw/web")
}
