package plan

import (
	"time"

	"aclopt/acl"
	"aclopt/solver"
)

// Options steers Optimize. The zero value is the default solver on uniform
// latencies, with findings and without clean-up.
type Options struct {
	Algorithm           solver.Algorithm
	TimeLimit           time.Duration
	MaxSmall, MaxMedium int
	Progress            func(solver.Progress)

	// Stop ends the search when it is closed, as the time limit does. Both hold
	// for a whole call, however many lists it has: see [WithLimit].
	Stop <-chan struct{}

	Latency     Latency
	Constraints []Constraint

	// Cleanup drops redundant and removable rules and merges others before
	// ordering. DropShadowed implies it, and drops shadowed rules too.
	Cleanup, DropShadowed bool

	// Accepted holds the ids of accepted findings. A clean-up leaves their rules
	// alone, as it does those whose findings a remark accepts.
	Accepted []string

	// SkipFindings leaves Report.Findings empty, which saves time.
	SkipFindings bool

	// Traffic, if not nil, is replayed through the list in place of its counters.
	Traffic []Sample

	// replayed reports that the counters are those of a capture sent through a whole firewall.
	replayed bool
}

// Sample is a packet and the number of times that it was seen.
type Sample struct {
	Packet acl.Packet
	Count  uint64
}

// Plan is a working order. Primary.Reordered(Order) keeps the policy of the
// list that Optimize was given.
type Plan struct {
	Report Report

	// Primary is the list that Optimize was given, or the cleaned list.
	Primary *acl.List

	// Order holds indexes into Primary.
	Order []int

	// Constraints are the options' constraints, renumbered for Primary.
	Constraints []Constraint

	// Tree is set where Primary is to run compiled: its own chain, and then the generated
	// ones. Shape is the same as guards over Primary's positions. Order then moves nothing.
	Tree  []*acl.List
	Shape Compiled
}
