package iosxr_test

import (
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/platform/platformtest"
)

func TestFixedChassisIsCountedOnceWhereverItCounts(t *testing.T) {
	const (
		listing = "ipv4 access-list EDGE\n 10 deny tcp any any eq telnet\n 20 permit tcp any net-group WEB eq www"
		counted = listing + " (7 hw matches)\n"
		refused = "% Invalid input detected at '^' marker.\n"
	)
	for name, tc := range map[string]struct{ processor, card string }{
		"at an unlisted location":  {refused, counted},
		"processor shows no count": {listing + "\n", counted},
		"at the processor":         {counted, refused},
		"both names answer":        {counted, counted},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			device := platformtest.NewReplay(t, acl.IOSXR, "pull.session")
			device.Answers["show platform"] = "0/RP0/CPU0  NCS-5501-SE(Active)  IOS XR RUN  NSHUT\n0/RP0/NPU0  Slice  UP\n"
			device.Answers["show access-lists ipv4 EDGE hardware ingress location 0/RP0/CPU0"] = tc.processor
			device.Answers["show access-lists ipv4 EDGE hardware ingress location 0/0/CPU0"] = tc.card
			delete(device.Answers, "show access-lists ipv4 EDGE hardware egress location 0/1/CPU0")
			snap, err := devices.Pull(t.Context(), device.Start(t))
			if err != nil {
				t.Fatal(err)
			}
			l := snap.Config.Lists[slices.IndexFunc(snap.Config.Lists, func(l *acl.List) bool { return l.Name == "EDGE" })]
			if !l.Counted || l.Rules[1].Hits != 7 {
				t.Errorf("counted %t, with %d hits; want 7", l.Counted, l.Rules[1].Hits)
			}
		})
	}
}

func TestARefusalByAnInterfacesOwnCardIsNotSilent(t *testing.T) {
	for command, wantWarning := range map[string]bool{
		"show access-lists ipv4 EDGE hardware egress location 0/1/CPU0":  true,
		"show access-lists ipv4 EDGE hardware ingress location 0/0/CPU0": false, // the bundle may have no member there
	} {
		device := platformtest.NewReplay(t, acl.IOSXR, "pull.session")
		device.Answers[command] = "% Invalid input detected at '^' marker.\n"
		snap, err := devices.Pull(t.Context(), device.Start(t))
		if err != nil {
			t.Fatal(err)
		}
		warned := slices.ContainsFunc(snap.Config.Warnings, func(w acl.Warning) bool { return strings.Contains(w.Message, "the hits of list EDGE leave out") })
		if warned != wantWarning {
			t.Errorf("with %q refused, the warnings are %v", command, snap.Config.Warnings)
		}
	}
}
