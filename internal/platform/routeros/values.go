package routeros

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

var protocolNumbers = map[string]uint16{
	"icmp": 1, "igmp": 2, "ggp": 3, "ipencap": 4, "ip-encap": 4, "st": 5, "tcp": 6, "egp": 8, "pup": 12, "udp": 17,
	"hmp": 20, "xns-idp": 22, "rdp": 27, "iso-tp4": 29, "dccp": 33, "xtp": 36, "ddp": 37, "idpr-cmtp": 38,
	"ipv6": 41, "ipv6-encap": 41, "ipv6-route": 43, "ipv6-frag": 44, "rsvp": 46, "gre": 47, "ipsec-esp": 50,
	"ipsec-ah": 51, "icmpv6": 58, "ipv6-nonxt": 59, "ipv6-opts": 60, "rspf": 73, "vmtp": 81, "ospf": 89,
	"ipip": 94, "etherip": 97, "encap": 98, "pim": 103, "vrrp": 112, "l2tp": 115, "sctp": 132, "udp-lite": 136,
}

func parseNumber(text string, highest uint16) (uint16, error) {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil || n > uint64(highest) {
		return 0, fmt.Errorf("%.40q is not a number from 0 to %d", text, highest)
	}
	return uint16(n), nil
}

// parseRange reads "80" or "1024-65535".
func parseRange(text string, highest uint16) (r acl.Range, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	if r.Lo, err = parseNumber(from, highest); err != nil {
		return r, err
	}
	if r.Hi, err = parseNumber(to, highest); err == nil && r.Lo > r.Hi {
		err = fmt.Errorf("the range %.40q runs backwards", text)
	}
	return r, err
}

func parseProtocol(text string) ([]acl.Range, error) {
	n, known := protocolNumbers[text]
	if !known {
		var err error
		// The kernel takes protocol 0 for every protocol, and the manual does not say what RouterOS does.
		if n, err = parseNumber(text, 0xff); err != nil || n == 0 {
			return nil, fmt.Errorf("%.40q is not a known protocol or a number from 1 to 255", text)
		}
	}
	return []acl.Range{{Lo: n, Hi: n}}, nil
}

func parsePorts(text string) (set []acl.Range, err error) {
	for item := range strings.SplitSeq(text, ",") {
		r, err := parseRange(item, 0xffff)
		if err != nil {
			return nil, err
		}
		set = append(set, r)
	}
	return sets.Normalize(set), nil
}

// parseICMP reads "8", "3:4" or "11:0-255".
func parseICMP(text string) ([]acl.Range, error) {
	typeText, codeText, hasCodes := strings.Cut(text, ":")
	if !hasCodes {
		codeText = "0-255"
	}
	// The kernel takes type 255 for every type.
	icmpType, err := parseNumber(typeText, 254)
	if err != nil {
		return nil, err
	}
	codes, err := parseRange(codeText, 0xff)
	if err != nil {
		return nil, err
	}
	return []acl.Range{{Lo: icmpType<<8 | codes.Lo, Hi: icmpType<<8 | codes.Hi}}, nil
}

func parseDSCP(text string) ([]acl.Range, error) {
	dscp, err := parseNumber(text, 63)
	return []acl.Range{{Lo: dscp << 2, Hi: dscp<<2 | 3}}, err
}

// parseTTL reads "equal:1", "less-than:64" and the like.
func parseTTL(text string) ([]acl.Range, error) {
	mode, number, _ := strings.Cut(text, ":")
	n, err := parseNumber(number, 0xff)
	limit := uint8(n)
	passes := map[string]func(uint8) bool{
		"equal":        func(ttl uint8) bool { return ttl == limit },
		"not-equal":    func(ttl uint8) bool { return ttl != limit },
		"less-than":    func(ttl uint8) bool { return ttl < limit },
		"greater-than": func(ttl uint8) bool { return ttl > limit },
	}[mode]
	if err != nil || passes == nil {
		return nil, fmt.Errorf(`%.40q is not a comparison such as "equal:1"`, text)
	}
	return sets.BytesWhere(passes), nil
}

// parseAddresses returns the ends of an address, a network or a range.
func parseAddresses(text string, family acl.Family) (first, last netip.Addr, err error) {
	host, suffix, isNetwork := strings.Cut(text, "/")
	from, to, isRange := strings.Cut(host, "-")
	if !isRange {
		to = from
	}
	first, last = parseAddress(from, family), parseAddress(to, family)
	valid := first.IsValid() && last.IsValid() && !last.Less(first)
	if valid && isNetwork {
		length, ok := prefixLength(suffix, family)
		if valid = ok && !isRange && length <= first.BitLen(); valid {
			network := sets.Prefix(first, length)
			first, last = network.Base, sets.Last(network)
		}
	}
	if !valid {
		err = fmt.Errorf("%.60q is not an %s address, network or range", text, platform.FamilyLabel(family))
	}
	return first, last, err
}

// parseAddress returns the zero Addr for anything but an address of the family.
func parseAddress(text string, family acl.Family) netip.Addr {
	a, err := netip.ParseAddr(text)
	if err != nil || a.Is4() != (family == acl.IPv4) || a.Zone() != "" {
		return netip.Addr{}
	}
	return a
}

// prefixLength reads "24" or "255.255.255.0".
func prefixLength(text string, family acl.Family) (length int, ok bool) {
	if mask := parseAddress(text, family); mask.IsValid() {
		return sets.PrefixLength(mask)
	}
	n, err := parseNumber(text, 128)
	return int(n), err == nil
}
