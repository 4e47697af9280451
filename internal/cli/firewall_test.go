package cli

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/testenv"
)

const builtInChains = "*filter\n:INPUT DROP [40:0]\n:FORWARD DROP [0:0]\n:OUTPUT ACCEPT [0:0]\n"

const withJumps = builtInChains + `[100:0] -A INPUT -p tcp -j SERVICES
[10:0] -A INPUT -p tcp -j REFUSE
[0:0] -A INPUT -p tcp -m tcp --dport 25 -j ACCEPT
[1:0] -A SERVICES -p tcp -m tcp --dport 22 -j ACCEPT
[89:0] -A SERVICES -p tcp -m tcp --dport 443 -j ACCEPT
[10:0] -A REFUSE -j LOG
[10:0] -A REFUSE -j DROP
COMMIT
`

func TestTraceShowsThePathThroughTheChains(t *testing.T) {
	got := invoke(t, 0, withJumps, "trace", "-", "tcp 192.0.2.1:1024 192.0.2.2:25").stdout
	assertHas(t, got, "6 rules checked, deny by rule 2", "of REFUSE", "\n  INPUT rule 2 \"-A INPUT -p tcp -j REFUSE\"\n    REFUSE rule 1 ", "no address translation")

	trace := invokeJSON[report.TraceReport](t, 0, withJumps, "trace", "-", "tcp 192.0.2.1:1024 192.0.2.2:443")
	if was, is := trace.Original, trace.Working; was.Tests != 3 || is.Tests != 2 || is.Chain != "SERVICES" || is.Rule != 2 || len(is.Hops) != 2 {
		t.Errorf("got %+v", trace)
	}
}

func TestTraceSaysWhatItAssumesAndNoMore(t *testing.T) {
	const packet = "tcp 192.0.2.1:1024 192.0.2.2:25"
	allowList := builtInChains + "-A INPUT -m set ! --match-set staff src -j DROP\nCOMMIT\n"
	assertHas(t, invoke(t, 0, allowList, "trace", "-", packet).stdout, "would not if the packet passes -m set --match-set staff src")

	const test, rewrite = "-A PREROUTING -m ttl --ttl-gt 9 -j DROP\n", "-A PREROUTING -j TTL --ttl-set 5\n"
	trace := func(rules string) string {
		return invoke(t, 0, "*mangle\n:PREROUTING ACCEPT [0:0]\n"+rules+"COMMIT\n", "trace", "-", packet+" ttl=64").stdout
	}
	assertHas(t, trace(test+rewrite), "deny by rule 1")
	assertHas(t, trace(rewrite+test), "permit by policy", "would match if")
}

func TestCountersThatDoNotAddUpPromiseNothing(t *testing.T) {
	const rules = "[5:0] -A INPUT -p udp -j ACCEPT\n[10:0] -A INPUT -p tcp -j ACCEPT\n"
	for name, more := range map[string]string{
		"the policy's were zeroed": "[9000:0] -A INPUT -j LOG\n",
		"a jump's were zeroed":     "[10:0] -A INPUT -p gre -j A\n[9000:0] -A A -j REJECT\n",
	} {
		got := invoke(t, 0, builtInChains+rules+more+"COMMIT\n", "optimize", "-").stdout
		if assertHas(t, got, "The figures are estimates", "do not add up"); strings.Contains(got, "at least") {
			t.Errorf("%s: got\n%s", name, got)
		}
	}
}

func TestOptimizeLeadsWithOneFigureAndFoldsTheRest(t *testing.T) {
	dump := strings.Replace(withJumps, "COMMIT", "[0:0] -A OUTPUT -o lo -j ACCEPT\nCOMMIT", 1)
	got := invoke(t, 0, dump, "optimize", "-").stdout
	lead, _, _ := strings.Cut(got, "\n\n")
	// 140 packets are tested 230 times in INPUT, 20 times in REFUSE, and in SERVICES 199 times, or 111.
	assertHas(t, lead, "140 packets", "Rules checked per packet, in all chains: 3.21 → 2.58")
	assertHas(t, got, "\nSERVICES (", "Not shown: 3 chains", "shadowed: ")
	if strings.Contains(got, "\nREFUSE (") {
		t.Errorf("a chain that does not change has a section:\n%s", got)
	}
	assertHas(t, invoke(t, 0, dump, "optimize", "-", "--unfold").stdout, "\nREFUSE (")
}

func TestCompareFollowsJumps(t *testing.T) {
	dir := t.TempDir()
	old := saveAs(t, dir, "old", withJumps)
	flat := builtInChains + "-A INPUT -p tcp -m tcp --dport 443 -j ACCEPT\n-A INPUT -p tcp -m tcp --dport 22 -j ACCEPT\n" +
		"-A INPUT -p tcp -j LOG\n-A INPUT -p tcp -j DROP\nCOMMIT\n"
	assertHas(t, invoke(t, 0, flat, "compare", old, "-").stdout, "INPUT: equivalent", "SERVICES: in one file only")
	invoke(t, 0, flat+"*nat\n:OUTPUT ACCEPT [0:0]\nCOMMIT\n", "compare", old, "-")
	invoke(t, 1, flat+"*nat\n:OUTPUT ACCEPT [0:0]\n-A OUTPUT -j DNAT --to-destination 192.0.2.9\nCOMMIT\n", "compare", old, "-")
	invoke(t, 2, flat+"*nat\n-D OUTPUT 1\nCOMMIT\n", "compare", saveAs(t, dir, "unread", flat+"*nat\n-D OUTPUT 2\nCOMMIT\n"), "-")

	edited := strings.Replace(withJumps, "--dport 22 ", "--dport 23 ", 1)
	assertHas(t, invoke(t, 1, edited, "compare", old, "-").stdout, "INPUT: different. Its own rules are the same; the difference is in a list", "of SERVICES", "+ new rule 1")
	invoke(t, 1, edited, "compare", old, "-", "--acl", "INPUT")
}

func TestAnExcerptMayHideTheCallerThatSeesAChange(t *testing.T) {
	const rules = "-A INPUT -p udp -j A\n-A A -p tcp -j DROP\nCOMMIT\n"
	opened := strings.Replace(rules, "DROP", "ACCEPT", 1)
	const excerpt = "*filter\n:INPUT DROP [0:0]\n"
	assertHas(t, invoke(t, 2, excerpt+opened, "compare", saveAs(t, t.TempDir(), "old", excerpt+rules), "-").stdout, "the input is an excerpt")
	invoke(t, 0, builtInChains+opened, "compare", saveAs(t, t.TempDir(), "old", builtInChains+rules), "-")
}

func TestCommonListsRunInTurn(t *testing.T) {
	config := func(common, own, more string) string {
		return fmt.Sprintf("!! IOS XR Configuration 7.3.2\nhostname pe\nipv4 access-list ALL\n%s!\nipv4 access-list OWN\n%s!\n"+
			"interface HundredGigE0/0/0/1\n ipv4 access-group common ALL OWN ingress\n!\n%send\n", common, own, more)
	}
	const denyGRE, permitUDP, permitGRE = " 10 deny gre any any\n", " 20 permit udp any any\n", " 30 permit gre any any\n"
	first := config(denyGRE, permitUDP+permitGRE, "")
	assertHas(t, invoke(t, 0, first, "trace", "-", "--acl", "ALL", "udp 192.0.2.1:53 192.0.2.2:53").stdout, "permit by rule", "of OWN")
	assertHas(t, invoke(t, 1, first, "check", "-").stdout, "shadowed: ", "of ALL")
	invoke(t, 0, config(denyGRE, permitUDP+permitGRE, "interface HundredGigE0/0/0/2\n ipv4 access-group OWN ingress\n!\n"), "check", "-")
	invoke(t, 0, config(denyGRE+permitUDP, permitGRE, ""), "compare", saveAs(t, t.TempDir(), "first", first), "-")
}

func TestFaultsOfWholeFirewalls(t *testing.T) {
	fault := func(name string) string { return testenv.Shared(t, "faults", name) }
	assertHas(t, invoke(t, 0, "", "optimize", fault("policy-hits.rules")).stdout, "a saving of 0.009%")
	assertHas(t, invoke(t, 1, "", "check", fault("dead-behind-jump.rules")).stdout, ":9: shadowed: ", ":12: shadowed: ")
	assertHas(t, invoke(t, 0, "", "trace", fault("dead-behind-jump.rules"), "tcp 192.0.2.1:1024 198.51.100.1:22").stdout, "deny by", "of LOGDROP")
	if r := optimized(t, "", fault("returning-jump.rules"))[0]; r.Changed || math.Round(r.CostBefore*float64(r.TotalHits)) != 3900 {
		t.Errorf("a returning jump: got %+v", r)
	}
	invoke(t, 0, "", "compare", fault("subchain-a.rules"), fault("subchain-b.rules"))
	assertHas(t, invoke(t, 1, "", "compare", fault("other-tables-a.rules"), fault("other-tables-b.rules")).stdout,
		"nat/PREROUTING: different", "raw/PREROUTING: different")
	assertHas(t, invoke(t, 1, "", "check", fault("nat-shadow.rules")).stdout, ":4: shadowed: ", "nat/POSTROUTING")
	r := optimized(t, "", fault("ipset-order.rules"))[0]
	if r.Order[0] != 2 || len(r.Findings) != 1 || r.Findings[0].Rule != 3 || r.Findings[0].Kind != acl.Redundant {
		t.Errorf("lookups in sets: got %+v", r)
	}
	assertHas(t, invoke(t, 0, "", "trace", fault("xr-common.txt"), "tcp 198.51.100.1:1024 198.51.100.2:22").stdout, "permit by", "of PORT")
}

func realFirewall(tb testing.TB, name string) []string {
	return []string{testenv.Shared(tb, "firewalls", "iptables", name+".save"), testenv.Shared(tb, "firewalls", "iptables", name+".listing")}
}

func TestTotalsOfRealFirewalls(t *testing.T) {
	for _, row := range referenceRows(t, "firewalls", "iptables", "reference.tsv") {
		t.Run(row["name"], func(t *testing.T) {
			t.Parallel()
			args := append([]string{"optimize", "--no-findings"}, realFirewall(t, row["name"])...)
			total := invokeJSON[plan.Result](t, 0, "", args...).Totals[0]
			before, after := testenv.Must(strconv.ParseFloat(row["cost_before"], 64))(t), testenv.Must(strconv.ParseFloat(row["cost_reordered"], 64))(t)
			const rounding = 0.005
			if math.Abs(total.CostBefore-before) > rounding || total.CostAfter > after+rounding {
				t.Errorf("got %+v, want %v and %v", total, before, after)
			}
		})
	}
}

// BenchmarkRealFirewalls runs whole commands, from reading the files to the proofs.
func BenchmarkRealFirewalls(b *testing.B) {
	for _, name := range []string{"university4", "university6"} {
		for _, command := range []string{"check --fail-on never", "optimize"} {
			b.Run(name+"/"+strings.Fields(command)[0], func(b *testing.B) {
				args := append(strings.Fields(command), realFirewall(b, name)...)
				b.ReportAllocs()
				for b.Loop() {
					if status := Run(b.Context(), args, nil, io.Discard, io.Discard); status != 0 {
						b.Fatalf("exit status %d", status)
					}
				}
			})
		}
	}
}
