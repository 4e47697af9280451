package nftables

import (
	"errors"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
	"aclopt/internal/platform/linux/names"
)

// A test asks whether one field, after some bit operations, is among some values.
// "tcp flags & (syn | ack) != syn" has one operation, the value syn, and not set.
type test struct {
	operations []*expr // binary expressions, the first to be applied first
	relation   string  // "==", "<", ">", "<=", ">=", or anyBit
	values     []*expr
	not        bool

	// unknown names the test for the packets of which the model cannot tell.
	unknown func() acl.Condition
}

// anyBit is the relation of "tcp flags syn": some bit of the value is set.
const anyBit = "&"

// A field gives the packets that pass a test, among those that have the field.
type field func(r *ruleMeaning, t *test) ([]acl.Term, error)

// errNotModelled makes an unknown condition of a test that nft would accept.
var errNotModelled = errors.New("not modelled")

func only(n uint16) []acl.Range { return []acl.Range{{Lo: n, Hi: n}} }

var everything = []acl.Term{{}}

// fields holds the selectors that are modelled exactly.
var fields = map[string]field{
	"ip saddr":  addressField(acl.IPv4, func(set []acl.Addresses) acl.Term { return acl.Term{Src: set} }),
	"ip daddr":  addressField(acl.IPv4, func(set []acl.Addresses) acl.Term { return acl.Term{Dst: set} }),
	"ip6 saddr": addressField(acl.IPv6, func(set []acl.Addresses) acl.Term { return acl.Term{Src: set} }),
	"ip6 daddr": addressField(acl.IPv6, func(set []acl.Addresses) acl.Term { return acl.Term{Dst: set} }),

	"meta l4proto": protocolField, "ip protocol": protocolField, "ip6 nexthdr": nextHeaderField,
	"meta nfproto": familyField(number{max: 0xff, names: familyNumbers}, 2, 10), "meta protocol": familyField(number{max: 0xffff, names: etherTypes}, 0x800, 0x86dd),

	"tcp sport": srcPortField, "udp sport": srcPortField, "udplite sport": srcPortField, "sctp sport": srcPortField, "dccp sport": srcPortField,
	"tcp dport": dstPortField, "udp dport": dstPortField, "udplite dport": dstPortField, "sctp dport": dstPortField, "dccp dport": dstPortField,
	"th sport": anyProtocol(srcPortField), "th dport": anyProtocol(dstPortField),

	"tcp flags": number{max: 0xff, names: tcpFlags}.field(func(set []acl.Range) acl.Term { return acl.Term{TCPFlags: set} }),
	"icmp type": typeField(icmpTypes), "icmpv6 type": typeField(icmpv6Types), "igmp type": typeField(igmpTypes),
	"icmp code": codeField(icmpCodes), "icmpv6 code": codeField(icmpv6Codes),

	"ip dscp": dscpField, "ip6 dscp": dscpField, "ip ecn": ecnField, "ip6 ecn": ecnField, "ip ttl": ttlField, "ip6 hoplimit": ttlField,
	"ip frag-off": offsetField, "frag frag-off": offset6Field, "exthdr frag": fragmentHeaderField,

	"meta iifname": interfaceField(false, inTerm), "meta iif": interfaceField(true, inTerm),
	"meta oifname": interfaceField(false, outTerm), "meta oif": interfaceField(true, outTerm),
	"ct state": stateField,
}

var (
	protocols = number{max: 0xff, names: names.Protocols, fromHost: true}
	ports     = number{max: 0xffff, names: names.Ports, fromHost: true}

	protocolField = protocols.field(func(set []acl.Range) acl.Term { return acl.Term{Proto: set} })
	srcPortField  = ports.field(func(set []acl.Range) acl.Term { return acl.Term{SrcPort: set} })
	dstPortField  = ports.field(func(set []acl.Range) acl.Term { return acl.Term{DstPort: set} })
	ttlField      = number{max: 0xff}.field(func(set []acl.Range) acl.Term { return acl.Term{TTL: set} })
	dscpField     = tosField(number{max: 63, names: dscpClasses}, func(tos uint8) uint8 { return tos >> 2 })
	ecnField      = tosField(number{max: 3, names: ecnNames}, func(tos uint8) uint8 { return tos & 3 })
)

var dscpClasses = func() map[string]uint16 {
	all := map[string]uint16{"df": 0, "lephb": 1, "va": 44}
	for name, class := range names.DSCP {
		all[name] = uint16(class)
	}
	return all
}()

func tosField(n number, part func(tos uint8) uint8) field {
	return n.field(func(set []acl.Range) acl.Term {
		return acl.Term{TOS: sets.BytesWhere(func(tos uint8) bool { return sets.Contains(set, uint16(part(tos))) })}
	})
}

func typeField(known map[string]uint16) field {
	return number{max: 0xff, names: known}.field(func(types []acl.Range) acl.Term { return acl.Term{ICMP: sets.ICMPTypes(types)} })
}

func codeField(known map[string]uint16) field {
	return number{max: 0xff, names: known}.field(func(codes []acl.Range) acl.Term { return acl.Term{ICMP: sets.ICMPCodes(codes)} })
}

// anyProtocol is for "th", which compares the same bytes in protocols that have no ports.
func anyProtocol(port field) field {
	return func(r *ruleMeaning, t *test) ([]acl.Term, error) {
		passed, err := port(r, t)
		if err != nil || len(passed) == 0 || len(passed[0].SrcPort)+len(passed[0].DstPort) == 0 {
			return passed, err
		}
		passed[0].Proto = portProtocols
		return append(passed, acl.Term{Proto: sets.Complement(portProtocols, 0xff), If: []acl.Condition{t.unknown()}}), nil
	}
}

func familyField(n number, v4, v6 uint16) field {
	return func(r *ruleMeaning, t *test) ([]acl.Term, error) {
		set, err := n.passing(r, t)
		switch has4, has6 := sets.Contains(set, v4), sets.Contains(set, v6); {
		case has4 && has6:
			return everything, err
		case has4:
			return []acl.Term{{Family: acl.IPv4}}, err
		case has6:
			return []acl.Term{{Family: acl.IPv6}}, err
		}
		return nil, err
	}
}

func stateField(r *ruleMeaning, t *test) ([]acl.Term, error) {
	set, err := number{max: 0xff, names: stateBits}.passing(r, t)
	var states acl.State
	for bit, state := range stateOf {
		if sets.Contains(set, bit) {
			states |= state
		}
	}
	switch states {
	case 0:
		return nil, err
	case sets.AllStates:
		return everything, err
	}
	return []acl.Term{{States: states}}, err
}

// hasExtensionHeader is true of an IPv6 packet whose "ip6 nexthdr" is not its protocol.
const hasExtensionHeader acl.Condition = "the packet has an IPv6 extension header"

// bareHeader passes the packets that have none. A trace takes that to be so unless it is told otherwise.
var bareHeader = acl.Lookup{Reads: "extension headers", Condition: hasExtensionHeader, Not: true, AsArrived: []acl.Term{}}

// A later fragment is either seen as one, or misread as a packet with a header.
var (
	laterFragments = []acl.Term{{Fragments: acl.OnlyFragments}, {Fragments: acl.NoFragments, If: []acl.Condition{acl.MisreadFragment}}}
	wholePackets   = []acl.Term{{Fragments: acl.NoFragments, WholeOnly: true}}
)

func nextHeaderField(r *ruleMeaning, t *test) ([]acl.Term, error) {
	set, err := protocols.passing(r, t)
	if err != nil || len(set) == 0 {
		return nil, err
	}
	passing := slices.DeleteFunc(slices.Clone(extensionHeaders), func(header uint16) bool { return !sets.Contains(set, header) })
	switch len(passing) {
	case 0:
		r.needsBareHeader = true
		return sets.Intersect(wholePackets, []acl.Term{{Proto: set}}), nil
	case len(extensionHeaders):
		return append([]acl.Term{{Proto: set}, {If: []acl.Condition{hasExtensionHeader}}}, laterFragments...), nil
	}
	return nil, errNotModelled
}

// offsetField reads the 16 bits that hold three flags and the offset. The flags are not modelled.
func offsetField(r *ruleMeaning, t *test) ([]acl.Term, error) {
	const offsets, flagValues = 1 << 13, 8
	set, err := number{max: 0xffff}.passing(r, t)
	whole := 0
	for flags := range uint16(flagValues) {
		if sets.Contains(set, flags*offsets) {
			whole++
		}
	}
	return slices.Concat(t.share(wholePackets, whole, flagValues), t.share(laterFragments, size(set)-whole, flagValues*(offsets-1))), err
}

// offset6Field reads the offset in the fragment header, which few whole packets have.
func offset6Field(r *ruleMeaning, t *test) ([]acl.Term, error) {
	const offsets = 1 << 13
	set, err := number{max: offsets - 1}.passing(r, t)
	if !sets.Contains(set, 0) {
		return t.share(laterFragments, size(set), offsets-1), err
	}
	return slices.Concat(t.share(wholePackets, 1, 2), t.share(laterFragments, size(set)-1, offsets-1)), err
}

func fragmentHeaderField(r *ruleMeaning, t *test) ([]acl.Term, error) {
	set, err := number{max: 1, names: map[string]uint16{"missing": 0, "exists": 1}}.passing(r, t)
	if sets.Contains(set, 1) {
		return slices.Concat(t.share(wholePackets, size(set), 2), laterFragments), err
	}
	return t.share(wholePackets, size(set), 2), err
}

func size(set []acl.Range) (n int) {
	for _, r := range set {
		n += int(r.Hi-r.Lo) + 1
	}
	return n
}

// share returns the packets of a class that pass, if so many of its possible values do.
func (t *test) share(class []acl.Term, passing, possible int) []acl.Term {
	switch passing {
	case 0:
		return nil
	case possible:
		return class
	}
	return sets.Intersect(class, []acl.Term{{If: []acl.Condition{t.unknown()}}})
}

func inTerm(tests []acl.Interface) acl.Term  { return acl.Term{In: tests} }
func outTerm(tests []acl.Interface) acl.Term { return acl.Term{Out: tests} }

// interfaceField tests a name. byIndex is for iif and oif, which a listing shows as
// a number once the interface has gone.
func interfaceField(byIndex bool, term func([]acl.Interface) acl.Term) field {
	return func(_ *ruleMeaning, t *test) (passed []acl.Term, _ error) {
		if len(t.operations) > 0 || t.relation != "==" {
			return nil, errNotModelled
		}
		tests := make([]acl.Interface, len(t.values))
		for i, v := range t.values {
			_, isIndex := parseNumber(v.text)
			// nft 1.0.6 lists the prefixes of an anonymous set as ""-"".
			if v.kind != valueExpr || (byIndex && isIndex) || strings.Trim(v.text, "-*") == "" {
				return nil, errNotModelled
			}
			name, isLiteral := strings.CutSuffix(v.text, `\*`)
			if tests[i] = (acl.Interface{Name: name + "*", Not: t.not}); !isLiteral {
				tests[i].Name, tests[i].Prefix = strings.CutSuffix(name, "*")
			}
			passed = append(passed, term(tests[i:i+1]))
		}
		if t.not {
			return []acl.Term{term(tests)}, nil
		}
		return passed, nil
	}
}
