package web

import (
	"context"
	"fmt"
	"strings"

	"github.com/chromedp/chromedp/kb"

	"aclopt/acl"
	"aclopt/devices/sim"
	"aclopt/internal/service/lists"
	"aclopt/internal/testenv"
	"aclopt/web/internal/view"
)

func cellOf(side string, position int) string {
	return fmt.Sprintf(`.block .cell.%s[data-rule="%d"]:not(.finding)`, side, position)
}

func usePointerView(b *tab) {
	b.see("main", "No devices yet")
	b.propose("edge", startRouter(b.tb, edgeConfig))
	b.open("/")
	b.fill("search", "no such list")
	b.press("Filter")
	b.press("Show all ACLs")
	b.press("EDGE-IN")
	b.see(".summary", "at most", "the lowest possible", "Order affects speed where")
	b.see(".plot canvas")
	b.see(".cell.remark", "management")
	b.see(cellOf("left", shadowedAt), "#3", "30")
	b.see(".cell.finding.bad", `It is shadowed: rule 10 "permit tcp host 198.51.100.1 any eq 22"`)
	b.see(cellOf("right", busyAt), busyRule, fmt.Sprintf("#%d↑", busyAt))
	b.await(`document.querySelector("path.busy").getTotalLength() > 100`)

	const folded = 10
	if b.count(cellOf("left", folded)) != 0 {
		b.tb.Error("an unchanged stretch is not folded")
	}
	b.click(".fold", "rules keep their order")
	b.see(cellOf("left", folded))

	b.click(cellOf("right", busyAt), "")
	b.see(".pointer-dock.left .cell", busyRule)
	b.see(".drawer", fmt.Sprintf("must stay below rule %d ", 10*holderAt), "a second")
	b.see(".drawer .plot canvas")
	b.see(cellOf("left", holderAt) + ".holds")
	b.keys("k")
	b.see(".drawer header", "deny udp host 203.0.113.9")
	b.keys(kb.Escape)
	b.await(`!document.querySelector(".drawer").checkVisibility()`)
	b.keys("/")
	evaluate[string](b, `document.activeElement.value = "EQ 8021"`)
	b.keys(kb.Enter)
	b.see(".drawer header", "192.0.2.21")

	b.click(cellOf("left", busyAt), "")
	b.see(".drawer header", busyRule)
	b.press("Pin")
	b.see(".pointer-dock.left .cell", "pinned")
	testenv.Eventually(b.tb, "the pinned rule to stay", func() bool {
		l := b.list(1)
		return l.Status != lists.StatusNew && l.Best.Order[busyAt-1] == busyAt
	})
	b.await(`!document.querySelector(".working")`)
	b.press("Remove")
	b.await(`!document.querySelector(".working")`)
	b.see(cellOf("right", busyAt), "↑")
	b.see(".drawer", "Keep it at position")

	b.pressTab("Findings")
	b.press("Trace the example")
	b.see("#trace", "permit tcp host 198.51.100.1 any eq 22")
	b.fill("packet", "udp 192.0.2.300 192.0.2.1")
	b.click("form button", "Trace")
	b.see(".fault", "192.0.2.300")
}

func acceptFindings(b *tab) {
	b.propose("edge", startRouter(b.tb, strings.Replace(edgeConfig, " deny tcp host 198.51.100.1", " remark", 1)+" permit udp host 198.51.100.77 any eq domain\n"))
	b.open("/acls/1/findings")
	b.see("#findings", "170 permit udp host 198.51.100.9 any eq domain", "1 more rule with the same cause")
	b.click("#findings a.button", "Accept")
	b.press("Accept the finding")
	b.see(".fault", "Must not be empty")
	b.fill("reason", "<u>CHG-7</u>", "period", "30d")
	b.click("label", "Also accept 1 other finding")
	b.press("Accept the finding")
	b.see("main", "Accepted 2 findings")
	if b.count("#findings .badge.warn") != 0 {
		b.tb.Error("an accepted finding is still open")
	}
	b.press("accepted")
	b.see("#findings", "by admin", "opens again in 29 days", "<u>CHG-7</u>")
	b.press("Reopen")
	b.see("#findings .badge.warn", "redundant")

	b.open("/acls/1#rule-18")
	b.see(".pointer-dock.left .cell", "redundant, accepted")
	b.see(".drawer", "180 permit udp host 198.51.100.77", "<u>CHG-7</u>")
}

func reviewProposals(b *tab) {
	router := startRouter(b.tb, edgeConfig)
	running := func() []acl.Rule { return router.Bound(routerPort, "in", acl.IPv4).Rules }
	b.propose("edge", router)

	b.resize(390, 844)
	b.open("/proposals")
	b.press("Reorder")
	b.see("#proof", "The policy stays the same")
	b.click("summary", "Commands")
	b.see("#commands pre", busyRule)
	b.click("summary", "Rollback")
	b.see("#rollback pre", busyRule)
	b.fill("comment", "CHG-1042")
	b.click("label", "Save the configuration")
	b.keys(kb.Enter) // must not decide anything
	watched, resume := context.WithCancel(b.ctx)
	defer resume()
	router.SetHooks(sim.Hooks{After: func(command string) {
		if strings.Contains(command, "access-group") {
			<-watched.Done()
		}
	}})
	b.press("Approve and push")
	b.see("#progress", "Pushing", "Apply the temporary ACL")
	resume()
	b.see("#progress", "Applied", "CHG-1042", "Read back and verify", "Save the configuration")
	if got := running()[1].Text; got != busyRule {
		b.tb.Fatalf("the router's second rule is %q", got)
	}
	b.click("summary", "Transcript")
	b.see("#transcript pre", "configure terminal")
	b.pull(1)
	router.Send(100_000)
	b.press("Pull now")
	b.see("#observed", "%")

	b.resize(1280, 800)
	b.press("History")
	b.await(`document.querySelectorAll(".plot canvas").length === 2 && document.querySelector(".plot script").text.includes("push #1")`)
	b.press("What changed")
	b.see("main", "The same policy", "moved")
	b.press("History")
	b.press("Go back to this")
	b.see("h1", "Go back")
	b.press("Reject")
	b.see("#state", "rejected")

	for _, choice := range []struct{ button, part, text string }{
		{"Restore my order", ".figures", "at worst"},
		{"Clean up", "#edits", "− 180 permit udp host 198.51.100.9 any eq domain"},
		{"remove shadowed rules", "#edits", "− 50 deny tcp host 198.51.100.1 any eq 22 log"},
	} {
		b.press("Open the ACL")
		b.click("summary", "Propose")
		b.press(choice.button)
		b.see(choice.part, choice.text)
	}

	b.press("Open the ACL")
	b.press("Edit the list")
	text := evaluate[string](b, `document.getElementById("text").value`)
	b.fill("text", text+" permit tcp any any eq nonsense\n")
	b.press("Propose this edit")
	b.see(".fault", "Line 22")
	b.await(`document.getElementById("text").value.includes("nonsense")`)
	b.fill("text", text+" permit tcp any any eq 8443\n")
	b.press("Propose this edit")
	b.see("#proof", "This changes the policy")
	b.await(`document.getElementById("cost-after").innerText.startsWith("about") && !document.body.textContent.includes("is an upper limit")`)
	b.see("#differences", ":8443", "implicit deny")
	b.press("Approve the new policy")
	b.see("#state", "applied")
	if rules := running(); rules[len(rules)-1].Text != "permit tcp any any eq 8443" {
		b.tb.Errorf("the router's last rule is %q", rules[len(rules)-1].Text)
	}
}

func scrollLongList(b *tab) {
	const rules, mostDrawn = 3000, 400
	policy := strings.Replace(risingList(rules), " eq 2000 ", " eq 2000"+strings.Repeat(" 1000", 9)+" ", 1)
	b.open(view.OptimizationPath(b.optimize("", policy)))
	b.see(cellOf("right", rules))
	b.await(script(`((e) => e.clientHeight > 20 && e.scrollHeight === e.clientHeight)(document.querySelector(%s))`, cellOf("left", 1)+" .text"))
	evaluate[bool](b, `(scrollTo(0, document.body.scrollHeight), true)`)
	b.see(cellOf("left", rules))
	b.see(cellOf("right", 1))
	if n := b.count(".cell"); n > mostDrawn {
		b.tb.Errorf("%d cells are drawn at once", n)
	}

	// Both twins stay on the screen, though they are a whole list apart.
	b.click(cellOf("left", rules-10), "")
	b.see(".drawer", "position #11")
	b.await(`[...document.querySelectorAll(".pointer-dock .cell")].filter((e) => e.getBoundingClientRect().top > 0 && e.getBoundingClientRect().bottom <= innerHeight).length === 2`)
	b.keys("t")
	b.see(cellOf("right", rules))
}
