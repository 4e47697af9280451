package cli

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store/localpg"
)

// smallDisk mounts a file system. fill takes all its free space, until free is called.
func smallDisk(t *testing.T, size string) (dir string, fill, free func()) {
	testenv.Root(t)
	dir = testenv.Must(os.MkdirTemp("", "aclopt-disk-"))(t) //nolint:usetesting // PostgreSQL's own account cannot enter a TempDir
	t.Cleanup(func() { testenv.Check(t, os.Remove(dir)) })
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "mode=755,size="+size); err != nil {
		testenv.Missing(t, "needs to mount a tmpfs: "+err.Error())
	}
	t.Cleanup(func() { testenv.Check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	ballast := filepath.Join(dir, "ballast")
	fill = func() {
		file := testenv.Must(os.Create(ballast))(t)
		defer file.Close()
		var err error
		for block := make([]byte, 1<<20); err == nil; {
			_, err = file.Write(block)
		}
		if !errors.Is(err, syscall.ENOSPC) {
			t.Fatal(err)
		}
	}
	return dir, fill, func() { testenv.Check(t, os.Remove(ballast)) }
}

// checkFullDisk sees the API, /readyz and the UI name a full disk, and the service recover.
func checkFullDisk(t *testing.T, p *program, fill, free func()) {
	browser := &http.Client{Jar: testenv.Must(cookiejar.New(nil))(t)}
	form := p.signIn(browser, "/optimizations/new")
	p.optimize(smallPolicy)

	fill()
	policy := smallPolicy
	for range 2000 {
		policy += "! " + rand.Text() + "\n"
	}
	check := func(what string, status int, body []byte) {
		t.Helper()
		if status != http.StatusServiceUnavailable || !bytes.Contains(body, []byte("disk is full")) {
			t.Errorf("%s answered %d: %s", what, status, body)
		}
	}
	status, body := p.request(http.MethodPost, "/api/v1/optimizations", policy)
	check("the API", status, body)
	status, body = p.request(http.MethodGet, "/readyz", "")
	check("/readyz", status, body)
	form.Set("policy", policy)
	status, body = readReply(t, testenv.Must(browser.PostForm(p.base+"/optimizations/new", form))(t)) //nolint:bodyclose // readReply does
	check("the UI", status, body)

	free()
	p.await("readiness", func() bool { return p.status("/readyz") == http.StatusOK })
	p.optimize(policy)
}

func readReply(t testing.TB, resp *http.Response) (int, []byte) {
	defer resp.Body.Close()
	return resp.StatusCode, testenv.Must(io.ReadAll(resp.Body))(t)
}

var hiddenField = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)

// signIn follows the program's link, and returns the hidden fields of a page's forms.
func (p *program) signIn(browser *http.Client, page string) url.Values {
	fields := func(address string) url.Values {
		_, html := readReply(p.t, testenv.Must(browser.Get(address))(p.t)) //nolint:bodyclose // readReply does
		values := url.Values{}
		for _, match := range hiddenField.FindAllSubmatch(html, -1) {
			values.Set(string(match[1]), string(match[2]))
		}
		return values
	}
	readReply(p.t, testenv.Must(browser.PostForm(p.link, fields(p.link)))(p.t)) //nolint:bodyclose // readReply does
	return fields(p.base + page)
}

func TestAFullDiskUnderTheLocalServer(t *testing.T) {
	t.Parallel()
	dir, fill, free := smallDisk(t, "128m")
	p := startProgram(t, nil, "serve", "--data-dir", withDatabase(t, dir))
	checkFullDisk(t, p, fill, free)
}

func TestAFullDiskUnderAnotherServer(t *testing.T) {
	t.Parallel()
	dir, fill, free := smallDisk(t, "32m")
	// A full disk can stop a server, so this one is the test's own.
	server := testenv.Must(localpg.StartScratch(t.Context()))(t)
	t.Cleanup(func() { testenv.Check(t, server.Close()) })
	admin := connectTo(t, server.URL())

	// The server makes the folder itself, so that it owns it.
	testenv.Check(t, os.Chmod(dir, 0o777))
	tables := filepath.Join(dir, "tables")
	testenv.Must(admin.Exec(t.Context(), `COPY (SELECT WHERE false) TO PROGRAM 'mkdir `+tables+`'`))(t)
	testenv.Must(admin.Exec(t.Context(), `CREATE TABLESPACE small LOCATION '`+tables+`'`))(t)
	testenv.Must(admin.Exec(t.Context(), `CREATE DATABASE cramped TABLESPACE small`))(t)
	address := server.URL() + "&dbname=cramped"
	p := startProgram(t, []string{"ACLOPT_DATABASE_URL=" + address, "ACLOPT_KEY=" + vault.NewKey()}, "serve")
	checkFullDisk(t, p, fill, free)
}
