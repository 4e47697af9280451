package web

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"aclopt/devices/sim"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
	"aclopt/web/internal/view"
)

func TestOperatorEditsKeepWhatAnAdminSet(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	id := s.addDevice("edge", "127.0.0.1:22", fleet.Login{Username: routerUser, Password: routerPassword})
	before := testenv.Must(s.svc.Inventory.Device(s.ctx, usecase.System, id))(t).DeviceSettings
	fields := []string{"credential_id", "", "login.stored", "on"}
	for name, values := range deviceValues(&before) {
		if !strings.HasSuffix(name, "credential_id") && name != "push_enabled" {
			fields = append(fields, name, values[0])
		}
	}

	c := s.client(operator)
	c.want(c.post("/devices/1/edit", append(fields, "address", "127.0.0.2")...), http.StatusForbidden, "enter the credentials again")
	c.want(c.post("/devices/1/edit", append(fields, "window_seconds", "soon")...), http.StatusUnprocessableEntity, "such as 30s", `value="soon"`)
	c.want(c.post("/devices/1/edit", append(fields, "name", "border", "auto_approve", "on")...), http.StatusSeeOther)
	before.Name = "border"
	if after := testenv.Must(s.svc.Inventory.Device(s.ctx, usecase.System, id))(t).DeviceSettings; after != before {
		t.Errorf("got %+v, want %+v", after, before)
	}
}

func TestReviewsThatEndWithoutAPush(t *testing.T) {
	t.Parallel()
	s := newSite(t).work()
	router := startRouter(t, edgeConfig)
	s.propose("edge", router)
	change := func(in fleet.DeviceInput) {
		testenv.Must(s.svc.Inventory.UpdateDevice(s.ctx, usecase.System, 1, in))(t)
	}
	c := s.client(operator)
	c.want(c.get("/proposals/1"), http.StatusOK, "needs the approver role")

	c = s.client(approver)
	change(fleet.DeviceInput{PushEnabled: new(false)})
	if a := c.get("/proposals/1"); !a.says("turned off") || a.says("/approve") {
		t.Errorf("with pushing off, the review reads:\n%s", a.body)
	}
	c.want(c.post("/proposals/1/approve", "comment", "worth keeping"), http.StatusConflict, "turned off", "worth keeping")

	change(fleet.DeviceInput{PushEnabled: new(true), Maintenance: new(time.Now().UTC().Add(12 * time.Hour).Format("4 15 * * *"))})
	c.post("/proposals/1/approve")
	testenv.Eventually(t, "the page to name the window", func() bool { return c.get("/proposals/1").says("maintenance window") })
	c.want(c.get("/proposals/1"), http.StatusOK, "Withdraw the approval")
	c.want(c.get(c.post("/proposals/1/reject").location()), http.StatusOK, "Rejected by approver")

	change(fleet.DeviceInput{Maintenance: new("")})
	router.SetHooks(sim.Hooks{Before: func(command string) sim.Fault {
		if strings.Contains(command, busyRule) {
			return sim.Reject
		}
		return sim.NoFault
	}})
	refused := c.post("/acls/1/proposals", "kind", "reorder").location()
	c.post(refused + "/approve")
	testenv.Eventually(t, "the page to raise the alarm", func() bool { return c.get(refused).says(`id="alarm"`) })
	c.want(c.get(refused), http.StatusOK, "The push was rolled back", "Undo the change")

	overtaken := c.post("/acls/1/proposals", "kind", "reorder").location()
	testenv.Check(t, router.Configure("ip access-list extended EDGE-IN", "permit icmp any any"))
	s.pull(1)
	c.want(c.get(overtaken), http.StatusOK, "out of date")
	c.want(c.get("/acls/1/changes"), http.StatusOK, "The policy changed", "permit icmp any any")
	c.want(c.get(c.post("/acls/1/constraints", "kind", "pin", "rule", "1", "base_snapshot_id", "1").location()), http.StatusOK, "has changed in the meantime")
}

func TestPagingKeepsTheFilter(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for n := range int64(pageSize + 1) {
		s.addDevice("core&"+view.FormatInt(100+n), "127.0.0.1", fleet.Login{Username: routerUser, Password: routerPassword})
	}
	c := s.client(viewer)
	const second = "/devices?cursor=50&search=core%26"
	c.want(c.get("/devices?search=core%26"), http.StatusOK, "core&149", `href="`+second+`"`)
	c.want(c.get(second), http.StatusOK, "core&150", `href="/devices?search=core%26"`)
}
