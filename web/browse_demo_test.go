package web

import (
	"bufio"
	"context"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aclopt/internal/testenv"
)

// AsProgram, in the environment, makes the test binary behave as aclopt.
const AsProgram = "RUN_AS_ACLOPT"

// startDemo runs aclopt demo, and returns the link that it prints.
func startDemo(t *testing.T, dataDir string, flags ...string) *url.URL {
	program := testenv.Must(os.Executable())(t)
	cmd := exec.CommandContext(context.WithoutCancel(t.Context()), program, append([]string{"demo", "--listen", "127.0.0.1:0", "--data-dir", dataDir}, flags...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), AsProgram+"=1"), t.Output()
	lines := bufio.NewScanner(testenv.Must(cmd.StdoutPipe())(t))
	testenv.Check(t, cmd.Start())
	t.Cleanup(func() {
		testenv.Check(t, cmd.Process.Signal(os.Interrupt))
		testenv.Check(t, cmd.Wait())
	})
	for lines.Scan() {
		if line := strings.TrimSpace(lines.Text()); strings.HasPrefix(line, "http://") {
			return testenv.Must(url.Parse(line))(t)
		}
	}
	t.Fatal("the demo printed no link")
	return nil
}

// approveInDemo is a new user's first minutes.
func approveInDemo(t *testing.T, chromium browser) {
	const device, list = "branch-rtr1", "OFFICE-IN"
	dataDir := t.TempDir()
	link := startDemo(t, dataDir, "--backups", vaultRepository(t))
	b := (&site{tb: t, url: "http://" + link.Host}).tab(chromium, anyone)

	// The router's own file, which the service has no hand in.
	configurationOf := func(device string) string {
		var router struct{ Config string }
		testenv.Check(t, json.Unmarshal(testenv.Must(os.ReadFile(filepath.Join(dataDir, "demo-routers", device+".json")))(t), &router))
		return router.Config
	}
	configuration := func() string {
		_, rules, _ := strings.Cut(configurationOf(device), "ip access-list extended "+list+"\n")
		return rules
	}
	figure := func(selector string) float64 {
		b.see(selector)
		words := strings.Fields(evaluate[string](b, script(`document.querySelector(%s).innerText`, selector)))
		return testenv.Must(strconv.ParseFloat(strings.TrimSuffix(words[len(words)-1], "%"), 64))(t)
	}

	b.open(link.RequestURI())
	b.press("Sign in")
	testenv.Eventually(t, "a pending proposal", func() bool {
		return evaluate[bool](b, script(`fetch("/proposals?state=pending").then((r) => r.text()).then((page) => page.includes(%s))`, list))
	})
	b.open("/?search=" + list)
	b.click("#lists a", "proposal")
	b.see("h1", list, device, "pending")
	before, predicted := figure("#cost-before"), figure("#cost-after")
	busiest := evaluate[string](b, `document.querySelector(".cell.right.busy .text").textContent`)
	placeBefore := strings.Index(configuration(), busiest+"\n")

	b.press("Approve and push")
	b.see("#state", "applied")
	if place := strings.Index(configuration(), busiest+"\n"); place < 0 || place >= placeBefore {
		t.Errorf("%q has not risen on the router:\n%s", busiest, configuration())
	}

	b.press("Pull now")

	// That pull may come before the router has counted a packet. These tasks fill the wait for the next.
	review := evaluate[string](b, `location.pathname`)
	searchInDemo(b)
	expectInDemo(b)
	breakInDemo(b)
	auditInDemo(b)

	b.open(review)
	if observed := figure("#observed"); observed < 50 {
		t.Errorf("the cost fell by %v%%; it was to go from %v to %v", observed, before, predicted)
	}
	b.press("Open the ACL")
	testenv.Eventually(t, "the list's page to show the lower cost", func() bool {
		b.open(evaluate[string](b, `location.pathname`))
		return b.count("#cost-before") > 0 && figure("#cost-before") < (before+predicted)/2
	})

	changeInDemo(b, configurationOf)
	seeTheRestOfDemo(b)
}

// seeTheRestOfDemo looks at the devices that are not routers.
func seeTheRestOfDemo(b *tab) {
	testenv.Eventually(b.tb, "the proposal to compile", func() bool {
		b.open("/proposals?device_id=5")
		return b.count("#proposals") > 0
	})
	b.see("#proposals tr", "Compile", "hosting-fw1", "pending")
	if n := b.count("#proposals tbody tr"); n != 1 {
		b.tb.Errorf("the firewall has %d proposals", n)
	}
	b.open("/findings?device=core-sw1")
	b.see("#findings tr", "shadowed", "DATABASES-OUT", "10.41.12.0/26")

	// Reordering this list would save more checks than most, and make nothing faster.
	b.open("/")
	b.see("#lists tr", "DATABASES-OUT", "no need to reorder")
	rows := evaluate[[]string](b, `[...document.querySelectorAll("#lists tbody tr")].map((row) => row.innerText)`)
	first := slices.IndexFunc(rows, func(row string) bool { return strings.Contains(row, "core-sw1") })
	if rest := strings.Join(rows[first:], "\n"); strings.Contains(rest, "%") || strings.Contains(rest, "if in software") {
		b.tb.Errorf("the switch shows a saving, or outranks a router:\n%s", rest)
	}
	b.press("DATABASES-OUT")
	b.see("#speed", "matches in hardware", "See the 3 findings")
	if b.count(".figures") != 0 {
		b.tb.Error("the switch's list opens on a saving")
	}
}
