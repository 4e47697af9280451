package grammar

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// service is a protocol with the tests of its own header.
type service struct {
	proto             []acl.Range // nil: all
	src, dst, message numbers

	// unknown names the group that the service stands for, if its members are
	// not known.
	unknown string
}

// numbers is a test of ports or message types. The zero value tests nothing.
type numbers struct {
	tested bool
	ranges []acl.Range

	// unknown completes "the source port is ...", as in places.
	unknown []string
}

func exactly(ranges []acl.Range) numbers { return numbers{tested: true, ranges: ranges} }

func (n *numbers) include(other numbers) {
	n.tested = n.tested || other.tested
	n.ranges = append(n.ranges, other.ranges...)
	n.unknown = append(n.unknown, other.unknown...)
}

var (
	tcpAndUDP     = []acl.Range{{Lo: ipproto.TCP, Hi: ipproto.TCP}, {Lo: ipproto.UDP, Hi: ipproto.UDP}}
	portProtocols = append(slices.Clone(tcpAndUDP), acl.Range{Lo: ipproto.SCTP, Hi: ipproto.SCTP})
)

func (s *service) is(proto uint16) bool {
	return len(s.proto) == 1 && s.proto[0] == acl.Range{Lo: proto, Hi: proto}
}

func (s *service) hasPorts() bool {
	return len(s.proto) > 0 && !slices.ContainsFunc(s.proto, func(r acl.Range) bool {
		return r.Lo != r.Hi || !sets.Contains(portProtocols, r.Lo)
	})
}

func (s *service) testsHeader() bool { return s.src.tested || s.dst.tested || s.message.tested }

// protocol reads a protocol's name or number.
func (p *parser) protocol() service {
	word := p.peek()
	switch {
	case word == "ip", word == "ipv4" && p.Family != acl.IPv6, word == "ipv6" && p.Family == acl.IPv6:
		p.accept(word)
		return service{}
	case word == "tcp-udp":
		p.accept(word)
		return service{proto: tcpAndUDP}
	case p.Family == acl.IPv6 && (word == "hbh" || word == "0"):
		// This header stands before the protocol, so it overlaps them all.
		p.accept(word)
		p.hopByHop(p.at)
		return service{}
	case word == "0" && p.Dialect.ZeroIsIP:
		p.at++
		return service{}
	case word == "0":
		p.fail(`protocol "0" may mean every protocol, or only that one`)
		return service{}
	}
	if n, ok := p.Dialect.ProtocolNames[word]; ok {
		p.accept(word)
		return service{proto: single(n)}
	}
	if name := Expand(word, "tcp", "udp", "icmp", "igmp"); name != "" {
		p.lower[p.at] = name
	}
	n := p.value("protocol", 255, protocolNames)
	if n == ipproto.ICMP && p.Family == acl.IPv6 && !IsNumber(word) {
		n = ipproto.ICMPv6
	}
	return service{proto: single(n)}
}

var operators = []string{"eq", "neq", "lt", "gt", "range"}

// operator consumes a comparison's keyword, if there is one. A single letter
// is too like the start of an option.
func (p *parser) operator() string {
	if len(p.peek()) < 2 {
		return ""
	}
	return p.keyword(operators...)
}

// compare reads the operands of op with the given function.
func (p *parser) compare(op string, limit uint16, operand func() uint16) []acl.Range {
	v := operand()
	switch op {
	case "neq":
		return sets.Complement(single(v), limit)
	case "lt":
		return sets.Complement([]acl.Range{{Lo: v, Hi: limit}}, limit)
	case "gt":
		return sets.Complement([]acl.Range{{Hi: v}}, limit)
	case "range":
		last := operand()
		if last < v && !p.Dialect.SwapsRanges {
			p.fail("the range from %d to %d runs backwards", v, last)
		}
		return []acl.Range{{Lo: min(v, last), Hi: max(v, last)}}
	}
	return single(v)
}

// ports reads a comparison or a port group, if one is next.
func (p *parser) ports() numbers {
	if p.take("portgroup") || p.take("port-group") {
		return p.group(Ports).numbers
	}
	switch op := p.operator(); {
	case op == "":
		return numbers{}
	case op == "eq" && p.Dialect.PortLists:
		return p.portList()
	case op == "neq" && p.Dialect.PortLists:
		list := p.portList()
		if len(list.unknown) > 0 {
			p.fail("the number of port %s is not known", quote(list.unknown[0]))
		}
		return exactly(sets.Complement(list.ranges, maxPort))
	default:
		return exactly(p.compare(op, maxPort, p.port))
	}
}

func (p *parser) portList() numbers {
	list := numbers{tested: true}
	for first := true; first || (!p.done() && p.isPort(p.peek())); first = false {
		switch word := p.peek(); {
		case slices.Contains(p.Dialect.UnnumberedPorts, word):
			p.accept(word)
			list.unknown = append(list.unknown, word)
		case first:
			list.ranges = single(p.port())
		default:
			list.ranges = append(list.ranges, single(p.port())...)
		}
	}
	list.ranges = sets.Normalize(list.ranges)
	return list
}

func (p *parser) isPort(word string) bool {
	_, named := p.Dialect.port(word)
	return named || IsNumber(word) || slices.Contains(p.Dialect.UnnumberedPorts, word)
}

func (d *Dialect) port(name string) (uint16, bool) {
	for _, table := range [...]map[string]uint16{d.PortNames, classicPorts, commonPorts} {
		if n, ok := table[name]; ok {
			return n, true
		}
	}
	return 0, false
}

func (p *parser) port() uint16 {
	word := p.peek()
	if IsNumber(word) {
		return p.value("port", maxPort, nil)
	}
	if n, ok := p.Dialect.port(word); ok {
		p.accept(word)
		return n
	}
	if isOption(word) { // "eq log" lacks a port; it does not abbreviate "login"
		p.expected("port")
	}
	return p.value("port", maxPort, classicPorts)
}

// message reads an ICMP or IGMP message, if s has them and one is next.
func (p *parser) message(s *service) numbers {
	if len(s.proto) != 1 || messageNames[s.proto[0].Lo] == nil {
		return numbers{}
	}
	names, word := messageNames[s.proto[0].Lo], p.peek()
	var r acl.Range
	switch name := expandKey(word, names); {
	case IsNumber(word) && s.is(ipproto.IGMP):
		r = p.igmpType()
	case IsNumber(word):
		r = allCodes(p.value("ICMP type", 255, nil))
	case name == "", name != word && expandKey(word, options) != "":
		return numbers{}
	case name == "hop-limit" && slices.Contains(operators, p.ahead(1)):
		return numbers{}
	case name == "destination-unreachable":
		// Sources disagree on whether this is one code of its type, or all.
		p.accept(name)
		return numbers{tested: true, ranges: []acl.Range{names[name]}, unknown: []string{name}}
	default:
		p.accept(name)
		r = names[name]
	}
	if r.Lo != r.Hi && IsNumber(p.peek()) && !s.is(ipproto.IGMP) {
		r = message(r.Lo>>8, p.value("ICMP code", 255, nil))
	}
	return exactly([]acl.Range{r})
}

// igmpType reads a type. Cisco numbers them up to 15, without the version that
// fills the upper half of the byte.
func (p *parser) igmpType() acl.Range {
	n := p.value("IGMP type", 255, nil)
	if n < 0x10 {
		n |= 0x10
	}
	return allCodes(n)
}

// serviceMember reads a service as groups and objects spell it:
// "tcp source gt 1023 destination eq 80", "udp 53", "icmp echo".
func (p *parser) serviceMember() service {
	s := p.protocol()
	if !s.hasPorts() {
		s.message = p.message(&s)
		return s
	}
	port := func() numbers {
		if op := p.operator(); op != "" {
			return exactly(p.compare(op, maxPort, p.port))
		}
		return exactly(single(p.port()))
	}
	if p.keyword("source") != "" {
		s.src = port()
	}
	if p.take("destination") || p.take("dest") || !p.done() {
		s.dst = port()
	}
	return s
}

// joinServices merges the services that differ only in their destination ports,
// so that a large group makes few terms.
func joinServices(all []service) []service {
	var out []service
	byProto := map[[2]acl.Range]int{}
	for _, s := range all {
		if !s.dst.tested || s.src.tested {
			out = append(out, s)
			continue
		}
		var key [2]acl.Range
		copy(key[:], s.proto)
		if _, ok := byProto[key]; !ok {
			byProto[key] = len(out)
			out = append(out, service{proto: s.proto})
		}
		out[byProto[key]].dst.include(s.dst)
	}
	for _, i := range byProto {
		out[i].dst.ranges = sets.Normalize(out[i].dst.ranges)
	}
	return out
}

// builtinService reads the ASA's predefined objects, such as "tcp-ssh".
func (p *parser) builtinService(name string) (service, bool) {
	words := strings.SplitN(name, "-", 2)
	if rest, ok := strings.CutPrefix(name, "tcp-udp-"); ok {
		words = []string{"tcp-udp", rest}
	}
	if !p.Dialect.Firewall || name != strings.ToLower(name) || IsNumber(words[len(words)-1]) {
		return service{}, false
	}
	sub := parser{Context: p.Context}
	sub.reset(strings.Join(words, " "))
	s := sub.serviceMember()
	return s, sub.problem == "" && sub.done() && slices.Equal(sub.words, words)
}
