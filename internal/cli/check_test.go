package cli

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const shadowedRule = "ip access-list extended T\n deny tcp any any\n permit tcp any any eq www\n"

func TestCheckPrintsLikeALinter(t *testing.T) {
	got := invoke(t, 1, "", "check", edgeShow, "--period", "90d")
	assertHas(t, got.stdout, edgeShow+":8: shadowed: ", edgeShow+`:10: unused: Rule 80 "permit tcp any host 198.51.100.21 eq ftp" has had no hits in 90 days. [EDGE-IN] [id `,
		"mergeable: ", edgeShow+":18: redundant: ")
	assertHas(t, invoke(t, 1, "", "check", edgeConfig).stdout, edgeConfig+":12: missing-list: ")
}

func TestCheckStatesThePeriodOfUnusedRules(t *testing.T) {
	assertHas(t, invoke(t, 1, "", "check", edgeShow).stdout, "no hits since the counters started")
	earlier := saveAs(t, t.TempDir(), "earlier", twoRules)
	later := strings.Replace(twoRules, "9 matches", "50 matches", 1)
	assertHas(t, invoke(t, 0, later, "check", earlier, "-").stdout, `Rule 10 "deny tcp any any eq telnet" has had no hits between the captures`)
}

func TestCheckFindsAMissingListWhereNoneIsDefined(t *testing.T) {
	const config = "version 15.9\nhostname r1\ninterface GigabitEthernet0/0\n ip access-group GONE in\nend\n"
	assertHas(t, invoke(t, 1, config, "check", "-").stdout, "<stdin>:4: missing-list: ")
	assertHas(t, invoke(t, 2, "hostname r1\n", "check", "-").stderr, "no access list found")
	assertHas(t, invoke(t, 2, "", "check", "-").stderr, "it is empty")
}

func TestCheckGate(t *testing.T) {
	const (
		unused    = "Extended IP access list T\n 10 deny tcp any any\n 20 permit udp any any (9 matches)\n"
		redundant = "ip access-list extended T\n permit tcp any any\n permit tcp any any eq www\n"
	)
	for _, tt := range []struct {
		input, flags string
		status       int
	}{
		{twoRules, "", 0},
		{unused, "", 0},
		{unused, "--fail-on note", 1},
		{redundant, "", 1},
		{redundant, "--fail-on error", 0},
		{redundant, "--ignore redundant", 0},
		{shadowedRule, "--fail-on error", 1},
		{shadowedRule, "--fail-on never", 0},
	} {
		invoke(t, tt.status, tt.input, strings.Fields("check - "+tt.flags)...)
	}
}

func TestCheckJSONHasNoOrder(t *testing.T) {
	got := invokeJSON[struct{ ACLs []map[string]json.RawMessage }](t, 1, shadowedRule, "check", "-").ACLs[0]
	if got["order"] != nil || got["cost_before"] != nil {
		t.Errorf("got %s", got)
	}
	assertHas(t, strings.Join(strings.Fields(string(got["findings"])), ""), `"kind":"shadowed"`, `"rule":2,"by":[1],"message":"`)
}

func TestCheckGoesOnPastABadFile(t *testing.T) {
	dir := t.TempDir()
	saveAs(t, dir, "a.cfg", "hostname a\n"+shadowedRule)
	saveAs(t, dir, "site/b.cfg", "hostname b\n"+shadowedRule)
	saveAs(t, dir, "README.md", "Router configurations.\n")
	saveAs(t, dir, ".git/index", "\x00\x01\x02")
	invoke(t, 1, "", "check", dir)

	saveAs(t, dir, "image.bin", "\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x03\x00\x3e\x00\x01")
	got := invoke(t, 2, "", "check", dir, "nowhere.cfg")
	assertHas(t, got.stdout, "a.cfg:4: shadowed", filepath.Join("site", "b.cfg")+":4: shadowed")
	assertHas(t, got.stderr, "image.bin", "nowhere.cfg", "Checked 2 lists")
}

func TestCheckSARIF(t *testing.T) {
	t.Chdir(t.TempDir())
	path := saveAs(t, ".", "my site/a#1.cfg", shadowedRule)
	var log struct {
		Version string
		Runs    []struct {
			Tool struct {
				Driver struct{ Rules []struct{ ID string } }
			}
			Invocations []struct{ ExecutionSuccessful bool }
			Results     []struct {
				RuleID, Level               string
				RuleIndex                   int
				Message                     struct{ Text string }
				Locations, RelatedLocations []struct {
					PhysicalLocation struct {
						ArtifactLocation struct{ URI string }
						Region           struct{ StartLine int }
					}
				}
			}
		}
	}
	out := invoke(t, 1, "", "check", path, "--format", "sarif").stdout
	if err := json.Unmarshal([]byte(out), &log); err != nil || log.Version != "2.1.0" || !log.Runs[0].Invocations[0].ExecutionSuccessful {
		t.Fatalf("%v in %s", err, out)
	}
	r := log.Runs[0].Results[0]
	at := r.Locations[0].PhysicalLocation
	if r.RuleID != "shadowed" || log.Runs[0].Tool.Driver.Rules[r.RuleIndex].ID != r.RuleID || r.Level != "error" || r.Message.Text == "" ||
		at.ArtifactLocation.URI != "my%20site/a%231.cfg" || at.Region.StartLine != 3 || r.RelatedLocations[0].PhysicalLocation.Region.StartLine != 2 {
		t.Errorf("got %s", out)
	}
	assertHas(t, invoke(t, 0, twoRules, "check", "-", "--format", "sarif").stdout, `"results": []`)
}

func TestCompareShowsPackets(t *testing.T) {
	assertHas(t, invoke(t, 1, "", "compare", edgeShow, edgeEdited).stdout,
		"EDGE-IN: different. Rules: 0 added, 1 removed, 1 moved.", `old: deny by rule 50 "deny tcp any any eq 22" (line 7 of the file)`,
		`new: permit by rule "permit tcp host 203.0.113.77`, `- old rule 80 "permit`)

	// Every packet that compare prints can be traced.
	for _, d := range invokeJSON[compareResult](t, 1, "", "compare", edgeShow, edgeEdited).ACLs[0].Differences {
		assertHas(t, invoke(t, 0, "", "trace", edgeEdited, d.Packet).stdout, matchText(d.New))
	}
}

func TestComparePairsLists(t *testing.T) {
	dir := t.TempDir()
	ios := saveAs(t, dir, "ios", "ip access-list extended A\n permit tcp 192.0.2.0 0.0.0.255 any\nip access-list extended B\n deny ip any any log\n")
	nxos := saveAs(t, dir, "nxos", "ip access-list A\n  10 permit tcp 192.0.2.0/25 any\n  20 permit tcp 192.0.2.128/25 any\nip access-list C\n  10 deny ip any any log\n")

	got := invokeJSON[compareResult](t, 1, "", "compare", ios, nxos, "--new-platform", "nxos")
	if got.Equivalent || got.ACLs[0].Verdict != "equivalent" ||
		!slices.Equal(got.OnlyOld, []listName{{"B", "ipv4"}}) || !slices.Equal(got.OnlyNew, []listName{{"C", "ipv4"}}) {
		t.Errorf("got %+v", got)
	}
	assertHas(t, invoke(t, 0, "", "compare", ios, nxos, "--acl", "A").stdout, "A: equivalent.")
	assertHas(t, invoke(t, 0, "", "compare", ios, nxos, "--old-acl", "B", "--new-acl", "C").stdout, "B and C: equivalent.")
}

func TestCompareDoesNotGuess(t *testing.T) {
	old := saveAs(t, t.TempDir(), "old", "ip access-list extended T\n permit tcp any any frobnicate 7\n")
	assertHas(t, invoke(t, 2, "ip access-list extended T\n permit tcp any any frobnicate 8\n", "compare", old, "-").stdout, "undecided")
}

func TestTraceShowsBothOrders(t *testing.T) {
	assertHas(t, invoke(t, 0, twoRules, "trace", "-", "--acl", "EDGE-IN", "udp", "192.0.2.1:1024", "198.51.100.53:53").stdout,
		"running order:   2 rules checked, permit by rule 20 ", "optimised order: 1 rule checked, permit by rule 20 ")
	assertHas(t, invoke(t, 0, twoRules, "trace", "-", "gre 192.0.2.1 192.0.2.2").stdout, "2 rules checked, implicit deny")
	assertHas(t, invoke(t, 0, twoRules, "trace", "-", "gre 2001:db8::1 2001:db8::2").stdout, "not filtered")
	both := twoRules + "IPv6 access list EDGE-IN\n    permit ipv6 any any sequence 10\n"
	assertHas(t, invoke(t, 0, both, "trace", "-", "--acl", "EDGE-IN", "gre 2001:db8::1 2001:db8::2").stdout, "permit by rule 10 ")
	assertHas(t, invoke(t, 0, "", "trace", edgeConfig, edgeShow, "tcp", "203.0.113.9", "198.51.100.10:443").stdout, "15 rules checked")
}
