package web

import (
	"strings"

	"aclopt/internal/service/fleet"
	"aclopt/internal/testenv"
)

// task counts the pages that a person moves through, from the overview.
type task struct {
	*tab
	steps int
}

func (b *tab) startTask() *task {
	b.open("/")
	return &task{tab: b}
}

func (t *task) step(control string) {
	t.tb.Helper()
	if t.steps++; t.steps > 5 {
		t.tb.Errorf("%q is step %d", control, t.steps)
	}
	t.press(control)
}

// insert types a line into the editor, above the last line that starts in a certain way.
func (b *tab) insert(line, above string) {
	b.tb.Helper()
	b.see(".editor")
	text := evaluate[string](b, `document.getElementById("text").value`)
	at := strings.LastIndex(text, "\n"+above) + 1
	b.fill("text", text[:at]+line+"\n"+text[at:])
}

// changeInDemo does the everyday changes, once OFFICE-IN runs in an order of aclopt's.
// configuration returns what a router itself holds.
func changeInDemo(b *tab, configuration func(device string) string) {
	has := func(device, text string) bool { return strings.Contains(configuration(device), text) }
	const newRule = " permit tcp 10.40.10.0 0.0.1.255 host 10.10.8.16 eq 8443"

	before := configuration("branch-rtr1")
	t := b.startTask()
	t.step("OFFICE-IN")
	t.step("Edit the list")
	t.insert(newRule, " remark Nightly backup")
	t.step("Propose this edit")
	t.see("#running-change", "1 added, 0 removed, 0 moved, by 7 commands")
	t.step("Approve the new policy")
	t.see("#state", "applied")
	if after := configuration("branch-rtr1"); after == before || strings.Replace(after, newRule+"\n", "", 1) != before {
		b.tb.Errorf("the edit left the router with\n%s", after)
	}

	b.press("Open the ACL")
	unused := evaluate[string](b, `location.pathname`) + "/unused"
	testenv.Eventually(b.tb, "the pull after the push", func() bool {
		return evaluate[bool](b, script(`fetch(%s).then((r) => r.text()).then((page) => page.includes("unused permit"))`, unused))
	})
	t = b.startTask()
	t.step("OFFICE-IN")
	t.step("Unused rules")
	t.see("#unused-permits tr", "10.10.7.20 eq 1521", "52")
	t.fill("days", "60")
	t.step("Show")
	t.see("#unused-permits tr", "10.10.7.21 eq 1521", "80")
	if t.count("#unused-others td input") == 0 || t.count("#unused-others td input:checked") > 0 {
		b.tb.Error("the unused denies do not stand apart, unticked")
	}
	t.step("Propose to remove")
	t.see("#differences tr", "10.10.7.21:1521", "permit", "deny")
	t.see("#running-change", "0 added", "0 moved", "in place")
	t.step("Approve the new policy")
	t.see("#state", "applied")
	if has("branch-rtr1", "10.10.7.21") || !has("branch-rtr1", "10.10.7.20 eq 1521") || !has("branch-rtr1", newRule) {
		b.tb.Errorf("removing the rules of 60 days left\n%s", configuration("branch-rtr1"))
	}

	const jumpHost = " permit tcp host 10.10.250.12 any eq 22"
	t = b.startTask()
	t.step("Copies")
	t.see("#copies tr", "MGMT-IN", "differs on branch-rtr1")
	t.step("MGMT-IN")
	t.see(".odd", "branch-rtr1", "1 extra, 0 missing", "permit tcp any any eq telnet")
	t.step("Edit all of these")
	t.insert(jumpHost, " remark Time")
	t.click("#targets label", "branch-rtr1")
	t.step("Propose this edit")
	t.see("h1", "MGMT-IN on 3 devices")
	t.step("Approve for 3 devices")
	t.see("#done")
	if !has("edge-rtr1", jumpHost) || !has("dc-rtr1", jumpHost) || !has("branch-rtr1", jumpHost) || !has("branch-rtr1", "remark Installer") {
		b.tb.Error("the edit is not on every router, or the odd one lost its own rule")
	}
}

// mendEdits makes the mistakes that the editor and the review must point at.
func mendEdits(b *tab) {
	b.propose("edge", startRouter(b.tb, edgeConfig))
	b.open("/acls/1/edit")
	b.see("#replaces", "proposal 1")
	b.await(`document.querySelector("form.columns").dataset.confirm.includes("proposal 1")`)
	text := evaluate[string](b, `document.getElementById("text").value`)
	b.insert("remrk DNS", " remark name servers")
	b.press("Propose this edit")
	b.see(".fault", "Line 19")
	b.see(".gutter mark", "19")

	b.fill("text", text+" permit tcp 10.1.2.0 255.255.255.0 any eq 443\n permit tcp host 10.0.0.1 any eq 22\n")
	b.press("Propose this edit")
	b.see("#edit-warnings", "netmask", "10.1.2.0 0.0.0.255", "A new rule is never reached", "10.0.0.1")

	// Whoever approves for many devices at once gets the warnings of each review.
	b.pull(b.addDevice("open", startRouter(b.tb, "interface Gi0/0\n ip access-group EDGE-IN in\nip access-list extended EDGE-IN\n permit ip any any\n").Addr(), fleet.Login{Username: routerUser, Password: routerPassword}))
	testenv.Eventually(b.tb, "an assessment", func() bool { return b.list(2).OptimizedAt != nil })
	b.open("/acls/2/copies/edit")
	b.see(".editor")
	b.fill("text", "ip access-list extended EDGE-IN\n permit ip 10.0.0.0 255.0.0.0 any\n")
	b.press("Propose this edit")
	b.see("main", "on 1 device", "A netmask seems", "lock aclopt out")
}
