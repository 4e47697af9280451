package cli

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/usecase"
)

var demoLogin = regexp.MustCompile(`ssh -p (\d+) (\w+)@(\S+) +password (\S+)`)

func TestDemoInAFolderOfItsOwn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := startProgram(t, nil, "demo", "--data-dir", dir)

	logins := demoLogin.FindAllStringSubmatch(p.printed(), -1)
	if len(logins) != 5 {
		t.Fatalf("the demo does not print five logins:\n%s", p.printed())
	}
	platforms := []acl.Platform{acl.IOS, acl.IOS, acl.IOS, acl.NXOS, acl.Linux}
	for i, l := range logins {
		endpoint := devices.Endpoint{Address: l[3] + ":" + l[1], Login: devices.Login{Username: l[2], Password: l[4]}}
		if _, err := devices.Probe(t.Context(), devices.Target{Endpoint: endpoint, Platform: platforms[i]}); err != nil {
			t.Errorf("%s: %v", l[0], err)
		}
	}

	router := func() []byte {
		saved, err := os.ReadFile(filepath.Join(dir, "demo-routers", "edge-rtr1.json"))
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	before := router()
	assertHas(t, invoke(t, 2, "", "demo", "--listen", "127.0.0.1:0", "--data-dir", dir).stderr, "another aclopt")
	if !bytes.Equal(router(), before) {
		t.Error("a refused demo rewrote a router of the running one")
	}

	p.stop(syscall.SIGINT)
	p = startProgram(t, nil, "demo", "--data-dir", dir)
	if n := len(call[usecase.Page[fleet.Device]](p, http.MethodGet, "devices", "").Items); n != 5 {
		t.Errorf("after a restart there are %d devices", n)
	}
}
