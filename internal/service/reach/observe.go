package reach

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"aclopt/devices"
	"aclopt/internal/expect"
	"aclopt/internal/human"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Verdict is an expectation with its outcome on one list.
type Verdict struct {
	expect.Expectation
	Outcome
}

// Title returns what people call the expectation.
func (v Verdict) Title() string { return cmp.Or(v.Reason, v.Text) }

// twinIn returns the verdict on the same expectation and list, whatever its line is there.
func (v Verdict) twinIn(others []Verdict) (Verdict, bool) {
	at := slices.IndexFunc(others, func(o Verdict) bool { return o.Text == v.Text && o.ListID == v.ListID })
	if at < 0 {
		return Verdict{}, false
	}
	return others[at], true
}

// concerning returns the expectations that are about a device.
func concerning(all []expect.Expectation, d *store.Device) []expect.Expectation {
	return slices.DeleteFunc(slices.Clone(all), func(e expect.Expectation) bool { return !e.Concerns(d.Name, cmp.Or(d.Hostname, d.Name)) })
}

func verdictsOf(ctx context.Context, expectations []expect.Expectation, deviceID int64, d parsedDevice) []Verdict {
	verdicts := []Verdict{}
	for _, e := range expectations {
		for _, o := range e.Test(ctx, d.Device) {
			v := Verdict{e, Outcome{Outcome: o, DeviceID: deviceID, ListID: d.idOf(o.List, o.Family)}}
			if o.Position > 0 {
				v.RuleListID = d.idOf(cmp.Or(o.Chain, o.List), o.Family)
			}
			verdicts = append(verdicts, v)
		}
	}
	return verdicts
}

func (s *Expectations) observePull(ctx context.Context, tx store.Tx, d *store.Device, snap *devices.Snapshot) error {
	if err := keepSession(ctx, tx, d, snap.Session); err != nil {
		return err
	}
	pulled := *d
	pulled.Hostname = cmp.Or(snap.Hostname, d.Hostname)
	return s.testDevice(ctx, tx, &pulled)
}

// testDevice tests the expectations on a locked device's stored lists, and announces what has changed.
func (s *Expectations) testDevice(ctx context.Context, tx store.Tx, d *store.Device) error {
	text, expectations, err := s.current(ctx, tx.Queries)
	if err != nil || text.Revision == 0 {
		return err
	}
	expectations = concerning(expectations, d)
	stored := storedDevice{Device: d}
	if len(expectations) > 0 {
		if stored, err = readDevice(ctx, tx.Queries, d); err != nil {
			return err
		}
	}
	test := store.ExpectationTest{DeviceID: d.ID, Revision: text.Revision, Basis: stored.digest(s.now())}
	last, err := tx.ExpectationTest(ctx, d.ID)
	var before []Verdict
	switch {
	case errors.Is(err, store.ErrNotFound):
	case err != nil, last.Revision == test.Revision && bytes.Equal(last.Basis, test.Basis):
		return err
	default:
		if err := json.Unmarshal(last.Outcomes, &before); err != nil {
			return err
		}
	}

	verdicts := verdictsOf(ctx, expectations, d.ID, stored.parse(func(l *store.List) bool {
		return slices.ContainsFunc(expectations, func(e expect.Expectation) bool { return e.NamesList(l.Name) })
	}))
	lines := map[expect.State][]int{}
	for _, v := range verdicts {
		lines[v.State] = slices.Compact(append(lines[v.State], v.Line))
	}
	test.Holding, test.Undecided, test.Broken = lines[expect.Holds], lines[expect.Undecided], lines[expect.Broken]
	if test.Outcomes, err = json.Marshal(verdicts); err != nil {
		return err
	}
	if err := cmp.Or(ctx.Err(), tx.KeepExpectationTest(ctx, &test)); err != nil {
		return err
	}
	failing, restored := news(before, verdicts, expectations)
	return errors.Join(
		s.announce(ctx, tx, d, notify.EventExpectationBroken, failing),
		s.announce(ctx, tx, d, notify.EventExpectationRestored, restored),
	)
}

// digest stands for all that a test of the device rests on. It changes every day too, so
// that a newer release's reading of the same text is soon used.
func (d storedDevice) digest(now time.Time) []byte {
	h := sha256.New()
	fmt.Fprintf(h, "%q %q %t %s\n", d.Name, d.Hostname, d.Whole, now.Format(time.DateOnly))
	for _, l := range d.lists {
		fmt.Fprintln(h, l.ID, l.SnapshotID, l.text.Bindings, l.RuleNumbers)
	}
	return h.Sum(nil)
}

// news returns the verdicts that have begun to fail or have changed their way of failing, and
// those that hold again. An expectation whose list has gone fails as unmatched.
func news(before, after []Verdict, expectations []expect.Expectation) (failing, restored []Verdict) {
	for _, v := range after {
		switch old, known := v.twinIn(before); {
		case known && old.State == v.State:
		case v.State != expect.Holds:
			failing = append(failing, v)
		case known:
			restored = append(restored, v)
		}
	}
	for _, old := range before {
		stillExpected := slices.ContainsFunc(expectations, func(e expect.Expectation) bool { return e.Text == old.Text })
		if _, tested := old.twinIn(after); stillExpected && !tested {
			old.State, old.Message = expect.Unmatched, "The list is gone, or the traffic no longer enters it."
			failing = append(failing, old)
		}
	}
	slices.SortStableFunc(failing, func(a, b Verdict) int { return expect.WorstFirst(a.State, b.State) })
	return failing, restored
}

// announce sends one event for a device, however many of its expectations have changed.
func (s *Expectations) announce(ctx context.Context, tx store.Tx, d *store.Device, kind notify.EventType, verdicts []Verdict) error {
	if len(verdicts) == 0 {
		return nil
	}
	v := verdicts[0]
	stands := map[expect.State]string{
		expect.Broken: "is broken", expect.Undecided: "cannot be proved", expect.Unmatched: "can no longer be tested", expect.Holds: "holds again",
	}
	message := fmt.Sprintf("The expectation %q %s in %s on %s.", v.Title(), stands[v.State], v.Label(), d.Name)
	if v.Message != "" {
		message += " " + v.Message
	}
	if more := len(verdicts) - 1; more > 0 {
		message += fmt.Sprintf(" The expectations page shows %s for this device.", human.Count(more, "more such change"))
	}
	return errors.Join(
		s.audit.Record(ctx, tx, usecase.System, string(kind), d.Name+" "+v.List, message),
		s.notifier.Announce(ctx, tx, notify.Event{Type: kind, Message: message, DeviceID: d.ID, Device: d.Name, ListID: v.ListID, List: v.List}),
	)
}
