package web

import (
	"fmt"
	"strings"
)

// risingList is show access-lists for n independent rules, each busier than the last.
func risingList(n int) string {
	text := []string{"Extended IP access list RISING"}
	for i := range n {
		text = append(text, fmt.Sprintf("    %d permit tcp any host 10.%d.%d.1 eq %d (%d matches)", 10*(i+1), i/250, i%250, 2000+2*i, i+1))
	}
	return strings.Join(text, "\n")
}

func optimizeOffline(b *tab) {
	b.press("Analyse a file")
	b.press("Paste or upload a file")
	b.fill("policy", "a shopping list")
	b.press("Check and optimise")
	b.see("#policy-about .fault")
	b.await(`document.activeElement.value === "a shopping list"`)
	b.fill("policy", risingList(5))
	b.press("Check and optimise")
	b.see("#proof", "The policy stays the same")
	b.click(cellOf("left", 5), "")
	b.see(".drawer", "already first")
	b.fill("distance", "2")
	b.press("Limit")
	b.see(".drawer", "Rule #5 may move at most 2 places", "position #3")

	b.pressTab("Findings")
	b.see("main", "No findings")
	b.press("Trace a packet")
	b.fill("packet", "tcp 192.0.2.1 10.0.4.1:2008")
	b.click("form button", "Trace")
	b.see("#trace", "Running order\t5\tpermit", "Optimised order\t3\tpermit")
	b.click("summary", "Download")
	for format, want := range map[string]string{"config": "ip access-list extended RISING", "json": `"cost_after"`, "csv": "working_position"} {
		link := fmt.Sprintf(`#download-menu a[href$="format=%s"]`, format)
		b.see(link)
		if got := evaluate[string](b, script(`fetch(document.querySelector(%s).href).then((r) => r.text())`, link)); !strings.Contains(got, want) {
			b.tb.Errorf("the %s download is %q", format, got)
		}
	}

	b.press("Run again or compare")
	b.await(`document.getElementById("constraints").value === "limit 5 2\n"`)
	b.fill("constraints", "", "latency_model", "fields")
	b.click("label", "held-karp")
	b.click("label", "c-sort")
	b.press("Check and optimise")
	b.await(`document.querySelectorAll("#runs:not([hx-get]) tbody tr").length === 3`)
	b.press("held-karp")
	b.press("Delete")
	b.see("main", "are deleted")

	b.press("Paste or upload a file")
	b.fill("policy", "*filter\n:INPUT DROP [0:0]\n:OUTPUT ACCEPT [0:0]\n[1:0] -A INPUT -p udp -j ACCEPT\n[9:0] -A INPUT -p tcp -j ACCEPT\nCOMMIT\n")
	b.press("Check and optimise")
	b.see(cellOf("right", 2), "-p tcp")
	b.press("OUTPUT")
	b.see(".pointer-head", "0 rules")
	b.keys("jn")

	b.open("/optimizations/new")
	b.upload("rising.txt", risingList(1000))
	b.click("summary", "Advanced")
	b.click("label", "auto")
	b.click("label", "3-opt")
	b.press("Check and optimise")
	b.see("#progress", "Lowest so far")
	b.press("Cancel")
	b.see("main", "stopped early", "The policy stays the same")
}
