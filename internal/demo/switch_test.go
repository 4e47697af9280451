package demo_test

import (
	"slices"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/demo"
	"aclopt/internal/report"
	"aclopt/internal/testenv"
)

func TestSwitchMatchesInHardwareAndHasFindings(t *testing.T) {
	nexus := testenv.Must(demo.StartSwitch(t.TempDir()))(t)
	defer nexus.Close()
	snap := testenv.Must(devices.Pull(t.Context(), nexus.Target))(t)
	if snap.Hostname != nexus.Name || snap.Uptime == 0 || len(snap.Config.Warnings) > 0 {
		t.Errorf("%s has run for %v, with the warnings %v", snap.Hostname, snap.Uptime, snap.Config.Warnings)
	}
	databases := snap.Config.Lists[0]
	if speed := report.Speed(databases); speed.Effect != report.EffectNo || !databases.Counted {
		t.Errorf("%s: counted is %v, and the speed %+v", databases.Name, databases.Counted, speed)
	}
	findings := acl.Analyze(t.Context(), databases, syntax.Spell)
	for _, kind := range []acl.FindingKind{acl.Shadowed, acl.Redundant, acl.Mergeable} {
		if !slices.ContainsFunc(findings, func(f acl.Finding) bool { return f.Kind == kind }) {
			t.Errorf("%s has no %s rule", databases.Name, kind)
		}
	}
}
