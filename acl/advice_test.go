package acl_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/acltest"
	"aclopt/internal/testenv"
)

// followSubsets follows all of a list's advice and then random parts of it, and
// counts the findings that it tried by kind.
func followSubsets(t *testing.T, name string, r *rand.Rand, l *acl.List, spell acl.Speller, tried map[acl.FindingKind]int) {
	t.Helper()
	advice := slices.DeleteFunc(acl.Analyze(t.Context(), l, spell), func(f acl.Finding) bool { return !f.Deletable() && f.Kind != acl.Mergeable })
	touched := map[int]bool{}
	for _, f := range advice {
		tried[f.Kind]++
		rules := []int{f.Rule}
		if f.Kind == acl.Mergeable {
			rules = append(rules, f.By...)
		}
		for _, i := range rules {
			if touched[i] {
				t.Errorf("%s: two findings would change rule %d", name, i+1)
			}
			touched[i] = true
		}
	}
	for round := range min(len(advice), 6) {
		subset := slices.DeleteFunc(slices.Clone(advice), func(acl.Finding) bool { return round > 0 && r.IntN(2) == 0 })
		after := acltest.Follow(l, subset...)
		if c := acl.Compare(t.Context(), l, after); c.Verdict != acl.Equivalent {
			t.Fatalf("%s: after following %s the lists are %+v", name, summary(subset), c)
		}
		for range 30 {
			if p := acltest.Packet(r, l); !slices.Equal(acltest.Fate(l, &p), acltest.Fate(after, &p)) {
				t.Fatalf("%s: following %s changes the fate of %v", name, summary(subset), p)
			}
		}
	}
}

func wantAllKindsTried(t *testing.T, tried map[acl.FindingKind]int) {
	t.Helper()
	t.Log(tried)
	for _, kind := range []acl.FindingKind{acl.Shadowed, acl.Redundant, acl.Removable, acl.Mergeable} {
		if tried[kind] < 10 {
			t.Errorf("only %d %s findings were tried", tried[kind], kind)
		}
	}
}

func TestAnySubsetOfTheAdviceKeepsThePolicy(t *testing.T) {
	t.Parallel()
	tried := map[acl.FindingKind]int{}
	eachRandomList(t, 120, func(seed int, r *rand.Rand, l *acl.List) {
		for range r.IntN(4) { // people repeat rules
			l.Rules = slices.Insert(l.Rules, r.IntN(len(l.Rules)+1), l.Rules[r.IntN(len(l.Rules))])
		}
		l.Counted = seed%4 == 0
		followSubsets(t, fmt.Sprint("seed ", seed), r, l, acltest.Spell, tried)
	})
	wantAllKindsTried(t, tried)
}

func TestAnySubsetOfTheAdviceKeepsThePolicyOfRealLists(t *testing.T) {
	t.Parallel()
	tried, r := map[acl.FindingKind]int{}, acltest.Rand(1)
	err := filepath.WalkDir(testenv.Shared(t, "corpus"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(path) == ".tsv" {
			return err
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		config, err := syntax.Parse(syntax.Options{}, syntax.Input{Name: path, Data: data})
		if errors.Is(err, syntax.ErrNoList) {
			return nil
		} else if err != nil {
			return err
		}
		for _, l := range config.Lists {
			followSubsets(t, path+" "+l.Name, r, l, syntax.Spell, tried)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	wantAllKindsTried(t, tried)
}

// wantAdvice checks a list's findings, and how many rules the boldest clean-up leaves.
func wantAdvice(t *testing.T, name string, l *acl.List, findings string, left int) {
	t.Helper()
	if got := summary(acl.Analyze(t.Context(), l, syntax.Spell)); got != findings {
		t.Errorf("%s:\n got %s\nwant %s", name, got, findings)
	}
	cleaned := acl.Clean(t.Context(), l, acl.CleanOptions{Shadowed: true, Spell: syntax.Spell})
	if len(cleaned.List.Rules) != left || cleaned.Reason != "" {
		t.Errorf("%s: the clean-up leaves %s (%s), want %d rules", name, texts(cleaned.List), cleaned.Reason, left)
	}
}

func TestAdviceRestsOnlyOnRulesThatStay(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, rules, want string
		left              int
	}{
		{"a repeat", "permit tcp any any eq 25; permit gre any any; permit tcp any any eq 25", "3 redundant by [1]", 2},
		{"three copies", "deny ip host 10.0.0.1 any; deny ip host 10.0.0.1 any; deny ip host 10.0.0.1 any", "2 redundant by [1]; 3 redundant by [1]", 1},
		{"a run of wider rules", "permit tcp host 10.0.0.9 any; permit tcp 10.0.0.0 0.0.0.255 any; permit tcp host 10.0.0.9 any; permit tcp 10.0.0.0 0.255.255.255 any",
			"1 removable by [4]; 2 removable by [4]; 3 redundant by [1]", 1},
		{"a later cover that is dead by several", "permit ip 10.0.0.0 0.0.0.3 any; permit tcp any any; permit ip 10.0.0.4 0.0.0.3 any; permit ip 10.0.0.0 0.0.0.7 any",
			"1 mergeable by [3] into permit ip 10.0.0.0 0.0.0.7 any; 4 redundant by [1 3]", 2},
		{"a deny behind a removable rule", "permit tcp host 10.0.0.1 any; permit ip host 10.0.0.1 any; deny tcp host 10.0.0.1 any; permit ip any any",
			"2 removable by [4]; 3 shadowed by [1]", 1},
		{"a removable rule is not merged", "permit tcp host 10.0.0.2 any; permit tcp host 10.0.0.3 any; permit ip host 10.0.0.3 any", "2 removable by [3]", 2},
	} {
		wantAdvice(t, tc.name, ios(t, tc.rules), tc.want, tc.left)
	}
}

func TestARuleCoveredWithItsOwnOutcomeIsNoError(t *testing.T) {
	t.Parallel()
	wantAdvice(t, "below loopback", chain(t, "ACCEPT", "-i lo -j ACCEPT; -s 10.1.0.0/16 -j DROP; -s 10.1.2.3 -j DROP; -s 10.1.2.3 -j DROP"),
		"3 redundant by [2]; 4 redundant by [3]", 2)
	wantAdvice(t, "below a bogon", ios(t, "deny ip 127.0.0.0 0.255.255.255 any; permit tcp any any; permit tcp any any eq 22"), "3 redundant by [2]", 2)

	found := acl.Analyze(t.Context(), ios(t, "10 deny tcp any any; 20 permit ip any any; 30 permit tcp host 10.0.0.1 any"), nil)
	if want := `None of them gets that outcome, though: rule 10 "deny tcp any any" comes before both.`; !strings.HasSuffix(found[0].Message, want) {
		t.Errorf("a permit that never takes effect is described as: %s", found[0].Message)
	}
}

func TestShadowedRulesBlameWhatAPersonWould(t *testing.T) {
	t.Parallel()
	const bogons = "deny ip 0.0.0.0 0.255.255.255 any; deny ip 10.0.0.0 0.255.255.255 any; deny ip 192.0.2.0 0.0.0.255 any; " +
		"deny ip 203.0.113.0 0.0.0.255 any; deny ip 224.0.0.0 31.255.255.255 any; "
	for _, tc := range []struct {
		list          *acl.List
		want, example string
	}{
		{ios(t, bogons+"deny tcp any any; permit tcp any any eq 22"), "7 shadowed by [6]", "11.0.0.65"},
		{ios(t, "permit tcp any any gt 0; deny ip any any log; deny tcp any any"), "3 shadowed by [1 2]", ":80"},
		{chain(t, "DROP", "-i lo -j ACCEPT; -m state --state ESTABLISHED,RELATED -j ACCEPT; -p tcp -j ACCEPT; -p tcp --dport 23 -j DROP"), "4 shadowed by [3]", ":23"},
		{ios(t, "deny ip 224.0.0.0 31.255.255.255 any; deny tcp any any eq 23; permit tcp any any neq 23; permit tcp any any"), "4 shadowed by [2 3]", "192.0.2.1"},
	} {
		found := slices.DeleteFunc(acl.Analyze(t.Context(), tc.list, nil), func(f acl.Finding) bool { return f.Kind != acl.Shadowed })
		if got := summary(found); got != tc.want || !strings.Contains(found[0].Example.String(), tc.example) {
			t.Errorf("%s:\n got %s: %+v\nwant %s, with %s", texts(tc.list), got, found, tc.want, tc.example)
		}
	}
}

func TestHitsOnADeadRuleStopTheAdvice(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, rules string
		hit         int
		want        string
		left        int
	}{
		{"shadowed", "permit ip any any; deny tcp any any", 1, "2 contradicted by [1]", 2},
		{"a repeat", "permit tcp any any; permit tcp any any", 1, "2 contradicted by [1]", 2},
		{"others under the same cover", "permit ip any any; permit ip any any; deny udp any any; deny tcp any any", 3,
			"2 redundant by [1] but kept; 3 shadowed by [1] but kept; 4 contradicted by [1]", 4},
		{"nothing is removable into the cover", "permit tcp host 10.0.0.1 any; permit tcp any any; deny tcp any any eq 22", 2, "3 contradicted by [2]", 3},
		{"the cover is not merged", "permit ip host 10.0.0.2 any; permit ip host 10.0.0.3 any; deny tcp host 10.0.0.3 any", 2, "3 contradicted by [2]", 3},
		{"other advice stands", "permit udp any any; permit udp any any; permit tcp any any; deny tcp any any", 3, "2 redundant by [1]; 4 contradicted by [3]", 3},
		{"fragments explain hits", "deny tcp any any eq 80; permit tcp any any eq 80", 1, "2 shadowed by [1] but for fragments", 2},
	} {
		l := ios(t, tc.rules)
		l.Counted, l.Rules[tc.hit].Hits = true, 7
		wantAdvice(t, tc.name, l, tc.want, tc.left)
		l.Rules[tc.hit].Hits, l.Rules[tc.hit].HitBefore = 0, true
		wantAdvice(t, tc.name+", earlier", l, tc.want, tc.left)
	}
}

func TestPurposeAndOwnerLimitTheAdvice(t *testing.T) {
	t.Parallel()
	const rules = "permit ip host 10.0.0.2 any; permit ip host 10.0.0.3 any; permit ip host 10.0.0.2 any; " +
		"deny tcp host 10.0.0.3 any; permit udp host 10.0.1.1 any; permit udp any any"
	const deadOnly = "3 redundant by [1]; 4 shadowed by [2] but kept"
	for _, tc := range []struct {
		purpose acl.Purpose
		want    string
		left    int
	}{
		{acl.ForFiltering, "1 mergeable by [2] into permit ip 10.0.0.2 0.0.0.1 any; 3 redundant by [1]; 4 shadowed by [2]; 5 removable by [6]", 2},
		{acl.ForNAT, deadOnly, 5}, {acl.ForRouting, deadOnly, 5}, {acl.ForOther, deadOnly, 5},
		{acl.ForCrypto, "3 redundant by [1]", 5}, {acl.ForSplitTunnel, "3 redundant by [1]", 5}, {acl.ForClientFirewall, "3 redundant by [1]", 5},
	} {
		l := ios(t, rules)
		l.Purpose = tc.purpose
		wantAdvice(t, string(tc.purpose), l, tc.want, tc.left)
	}

	l := ios(t, rules)
	l.ReadOnly = "per-user"
	wantAdvice(t, "the device's own", l, "", 6)
	l = chain(t, "DROP", "-s 10.0.0.2 -j DROP; -s 10.0.0.3 -j DROP; -s 10.0.0.2 -j DROP")
	l.ReadOnly = "fail2ban"
	wantAdvice(t, "a managed chain", l, "3 redundant by [1] but kept", 3)
}

func TestMergesLoseNothingThatAPersonWrote(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		list *acl.List
		want string
		left int
	}{
		"port names":   {ios(t, "permit tcp any any eq ftp-data; permit tcp any any eq ftp"), "", 2},
		"two remarks":  {ios(t, "remark a; permit ip host 10.0.0.2 any; remark b; permit ip host 10.0.0.3 any"), "", 2},
		"one remark":   {ios(t, "remark a; permit ip host 10.0.0.2 any; permit ip host 10.0.0.3 any"), "1 mergeable by [2] into permit ip 10.0.0.2 0.0.0.1 any", 1},
		"moved remark": {ios(t, "remark a; permit ip host 10.0.0.2 any; deny tcp host 10.0.0.3 any; permit ip host 10.0.0.3 any"), "", 3},
		"shared names": {ios(t, "permit tcp host 10.0.0.2 any eq www; permit tcp host 10.0.0.3 any eq www"),
			"1 mergeable by [2] into permit tcp 10.0.0.2 0.0.0.1 any eq www", 1},
		"two comments": {chain(t, "DROP", "-s 10.0.0.2 -m comment --comment 100 -j ACCEPT; -s 10.0.0.3 -m comment --comment 101 -j ACCEPT"), "", 2},
		"one comment":  {chain(t, "DROP", "-s 10.0.0.2 -j ACCEPT; -s 10.0.0.3 -m comment --comment 101 -j ACCEPT"), "", 2},
		"equal comments": {chain(t, "DROP", "-s 10.0.0.2 -m comment --comment db -j ACCEPT; -s 10.0.0.3 -m comment --comment db -j ACCEPT"),
			"1 mergeable by [2] into -A INPUT -s 10.0.0.2/31 -m comment --comment db -j ACCEPT", 1},
	} {
		wantAdvice(t, name, tc.list, tc.want, tc.left)
	}
}

func TestCleanNeverPutsEqualRemarksOnOneEntry(t *testing.T) {
	t.Parallel()
	l := ios(t, "remark ---; remark web; permit tcp any any; remark ---; remark old; permit tcp any any; remark ---; remark old; permit tcp any any; "+
		"remark ---; remark dns; permit udp any any")
	got := acl.Clean(t.Context(), l, acl.CleanOptions{}).List
	if want := []string{"old", "---", "dns"}; len(got.Rules) != 2 || !slices.Equal(got.Rules[1].Remarks, want) {
		t.Errorf("got %+v, want the remarks %q on rule 2", got.Rules, want)
	}
}

func TestMessagesNameRulesAsTheDeviceDoes(t *testing.T) {
	t.Parallel()
	for rules, want := range map[string]string{
		"15 permit tcp any any; 40 permit tcp any any": `Rule 40 "permit tcp any any" is redundant: it repeats rule 15.`,
		"permit tcp any any; permit tcp any any":       `Rule "permit tcp any any" is redundant: it repeats an earlier rule.`,
		"15 permit ip any any; 40 permit tcp any any":  `Rule 40 "permit tcp any any" is redundant: rule 15 "permit ip any any" matches all of its packets first, with the same outcome, "permit".`,
	} {
		if got := acl.Analyze(t.Context(), ios(t, rules), nil); len(got) != 1 || got[0].Message != want {
			t.Errorf("got %+v\nwant %s", got, want)
		}
	}
}

func TestHitsThatOnlyFragmentsCouldExplainAreMentioned(t *testing.T) {
	t.Parallel()
	l := ios(t, "deny tcp any any eq 80; permit tcp any any eq 80")
	l.Counted, l.Rules[1].Hits = true, 5000
	if got := acl.Analyze(t.Context(), l, nil); !strings.Contains(got[0].Message, "It has 5,000 hits") {
		t.Errorf("got %+v", got)
	}
}
