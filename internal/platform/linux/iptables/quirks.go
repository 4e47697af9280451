package iptables

import (
	"errors"
	"slices"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// Where hosts differ in what one rule matches, the difference is an unknown
// condition, so that a proof holds on all of them.

// testFragment reads -f. With nf_tables, many kernels let a tcp or udp match compare a
// later fragment's data as if it were a header; with the legacy tables, the tcp match
// drops one at offset 8. Either way the order of such a match and -f matters.
func testFragment(o option, family acl.Family) ([]acl.Term, error) {
	switch {
	case family == acl.IPv6:
		return nil, errors.New("IPv6 has no such option")
	case o.not:
		return []acl.Term{{Fragments: acl.NoFragments, WholeOnly: true}}, nil
	}
	return []acl.Term{{Fragments: acl.OnlyFragments}, {Fragments: acl.NoFragments, If: []acl.Condition{acl.MisreadFragment}}}, nil
}

// mayMisread reports whether iptables-nft compiles a match into plain comparisons of
// header bytes, which do not look at the fragment offset. It does so for a tcp or udp
// match that tests ports or flags, and no TCP option. passed is what the match passes.
func mayMisread(e *extension, passed []acl.Term) bool {
	compares := func(t acl.Term) bool { return len(t.SrcPort)+len(t.DstPort)+len(t.TCPFlags) > 0 }
	testsOption := slices.ContainsFunc(e.options, func(o option) bool { return o.name == "--tcp-option" })
	return (e.name == "tcp" || e.name == "udp") && !testsOption && slices.ContainsFunc(passed, compares)
}

// fusedPorts stands for versions of iptables-nft, such as 1.8.9, that compile
// "! --sport 1 ! --dport 2" into one comparison of both ports. Package nftables knows it
// by the words "two negated ports".
const fusedPorts acl.Condition = "the host takes two negated ports to mean not both"

// fuseNegatedPorts is given the packets that pass each option of a tcp or udp
// match. If both ports are single and negated, it joins their tests into one.
func fuseNegatedPorts(options []option, tests [][]acl.Term) [][]acl.Term {
	find := func(f field) (int, []acl.Range) {
		for i, passed := range tests {
			if options[i].not && len(passed) == 1 {
				if port := sets.Complement(*f.of(&passed[0]), f.max); len(port) == 1 && port[0].Lo == port[0].Hi {
					return i, port
				}
			}
		}
		return -1, nil
	}
	i, srcPort := find(srcPortField)
	j, dstPort := find(dstPortField)
	if i < 0 || j < 0 {
		return tests
	}
	unknown := []acl.Condition{fusedPorts}
	tests[i] = slices.Concat(sets.Intersect(tests[i], tests[j]),
		sets.Intersect(tests[i], []acl.Term{{DstPort: dstPort, If: unknown}}),
		sets.Intersect(tests[j], []acl.Term{{SrcPort: srcPort, If: unknown}}))
	return slices.Delete(tests, j, j+1)
}
