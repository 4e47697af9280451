package cli

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"aclopt/devices/sim"
	"aclopt/internal/service"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/vault"
)

// installation is a running service, driven without HTTP.
type installation struct {
	*service.Service
	t    *testing.T
	stop func()
}

func (in installation) check(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}

func runInstallation(t *testing.T, flags storageFlags) installation {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	started, ended := make(chan *service.Service), make(chan error, 1)
	go func() {
		ended <- flags.with(ctx, func(st storage) error {
			svc, err := service.New(service.Config{DB: st.db, Vault: st.vault})
			if err != nil {
				return err
			}
			started <- svc
			return svc.Work(ctx)
		})
	}()
	in := installation{t: t, stop: sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil && !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})}
	select {
	case in.Service = <-started:
	case err := <-ended:
		t.Fatal(err)
	}
	t.Cleanup(in.stop)
	return in
}

func (in installation) pull(deviceID int64) {
	in.t.Helper()
	pull, err := in.Puller.PullNow(in.t.Context(), usecase.System, deviceID)
	for deadline := time.Now().Add(2 * time.Minute); err == nil && pull.FinishedAt == nil && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
		pull, err = in.Puller.Pull(in.t.Context(), usecase.System, pull.ID)
	}
	if err != nil || pull.State != usecase.Done {
		in.t.Fatalf("the pull is %s: %s %v", pull.State, pull.Error, err)
	}
}

// contents is what people can read of the device, its list, its history and the audit log.
func (in installation) contents() string {
	in.t.Helper()
	ctx, by, all := in.t.Context(), usecase.System, usecase.Paging{}
	devices, err1 := in.Inventory.Devices(ctx, by, fleet.DeviceFilter{}, all)
	list, err2 := in.Catalog.List(ctx, by, 1)
	history, err3 := in.Catalog.History(ctx, by, 1, lists.HistoryQuery{Rule: 1})
	snapshots, err4 := in.Catalog.Snapshots(ctx, by, 1, all)
	audit, err5 := in.Audit.Entries(ctx, by, usecase.AuditFilter{Action: "device"}, all)
	in.check(errors.Join(err1, err2, err3, err4, err5))
	if len(history.Items) == 0 || len(audit.Items) == 0 {
		in.t.Fatal("there is no history to compare")
	}
	text, err := json.Marshal([]any{devices, list.Rules, list.Order, history, snapshots, audit})
	in.check(err)
	return string(text)
}

// addPulledRouter gives an installation device 1 with list 1, and a proposal that
// is approved and waits for a window.
func (in installation) addPulledRouter() {
	in.t.Helper()
	router, err := sim.Start(sim.Options{Username: "ops", Password: "login-secret", Archive: true, Config: `interface GigabitEthernet0/0
 ip access-group EDGE-IN in
ip access-list extended EDGE-IN
 remark a\b
 permit udp any any eq ntp
 permit udp any any eq domain
`})
	in.check(err)
	in.t.Cleanup(func() { _ = router.Close() })
	ctx := in.t.Context()
	_, err = in.Inventory.CreateDevice(ctx, usecase.System, fleet.DeviceInput{
		Name: new("edge"), Address: new(router.Addr()), Login: &fleet.Login{Username: "ops", Password: "login-secret"}, Schedule: new("manual"), PullNow: new(false),
		MinSaving: new(1.0), PushEnabled: new(true), Maintenance: new("0 0 29 2 *"), MaintenanceMinutes: new(int64(1)),
	})
	in.check(err)
	for range 2 {
		router.Send(1000)
		in.pull(1)
	}
	proposal, err := in.Changes.Propose(ctx, usecase.System, 1, changes.ProposalInput{Kind: changes.Edit, Text: "ip access-list extended EDGE-IN\n permit ip any any\n"})
	in.check(err)
	_, err = in.Changes.Approve(ctx, usecase.System, proposal.ID, changes.Decision{})
	in.check(err)
}

func TestMaintenanceCommands(t *testing.T) {
	t.Parallel()
	oldDir, newDir := t.TempDir(), filepath.Join(t.TempDir(), "new")
	oldKey, file := filepath.Join(oldDir, "key"), filepath.Join(t.TempDir(), "aclopt.backup")
	assertHas(t, invoke(t, 2, "", "backup", "--data-dir", oldDir, file).stderr, "there is no database in "+oldDir)
	old := runInstallation(t, storageFlags{dataDir: withDatabase(t, oldDir)})
	old.addPulledRouter()

	// recover-admin and rotate-key reach the running service's database, and it carries on.
	link, err := url.Parse(regexp.MustCompile(`http\S+`).FindString(invoke(t, 0, "", "recover-admin", "--data-dir", oldDir).stdout))
	old.check(err)
	if session, err := old.Accounts.SignInWithLink(t.Context(), link.Query().Get("token")); err != nil || session.Account.Role != usecase.Admin {
		t.Errorf("the link gave %+v, %v", session.Account, err)
	}
	assertHas(t, invoke(t, 2, "", "rotate-key", "--data-dir", oldDir, "--key", vault.NewKey()).stderr, "nothing was changed")
	assertHas(t, invoke(t, 0, "", "rotate-key", "--data-dir", oldDir).stdout, "Encrypted 1 secret ")
	old.pull(1)

	want := old.contents()
	assertHas(t, invoke(t, 2, "", "backup", "--data-dir", oldDir, oldKey).stderr, "is not replaced")
	assertHas(t, invoke(t, 0, "", "backup", "--data-dir", oldDir, file).stderr, "Keep a copy of "+oldKey)
	old.stop()
	piped := invoke(t, 0, "", "backup", "--data-dir", oldDir, "-").stdout

	assertHas(t, invoke(t, 2, "not a backup", "restore", "--data-dir", newDir, "-").stderr, "not a file that `aclopt backup` wrote")
	assertHas(t, invoke(t, 2, "", "restore", "--data-dir", oldDir, file).stderr, "not empty")
	assertHas(t, invoke(t, 0, "", "restore", "--data-dir", newDir, file).stdout, "put the old installation's key in "+filepath.Join(newDir, "key"))

	// Only the newest key is carried over, which shows that the rotation left nothing under the old one.
	keys, err := os.ReadFile(oldKey)
	old.check(err)
	newest := strings.Split(string(keys), "\n")[1]
	saveAs(t, newDir, "key", newest)
	checkRestored(t, storageFlags{dataDir: newDir}, want)

	elsewhere := storetest.EmptyURL(t)
	assertHas(t, invoke(t, 0, piped, "restore", "--database-url", elsewhere, "--key", newest, "-").stdout, "The service can be started")
	next := vault.NewKey()
	assertHas(t, invoke(t, 2, "", "rotate-key", "--database-url", elsewhere, "--key", newest).stderr, "--use-first")
	invoke(t, 0, "", "rotate-key", "--database-url", elsewhere, "--key", next+","+newest, "--use-first")
	checkRestored(t, storageFlags{databaseURL: elsewhere, key: next}, want)
}

func checkRestored(t *testing.T, flags storageFlags, want string) {
	t.Helper()
	restored := runInstallation(t, flags)
	defer restored.stop()
	if got := restored.contents(); got != want {
		t.Errorf("the restored service has\n%s\nwant\n%s", got, want)
	}
	if p, _, err := restored.Changes.PushProgress(t.Context(), usecase.System, 1); err != nil || p.State != changes.Stale {
		t.Errorf("the old approval is %s, %v; want it stale", p.State, err)
	}
	restored.pull(1)
}
