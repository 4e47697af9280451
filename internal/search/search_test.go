package search

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/acltest"
	"aclopt/internal/testenv"
)

func device(t *testing.T, text string) *Device {
	t.Helper()
	return &Device{Config: testenv.Must(syntax.Parse(syntax.Options{}, syntax.Input{Data: []byte(text)}))(t)}
}

func (t Traffic) has(p *acl.Packet) bool { return (&acl.Rule{Terms: t.terms}).Matches(p) }

func TestQueryHoldsExactlyWhatWasTyped(t *testing.T) {
	for _, tt := range []struct {
		query   Query
		in, out string // packets, with semicolons between them
	}{
		{Query{}, "tcp 1.1.1.1 2.2.2.2; 0 ::1 ::2; 255 0.0.0.0 255.255.255.255", ""},
		{Query{Src: "10.0.0.0/8, !10.1.0.0/16"}, "udp 10.0.255.255 1.1.1.1; udp 10.2.0.0 1.1.1.1", "udp 10.1.0.0 1.1.1.1; udp 11.0.0.0 1.1.1.1"},
		{Query{Src: "!10.0.0.0/8"}, "udp 9.255.255.255 1.1.1.1", "udp 10.0.0.0 1.1.1.1; udp ::1 ::2"},
		{Query{Src: "any,!10.0.0.0/8"}, "udp 11.0.0.0 1.1.1.1; udp ::1 ::2", "udp 10.0.0.0 1.1.1.1"},
		{Query{Dst: "2001:db8::ff-2001:db8::1:0,192.0.2.7/24"}, "udp ::1 2001:db8::ff; udp ::1 2001:db8::1:0; udp 1.1.1.1 192.0.2.0", "udp ::1 2001:db8::fe; udp ::1 2001:db8::1:1"},
		{Query{DstPort: "!ssh,ftp-data-smtp,8000:8080"}, "tcp 1.1.1.1 2.2.2.2:20; udp 1.1.1.1 2.2.2.2:8080", "tcp 1.1.1.1 2.2.2.2:22; tcp 1.1.1.1 2.2.2.2:26; icmp 1.1.1.1 2.2.2.2"},
		{Query{Proto: "TCP", SrcPort: "!0-1023"}, "tcp 1.1.1.1:65535 2.2.2.2", "tcp 1.1.1.1:1023 2.2.2.2; udp 1.1.1.1:2000 2.2.2.2"},
		{Query{Proto: "icmp,47"}, "icmp 1.1.1.1 2.2.2.2; icmpv6 ::1 ::2; gre ::1 ::2", "58 1.1.1.1 2.2.2.2; 1 ::1 ::2"},
		{Query{Proto: "!tcp", DstPort: "53"}, "udp 1.1.1.1 2.2.2.2:53; sctp 1.1.1.1 2.2.2.2:53", "tcp 1.1.1.1 2.2.2.2:53"},
		{Query{State: "new"}, "tcp 1.1.1.1 2.2.2.2 syn; udp 1.1.1.1 2.2.2.2", "tcp 1.1.1.1 2.2.2.2 ack; udp 1.1.1.1 2.2.2.2 state=established"},
		{Query{State: "established"}, "tcp 1.1.1.1 2.2.2.2 syn,ack state=established", "tcp 1.1.1.1 2.2.2.2 syn state=established"},
		{Query{In: "eth+,!eth1"}, "udp 1.1.1.1 2.2.2.2 in=eth0", "udp 1.1.1.1 2.2.2.2 in=eth1; udp 1.1.1.1 2.2.2.2 in=lo"},
	} {
		traffic := testenv.Must(tt.query.Parse())(t)
		for want, packets := range map[bool]string{true: tt.in, false: tt.out} {
			for text := range strings.FieldsFuncSeq(packets, func(r rune) bool { return r == ';' }) {
				if p := testenv.Must(acl.ParsePacket(text))(t); traffic.has(&p) != want {
					t.Errorf("%s holds %s: %t", traffic, text, !want)
				}
			}
		}
	}
}

func TestRangesAndExclusionsCoverEveryAddressRight(t *testing.T) {
	address := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }
	for seed := range 50 {
		r, items := acltest.Rand(seed), []string{"10.0.9.9"}
		var included, excluded [600]bool
		for range 1 + r.IntN(5) {
			lo, marks, sign := r.IntN(500), &included, ""
			if r.IntN(3) == 0 {
				marks, sign = &excluded, "!"
			}
			hi := lo + r.IntN(100)
			for n := lo; n <= hi; n++ {
				marks[n] = true
			}
			items = append(items, fmt.Sprint(sign, address(lo), "-", address(hi)))
		}
		traffic := testenv.Must(Query{Src: strings.Join(items, ",")}.Parse())(t)
		for n := range included {
			if traffic.has(&acl.Packet{Src: address(n), Dst: address(0)}) != (included[n] && !excluded[n]) {
				t.Fatalf("%s is wrong about %s", traffic, address(n))
			}
		}
	}
}

func TestQueryNamesItsFaults(t *testing.T) {
	for want, q := range map[string]Query{
		`src: "10.0.0.0 0.0.0.255" is not an address`:  {Src: "10.0.0.0 0.0.0.255"},
		`src: "10.0.0.0/33" is not`:                    {Src: "10.0.0.0/33"},
		`src: "fe80::1%eth0" is not`:                   {Src: "fe80::1%eth0"},
		`dst: the range "10.0.0.9-10.0.0.1" runs back`: {Dst: "10.0.0.9-10.0.0.1"},
		"dst: the ends of the range":                   {Dst: "10.0.0.9-::1"},
		"dst: the sources and the destinations are":    {Src: "::1", Dst: "10.0.0.1"},
		"src: the items with ! exclude everything":     {Src: "10.0.0.1,!10.0.0.0/8"},
		`src: "10.0.0.1," has an empty item`:           {Src: "10.0.0.1,"},
		`dport: port "65536" is neither`:               {DstPort: "65536"},
		`sport: the range "9-1" runs backwards`:        {SrcPort: "9-1"},
		"dport: the items with ! exclude everything":   {DstPort: "!any"},
		`proto: protocol "tpc" is neither`:             {Proto: "tpc"},
		"proto: ports were given":                      {Proto: "icmp", DstPort: "22"},
		`state: "old" is not`:                          {State: "old"},
		"in: give one interface":                       {In: "eth0,eth1"},
		"in: the items with ! exclude everything":      {In: "eth0,!eth+"},
	} {
		if _, err := q.Parse(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", q, err, want)
		}
	}
}

const linux = "*filter\n:INPUT DROP [0:0]\n:FORWARD DROP [0:0]\n:OUTPUT ACCEPT [0:0]\n"

// brief writes an answer as its bounds, its permitting rules and its notes.
func brief(a Answer) string {
	text := fmt.Sprint(a.Permitted, " ", a.AtLeast, "-", a.AtMost)
	for _, r := range a.Rules {
		text += fmt.Sprint(" ", r.Position)
		for _, called := range r.Called {
			text += fmt.Sprint(">", called.Chain, called.Position)
		}
		if !r.Certain {
			text += "?"
		}
	}
	return text + "; " + strings.Join(a.Notes, " ")
}

func TestAnswersAreHonest(t *testing.T) {
	const extended = "ip access-list extended T\n"
	web := Query{Proto: "tcp", DstPort: "80"}
	for _, tt := range []struct {
		name, config string
		query        Query
		want, note   string
	}{
		{"two halves", extended + " permit tcp 0.0.0.0 127.255.255.255 any\n permit ip 128.0.0.0 127.255.255.255 any\n", web, "all all-all 1 2", ""},
		{"replies only", extended + " permit tcp any any established\n", web, "some some-some 1", ""},
		{"no new connection", extended + " permit tcp any any established\n", Query{Proto: "tcp", State: "new"}, "none none-none", ""},
		{"fragments only", extended + " permit ip any any fragments\n", web, "none none-none", ""},
		{"a time range", extended + " permit tcp any any time-range DAY\n", web, "undecided none-all 1?", "would match if time-range DAY is active"},
		{"a time range that changes nothing", extended + " permit tcp any any time-range DAY\n permit ip any any\n", web, "all all-all 1 2", ""},
		{"a time range beside a certainty", extended + " permit tcp host 1.1.1.1 any\n permit tcp any any time-range DAY\n", web, "undecided some-all 1 2?", "DAY"},
		{"an undefined group", extended + " deny ip object-group BAD any\n permit ip any any\n", web, "undecided none-all 2?", "BAD"},
		{"not understood", extended + " deny tcp any any frobnicate\n permit ip any any\n", web, "undecided none-all 2?", "is not understood"},
		{"not understood and not reached", extended + " permit tcp any any\n deny tcp any any frobnicate\n", web, "all all-all 1", ""},
		{"empty on IOS", "version 15.9\n" + extended + "end\n", web, "all all-all", ""},
		{"a jump", linux + ":WEB - [0:0]\n-A INPUT -p tcp -j WEB\n-A WEB -p tcp --dport 22 -j DROP\n-A WEB -j ACCEPT\nCOMMIT\n", web, "all all-all 1>WEB2", ""},
		{"a goto", linux + ":WEB - [0:0]\n-A INPUT -p tcp -g WEB\n-A INPUT -j ACCEPT\nCOMMIT\n", web, "none none-none", ""},
		{"a limit on logging", linux + "-A INPUT -m limit --limit 1/s -j LOG\n-A INPUT -j ACCEPT\nCOMMIT\n", web, "all all-all 2", ""},
		{"a limit on accepting", linux + "-A INPUT -m limit --limit 1/s -j ACCEPT\nCOMMIT\n", web, "undecided none-all 1?", "limit"},
		{"a set either way", linux + "-A INPUT -m set --match-set a src -j ACCEPT\n-A INPUT -m set ! --match-set a src -j ACCEPT\nCOMMIT\n", web, "all all-all 1 2", ""},
		{"a queue", linux + "-A INPUT -j NFQUEUE --queue-num 1\nCOMMIT\n", web, "undecided none-all", "what it does with the packet is not known"},
		{"a verdict map", "table ip t {\n chain input {\n type filter hook input priority 0; policy drop;\n tcp dport vmap { 22 : drop, 80 : jump web }\n }\n chain web {\n ip saddr 10.0.0.0/8 accept\n }\n}\n", web, "some some-some 1>ip/t/web1", ""},
		{"neighbour discovery", "ipv6 access-list T\n deny tcp any any\n", Query{}, "none none-none", "neighbour discovery"},
		{"a global list", "ASA Version 9.8(2)\naccess-list T extended deny udp any any\naccess-list G extended permit ip any any\naccess-group T in interface outside\naccess-group G global\n", web, "none none-none", "also pass through G"},
	} {
		d := device(t, tt.config)
		a, _ := d.Explain(t.Context(), d.Lists[0], testenv.Must(tt.query.Parse())(t), math.MaxInt)
		if got, notes, _ := strings.Cut(brief(a), "; "); got != tt.want || !strings.Contains(notes, tt.note) {
			t.Errorf("%s: got %s, want %s; %s", tt.name, brief(a), tt.want, tt.note)
		}
	}
}

func TestListsThatTheTrafficCannotEnterGiveNoAnswer(t *testing.T) {
	for config, q := range map[string]Query{
		"ipv6 access-list T\n permit ipv6 any any\n":    {Src: "10.0.0.1"},
		"mac access-list extended T\n permit any any\n": {},
		linux + "-A INPUT -j ACCEPT\nCOMMIT\n":          {Out: "eth0"},
	} {
		d := device(t, config)
		if a, enters := d.Decide(t.Context(), d.Lists[0], testenv.Must(q.Parse())(t)); enters {
			t.Errorf("%s: got %+v", config, a)
		}
	}
}

func TestMentions(t *testing.T) {
	d := device(t, `object-group network SERVERS
 host 10.1.2.3
ip access-list extended T
 permit ip any any
 permit ip 10.0.0.0 0.255.255.255 any
 permit ip any object-group SERVERS
 permit ip 10.0.0.3 0.255.255.0 host 10.9.9.9
 permit ip host 10.1.2.4 any
 permit ip host 10.1.2.3 any frobnicate
 permit ip host 10.1.2.30 any frobnicate
`)
	var got []string
	for _, m := range d.Mentions(d.Lists[0], testenv.Must(ParseAddresses("10.1.2.3"))(t)) {
		got = append(got, fmt.Sprint(m.Position, m.Source, m.Destination, m.HostBits))
	}
	if want := []string{"2 true false 24", "3 false true 0", "4 true false 16", "6 false false 0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
