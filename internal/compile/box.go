package compile

import (
	"cmp"
	"net/netip"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// A field is something that a guard can test.
type field int

// A port is held as protocol<<16 | port, so that cutting on a port also parts the
// protocols, and a protocol alone is a span of either port field.
const (
	dstField field = iota
	srcField
	dstPortField
	srcPortField
	inField
	outField
	familyField
	fieldCount
)

const (
	portBits = 16
	maxPort  = 1<<portBits - 1

	longestInterface = 15
)

// A box is the packets whose every field is in its span. The box of a rule holds all
// that the rule can act on, and may hold more.
type box [fieldCount]span

// A point is a packet.
type point [fieldCount]value

var everything = box{anyValue, anyValue, anyValue, anyValue, anyValue, anyValue, anyValue}

func (b *box) has(p *point) bool {
	for f := range b {
		if !b[f].has(p[f]) {
			return false
		}
	}
	return true
}

func (b *box) overlaps(c *box) bool {
	for f := range b {
		if !b[f].overlaps(c[f]) {
			return false
		}
	}
	return true
}

func (b *box) contains(c *box) bool {
	for f := range b {
		if !b[f].has(c[f].first) || !b[f].has(c[f].last) {
			return false
		}
	}
	return true
}

// add grows b to hold c too.
func (b *box) add(c *box) {
	for f := range b {
		b[f] = b[f].join(c[f])
	}
}

// meet returns the packets in both boxes, which overlap.
func (b *box) meet(c *box) box {
	both := *b
	for f := range both {
		if both[f].first.less(c[f].first) {
			both[f].first = c[f].first
		}
		if c[f].last.less(both[f].last) {
			both[f].last = c[f].last
		}
	}
	return both
}

// testable returns the smallest box around b that one guard can test: prefixes of
// addresses and of names, one protocol, and a range of TCP or UDP ports.
func (b *box) testable() box {
	t := everything
	if family := b[familyField]; family.first == family.last {
		t[familyField] = family
		t[srcField] = prefix(b[srcField].first, b[srcField].prefixLength())
		t[dstField] = prefix(b[dstField].first, b[dstField].prefixLength())
	}
	if _, single := b.protocol(); single {
		t[srcPortField], t[dstPortField] = b[srcPortField], b[dstPortField]
	}
	for _, f := range []field{inField, outField} {
		t[f] = prefix(b[f].first, b[f].prefixLength()&^7)
	}
	return t
}

func (b *box) protocol() (proto uint16, single bool) {
	s := b[dstPortField]
	return uint16(s.first.lo >> portBits), s.prefixLength() >= 128-portBits
}

func (b *box) appendTo(key []byte) []byte {
	for _, s := range b {
		key = s.last.appendTo(s.first.appendTo(key))
	}
	return key
}

// boxOf returns a testable box around some terms of a list of the given family.
func boxOf(terms []acl.Term, family acl.Family) box {
	if len(terms) == 0 {
		return allOf(family)
	}
	b := termBox(&terms[0], family)
	for k := 1; k < len(terms); k++ {
		b.add(new(termBox(&terms[k], family)))
	}
	return b.testable()
}

// allOf returns every packet of a family.
func allOf(family acl.Family) box {
	b := everything
	if family != acl.AnyFamily {
		b[familyField] = numbers(uint64(family), uint64(family))
	}
	return b
}

func termBox(t *acl.Term, family acl.Family) box {
	b := allOf(cmp.Or(t.Family, family))
	b[srcField], b[dstField] = addressSpan(t.Src), addressSpan(t.Dst)
	b[srcPortField], b[dstPortField] = portSpan(t, t.SrcPort), portSpan(t, t.DstPort)
	b[inField], b[outField] = interfaceSpan(t.In), interfaceSpan(t.Out)
	return b
}

func addressSpan(union []acl.Addresses) span {
	s := anyValue
	for k, a := range union {
		own := prefix(valueOf(a.Base.AsSlice()), valueOf(a.Mask.AsSlice()).sharedBits(maxValue))
		if k == 0 {
			s = own
		}
		s = s.join(own)
	}
	return s
}

// portSpan leaves out the ports of a term that can match a later fragment, because a
// guard that tested them would turn that fragment away.
func portSpan(t *acl.Term, ports []acl.Range) span {
	if len(t.Proto) == 0 {
		return anyValue
	}
	first, last := uint64(t.Proto[0].Lo), uint64(t.Proto[len(t.Proto)-1].Hi)
	hasPorts := first == last && (first == ipproto.TCP || first == ipproto.UDP)
	if !hasPorts || len(ports) == 0 || t.Fragments != acl.NoFragments {
		return numbers(first<<portBits, last<<portBits|maxPort)
	}
	return numbers(first<<portBits|uint64(ports[0].Lo), first<<portBits|uint64(ports[len(ports)-1].Hi))
}

// interfaceSpan goes by the start of a name that needs no quoting on any platform.
func interfaceSpan(tests []acl.Interface) span {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	for _, t := range tests {
		if t.Not || t.Name == "" || t.Name[0] == '-' {
			continue
		}
		n := len(t.Name) - len(strings.TrimLeft(t.Name, plain))
		if !t.Prefix && n == len(t.Name) && n <= longestInterface {
			return prefix(valueOf([]byte(t.Name)), 128)
		}
		return prefix(valueOf([]byte(t.Name)), 8*min(n, longestInterface-1))
	}
	return anyValue
}

// testsWithin returns the tests that tell a testable box from the rest of a larger one.
func (b *box) testsWithin(outer *box) (t acl.Term) {
	narrower := func(f field) bool { return b[f] != outer[f] }
	if narrower(familyField) || narrower(srcField) || narrower(dstField) {
		t.Family = acl.Family(b[familyField].first.lo)
	}
	if narrower(srcField) {
		t.Src = b[srcField].addresses(t.Family)
	}
	if narrower(dstField) {
		t.Dst = b[dstField].addresses(t.Family)
	}
	if proto, _ := b.protocol(); narrower(srcPortField) || narrower(dstPortField) {
		t.Proto = []acl.Range{{Lo: proto, Hi: proto}}
	}
	if narrower(srcPortField) {
		t.SrcPort = b[srcPortField].ports()
	}
	if narrower(dstPortField) {
		t.DstPort = b[dstPortField].ports()
	}
	if narrower(inField) {
		t.In = b[inField].interfaces()
	}
	if narrower(outField) {
		t.Out = b[outField].interfaces()
	}
	return t
}

func addressBits(family acl.Family) int {
	if family == acl.IPv4 {
		return 32
	}
	return 128
}

func (s span) addresses(family acl.Family) []acl.Addresses {
	size := addressBits(family) / 8
	base, _ := netip.AddrFromSlice(s.first.appendTo(nil)[:size])
	mask, _ := netip.AddrFromSlice(prefix(maxValue, s.prefixLength()).first.appendTo(nil)[:size])
	return []acl.Addresses{{Base: base, Mask: mask}}
}

func (s span) ports() []acl.Range {
	if r := (acl.Range{Lo: uint16(s.first.lo), Hi: uint16(s.last.lo)}); r != (acl.Range{Hi: maxPort}) {
		return []acl.Range{r}
	}
	return nil
}

func (s span) interfaces() []acl.Interface {
	name := string(s.first.appendTo(nil)[:s.prefixLength()/8])
	trimmed := strings.TrimRight(name, "\x00")
	return []acl.Interface{{Name: trimmed, Prefix: trimmed == name}}
}
