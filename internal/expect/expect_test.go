package expect

import (
	"strings"
	"testing"

	"aclopt/acl/syntax"
	"aclopt/internal/search"
	"aclopt/internal/testenv"
)

func TestParseKeepsLinesAndReasons(t *testing.T) {
	text := "\ufeff# Heading\r\n\r\n\tMUST Deny tcp from 10.0.0.0/8, 11.0.0.0/8 to any port 22 acl \"MY #1\"  # No SSH # ever\r\n"
	all := testenv.Must(Parse([]byte(text)))(t)
	if len(all) != 1 {
		t.Fatalf("got %+v", all)
	}
	if e := all[0]; e.Line != 3 || e.Reason != "No SSH # ever" || e.Text != `MUST Deny tcp from 10.0.0.0/8,11.0.0.0/8 to any port 22 acl "MY #1"` || !e.NamesList("MY #1") {
		t.Errorf("got %+v", e)
	}
}

func TestParseNamesTheLineAndTheFault(t *testing.T) {
	for line, want := range map[string]string{
		"permit tcp any any":                          `starts with "must permit"`,
		"must allow tcp acl A":                        `"allow" is neither`,
		"must deny to 10.0.0.1 acl A":                 "the protocol is missing",
		"must deny tcp to any port 22":                "name the ACL",
		"must deny tcp acl":                           "acl needs a value",
		"must deny tcp to 10.0.0.1 to 10.0.0.2 acl A": "to is given twice",
		"must deny tcp any any acl A":                 `"any" is not from, to`,
		"must deny tcp from 10.0.0.1 port 22 acl A":   "is the source port",
		"must deny tcp to 10.0.0.256 acl A":           `to: "10.0.0.256" is not an address`,
		"must deny icmp port 1 acl A":                 "the protocol: ports were given",
		"must deny tcp to 10.0.0.1,::1 acl A":         "one line for IPv4 and one for IPv6",
		`must deny tcp acl "A`:                        "not closed",
	} {
		if _, err := Parse([]byte("must deny ip acl A\n" + line)); err == nil || !strings.HasPrefix(err.Error(), "line 2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

const router = `version 15.9
hostname edge1
interface Gi0/0
 ip access-group EDGE in
ip access-list extended EDGE
 permit tcp any any established
 deny tcp host 192.0.2.66 any
 permit tcp any host 10.0.0.1 eq 443
 permit tcp any host 10.0.0.2 eq 873 time-range NIGHT
ip access-list extended SPARE
 deny ip any any
end
`

const firewall = `*filter
:INPUT DROP [0:0]
:FORWARD DROP [0:0]
:OUTPUT DROP [0:0]
:SSH - [0:0]
-A INPUT -i lo -j ACCEPT
-A INPUT -m conntrack --ctstate ESTABLISHED -j ACCEPT
-A INPUT -p tcp --dport 22 -j SSH
-A SSH -s 10.0.0.0/8 -j ACCEPT
COMMIT
`

func TestOnlyAProofPasses(t *testing.T) {
	for _, tt := range []struct{ config, line, want string }{
		{router, "must permit tcp from !192.0.2.66 to 10.0.0.1 port https acl EDGE", "holds: "},
		{router, "must permit tcp to 10.0.0.1 port https acl EDGE", `broken: tcp 192.0.2.66:49152 10.0.0.1:443 syn is denied by rule "deny tcp host 192.0.2.66 any".`},
		{router, "must permit udp to 10.0.0.1 acl EDGE", "broken: No rule decides udp 192.0.2.1:49152 10.0.0.1:53: implicit deny."},
		{router, "must deny tcp port 22 acl EDGE", "holds: "},
		{router, "must deny tcp port 22 state any acl EDGE", "broken: tcp 192.0.2.1:49152 198.51.100.10:22 ack is permitted by"},
		{router, "must deny tcp port 873 acl EDGE", "undecided: The outcome for"},
		{router, "must permit tcp from 10.9.9.9 to 10.0.0.2 port 873 acl EDGE", "undecided: The outcome for"},
		{router, "must deny ip acl SPARE", "undecided: The list would deny the traffic, but nothing"},
		{router, "must deny ip acl EGDE", `unmatched: There is no ACL named "EGDE"`},
		{router, "must deny ip from 2001:db8::/32 acl EDGE", "unmatched: "},
		{firewall, "must deny tcp from !10.0.0.0/8 acl *", "holds: "},
		{firewall, "must deny tcp port 22 acl INPUT", `broken: tcp 10.0.0.1:49152 198.51.100.10:22 syn is permitted by rule 1 "-A SSH -s 10.0.0.0/8 -j ACCEPT" of SSH.`},
		{firewall, "must permit ip in lo acl INPUT", "holds: "},
		{firewall, "must deny tcp from 192.0.2.1 acl SSH", "broken: No rule decides"},
	} {
		d := &search.Device{Config: testenv.Must(syntax.Parse(syntax.Options{}, syntax.Input{Data: []byte(tt.config)}))(t)}
		e := testenv.Must(Parse([]byte(tt.line)))(t)[0]
		r := e.Result(e.Test(t.Context(), d))
		if r.State != Unmatched {
			r.Message = r.Outcomes[0].Message
		}
		if got := string(r.State) + ": " + r.Message; !strings.HasPrefix(got, tt.want) {
			t.Errorf("%s: got %s, want %s", tt.line, got, tt.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`must deny tcp from !10.0.0.0/8, ::1 port 1-2 to 10.0.0.1-10.0.0.9 port ssh state any in eth+ acl "A *" device r? # why`)
	f.Fuzz(func(t *testing.T, text string) {
		all, err := Parse([]byte(text))
		for i := 0; err == nil && i < len(all); i++ {
			if all[i].Text == "" || all[i].Line < 1 {
				t.Errorf("got %+v", all[i])
			}
		}
	})
}
