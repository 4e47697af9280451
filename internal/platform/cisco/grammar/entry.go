package grammar

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// Context is what an entry's meaning depends on besides its own words.
type Context struct {
	Dialect *Dialect
	Kind    acl.Kind
	Family  acl.Family
	Groups  *Groups

	// FragmentOption is the list-level line, if any, that changes how later
	// fragments meet entries with ports.
	FragmentOption string

	scratch parser
}

// Entry is one line, read.
type Entry struct {
	// Rule has its text and its meaning.
	Rule acl.Rule

	// Uses holds the groups that the entry names.
	Uses []*Group

	// Notes are doubts that leave the meaning clear.
	Notes []string
}

// parser collects the tests of one entry or group member.
type parser struct {
	*Context
	cursor

	action   acl.Action
	services []service
	src, dst places
	tos, ttl byteTest
	flags    flagTest

	conditions    []acl.Condition
	effects       []string
	onlyFragments bool
	inactive      bool

	// operandsEnd is the index of the first word after the addresses, ports and
	// message type.
	operandsEnd int

	uses      []*Group
	undefined []string
	notes     []string
}

// Read reads an entry that has no sequence number or counter. What it does not
// fully understand comes back word for word, with a Problem.
func (c *Context) Read(text string) Entry {
	p := c.parse(text)
	var terms []acl.Term
	if p.problem == "" && !p.inactive {
		terms = p.terms()
	}
	if p.problem != "" {
		rule := acl.Rule{Text: strings.Join(strings.Fields(text), " "), Outcome: acl.Outcome{Action: acl.Other}, Problem: p.problem}
		return Entry{Rule: rule, Uses: c.Groups.namedIn(text)}
	}
	slices.Sort(p.effects)
	slices.Sort(p.undefined)
	return Entry{
		Rule: acl.Rule{
			Text:      strings.Join(p.words, " "),
			Terms:     terms,
			Outcome:   acl.Outcome{Action: p.action, Effects: strings.Join(p.effects, " ")},
			Inactive:  p.inactive,
			Undefined: slices.Compact(p.undefined),
		},
		Uses:  p.uses,
		Notes: p.notes,
	}
}

// start returns a parser that is valid until the next call.
func (c *Context) start(text string) *parser {
	p := &c.scratch
	*p = parser{Context: c, cursor: p.cursor, services: p.services[:0], src: anywhere, dst: anywhere}
	p.reset(text)
	return p
}

func (c *Context) parse(text string) *parser {
	p := c.start(text)
	p.verb()
	p.vlan()
	switch word := p.peek(); {
	case c.Kind == acl.Standard, c.Dialect.ShortForm && (word == "any" || word == "host" || isAddress(word)):
		p.standard()
	case c.Kind == acl.RoleBased:
		p.roleBased()
	default:
		p.extended()
	}
	p.operandsEnd = p.at
	p.options()
	return p
}

func (p *parser) verb() {
	if p.Kind == acl.NonIP {
		p.fail("not an IP list")
	}
	switch word := p.peek(); word {
	case "evaluate":
		p.fail(`"evaluate" stands for entries that come and go with sessions`)
	case "dynamic":
		p.fail(`"dynamic" stands for entries that come and go as users sign in`)
	default:
		if p.action = acl.Action(p.keyword("permit", "deny")); p.action == "" {
			p.expected("action")
		}
	}
}

// vlan reads the test that EOS puts before the protocol.
func (p *parser) vlan() {
	start := p.at
	if !p.take("vlan") {
		return
	}
	idAndMask := func() {
		p.value("VLAN", 4095, nil)
		if !strings.HasPrefix(p.peek(), "0x") {
			p.expected("VLAN mask")
			return
		}
		p.accept(p.peek())
	}
	if p.peek() != "inner" {
		idAndMask()
	}
	if p.take("inner") {
		idAndMask()
	}
	p.requireWords(start)
}

func (p *parser) standard() {
	p.services = append(p.services, service{})
	if p.Dialect.Firewall {
		p.dst = p.address("destination")
		p.dst.any6 = false
		return
	}
	p.src = p.address("source")
}

func (p *parser) roleBased() {
	s := p.protocol()
	if s.hasPorts() && p.take("src") {
		s.src = p.requiredPorts()
	}
	if s.hasPorts() && p.take("dst") {
		s.dst = p.requiredPorts()
	}
	s.message = p.message(&s)
	p.services = append(p.services, s)
}

func (p *parser) requiredPorts() numbers {
	ports := p.ports()
	if !ports.tested {
		p.expected("port comparison")
	}
	return ports
}

func (p *parser) extended() {
	if p.take("object") || (len(p.peek()) > 2 && p.keyword("object-group") != "") {
		p.services = append(p.services, p.group(Services).services...)
	} else {
		p.services = append(p.services, p.protocol())
	}
	p.identity("source")
	p.src = p.address("source")
	src := p.portsAfterSource()
	p.identity("destination")
	p.dst = p.address("destination")
	if len(p.services) == 1 && !p.services[0].hasPorts() && p.services[0].unknown == "" && !src.tested {
		p.messageAfterDestination(&p.services[0])
		return
	}
	dst := p.ports()
	if !dst.tested && p.Dialect.Firewall && p.take("object-group") {
		dst = p.group(Ports).numbers
	}
	p.applyPorts(src, dst)
}

func (p *parser) messageAfterDestination(s *service) {
	switch {
	case s.message.tested:
	case p.Dialect.Firewall && (s.is(ipproto.ICMP) || s.is(ipproto.ICMPv6)) && p.take("object-group"):
		s.message = p.group(Messages).numbers
	default:
		s.message = p.message(s)
	}
}

func (p *parser) applyPorts(src, dst numbers) {
	if !src.tested && !dst.tested {
		return
	}
	for i := range p.services {
		s := &p.services[i]
		if s.unknown != "" {
			s.proto = portProtocols
		}
		if !s.hasPorts() || s.testsHeader() {
			p.fail("ports cannot be tested with this protocol")
		}
		s.src, s.dst = src, dst
	}
}

// portsAfterSource settles what the ASA leaves open: there "object-group" and
// "range" may also begin the destination.
func (p *parser) portsAfterSource() numbers {
	if !p.Dialect.Firewall {
		return p.ports()
	}
	if p.peek() == "range" && strings.ContainsAny(p.ahead(1), ".:") {
		return numbers{}
	}
	if p.peek() == "object-group" && p.ahead(1) != "" && p.groupIsPorts() {
		p.accept("object-group")
		return p.group(Ports).numbers
	}
	return p.ports()
}

func (p *parser) groupIsPorts() bool {
	defined := func(class Class, offset int) bool {
		return p.ahead(offset) != "" && p.Groups.find(class, p.words[p.at+offset], p.Family) != nil
	}
	switch next := p.ahead(2); {
	case defined(Network, 1):
		return false
	case defined(Ports, 1):
		return true
	case next == "object-group":
		return defined(Network, 3) || p.ahead(4) == "object-group" || slices.Contains(operators, p.ahead(4))
	case next == "range":
		return strings.ContainsAny(p.ahead(3), ".:")
	default:
		return slices.Contains(firewallAddressKeywords, next) || strings.ContainsAny(next, ".:")
	}
}

// identity reads the ASA's tests of users and security groups.
func (p *parser) identity(side string) {
	for p.Dialect.Firewall {
		start := p.at
		switch {
		case p.take("security-group"):
			if p.keyword("name", "tag") == "" {
				p.expected("kind of security group")
			}
		case p.take("user"), p.take("user-group"), p.take("object-group-user"), p.take("object-group-security"):
		default:
			return
		}
		p.quotedName()
		p.require("the " + side + " matches " + strings.Join(p.words[start:p.at], " "))
	}
}

// quotedName consumes a name that may hold spaces between quotation marks.
func (p *parser) quotedName() {
	for open := strings.Count(p.name("name"), `"`) == 1; open && p.problem == ""; {
		open = !strings.HasSuffix(p.name("closing quotation mark"), `"`)
	}
}

func (p *parser) require(clause string) { p.conditions = append(p.conditions, acl.Condition(clause)) }

// requireWords makes a condition of the words read since start.
func (p *parser) requireWords(start int) {
	p.require("the packet matches " + strings.Join(p.words[start:p.at], " "))
}
