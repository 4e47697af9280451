package cli

import (
	"strings"
	"testing"
)

func TestCheckPrintsFixes(t *testing.T) {
	const list = "ip access-list extended T\n permit tcp any any\n permit tcp any any eq www\n deny tcp any any eq 23\n"
	got := invoke(t, 1, list, "check", "-", "--format", "fix")
	assertHas(t, got.stdout, "! shadowed: ", "\nip access-list extended T\n no permit tcp any any eq www\nexit\n")
	assertHas(t, got.stderr, "apply 1 finding.")
	if ignored := invoke(t, 1, list, "check", "-", "--format", "fix", "--ignore", "redundant").stdout; strings.Contains(ignored, "\n no ") {
		t.Errorf("an ignored finding is applied:\n%s", ignored)
	}

	dir := t.TempDir()
	saveAs(t, dir, "a.cfg", "hostname a\n"+list)
	saveAs(t, dir, "b.cfg", "hostname b\nip access-list standard 5\n permit any\n"+strings.Replace(list, "www", "ftp", 1))
	both := invoke(t, 1, "", "check", dir, "--format", "fix")
	_, second, _ := strings.Cut(both.stdout, "ONLY on b.")
	assertHas(t, second, " no permit tcp any any eq ftp\n")
	assertHas(t, both.stderr, "for 2 devices")

	changed := invoke(t, 2, "Extended IP access list T\n 10 permit udp any any\n", "check", dir+"/a.cfg", "-", "--format", "fix")
	if assertHas(t, changed.stderr, "no commands are printed"); changed.stdout != "" {
		t.Errorf("inputs that disagree got commands:\n%s", changed.stdout)
	}

	baseline := dir + "/.accepted.json"
	invoke(t, 0, "", "check", dir, "--baseline", baseline, "--accept", "kept for the audit")
	accepted := invoke(t, 0, "", "check", dir, "--baseline", baseline, "--format", "fix")
	assertHas(t, accepted.stdout, "There is nothing to enter on a.", "audit")
	assertHas(t, accepted.stderr, "apply 0 findings.")
}

func TestFixWarnsOfOtherUsesOnlyWhereAListCanHaveThem(t *testing.T) {
	const caveat = "VPN"
	ios := "ip access-list extended T\n permit tcp any any\n permit tcp any any eq www\n"
	assertHas(t, invoke(t, 1, ios, "check", "-", "--format", "fix").stdout, caveat)

	const term = "set firewall family inet filter T term "
	junos := term + "a from protocol tcp\n" + term + "a then accept\n" + term + "b from protocol tcp\n" + term + "b then accept\n"
	got := invoke(t, 1, junos, "check", "-", "--format", "fix").stdout
	if assertHas(t, got, "delete firewall family inet filter T term b"); strings.Contains(got, caveat) {
		t.Errorf("a Junos filter is said to have other uses:\n%s", got)
	}
}

func TestMistakesOnTheCommandLineSayWhatToDo(t *testing.T) {
	assertHas(t, invoke(t, 2, "", "check", "--frob").stderr, "unknown flag: --frob; see aclopt check --help")
	assertHas(t, invoke(t, 2, "", "optimize", edgeShow, "--pin", "60").stderr, "not its sequence number")
}
