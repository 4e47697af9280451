package compile

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
)

// A value is one field of a packet as a 128-bit number. Addresses and interface names
// start at the top bit, so that a prefix of either is a span.
type value struct{ hi, lo uint64 }

var maxValue = value{math.MaxUint64, math.MaxUint64}

func (v value) less(w value) bool { return v.hi < w.hi || (v.hi == w.hi && v.lo < w.lo) }

func (v value) compare(w value) int { return cmp.Or(cmp.Compare(v.hi, w.hi), cmp.Compare(v.lo, w.lo)) }

// sharedBits counts the leading bits in which two values agree.
func (v value) sharedBits(w value) int {
	if v.hi != w.hi {
		return bits.LeadingZeros64(v.hi ^ w.hi)
	}
	return 64 + bits.LeadingZeros64(v.lo^w.lo)
}

func valueOf(leading []byte) value {
	var b [16]byte
	copy(b[:], leading)
	return value{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
}

func (v value) appendTo(b []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, v.hi), v.lo)
}

// A span is the values from first to last, both included.
type span struct{ first, last value }

var anyValue = span{last: maxValue}

func numbers(first, last uint64) span { return span{value{lo: first}, value{lo: last}} }

// prefix returns the values that share the first n bits of v.
func prefix(v value, n int) span {
	rest := value{maxValue.hi >> min(n, 64), maxValue.lo >> max(n-64, 0)}
	return span{value{v.hi &^ rest.hi, v.lo &^ rest.lo}, value{v.hi | rest.hi, v.lo | rest.lo}}
}

func (s span) prefixLength() int { return s.first.sharedBits(s.last) }

func (s span) has(v value) bool { return !v.less(s.first) && !s.last.less(v) }

func (s span) overlaps(t span) bool { return !s.last.less(t.first) && !t.last.less(s.first) }

func (s span) join(t span) span {
	if t.first.less(s.first) {
		s.first = t.first
	}
	if s.last.less(t.last) {
		s.last = t.last
	}
	return s
}

// widthBits is the logarithm of the span's width, rounded up.
func (s span) widthBits() int {
	lo, borrow := bits.Sub64(s.last.lo, s.first.lo, 0)
	return 128 - value{s.last.hi - s.first.hi - borrow, lo}.sharedBits(value{})
}
