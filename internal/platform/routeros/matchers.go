package routeros

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// Matchers that the header does not settle fall into three classes. RouterOS runs a rule's
// matchers in a fixed order, and the stateful ones come after every test of the header.
var (
	// An early matcher has one answer for a packet wherever it stands.
	earlyMatchers = sets.WordsIn(`connection-bytes connection-mark connection-nat-state dst-address-type headers hotspot
		ingress-priority ipv4-options packet-mark packet-size priority realm routing-mark routing-table
		src-address-type src-mac-address tcp-mss tls-host`)

	// So has a late one, but it may run after a stateful matcher has acted.
	lateMatchers = sets.WordsIn(`connection-rate connection-type content in-bridge-port in-bridge-port-list ipsec-policy
		out-bridge-port out-bridge-port-list p2p per-connection-classifier time tos`)

	// A stateful matcher is altered by the packets that reach it.
	statefulMatchers = sets.WordsIn(`connection-limit dst-limit layer7-protocol limit nth psd random`)

	// interfaceClasses stand for every interface of a type.
	interfaceClasses = sets.WordsIn(`all-ethernet all-ppp all-vlan all-wireless`)
)

// The kinds of list, as the start of a Lookup's Reads.
const (
	addressList   = "address list "
	interfaceList = "interface list "
)

// listMatchers says what each matcher looks up, and in which kind of list.
var listMatchers = map[string]struct{ subject, kind string }{
	"src-address-list":   {"the source", addressList},
	"dst-address-list":   {"the destination", addressList},
	"in-interface-list":  {"the incoming interface", interfaceList},
	"out-interface-list": {"the outgoing interface", interfaceList},
}

func membership(matcher, list string) acl.Lookup {
	m := listMatchers[matcher]
	return acl.Lookup{Reads: m.kind + list, Condition: acl.Condition(m.subject + " is in " + m.kind + list)}
}

// match is what the matchers of one rule come to.
type match struct {
	terms     []acl.Term
	lookups   []acl.Lookup
	uncertain []string // the matchers behind the lookups
	stateful  acl.Condition

	family acl.Family
}

func (e *entry) match(t table) (*match, error) {
	m := &match{terms: []acl.Term{{Family: t.family}}, family: t.family}
	hasState := slices.ContainsFunc(e.properties, func(p property) bool { return statefulMatchers[p.name] })
	var stateful []string
	for _, p := range e.properties {
		parse, isExact := headerMatchers[p.name]
		_, isList := listMatchers[p.name]
		isUnknown := earlyMatchers[p.name] || lateMatchers[p.name]
		switch {
		case notMatchers[p.name]:
		case statefulMatchers[p.name], hasState && lateMatchers[p.name]:
			stateful = append(stateful, p.String())
		case !isExact && !isList && !isUnknown:
			return nil, fmt.Errorf("unknown property %.40q", p.name)
		case isUnknown, strings.TrimPrefix(p.value, "!") == "":
			m.addUnknown(p)
		case isList:
			m.addList(p)
		default:
			err := e.checkProtocol(p.name, t.family)
			if err == nil {
				err = parse(m, p)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	if stateful != nil {
		m.stateful = acl.Condition("the packet passes " + strings.Join(stateful, " "))
	}
	return m, nil
}

// require narrows the rule to the packets that are in one of some terms.
func (m *match) require(terms ...acl.Term) { m.terms = sets.Intersect(m.terms, terms) }

func (m *match) addLookup(p property, l acl.Lookup) {
	m.lookups, m.uncertain = append(m.lookups, l), append(m.uncertain, p.String())
}

// addUnknown adds a matcher as a condition. A negated one gets a condition of its own,
// since a packet that has no connection or MAC address may fail both forms. So does an
// empty one, which WinBox leaves behind and the manual does not explain. Most packets
// pass those two kinds, so the condition is that they fail, which a trace takes as false.
func (m *match) addUnknown(p property) {
	if p.value == "" || p.value[0] == '!' {
		m.addLookup(p, acl.Lookup{Reads: p.name, Condition: acl.Condition("the packet fails " + p.String()), Not: true})
	} else {
		m.require(acl.Term{If: []acl.Condition{acl.Condition("the packet passes " + p.String())}})
	}
}

// addList never relies on a list's members: they change while the rules stay, and an
// export leaves out the dynamic ones.
func (m *match) addList(p property) {
	list, not := strings.CutPrefix(p.value, "!")
	if listMatchers[p.name].kind == interfaceList && !not && list == "all" {
		return
	}
	l := membership(p.name, list)
	l.Not = not
	m.addLookup(p, l)
}

// checkProtocol refuses what the router would: a test of a header that the rule does not select.
func (e *entry) checkProtocol(matcher string, family acl.Family) error {
	var allowed []uint16
	switch {
	case strings.HasSuffix(matcher, "port"):
		allowed = ipproto.WithPorts
	case matcher == "tcp-flags":
		allowed = []uint16{ipproto.TCP}
	case matcher == "icmp-options" && family == acl.IPv6:
		allowed = []uint16{ipproto.ICMPv6}
	case matcher == "icmp-options":
		allowed = []uint16{ipproto.ICMP}
	default:
		return nil
	}
	if set, err := parseProtocol(e.get("protocol")); err != nil || !slices.Contains(allowed, set[0].Lo) {
		return errors.New("it needs a protocol that it applies to")
	}
	return nil
}

// headerMatchers holds the matchers that are modelled exactly.
var headerMatchers = map[string]func(*match, property) error{
	"src-address": addressMatcher(func(set []acl.Addresses) acl.Term { return acl.Term{Src: set} }),
	"dst-address": addressMatcher(func(set []acl.Addresses) acl.Term { return acl.Term{Dst: set} }),

	"protocol":     numberMatcher(parseProtocol, 0xff, func(set []acl.Range) acl.Term { return acl.Term{Proto: set} }),
	"dscp":         numberMatcher(parseDSCP, 0xff, func(set []acl.Range) acl.Term { return acl.Term{TOS: set} }),
	"ttl":          numberMatcher(parseTTL, 0xff, func(set []acl.Range) acl.Term { return acl.Term{TTL: set} }),
	"hop-limit":    numberMatcher(parseTTL, 0xff, func(set []acl.Range) acl.Term { return acl.Term{TTL: set} }),
	"src-port":     srcPortMatcher,
	"dst-port":     dstPortMatcher,
	"port":         matchEitherPort,
	"icmp-options": numberMatcher(parseICMP, 0xffff, func(set []acl.Range) acl.Term { return acl.Term{ICMP: set, Fragments: acl.NoFragments} }),
	"tcp-flags":    matchFlags,

	"fragment":         matchFragment,
	"connection-state": matchState,
	"in-interface":     interfaceMatcher("incoming", func(i []acl.Interface) acl.Term { return acl.Term{In: i} }),
	"out-interface":    interfaceMatcher("outgoing", func(i []acl.Interface) acl.Term { return acl.Term{Out: i} }),
}

// A later fragment has no ports, so it fails a test of them, negated or not.
var (
	srcPortMatcher = numberMatcher(parsePorts, 0xffff, func(set []acl.Range) acl.Term { return acl.Term{SrcPort: set, Fragments: acl.NoFragments} })
	dstPortMatcher = numberMatcher(parsePorts, 0xffff, func(set []acl.Range) acl.Term { return acl.Term{DstPort: set, Fragments: acl.NoFragments} })
)

func numberMatcher(parse func(string) ([]acl.Range, error), highest uint16, term func([]acl.Range) acl.Term) func(*match, property) error {
	return func(m *match, p property) error {
		value, not := strings.CutPrefix(p.value, "!")
		set, err := parse(value)
		if not {
			set = sets.Complement(set, highest)
		}
		if len(set) == 0 {
			m.terms = nil
		}
		m.require(term(set))
		return err
	}
}

// matchEitherPort passes a packet if one of its ports is listed, or negated, if neither is.
func matchEitherPort(m *match, p property) error {
	other := m
	if !strings.HasPrefix(p.value, "!") {
		other = &match{terms: m.terms}
	}
	if err := srcPortMatcher(m, p); err != nil {
		return err
	}
	err := dstPortMatcher(other, p)
	if other != m {
		m.terms = append(m.terms, other.terms...)
	}
	return err
}

var flagNames = []string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr"}

// matchFlags requires every flag of "syn,!ack". A "!" by itself negates the whole: "!,syn,!ack".
func matchFlags(m *match, p property) error {
	list, not := strings.CutPrefix(p.value, "!,")
	var on, off uint8
	for item := range strings.SplitSeq(list, ",") {
		flag, isOff := strings.CutPrefix(item, "!")
		switch bit := slices.Index(flagNames, flag); {
		case bit < 0:
			return fmt.Errorf("%.40q is not a TCP flag", flag)
		case isOff:
			off |= 1 << bit
		default:
			on |= 1 << bit
		}
	}
	if on&off != 0 {
		return errors.New("a flag must be both set and clear")
	}
	m.require(acl.Term{TCPFlags: sets.BytesWhere(func(b uint8) bool { return (b&(on|off) == on) != not }), Fragments: acl.NoFragments})
	return nil
}

func matchFragment(m *match, p property) error {
	test, known := map[string]acl.Fragments{"true": acl.OnlyFragments, "false": acl.NoFragments}[routerSpelling(p)]
	if !known {
		return fmt.Errorf("%.40q is not yes or no", p.value)
	}
	m.require(acl.Term{Fragments: test})
	return nil
}

// stateNames holds the name of each bit of an acl.State.
var stateNames = []string{"new", "established", "related", "invalid", "untracked"}

func matchState(m *match, p property) error {
	list, not := strings.CutPrefix(p.value, "!")
	var states acl.State
	for state := range strings.SplitSeq(list, ",") {
		bit := slices.Index(stateNames, state)
		if bit < 0 {
			return fmt.Errorf("%.40q is not a connection state", state)
		}
		states |= 1 << bit
	}
	if not {
		states ^= sets.AllStates
	}
	switch states {
	case 0:
		m.terms = nil
	case sets.AllStates:
	default:
		m.require(acl.Term{States: states})
	}
	return nil
}

func interfaceMatcher(direction string, term func([]acl.Interface) acl.Term) func(*match, property) error {
	return func(m *match, p property) error {
		name, not := strings.CutPrefix(p.value, "!")
		if interfaceClasses[name] {
			m.addLookup(p, acl.Lookup{Reads: name, Condition: acl.Condition("the " + direction + " interface is one of " + name), Not: not})
		} else {
			m.require(term([]acl.Interface{{Name: name, Not: not}}))
		}
		return nil
	}
}

func addressMatcher(term func([]acl.Addresses) acl.Term) func(*match, property) error {
	return func(m *match, p property) error {
		value, not := strings.CutPrefix(p.value, "!")
		first, last, err := parseAddresses(value, m.family)
		if err != nil {
			return err
		}
		set := sets.Between(first, last)
		if not {
			set = sets.NotBetween(first, last)
		}
		if len(set) == 0 {
			m.terms = nil
		} else if isEvery := set[0].Mask.IsUnspecified(); !isEvery {
			m.require(term(set))
		}
		return nil
	}
}
