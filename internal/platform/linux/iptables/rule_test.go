package iptables

import (
	"net/netip"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

func ruleOf(family acl.Family, spec string) *acl.Rule {
	r := &acl.Rule{Text: "-A FORWARD " + spec}
	understand(r, family, &surroundings{table: filterTable, chains: map[string]*acl.List{"web": {}}})
	return r
}

type change func(*acl.Packet)

func packetWith(changes ...change) *acl.Packet {
	p := &acl.Packet{
		Src: netip.MustParseAddr("192.0.2.1"), Dst: netip.MustParseAddr("198.51.100.7"),
		Proto: ipproto.TCP, SrcPort: 1024, DstPort: 22, TCPFlags: acl.SYN, TTL: 64, In: "eth0", Out: "eth1",
	}
	for _, c := range changes {
		c(p)
	}
	return p
}

func from(addr string) change { return func(p *acl.Packet) { p.Src = netip.MustParseAddr(addr) } }
func to(port uint16) change   { return func(p *acl.Packet) { p.DstPort = port } }
func unchanged(*acl.Packet)   {}
func fragment(p *acl.Packet)  { p.Fragment = true }
func udp(p *acl.Packet)       { p.Proto = ipproto.UDP }

// Package netlab checks the saved forms against the kernel. These are the forms
// that people type, and the edges.
func TestMatches(t *testing.T) {
	for _, c := range []struct {
		spec       string
		hit, avoid change
	}{
		{"-s ! 192.0.2.0/24", from("192.0.3.1"), unchanged},
		{"--src 192.9.2.9/255.0.255.0", unchanged, from("192.0.3.1")},
		{"! -s 192.0.0.1/255.0.0.255", from("192.0.2.2"), from("192.7.7.1")},
		{"-s 10.0.0.1,192.0.2.1 -d 0/0", unchanged, from("10.0.0.2")},
		{"-m iprange ! --src-range 0.0.0.0-192.0.2.1", from("255.255.255.255"), unchanged},
		{"-s 192.0.2.0/24 -m iprange --src-range 192.0.2.200-192.0.3.9", from("192.0.2.200"), from("192.0.3.1")},
		{"-p ! tcp", udp, unchanged},
		{"-p TCP --dport ssh", unchanged, to(23)},
		{"-p 6 --dport=:22", to(0), to(23)},
		{"-p tcp --dport 026", unchanged, to(26)},
		{"-p tcp --dport ! 22", to(23), unchanged},
		{"-p tcp ! --dport 80", unchanged, fragment},
		{"-p tcp -m tcp", unchanged, fragment},
		{"-p tcp", fragment, udp},
		{"-p tcp --syn ! --dport 80", unchanged, func(p *acl.Packet) { p.TCPFlags |= acl.ACK }},
		{"-p tcp --tcp-flags ALL SYN", func(p *acl.Packet) { p.TCPFlags |= acl.ECE }, func(p *acl.Packet) { p.TCPFlags |= acl.URG }},
		{"-p tcp -m multiport --dport 80,22", unchanged, to(23)},
		{"-p tcp -m multiport ! --ports 80,1000:1100", func(p *acl.Packet) { p.SrcPort = 9 }, unchanged},
		{"-p tcp -m state --state NEW --dport 22", unchanged, to(23)},
		{"-i eth+ ! -o eth2", unchanged, func(p *acl.Packet) { p.In = "et" }},
		{"-m comment --comment -f -p tcp", unchanged, udp},
		{"-f", fragment, unchanged},
		{"-m dscp --dscp-class EF", func(p *acl.Packet) { p.TOS = 0xb9 }, unchanged},
	} {
		r := ruleOf(acl.IPv4, c.spec+" -j ACCEPT")
		if !r.Understood() || r.Flow != acl.Stops {
			t.Errorf("%s: flow %d, problem %q", c.spec, r.Flow, r.Problem)
		} else if !r.Matches(packetWith(c.hit)) || r.Matches(packetWith(c.avoid)) {
			t.Errorf("%s matches the wrong packets: %+v", c.spec, r.Terms)
		}
	}
}

func TestIPv6(t *testing.T) {
	r := ruleOf(acl.IPv6, "! -s 2001:db8::/32 -p icmpv6 --icmpv6-type neighbour-solicitation -m hl --hl-eq 255 -j REJECT")
	solicitation := func(p *acl.Packet) { p.Proto, p.ICMPType, p.TTL = ipproto.ICMPv6, 135, 255 }
	if !r.Matches(packetWith(solicitation, from("fe80::1"))) || r.Matches(packetWith(solicitation, from("2001:db8::1"))) ||
		r.Matches(packetWith(solicitation)) || r.Outcome.Effects != "with icmp6-port-unreachable" {
		t.Errorf("got %+v", r)
	}
	for _, spec := range []string{"-f", "-s 192.0.2.1", "-s fe80::1%eth0"} {
		if ruleOf(acl.IPv6, spec+" -j DROP").Understood() {
			t.Errorf("%s is understood", spec)
		}
	}
}

func TestRulesThatMatchNothing(t *testing.T) {
	for _, spec := range []string{
		"! -s 0.0.0.0/0", "! -i +", "-p icmp ! --icmp-type any", "-p tcp --tcp-flags SYN ACK",
		"-m iprange --src-range 192.0.2.9-192.0.2.1", "-m state --state NEW -m conntrack ! --ctstate NEW",
		"-p icmp -f --icmp-type 8", "-m ttl --ttl-gt 255",
	} {
		if r := ruleOf(acl.IPv4, spec+" -j DROP"); !r.Understood() || len(r.Terms) > 0 {
			t.Errorf("%s: terms %+v, problem %q", spec, r.Terms, r.Problem)
		}
	}
}

func TestOutcomes(t *testing.T) {
	for _, c := range []struct {
		spec, outcome string
		flow          acl.Flow
	}{
		{"-j RETURN", "return", acl.Stops},
		{"-j REJECT", "reject with icmp-port-unreachable", acl.Stops},
		{"-p tcp -j REJECT --reject-with tcp-rst", "reject with tcp-reset", acl.Stops},
		{"-g web", "other goto web", acl.Stops},
		{"-j web", "other jump web", acl.MayStop},
		{"-j NFQUEUE --queue-num 3", "other NFQUEUE --queue-num 3", acl.MayStop},
		{"-j NEWFANGLED --level 3", "other NEWFANGLED --level 3", acl.MayStop},
		{`-j LOG --log-prefix "in: "`, `other LOG --log-prefix "in: "`, acl.Continues},
		{"-p udp", "other count", acl.Continues},
		{"-m limit --limit 1/sec -j LOG", "other LOG if -m limit --limit 1/sec", acl.Continues},
		{"-p udp -m comment --comment x -m limit --limit 1/sec -j ACCEPT", "permit if -p udp -m limit --limit 1/sec", acl.MayStop},
		{"-m set ! --match-set bad src -j ACCEPT", "permit if -m set ! --match-set bad src", acl.MayStop},
		{"-m mark --mark 0x1 -j DROP", "deny if -m mark --mark 0x1", acl.MayStop},
		{"-m policy --dir in --pol ipsec --proto esp -j ACCEPT", "permit", acl.Stops},
	} {
		if r := ruleOf(acl.IPv4, c.spec); r.Outcome.String() != c.outcome || r.Flow != c.flow || !r.Understood() {
			t.Errorf("%s: %q with flow %d, want %q with %d (problem %q)", c.spec, r.Outcome, r.Flow, c.outcome, c.flow, r.Problem)
		}
	}
}

func TestAStatefulMatchSeesWhatLaterMatchesReject(t *testing.T) {
	for spec, acts := range map[string]bool{
		"-p tcp -m tcp --dport 80 -m recent --set": false,
		"-p tcp -m recent --set -m tcp --dport 80": true,
		"-p tcp -m limit --limit 1/s --dport 80":   true,
		"-p tcp -m tcp -m limit --dport 80":        false,
		"-m limit --limit 1/s -p udp":              false,
		"-p tcp -m mark --mark 1 --dport 80":       false,
	} {
		if r := ruleOf(acl.IPv4, spec+" -j DROP"); r.Matches(packetWith()) != acts || !r.Understood() {
			t.Errorf("%s: acts on a packet to port 22 = %t (problem %q)", spec, !acts, r.Problem)
		}
	}
}

func TestUnmodelledMatchesAreConditions(t *testing.T) {
	for spec, condition := range map[string]acl.Condition{
		"-m mac ! --mac-source 02:00:00:00:00:01":        "the packet passes -m mac ! --mac-source 02:00:00:00:00:01",
		"-p tcp ! --sport 1 ! --dport 22":                fusedPorts,
		"-f":                                             acl.MisreadFragment,
		"-m conntrack --ctstate NEW,DNAT":                "the packet passes -m conntrack --ctstate NEW,DNAT",
		"-m conntrack --ctstate NEW --ctorigdstport 443": "the packet passes -m conntrack --ctstate NEW --ctorigdstport 443",
	} {
		r := ruleOf(acl.IPv4, spec+" -j DROP")
		holds := func(p *acl.Packet) { p.Holds = []acl.Condition{condition} }
		if r.Matches(packetWith()) || !r.Matches(packetWith(holds)) {
			t.Errorf("%s: terms %+v, problem %q", spec, r.Terms, r.Problem)
		}
	}
}

func TestNotUnderstood(t *testing.T) {
	for spec, problem := range map[string]string{
		"-m geoip --src-cc AQ -j DROP":                          `unknown match "geoip"`,
		"-p tcp --dp 22 -j ACCEPT":                              `unknown option "--dp"`,
		"-s gateway.example -j ACCEPT":                          "is not an IPv4 address",
		"-s 192.0.2.0/33 -j ACCEPT":                             "neither a prefix length nor a mask",
		"-s 192.0.2.0/ -j ACCEPT":                               "neither a prefix length nor a mask",
		"-m tcp --dport 22 -j ACCEPT":                           "needs -p",
		"-p tcp --dport 90:80 -j ACCEPT":                        "runs backwards",
		"-p tcp --dport 65536 -j ACCEPT":                        "not a known port",
		"-j ACCEPT # why":                                       "takes one name",
		"-j ACCEPT --quietly":                                   "unknown option",
		"-j ACCEPT -j DROP":                                     "two targets",
		"-j REJECT --reject-with icmp6-no-route":                "not a reply",
		"-m limit -t nat -j ACCEPT":                             `unknown option "-t"`,
		"-m limit --modp=/bin/true -j ACCEPT":                   `unknown option "--modp"`,
		"-j LOG --flu":                                          `unknown option "--flu"`,
		"! ! -f":                                                "out of place",
		"-m comment --comment \"a\nb\"":                         "line break",
		"-j LOG" + strings.Repeat(" ", maxLine):                 "too long",
		"-p udp" + strings.Repeat(" -m multiport --ports 1", 7): "too many alternatives",
	} {
		if r := ruleOf(acl.IPv4, spec); !strings.Contains(r.Problem, problem) || r.Terms != nil {
			t.Errorf("%.50s: problem %q, want %q", spec, r.Problem, problem)
		}
	}
}
