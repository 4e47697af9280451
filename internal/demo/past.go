package demo

import (
	"context"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/devices/sim"
	"aclopt/internal/human"
)

// pastPulls says how long ago each of a new router's earlier pulls was.
var pastPulls = []time.Duration{80*human.Day + 3*time.Hour, 52*human.Day + 3*time.Hour, 2 * time.Hour}

// lastStockQuery is traffic that the branch had until the second of those pulls.
const lastStockQuery = "tcp 10.40.10.31:50000 10.10.7.20:1521"

// A Keeper stores what a pull saw, with the time that the pull stands for.
type Keeper func(*devices.Snapshot, time.Time) error

// LivePast runs a router through eighty days in a moment, and gives keep what pulls saw
// on the way. The demo then has rules that are long unused.
func (r Router) LivePast(ctx context.Context, keep Keeper) error {
	packet, err := acl.ParsePacket(lastStockQuery)
	if err != nil {
		return err
	}
	now, today := time.Now(), r.Traffic()
	r.SetTraffic(append(slices.Clone(today), sim.Flow{Interface: "GigabitEthernet0/1.10", Direction: "in", Packet: packet, Weight: 0.001}))
	for i, ago := range pastPulls {
		snap, err := devices.Pull(ctx, r.Target)
		if err != nil {
			return err
		}
		if err := keep(snap, now.Add(-ago)); err != nil {
			return err
		}
		if i > 0 {
			r.SetTraffic(today)
		}
		if i+1 < len(pastPulls) {
			ago -= pastPulls[i+1]
		}
		r.Advance(ago)
	}
	return nil
}

// LivePast gives keep two pulls of the firewall, a minute apart. That is traffic enough to
// compile by, and one pull too few for aclopt to propose a reorder of its own.
func (f *Firewall) LivePast(ctx context.Context, keep Keeper) error {
	for _, ago := range []time.Duration{time.Minute, 0} {
		snap, err := devices.Pull(ctx, f.Target)
		if err != nil {
			return err
		}
		if err := keep(snap, time.Now().Add(-ago)); err != nil {
			return err
		}
		f.Advance(ago)
	}
	return nil
}
