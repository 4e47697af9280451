package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
)

const (
	// asProgram makes the test binary behave as aclopt, so that tests can signal and kill it.
	asProgram = "RUN_AS_ACLOPT"

	adminToken = "a-token-for-the-tests-and-nothing-else"
)

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		Main()
	}
	storetest.Main(m, func() { os.RemoveAll(firstDataDir) })
}

// program is aclopt serving in a process of its own.
type program struct {
	t      testing.TB
	cmd    *exec.Cmd
	client *http.Client
	exited chan struct{}

	base, link string

	mu     sync.Mutex
	output bytes.Buffer
}

func (p *program) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(data)
}

func (p *program) printed() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

var signInLink = regexp.MustCompile(`(https?://[^/\s]+)/sign-in/link\S+\n`)

// startProgram runs serve or demo on a free port, until it has printed its sign-in link.
func startProgram(t testing.TB, env []string, args ...string) *program {
	t.Helper()
	p := launchProgram(t, env, args...)
	p.awaitLink()
	return p
}

func launchProgram(t testing.TB, env []string, args ...string) *program {
	t.Helper()
	p := &program{t: t, cmd: exec.Command(os.Args[0], args...), client: http.DefaultClient, exited: make(chan struct{})}
	p.cmd.Env = append(os.Environ(), asProgram+"=1", "ACLOPT_LISTEN=127.0.0.1:0", "ACLOPT_ADMIN_TOKEN="+adminToken)
	p.cmd.Env = append(p.cmd.Env, env...)
	p.cmd.Stdout, p.cmd.Stderr = p, p
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // stop reports the exit code
	}()
	t.Cleanup(func() { p.stop(syscall.SIGTERM) })
	return p
}

func (p *program) awaitLink() {
	p.t.Helper()
	p.await("the sign-in link", func() bool { return signInLink.MatchString(p.printed()) })
	found := signInLink.FindStringSubmatch(p.printed())
	p.link, p.base = strings.TrimSpace(found[0]), found[1]
}

// stop signals the program's whole group, as a terminal does, and returns its exit code.
func (p *program) stop(signal syscall.Signal) int {
	select {
	case <-p.exited:
	default:
		_ = syscall.Kill(-p.cmd.Process.Pid, signal) // it may just have gone
		<-p.exited
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *program) await(what string, done func() bool) {
	p.t.Helper()
	for start, deadline := time.Now(), time.After(testenv.Patience); !done(); {
		select {
		case <-p.exited:
			p.t.Fatalf("aclopt ended before %s:\n%s", what, p.printed())
		case <-deadline:
			p.t.Fatalf("gave up waiting for %s:\n%s", what, p.printed())
		case <-time.After(testenv.Pause(start)):
		}
	}
}

func (p *program) request(method, path, body string) (int, []byte) {
	p.t.Helper()
	req, err := http.NewRequestWithContext(p.t.Context(), method, p.base+path, strings.NewReader(body))
	if err != nil {
		p.t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+adminToken)
	resp, err := p.client.Do(req)
	if err != nil {
		p.t.Fatal(err)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		p.t.Fatal(err)
	}
	return resp.StatusCode, data
}

func (p *program) status(path string) int {
	status, _ := p.request(http.MethodGet, path, "")
	return status
}

// call makes an API request that must succeed.
func call[T any](p *program, method, route, body string) (reply T) {
	p.t.Helper()
	status, data := p.request(method, "/api/v1/"+route, body)
	if err := json.Unmarshal(data, &reply); err != nil || status >= http.StatusBadRequest {
		p.t.Fatalf("%s %s: %d %s", method, route, status, data)
	}
	return reply
}

const smallPolicy = "Extended IP access list A\n 10 deny tcp any any eq 23 (1 match)\n 20 permit udp any any (9 matches)\n"

// optimize runs an offline job, which must succeed.
func (p *program) optimize(policy string) {
	p.t.Helper()
	o := call[offline.Optimization](p, http.MethodPost, "optimizations", policy)
	p.await("an optimisation", func() bool {
		o = call[offline.Optimization](p, http.MethodGet, fmt.Sprint("optimizations/", o.ID), "")
		return o.FinishedAt != nil
	})
	if o.State != usecase.Done {
		p.t.Fatalf("optimisation %d is %s: %s", o.ID, o.State, o.Error)
	}
}
