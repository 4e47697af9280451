package grammar

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// contents is what a group holds. Its class says which field counts.
type contents struct {
	places   places
	numbers  numbers
	services []service

	undefined []string
	problem   string
}

func unknownContents(name string) *contents {
	return &contents{
		places:   unknownPlace("in " + name),
		numbers:  numbers{tested: true, unknown: []string{"in " + name}},
		services: []service{{unknown: name}},
	}
}

func (c *contents) include(other *contents) {
	c.places.include(other.places)
	c.numbers.include(other.numbers)
	c.services = append(c.services, other.services...)
	c.undefined = append(c.undefined, other.undefined...)
	c.problem = cmp.Or(c.problem, other.problem)
}

// readMembers fills in g.own and g.children.
func (gs *Groups) readMembers(d *Dialect, g *Group) {
	g.own = &contents{}
	if len(g.Members) == 0 && g.Class != Alias {
		// Releases differ on whether an empty group matches everything or nothing.
		g.own = unknownContents(g.Name)
	}
	ctx := &Context{Dialect: d, Kind: acl.Extended, Family: g.Family, Groups: gs}
	for _, member := range g.Members {
		p := ctx.start(member)
		p.member(g)
		p.end()
		if p.problem != "" && g.own.problem == "" {
			g.own.problem = fmt.Sprintf("in group %s, %s", g.Name, p.problem)
		}
		g.children = append(g.children, p.uses...)
	}
}

func (p *parser) member(g *Group) {
	member := strings.HasSuffix(p.peek(), "-object") && p.peek() != "group-object"
	if member || p.peek() == "service" {
		p.at++
	}
	if p.take("group-object") || p.take("object-group") || p.take("object") {
		if child, standIn := p.reference(g.Class); child == nil {
			g.own.include(standIn)
		}
		return
	}
	switch g.Class {
	case Network:
		g.own.places.include(p.networkMember(g))
	case Services:
		g.own.services = append(g.own.services, p.serviceMember())
		if len(p.conditions) > 0 {
			p.fail("an extension header is not understood as a member")
		}
	case Ports:
		g.own.numbers.include(p.requiredPorts())
	case Messages:
		types := p.message(&service{proto: single(ipproto.ICMP)})
		if !types.tested {
			p.expected("ICMP type")
		}
		g.own.numbers.include(types)
	}
}

func (p *parser) networkMember(g *Group) places {
	switch {
	case p.take("any"):
		return anywhere
	case p.take("host"), p.take("host-info"):
		return p.host("member")
	case p.take("range"):
		return p.addressRange()
	case p.take("fqdn"):
		pl := p.fqdn()
		if p.take("id") {
			p.name("id")
		}
		return pl
	}
	p.take("subnet")
	if p.Dialect.WildcardMembers && !strings.HasPrefix(g.Header, "object-group network") {
		return p.network("member", wildcard, true)
	}
	return p.network("member", netmask, !p.Dialect.Firewall)
}

// Holds reports whether a line, in lower-case words, has the form of a member
// of g. It is for captures whose indentation says nothing.
func (g *Group) Holds(words []string) bool {
	first := words[0]
	switch {
	case strings.HasSuffix(first, "-object"), first == "object-group" && len(words) == 2:
		return true
	case g.Class == Network:
		return isAddress(first) || slices.Contains([]string{"any", "host", "host-info", "range", "subnet", "fqdn"}, first)
	case g.Class == Ports:
		return slices.Contains(operators, first)
	case strings.HasPrefix(g.Header, "object "):
		return first == "service" && len(words) > 1 && isProtocol(words[1])
	case first == "icmp":
		return len(words) == 1 || IsNumber(words[1]) || (isMessage(words[1]) && !slices.Contains(words, "rate-limit"))
	}
	return isProtocol(first) && (len(words) == 1 || slices.Contains([]string{"tcp", "udp", "tcp-udp", "sctp"}, first))
}

func isAddress(word string) bool {
	if word == "" || !strings.ContainsAny(word, ".:") {
		return false
	}
	text, length, prefix := strings.Cut(strings.TrimSuffix(word, ","), "/")
	_, err := netip.ParseAddr(text)
	return err == nil && (!prefix || IsNumber(length))
}
