package syntax_test

import (
	"errors"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/platform/cisco/document"
)

func refused(t *testing.T, text string, want error, line int, part string) {
	t.Helper()
	_, err := syntax.Parse(syntax.Options{}, inputs(text)...)
	if placed, ok := errors.AsType[*syntax.Error](err); !ok || !errors.Is(err, want) || placed.Line != line || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want %v with %q on line %d", err, want, part, line)
	}
}

func TestWhatSurroundsEntriesIsNotAnEntry(t *testing.T) {
	c := parse(t, `IP Access List T
Warning: displaying stale counters
        10 permit udp any any eq lsp-ping [match 900 bytes in 9 packets, 0:00:10 ago]
        Total rules configured: 1
        Configured on Ingress: Et1,Et2,
                               Et3
IP Access List SHORT
        10 permit ip any any
        Total rules configured: 2
`)
	equal(t, "rules", texts(list(t, c, "T")), []string{"permit udp any any eq lsp-ping"})
	equal(t, "hits", hits(list(t, c, "T")), []uint64{9})
	wantWarning(t, c, 7, "should have 2")
}

func TestCounterSpellings(t *testing.T) {
	for _, counter := range []string{"(8 match(es))", "(8 estimate matches)", "(8 matches,900 bytes)"} {
		l := parse(t, "Standard IP access list 1\n    10 permit 10.0.0.0 wildcard bits 0.0.0.255 "+counter+"\n").Lists[0]
		equal(t, counter, texts(l), []string{"permit 10.0.0.0 0.0.0.255"})
		equal(t, counter, hits(l), []uint64{8})
	}
	pix := parse(t, "access-list out; 2 elements\naccess-list out permit tcp any any (hitcnt=5)\naccess-list out permit udp any any (hitcnt=6)\n")
	equal(t, "a PIX without line numbers", hits(pix.Lists[0]), []uint64{5, 6})
}

func TestDirectionsOfAnInterfaceAreSummed(t *testing.T) {
	const directions = "r1#show ip access-lists interface gi0/1\nExtended IP access list 101 in\n    10 permit ip any any (5 matches)\n" +
		"Extended IP access list 101 out\n    10 permit ip any any (7 matches)\n"
	equal(t, "in and out", hits(parse(t, directions).Lists[0]), []uint64{12})
	total := "r1#show ip access-lists\nExtended IP access list 101\n    10 permit ip any any (40 matches)\n"
	equal(t, "with the total", hits(parse(t, directions+total).Lists[0]), []uint64{40})
}

func TestListsThatTheDeviceOwnsMayChangeBetweenCaptures(t *testing.T) {
	const capture = "Reflexive IP access list R\n     permit udp any any eq PORT (2 matches) (time left 9)\n" +
		"Extended IP access list T\n    10 permit ip any any (PORT matches)\n"
	c := parse(t, strings.ReplaceAll(capture, "PORT", "50"), strings.ReplaceAll(capture, "PORT", "53"))
	equal(t, "sessions", texts(list(t, c, "R")), []string{"permit udp any any eq 53"})
	equal(t, "hits", hits(list(t, c, "T")), []uint64{3})
	wantWarning(t, c, 1, "only the last")
}

func TestCountersClearedBetweenCaptures(t *testing.T) {
	const show = "r1#show access-lists\nExtended IP access list T\n    10 permit ip any any "
	for command, want := range map[string]uint64{
		"clear access-list counters": 9, "clear ip access-l count T": 9,
		"clear access-list counters OTHER": 4, "clear ipv6 access-list": 4, "clear counters": 4,
	} {
		equal(t, command, hits(parse(t, show+"(5 matches)\nr1#"+command+"\n"+show+"(9 matches)\n").Lists[0]), []uint64{want})
	}
}

func TestTwoContextsAreNotTwoCaptures(t *testing.T) {
	show := func(prompt, count string) string {
		return prompt + "# show access-list\naccess-list T line 1 extended permit ip any any (hitcnt=" + count + ") 0x1\n"
	}
	refused(t, show("fw/sales", "5")+show("fw/labs", "7"), syntax.ErrMismatch, 4, "fw/labs")
	equal(t, "one context", hits(parse(t, show("fw/sales/pri/act", "5")+show("fw/sales", "7")).Lists[0]), []uint64{2})
}

func TestASummaryIsNotAnEmptyList(t *testing.T) {
	for summary, full := range map[string]string{
		"IPV4 ACL T\n        Total ACEs Configured: 1\n        Configured on interfaces:\n                Ethernet1/1 - egress (Router ACL)\n": "IP access list T\n        10 permit ip any any [match=4]\n",

		"access-list T; 1 elements; name hash: 0x1\n":            "access-list T line 1 extended permit ip any any (hitcnt=4) 0x2\n",
		"r1#sh run | i access-list\nip access-list extended T\n": "Extended IP access list T\n    10 permit ip any any (4 matches)\n",
	} {
		equal(t, summary, hits(parse(t, summary, full).Lists[0]), []uint64{4})
		refused(t, summary, syntax.ErrNoList, 0, "does not give its entries")
	}
}

func TestMissingExpansionsLeaveAGroupUnknown(t *testing.T) {
	const (
		parent = "access-list T line 1 extended deny ip object-group G any (hitcnt=4) 0x1\n" +
			"  access-list T line 1 extended deny ip host 10.0.0.1 any (hitcnt=4) 0x2\n"
		resolved = "  access-list T line 1 extended deny ip host 10.0.0.2 (example.com) any (hitcnt=0) 0x3\n"
		last     = "access-list T line 2 extended permit ip any any (hitcnt=9) 0x4\n"
	)
	for text, want := range map[string][]string{
		"access-list T; 2 elements\n" + parent + last:               nil,
		"access-list T; 3 elements\n" + parent + last:               {"G"},
		"fw# show access-list | exclude hitcnt=0\n" + parent + last: {"G"},
		parent + resolved + last:                                    {"G"},
	} {
		equal(t, text, parse(t, text).Lists[0].Rules[0].Undefined, want)
	}
}

func TestOneFileMayHoldSeveralDevices(t *testing.T) {
	const (
		config = "Current configuration : 9 bytes\nhostname HOST\naccess-list 1 permit ADDRESS\nend\n"
		log    = "HOST>enable\nHOST#show access-lists\nStandard IP access list 1\n    10 permit ADDRESS\nHOST#exit\n"
	)
	for _, form := range []string{config, log, "hostname HOST\naccess-list 1 permit ADDRESS\n"} {
		first := strings.NewReplacer("HOST", "r1", "ADDRESS", "10.0.0.1").Replace(form)
		both := first + strings.NewReplacer("HOST", "r2", "ADDRESS", "10.0.0.2").Replace(form)
		configs, err := syntax.ParseEach(syntax.Options{}, inputs(both)...)
		if err != nil || len(configs) != 2 {
			t.Fatalf("got %d devices, %v, in:\n%s", len(configs), err, both)
		}
		equal(t, "first", append(texts(configs[0].Lists[0]), configs[0].Hostname), []string{"permit 10.0.0.1", "r1"})
		equal(t, "second", append(texts(configs[1].Lists[0]), configs[1].Hostname), []string{"permit 10.0.0.2", "r2"})
		refused(t, both, syntax.ErrMismatch, strings.Count(first, "\n")+1, "one device at a time")
		equal(t, "one device twice", texts(parse(t, first+first).Lists[0]), []string{"permit 10.0.0.1"})
	}
	renamed := parse(t, "Router(config)#access-list 1 deny 10.0.0.1\nRouter(config)#hostname r1\nr1(config)#access-list 1 permit any\nr1#\n")
	equal(t, "a device that is renamed", len(renamed.Lists[0].Rules), 2)
}

func TestTypingIsFollowedPastHelpAndShowOutput(t *testing.T) {
	c := parse(t, `r1(config)#?
  access-list   Add an access list entry
r1(config)#ip access-list extended T
r1(config-ext-nacl)#permit ?
  <0-255>  An IP protocol number
r1(config-ext-nacl)#permit tcp any any
r1(config-ext-nacl)#do show access-lists 101
Extended IP access list 101
    10 permit udp any any
r1(config-ext-nacl)#deny ip any any
`)
	equal(t, "lists", len(c.Lists), 2)
	equal(t, "typed", texts(list(t, c, "T")), []string{"permit tcp any any", "deny ip any any"})
	equal(t, "shown", texts(list(t, c, "101")), []string{"permit udp any any"})
}

func TestDamageIsNamed(t *testing.T) {
	const top = "Extended IP access list T\n    10 permit tcp any any eq 4\n"
	refused(t, top+"*Mar  1 00:12:01: %SYS-5-CONFIG_I: Configured from console43 (7 matches)\n", document.ErrCutOff, 3, "log message")
	refused(t, top+"who knows\n    20 deny ip any any\n", document.ErrCutOff, 4, "line 3 is not part of list T")
	refused(t, "r1(config)#access-list 101 deny ip any any\nr1(config)#$01 permit tcp any any eq 80\n", document.ErrCutOff, 2, "scrolled")
	wantWarning(t, parse(t, "r1(config)#access-list 101 deny ip any any\nr1(config)#$ 0.0.0.255 any eq 80\n"), 2, "scrolled")
}

func TestANameBrokenAtTheLastColumnIsMended(t *testing.T) {
	const entry = "permit object-group backups object-group clients-of-the-east object-group vault-z2"
	equal(t, "rules", texts(parse(t, brokenAt(80)("ip access-list extended T\n "+entry+"\n!\n")).Lists[0]), []string{entry})
}

func TestFreeTextHoldsNoLists(t *testing.T) {
	for _, text := range []string{"macro name M\n%s@\n", "banner login c\n%sc\n"} {
		c := parse(t, strings.Replace(text, "%s", "permit ip any any\naccess-list 9 permit any\n", 1)+"access-list 1 permit any\n")
		equal(t, text, len(c.Lists), 1)
	}
	c := parse(t, "banner motd # Keep out\naccess-list T extended permit ip any any\naccess-list T remark # last\n")
	equal(t, "an ASA's banner has no delimiter", len(c.Lists[0].Rules), 1)
}

func TestFQDNListsKeepTheirKind(t *testing.T) {
	const text = "ip access-list fqdn T\n permit ip any host dynamic example.com\n"
	l := parseAs(t, acl.IOS, text).Lists[0]
	equal(t, "understood", l.Rules[0].Understood(), true)
	equal(t, "written", syntax.Format(l), text)
}
