package web

import (
	"strings"

	"aclopt/internal/service/fleet"
	"aclopt/internal/testenv"
)

// The tasks below start on the demo's overview. Each fill, press or key is one step.

// searchInDemo asks who can reach a server, in three steps, and looks up an address in two.
func searchInDemo(b *tab) {
	// The figure is complete once every router has been pulled.
	testenv.Eventually(b.tb, "the first pulls", func() bool {
		b.open("/")
		return evaluate[bool](b, `document.querySelector("#broken-expectations").innerText.endsWith("of 6")`)
	})
	b.press("Search")
	b.fill("dst", "203.0.113.22", "dport", "ssh", "src", "192.0.2.0/24, !192.0.2.20")
	b.press("Search the fleet")
	b.see(".answer", "edge-rtr1", "INTERNET-IN", "permits some", "GigabitEthernet0/0/0 (in)",
		"permit tcp host 192.0.2.27 host 203.0.113.22 eq 22", "tcp 192.0.2.27:49152 203.0.113.22:22 syn", "Show them all")
	b.see(".answer", "SERVERS-IN", "permits none")

	b.open("/")
	b.fill("search", "198.51.100.150")
	b.press("Filter")
	b.see("#mentions tr", "INTERNET-IN", "permit tcp host 198.51.100.150 host 203.0.113.190 eq 3389", "source")
}

// expectInDemo finds the broken expectation in one step, and adds one in three more.
func expectInDemo(b *tab) {
	b.open("/")
	b.see("#broken-expectations.bad")
	b.click("#broken-expectations a", "1")
	b.see("#expectations tr", "broken", "The heating contractor has remote desktop", "deny tcp any any eq 3389")
	b.press("Edit the expectations")
	b.fill("text", evaluate[string](b, `document.querySelector("#text").value`)+"must deny udp port snmp acl INTERNET-IN # No <u>SNMP</u>")
	b.press("Save and test")
	b.see("#expectations tr", "holds", "No <u>SNMP</u>", "1 of 1 ACL")
}

// breakInDemo edits a list, and the review says unasked what that would break.
func breakInDemo(b *tab) {
	// The editor asks about aclopt's own proposal only if that is there when it opens.
	testenv.Eventually(b.tb, "a pending proposal", func() bool {
		b.open("/?search=edge-rtr1+INTERNET-IN")
		return b.count(`#lists a[href^="/proposals/"]`) > 0
	})
	b.open(evaluate[string](b, `document.querySelector("#lists a").pathname`) + "/edit")
	b.fill("text", strings.Replace(evaluate[string](b, `document.querySelector("#text").value`), "WEB-FRONT eq www", "WEB-FRONT eq 8080", 1))
	b.press("Propose this edit")
	b.see(".breaks", "This would break 1 expectation", "Customers reach the shop", ":80 syn is denied")
}

// warnOfLockOut edits the list that aclopt's own session passes.
func warnOfLockOut(b *tab) {
	b.pull(b.addDevice("edge", startRouter(b.tb, "interface Gi0/0\n ip access-group OPEN in\nip access-list extended OPEN\n permit ip any any\n").Addr(),
		fleet.Login{Username: routerUser, Password: routerPassword}))
	b.open("/acls/1/edit")
	b.fill("text", "ip access-list extended OPEN\n permit ip 10.0.0.0 0.255.255.255 any\n")
	b.press("Propose this edit")
	b.see(".lockout", "This may lock aclopt out", "logs in from 127.0.0.1", "arrives on Gi")
}
