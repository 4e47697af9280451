package iptables

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// maxNetworks bounds a comma list, which only hand-written files have.
const maxNetworks = 256

func srcField(t *acl.Term) *[]acl.Addresses { return &t.Src }
func dstField(t *acl.Term) *[]acl.Addresses { return &t.Dst }

// addressTest is given a parser that also applies the negation.
func addressTest(parse func(string, bool, acl.Family) ([]acl.Addresses, error), field func(*acl.Term) *[]acl.Addresses) *test {
	return &test{1, func(o option, family acl.Family) ([]acl.Term, error) {
		set, err := parse(o.args[0], o.not, family)
		if err != nil || len(set) == 0 {
			return nil, err
		}
		var t acl.Term
		for _, s := range set {
			if s.Mask.IsUnspecified() {
				return []acl.Term{t}, nil
			}
		}
		*field(&t) = set
		return []acl.Term{t}, nil
	}}
}

func parseNetworks(arg string, not bool, family acl.Family) ([]acl.Addresses, error) {
	var set []acl.Addresses
	for text := range strings.SplitSeq(arg, ",") {
		network, err := parseNetwork(text, family)
		if err != nil {
			return nil, err
		}
		set = append(set, network)
	}
	switch {
	case len(set) > maxNetworks:
		return nil, errTooIntricate
	case !not:
		return set, nil
	case len(set) > 1:
		return nil, errors.New("several addresses cannot be negated")
	}
	return sets.Outside(set[0]), nil
}

func parseNetwork(text string, family acl.Family) (acl.Addresses, error) {
	host, suffix, masked := strings.Cut(text, "/")
	if suffix == "0" { // iptables ignores the address, so "0/0" is common
		all := sets.Mask(0, widthOf(family))
		return acl.Addresses{Base: all, Mask: all}, nil
	}
	base, err := parseAddress(host, family)
	if err != nil {
		return acl.Addresses{}, err
	}
	mask := sets.Mask(base.BitLen(), base.BitLen())
	if bits, err := strconv.ParseUint(suffix, 10, 8); err == nil && int(bits) <= base.BitLen() && suffix[0] != '0' {
		mask = sets.Mask(int(bits), base.BitLen())
	} else if masked {
		if mask, err = parseAddress(suffix, family); err != nil {
			return acl.Addresses{}, fmt.Errorf("%.50q is neither a prefix length nor a mask", suffix)
		}
	}
	return acl.Addresses{Base: sets.And(base, mask), Mask: mask}, nil
}

func parseAddress(text string, family acl.Family) (netip.Addr, error) {
	a, err := netip.ParseAddr(text)
	if err != nil || a.BitLen() != widthOf(family) || a.Zone() != "" {
		return a, fmt.Errorf("%.50q is not an %s address", text, platform.FamilyLabel(family))
	}
	return a, nil
}

func widthOf(family acl.Family) int {
	if family == acl.IPv6 {
		return 128
	}
	return 32
}

func parseAddressRange(arg string, not bool, family acl.Family) ([]acl.Addresses, error) {
	from, to, isRange := strings.Cut(arg, "-")
	if !isRange {
		to = from
	}
	first, errFirst := parseAddress(from, family)
	last, errLast := parseAddress(to, family)
	switch {
	case errFirst != nil:
		return nil, errFirst
	case errLast != nil:
		return nil, errLast
	case !not:
		return sets.Between(first, last), nil
	case last.Less(first):
		return []acl.Addresses{sets.Prefix(first, 0)}, nil
	}
	return sets.NotBetween(first, last), nil
}
