//go:build linux

package linux_test

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/netlab"
	"aclopt/internal/testenv"
)

// wantPull checks that each rule comes once, in the named chain, and what the one warning says.
func (h *host) wantPull(warning string, rules ...string) *acl.Config {
	h.t.Helper()
	config := h.pull()
	if got := names(config); !slices.Equal(got, rules) {
		h.t.Errorf("the rules are in %q, want %q", got, rules)
	}
	warned := len(config.Warnings) == 1 && strings.Contains(config.Warnings[0].Message, warning)
	if (warning == "" && len(config.Warnings) > 0) || (warning != "" && !warned) {
		h.t.Errorf("the warnings are %v, want %q", config.Warnings, warning)
	}
	return config
}

func (h *host) restoreWith(program, dump string) {
	h.t.Helper()
	testenv.Must(h.lab.Router.Run(h.t.Context(), dump, program, "-n"))(h.t)
}

const (
	oneDrop     = "*filter\n-A INPUT -p gre -j DROP\nCOMMIT\n"
	nativeInput = "add table inet f; add chain inet f input { type filter hook input priority 0; }; add rule inet f input tcp dport 5 drop"
)

func TestPullShowsEachRuleOnce(t *testing.T) {
	t.Parallel()
	h := newNativeHost(t, netlab.SudoUser, nativeInput)
	if c := h.wantPull("", "inet/f/input"); len(c.Lists) != 1 || !c.Whole {
		t.Errorf("%d lists, whole: %t; iptables has no table here", len(c.Lists), c.Whole)
	}

	// Both programs keep chains in "ip filter", and a native table has iptables' name for nat.
	h.restoreWith("iptables-nft-restore", "*filter\n:spare -\n-A INPUT -p gre -j DROP\n-A spare -m recent --set\nCOMMIT\n")
	h.nft(`table ip filter {
		chain web { tcp dport 80 accept; }
		chain input { type filter hook input priority 5; jump web; }
	}
	table ip nat { chain post { type nat hook postrouting priority 100; oifname "nowhere" masquerade; }
	}`)
	h.restoreWith("iptables-legacy-restore", oneDrop+"*raw\nCOMMIT\n")
	c := h.wantPull("", "INPUT", "inet/f/input", "ip/filter/input", "ip/filter/web", "ip/nat/post", "legacy-filter/INPUT", "spare")
	if slices.ContainsFunc(c.Rulesets, func(rs *acl.Ruleset) bool { return rs.Name == "legacy-raw" || rs.Name == "nat" }) {
		t.Errorf("there are %d rulesets, and one is empty", len(c.Rulesets))
	}

	// iptables-save gives up on a table with a rule that it cannot print.
	h.nft("flush ruleset; add table ip filter; add chain ip filter INPUT { type filter hook input priority 0; }; add rule ip filter INPUT ct state new tcp dport { 1, 5 } drop")
	h.wantPull("", "ip/filter/INPUT", "legacy-filter/INPUT")
}

func TestPullReadsWithNFTWhatIptablesPrintsWrongly(t *testing.T) {
	t.Parallel()
	h := newEmptyHost(t, netlab.NFTables, netlab.Root)
	const own = "*filter\n-A INPUT -s 192.0.2.0/24 -d 192.0.2.1 -p tcp --sport 1:9 ! --dport 2:5 --syn -m ttl --ttl-gt 3 -j DROP\n" +
		"-A INPUT -p udp --sport 7 --dport 7 -j DROP\n-A INPUT -p icmp --icmp-type 3/1 -m iprange --src-range 192.0.2.4-192.0.2.9 -j DROP\nCOMMIT\n"
	h.restoreWith("iptables-nft-restore", own)
	h.nft("add rule ip filter INPUT tcp dport 23 drop") // this one is printed as it is
	h.wantPull("", "INPUT", "INPUT", "INPUT", "INPUT")

	const rule = "tcp dport { 23, 445 } drop"
	h.nft("flush chain ip filter INPUT; add rule ip filter INPUT " + rule)
	c := h.wantPull("iptables-save prints wrongly", "ip/filter/INPUT")
	if got := stored(t, c, "ip/filter/INPUT").Rules[0].Text; got != rule {
		t.Errorf("the rule is read as %s", got)
	}
}

func TestPullOfALegacyHostFindsTheOtherFirewalls(t *testing.T) {
	t.Parallel()
	h := newEmptyHost(t, netlab.Legacy, netlab.Root)
	h.restoreWith("iptables-legacy-restore", oneDrop)
	h.restoreWith("iptables-nft-restore", oneDrop)
	h.nft(nativeInput)
	h.wantPull("", "INPUT", "inet/f/input", "ip/filter/INPUT")

	// As when the listing is over the limit, or takes too long.
	h.setProgram("nft", dropSession)
	if c := h.wantPull("connection was lost", "INPUT"); c.Hostname != "router" {
		t.Errorf("the host is called %q", c.Hostname)
	}
}

func TestPullDoesWithoutEitherProgram(t *testing.T) {
	t.Parallel()
	h := newNativeHost(t, netlab.SudoUser, nativeInput)
	h.restoreWith("iptables-nft-restore", oneDrop)

	// The first release's sudoers lines do not name nft.
	sudoers := h.ssh.Path("/etc/sudoers")
	allowed := testenv.Must(os.ReadFile(sudoers))(t)
	testenv.Check(t, os.WriteFile(sudoers, []byte(strings.ReplaceAll(string(allowed), ", ACLOPT_NFT_PULL", "")), 0o440))
	if c := h.wantPull("sudo does not allow nft", "INPUT"); !slices.Contains(c.UnreadTables, acl.AnyFamily) {
		t.Errorf("a stored inet table would be taken for gone: %v", c.UnreadTables)
	}
	testenv.Check(t, os.WriteFile(sudoers, allowed, 0o440))

	h.setProgram("iptables-save", "echo broken >&2; exit 1")
	h.wantPull("broken", "inet/f/input")

	testenv.Check(t, h.ssh.Uninstall(t.Context(), "iptables-save"))
	h.wantPull("", "inet/f/input", "ip/filter/INPUT")
	h.Sudo = false
	if _, err := devices.Probe(t.Context(), h.Target); err == nil || !strings.Contains(err.Error(), "turn on sudo") {
		t.Errorf("without sudo: %v", err)
	}
	h.Sudo, h.Login.Username, h.Login.Enable = true, netlab.PasswordUser, "wrong"
	if _, err := devices.Pull(t.Context(), h.Target); !errors.Is(err, devices.ErrLogin) {
		t.Errorf("with a wrong password: %v", err)
	}
	h.Login.Enable = ""

	testenv.Check(t, h.ssh.Uninstall(t.Context(), "nft"))
	if _, err := devices.Pull(t.Context(), h.Target); err == nil || !strings.Contains(err.Error(), "neither nft nor iptables-save") {
		t.Errorf("with neither program: %v", err)
	}
	h.setProgram("iptables-save", `exec iptables-nft-save "$@"`)
	h.wantPull("", "INPUT")
}
