package reach

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"aclopt/devices"
	"aclopt/internal/expect"
	"aclopt/internal/plan"
	"aclopt/internal/search"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Impact is what a change of policy would do to the expectations and to aclopt's own session.
type Impact struct {
	Lockouts []search.Lockout `json:"lockouts" doc:"Warnings that aclopt could no longer reach the device."`
	Breaks   []Verdict        `json:"breaks" doc:"Expectations that would stand worse: broken, or no longer provable."`
	Mends    []Verdict        `json:"mends" doc:"Expectations that would hold again."`
	Failing  []Verdict        `json:"still_failing" doc:"Expectations that do not hold now, and would not afterwards."`
	Holding  int              `json:"still_holding" doc:"How many hold on the changed lists, now and afterwards."`
}

// ImpactOf compares a device's lists with how they would be if some had the given texts, by list id.
// It checks no role.
func ImpactOf(ctx context.Context, q store.Queries, deviceID int64, texts map[int64]string) (*Impact, error) {
	d, err := q.Device(ctx, deviceID)
	if err != nil {
		return nil, usecase.Missing(err, "device", deviceID)
	}
	stored, err := readDevice(ctx, q, &d)
	if err != nil {
		return nil, err
	}
	changed, err := stored.with(texts)
	if err != nil {
		return nil, err
	}
	session, err := sessionOf(ctx, q, &d)
	if err != nil {
		return nil, err
	}
	text, err := q.Expectations(ctx)
	if err != nil {
		return nil, err
	}
	expectations, err := expect.Parse([]byte(text.Text))
	if err != nil {
		return nil, err
	}
	expectations = concerning(expectations, &d)

	changes := func(l *store.List) bool { _, ok := texts[l.ID]; return ok }
	before, after := stored.parse(changes), changed.parse(changes)
	impact := &Impact{Lockouts: search.Lockouts(ctx, before.Device, after.Device, session), Breaks: []Verdict{}, Mends: []Verdict{}, Failing: []Verdict{}}
	now := verdictsOf(ctx, expectations, d.ID, before)
	for _, v := range verdictsOf(ctx, expectations, d.ID, after) {
		switch old, _ := v.twinIn(now); {
		case v.State == expect.Holds && old.State == expect.Holds:
			impact.Holding++
		case v.State == expect.Holds:
			impact.Mends = append(impact.Mends, v)
		case expect.WorstFirst(v.State, old.State) < 0:
			impact.Breaks = append(impact.Breaks, v)
		default:
			impact.Failing = append(impact.Failing, v)
		}
	}
	return impact, ctx.Err()
}

// with returns d with other texts for some lists. Their rules have no numbers yet.
func (d storedDevice) with(texts map[int64]string) (storedDevice, error) {
	d.lists = slices.Clone(d.lists)
	for i := range d.lists {
		l := &d.lists[i]
		text, changes := texts[l.ID]
		if !changes {
			continue
		}
		parsed, err := lists.ParseStored(l.List, text)
		if err != nil {
			return d, err
		}
		// A proposal's order is proved to keep the policy of its text.
		l.text.Primary, l.text.Order, l.text.RuleIDs = text, plan.Identity(len(parsed.Rules)), make([]store.RuleID, len(parsed.Rules))
	}
	return d, nil
}

func routeTo(d *store.Device) string { return d.Address + " " + d.JumpAddress }

func keepSession(ctx context.Context, tx store.Tx, d *store.Device, s devices.Session) error {
	if s.Port == 0 { // the lists came by another way than SSH
		return nil
	}
	text := func(a netip.Addr) string { return string(a.AppendTo(nil)) } // empty for the zero Addr
	return tx.KeepDeviceSession(ctx, store.DeviceSession{
		DeviceID: d.ID, Route: routeTo(d), Client: text(s.Client), Server: text(s.Server), Port: int(s.Port), Confirmed: s.Confirmed,
	})
}

// sessionOf returns what the last pull showed, or what the device's address does if that has changed since.
func sessionOf(ctx context.Context, q store.Queries, d *store.Device) (devices.Session, error) {
	s, err := q.DeviceSession(ctx, d.ID)
	if errors.Is(err, store.ErrNotFound) || (err == nil && s.Route != routeTo(d)) {
		host, port, _ := net.SplitHostPort(d.Address) // it was checked when it was stored
		number, _ := strconv.Atoi(port)
		s, err = store.DeviceSession{Server: host, Port: number}, nil
	}
	// What is not an address stays unknown.
	client, _ := netip.ParseAddr(s.Client)
	server, _ := netip.ParseAddr(s.Server)
	return devices.Session{Client: client, Server: server.WithZone(""), Port: uint16(s.Port), Confirmed: s.Confirmed}, err
}
