package acl

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"aclopt/internal/ipproto"
)

// String writes the packet as ParsePacket reads it, leaving out what is
// ordinary: "tcp 192.0.2.1:1024 198.51.100.7:443 syn".
func (p Packet) String() string {
	words := []string{p.protocol(), p.Src.String(), p.Dst.String()}
	switch {
	case p.Fragment:
		words = append(words, "fragment")
	case hasPorts(p.Proto):
		words[1], words[2] = netip.AddrPortFrom(p.Src, p.SrcPort).String(), netip.AddrPortFrom(p.Dst, p.DstPort).String()
		if p.Proto == ipproto.TCP {
			words = append(words, formatFlags(p.TCPFlags))
		}
	case hasType(p.Proto):
		words = append(words, fmt.Sprintf("type=%d", p.ICMPType))
		if p.ICMPCode != 0 {
			words = append(words, fmt.Sprintf("code=%d", p.ICMPCode))
		}
	}
	return strings.Join(append(words, p.unusual()...), " ")
}

func (p *Packet) protocol() string {
	name, ok := protocolNames[p.Proto]
	if readsAsICMPv6 := p.Proto == ipproto.ICMP && p.Family() == IPv6; !ok || readsAsICMPv6 {
		name = strconv.Itoa(int(p.Proto))
	}
	return name
}

// unusual returns the options whose values are not the defaults.
func (p *Packet) unusual() (words []string) {
	switch {
	case p.TOS&3 != 0:
		words = append(words, fmt.Sprintf("tos=%d", p.TOS))
	case p.TOS != 0:
		words = append(words, fmt.Sprintf("dscp=%d", p.TOS>>2))
	}
	if p.TTL != defaultTTL {
		words = append(words, fmt.Sprintf("ttl=%d", p.TTL))
	}
	if p.In != "" {
		words = append(words, "in="+quoteIfNeeded(p.In))
	}
	if p.Out != "" {
		words = append(words, "out="+quoteIfNeeded(p.Out))
	}
	if bit := bits.TrailingZeros8(uint8(p.State)); bit > 0 && bit < len(stateNames) {
		words = append(words, "state="+stateNames[bit])
	}
	for _, c := range p.Holds {
		words = append(words, "if="+strconv.Quote(string(c)))
	}
	return words
}

func formatFlags(flags uint8) string {
	if flags == 0 {
		return "flags=none"
	}
	var names []string
	for bit, name := range flagNames {
		if flags>>bit&1 != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

func quoteIfNeeded(s string) string {
	plain := func(r rune) bool {
		return r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-_./:@", r))
	}
	if strings.TrimFunc(s, plain) == "" {
		return s
	}
	return strconv.Quote(s)
}
