package report

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/internal/testenv"
)

func kindsOf(findings []Finding) string {
	var kinds []string
	for _, f := range findings {
		kinds = append(kinds, fmt.Sprint(f.Rule, " ", f.Kind))
	}
	return strings.Join(kinds, ", ")
}

func TestUnused(t *testing.T) {
	rules := []string{"permit tcp any any", "permit tcp any any eq www", "permit gre host 192.0.2.1 any"}
	for want, hits := range map[string][]uint64{"2 redundant, 3 unused": {5, 0, 0}, "2 redundant": {0, 0, 0}} {
		if got := kindsOf(Findings(t.Context(), iosList(t, hits, rules...), 0)); got != want {
			t.Errorf("hits %v: got %q, want %q", hits, got, want)
		}
	}
	f := Findings(t.Context(), iosList(t, []uint64{5, 0, 0}, rules...), 90*24*time.Hour+time.Hour)[1]
	if f.Severity != SeverityNote || !strings.Contains(f.Message, "in 90 days") || f.Line != 4 {
		t.Errorf("got %+v", f)
	}
}

func TestBindingFindings(t *testing.T) {
	config := parseConfig(t, `version 15.9
hostname r1
interface GigabitEthernet0/0
 ip access-group USED in
 ip access-group GONE out
ip access-list extended USED
 permit tcp any any
ipv6 access-list USED
 permit udp any any
end
`)
	audit := Check(t.Context(), config, 0)
	got := []string{kindsOf(audit.ACLs[0].Findings), kindsOf(audit.ACLs[1].Findings), kindsOf(audit.Findings)}
	if want := []string{"", "0 unbound", "0 missing-list"}; !slices.Equal(got, want) || audit.Findings[0].Line != 5 {
		t.Errorf("got %q and %+v, want %q", got, audit.Findings, want)
	}

	config.Whole = false
	if audit = Check(t.Context(), config, 0); len(audit.Findings)+len(audit.ACLs[1].Findings) > 0 {
		t.Errorf("part of a configuration cannot show these: %+v", audit)
	}
}

func TestCompare(t *testing.T) {
	before := iosList(t, nil, "permit gre any any", "permit udp any any", "deny tcp any any eq 22", "permit tcp any any")
	after := iosList(t, nil, "permit udp any any", "permit tcp any any", "permit esp any any", "permit gre any any")
	diff := Compare(t.Context(), before, after)
	if diff.Verdict != acl.Different || len(diff.Added) != 1 || diff.Added[0].Position != 3 || len(diff.Removed) != 1 || diff.Removed[0].Position != 3 ||
		!slices.Equal(diff.Moved, []Move{{1, 4, "", "permit gre any any"}}) {
		t.Errorf("got %+v", diff)
	}
	var got []string
	for _, d := range diff.Differences {
		packet := testenv.Must(acl.ParsePacket(d.Packet))(t)
		if before.First(&packet)+1 != d.Old.Rule || after.First(&packet)+1 != d.New.Rule {
			t.Errorf("the packet of %+v hits other rules", d)
		}
		got = append(got, d.Old.Outcome+" to "+d.New.Outcome)
	}
	if slices.Sort(got); !slices.Equal(got, []string{"deny to permit", "implicit deny to permit"}) {
		t.Errorf("differences %q", got)
	}
}

func TestTrace(t *testing.T) {
	list := iosList(t, nil, "deny tcp any any time-range NIGHT", "permit udp any any", "permit tcp any any eq www", "permit tcp any any")
	got := Trace(list, []int{0, 3, 2, 1}, testenv.Must(acl.ParsePacket("tcp 192.0.2.1 192.0.2.2:80"))(t))
	if got.Original.Rule != 3 || got.Original.Tests != 3 || got.Working.Rule != 4 || got.Working.Tests != 2 ||
		len(got.Notes) != 1 || !strings.Contains(got.Notes[0], "would match if time-range NIGHT is active") {
		t.Errorf("got %+v", got)
	}
	if got = Trace(list, nil, testenv.Must(acl.ParsePacket("gre 192.0.2.1 192.0.2.2"))(t)); got.Working.Match != (Match{Outcome: "implicit deny"}) || got.Working.Tests != 4 {
		t.Errorf("got %+v", got)
	}
	if got = Trace(list, nil, testenv.Must(acl.ParsePacket("gre 2001:db8::1 2001:db8::2"))(t)); got.Original.Outcome != "not filtered" {
		t.Errorf("got %+v", got)
	}
}

func TestSpeed(t *testing.T) {
	for _, tt := range []struct {
		list acl.List
		want Effect
	}{
		{acl.List{Platform: acl.Linux, Kind: acl.Chain}, EffectYes},
		{acl.List{Platform: acl.IOS, Kind: acl.Extended}, EffectDepends},
		{acl.List{Platform: acl.IOS, Kind: acl.Standard}, EffectNo},
		{acl.List{Platform: acl.NXOS, Kind: acl.Extended}, EffectNo},
		{acl.List{Platform: acl.ASA, Kind: acl.Extended}, EffectNo},
	} {
		if got := Speed(&tt.list); got.Effect != tt.want {
			t.Errorf("%s %s: got %+v", tt.list.Platform, tt.list.Kind, got)
		}
	}
}
