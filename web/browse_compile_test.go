package web

import (
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/internal/demo"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
	"aclopt/web/internal/view"
)

// addDemoFirewall adds the demo's Linux host, and returns its FORWARD chain after two pulls.
func (s *site) addDemoFirewall(customers int) lists.ListSummary {
	host := testenv.Must(demo.StartFirewall(s.tb.(*testing.T).TempDir(), customers))(s.tb)
	s.tb.Cleanup(func() { testenv.Check(s.tb, host.Close()) })
	device := testenv.Must(s.svc.Inventory.CreateDevice(s.ctx, usecase.System, fleet.DeviceInput{
		Name: &host.Name, Address: &host.Target.Address, Platform: new(acl.Linux), Login: new(fleet.Login(host.Target.Login)),
		Schedule: new(fleet.Manual), PullNow: new(false), PushEnabled: new(true),
	}))(s.tb).ID
	s.pull(device)
	host.Advance(time.Minute)
	s.pull(device)
	// A page reloads itself when an assessment ends.
	var forward lists.ListSummary
	testenv.Eventually(s.tb, "the firewall's assessment", func() bool {
		forward = s.findList(host.Name + " FORWARD")
		return testenv.Must(s.svc.Catalog.Firewall(s.ctx, usecase.System, *forward.FirewallID))(s.tb).Status != lists.StatusNew
	})
	return forward
}

func compileFirewall(b *tab) {
	forward := b.addDemoFirewall(20)
	b.open(view.FirewallPath(*forward.FirewallID))
	b.click("summary", "Propose")
	b.click("#change-menu button", "Compile")
	b.see("h1", "Compile", "FORWARD")
	b.see("#firewall-costs", "Expected after", "Worst case")
	b.see("#tree .guard")
	if open := b.count("#tree details[open]"); open != 0 {
		b.tb.Errorf("the tree starts with %d branches open", open)
	}
	b.click(cellOf("left", 5), "")
	b.see("#tree details[open] .chosen[data-rule='5']")

	b.press("Approve and push")
	b.see("#state", "applied")
	testenv.Eventually(b.tb, "the chain's assessment", func() bool { return b.findList("FORWARD").Status == lists.StatusCompiled })
	b.press("Open the chain")
	b.see("#compiled", "Worst case", "Generated chains")
	b.see(cellOf("left", 2), "customer 1001")
	b.click("summary", "Propose")
	if b.count("#change-menu [value=reorder]") != 0 {
		b.tb.Error("a compiled list is offered a reorder")
	}
	b.click("#change-menu button", "Restore my order")
	b.click("summary", "Commands")
	b.see("#commands-text", "-X aclopt-")
}

// findList returns the list with the most to save among those that a search finds.
func (s *site) findList(search string) lists.ListSummary {
	return testenv.Must(s.svc.Catalog.Lists(s.ctx, usecase.System, lists.ListFilter{Search: search}, usecase.Paging{}))(s.tb).Items[0]
}
