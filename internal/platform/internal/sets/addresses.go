package sets

import (
	"math/bits"
	"net/netip"

	"aclopt/acl"
)

// And returns the bits that are in both a and b, which are of one family.
func And(a, b netip.Addr) netip.Addr { return bitwise(a, b, func(x, y byte) byte { return x & y }) }

// Or returns the bits that are in a or b.
func Or(a, b netip.Addr) netip.Addr { return bitwise(a, b, func(x, y byte) byte { return x | y }) }

// Xor returns the bits in which a and b differ.
func Xor(a, b netip.Addr) netip.Addr { return bitwise(a, b, func(x, y byte) byte { return x ^ y }) }

// Not turns a mask into a wildcard, and back.
func Not(a netip.Addr) netip.Addr { return bitwise(a, a, func(x, _ byte) byte { return ^x }) }

func bitwise(a, b netip.Addr, op func(x, y byte) byte) netip.Addr {
	x, y := a.As16(), b.As16()
	if a.Is4() {
		return netip.AddrFrom4([4]byte{op(x[12], y[12]), op(x[13], y[13]), op(x[14], y[14]), op(x[15], y[15])})
	}
	for i := range x {
		x[i] = op(x[i], y[i])
	}
	return netip.AddrFrom16(x)
}

var ones4, ones6 = Not(netip.IPv4Unspecified()), Not(netip.IPv6Unspecified())

// Mask returns the mask of a prefix length, for addresses of 32 or 128 bits.
func Mask(length, width int) netip.Addr {
	if width == 32 {
		return netip.PrefixFrom(ones4, length).Masked().Addr()
	}
	return netip.PrefixFrom(ones6, length).Masked().Addr()
}

// Ones counts the bits that are set.
func Ones(a netip.Addr) (n int) {
	for _, b := range a.AsSlice() {
		n += bits.OnesCount8(b)
	}
	return n
}

// PrefixLength counts the bits of a mask, and reports whether they all lead.
func PrefixLength(mask netip.Addr) (length int, contiguous bool) {
	length = Ones(mask)
	return length, mask == Mask(length, mask.BitLen())
}

// Prefix returns the addresses that share their first length bits with a.
func Prefix(a netip.Addr, length int) acl.Addresses {
	mask := Mask(length, a.BitLen())
	return acl.Addresses{Base: And(a, mask), Mask: mask}
}

// Last returns the highest address of a set.
func Last(s acl.Addresses) netip.Addr { return Or(s.Base, Not(s.Mask)) }

// Between covers a range with the fewest prefixes. An invalid end makes it empty.
func Between(first, last netip.Addr) []acl.Addresses {
	var out []acl.Addresses
	for first.IsValid() && last.IsValid() && !last.Less(first) {
		block := Prefix(first, first.BitLen())
		for length := first.BitLen() - 1; length >= 0; length-- {
			wider := Prefix(first, length)
			if wider.Base != first || last.Less(Last(wider)) {
				break
			}
			block = wider
		}
		out, first = append(out, block), Last(block).Next()
	}
	return out
}

// NotBetween covers the addresses outside a range that is not empty.
func NotBetween(first, last netip.Addr) []acl.Addresses {
	width := first.BitLen()
	return append(Between(Mask(0, width), first.Prev()), Between(last.Next(), Mask(width, width))...)
}

// Outside returns the complement of s: one set for each bit at which an address
// can first differ from it.
func Outside(s acl.Addresses) []acl.Addresses {
	var out []acl.Addresses
	mask := s.Mask.AsSlice()
	for i := range s.Mask.BitLen() {
		if bit := byte(0x80) >> (i % 8); mask[i/8]&bit != 0 {
			head := And(s.Mask, Mask(i+1, s.Mask.BitLen()))
			flipped := And(s.Base, head).AsSlice()
			flipped[i/8] ^= bit
			base, _ := netip.AddrFromSlice(flipped)
			out = append(out, acl.Addresses{Base: base, Mask: head})
		}
	}
	return out
}
