package cli

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store/localpg"
)

func TestDemoRunsTheLoopAndLeavesNothing(t *testing.T) {
	t.Parallel()
	ps := testenv.Tool(t, "ps")
	temp := t.TempDir()
	p := startProgram(t, []string{"TMPDIR=" + temp}, "demo")
	var pending []changes.ProposalSummary
	p.await("a proposal for each router", func() bool {
		pending = call[usecase.Page[changes.ProposalSummary]](p, http.MethodGet, "proposals?state=pending", "").Items
		pending = slices.DeleteFunc(pending, func(p changes.ProposalSummary) bool { return p.Kind != changes.Reorder })
		routers := map[string]bool{}
		for _, proposal := range pending {
			routers[proposal.Device] = true
		}
		return len(routers) == 3
	})

	route := fmt.Sprint("proposals/", pending[0].ID)
	proposal := call[changes.Proposal](p, http.MethodPost, route+"/approve", "{}")
	p.await("a lower cost to be counted", func() bool {
		proposal = call[changes.Proposal](p, http.MethodGet, route, "")
		call[fleet.Pull](p, http.MethodPost, fmt.Sprintf("devices/%d/pulls", proposal.DeviceID), "")
		return proposal.ObservedPackets > 1000
	})
	list := call[lists.List](p, http.MethodGet, fmt.Sprint("acls/", proposal.ListID), "")
	if proposal.State != changes.Applied || !slices.Equal(list.Order, proposal.Order) || *proposal.ObservedCost >= proposal.CostBefore {
		t.Errorf("the proposal is %s, with cost %.1f before and %.1f observed", proposal.State, proposal.CostBefore, *proposal.ObservedCost)
	}

	family := descendants(t, ps, fmt.Sprint(p.cmd.Process.Pid))
	if code := p.stop(syscall.SIGINT); code != 0 || len(family) == 0 {
		t.Errorf("Ctrl-C gave exit code %d, with %d child processes:\n%s", code, len(family), p.printed())
	}
	for _, pid := range family {
		if state, err := exec.Command(ps, "-o", "stat=", "-p", pid).Output(); err == nil && !strings.Contains(string(state), "Z") {
			t.Errorf("process %s is left", pid)
		}
	}
	if left, _ := filepath.Glob(filepath.Join(temp, "*")); len(left) > 0 {
		t.Errorf("files are left: %v", left)
	}
}

func descendants(t *testing.T, ps, root string) []string {
	table, err := exec.Command(ps, "-A", "-o", "pid=,ppid=").Output()
	if err != nil {
		t.Fatal(err)
	}
	fields, found := strings.Fields(string(table)), []string{root}
	for next := 0; next < len(found); next++ {
		for i := 0; i < len(fields); i += 2 {
			if fields[i+1] == found[next] {
				found = append(found, fields[i])
			}
		}
	}
	return found[1:]
}

func TestPolicySurvivesKill(t *testing.T) {
	t.Parallel()
	dir := withDatabase(t, t.TempDir())
	p := startProgram(t, nil, "serve", "--data-dir", dir)
	policy := "Extended IP access list BIG\n"
	for i := range 2000 {
		policy += fmt.Sprintf(" %d permit tcp any any eq %d (%d matches)\n", i+1, i+2000, i+2)
	}
	get := func(id int64) offline.Optimization {
		return call[offline.Optimization](p, http.MethodGet, fmt.Sprint("optimizations/", id), "")
	}
	running := call[offline.Optimization](p, http.MethodPost, "optimizations?algorithm=3-opt&time_limit_seconds=2", policy).ID
	p.await("the search to begin", func() bool { return get(running).State != usecase.Queued })
	accepted := call[offline.Optimization](p, http.MethodPost, "optimizations", policy).ID
	p.stop(syscall.SIGKILL)

	p = startProgram(t, nil, "serve", "--data-dir", dir)
	for _, id := range []int64{accepted, running} {
		p.await("the optimisation", func() bool { return get(id).FinishedAt != nil })
		if o := get(id); o.State != usecase.Done || !o.ACLs[0].Equivalent {
			t.Errorf("optimisation %d is %s: %s", id, o.State, o.Error)
		}
	}
}

func TestServeOnAConfiguredDatabase(t *testing.T) {
	t.Parallel()
	dir, databaseDir := t.TempDir(), withDatabase(t, t.TempDir())
	database, err := localpg.Start(t.Context(), databaseDir)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { database.Close() }()
	url := database.URL()

	// The standard library's test server lends its certificate.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	p := startProgram(t, []string{
		"ACLOPT_DATA_DIR=" + dir,
		"ACLOPT_DATABASE_URL_FILE=" + saveAs(t, dir, "url", url+"\n"),
		"ACLOPT_TLS_CERT=" + saveAs(t, dir, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))),
		"ACLOPT_TLS_KEY=" + saveAs(t, dir, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))),
	}, "serve")
	p.client = lender.Client()
	if !strings.HasPrefix(p.base, "https://127.0.0.1:") || p.status("/readyz") != http.StatusOK || localpg.Exists(dir) {
		t.Fatalf("not ready over TLS at %s, on the configured database", p.base)
	}
	call[fleet.Credential](p, http.MethodPost, "credentials", `{"name": "fleet", "login": {"username": "ops", "password": "pw-in-no-log"}}`)

	if err := database.Close(); err != nil {
		t.Fatal(err)
	}
	if ready, alive := p.status("/readyz"), p.status("/healthz"); ready != http.StatusServiceUnavailable || alive != http.StatusOK {
		t.Errorf("without its database /readyz gives %d and /healthz %d", ready, alive)
	}
	if database, err = localpg.Start(t.Context(), databaseDir); err != nil {
		t.Fatal(err)
	}
	p.await("/readyz to follow the database back", func() bool { return p.status("/readyz") == http.StatusOK })
	if code := p.stop(syscall.SIGTERM); code != 0 || strings.Contains(p.printed(), "pw-in-no-log") || strings.Contains(p.printed(), adminToken) {
		t.Errorf("exit code %d, or a secret in the log:\n%s", code, p.printed())
	}

	serve := []string{"serve", "--listen", "127.0.0.1:0", "--database-url", url, "--data-dir"}
	assertHas(t, invoke(t, 2, "", append(serve, t.TempDir())...).stderr, "no key")
	wrongKey := startProgram(t, []string{"ACLOPT_KEY=" + vault.NewKey()}, "serve", "--database-url", url)
	wrongKey.stop(syscall.SIGTERM)
	assertHas(t, wrongKey.printed(), "need a key")

	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	if _, err := conn.Exec(t.Context(), `UPDATE schema_migrations SET version = version + 1`); err != nil {
		t.Fatal(err)
	}
	assertHas(t, invoke(t, 2, "", append(serve, dir)...).stderr, "newer")
}

func TestServeExplainsBadSettings(t *testing.T) {
	t.Setenv("ACLOPT_LISTEN", "127.0.0.1:0")
	t.Setenv("ACLOPT_DATA_DIR", t.TempDir())
	for want, args := range map[string][]string{
		"needs --database-url": {"--mode", "worker"},
		"or neither":           {"--tls-cert", "cert.pem"},
		"--log-level":          {"--log-level", "loud"},
		"such as 90d":          {"--retention", "forever"},
		"--listen":             {"--listen", "nowhere"},
		"URL is not valid":     {"--database-url", "postgres://ops:hunter2@127.0.0.1:port/x"},
	} {
		stderr := invoke(t, 2, "", append([]string{"serve"}, args...)...).stderr
		if assertHas(t, stderr, want); strings.Contains(stderr, "hunter2") {
			t.Errorf("the message holds a password: %s", stderr)
		}
	}
	t.Setenv("ACLOPT_PULL_WORKERS", "many")
	assertHas(t, invoke(t, 2, "", "serve").stderr, "ACLOPT_PULL_WORKERS")
	if entries, _ := os.ReadDir(os.Getenv("ACLOPT_DATA_DIR")); len(entries) > 0 {
		t.Error("a refused start wrote to the data folder")
	}
}
