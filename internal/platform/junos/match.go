package junos

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// shape says what follows a keyword of "from" or "then".
type shape uint8

const (
	unknownKeyword shape = iota
	noValue
	withValues
	withBlock // words of its own, which are taken as a whole
)

// opaqueTests only look at the packet, in ways that terms cannot express.
var opaqueTests = []string{
	"packet-length", "ip-options", "fragment-flags", "esp-spi", "ah-spi", "gre-key", "flow-label", "extension-header",
	"interface", "interface-set", "interface-group", "source-class", "destination-class", "forwarding-class",
	"loss-priority", "policy-map", "rat-type", "redirect-reason", "vlan", "learn-vlan-id", "dot1q-tag",
	"dot1q-user-priority", "source-mac-address", "destination-mac-address", "gtp-header", "sip-call-id", "vxlan-vni",
}

var numberTests = []string{
	"protocol", "next-header", "payload-protocol", "port", "source-port", "destination-port", "icmp-type", "icmp-code",
	"dscp", "traffic-class", "precedence", "ttl", "hop-limit", "fragment-offset",
}

func shapeOfTest(keyword string) shape {
	switch base := strings.TrimSuffix(keyword, "-except"); {
	case slices.Contains(numberTests, base), slices.Contains(opaqueTests, base), keyword == "tcp-flags", isAddressTest(keyword):
		return withValues
	case flagShorthands[keyword] != nil, strings.HasSuffix(keyword, "-port-range-optimize"),
		slices.Contains([]string{"is-fragment", "first-fragment", "last-fragment", "service-filter-hit"}, keyword):
		return noValue
	case strings.HasPrefix(keyword, "flexible-"):
		return withBlock
	}
	return unknownKeyword
}

func isAddressTest(keyword string) bool {
	keyword = strings.TrimPrefix(strings.TrimPrefix(keyword, "source-"), "destination-")
	return keyword == "address" || keyword == "prefix-list"
}

// matcher turns the "from" of a term into the packets that it matches.
type matcher struct {
	*system
	family acl.Family
	from   *node
	rule   *acl.Rule
}

func (s *system) match(rule *acl.Rule, from *node, family acl.Family) {
	m := &matcher{s, family, from, rule}
	rule.Terms = []acl.Term{{Family: family}}
	for _, direction := range []string{"source-", "destination-", ""} {
		m.addresses(direction)
	}
	for test := range from.active {
		switch shape := shapeOfTest(test.word); {
		case shape == unknownKeyword:
			m.fail("the match condition %q is not known", test.word)
		case shape == withValues && len(test.values()) == 0:
			m.fail("the match condition %q has no value", test.word)
		case !isAddressTest(test.word):
			m.test(test)
		}
	}
	var terms []acl.Term
	for _, t := range rule.Terms {
		terms = append(terms, byProtocol(t)...)
	}
	rule.Terms = terms
	s.budget.Spend(len(terms), platform.TermSize)
}

func (m *matcher) fail(format string, args ...any) { setProblem(m.rule, format, args...) }

// require narrows the rule to the packets that are in one of the alternatives.
func (m *matcher) require(alternatives ...acl.Term) {
	const most = 4096
	if len(m.rule.Terms)*len(alternatives) > most {
		m.fail("it combines too many prefix lists whose members are not known")
		return
	}
	m.rule.Terms = sets.Intersect(m.rule.Terms, alternatives)
}

func provided(conditions ...acl.Condition) acl.Term { return acl.Term{If: conditions} }

// addresses tests the source, the destination, or with no direction, either.
func (m *matcher) addresses(direction string) {
	addresses, lists := m.from.get(direction+"address"), m.from.get(direction+"prefix-list")
	if len(addresses.values())+len(lists.values()) == 0 {
		return
	}
	test := m.addressTest(addresses, lists, m.family)
	if test.problem != "" {
		m.fail("%s", test.problem)
	}
	m.rule.Undefined = append(m.rule.Undefined, test.undefined...)
	var alternatives []acl.Term
	for _, side := range []string{"source", "destination"} {
		if direction != "" && direction != side+"-" {
			continue
		}
		if known := (acl.Term{Family: m.family, Src: test.known}); test.known != nil {
			if side == "destination" {
				known.Src, known.Dst = nil, test.known
			}
			alternatives = append(alternatives, known)
		}
		for _, name := range test.unknown {
			alternatives = append(alternatives, provided(acl.Condition("the "+side+" is in "+name)))
		}
	}
	m.require(alternatives...)
}

// The conditions on fragments. Devices differ on whether "is-fragment" takes the first.
const (
	firstFragment      acl.Condition = "the packet is the first of several fragments"
	firstCountsAsOne   acl.Condition = `the device takes a first fragment for "is-fragment"`
	oneExceptedPortOff acl.Condition = `the device passes "port-except" when only one port is outside its list`
)

// laterFragments includes those whose data the device tests as if it were a header.
func laterFragments(conditions ...acl.Condition) []acl.Term {
	return []acl.Term{
		{Fragments: acl.OnlyFragments, If: conditions},
		{Fragments: acl.NoFragments, If: append(slices.Clone(conditions), acl.MisreadFragment)},
	}
}

func atOffsetZero(conditions ...acl.Condition) acl.Term {
	return acl.Term{Fragments: acl.NoFragments, WholeOnly: true, If: conditions}
}

func (m *matcher) test(test *node) {
	base, except := strings.CutSuffix(test.word, "-except")
	// A device keeps only one of a test and its opposite, and the text does not say which.
	conflicts := m.from.get(base) != nil && m.from.get(base+"-except") != nil
	switch {
	case strings.HasSuffix(base, "-port-range-optimize"):
	case base == "is-fragment":
		m.require(append(laterFragments(), atOffsetZero(firstFragment, firstCountsAsOne))...)
	case base == "first-fragment":
		m.require(atOffsetZero(firstFragment))
	case flagShorthands[base] != nil:
		m.flags(flagShorthands[base])
	case base == "tcp-flags":
		flags, ok := parseFlags(test.value())
		if !ok || len(test.values()) > 1 {
			m.fail("the TCP flags %q cannot be read", strings.Join(test.values(), " "))
			return
		}
		m.flags(flags)
	case conflicts && !except:
		m.require(provided(acl.Condition(fmt.Sprintf("the packet passes %s or %s", test.words(), m.from.get(base+"-except").words()))))
	case conflicts:
	case slices.Contains(numberTests, base):
		m.numbers(test, base, except)
	default:
		m.require(provided(acl.Condition("the packet passes " + test.words() + m.definitions("interface-set", test))))
	}
}

func (m *matcher) flags(test flagTest) {
	if passing := sets.BytesWhere(test); passing != nil {
		m.require(acl.Term{TCPFlags: passing, Fragments: acl.NoFragments})
	} else {
		m.require()
	}
}

const maxOffset = 8191

// scale returns the names and the highest value of a test of numbers.
func (m *matcher) scale(base string) (known names, limit uint16) {
	switch base {
	case "protocol", "next-header", "payload-protocol":
		return protocolNames, math.MaxUint8
	case "icmp-type":
		return icmpTypeNames[m.family], math.MaxUint8
	case "icmp-code":
		return icmpCodeNames[m.family], math.MaxUint8
	case "dscp", "traffic-class":
		return dscpNames, 63
	case "precedence":
		return precedenceNames, 7
	case "ttl", "hop-limit":
		return nil, math.MaxUint8
	case "fragment-offset":
		return nil, maxOffset
	}
	return portNames, math.MaxUint16
}

func (m *matcher) numbers(test *node, base string, except bool) {
	known, limit := m.scale(base)
	var set []acl.Range
	for _, word := range test.values() {
		r, ok := parseRange(word, known, limit)
		if !ok {
			m.fail("%q is not a value of %s", word, base)
			return
		}
		set = append(set, r)
	}
	if set = sets.Normalize(set); except {
		set = sets.Complement(set, limit)
	}
	if set == nil {
		m.require()
		return
	}
	has := func(v uint8) bool { return sets.Contains(set, uint16(v)) }
	source, destination := acl.Term{SrcPort: set, Fragments: acl.NoFragments}, acl.Term{DstPort: set, Fragments: acl.NoFragments}
	switch base {
	case "protocol", "next-header":
		m.require(acl.Term{Proto: set})
	case "payload-protocol":
		m.require(payloads(set)...)
	case "source-port":
		m.require(source)
	case "destination-port":
		m.require(destination)
	case "port":
		if except {
			source.If, destination.If = []acl.Condition{oneExceptedPortOff}, []acl.Condition{oneExceptedPortOff}
			m.require(acl.Term{SrcPort: set, DstPort: set, Fragments: acl.NoFragments}, source, destination)
		} else {
			m.require(source, destination)
		}
	case "icmp-type":
		m.require(acl.Term{ICMP: sets.ICMPTypes(set), Fragments: acl.NoFragments})
	case "icmp-code":
		m.require(acl.Term{ICMP: sets.ICMPCodes(set), Fragments: acl.NoFragments})
	case "dscp", "traffic-class":
		m.require(acl.Term{TOS: sets.BytesWhere(func(tos uint8) bool { return has(tos >> 2) })})
	case "precedence":
		m.require(acl.Term{TOS: sets.BytesWhere(func(tos uint8) bool { return has(tos >> 5) })})
	case "ttl", "hop-limit":
		m.require(acl.Term{TTL: set})
	case "fragment-offset":
		m.require(offsets(set)...)
	}
}

func offsets(set []acl.Range) (alternatives []acl.Term) {
	if set[0].Lo == 0 {
		alternatives = append(alternatives, atOffsetZero())
	}
	for _, r := range set {
		switch r.Lo = max(r.Lo, 1); {
		case r.Hi == 0:
		case r.Lo == 1 && r.Hi == maxOffset:
			alternatives = append(alternatives, laterFragments()...)
		default:
			alternatives = append(alternatives, laterFragments(acl.Condition("the fragment's offset is "+sets.SpellRange(r)))...)
		}
	}
	return alternatives
}

const afterHeaders = "the protocol after the extension headers is "

// payloads takes a packet's protocol to be its first next header. "payload-protocol" tests
// that unless it is an extension header, and otherwise what the packet has after them.
func payloads(set []acl.Range) []acl.Term {
	alternatives := sets.Intersect([]acl.Term{{Proto: set}}, []acl.Term{{Proto: sets.Complement(extensionHeaders, math.MaxUint8)}})
	for _, r := range set {
		alternatives = append(alternatives, acl.Term{Proto: extensionHeaders, If: []acl.Condition{afterHeaders + acl.Condition(sets.SpellRange(r))}})
	}
	return alternatives
}

// byProtocol splits a term that tests a header which some of its protocols lack. On Junos
// ports, flags and ICMP types imply no protocol, so a device may test whatever bytes stand
// in their place. "destination-port 22" alone becomes
//
//	TCP, UDP or SCTP to port 22
//	any other protocol to port 22, if the device reads ports from a packet that has none
func byProtocol(t acl.Term) []acl.Term {
	if slices.ContainsFunc(t.If, func(c acl.Condition) bool { return strings.HasPrefix(string(c), afterHeaders) }) {
		return []acl.Term{t}
	}
	icmp := uint8(ipproto.ICMP)
	if t.Family == acl.IPv6 {
		icmp = ipproto.ICMPv6
	}
	terms := []acl.Term{t}
	separate := func(tested bool, otherwise acl.Condition, carriers ...uint8) {
		if tested {
			own := sets.BytesWhere(func(p uint8) bool { return slices.Contains(carriers, p) })
			terms = sets.Intersect(terms, []acl.Term{{Proto: own}, {Proto: sets.Complement(own, math.MaxUint8), If: []acl.Condition{otherwise}}})
		}
	}
	separate(len(t.SrcPort)+len(t.DstPort) > 0, "the device reads ports from a packet that has none", ipproto.TCP, ipproto.UDP, ipproto.SCTP)
	separate(len(t.TCPFlags) > 0, "the device reads TCP flags from a packet that is not TCP", ipproto.TCP)
	separate(len(t.ICMP) > 0, "the device reads an ICMP type from a packet that is not ICMP", icmp)
	return terms
}
