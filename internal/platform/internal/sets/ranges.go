// Package sets is the arithmetic on numbers, addresses and words that every syntax needs.
package sets

import (
	"cmp"
	"fmt"
	"slices"

	"aclopt/acl"
)

// Normalize sorts set and joins the ranges that touch, in place.
func Normalize(set []acl.Range) []acl.Range {
	if len(set) < 2 {
		return set
	}
	slices.SortFunc(set, func(a, b acl.Range) int { return cmp.Compare(a.Lo, b.Lo) })
	out := set[:1]
	for _, r := range set[1:] {
		if last := &out[len(out)-1]; int(r.Lo) <= int(last.Hi)+1 {
			last.Hi = max(last.Hi, r.Hi)
		} else {
			out = append(out, r)
		}
	}
	return slices.Clip(out)
}

// Complement returns the numbers up to limit that are not in a normalized set.
func Complement(set []acl.Range, limit uint16) []acl.Range {
	var out []acl.Range
	next := 0
	for _, r := range set {
		if int(r.Lo) > next {
			out = append(out, acl.Range{Lo: uint16(next), Hi: r.Lo - 1})
		}
		next = int(r.Hi) + 1
	}
	if next <= int(limit) {
		out = append(out, acl.Range{Lo: uint16(next), Hi: limit})
	}
	return out
}

// BytesWhere returns the byte values that pass test.
func BytesWhere(test func(uint8) bool) []acl.Range {
	var out []acl.Range
	for v := range uint16(256) {
		switch n := len(out); {
		case !test(uint8(v)):
		case n > 0 && out[n-1].Hi == v-1:
			out[n-1].Hi = v
		default:
			out = append(out, acl.Range{Lo: v, Hi: v})
		}
	}
	return slices.Clip(out)
}

// Contains reports whether n is in one of the ranges.
func Contains(set []acl.Range, n uint16) bool {
	return slices.ContainsFunc(set, func(r acl.Range) bool { return r.Lo <= n && n <= r.Hi })
}

// SpellRange writes "80" or "1024-65535".
func SpellRange(r acl.Range) string {
	if r.Lo == r.Hi {
		return fmt.Sprint(r.Lo)
	}
	return fmt.Sprintf("%d-%d", r.Lo, r.Hi)
}

// ICMPTypes returns a term's ICMP for the messages that have one of some types, and any code.
func ICMPTypes(types []acl.Range) (messages []acl.Range) {
	for _, r := range types {
		messages = append(messages, acl.Range{Lo: r.Lo << 8, Hi: r.Hi<<8 | 0xff})
	}
	return Normalize(messages)
}

// ICMPCodes returns a term's ICMP for the messages that have any type, and one of some codes.
func ICMPCodes(codes []acl.Range) (messages []acl.Range) {
	for icmpType := range uint16(256) {
		for _, r := range codes {
			messages = append(messages, acl.Range{Lo: icmpType<<8 | r.Lo, Hi: icmpType<<8 | r.Hi})
		}
	}
	return Normalize(messages)
}
