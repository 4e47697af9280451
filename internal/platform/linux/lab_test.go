//go:build linux

package linux_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/netlab"
	"aclopt/internal/platform/linux/iptables"
	"aclopt/internal/testenv"
)

// hostileComment would do harm if a shell, awk or printf read it as code.
const hostileComment = `\"; touch /run/home/root/pwned; $(touch pwned) ` + "`touch pwned`" + ` \' %s \\n é`

const startingRules = `*nat
[1:60] -A POSTROUTING -o nowhere -j MASQUERADE
COMMIT
*filter
:FORWARD DROP [0:0]
:$(reboot) - [0:0]
:web - [0:0]
[1:100] -A FORWARD -p udp -m udp --dport 69 -j DROP
[2:200] -A FORWARD -p tcp -m comment --comment "` + hostileComment + `" -j web
[5000000000:300] -A FORWARD -p gre -j ACCEPT
[4:400] -A FORWARD -p udp -j ACCEPT
[5:500] -A $(reboot) -p tcp -j DROP
[6:600] -A $(reboot) -p udp -j DROP
[7:700] -A web -s 198.18.1.0/24 -j ACCEPT
[8:800] -A web -s 198.18.2.0/24 -j DROP
COMMIT
`

// host is a real router with a real sshd.
type host struct {
	t   *testing.T
	lab *netlab.Lab
	ssh *netlab.SSH
	devices.Target
}

func newHost(t *testing.T, backend netlab.Backend, user string) *host {
	t.Helper()
	h := newEmptyHost(t, backend, user)
	if err := h.lab.Restore(t.Context(), acl.IPv4, startingRules); err != nil {
		t.Fatal(err)
	}
	return h
}

func newEmptyHost(t *testing.T, backend netlab.Backend, user string) *host {
	t.Helper()
	h := &host{t: t, lab: netlab.ForTest(t, backend)}
	var err error
	if h.ssh, err = h.lab.StartSSH(); err != nil {
		t.Fatal(err)
	}
	h.Target = devices.Target{
		Endpoint: devices.Endpoint{Address: h.ssh.Address, Login: devices.Login{Username: user, Password: h.ssh.Password}},
		Platform: acl.Linux, Sudo: user != netlab.Root, Timeout: time.Minute,
	}
	return h
}

// edit changes the filter table as an administrator on the console would.
func (h *host) edit(family acl.Family, lines ...string) {
	h.t.Helper()
	if err := h.lab.Restore(h.t.Context(), family, "*filter\n"+strings.Join(lines, "\n")+"\nCOMMIT\n", "-n"); err != nil {
		h.t.Fatal(err)
	}
}

// rules returns the kernel's rules that hold a text, with their counters.
func (h *host) rules(family acl.Family, holding string) []string {
	h.t.Helper()
	dump, err := h.lab.Save(h.t.Context(), family)
	if err != nil {
		h.t.Fatal(err)
	}
	return slices.DeleteFunc(strings.Split(dump, "\n"), func(line string) bool {
		return !strings.HasPrefix(line, "[") || !strings.Contains(line, holding)
	})
}

func (h *host) want(rules []string) {
	h.t.Helper()
	if got := h.rules(acl.IPv4, ""); !slices.Equal(got, rules) {
		h.t.Errorf("the kernel runs\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(rules, "\n"))
	}
}

// reorder builds a change as the service does: from stored text.
func (h *host) reorder(family acl.Family, chain string, order ...int) devices.Change {
	h.t.Helper()
	dump, err := h.lab.Save(h.t.Context(), family)
	if err != nil {
		h.t.Fatal(err)
	}
	config := parseDump(h.t, "# "+iptables.Tool(family)+"\n"+dump)
	i := slices.IndexFunc(config.Lists, func(l *acl.List) bool { return l.Name == chain })
	from := parseDump(h.t, syntax.Format(config.Lists[i])).Lists[0]
	return devices.Change{ID: time.Now().UnixNano(), From: from, To: from.Reordered(order), Bindings: config.Bindings}
}

// rewrite builds an edit that gives a chain a policy and new rules.
func (h *host) rewrite(chain, policy string, rules ...string) devices.Change {
	h.t.Helper()
	c := h.reorder(acl.IPv4, chain)
	c.Edit, c.To = true, chainOf(h.t, fmt.Sprintf(":%s %s", chain, policy), rules...)
	return c
}

// wrapRestore runs shell code whenever iptables-restore is given rules, which
// are in $rules. The code may exit; else the rules are loaded.
func (h *host) wrapRestore(code string) {
	h.t.Helper()
	script := "#!/bin/sh\nrules=$(cat)\n[ -n \"$rules\" ] || exit 0\n" +
		"load() { printf '%s\\n' \"$rules\" | iptables-nft-restore -c -n; }\n" + code + "\nload\n"
	if err := os.WriteFile(h.ssh.Path("/usr/local/sbin/iptables-restore"), []byte(script), 0o755); err != nil {
		h.t.Fatal(err)
	}
}

// useBash makes root's sh what it is on Red Hat.
func (h *host) useBash() {
	h.t.Helper()
	if err := os.Symlink(testenv.Tool(h.t, "bash"), h.ssh.Path("/usr/local/sbin/sh")); err != nil {
		h.t.Fatal(err)
	}
}

func parseDump(t *testing.T, text string) *acl.Config {
	t.Helper()
	config, err := syntax.Parse(syntax.Options{Platform: acl.Linux}, syntax.Input{Data: []byte(text)})
	if err != nil {
		t.Fatal(err)
	}
	return config
}

func chainOf(t *testing.T, header string, rules ...string) *acl.List {
	t.Helper()
	return parseDump(t, "*filter\n"+header+"\n"+strings.Join(rules, "\n")+"\nCOMMIT\n").Lists[0]
}

// journal calls before at each step, and records those that it lets begin.
type journal struct {
	before func(devices.Step) error
	steps  []devices.Step
	lines  []string
}

func (j *journal) Begin(_ context.Context, step devices.Step) error {
	if j.before != nil {
		if err := j.before(step); err != nil {
			return err
		}
	}
	j.steps = append(j.steps, step)
	return nil
}

func (j *journal) Transcript(line string) { j.lines = append(j.lines, line) }

func atStep(step devices.Step, do func() error) *journal {
	return &journal{before: func(s devices.Step) error {
		if s != step {
			return nil
		}
		return do()
	}}
}

func (h *host) await(what string, done func() bool) {
	h.t.Helper()
	testenv.Eventually(h.t, what, done)
}

// holdTimer stops the clock of the host's timer, by giving it another "sleep".
// Once runOut is called, its seconds take no time.
func (h *host) holdTimer() (runOut func()) {
	h.t.Helper()
	h.setProgram("sleep", "[ -e /run/time-is-up ] || flock -s /run/clock true")
	clock := testenv.Must(os.OpenFile(h.ssh.Path("/run/clock"), os.O_CREATE|os.O_RDONLY, 0o644))(h.t)
	h.t.Cleanup(func() { clock.Close() })
	testenv.Check(h.t, syscall.Flock(int(clock.Fd()), syscall.LOCK_EX))
	return func() {
		testenv.Check(h.t, os.WriteFile(h.ssh.Path("/run/time-is-up"), nil, 0o644))
		testenv.Check(h.t, syscall.Flock(int(clock.Fd()), syscall.LOCK_UN))
	}
}

// timerFile is the file that a push's timer keeps locked while it lives.
func (h *host) timerFile(c devices.Change) string {
	return h.ssh.Path(fmt.Sprintf("/run/home/%s/.aclopt-push/%d/timer", h.Login.Username, c.ID))
}

func (h *host) timerLives(c devices.Change) bool {
	h.t.Helper()
	f, err := os.Open(h.timerFile(c))
	if err != nil {
		h.t.Fatal(err)
	}
	defer f.Close()
	return syscall.Flock(int(f.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) != nil
}

// endTimer makes the timer look as it does once the host has killed it: its
// file is there, and nobody holds the lock.
func (h *host) endTimer(c devices.Change) error {
	return errors.Join(os.Remove(h.timerFile(c)), os.WriteFile(h.timerFile(c), nil, 0o644))
}
