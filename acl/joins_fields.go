package acl

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// A field is one thing that decides whether two rules depend on each other.
type field int

const (
	dstField field = iota
	srcField
	dstPortField
	srcPortField
	icmpField
	flagsField
	protoField
	tosField
	ttlField
	familyField
	statesField
	inField
	outField
	fragmentsField
	outcomeField
	fieldCount

	addressFields = dstPortField // the fields before this one are addresses
	orderedFields = familyField  // those before this one hold runs of numbers

	// transportFields are not tested on a later fragment.
	transportFields fieldSet = 1<<dstPortField | 1<<srcPortField | 1<<icmpField | 1<<flagsField
)

type fieldSet uint16

func (s fieldSet) has(f field) bool { return s>>f&1 != 0 }

// A span is the 128-bit numbers from lo to hi, high halves first.
type span struct{ lo, hi [2]uint64 }

var everyValue = span{hi: [2]uint64{math.MaxUint64, math.MaxUint64}}

func numberSpan(lo, hi int) span { return span{[2]uint64{1: uint64(lo)}, [2]uint64{1: uint64(hi)}} }

func compareSpans(a, b span) int { return cmp.Or(compareHalves(a.lo, b.lo), compareHalves(a.hi, b.hi)) }

// narrowed returns the later start and the earlier end.
func (s span) narrowed(t span) span {
	if compareHalves(t.lo, s.lo) > 0 {
		s.lo = t.lo
	}
	if compareHalves(t.hi, s.hi) < 0 {
		s.hi = t.hi
	}
	return s
}

// reachedBy reports whether one of the sorted runs starts by s.hi and ends at s.lo or later.
func (s span) reachedBy(runs []span) bool {
	k := sort.Search(len(runs), func(k int) bool { return compareHalves(runs[k].hi, s.lo) >= 0 })
	return k < len(runs) && compareHalves(runs[k].lo, s.hi) <= 0
}

// A termView is one term of a prepared rule.
type termView struct {
	*Term
	termAddresses
}

func (r *preparedRule) term(k int) termView { return termView{&r.rule.Terms[k], r.terms[k]} }

func (t termView) patterns(f field) []pattern {
	return [...][]pattern{dstField: t.dst, srcField: t.src}[f]
}

func (t termView) ranges(f field) []Range {
	return *[...]*[]Range{
		dstPortField: &t.DstPort, srcPortField: &t.SrcPort, icmpField: &t.ICMP, flagsField: &t.TCPFlags,
		protoField: &t.Proto, tosField: &t.TOS, ttlField: &t.TTL,
	}[f]
}

// same reports whether two terms make the same test of a field.
func (t termView) same(u termView, f field) bool {
	switch {
	case f < addressFields:
		a, b := t.patterns(f), u.patterns(f)
		oneGroup := len(a) > 0 && len(a) == len(b) && &a[0] == &b[0]
		return oneGroup || slices.Equal(a, b)
	case f < orderedFields:
		return slices.Equal(t.ranges(f), u.ranges(f))
	case f == familyField:
		return t.Family == u.Family
	case f == statesField:
		return t.States == u.States
	case f == inField:
		return slices.Equal(t.In, u.In)
	case f == outField:
		return slices.Equal(t.Out, u.Out)
	}
	return t.fragmentTests() == u.fragmentTests()
}

// fragmentTests returns a number for all that t says about fragments.
func (t termView) fragmentTests() int {
	number := 4 * int(t.Fragments)
	if t.WholeOnly {
		number += 2
	}
	if t.needsMisread() {
		number++
	}
	return number
}

// tests reports whether the field can keep t apart from another term.
func (t termView) tests(f field) bool {
	return f >= fragmentsField || !t.same(termView{Term: &anyPacket}, f)
}

var anyPacket Term
