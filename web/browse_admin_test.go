package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"

	"github.com/chromedp/chromedp"

	"aclopt/internal/testenv"
)

func keepDevices(b *tab) {
	router := startRouter(b.tb, edgeConfig)
	b.press("Add a device")
	b.fill("name", "edge", "address", "not an address", "login.username", routerUser, "login.password", routerPassword)
	b.press("Add the device")
	b.see("#address-about .fault", "host name or IP address")
	b.await(script(`document.getElementById("name").value === "edge" && !document.documentElement.outerHTML.includes(%s)`, routerPassword))
	b.fill("address", router.Addr(), "login.password", routerPassword)
	b.press("Add the device")
	b.see("#lists", "EDGE-IN", "not enough data")
	b.await(`!document.querySelector(".working")`)
	b.press("Test the connection")
	b.see(".banner.good", "The connection works")

	// Another router at a new address has another key.
	b.press("Settings")
	b.fill("address", startRouter(b.tb, edgeConfig).Addr(), "schedule", "manual")
	b.click("summary", "Pushing")
	b.click("label", "Push approved proposals")
	b.press("Save")
	b.see("aside", "manual", "on approval")
	b.press("Test the connection")
	b.see("#host-key", "key has changed")
	b.press("Trust the new key")
	b.press("Pull now")
	b.see("#health", "reachable")
	b.await(`!document.querySelector(".working")`)

	address := evaluate[string](b, `document.querySelector(".heading p").textContent.split(" · ")[1]`)
	b.await(`!document.getElementById("twins")`)
	b.press("Devices")
	b.press("Add a device")
	b.fill("name", "same-again", "address", address, "login.username", routerUser, "login.password", routerPassword, "schedule", "manual")
	b.press("Add the device")
	b.see("#twins", "the same address as")
	b.await(`!document.querySelector(".working")`)
	b.press("Settings")
	b.press("Delete the device")

	b.press("Devices")
	b.press("Shared credentials")
	b.fill("name", "tacacs", "login.username", routerUser, "login.password", "outdated")
	b.press("Add the credentials")
	b.press("Replace")
	b.fill("login.password", routerPassword)
	b.press("Replace")
	b.see(".banner.good", "replaced")

	b.open("/devices")
	b.press("Import")
	b.upload("inventory.csv", fmt.Sprintf("name,address,platform\nedge,%[1]s,ios\ncore,%[1]s,ios\nspare,%[1]s,ios\nprinter,%[1]s,laserjet\n", router.Addr()))
	b.fill("credential_id", evaluate[string](b, `document.getElementById("credential_id").options[1].value`))
	b.press("Preview")
	b.see("main", "2 of 4 devices", "Already here", "laserjet", "tacacs (shared)")
	b.click(`input[value="spare"]`, "")
	b.press("Import")
	b.see(".banner.good", "Added 1 device, and left out 1")
	b.press("core")
	b.see("#lists", "EDGE-IN")
	b.await(`!document.querySelector(".working")`)
	b.press("Settings")
	b.press("Delete the device")
	b.await(`document.querySelectorAll("#devices tbody tr").length === 1`)
}

func manageTeam(b *tab) {
	const password = "a long pass phrase"
	var deliveries atomic.Int32
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { deliveries.Add(1) }))
	defer receiver.Close()

	b.press("Admin")
	b.press("Hooks")
	b.fill("name", "chat", "url", receiver.URL+"/private-path")
	b.press("Add the hook")
	b.see("#secret", "whsec_")
	b.press("Done")
	b.press("Send a test")
	b.see(".banner.good", "delivered")
	if deliveries.Load() != 1 {
		b.tb.Errorf("the receiver got %d deliveries", deliveries.Load())
	}
	b.press("chat")
	b.click("label", "push.failed")
	b.press("Save")
	b.see("table", "push.failed")

	b.press("API tokens")
	b.fill("name", "prometheus")
	b.press("Make the token")
	token := evaluate[string](b, `document.getElementById("secret").textContent`)
	testenv.Must(b.svc.Accounts.Authenticate(b.ctx, token))(b.tb)
	b.press("Done")
	b.press("Revoke")
	if _, err := b.svc.Accounts.Authenticate(b.ctx, token); err == nil {
		b.tb.Error("the revoked token works")
	}
	b.press("the API")
	b.click("summary", "/api/v1/proposals/{id}/approve")
	b.click(".route[open] a", "Decision")
	b.see(".schema:target", "allow_no_timer")

	b.press("Admin")
	b.fill("name", "colleague")
	b.press("Add the user")
	link := evaluate[string](b, `document.getElementById("secret").textContent`)
	b.press("Done")
	b.press("colleague")
	b.fill("role", "approver")
	b.press("Save")
	b.press("Audit log")
	b.press("user.update")
	b.see("table", "colleague", "role=approver")

	b.do(chromedp.Navigate(link))
	b.press("Sign in")
	b.click("#account-menu summary", "colleague")
	b.press("Password")
	b.fill("password", password, "repeated", password)
	b.press("Set the password")
	b.click("#account-menu summary", "")
	b.press("Sign out")
	b.open("/devices?failing=on")
	b.fill("name", "colleague", "password", "a wrong guess")
	b.press("Sign in")
	b.see(".banner.bad", "The name or the password is wrong")
	b.fill("password", password)
	b.press("Sign in")
	b.see("main", "No device matches")
}
