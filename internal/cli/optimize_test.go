package cli

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const twoRules = `Extended IP access list EDGE-IN
    10 deny tcp any any eq telnet (1 match)
    20 permit udp any any eq domain (9 matches)
`

func TestOptimizeJSONContract(t *testing.T) {
	compact := strings.NewReplacer("\n", "", "  ", "", `": `, `":`).Replace(invoke(t, 0, twoRules, "optimize", "-", "--format", "json").stdout)
	assertHas(t, compact, `{"acls":[{"name":"EDGE-IN"`,
		`{"position":1,"line":2,"text":"deny tcp any any eq telnet","hits":1,"understood":true`,
		`"order":[2,1],"algorithm":"auto","cost_before":1.9,"cost_after":1.1,"lower_bound":1.1`,
		`"optimal":true,"equivalent":true`, `"findings":[]`)
}

func TestOptimizeText(t *testing.T) {
	t.Setenv("COLUMNS", "100")
	assertHas(t, invoke(t, 0, twoRules, "optimize", "-").stdout,
		"Rules checked per packet: 1.90 → 1.10, a saving of 42.1%", "optimal for these hit counts", "upper limit", "Order affects speed where", `
   #  Hits  Seq  Running order                 │    #  Optimised order
  #1     1   10  deny tcp any any eq telnet    │ ↑ #2  permit udp any any eq domain
  #2     9   20  permit udp any any eq domain  │   #1  deny tcp any any eq telnet
`)
	assertHas(t, invoke(t, 0, "", "optimize", edgeConfig).stdout, "nothing to order by", `"show access-lists"`, "shadowed: ")
}

func TestOptimizeTextFitsAndFolds(t *testing.T) {
	show := "Extended IP access list LONG\n"
	for i := 1; i <= 60; i++ {
		show += fmt.Sprintf(" %d permit udp 198.51.100.0 0.0.0.255 host 203.0.113.%d range 16384 32767 (%d matches)\n", i, i, 1+i/60*1e9)
	}
	for _, width := range []int{60, 80, 200} {
		t.Setenv("COLUMNS", fmt.Sprint(width))
		out := invoke(t, 0, show, "optimize", "-", "--no-findings").stdout
		assertHas(t, out, "54 rows in which nothing moves", "↑ #60", "1,000,000,001")
		for line := range strings.SplitSeq(out, "\n") {
			if textWidth(line) > width {
				t.Errorf("wider than %d: %q", width, line)
			}
		}
	}
	assertHas(t, invoke(t, 0, show, "optimize", "-", "--no-findings", "--unfold").stdout, "host 203.0.113.30 ")
}

func TestOptimizedConfigIsEquivalent(t *testing.T) {
	for _, args := range [][]string{{edgeConfig, edgeShow}, {edgeShow, "--drop-shadowed"}, {gateway}, {gateway, "--acl", "FORWARD"}} {
		config := invoke(t, 0, "", slices.Concat([]string{"optimize", "--format", "config"}, args)...).stdout
		got := invokeJSON[compareResult](t, 0, config, "compare", args[0], "-")
		if !slices.ContainsFunc(got.ACLs, func(d listDiff) bool { return len(d.Moved) > 0 }) {
			t.Errorf("%v moved nothing:\n%s", args, config)
		}
	}
}

func TestOptimizeJoinsRemarksAndCounters(t *testing.T) {
	reports := optimized(t, "", edgeConfig, edgeShow)
	if len(reports) != 1 || *reports[0].Rules[0].Hits != 212 || len(reports[0].Rules[0].Remarks) != 1 || reports[0].Device != "edge1" {
		t.Errorf("got %+v", reports)
	}
}

func TestOptimizeFlagsReachThePlan(t *testing.T) {
	const show = "Extended IP access list T\n 1 permit 101 any any (1 match)\n 2 permit 103 any any (2 matches)\n" +
		" 3 permit 105 any any (3 matches)\n 4 permit 107 any any (4 matches)\n"
	table := saveAs(t, t.TempDir(), "latency.csv", "base,1\r\nrule T 4,100\r\n")
	for flags, want := range map[string][]int{
		"--algorithm c-sort":    {4, 3, 2, 1},
		"--pin 1,2":             {1, 2, 4, 3},
		"--limit 4:1":           {3, 2, 4, 1},
		"--block 3-4":           {3, 4, 2, 1},
		"--weight 1:50 --pin 4": {1, 3, 2, 4},
		"--latency " + table:    {3, 2, 1, 4},
	} {
		if got := optimized(t, show, append(strings.Fields(flags), "-")...)[0].Order; !slices.Equal(got, want) {
			t.Errorf("%s: order %v, want %v", flags, got, want)
		}
	}
}

func TestOptimizeOtherFormats(t *testing.T) {
	assertHas(t, invoke(t, 0, twoRules, "optimize", "-", "--format", "csv").stdout, ",EDGE-IN,ipv4,1,2,3,9,permit udp any any eq domain,,,20\n")
	assertHas(t, strings.ToLower(invoke(t, 0, twoRules, "optimize", "-", "--format", "lp").stdout), "minimize")
	assertHas(t, invoke(t, 0, "", "optimize", edgeConfig, "--format", "config").stderr, "EDGE-IN: There is nothing to order by")
	assertHas(t, invoke(t, 0, "", "optimize", edgeShow, "--cleanup").stdout, "Clean-up\n", "- #16 ", "+  #9  permit tcp any 198.51.100.24 0.0.0.1")
}

func TestOptimizeReplaysTraffic(t *testing.T) {
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	if err := w.WriteFileHeader(128, layers.LinkTypeRaw); err != nil {
		t.Fatal(err)
	}
	for _, port := range []byte{53, 53, 53, 99} {
		udp := []byte{0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 198, 51, 100, 53, 4, 0, 0, port, 0, 8, 0, 0}
		if err := w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(udp), Length: len(udp)}, udp); err != nil {
			t.Fatal(err)
		}
	}
	const chain = "*filter\n:INPUT DROP [0:0]\n-A INPUT -p tcp -j DROP\n-A INPUT -i eth0 -p udp -m udp --dport 53 -j ACCEPT\nCOMMIT\n"
	for text, flags := range map[string][]string{twoRules: nil, chain: {"--traffic-in", "eth0"}} {
		r := optimized(t, capture.String(), append(flags, saveAs(t, t.TempDir(), "list", text), "--traffic", "-")...)[0]
		if !slices.Equal(r.Order, []int{2, 1}) || r.CostBefore != 2 || r.CostAfter != 1.25 || !r.Exact || *r.Rules[1].Hits != 3 {
			t.Errorf("got %+v", r)
		}
	}
}
