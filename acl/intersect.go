package acl

import (
	"cmp"
	"net/netip"
	"slices"
)

// intersectTerms returns the packets in both unions. The proof of a compiled ruleset rests
// on it, so it shares no code with the readers, which have sets.Intersect. Unlike that, it
// keeps the later fragments that two terms match even where they share no port.
func intersectTerms(as, bs []Term) (both []Term) {
	for i := range as {
		for k := range bs {
			if t := as[i]; t.narrow(&bs[k]) {
				both = append(both, t)
			}
		}
	}
	return both
}

// narrow adds the tests of another term, and reports whether a packet may pass them all.
func (t *Term) narrow(by *Term) bool {
	if !t.Family.includes(by.Family) && !by.Family.includes(t.Family) {
		return false
	}
	if !narrowUnion(&t.Dst, by.Dst, commonAddresses) || !narrowUnion(&t.Src, by.Src, commonAddresses) ||
		!narrowUnion(&t.Proto, by.Proto, commonRange) || !narrowUnion(&t.TOS, by.TOS, commonRange) || !narrowUnion(&t.TTL, by.TTL, commonRange) {
		return false
	}
	if t.States != 0 && by.States != 0 {
		if t.States &= by.States; t.States == 0 {
			return false
		}
	}
	t.Family, t.States, t.WholeOnly = cmp.Or(t.Family, by.Family), cmp.Or(t.States, by.States), t.WholeOnly || by.WholeOnly
	t.If = appendMissing(t.If, by.If)
	t.In, t.Out = appendMissing(t.In, by.In), appendMissing(t.Out, by.Out)
	return t.narrowTransport(by) && mayPassAll(t.In) && mayPassAll(t.Out)
}

func (t *Term) narrowTransport(by *Term) bool {
	whole := t.Fragments != OnlyFragments && by.Fragments != OnlyFragments &&
		narrowUnion(&t.DstPort, by.DstPort, commonRange) && narrowUnion(&t.SrcPort, by.SrcPort, commonRange) &&
		narrowUnion(&t.ICMP, by.ICMP, commonRange) && narrowUnion(&t.TCPFlags, by.TCPFlags, commonRange)
	fragments := t.Fragments != NoFragments && by.Fragments != NoFragments
	switch {
	case !whole:
		t.Fragments, t.SrcPort, t.DstPort, t.ICMP, t.TCPFlags = OnlyFragments, nil, nil, nil, nil
	case !fragments:
		t.Fragments = NoFragments
	}
	return whole || fragments
}

// narrowUnion intersects two unions in which nil means everything.
func narrowUnion[T any](union *[]T, by []T, common func(a, b T) (T, bool)) bool {
	switch {
	case len(by) == 0:
	case len(*union) == 0:
		*union = by
	default:
		var both []T
		for _, a := range *union {
			for _, b := range by {
				if shared, ok := common(a, b); ok {
					both = append(both, shared)
				}
			}
		}
		*union = both
		return len(both) > 0
	}
	return true
}

func commonRange(a, b Range) (Range, bool) {
	r := Range{max(a.Lo, b.Lo), min(a.Hi, b.Hi)}
	return r, r.Lo <= r.Hi
}

func commonAddresses(a, b Addresses) (Addresses, bool) {
	base, mask, otherBase, otherMask := a.Base.As16(), a.Mask.As16(), b.Base.As16(), b.Mask.As16()
	for i := range base {
		if (base[i]^otherBase[i])&mask[i]&otherMask[i] != 0 {
			return Addresses{}, false
		}
		base[i], mask[i] = base[i]|otherBase[i], mask[i]|otherMask[i]
	}
	if a.Base.Is4() {
		return Addresses{netip.AddrFrom16(base).Unmap(), netip.AddrFrom16(mask).Unmap()}, true
	}
	return Addresses{netip.AddrFrom16(base), netip.AddrFrom16(mask)}, true
}

func appendMissing[T comparable](list, more []T) []T {
	for _, x := range more {
		if !slices.Contains(list, x) {
			list = append(slices.Clip(list), x)
		}
	}
	return list
}

// mayPassAll is false only if two of the tests ask for names that differ.
func mayPassAll(tests []Interface) bool {
	for i, a := range tests {
		for _, b := range tests[:i] {
			if !a.Not && !b.Not && !a.passes(b.Name) && !b.passes(a.Name) {
				return false
			}
		}
	}
	return true
}
