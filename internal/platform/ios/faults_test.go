package ios_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/devices/sim"
)

// forEachCommand runs a test once for every command of an undisturbed push.
func forEachCommand(t *testing.T, list string, archive bool, test func(r *rig, at int)) {
	clean := newRig(t, list, archive)
	clean.expect(devices.Applied, nil)(clean.push())
	for at, command := range clean.sent() {
		t.Run(fmt.Sprint(list, "/archive=", archive, "/", at, " ", strings.ReplaceAll(command, "/", "_")), func(t *testing.T) {
			t.Parallel()
			test(newRig(t, list, archive), at)
		})
	}
}

func TestIOSPushSurvivesAFaultAtEveryCommand(t *testing.T) {
	faults := map[string]sim.Fault{"rejected": sim.Reject, "cut before": sim.CutBefore, "cut after": sim.CutAfter, "ignored": sim.Ignore}
	for name, fault := range faults {
		test := func(r *rig, at int) {
			r.disturb(func(n int, _ string) sim.Fault {
				if n == at {
					return fault
				}
				return sim.NoFault
			})
			result, err := r.push()
			r.checkSettled(result, err)
			if (err == nil) != (result == devices.Applied) {
				r.t.Errorf("result %s with error %v", result, err)
			}
		}
		t.Run(name, func(t *testing.T) {
			forEachCommand(t, "EDGE", true, test)
			forEachCommand(t, "101", false, test)
			forEachCommand(t, replacedEntry, true, test)
		})
	}
}

// killAt ends the caller as the device takes a command, and waits for the device.
func (r *rig) killAt(at int, fault sim.Fault, call func(context.Context)) (killed bool) {
	ctx, kill := context.WithCancel(r.t.Context())
	defer kill()
	ran := make(chan struct{})
	var once sync.Once
	r.SetHooks(sim.Hooks{
		Before: r.recording(func(n int, _ string) sim.Fault {
			if n != at {
				return sim.NoFault
			}
			kill()
			return fault
		}),
		After: func(command string) {
			if r.checkPolicy(command); ctx.Err() != nil {
				once.Do(func() { close(ran) })
			}
		},
	})
	call(ctx)
	if killed = ctx.Err() != nil; killed {
		<-ran
		if extra := r.sent()[at+1:]; len(extra) > 0 {
			r.t.Errorf("sent %q after the caller was gone", extra)
		}
	}
	r.disturb(nil)
	return killed
}

func TestIOSRecoverAfterACrashAtEveryCommand(t *testing.T) {
	test := func(r *rig, at int) {
		r.killAt(at, sim.CutAfter, func(ctx context.Context) { _, _ = devices.Push(ctx, r.target, r.change, r.journal) })
		result, err := r.recover()
		r.checkSettled(result, err)

		changes := len(r.changing())
		if again, err := r.recover(); again != result || err != nil || len(r.changing()) != changes {
			r.t.Errorf("a second Recover = %s, %v and sent %q; want %s and nothing", again, err, r.changing()[changes:], result)
		}
	}
	forEachCommand(t, "EDGE", true, test)
	forEachCommand(t, "EDGE6", false, test)
	forEachCommand(t, "SPARE", false, test)
	forEachCommand(t, crowdedHeading, false, test)
}

func TestIOSRecoverAfterTheTimerFiredOrAReload(t *testing.T) {
	test := func(r *rig, at int) {
		r.killAt(at, sim.CutAfter, func(ctx context.Context) { _, _ = devices.Push(ctx, r.target, r.change, r.journal) })
		if at%2 == 0 {
			r.Advance(3 * time.Hour)
		} else {
			r.Reload()
		}
		r.checkSettled(r.recover())
	}
	forEachCommand(t, "101", true, test)
	forEachCommand(t, replacedEntry, true, test)
}

func TestRecoverThatCannotLookDoesNotCallTheDeviceUntouched(t *testing.T) {
	r := newRig(t, "EDGE", true)
	r.crashAt("ip access-group ACLOPT")
	mistaken := r.target
	mistaken.Platform = acl.NXOS
	if result, err := devices.Recover(t.Context(), mistaken, r.change, r.journal.steps, r.journal); result != devices.Unknown || err == nil {
		t.Errorf("with the temporary list bound: %v, %v; want an unknown result and its cause", result, err)
	}
	if result, err := devices.Recover(t.Context(), mistaken, r.change, nil, r.journal); result != devices.Untouched || err == nil {
		t.Errorf("before any step: %v, %v; want an untouched device and the cause", result, err)
	}
}

func TestIOSRecoverSurvivesItsOwnCrash(t *testing.T) {
	for _, first := range []string{"ip access-group ACLOPT", "no ip access-list extended EDGE"} {
		for at, killed := 0, true; killed; at++ {
			t.Run(fmt.Sprint(first, "/", at), func(t *testing.T) {
				killed = false
				r := newRig(t, "EDGE", true)
				r.crashAt(first)
				killed = r.killAt(len(r.sent())+at, sim.CutAfter, func(ctx context.Context) {
					_, _ = devices.Recover(ctx, r.target, r.change, r.journal.steps, r.journal)
				})
				r.checkSettled(r.recover())
			})
		}
	}
}

func TestIOSPushStopsWhenTheJournalFails(t *testing.T) {
	clean := newRig(t, "EDGE", true)
	clean.expect(devices.Applied, nil)(clean.push())
	down := errors.New("the database is down")
	for at := range clean.journal.steps {
		r := newRig(t, "EDGE", true)
		sentBefore := -1
		r.journal.refuse = func(devices.Step) error {
			if len(r.journal.steps) != at || sentBefore >= 0 {
				return nil
			}
			sentBefore = len(r.sent())
			return down
		}
		if _, err := r.push(); !errors.Is(err, down) || len(r.sent()) != sentBefore {
			t.Errorf("step %d: error %v, and sent %q afterwards", at, err, r.sent()[sentBefore:])
		}
		r.checkSettled(r.recover())
	}
}

// A command that is always refused may leave the end to the timer, but no later.
func TestIOSPushWithACommandThatIsAlwaysRejected(t *testing.T) {
	clean := newRig(t, "EDGE", true)
	clean.expect(devices.Applied, nil)(clean.push())
	for _, banned := range slices.Compact(slices.Sorted(slices.Values(clean.changing()))) {
		t.Run(banned, func(t *testing.T) {
			r := newRig(t, "EDGE", true)
			r.disturb(func(_ int, command string) sim.Fault {
				if command == banned {
					return sim.Reject
				}
				return sim.NoFault
			})
			result, err := r.push()
			if err == nil || !strings.Contains(err.Error(), "Command authorization failed") {
				t.Errorf("error %v does not quote the device", err)
			}
			if result == devices.Unknown {
				r.Advance(time.Hour)
				result, err = r.recover()
			}
			r.checkSettled(result, err)
		})
	}
}

func TestIOSPushUndoesARebuildThatKeepsFailing(t *testing.T) {
	r := newRig(t, "EDGE", false)
	rebuilding, previous := false, ""
	r.disturb(func(_ int, command string) sim.Fault {
		rebuilding = rebuilding || command == "no ip access-list extended EDGE"
		first := previous == "ip access-list extended EDGE"
		if previous = command; rebuilding && first && strings.Contains(command, "udp") {
			return sim.Reject
		}
		return sim.NoFault
	})
	result, err := r.push()
	r.expect(devices.RolledBack, nil)(result, err)
	r.checkSettled(result, err)
}

func TestIOSPushWhenTheTimerFiresIntoIt(t *testing.T) {
	test := func(r *rig, at int) {
		// The command that is already on its way cannot be called back, so only the end is checked.
		r.SetHooks(sim.Hooks{Before: r.recording(func(n int, _ string) sim.Fault {
			if n == at {
				r.Advance(time.Hour)
			}
			return sim.NoFault
		})})
		r.checkSettled(r.push())
	}
	forEachCommand(t, "EDGE", true, test)
	forEachCommand(t, replacedEntry, true, test)
}

func TestIOSPushHeedsTheTimersWarning(t *testing.T) {
	forEachCommand(t, "EDGE6", true, func(r *rig, at int) {
		r.disturb(func(n int, _ string) sim.Fault {
			if n == at {
				r.Advance(10*time.Minute + 10*time.Second)
			}
			return sim.NoFault
		})
		result, err := r.push()
		r.expect(devices.Applied, nil)(result, err)
		r.checkSettled(result, err)
	})
}
