package acl

import (
	"context"
	"net/netip"
	"slices"

	"aclopt/acl/internal/space"
	"aclopt/internal/ipproto"
)

// evidence is a point of a box that no rule of avoid matches. It keeps the box and
// the rules, so that witness can look for a plainer point that shows the same.
type evidence struct {
	class packetClass
	point space.Point
	box   space.Box
	avoid []space.Selection
}

// plainFirst is the order in which fields get their pick of plain values.
var plainFirst = [...]space.Field{
	space.Misread, space.Family, space.TOS, space.TTL, space.State, space.In, space.Out, space.Proto,
	space.TCPFlags, space.SrcPort, space.DstPort, space.ICMP, space.Src, space.Dst,
}

const (
	simplifySteps = 50_000 // for each value tried; past them the packet is just less plain
	simplifyCubes = 6      // of a set's cubes to take values from
)

// witness returns the most ordinary packet that it can find for the evidence, by
// fixing one field after another to the first plain value that is still uncovered.
// The search might offer protocol 201 from 93.7.250.3; a reader gets TCP from 192.0.2.1.
func (c *encoder) witness(ctx context.Context, found evidence) Packet {
	s := space.NewSearch(ctx)
	for _, f := range plainFirst {
		fixed := func(w space.Word) space.Box { return found.box.With(f, space.NewSet(space.Exactly(w, width[f]))) }
		for _, w := range plainValues(f, found.box.Sets[f], c.packet(found.class, &found.point)) {
			narrowed := fixed(w)
			s.Allow(simplifySteps)
			if p, ok := s.Uncovered(&narrowed, found.avoid...); ok {
				found.point = p
				break
			}
		}
		found.box = fixed(found.point.Words[f])
	}
	return c.packet(found.class, &found.point)
}

// plainValues returns values of set to try, plainest first. The fields of p
// that come before f in plainFirst are settled.
func plainValues(f space.Field, set *space.Set, p Packet) []space.Word {
	usual := usualValues(f, &p)
	values := slices.DeleteFunc(slices.Clone(usual), func(w space.Word) bool { return !set.Has(w) })
	cubes := set.Cubes()
	for _, cube := range cubes[:min(len(cubes), simplifyCubes)] {
		if f != space.Src && f != space.Dst {
			values = append(values, cube.Value)
			continue
		}
		for _, w := range usual {
			values = append(values, cube.Nearest(w))
		}
	}
	return values
}

// ordinaryPart narrows boxes to everyday traffic, where they hold any: a new
// connection on no interface in particular, with no marking. Counted in bits, the
// loopback interface or the established state would outweigh what people care about.
func ordinaryPart(boxes []space.Box) []space.Box {
	boxes = slices.Clone(boxes)
	for k := range boxes {
		for _, f := range [...]space.Field{space.Family, space.TOS, space.TTL, space.State, space.In, space.Out, space.TCPFlags} {
			set := &boxes[k].Sets[f]
			usual := usualValues(f, &Packet{Proto: ipproto.TCP})
			if at := slices.IndexFunc(usual, (*set).Has); at >= 0 {
				*set = space.NewSet(space.Exactly(usual[at], width[f]))
			}
		}
	}
	return boxes
}

// The usual addresses are those set aside for documentation. Edge filters turn those
// away as bogons, so a routable one comes next.
var (
	plainSources = map[Family][]space.Word{
		IPv4: addressWords("192.0.2.1", "203.0.113.129", "11.0.0.65"),
		IPv6: addressWords("2001:db8::1", "2001:db8:ffff::1", "2400::1"),
	}
	plainDestinations = map[Family][]space.Word{
		IPv4: addressWords("198.51.100.10", "203.0.113.138", "11.0.1.74"),
		IPv6: addressWords("2001:db8::2", "2001:db8:ffff::2", "2400::2"),
	}
)

func addressWords(addresses ...string) (words []space.Word) {
	for _, a := range addresses {
		words = append(words, addressWord(netip.MustParseAddr(a)))
	}
	return words
}

func usualValues(f space.Field, p *Packet) []space.Word {
	values := []uint64{0}
	switch {
	case f == space.Src:
		return plainSources[p.Family()]
	case f == space.Dst:
		return plainDestinations[p.Family()]
	case f == space.Family:
		values = []uint64{0, 1}
	case f == space.TTL:
		values = []uint64{defaultTTL, 128, 255, 1}
	case f == space.State:
		values = []uint64{0, 1, 2, 3, 4}
	case f == space.Proto && p.Family() == IPv6:
		values = []uint64{ipproto.TCP, ipproto.UDP, ipproto.ICMPv6, ipproto.GRE, ipproto.ESP}
	case f == space.Proto:
		values = []uint64{ipproto.TCP, ipproto.UDP, ipproto.ICMP, ipproto.GRE, ipproto.ESP}
	case f == space.TCPFlags && p.Proto == ipproto.TCP:
		values = []uint64{uint64(SYN), uint64(ACK), uint64(SYN | ACK), uint64(RST), uint64(FIN | ACK), 0}
	case f == space.SrcPort && hasPorts(p.Proto):
		values = []uint64{defaultSrcPort, 1024, 32768, 65535}
	case f == space.DstPort && p.Proto == ipproto.UDP:
		values = []uint64{53, 123, 161, 5000, 1024, 50000}
	case f == space.DstPort && hasPorts(p.Proto):
		values = []uint64{80, 443, 22, 25, 8080, 1024, 50000}
	case f == space.ICMP && p.Proto == ipproto.ICMPv6:
		values = []uint64{128 << 8, 129 << 8, 1 << 8, 3 << 8}
	case f == space.ICMP && p.Proto == ipproto.ICMP:
		values = []uint64{8 << 8, 0, 3 << 8, 11 << 8}
	}
	words := make([]space.Word, len(values))
	for i, v := range values {
		words[i] = space.Number(v, width[f])
	}
	return words
}

// packet returns the packet that a point stands for.
func (c *encoder) packet(class packetClass, point *space.Point) Packet {
	number := func(f space.Field) uint64 { return point.Words[f].Number(width[f]) }
	name := func(f space.Field) string { return c.names[min(number(f), uint64(len(c.names)-1))] }
	family := [...]Family{IPv4, IPv6}[number(space.Family)]
	p := Packet{
		Src: wordAddress(point.Words[space.Src], family), Dst: wordAddress(point.Words[space.Dst], family),
		Proto: uint8(number(space.Proto)), TOS: uint8(number(space.TOS)), TTL: uint8(number(space.TTL)),
		In: name(space.In), Out: name(space.Out), Fragment: class == laterFragments,
	}
	if state := min(number(space.State), stateCount-1); state > 0 {
		p.State = 1 << state
	}
	if !p.Fragment {
		p.SrcPort, p.DstPort = uint16(number(space.SrcPort)), uint16(number(space.DstPort))
		p.ICMPType, p.ICMPCode = uint8(number(space.ICMP)>>8), uint8(number(space.ICMP))
		p.TCPFlags = uint8(number(space.TCPFlags))
	}
	for _, id := range point.If {
		p.Holds = append(p.Holds, c.conditions[id])
	}
	if c.misreads && !p.Fragment && number(space.Misread) == 1 {
		p.Holds = append(p.Holds, MisreadFragment)
	}
	return p
}
