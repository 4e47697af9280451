package routeros_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

const filter = "/ip firewall filter\n"

func inputs(texts ...string) (in []syntax.Input) {
	for i, text := range texts {
		in = append(in, syntax.Input{Name: fmt.Sprint("file", i+1), Data: []byte(text)})
	}
	return in
}

func parse(t *testing.T, texts ...string) *acl.Config {
	t.Helper()
	c, err := syntax.Parse(syntax.Options{}, inputs(texts...)...)
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, strings.Join(texts, "\n"))
	}
	return c
}

func list(t *testing.T, c *acl.Config, name string) *acl.List {
	t.Helper()
	at := slices.IndexFunc(c.Lists, func(l *acl.List) bool { return l.Name == name })
	if at < 0 {
		t.Fatalf("there is no list %s", name)
	}
	return c.Lists[at]
}

func each(l *acl.List, describe func(*acl.Rule) string) (all []string) {
	for i := range l.Rules {
		all = append(all, describe(&l.Rules[i]))
	}
	return all
}

func texts(l *acl.List) []string { return each(l, func(r *acl.Rule) string { return r.Text }) }
func numbers(l *acl.List) string { return strings.Join(each(l, (*acl.Rule).Number), " ") }

func hits(l *acl.List) string {
	return strings.Join(each(l, func(r *acl.Rule) string { return fmt.Sprint(r.Hits) }), " ")
}

func findings(t *testing.T, c *acl.Config, l *acl.List) []report.Finding {
	return report.InConfig(c, l, report.FindingsIn(t.Context(), acl.Link(report.RulesetOf(c, l)), l, ""))
}

func trace(t *testing.T, c *acl.Config, packet string) string {
	t.Helper()
	p, err := acl.ParsePacket(packet)
	if err != nil {
		t.Fatal(err)
	}
	return report.TraceWithSets(c, c.Lists[0], nil, p).Original.Outcome
}

const (
	web    = "tcp 192.0.2.1:4000 198.51.100.1:80"
	accept = "permit by policy"
)

func TestTheDefaultIsAcceptAndSoIsAMissingAction(t *testing.T) {
	c := parse(t, filter+"add chain=input protocol=tcp dst-port=80\nadd chain=input action=drop protocol=tcp")
	if got := trace(t, c, web); got != "permit" {
		t.Errorf("a rule without an action gives %q", got)
	}
	if got := trace(t, c, "udp 192.0.2.1:1 198.51.100.1:1"); got != accept {
		t.Errorf("a packet that matches no rule gets %q", got)
	}
}

func TestMatchers(t *testing.T) {
	const ping, fragment = "icmp 192.0.2.1 198.51.100.1", "tcp 192.0.2.1 198.51.100.1 fragment"
	for _, c := range []struct {
		matchers        string
		matched, missed []string
	}{
		{"protocol=tcp dst-port=22,79-81", []string{web}, []string{"tcp 192.0.2.1:80 198.51.100.1:82", fragment}},
		{"protocol=tcp dst-port=!22,80", []string{"tcp 192.0.2.1:80 198.51.100.1:81"}, []string{web, fragment, ping}},
		{"protocol=6 port=80", []string{web, "tcp 192.0.2.1:80 198.51.100.1:1"}, []string{"tcp 192.0.2.1:1 198.51.100.1:1"}},
		{"protocol=tcp port=!80", []string{"tcp 192.0.2.1:1 198.51.100.1:1"}, []string{web, "tcp 192.0.2.1:80 198.51.100.1:1"}},
		{"protocol=tcp port=80 src-port=80", []string{"tcp 192.0.2.1:80 198.51.100.1:1"}, []string{web}},
		{"protocol=!tcp", []string{ping}, []string{web}},
		{"src-address=192.0.2.1-192.0.2.6", []string{web}, []string{"icmp 192.0.2.7 1.1.1.1", "icmp 192.0.2.0 1.1.1.1"}},
		{"src-address=!192.0.2.77/255.255.255.0", []string{"icmp 192.0.3.0 1.1.1.1", "icmp 0.0.0.0 1.1.1.1"}, []string{web}},
		{"dst-address=!0.0.0.0/0", nil, []string{web}},
		{"protocol=tcp tcp-flags=syn,!ack", []string{web + " syn"}, []string{web + " syn ack", web + " fin"}},
		{"protocol=tcp tcp-flags=!syn,!ack", []string{web + " fin"}, []string{web + " syn", web + " ack"}},
		{"protocol=tcp tcp-flags=!,syn,!ack", []string{web + " syn ack", web + " fin"}, []string{web + " syn"}},
		{"protocol=icmp icmp-options=3:0-1", []string{ping + " type=3 code=1"}, []string{ping + " type=3 code=2", ping + " type=8"}},
		{"connection-state=!established,related", []string{web, web + " state=invalid"}, []string{web + " state=related"}},
		{`in-interface="!ether 1"`, []string{web + " in=ether2"}, []string{web + ` in="ether 1"`}},
		{"fragment=yes", []string{fragment}, []string{web}},
		{"ttl=less-than:2 dscp=46", []string{web + " ttl=1 dscp=46"}, []string{web + " ttl=2 dscp=46", web + " ttl=1"}},
		{"disabled=yes", nil, []string{web}},
		{"connection-nat-state=!dstnat", []string{web}, []string{web + ` if="the packet fails connection-nat-state=!dstnat"`}},
		{"src-address-list=near", []string{web}, []string{"icmp 192.0.2.200 1.1.1.1", "icmp 192.0.2.201 1.1.1.1"}},
		{"in-interface-list=!inside", []string{web + " in=ether3", web + " in=ether9"}, []string{web + " in=ether2", web + " in=ether4"}},
	} {
		config := parse(t, `/interface list
add name=LAN
add name=guests
add name=inside include=LAN exclude=guests
/interface list member
add list=LAN interface=ether2
add list=LAN interface=ether3
add list=guests interface=ether3
add list=guests interface=ether4
add list=inside interface=ether4
/ip firewall address-list
add list=near address=192.0.2.0/25
add list=near address=192.0.2.200 disabled=yes
`+filter+"add chain=forward action=drop "+c.matchers)
		for want, packets := range map[string][]string{"deny": c.matched, accept: c.missed} {
			for _, packet := range packets {
				if got := trace(t, config, packet); got != want {
					t.Errorf("%s: %s gets %q, want %q", c.matchers, packet, got, want)
				}
			}
		}
	}
}

func TestWhatIsInDoubtIsNotUnderstood(t *testing.T) {
	for _, words := range []string{
		"dst-port=80", "protocol=!tcp dst-port=80", "protocol=tcp dst-port=90-80", "protocol=udp tcp-flags=syn", "protocol=0",
		"src-address=2001:db8::1", "src-address=host.example", "src-address=$lan", "src-address=[:resolve x]", "novel=1",
		"action=masquerade", "action=jump", "protocol=tcp protocol=udp", "disabled=maybe", "action=reject reject-with=x", "stray",
	} {
		r := parse(t, filter+"add chain=input "+words).Lists[0].Rules[0]
		if r.Understood() || !strings.Contains(r.Text, strings.Fields(words)[0]) {
			t.Errorf("%s is read as %+v", words, r)
		}
	}
}

func TestFindings(t *testing.T) {
	const drop = "add chain=input action=drop protocol=tcp\n"
	for _, c := range []struct{ name, rules, want string }{
		{"a plain cover", "add chain=input\n" + drop, "input permit-all 1, input shadowed 2"},
		{"tarpit is final", "add chain=input action=tarpit protocol=tcp\n" + drop, "input shadowed 2"},
		{"actions that go on", "add chain=input action=log\nadd chain=input action=passthrough\nadd chain=input action=fasttrack-connection\n" +
			"add chain=input action=add-src-to-address-list address-list=a\n" + drop, ""},
		{"a disabled rule covers nothing", "add chain=input action=drop disabled=yes\n" + drop, "input inactive 1"},
		{"nor does an invalid one", "# pppoe-out1 not ready\nadd chain=input action=drop\n" + drop, ""},
		{"nor a dynamic one, which gets no advice", drop + "# Dynamic: RouterOS added this rule itself.\n" + drop, ""},
		{"nor a limit", "add chain=input action=accept limit=5,5:packet\n" + drop, ""},
		{"nor an empty value", `add chain=input action=accept connection-state=""` + "\n" + drop, ""},
		{"a list that looks empty may not be", "add chain=input src-address-list=!nobody\n" + drop, ""},
		{"a list that no rule changes", "add chain=input src-address-list=a\nadd chain=input action=drop src-address-list=a", "input shadowed 2"},
		{"a list that a rule changes", "add chain=input src-address-list=a\nadd chain=input action=add-src-to-address-list address-list=a\n" +
			"add chain=input action=drop src-address-list=a", ""},
		{"logging is part of the outcome", "add chain=input action=drop protocol=tcp log=yes\nadd chain=input action=drop", ""},
		{"a chain that never returns", "add chain=input action=jump jump-target=x\nadd chain=x action=reject\n" + drop, "input shadowed 2"},
		{"a chain that returns", "add chain=input action=jump jump-target=x\nadd chain=x action=return protocol=tcp\nadd chain=x action=reject\n" + drop, ""},
		{"a chain that nothing calls", "add chain=x action=drop", "x unbound 0"},
		{"a chain that a PPP profile may call", "add chain=forward action=jump jump-target=ppp\nadd chain=forward action=jump jump-target=x protocol=udp\n" +
			"add chain=x action=drop protocol=tcp", ""},
	} {
		config := parse(t, filter+c.rules)
		var got []string
		for _, l := range config.Lists {
			for _, f := range findings(t, config, l) {
				got = append(got, fmt.Sprint(l.Name, " ", f.Kind, " ", f.Rule))
			}
		}
		if strings.Join(got, ", ") != c.want || len(report.ConfigFindings(config)) > 0 {
			t.Errorf("%s: %q and %v, want %q", c.name, got, report.ConfigFindings(config), c.want)
		}
	}
}

func TestMerges(t *testing.T) {
	for pair, want := range map[[2]string]string{
		{"protocol=tcp dst-port=80", "protocol=tcp dst-port=81-88"}:                              "dst-port=80-88 protocol=tcp",
		{"src-address=192.0.2.0/25", "src-address=192.0.2.128/25"}:                               "src-address=192.0.2.0/24",
		{"dst-address=192.0.2.1", "dst-address=192.0.2.3"}:                                       "",
		{"dst-address=192.0.2.0 comment=a", "dst-address=192.0.2.1 comment=b"}:                   "",
		{"dst-address=192.0.2.0 src-address-list=a", "dst-address=192.0.2.1 src-address-list=a"}: "",
	} {
		c, got := parse(t, filter+"add chain=input "+pair[0]+"\nadd chain=input "+pair[1]), ""
		for _, f := range findings(t, c, c.Lists[0]) {
			got += strings.TrimPrefix(f.Merged, "add chain=input ")
		}
		if got != want {
			t.Errorf("%q merge to %q, want %q", pair, got, want)
		}
	}
}

func TestComparesWithOtherPlatforms(t *testing.T) {
	own := parse(t, filter+"add chain=forward protocol=tcp dst-address=192.0.2.0/24 dst-port=80,443\n"+
		"add chain=forward protocol=icmp icmp-options=8:0-255\nadd chain=forward action=drop")
	iptables := "*filter\n:INPUT ACCEPT [0:0]\n:FORWARD ACCEPT [0:0]\n:OUTPUT ACCEPT [0:0]\n:WEB - [0:0]\n-A FORWARD -p icmp --icmp-type echo-request -j ACCEPT\n" +
		"-A FORWARD -d 192.0.2.0/24 -j WEB\n-A FORWARD -j DROP\n-A WEB -p tcp -m multiport --dports 80,443 -j ACCEPT\nCOMMIT\n"
	ios := "ip access-list extended FORWARD\n deny ip any any fragments\n permit tcp any 192.0.2.0 0.0.0.255 eq 80 443\n permit icmp any any echo\n deny ip any any\n"
	for _, text := range []string{iptables, ios} {
		for port, want := range map[string]acl.Verdict{"443": acl.Equivalent, "444": acl.Different} {
			other := parse(t, strings.Replace(text, "443", port, 1))
			if diff := report.CompareFrom(t.Context(), own, other, own.Lists[0], list(t, other, "FORWARD")); diff.Verdict != want {
				t.Errorf("against %s with port %s: %+v", other.Platform, port, diff)
			}
		}
	}
}

func TestCostsLeaveOutFastTrackAndDisabledRules(t *testing.T) {
	c := parse(t, filter+`add chain=forward action=drop disabled=yes
add chain=forward action=fasttrack-connection connection-state=established
add chain=forward connection-state=established
add chain=forward action=drop protocol=udp`, `/ip firewall filter print stats
 #    CHAIN    ACTION                 BYTES    PACKETS
 0  D ;;; special dummy rule to show fasttrack counters
      forward  passthrough     900 000 000  9 000 000
 1 X  forward  drop                 70 000        700
 2    forward  fasttrack-connection  9 000         90
 3    forward  accept                9 000         90
 4    forward  drop                  1 000         10
`)
	result, _, err := plan.OptimizeConfig(t.Context(), c, plan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r, notes := result.ACLs[0], fmt.Sprint(result.ACLs[0].Notes)
	if total := result.Totals[0]; total.Packets != 100 || fmt.Sprintf("%.2f", total.CostBefore) != "2.10" || r.Changed {
		t.Errorf("the total is %+v, and the order %v", total, r.Order)
	}
	if !strings.Contains(notes, "FastTrack let 9,000,000 packets bypass") || strings.Contains(notes, "do not add up") || r.AllCounted {
		t.Errorf("all counted: %v; the notes are %s", r.AllCounted, notes)
	}
}
