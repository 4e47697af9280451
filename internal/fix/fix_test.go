package fix_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/fix"
	"aclopt/internal/report"
	"aclopt/internal/testenv"
)

func parse(tb testing.TB, name acl.Platform, texts ...string) *acl.Config {
	tb.Helper()
	var inputs []syntax.Input
	for _, text := range texts {
		inputs = append(inputs, syntax.Input{Data: []byte(text)})
	}
	return testenv.Must(syntax.Parse(syntax.Options{Platform: name}, inputs...))(tb)
}

func scriptFor(tb testing.TB, c *acl.Config) *fix.Script {
	tb.Helper()
	return testenv.Must(fix.ForDevice(tb.Context(), c, report.Check(tb.Context(), c, 0).ACLs))(tb)
}

// commandsIn returns the lines of a script that a device acts on.
func commandsIn(text string) []string {
	return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return line == "" || line[0] == '!' || line[0] == '#' })
}

// prose returns a script's words without its line breaks.
func prose(text string) string { return strings.ReplaceAll(text, "\n!  ", "") }

func texts(l *acl.List) (all []string) {
	for i := range l.Rules {
		all = append(all, l.Rules[i].Text)
	}
	return all
}

func TestCommands(t *testing.T) {
	const (
		web    = "permit tcp any any eq www"
		host   = "permit tcp host 192.0.2.1 any eq www"
		lower  = "permit udp 10.0.0.0 0.0.0.255 any"
		upper  = "permit udp 10.0.1.0 0.0.0.255 any"
		both   = "permit udp 10.0.0.0 0.0.1.255 any"
		shown  = "Extended IP access list A\n"
		named  = "ip access-list extended A\n"
		halves = " 10 permit udp 10.0.0.0/24 any\n 20 permit udp 10.0.1.0/24 any\n"
	)
	lines := func(lines ...string) string { return strings.Join(lines, "\n") + "\n" }
	for name, tc := range map[string]struct {
		platform    acl.Platform
		input, want string
		says        string
	}{
		"a numbered list is edited in named mode": {acl.IOS, lines("access-list 101 "+web, "access-list 101 "+host),
			lines("ip access-list extended 101", " no "+host, "exit"), "does not show what each list is used for"},
		"a standard list": {acl.IOS, "Standard IP access list 7\n 20 permit 10.0.0.1\n 10 permit 10.0.0.0, wildcard bits 0.0.0.255\n",
			lines("ip access-list standard 7", " no permit 10.0.0.1", "exit"), ""},
		"a copy goes by number": {acl.IOS, shown + lines(" 10 "+web, " 35 permit tcp any any eq 80"),
			named + " no 35\nexit\n", "A reload changes the numbers"},
		"a copy without a number stays":     {acl.IOS, named + lines(web, "permit tcp any any eq 80"), "", "could remove a similar rule"},
		"a copy but for its log stays":      {acl.IOS, named + lines("permit tcp any any", web+" log", web), "", "could remove a similar rule"},
		"one port of several is no name":    {acl.IOS, named + lines(web+" 443", web), "", "could remove a similar rule"},
		"a number that is given twice":      {acl.NXOS, "ip access-list A\n" + lines(" 10 "+web, " 10 "+host), "ip access-list A\n no " + host + "\nexit\n", ""},
		"IPv6 has a keyword for the number": {acl.IOS, "IPv6 access list B\n" + lines(web+" sequence 10", web+" sequence 20"), "ipv6 access-list B\n no sequence 20\nexit\n", ""},
		"a merge adds before it deletes": {acl.IOS, shown + lines(" 10 "+lower, " 20 "+upper),
			named + lines(" 9 "+both, " no "+upper, " no "+lower, "exit"), "name a rule by its number"},
		"a copy of the merged rule goes first": {acl.IOS, shown + lines(" 10 "+lower, " 20 "+upper, " 30 deny udp any any", " 40 "+both),
			named + lines(" no "+both, " 9 "+both, " no "+upper, " no "+lower, "exit"), ""},
		"no number is guessed for a merge": {acl.IOS, named + lines(lower, upper), "", "needs a sequence number"},
		"no number is free":                {acl.IOS, shown + lines(" 1 "+lower, " 2 "+upper), "", "no sequence number is free"},
		"a merge keeps remarks":            {acl.IOS, named + lines(" remark voice", " 10 "+lower, " 20 "+upper), "", "would delete a remark"},
		"a last remark would move":         {acl.IOS, named + lines(" 10 "+lower, " 20 "+upper, " remark the end"), "", "would attach themselves"},
		"a remark that goes is quoted": {acl.IOS, named + lines(web, "remark why? reload; now", host),
			named + lines(" no "+host, "exit"), `too: "why_ reload, now"`},
		"a remark that accepts a finding stays": {acl.IOS, named + lines(web, "remark aclopt accept 0123456789ab: ticket 7", host), "", "to accept a finding"},
		"an old ASA knows no any4": {acl.ASA, "access-list A line 1 extended permit tcp any host 10.0.0.2 (hitcnt=0) 0x1\naccess-list A line 2 extended permit tcp any host 10.0.0.3 (hitcnt=0) 0x2\n",
			lines("access-list A line 1 extended permit tcp any 10.0.0.2 255.255.255.254",
				"no access-list A line 3 extended permit tcp any host 10.0.0.3", "no access-list A line 2 extended permit tcp any host 10.0.0.2"), ""},
		"a dump through grep":          {acl.Linux, "root@h:~# iptables -S | grep ACCEPT\n-P INPUT ACCEPT\n-A INPUT -s 10.0.0.1/32 -j ACCEPT\n-A INPUT -j ACCEPT\n", "", "filtered"},
		"rules without their table":    {acl.Linux, "-A INPUT -s 10.0.0.1/32 -j ACCEPT\n-A INPUT -j ACCEPT\n", "iptables -D INPUT -s 10.0.0.1/32 -j ACCEPT\n", "not a whole dump"},
		"a shadowed rule is a comment": {acl.IOS, named + lines(web, "deny tcp host 192.0.2.1 any eq www"), "", "shadowed: "},
		"a name that cannot be typed":  {acl.IOS, lines("ip access-list extended A?", web, host), "", "cannot be typed"},
		"text that cannot be typed": {acl.IOS, shown + lines(" 10 "+web, " 20 "+host+" time-range a|b"),
			named + " no 20\nexit\n", ""},
		"filtered output": {acl.IOS, "r1#show access-lists | include www|list\n" + shown + lines(" 10 "+host, " 30 "+web), "", "filtered"},
		"NX-OS": {acl.NXOS, "ip access-list A\n" + halves + lines(" 30 "+web, " 40 "+host),
			lines("ip access-list A", " no 40", " 9 permit udp 10.0.0.0/23 any", " no 20", " no 10", "exit"), ""},
		"a remark has a number too": {acl.EOS, "ip access-list A\n 9 remark voice\n" + halves,
			lines("ip access-list A", " 11 permit udp 10.0.0.0/23 any", " no 20", " no 10", "exit"), ""},
		"IOS-XR replaces in place":    {acl.IOSXR, "ipv4 access-list A\n" + halves, lines("ipv4 access-list A", " 10 permit udp 10.0.0.0/23 any", " no 20", "exit"), ""},
		"IOS-XR needs the number":     {acl.IOSXR, "ipv4 access-list A\n" + lines(web, host), "", "needs a sequence number"},
		"an ASA without line numbers": {acl.ASA, lines("access-list A extended "+web, "access-list A extended "+host), "no access-list A extended " + host + "\n", ""},
		"an ASA that may be a router": {acl.ASA, lines("access-list 101 "+web, "access-list 101 "+host), "", "whole numbered list"},
		"an ASA's lines shift": {acl.ASA, `access-list A line 1 extended permit tcp any4 any4 (hitcnt=0) 0x1
access-list A line 2 extended permit tcp any4 host 192.0.2.1 (hitcnt=0) 0x2
access-list A line 3 remark voice
access-list A line 4 extended permit udp 10.0.0.0 255.255.255.0 any4 (hitcnt=0) 0x3
access-list A line 5 extended permit udp 10.0.1.0 255.255.255.0 any4 (hitcnt=0) 0x4
`, `no access-list A line 2 extended permit tcp any4 host 192.0.2.1
access-list A line 3 extended permit udp 10.0.0.0 255.255.254.0 any4
no access-list A line 5 extended permit udp 10.0.1.0 255.255.255.0 any4
no access-list A line 4 extended permit udp 10.0.0.0 255.255.255.0 any4
`, ""},
		"a managed chain":             {acl.Linux, "*filter\n:DOCKER-ISOLATION-STAGE-1 - [0:0]\n" + strings.Repeat("-A DOCKER-ISOLATION-STAGE-1 -p tcp -j DROP\n", 2) + "COMMIT\n", "", "No command is given"},
		"several addresses on a line": {acl.Linux, "-A INPUT -s 10.0.0.1 -j DROP\n-A INPUT -s 10.0.0.2 -j DROP\n-A INPUT -s 10.0.0.1,10.0.0.2 -j DROP\n", "", "several addresses"},
	} {
		t.Run(name, func(t *testing.T) {
			text := fix.Text(scriptFor(t, parse(t, tc.platform, tc.input)))
			if !slices.Equal(commandsIn(text), commandsIn(tc.want)) || !strings.Contains(prose(text), tc.says) {
				t.Errorf("got\n%s\nwant %q, and\n%s", text, tc.says, tc.want)
			}
		})
	}
}

func TestFindingsAreNotTrusted(t *testing.T) {
	l := parse(t, acl.NXOS, "ip access-list A\n 10 permit ip 10.0.0.0/24 any\n 20 permit ip 10.0.0.0/24 any\n 30 deny ip 10.0.2.0/24 any\n").Lists[0]
	for name, tc := range map[string]struct {
		findings []report.Finding
		rules    int
	}{
		"both copies":   {[]report.Finding{{Kind: acl.Removable, Rule: 1}, {Kind: acl.Redundant, Rule: 2}}, 2},
		"a needed rule": {[]report.Finding{{Kind: acl.Redundant, Rule: 3}}, 3},
		"too wide":      {[]report.Finding{{Kind: acl.Mergeable, Rule: 1, By: []int{2}, Merged: "permit ip 10.0.0.0/8 any"}}, 3},
		"too narrow":    {[]report.Finding{{Kind: acl.Mergeable, Rule: 1, By: []int{2}, Merged: "permit ip 10.0.0.0/25 any"}}, 3},
		"kept":          {[]report.Finding{{Kind: acl.Redundant, Rule: 2, Keep: true}}, 3},
		"accepted":      {[]report.Finding{{Kind: acl.Redundant, Rule: 2, Accepted: &report.Acceptance{Reason: "audit"}}}, 3},
	} {
		f := testenv.Must(fix.Plan(t.Context(), l, tc.findings))(t)
		if len(f.Left) != 1 || !slices.Equal(texts(f.Result), texts(l)[3-tc.rules:]) || len(f.Changes) != 3-tc.rules {
			t.Errorf("%s: %q gives %q, and leaves %q", name, f.Commands(), texts(f.Result), f.Left)
		}
	}
}

func TestEachDeviceHasItsOwnPart(t *testing.T) {
	const list = "ip access-list extended A\n permit tcp any any\n"
	text := fix.Text(
		scriptFor(t, parse(t, acl.IOS, "hostname r1\n"+list+" permit tcp any any eq 22\n")),
		scriptFor(t, parse(t, acl.IOS, "hostname tidy\n"+list)),
		scriptFor(t, parse(t, acl.IOS, "hostname r2\n"+list+" permit tcp any any eq 23\n")))
	at := 0
	for _, part := range []string{"Part 1 of 2. Enter it ONLY on r1.", " no permit tcp any any eq 22", "Part 2 of 2. Enter it ONLY on r2.", " no permit tcp any any eq 23"} {
		next := strings.Index(text[at:], part)
		if at += next; next < 0 {
			t.Fatalf("%q is missing or out of order in\n%s", part, text)
		}
	}
}

// BenchmarkBlocklist applies 2,000 findings to a list of 10,000 hosts.
func BenchmarkBlocklist(b *testing.B) {
	var text strings.Builder
	text.WriteString("ip access-list A\n")
	for i := range 10_000 {
		host := 3 * (i % 8_000)
		fmt.Fprintf(&text, " %d deny ip 10.%d.%d.1/32 any\n", 10*i+10, host>>8, host&255)
	}
	l := parse(b, acl.NXOS, text.String()).Lists[0]
	findings := report.Findings(b.Context(), l, 0)
	findings = slices.DeleteFunc(findings, func(f report.Finding) bool { return f.Kind != acl.Redundant })
	for b.Loop() {
		if f := testenv.Must(fix.Plan(b.Context(), l, findings))(b); len(f.Changes) != 2_000 {
			b.Fatal(len(f.Changes), f.Left[0])
		}
	}
}
