package acl_test

import (
	"fmt"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/acltest"
)

// outline writes a comparison as its verdict, then "old>new packet" for each difference.
func outline(c acl.Comparison) string {
	out := []string{string(c.Verdict)}
	for _, d := range c.Differences {
		out = append(out, fmt.Sprintf("%d>%d %v", d.Old+1, d.New+1, d.Packet))
	}
	return strings.Join(out, "; ")
}

const web = "tcp 192.0.2.1:49152 198.51.100.10:80 syn"

func TestCompare(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct{ name, old, new, want string }{
		{"split in two", "permit ip 10.0.0.0 0.0.0.255 any", "permit ip 10.0.0.1 0.0.0.254 any; permit ip 10.0.0.0 0.0.0.254 any", "equivalent"},
		{"inside out", "deny tcp any any; permit ip 10.0.0.0 0.0.0.1 any; deny ip any any",
			"deny tcp 10.0.0.0 0.0.0.1 any; permit ip host 10.0.0.1 any; permit ip host 10.0.0.0 any; deny ip any any", "equivalent"},
		{"final deny added", "permit udp any any", "permit udp any any; deny ip any any", "different; 0>2 " + web},
		{"logging added", "permit tcp any any", "permit tcp any any log", "different; 1>1 " + web},
		{"one port more", "permit udp any any range 1 9", "permit udp any any range 1 10", "different; 0>1 udp 192.0.2.1:49152 198.51.100.10:10"},
		{"only fragments differ", "deny ip any any fragments; permit tcp any any eq 80", "permit tcp any any eq 80; deny ip any any fragments",
			"different; 1>1 tcp 192.0.2.1 198.51.100.10 fragment"},
		{"only at night", "deny tcp any any time-range N; permit ip any any", "permit ip any any", "different; 1>1 " + web + ` if="time-range N is active"`},
		{"same unknown rule", "permit tcp any any; permit udp any any; deny ip any any frob", "permit udp any any; permit tcp any any; deny ip any any frob", "equivalent"},
		{"unknown rule removed", "deny ip any any frob; permit ip any any", "permit ip any any", "undecided"},
		{"unknown rule doubled", "deny ip any any frob; permit ip any any", "deny ip any any frob; deny ip any any frob; permit ip any any", "undecided"},
		{"unknown rule crossed", "deny ip any any frob; permit tcp any any", "permit tcp any any; deny ip any any frob", "undecided"},
		{"unknown rule out of reach", "permit ip any any; deny ip any any frob", "permit ip any any", "equivalent"},
		{"change above an unknown rule", "permit tcp any any; deny ip any any frob", "deny tcp any any; deny ip any any frob", "different; 1>1 " + web},
		{"change below an unknown rule", "deny ip any any frob; permit tcp any any", "deny ip any any frob; deny tcp any any", "undecided; 2>2 " + web},
	} {
		c := acl.Compare(t.Context(), ios(t, tc.old), ios(t, tc.new))
		if got := outline(c); got != tc.want || (c.Verdict == acl.Undecided) != (c.Reason != "") {
			t.Errorf("%s:\n got %s (%s)\nwant %s", tc.name, got, c.Reason, tc.want)
		}
	}
}

func TestCompareKnowsThatFirewallsReassemble(t *testing.T) {
	t.Parallel()
	first := ios(t, "permit tcp any any eq 22 log; permit tcp any any eq 23")
	second := first.Reordered([]int{1, 0})
	if c := acl.Compare(t.Context(), first, second); c.Verdict != acl.Different {
		t.Errorf("on IOS: got %s", outline(c))
	}
	first.Platform, second.Platform = acl.ASA, acl.ASA
	if c := acl.Compare(t.Context(), first, second); c.Verdict != acl.Equivalent {
		t.Errorf("on an ASA: got %s", outline(c))
	}
}

func TestCompareSaysThatItDoesNotReadTimeRanges(t *testing.T) {
	t.Parallel()
	l := ios(t, "permit ip any any time-range N")
	if c := acl.Compare(t.Context(), l, l); !strings.Contains(c.Scope, "by name") {
		t.Errorf("got scope %q", c.Scope)
	}
}

func TestCompareChains(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name     string
		old, new *acl.List
		want     string
	}{
		{"policy", chain(t, "ACCEPT", "-p udp -j DROP"), chain(t, "DROP", "-p udp -j DROP"), "different; 0>0 " + web},
		{"policy out of reach", chain(t, "ACCEPT", "-j DROP"), chain(t, "DROP", "-j DROP"), "different"},
		{"return meets the policy", chain(t, "ACCEPT", "-j RETURN"), chain(t, "DROP", "-j RETURN"), "different; 1>1 " + web},
		{"log silenced", chain(t, "DROP", "-j LOG; -p tcp -j ACCEPT"), chain(t, "DROP", "-p tcp -j ACCEPT; -j LOG"), "different; 1>1 " + web},
		{"log passed by", chain(t, "DROP", "-p udp -j LOG; -p tcp -j ACCEPT"), chain(t, "DROP", "-p tcp -j ACCEPT; -p udp -j LOG"), "equivalent"},
		{"log widened", chain(t, "DROP", "-p tcp -j LOG"), chain(t, "DROP", "-j LOG"), "different; 0>1 udp 192.0.2.1:49152 198.51.100.10:53"},
		{"limit that may not matter", chain(t, "DROP", "-m limit --limit 1/s -j ACCEPT; -j ACCEPT"), chain(t, "DROP", "-j ACCEPT"), "undecided"},
		{"to IOS", chain(t, "DROP", "-s 10.0.0.0/8 -p udp -j ACCEPT"), ios(t, "permit udp 10.0.0.0 0.255.255.255 any"), "equivalent"},
		{"to IOS, open", chain(t, "ACCEPT", "-p udp -j ACCEPT"), ios(t, "permit udp any any"), "different; 0>0 " + web},
	} {
		if got := outline(acl.Compare(t.Context(), tc.old, tc.new)); got != tc.want {
			t.Errorf("%s:\n got %s\nwant %s", tc.name, got, tc.want)
		}
	}
}

func TestCompareSaysWhichFamiliesItCompared(t *testing.T) {
	t.Parallel()
	asa := parse(t, "access-list T extended permit tcp any any eq www").Lists[0]
	v4, v6 := ios(t, "permit tcp any any eq 80"), parse(t, "ipv6 access-list T\n permit tcp any any eq 80").Lists[0]
	for _, tc := range []struct {
		old, new *acl.List
		verdict  acl.Verdict
		scope    string
	}{
		{asa, v4, acl.Equivalent, "Only IPv4 packets were compared; the old list filters both"},
		{v6, asa, acl.Equivalent, "the new list filters both IPv4 and IPv6. What each platform permits implicitly"},
		{v4, v6, acl.Different, "no packet meets both"},
	} {
		if c := acl.Compare(t.Context(), tc.old, tc.new); c.Verdict != tc.verdict || !strings.Contains(c.Scope, tc.scope) {
			t.Errorf("got %+v, want %s and %q", c, tc.verdict, tc.scope)
		}
	}
}

func TestCompareLooksBeyondTheRules(t *testing.T) {
	t.Parallel()
	const unknownUse = "object-group network G\n host 10.0.0.%d\nip access-list extended T\n" +
		" deny ip object-group G any frob\n permit ip any any"
	for _, tc := range []struct {
		name, old, new string
		want           acl.Verdict
	}{
		{"group of an unknown rule", fmt.Sprintf(unknownUse, 1), fmt.Sprintf(unknownUse, 2), acl.Undecided},
		{"option that filters", "ip access-list T\n  10 permit tcp 10.0.0.0/8 any", "ip access-list T\n  fragments permit-all\n  10 permit tcp 10.0.0.0/8 any", acl.Undecided},
		{"option that counts", "ip access-list T\n  10 permit tcp 10.0.0.0/8 any", "ip access-list T\n  statistics per-entry\n  10 permit tcp 10.0.0.0/8 any", acl.Equivalent},
		{"same MAC list", "mac access-list extended M\n permit any any", "mac access-list extended M\n permit any any", acl.Equivalent},
		{"other MAC list", "mac access-list extended M\n permit any any", "mac access-list extended M\n deny any any", acl.Undecided},
	} {
		if c := acl.Compare(t.Context(), parse(t, tc.old).Lists[0], parse(t, tc.new).Lists[0]); c.Verdict != tc.want {
			t.Errorf("%s: got %+v, want %s", tc.name, c, tc.want)
		}
	}
	if c := acl.Compare(t.Context(), &acl.List{}, &acl.List{Rules: []acl.Rule{{Inactive: true}}}); c.Verdict != acl.Undecided {
		t.Errorf("an empty list permits everything on IOS, but got %+v", c)
	}
}

func TestCompareIsBounded(t *testing.T) {
	t.Parallel()
	var rules strings.Builder
	for i := range 150 {
		fmt.Fprintf(&rules, "permit ip host 10.0.0.%d any;", i)
	}
	if c := acl.Compare(t.Context(), ios(t, rules.String()), ios(t, "deny ip any any")); len(c.Differences) != 100 || !c.More {
		t.Errorf("got %d differences, More %t", len(c.Differences), c.More)
	}

	hard := pigeonholes(9)
	if c := acl.Compare(t.Context(), hard, withCatchAll(hard, acl.Permit)); c.Verdict != acl.Undecided || !strings.Contains(c.Reason, "work limit") {
		t.Errorf("got %+v", c)
	}
	if c := acl.Compare(t.Context(), hard, hard); c.Verdict != acl.Equivalent {
		t.Errorf("against itself, got %+v", c)
	}
	if c := acl.Compare(cancelled(t), ios(t, "permit ip any any"), ios(t, "deny ip any any")); c.Verdict != acl.Undecided {
		t.Errorf("when stopped, got %+v", c)
	}
}

func TestAListEqualsItselfHoweverLargeItsRules(t *testing.T) {
	t.Parallel()
	l := &acl.List{Rules: []acl.Rule{{Outcome: acl.Outcome{Action: acl.Permit}}}}
	for port := range uint16(10_000) {
		l.Rules[0].Terms = append(l.Rules[0].Terms, acl.Term{
			Proto: []acl.Range{{Lo: 6, Hi: 6}}, DstPort: []acl.Range{{Lo: port, Hi: port}},
		})
	}
	if c := acl.Compare(t.Context(), l, l); c.Verdict != acl.Equivalent {
		t.Errorf("got %+v", c)
	}
}

func TestCheckOrder(t *testing.T) {
	t.Parallel()
	const three = "permit udp any any; deny tcp any any; permit ip any any"
	for _, tc := range []struct {
		rules        string
		order        []int
		want, reason string
	}{
		{three, []int{1, 2, 0}, "equivalent", ""},
		{three, []int{2, 1, 0}, "different; 2>1 " + web, ""},
		{"permit tcp any any; deny tcp any any eq 80; permit ip any any", []int{0, 2, 1}, "equivalent", ""},
		{three, []int{0, 1}, "undecided", "2 entries for 3 rules"},
		{three, []int{0, 1, 1}, "undecided", "rule 2 comes twice"},
		{three, []int{0, 1, 3}, "undecided", "no rule 4"},
		{three, []int{0, 1, -1}, "undecided", "no rule 0"},
		{"permit ip any any; permit tcp any any; deny ip any any frob; permit udp any any", []int{0, 3, 2, 1}, "undecided", `past rule "deny ip any any frob"`},
	} {
		if c := acl.CheckOrder(t.Context(), ios(t, tc.rules), tc.order); outline(c) != tc.want || !strings.Contains(c.Reason, tc.reason) {
			t.Errorf("%s in order %v:\n got %s (%s)\nwant %s (%s)", tc.rules, tc.order, outline(c), c.Reason, tc.want, tc.reason)
		}
	}
}

func TestDependenciesStayFewAmongBarriers(t *testing.T) {
	t.Parallel()
	const groups = 1000
	l := ios(t, strings.Repeat("permit tcp any any; deny udp any any; permit ip any any frob;", groups))
	deps, err := acl.Dependencies(t.Context(), l)
	if err != nil || len(deps) != 4*groups-2 {
		t.Errorf("got %d pairs, %v", len(deps), err)
	}
	if c := acl.CheckOrder(t.Context(), l, acltest.Order(acltest.Rand(1), len(l.Rules), deps)); c.Verdict != acl.Equivalent {
		t.Errorf("got %+v", c)
	}
	if _, err := acl.Dependencies(cancelled(t), l); err == nil {
		t.Error("no error when stopped")
	}
}

func TestDependenciesBetweenLargeGroups(t *testing.T) {
	t.Parallel()
	var text strings.Builder
	for group, first := range []int{0, 1, 78} { // the first and the last share one host
		fmt.Fprintf(&text, "object-group network G%d\n", group)
		for k := range 40 {
			fmt.Fprintf(&text, " host 10.0.0.%d\n", first+2*k)
		}
	}
	text.WriteString("ip access-list extended T\n")
	for _, rule := range []string{"permit ip object-group G0", "permit ip object-group G0", "deny ip object-group G1", "deny ip object-group G2"} {
		fmt.Fprintf(&text, " %s any\n", rule)
	}
	if deps, err := acl.Dependencies(t.Context(), parse(t, text.String()).Lists[0]); err != nil || fmt.Sprint(deps) != "[[0 3] [1 3]]" {
		t.Errorf("got %v, %v", deps, err)
	}
}
