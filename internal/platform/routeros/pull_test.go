package routeros_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"aclopt/devices"
	"aclopt/internal/platform/platformtest"
)

const (
	printFilter = "exec /ip firewall filter print all without-paging"
	printStats  = "exec /ip firewall filter print all stats without-paging"
)

// The recording wraps rules, stops at a pager, and has log messages between and inside lines.
func TestPullGivesTheRulesOfTheExport(t *testing.T) {
	snap, err := devices.Pull(t.Context(), platformtest.NewReplay(t, "routeros", "pull.session").Start(t))
	if err != nil {
		t.Fatal(err)
	}
	c, export := snap.Config, parse(t, sample(t, "sample.rsc"))
	if snap.Hostname != "gw1" || snap.Uptime != 219*time.Hour+4*time.Minute+5*time.Second || !c.Whole || len(c.Warnings) > 0 || len(c.Lists) != len(export.Lists) {
		t.Errorf("the pull is %+v of %+v", snap, c)
	}
	for _, want := range export.Lists {
		for _, l := range c.Lists {
			static := slices.DeleteFunc(texts(l), func(text string) bool { return strings.Contains(text, "dummy") })
			if l.Name == want.Name && l.Family == want.Family && (!slices.Equal(static, texts(want)) || !l.Counted) {
				t.Errorf("%s is %q, want %q", l.Name, static, texts(want))
			}
		}
	}
	if l := list(t, c, "forward"); numbers(l) != "0 2 3 5 6 10 12" || hits(l) != "50048246 200000 200000 1000 100 800000 5000" {
		t.Errorf("rules %s have %s", numbers(l), hits(l))
	}
}

func TestPullWithoutTheIPv6Package(t *testing.T) {
	replay := platformtest.NewReplay(t, "routeros", "pull.session")
	for command := range replay.Answers {
		if strings.Contains(command, "/ipv6") {
			replay.Answers[command] = "bad command name firewall (line 1 column 7)\n"
		}
	}
	if snap, err := devices.Pull(t.Context(), replay.Start(t)); err != nil || len(snap.Config.Lists) != 4 {
		t.Errorf("%+v, %v", snap, err)
	}
}

func TestPullKeepsNoPartOfATable(t *testing.T) {
	cutAt := func(mark, end string) func(string) string {
		return func(answer string) string { return strings.Split(answer, mark)[0] + end }
	}
	says := func(text string) func(string) string { return func(string) string { return text } }
	for _, c := range []struct {
		command string
		answer  func(string) string
		want    string
	}{
		{printFilter, cutAt("12    chain", ""), "has 12 rules, but counters for 13"},
		{printFilter, cutAt(" 8    chain", ""), "cut short"},
		{printFilter, says(""), "has 0 rules"},
		{printFilter, says("not enough permissions (9)\n"), "needs the policies ssh and read"},
		{printFilter, says("% Invalid input\n"), "not a list of rules"},
		{printStats, cutAt("11    input", "interrupted\n"), "interrupted"},
		{printStats, func(answer string) string { return strings.Replace(answer, "icmp     drop", "icmp     jump", 1) }, "disagree"},
		{"exec /system identity print", says("sh: /system: not found\n"), "check that the device runs RouterOS"},
	} {
		replay := platformtest.NewReplay(t, "routeros", "pull.session")
		replay.Answers[c.command] = c.answer(replay.Answers[c.command])
		if _, err := devices.Pull(t.Context(), replay.Start(t)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v, want %q", err, c.want)
		}
	}
}
