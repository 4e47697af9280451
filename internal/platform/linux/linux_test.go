//go:build linux

package linux_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/netlab"
	"aclopt/internal/platform/linux"
)

func TestPullAndPush(t *testing.T) {
	for user, backend := range map[string]netlab.Backend{
		netlab.Root: netlab.Legacy, netlab.SudoUser: netlab.NFTables, netlab.PasswordUser: netlab.NFTables,
	} {
		t.Run(user, func(t *testing.T) {
			t.Parallel()
			h := newHost(t, backend, user)
			snap, err := devices.Pull(t.Context(), h.Target)
			if err != nil {
				t.Fatal(err)
			}
			if c := snap.Config; snap.Hostname != "router" || snap.Uptime <= 0 || len(c.Lists) != 12 ||
				c.Lists[1].Rules[2].Hits != 5e9 || c.Lists[7].Family != acl.IPv6 {
				t.Errorf("pulled %+v with %+v", snap, c)
			}

			// Packets counted after the review are kept too.
			var want []string
			j := atStep("apply", func() error {
				h.edit(acl.IPv4, "-R FORWARD 3 -p gre -c 6000000000 900 -j ACCEPT")
				want = h.rules(acl.IPv4, "")
				return nil
			})
			if result, err := devices.Push(t.Context(), h.Target, h.reorder(acl.IPv4, "FORWARD", 2, 0, 3, 1), j); result != devices.Applied || err != nil {
				t.Fatalf("%s: %v", result, err)
			}
			i := slices.Index(want, "[1:100] -A FORWARD -p udp -m udp --dport 69 -j DROP")
			copy(want[i:], []string{want[i+2], want[i], want[i+3], want[i+1]})
			h.want(want)

			if strings.Contains(strings.Join(j.lines, "\n"), h.ssh.Password) {
				t.Error("the transcript holds the password")
			}
			if found, _ := filepath.Glob(h.ssh.Path("/run/home/*/pwned")); len(found) > 0 {
				t.Error("a comment was run as a command")
			}
		})
	}
}

func TestPushesOneChainAfterAnother(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.Root)
	h.useBash()
	h.edit(acl.IPv6, "[1:1] -A INPUT -s 2001:db8::1 -j DROP", "[2:2] -A INPUT -s 2001:db8::2 -j ACCEPT")
	for _, c := range []devices.Change{h.reorder(acl.IPv4, "$(reboot)", 1, 0), h.reorder(acl.IPv6, "INPUT", 1, 0)} {
		before := h.rules(c.From.Family, "-A "+c.From.Name)
		if result, err := devices.Push(t.Context(), h.Target, c, &journal{}); result != devices.Applied || err != nil {
			t.Fatalf("%s: %v", result, err)
		}
		if got := h.rules(c.From.Family, "-A "+c.From.Name); !slices.Equal(got, []string{before[1], before[0]}) {
			t.Errorf("got %q", got)
		}
	}
}

func TestKeepsThePolicyCounter(t *testing.T) {
	for _, backend := range []netlab.Backend{netlab.NFTables, netlab.Legacy} {
		t.Run(string(backend), func(t *testing.T) {
			t.Parallel()
			h := newHost(t, backend, netlab.Root)
			stray := acl.Packet{Src: netlab.ClientAddr, Dst: netlab.ServerAddr, Proto: 50, TTL: 9}
			if err := h.lab.Send(h.lab.Client, []acl.Packet{stray, stray}); err != nil {
				t.Fatal(err)
			}
			if result, err := devices.Push(t.Context(), h.Target, h.reorder(acl.IPv4, "FORWARD", 2, 0, 3, 1), &journal{}); result != devices.Applied || err != nil {
				t.Fatalf("%s: %v", result, err)
			}
			if dump, err := h.lab.Save(t.Context(), acl.IPv4); !strings.Contains(dump, ":FORWARD DROP [2:") {
				t.Errorf("%v after\n%s", err, dump)
			}
		})
	}
}

func TestEditAsTypedAndItsRollback(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.Root)
	c := h.rewrite("FORWARD", "ACCEPT", "-A FORWARD -p 47 -j ACCEPT", "# remark",
		"-A FORWARD -p tcp --dport ssh -m limit --limit 1/s -j LOG --log-level info", "-A FORWARD -m pkttype --pkt-type bcast -j REJECT")
	c.Save = true
	h.setProgram("netfilter-persistent", "echo read-only file system >&2; exit 1")
	result, err := devices.Push(t.Context(), h.Target, c, &journal{})
	if result != devices.Applied || err == nil || !strings.Contains(err.Error(), "will not survive a reboot") {
		t.Fatalf("%s: %v", result, err)
	}
	after := h.reorder(acl.IPv4, "FORWARD").From
	if got := h.rules(acl.IPv4, "-A FORWARD"); after.Default != acl.Permit || len(got) != 3 || !strings.HasPrefix(got[0], "[5000000000:300]") {
		t.Errorf("policy %s with %q", after.Default, got)
	}

	script, err := devices.Prepare(c)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := h.lab.Router.Run(t.Context(), "iptables-nft"+strings.TrimPrefix(strings.Join(script.Rollback, "\n"), "iptables"), "sh"); err != nil {
		t.Fatal(err)
	}
	if err := linux.Differs(h.reorder(acl.IPv4, "FORWARD").From, c.From); err != nil {
		t.Errorf("after the rollback script, %v", err)
	}
}

func TestSavesOnlyIfAsked(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.Root)
	h.setProgram("netfilter-persistent", `echo "$1" >>/run/saved; `+saveIPv4)
	for _, save := range []bool{false, true} {
		c := h.reorder(acl.IPv4, "web", 1, 0)
		c.Save = save
		if result, err := devices.Push(t.Context(), h.Target, c, &journal{}); result != devices.Applied || err != nil {
			t.Fatalf("%s: %v", result, err)
		}
	}
	if saved, err := os.ReadFile(h.ssh.Path("/run/saved")); string(saved) != "save\n" {
		t.Errorf("netfilter-persistent was given %q: %v", saved, err)
	}
}

func TestWarnsOfRulesInTheOtherBackend(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.ReadOnlyUser) // who may not run iptables-legacy-save
	if _, err := h.lab.Router.Run(t.Context(), "", "iptables-legacy", "-A", "FORWARD", "-j", "DROP"); err != nil {
		t.Fatal(err)
	}
	snap, err := devices.Pull(t.Context(), h.Target)
	if err != nil {
		t.Fatal(err)
	}
	if w := snap.Config.Warnings; len(w) != 1 || !strings.Contains(w[0].Message, "legacy") {
		t.Errorf("warnings: %+v", w)
	}
}

func TestMissingRights(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.ReadOnlyUser)
	before := h.rules(acl.IPv4, "")
	if id, err := devices.Probe(t.Context(), h.Target); err != nil || id.Hostname != "router" {
		t.Errorf("probed %+v: %v", id, err)
	}
	if result, err := devices.Push(t.Context(), h.Target, h.reorder(acl.IPv4, "web", 1, 0), &journal{}); result != devices.Untouched || !errors.Is(err, devices.ErrLogin) {
		t.Errorf("a push without the right: %s, %v", result, err)
	}
	h.want(before)

	h.Sudo = false
	if _, err := devices.Pull(t.Context(), h.Target); err == nil || !strings.Contains(err.Error(), "turn on sudo") {
		t.Errorf("a pull without sudo: %v", err)
	}
	h.Sudo, h.Login.Username, h.Login.Enable = true, netlab.PasswordUser, "not-the-password"
	if _, err := devices.Pull(t.Context(), h.Target); !errors.Is(err, devices.ErrLogin) || strings.Contains(err.Error(), h.Login.Enable) {
		t.Errorf("a pull with the wrong password: %v", err)
	}
}

// sudo-rs, which Ubuntu ships as sudo, has words of its own.
func TestWithSudoRS(t *testing.T) {
	t.Parallel()
	h := newHost(t, netlab.NFTables, netlab.PasswordUser)
	const sudo = `#!/bin/sh
{ said=$(/usr/bin/sudo "$@" 2>&1 >&3); } 3>&1 && exit
echo "$said" | sed 's/a password is required/interactive authentication is required/; s/.*incorrect password.*/sudo: Authentication failed, try again./' >&2
exit 1
`
	if err := os.WriteFile(h.ssh.Path("/usr/local/sbin/sudo"), []byte(sudo), 0o755); err != nil {
		t.Fatal(err)
	}
	if result, err := devices.Push(t.Context(), h.Target, h.reorder(acl.IPv4, "web", 1, 0), &journal{}); result != devices.Applied || err != nil {
		t.Errorf("%s: %v", result, err)
	}
	h.Login.Enable = "not-the-password"
	if _, err := devices.Pull(t.Context(), h.Target); !errors.Is(err, devices.ErrLogin) {
		t.Errorf("a wrong password would be tried again: %v", err)
	}
}

func TestPrepare(t *testing.T) {
	from := chainOf(t, ":INPUT ACCEPT", "-A INPUT -p udp -j DROP", "-A INPUT -p tcp -j ACCEPT")
	script, err := devices.Prepare(devices.Change{From: from, To: from.Reordered([]int{1, 0})})
	want := "iptables-restore -w 10 -c -n <<'EOF'\n*filter\n-F INPUT\n-A INPUT -p tcp -j ACCEPT\n-A INPUT -p udp -j DROP\nCOMMIT\nEOF"
	if got := strings.Join(script.Commands, "\n"); err != nil || got != want || !strings.Contains(strings.Join(script.Notes, " "), "reboot") {
		t.Errorf("got\n%s\nwith %q: %v", got, script.Notes, err)
	}

	forged := from.Reordered([]int{0})
	forged.Rules[0].Text += "\n-F OUTPUT"
	for reason, to := range map[string]*acl.List{
		"fail2ban manages":  chainOf(t, ":INPUT ACCEPT", "-A INPUT -j f2b-sshd"),
		"not understood":    chainOf(t, ":INPUT ACCEPT", "-A INPUT -m novel -j DROP"),
		"several addresses": chainOf(t, ":INPUT ACCEPT", "-A INPUT -s 192.0.2.1,192.0.2.9 -j DROP"),
		"policy of chain":   chainOf(t, ":INPUT -"),
		"not one line":      forged,
	} {
		_, err := devices.Prepare(devices.Change{From: from, To: to, Edit: true})
		if refusal, ok := errors.AsType[*devices.NotPushableError](err); !ok || !strings.Contains(refusal.Reason, reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}
