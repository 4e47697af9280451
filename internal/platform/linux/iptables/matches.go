package iptables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// A test gives the packets that pass one option.
type test struct {
	values int
	passes func(o option, family acl.Family) ([]acl.Term, error)
}

// errNotModelled turns a whole match into an unknown condition.
var errNotModelled = errors.New("not modelled")

func (t *test) run(o option, family acl.Family) ([]acl.Term, error) {
	if t == nil || t.passes == nil {
		return nil, errNotModelled
	}
	if len(o.args) != t.values {
		return nil, fmt.Errorf("%.60q: %s takes %d values, not %d", o, o.name, t.values, len(o.args))
	}
	terms, err := t.passes(o, family)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.name, err)
	}
	return terms, nil
}

var headerTests = map[string]*test{
	"-s": addressTest(parseNetworks, srcField),
	"-d": addressTest(parseNetworks, dstField),
	"-p": {1, testProtocol},
	"-i": interfaceTest(func(i []acl.Interface) acl.Term { return acl.Term{In: i} }),
	"-o": interfaceTest(func(i []acl.Interface) acl.Term { return acl.Term{Out: i} }),
	"-f": {0, testFragment},
}

// module describes a match whose options are modelled.
type module struct {
	options map[string]*test

	// complete says that options lists them all.
	complete bool

	// protocols, if set, are those of which -p must name one. Such a match reads
	// the transport header, so it fails on a later fragment, negated or not.
	protocols []uint16
}

// protocolMatches names the match that -p loads by itself.
var protocolMatches = map[uint16]string{
	ipproto.ICMP: "icmp", ipproto.TCP: "tcp", ipproto.UDP: "udp", ipproto.DCCP: "dccp", ipproto.ICMPv6: "icmp6", ipproto.SCTP: "sctp",
}

var modelled = map[string]module{
	"tcp": transport(withPorts(map[string]*test{
		"--tcp-flags": flagsField.test(2, func(args []string) ([]acl.Range, error) { return parseFlags(args[0], args[1]) }),
		"--syn":       flagsField.test(0, func([]string) ([]acl.Range, error) { return parseFlags("FIN,SYN,RST,ACK", "SYN") }),

		"--tcp-option": {},
	}), ipproto.TCP),
	"udp":       transport(withPorts(map[string]*test{}), ipproto.UDP),
	"sctp":      transport(withPorts(map[string]*test{"--chunk-types": {}}), ipproto.SCTP),
	"dccp":      transport(withPorts(map[string]*test{"--dccp-types": {}, "--dccp-option": {}}), ipproto.DCCP),
	"multiport": transport(multiportTests(), ipproto.WithPorts...),
	"icmp":      transport(map[string]*test{"--icmp-type": icmpField.oneValue(parseICMP)}, ipproto.ICMP),
	"icmp6":     transport(map[string]*test{"--icmpv6-type": icmpField.oneValue(parseICMPv6)}, ipproto.ICMPv6),
	"icmpv6":    transport(map[string]*test{"--icmpv6-type": icmpField.oneValue(parseICMPv6)}, ipproto.ICMPv6),

	"conntrack": {options: map[string]*test{"--ctstate": {1, testState}}},
	"state":     {complete: true, options: map[string]*test{"--state": {1, testState}}},
	"comment": {complete: true, options: map[string]*test{
		"--comment": {1, func(option, acl.Family) ([]acl.Term, error) { return []acl.Term{{}}, nil }},
	}},
	"iprange": {complete: true, options: map[string]*test{
		"--src-range": addressTest(parseAddressRange, srcField),
		"--dst-range": addressTest(parseAddressRange, dstField),
	}},
	"tos": {complete: true, options: map[string]*test{"--tos": tosField.oneValue(parseTOS)}},
	"dscp": {complete: true, options: map[string]*test{
		"--dscp":       tosField.oneValue(parseDSCP),
		"--dscp-class": tosField.oneValue(parseDSCPClass),
	}},
	"ttl": {complete: true, options: hopTests("--ttl")},
	"hl":  {complete: true, options: hopTests("--hl")},
}

func transport(options map[string]*test, protocols ...uint16) module {
	return module{options: options, complete: true, protocols: protocols}
}

// precondition returns the packets that a match looks at.
func (s *spec) precondition(e *extension, m module) ([]acl.Term, error) {
	if m.protocols == nil {
		return []acl.Term{{}}, nil
	}
	if proto, ok := s.protocol(); !ok || !slices.Contains(m.protocols, proto) {
		return nil, fmt.Errorf("the %s match needs -p with a protocol that it applies to", e.name)
	}
	return []acl.Term{{Fragments: acl.NoFragments}}, nil
}

func withPorts(tests map[string]*test) map[string]*test {
	src, dst := srcPortField.oneValue(parsePortRange), dstPortField.oneValue(parsePortRange)
	tests["--sport"], tests["--source-port"] = src, src
	tests["--dport"], tests["--destination-port"] = dst, dst
	return tests
}

// multiportTests includes the singular forms, which iptables takes as abbreviations.
func multiportTests() map[string]*test {
	src, dst := srcPortField.oneValue(parsePortList), dstPortField.oneValue(parsePortList)
	either := &test{1, func(o option, family acl.Family) ([]acl.Term, error) {
		from, _ := src.passes(o, family)
		to, err := dst.passes(o, family)
		if o.not {
			return sets.Intersect(from, to), err
		}
		return slices.Concat(from, to), err
	}}
	tests := map[string]*test{}
	for name, t := range map[string]*test{
		"--sport": src, "--source-port": src, "--dport": dst, "--destination-port": dst, "--port": either,
	} {
		tests[name], tests[name+"s"] = t, t
	}
	return tests
}

func hopTests(prefix string) map[string]*test {
	compare := func(holds func(got, limit uint8) bool) *test {
		return ttlField.oneValue(func(arg string) ([]acl.Range, error) {
			limit, err := parseNumber(arg, 255)
			return sets.BytesWhere(func(b uint8) bool { return holds(b, uint8(limit)) }), err
		})
	}
	equal := compare(func(got, limit uint8) bool { return got == limit })
	return map[string]*test{
		prefix: equal, prefix + "-eq": equal,
		prefix + "-lt": compare(func(got, limit uint8) bool { return got < limit }),
		prefix + "-gt": compare(func(got, limit uint8) bool { return got > limit }),
	}
}

func testProtocol(o option, _ acl.Family) ([]acl.Term, error) {
	proto, err := parseProtocol(o.args[0])
	if proto == 0 {
		return protoField.terms([]acl.Range{{Lo: 0, Hi: 255}}, o.not), err
	}
	return protoField.terms([]acl.Range{{Lo: proto, Hi: proto}}, o.not), err
}

func interfaceTest(term func([]acl.Interface) acl.Term) *test {
	return &test{1, func(o option, _ acl.Family) ([]acl.Term, error) {
		name, prefix := strings.CutSuffix(o.args[0], "+")
		switch {
		case name != "":
			return []acl.Term{term([]acl.Interface{{Name: name, Prefix: prefix, Not: o.not}})}, nil
		case !prefix:
			return nil, errors.New("the interface has no name")
		case o.not:
			return nil, nil
		}
		return []acl.Term{{}}, nil
	}}
}

// stateNames holds the name of each bit of an acl.State.
var stateNames = []string{"NEW", "ESTABLISHED", "RELATED", "INVALID", "UNTRACKED"}

func testState(o option, _ acl.Family) ([]acl.Term, error) {
	var states acl.State
	for name := range strings.SplitSeq(strings.ToUpper(o.args[0]), ",") {
		bit := slices.Index(stateNames, name)
		if name == "SNAT" || name == "DNAT" {
			return nil, errNotModelled
		} else if bit < 0 {
			return nil, fmt.Errorf("%.40q is not a connection state", name)
		}
		states |= 1 << bit
	}
	if o.not {
		states ^= sets.AllStates
	}
	switch states {
	case 0:
		return nil, nil
	case sets.AllStates:
		return []acl.Term{{}}, nil
	}
	return []acl.Term{{States: states}}, nil
}
