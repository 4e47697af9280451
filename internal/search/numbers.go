package search

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

func isAnyProtocol(text string) bool {
	return text == "" || isAny(text) || strings.EqualFold(text, "ip")
}

// parseProtocols reports for each number whether it is asked for. In IPv6, "icmp" is ICMPv6.
func parseProtocols(text string, family acl.Family, withPorts bool) ([]bool, error) {
	if isAnyProtocol(strings.TrimSpace(text)) {
		text = ""
	}
	items, err := splitItems(text)
	if err != nil {
		return nil, err
	}
	members, err := parseNumbers(items, 256, func(word string) (int, error) {
		n, err := acl.ParseProtocol(word)
		if family == acl.IPv6 && strings.EqualFold(word, "icmp") {
			n = ipproto.ICMPv6
		}
		return int(n), err
	})
	if err != nil || !withPorts {
		return members, err
	}
	for n := range members {
		if members[n] && !slices.Contains(ipproto.WithPorts, uint16(n)) {
			if !onlyExclusions(items) {
				return nil, fmt.Errorf("ports were given, but %.40q includes a protocol that has none", text)
			}
			members[n] = false
		}
	}
	if !slices.Contains(members, true) {
		return nil, errNothingLeft
	}
	return members, nil
}

// parsePorts returns nil if the text names no port.
func parsePorts(text string) ([]acl.Range, error) {
	items, err := splitItems(text)
	if err != nil || len(items) == 0 || (len(items) == 1 && items[0] == item{text: "any"}) {
		return nil, err
	}
	members, err := parseNumbers(items, 1<<16, func(word string) (int, error) {
		n, err := acl.ParsePort(word)
		return int(n), err
	})
	return rangesOf(members), err
}

// parseNumbers reports for each number below count whether the items include it.
func parseNumbers(items []item, count int, parse func(string) (int, error)) ([]bool, error) {
	members := slices.Repeat([]bool{onlyExclusions(items)}, count)
	for _, excluded := range []bool{false, true} { // an exclusion wins wherever it stands
		for _, it := range items {
			if it.excluded != excluded {
				continue
			}
			lo, hi, err := parseRange(it.text, count, parse)
			if err != nil {
				return nil, err
			}
			for n := lo; n <= hi; n++ {
				members[n] = !excluded
			}
		}
	}
	if !slices.Contains(members, true) {
		return nil, errNothingLeft
	}
	return members, nil
}

func parseRange(text string, count int, parse func(string) (int, error)) (lo, hi int, err error) {
	if isAny(text) {
		return 0, count - 1, nil
	}
	if lo, err = parse(text); err == nil {
		return lo, lo, nil
	}
	// Names such as ftp-data have dashes too, so each is tried.
	for i, r := range text {
		if r != '-' && r != ':' {
			continue
		}
		lo, errLo := parse(strings.TrimSpace(text[:i]))
		hi, errHi := parse(strings.TrimSpace(text[i+1:]))
		switch {
		case errLo != nil || errHi != nil:
		case lo > hi:
			return 0, 0, fmt.Errorf("the range %.40q runs backwards", text)
		default:
			return lo, hi, nil
		}
	}
	return 0, 0, fmt.Errorf("%w, nor a range of those", err)
}

func rangesOf(members []bool) (ranges []acl.Range) {
	for n, member := range members {
		switch {
		case !member:
		case n > 0 && members[n-1]:
			ranges[len(ranges)-1].Hi = uint16(n)
		default:
			ranges = append(ranges, acl.Range{Lo: uint16(n), Hi: uint16(n)})
		}
	}
	return ranges
}
