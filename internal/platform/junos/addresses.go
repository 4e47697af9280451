package junos

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// prefixList is a list of policy-options, with its apply-path expanded.
type prefixList struct {
	entries []acl.Addresses
	faulty  bool // some entry is no prefix
	open    bool // it has an apply-path that leads to nothing in the input
	group   acl.Group
}

// prefixList returns the list with a name, or nil.
func (s *system) prefixList(name string) *prefixList {
	n := s.get("policy-options", "prefix-list", name)
	if known := s.prefixLists[name]; known != nil || n == nil {
		return known
	}
	list := &prefixList{group: acl.Group{Name: name, Lines: []string{"prefix-list " + quote(name) + " {"}}}
	write := func(line string) { list.group.Lines = append(list.group.Lines, indent+line) }
	for c := range n.active {
		if c.word == "apply-path" || c.word == expandedTo || c.word == openEnded {
			continue
		}
		write(c.String())
		if a, ok := parseAddresses(c.word); ok && len(c.children) == 0 {
			list.entries = append(list.entries, a)
		} else {
			list.faulty = true
		}
	}
	// The path itself is not kept, since it may name an SNMP community. The expansion is
	// written as a comment, so that loading the text leaves the list following its path.
	expansion := n.get(expandedTo).values()
	list.open = n.get(openEnded) != nil
	if pattern := n.get("apply-path").value(); n.get(expandedTo) == nil && pattern != "" {
		expansion = wordsAt(s.node, strings.Fields(strings.TrimSuffix(pattern, ";")))
		list.open = expansion == nil
	}
	if list.open {
		write("## " + openEnded)
	}
	heading := "## " + expandedTo
	for _, word := range slices.Compact(slices.Sorted(slices.Values(expansion))) {
		if a, ok := parseAddresses(word); ok {
			if heading != "" {
				write(heading)
			}
			write("##     " + word + ";")
			list.entries, heading = append(list.entries, a), ""
		}
	}
	list.group.Lines = append(list.group.Lines, "}")
	s.prefixLists[name] = list
	return list
}

// wordsAt returns the words in which a path with wildcards ends.
func wordsAt(n *node, pattern []string) (words []string) {
	if len(pattern) == 0 {
		return []string{n.word}
	}
	for c := range n.active {
		if fits(pattern[0], c.word) {
			words = append(words, wordsAt(c, pattern[1:])...)
		}
	}
	return words
}

// parseAddresses reads 10.0.0.1, 10.0.0.0/8, 10/8 or 10.0.0.1/255.0.0.255.
func parseAddresses(word string) (acl.Addresses, bool) {
	text, length, hasLength := strings.Cut(word, "/")
	if dots := strings.Count(text, "."); hasLength && dots < 3 && !strings.Contains(text, ":") {
		text += strings.Repeat(".0", 3-dots)
	}
	base, err := netip.ParseAddr(text)
	if err != nil || base.Zone() != "" {
		return acl.Addresses{}, false
	}
	if !hasLength {
		return sets.Prefix(base, base.BitLen()), true
	}
	if bits, err := strconv.ParseUint(length, 10, 8); err == nil && int(bits) <= base.BitLen() {
		return sets.Prefix(base, int(bits)), true
	}
	mask, err := netip.ParseAddr(length)
	if err != nil || mask.BitLen() != base.BitLen() || mask.Zone() != "" {
		return acl.Addresses{}, false
	}
	return acl.Addresses{Base: sets.And(base, mask), Mask: mask}, true
}

// addressTest is what one direction's addresses and prefix lists match, which form one list.
type addressTest struct {
	known []acl.Addresses

	// unknown names sets that also match, whose members the input does not show.
	unknown   []string
	undefined []string
	problem   string
}

type addressEntry struct {
	acl.Addresses
	except bool
}

// addressTest reads a term's addresses and prefix lists, of which either may be nil.
// Terms that name the same ones share the result.
func (s *system) addressTest(addresses, lists *node, family acl.Family) *addressTest {
	var spelt []string
	for _, n := range []*node{addresses, lists} {
		var members []string
		for c := range n.active {
			members = append(members, c.words())
		}
		spelt = append(spelt, strings.Join(slices.Sorted(slices.Values(members)), ", "))
	}
	key := fmt.Sprintf("%s %q", family, spelt)
	test := s.addressTests[key]
	if test == nil {
		test = s.newAddressTest(addresses, lists, family, strings.Trim(strings.Join(spelt, ", "), ", "))
		s.addressTests[key] = test
	}
	return test
}

func (s *system) newAddressTest(addresses, lists *node, family acl.Family, spelt string) *addressTest {
	test, anyExcept := &addressTest{}, false
	isOfFamily := func(a acl.Addresses) bool { return a.Base.Is4() == (family == acl.IPv4) }
	var entries []addressEntry
	for c := range addresses.active {
		a, ok := parseAddresses(c.word)
		switch except := c.get("except") != nil; {
		case !ok:
			return &addressTest{problem: fmt.Sprintf("%q is not an address", c.word)}
		case isOfFamily(a):
			entries, anyExcept = append(entries, addressEntry{a, except}), anyExcept || except
		default:
			test.unknown, anyExcept = append(test.unknown, c.word), anyExcept || except
			s.warnings = append(s.warnings, acl.Warning{File: c.file, Line: c.line,
				Message: fmt.Sprintf("%s is not an %s address, so Junos would refuse to commit this filter", c.word, platform.FamilyLabel(family))})
		}
	}
	for c := range lists.active {
		list, except, before := s.prefixList(c.word), c.get("except") != nil, len(entries)
		switch anyExcept = anyExcept || except; {
		case list == nil:
			test.undefined = append(test.undefined, c.word)
		case list.faulty:
			return &addressTest{problem: fmt.Sprintf("the prefix list %s has an entry that is not a prefix", quote(c.word))}
		case s.budget.Spend(len(list.entries), platform.AddressSize):
			for _, a := range list.entries {
				if isOfFamily(a) {
					entries = append(entries, addressEntry{a, except})
				}
			}
		}
		if len(entries) == before || list.open { // devices differ on what an empty list matches
			test.unknown = append(test.unknown, c.word)
		}
	}
	switch {
	case !anyExcept:
		for _, e := range entries {
			test.known = append(test.known, e.Addresses)
		}
	case test.unknown != nil: // any of its entries could be the longest match
		test.unknown = []string{"{" + spelt + "}"}
	default:
		test.known, test.problem = longestMatch(entries)
	}
	return test
}

// longestMatch returns the addresses whose longest matching entry is not an exception.
// It sweeps upwards, and keeps a stack of the entries that hold the address it has reached.
//
//	10.0.0.0/8; 10.128.0.0/9 except; 10.200.0.0/16    gives    10.0.0.0/9 and 10.200.0.0/16
func longestMatch(entries []addressEntry) (matched []acl.Addresses, problem string) {
	for _, e := range entries {
		if _, contiguous := sets.PrefixLength(e.Mask); !contiguous {
			return nil, `with "except", a mask that has holes leaves the longest match in doubt`
		}
	}
	slices.SortFunc(entries, func(a, b addressEntry) int { return cmp.Or(a.Base.Compare(b.Base), a.Mask.Compare(b.Mask)) })
	var holding []addressEntry
	var next netip.Addr // the lowest address that is not yet settled
	settle := func(last netip.Addr) {
		if !holding[len(holding)-1].except {
			matched = append(matched, sets.Between(next, last)...)
		}
	}
	pop := func() {
		last := sets.Last(holding[len(holding)-1].Addresses)
		settle(last)
		holding, next = holding[:len(holding)-1], last.Next()
	}
	for _, e := range entries {
		for len(holding) > 0 && !holding[len(holding)-1].Contains(e.Base) {
			pop()
		}
		if n := len(holding); n > 0 {
			if top := holding[n-1]; top.Addresses == e.Addresses && top.except != e.except {
				return nil, fmt.Sprintf(`%s/%d is given both with and without "except"`, e.Base, sets.Ones(e.Mask))
			}
			settle(e.Base.Prev())
		}
		holding, next = append(holding, e), e.Base
	}
	for len(holding) > 0 {
		pop()
	}
	return matched, ""
}
