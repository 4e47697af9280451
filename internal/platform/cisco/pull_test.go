package cisco_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/platform/cisco"
	"aclopt/internal/platform/platformtest"
)

const (
	longHostname  = "distribution-switch-building-7"
	showPrivilege = "show privilege"
)

func newReplay(t *testing.T, name acl.Platform) *platformtest.Replay {
	t.Helper()
	return platformtest.NewReplay(t, name, "pull.session")
}

func TestPullEachPlatform(t *testing.T) {
	for platform, advice := range map[acl.Platform]string{
		acl.IOS: "", acl.ASA: "", acl.NXOS: "statistics per-entry", acl.IOSXR: "hardware-count", acl.EOS: "counters per-entry",
	} {
		t.Run(string(platform), func(t *testing.T) {
			t.Parallel()
			device := newReplay(t, platform)
			target := device.Start(t)
			snap, err := devices.Pull(t.Context(), target)
			if err != nil {
				t.Fatal(err)
			}
			want := devices.Identity{Hostname: longHostname, HostKey: target.HostKey}
			if snap.Identity != want || snap.Uptime != 9*24*time.Hour+3*time.Hour+4*time.Minute || !snap.Config.Whole {
				t.Errorf("identity %+v, uptime %s, whole %t", snap.Identity, snap.Uptime, snap.Config.Whole)
			}
			checkReplayedList(t, snap.Config)
			if w := snap.Config.Warnings; (advice == "" && len(w) > 0) ||
				(advice != "" && (len(w) != 1 || !strings.Contains(w[0].Message, "QUIET") || !strings.Contains(w[0].Message, advice))) {
				t.Errorf("warnings %v; want advice on %q", w, advice)
			}
			for len(device.Received) > 0 {
				if verb, _, _ := strings.Cut(<-device.Received, " "); !slices.Contains([]string{"", "enable", "terminal", "show"}, verb) {
					t.Errorf("a pull sent %q", verb)
				}
			}
			if id, err := devices.Probe(t.Context(), target); id != want || err != nil {
				t.Errorf("Probe = %+v, %v", id, err)
			}
		})
	}
}

func checkReplayedList(t *testing.T, config *acl.Config) {
	t.Helper()
	dump := fmt.Sprintf("%+v", *config)
	for _, l := range config.Lists {
		dump += fmt.Sprintf("\n%+v", *l)
	}
	i := slices.IndexFunc(config.Lists, func(l *acl.List) bool { return l.Name == "EDGE" })
	if i < 0 || len(config.Lists[i].Rules) != 2 || strings.Contains(dump, "s3cret") {
		t.Fatal(dump)
	}
	l := config.Lists[i]
	web, _ := acl.ParsePacket("tcp 198.51.100.1:1024 192.0.2.80:80")
	other, _ := acl.ParsePacket("tcp 198.51.100.1:1024 192.0.2.99:80")
	bindings := config.BindingsOf(l)
	if !l.Counted || l.Rules[0].Hits != 1 || l.Rules[1].Hits != 5_000_000_000 || !slices.Equal(l.Rules[0].Remarks, []string{"ticket #"}) ||
		l.First(&web) != 1 || l.First(&other) != -1 || len(bindings) == 0 || bindings[0].Use != acl.UseFilter || bindings[0].Direction != "in" {
		t.Error(dump)
	}
}

func TestPullFromIOSXE(t *testing.T) {
	device := platformtest.NewReplay(t, acl.IOS, "pull.session", "iosxe.session")
	snap, err := devices.Pull(t.Context(), device.Start(t))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, l := range snap.Config.Lists {
		if l.ReadOnly != "" {
			continue
		}
		text := fmt.Sprintf("%s used %d:", l.Name, len(snap.Config.BindingsOf(l)))
		for _, r := range l.Rules {
			text += fmt.Sprint(" ", r.Remarks, r.Hits, r.Problem)
		}
		got = append(got, fmt.Sprint(text, " ", l.Trailing))
	}
	want := []string{"10 used 1: [staff] 1 [] 2 [] 3 []", "101 used 1: [one two] 1 [] 2 [] 3 [last]", "EMPTY used 0: []", "SIX used 1: [first] 1 [] 2 []"}
	if !slices.Equal(got, want) || snap.Uptime != 365*24*time.Hour+time.Minute || len(snap.Config.Warnings) > 0 {
		t.Errorf("lists %q, uptime %s, warnings %v", got, snap.Uptime, snap.Config.Warnings)
	}
}

func TestPullRefusesWhatItCannotTrust(t *testing.T) {
	replace := func(command, old, text string) func(*platformtest.Replay) {
		return func(r *platformtest.Replay) { r.Answers[command] = strings.Replace(r.Answers[command], old, text, 1) }
	}
	for want, spoil := range map[string]func(*platformtest.Replay){
		"pages its output":     func(r *platformtest.Replay) { r.Answers[cisco.ShowConfig] = "version 17.9\n --More-- <pause><cut>" },
		"cut short":            replace(cisco.ShowConfig, "\nend\n", "\n"),
		"connection was lost":  replace(cisco.ShowConfig, "snmp-server", "<cut>"),
		"disagree":             replace("show access-lists", "eq www", "eq 443"),
		"but not in":           func(r *platformtest.Replay) { r.Answers["show access-lists"] = "" },
		"may run that command": func(r *platformtest.Replay) { r.Answers[cisco.ShowConfig] = "Command authorization failed.\n" },
		"terminal length 0":    func(r *platformtest.Replay) { delete(r.Answers, "terminal length 0") },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			device := newReplay(t, acl.IOS)
			spoil(device)
			if _, err := devices.Pull(t.Context(), device.Start(t)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("error %v", err)
			}
		})
	}
}

func TestPullWhenALogMessageBuriesTheFirstPrompt(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Greeting = longHostname + "#\n*Mar  1 00:01:02.123: %SEC_LOGIN-5-LOGIN_SUCCESS: Login Success\n"
	if _, err := devices.Pull(t.Context(), device.Start(t)); err != nil {
		t.Error(err)
	}
}

func TestPullFromAReleaseThatListsIPv6Apart(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Answers[cisco.ShowConfig] = strings.Replace(device.Answers[cisco.ShowConfig], "snmp-server", "ipv6 access-list SIX\n permit ipv6 any any\nsnmp-server", 1)
	device.Answers["show ipv6 access-list"] = "IPv6 access list SIX\n    permit ipv6 any any (6 matches) sequence 10\n"
	snap, err := devices.Pull(t.Context(), device.Start(t))
	if err != nil {
		t.Fatal(err)
	}
	if checkReplayedList(t, snap.Config); snap.Config.Lists[1].Rules[0].Hits != 6 {
		t.Errorf("%+v", snap.Config.Lists[1])
	}
}

func TestPullSaysWhenTheAccountSeesTooLittle(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Answers[showPrivilege] = "Current privilege level is 5\n"
	delete(device.Answers, "show version")
	snap, err := devices.Pull(t.Context(), device.Start(t))
	if err != nil {
		t.Fatal(err)
	}
	if snap.Config.Whole || len(snap.Config.Warnings) != 1 || snap.Uptime != 0 {
		t.Errorf("whole %t, warnings %v, uptime %s", snap.Config.Whole, snap.Config.Warnings, snap.Uptime)
	}
}

func TestPullGivesUpOnADeviceWithoutAPrompt(t *testing.T) {
	device := newReplay(t, acl.IOS)
	// The greeting looks like a prompt, so the pull answers it, and that is the signal to cancel.
	device.Greeting, device.Prompt = "Authorised-use-only#", "ops@host:~# $ "
	target := device.Start(t)

	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-device.Received
		cancel()
	}()
	if _, err := devices.Pull(ctx, target); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	target.Timeout = 300 * time.Millisecond
	if _, err := devices.Pull(t.Context(), target); err == nil || !strings.Contains(err.Error(), "time") {
		t.Errorf("timed out: %v", err)
	}
}

func TestSnapshotDoesNotHoldOnToTheConfiguration(t *testing.T) {
	const padding = 4 << 20
	device := newReplay(t, acl.IOS)
	line := "! " + strings.Repeat("s3cret", 170) + "\n"
	device.Answers[cisco.ShowConfig] = strings.Replace(device.Answers[cisco.ShowConfig], "!\n", strings.Repeat(line, padding/len(line)), 1)
	snap, err := devices.Pull(t.Context(), device.Start(t))
	if err != nil {
		t.Fatal(err)
	}
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	heap() // lets the server's side of the connection go
	with := heap()
	runtime.KeepAlive(snap)
	if held := with - heap(); held > padding/2 {
		t.Errorf("the snapshot holds %d bytes", held)
	}
}

func TestPullNamesThePlatformThatItFinds(t *testing.T) {
	for chosen, actual := range map[acl.Platform]acl.Platform{acl.IOS: acl.IOSXR, acl.NXOS: acl.IOS, acl.IOSXR: acl.EOS, acl.EOS: acl.NXOS} {
		target := newReplay(t, actual).Start(t)
		target.Platform = chosen
		if _, err := devices.Pull(t.Context(), target); err == nil || !strings.Contains(err.Error(), "platform to "+string(actual)) {
			t.Errorf("%s taken for %s: %v", actual, chosen, err)
		}
	}
}

func TestPullEnablesFromAMiddlingPrivilege(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Unprivileged = &platformtest.Mode{Prompt: device.Prompt, Answers: map[string]string{showPrivilege: "Current privilege level is 7\n"}}
	target := device.Start(t)
	if snap, err := devices.Pull(t.Context(), target); err != nil || !snap.Config.Whole {
		t.Errorf("error %v", err)
	}
	target.Login.Enable = "s3cret-wrong"
	if _, err := devices.Pull(t.Context(), target); !errors.Is(err, devices.ErrLogin) {
		t.Errorf("a wrong secret: %v", err)
	}
}

func TestPullWarnsInsideAParserView(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Answers[showPrivilege] = "Currently in View Context with view 'audit'\n"
	if snap, err := devices.Pull(t.Context(), device.Start(t)); err != nil || snap.Config.Whole {
		t.Errorf("taken for the whole configuration; error %v", err)
	}
}

func TestPullQuotesWhatCameInsteadOfAPrompt(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Greeting = "% Authorization failed.\n<cut>"
	if _, err := devices.Pull(t.Context(), device.Start(t)); err == nil || !strings.Contains(err.Error(), "% Authorization failed.") {
		t.Errorf("error %v", err)
	}
}

func TestPullFromADeviceThatDropsKeysTypedIntoItsBanner(t *testing.T) {
	device := newReplay(t, acl.IOS)
	device.Greeting = "Property of <example>"
	target := device.Start(t)
	if _, err := devices.Pull(t.Context(), target); err != nil {
		t.Error(err)
	}
}
