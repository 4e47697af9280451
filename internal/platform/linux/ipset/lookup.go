package ipset

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// Contains reports whether the kernel finds a packet in a set, given the "src" or
// "dst" of each field. The error says why that cannot be told.
//
// Of the members that hold a packet, the one with the longest prefixes decides. With
//
//	add office 10.0.0.0/8
//	add office 10.1.0.0/16 nomatch
//	add office 10.1.2.0/24
//
// 10.1.2.3 and 10.9.9.9 are in the set, and 10.1.9.9 is not.
func (sets Sets) Contains(name string, directions []string, p *acl.Packet) (bool, error) {
	s := sets[name]
	if s == nil {
		return false, errors.New("it is not among the sets given")
	}
	if s.Type != "list:set" {
		return s.contains(directions, p)
	}
	for _, line := range s.adds {
		// The kernel allows no list inside a list.
		member := strings.Fields(line)[2]
		if sets[member] == nil {
			return false, fmt.Errorf("its member %.40s is not among the sets given", member)
		}
		if found, err := sets[member].contains(directions, p); found || err != nil {
			return found, err
		}
	}
	return false, nil
}

func (s *Set) contains(directions []string, p *acl.Packet) (found bool, err error) {
	fields := s.fields()
	isIPv6, hasFamily := s.option("family") == "inet6", s.Type != "bitmap:port" && s.Type != "hash:mac"
	if len(directions) < len(fields) || (hasFamily && isIPv6 != (p.Family() == acl.IPv6)) {
		return false, nil
	}
	if s.option("bitmask") != "" || (s.option("netmask") != "" && fields[0] != "ip") {
		return false, errors.New("its mask is not supported")
	}
	var best []int
	for _, line := range s.adds {
		line, _, _ = strings.Cut(line, ` comment "`)
		words := strings.Fields(line)
		if len(words) < 3 {
			return false, fmt.Errorf("%.60q has no member", line)
		}
		rank, held, err := s.holds(fields, words[2:], directions, p)
		if err != nil {
			return false, fmt.Errorf("its member %.60q %w", words[2], err)
		}
		if slices.Compare(rank, best) > 0 {
			best, found = rank, held && !slices.Contains(words[3:], "nomatch")
		}
	}
	return found, nil
}

var errUnreadable = errors.New("cannot be read")

// holds tests one member, which its options follow. If the member can decide the
// lookup, rank has the prefix length of each of its fields.
func (s *Set) holds(fields, member, directions []string, p *acl.Packet) (rank []int, held bool, err error) {
	values := strings.Split(member[0], ",")
	if len(values) > len(fields) {
		return nil, false, errUnreadable
	}
	for i, field := range fields {
		address, port, device := p.Dst, p.DstPort, p.Out
		if directions[i] == "src" {
			address, port, device = p.Src, p.SrcPort, p.In
		}
		length, ok := 0, false
		switch {
		case i >= len(values):
			err = errUnreadable
		case field == "ip":
			_, ok, err = holdsAddress(values[i], s.netmask(i), address)
		case field == "net":
			length, ok, err = holdsAddress(values[i], "", address)
		case field == "port":
			ok, err = holdsPort(values[i], s.Type == "bitmap:port", port, p)
		case field == "iface" && !strings.HasPrefix(values[i], "physdev:"):
			ok = values[i] == device || (slices.Contains(member, "wildcard") && strings.HasPrefix(device, values[i]))
			if !ok { // the kernel tries no shorter prefix once it has met the network on any interface
				return rank, false, nil
			}
		default:
			err = errors.New("tests something that a traced packet does not have")
		}
		if err != nil || !ok {
			return nil, false, err
		}
		rank = append(rank, length)
	}
	return rank, true, nil
}

// netmask returns the length to which the set cuts the addresses of a field, or "".
func (s *Set) netmask(field int) string {
	if field > 0 {
		return ""
	}
	return s.option("netmask")
}

func holdsAddress(value, netmask string, address netip.Addr) (length int, ok bool, err error) {
	if !strings.Contains(value, "/") {
		if netmask == "" {
			netmask = strconv.Itoa(address.BitLen())
		}
		value += "/" + netmask
	}
	prefix, err := netip.ParsePrefix(value)
	if err != nil {
		return 0, false, errUnreadable
	}
	return prefix.Bits(), prefix.Contains(address), nil
}

var portProtocols = map[string]uint8{"tcp": ipproto.TCP, "udp": ipproto.UDP, "sctp": ipproto.SCTP, "udplite": ipproto.UDPLite}

// holdsPort reads a value such as "udp:53". A bitmap's ports have no protocol, and
// serve TCP and UDP.
func holdsPort(value string, isBitmap bool, port uint16, p *acl.Packet) (bool, error) {
	protocol, number, hasProtocol := strings.Cut(value, ":")
	if !hasProtocol {
		protocol, number = "tcp", value
	}
	proto, hasPorts := portProtocols[protocol]
	if !hasPorts {
		if p.Proto == ipproto.TCP || p.Proto == ipproto.UDP {
			return false, nil
		}
		return false, errors.New("names a protocol without ports, which is not supported")
	}
	n, err := strconv.ParseUint(number, 10, 16)
	if err != nil {
		return false, errUnreadable
	}
	sameProtocol := p.Proto == proto || (isBitmap && p.Proto == ipproto.UDP)
	return sameProtocol && !p.Fragment && uint16(n) == port, nil
}
