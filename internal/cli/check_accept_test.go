package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"aclopt/internal/report"
	"aclopt/internal/testenv"
)

func TestCheckGroupsFindingsByCause(t *testing.T) {
	var input strings.Builder
	input.WriteString("ip access-list extended T\n permit udp any any\n")
	for i := range 40 {
		fmt.Fprintf(&input, " permit udp any any eq %d\n", 1000+2*i)
	}
	for i := range 40 {
		fmt.Fprintf(&input, " permit tcp any any eq %[1]d\n permit tcp host 192.0.2.1 any eq %[1]d\n", 1000+2*i)
	}
	input.WriteString(" deny udp any any eq 9\n")

	got := invoke(t, 1, input.String(), "check", "-")
	if !strings.HasPrefix(got.stdout, "<stdin>:123: shadowed: ") || strings.Count(got.stdout, "\n") > 20 {
		t.Errorf("want the error first and 20 lines at most, got:\n%s", got.stdout)
	}
	assertHas(t, got.stdout, `same cause, line 4: rule "permit udp any any eq 1002"`, "and 36 more with the same cause", "<stdin>: redundant: 30 more")
	assertHas(t, got.stderr, "Checked 1 list: 1 error, 80 warnings.", "warnings: 80 redundant")
	for format, mark := range map[string]string{"--all": "[id ", "--format=json": `"severity"`, "--format=sarif": "primaryLocationLineHash"} {
		if n := strings.Count(invoke(t, 1, input.String(), "check", "-", format).stdout, mark); n != 81 {
			t.Errorf("%s has %d findings of 81", format, n)
		}
	}
}

func TestCheckBaseline(t *testing.T) {
	t.Chdir(t.TempDir())
	check := func(status int, flags ...string) printed {
		t.Helper()
		return invoke(t, status, "", append([]string{"check", "site", "--baseline", "accepted.json"}, flags...)...)
	}
	saveAs(t, "site", "a.cfg", "hostname a\n"+shadowedRule)
	assertHas(t, check(2).stderr, "to create a baseline, add --accept REASON")
	assertHas(t, check(0, "--accept", "first reason").stderr, "Added 1 finding", "no open findings; 1 accepted")

	saveAs(t, "site", "a.cfg", "hostname a\n"+strings.NewReplacer(" deny", " 5 permit gre any any\n 70 deny", " permit", " 90 permit").Replace(shadowedRule))
	if got := check(0).stdout; got != "" {
		t.Errorf("renumbering brought back %s", got)
	}
	assertHas(t, check(0, "--format", "json").stdout, `"source": "baseline"`, `"reason": "first reason"`)
	assertHas(t, check(0, "--format", "sarif").stdout, `"kind": "external"`, `"justification": "first reason"`)

	saveAs(t, "site", "b.cfg", "hostname b\n"+shadowedRule+" permit tcp any any eq 22\n")
	open := invokeJSON[checkResult](t, 1, "", "check", "site/b.cfg", "--baseline", "accepted.json").ACLs[0].Findings
	if len(report.Open(open)) != 2 {
		t.Fatalf("another device has %+v", open)
	}
	assertHas(t, check(2, "--accept", "x", "--id", open[0].ID+",nothing").stderr, "nothing was accepted")
	assertHas(t, check(1, "--accept", "second reason", "--id", open[0].ID).stderr, "Added 1 finding", "1 error; 2 accepted")
	assertHas(t, check(1, "--all").stdout, "first reason", "second reason")

	saveAs(t, "site", "a.cfg", "hostname a\n"+strings.Replace(shadowedRule, "www", "443", 1))
	assertHas(t, check(1).stdout, "a.cfg:4: shadowed")
}

func TestABaselineNamesAFileWithoutAHostFromItsOwnFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	saveAs(t, "site", "a.cfg", shadowedRule)
	saveAs(t, "site", "b.cfg", shadowedRule)
	invoke(t, 0, "", "check", "site/a.cfg", "--baseline", "accepted.json", "--accept", "known")
	t.Chdir("site")
	invoke(t, 0, "", "check", "a.cfg", "--baseline", "../accepted.json")
	invoke(t, 1, "", "check", "b.cfg", "--baseline", "../accepted.json")
}

func TestABadBaselineIsLeftAlone(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\"accepted\": [,]}":       "line 2",
		`{"accepted": [{"id": "1"}]}`: "entry 1 needs an id and a reason",
		`{"acls": []}`:                "not a baseline",
		`{"accepted": []} {}`:         "more text",
		"[\"caf\xe9\"]":               "UTF-8",
		shadowedRule:                  "line 1",
	} {
		path := saveAs(t, t.TempDir(), "accepted.json", text)
		assertHas(t, invoke(t, 2, shadowedRule, "check", "-", "--baseline", path, "--accept", "known").stderr, want)
		if got := testenv.Must(os.ReadFile(path))(t); string(got) != text {
			t.Errorf("%s became %s", text, got)
		}
	}
}

func TestCleanUpLeavesAnAcceptedRule(t *testing.T) {
	const list = "ip access-list extended T\n permit tcp any any\n permit tcp any any eq www\n permit tcp any any eq 22\n"
	remark := invokeJSON[checkResult](t, 1, list, "check", "-").ACLs[0].Findings[0].Remark()
	if got := optimized(t, list+" remark "+remark+" counts web traffic\n", "-", "--cleanup")[0].Order; !slices.Equal(got, []int{1, 2}) {
		t.Errorf("got %v", got)
	}
}

func TestCheckTellsAnIPv6ListFromItsNamesake(t *testing.T) {
	const config = "version 15.2\nhostname r1\ninterface Gi0/1\n ip access-group A in\n ipv6 traffic-filter B in\n" +
		"ip access-list extended A\n permit tcp any any\nipv6 access-list A\n permit tcp any any\n permit tcp any any eq 22\nend\n"
	assertHas(t, invoke(t, 1, config, "check", "-").stdout, "[A (IPv6)]", "Nothing in the configuration uses list A (IPv6).", "uses list B (IPv6), which")
	assertHas(t, invoke(t, 1, config, "check", "-", "--format", "sarif").stdout, `"A (IPv6): Rule`)
}

func TestOutputOfAFilteredListSaysSo(t *testing.T) {
	const shown = "r1#show access-lists | exclude deny\nExtended IP access list A\n 10 permit udp any any\n 30 permit tcp any any (9 matches)\n"
	got := invoke(t, 0, shown, "optimize", "-", "--cleanup", "--format", "config")
	assertHas(t, got.stdout, "! WARNING: The device may hold more of list A")
	assertHas(t, got.stderr, "The proof covers only what is shown", "drops only dead rules")
}

func TestCompareWarnsOfAListsUse(t *testing.T) {
	const use = "crypto map M 1 ipsec-isakmp\n match address T\nip access-list extended T\n"
	t.Chdir(t.TempDir())
	saveAs(t, "site", "new.cfg", use+" permit ip 10.0.0.2 0.0.0.1 any\n")
	got := invoke(t, 0, use+" permit ip host 10.0.0.2 any\n permit ip host 10.0.0.3 any\n", "compare", "-", "site/new.cfg")
	assertHas(t, got.stdout, "equivalent", "security association")
}

func TestARuleInDoubtIsNotSaidToPermitEverything(t *testing.T) {
	got := invoke(t, 1, "Extended IP access list A\n 10 permit ip any any\n 20 deny ip any any (5 matches)\n", "check", "-")
	if !strings.Contains(got.stdout, "contradicted") || strings.Contains(got.stdout, "permit-all") {
		t.Errorf("want a contradiction, and no permit-all:\n%s", got.stdout)
	}
}
