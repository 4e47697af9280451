package search

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform"
	"aclopt/internal/report"
)

// Lockout is a warning that a change may cut aclopt off from its device.
type Lockout struct {
	List    string `json:"acl"`
	Certain bool   `json:"certain" doc:"The list is surely on the session's path, and permits none of it afterwards."`
	Message string `json:"message"`
	Example string `json:"example,omitempty" doc:"A packet of the session that fares worse, as trace accepts it."`
}

// A gate is a place at which a list may see the session.
type gate struct {
	kind    gateKind
	replies bool // it sees what the device sends, and not what it receives
	where   string
}

type gateKind int

const (
	loginGate     gateKind = iota // an access class, which every login meets once
	hostGate                      // a chain that all packets to or from the host meet
	interfaceGate                 // which the session may or may not cross
)

// gatesOf returns the kinds of place at which l may see the session, the surest first.
func (d *Device) gatesOf(l *acl.List) (gates []gate) {
	for _, b := range d.bindings(l) {
		g := gate{interfaceGate, b.Direction == "out", b.Where}
		forLogins := slices.ContainsFunc([]string{"line", "ssh"}, func(word string) bool { return slices.Contains(strings.Fields(b.Where), word) })
		switch {
		case b.Use == acl.UseAccessClass && forLogins && !g.replies:
			g.kind = loginGate
		case b.Use == acl.UseAccessClass, b.Direction == "":
			continue
		case l.Kind == acl.Chain:
			g.kind = hostGate
		}
		if at := slices.IndexFunc(gates, func(other gate) bool { return other.kind == g.kind && other.replies == g.replies }); at >= 0 {
			gates[at].where += " or " + g.where
		} else {
			gates = append(gates, g)
		}
	}
	slices.SortStableFunc(gates, func(a, b gate) int { return int(a.kind - b.kind) })
	return gates
}

// Lockouts returns a warning for each list that would no longer let aclopt's session pass.
// after is before with some of its lists changed.
func Lockouts(ctx context.Context, before, after *Device, s platform.Session) []Lockout {
	found := []Lockout{}
	for _, l := range after.Lists {
		at := slices.IndexFunc(before.Lists, func(old *acl.List) bool { return KeyOf(old) == KeyOf(l) })
		gates := after.gatesOf(l)
		if at < 0 || len(gates) == 0 || l.Kind == acl.NonIP {
			continue
		}
		c := sessionCheck{ctx, l, before.program(before.Lists[at]), after.program(l), s}
		for _, g := range gates {
			if warning, ok := c.at(g); ok {
				found = append(found, warning)
				break
			}
		}
	}
	return found
}

// sessionCheck compares two versions of one list for a session.
type sessionCheck struct {
	ctx           context.Context
	list          *acl.List
	before, after *acl.Program
	session       platform.Session
}

// at tries the session as it is known, and then as the device may see it instead.
func (c sessionCheck) at(g gate) (Lockout, bool) {
	s, name := c.session, report.NameList(c.list.Name, c.list.Family)
	known := stageLoss{}
	if s.Client.IsValid() {
		known = c.loss(g, s)
	}
	if known.Example != nil || known.Unfinished {
		certain := known.Total && g.kind != interfaceGate
		return c.warn(g, known, certain, fmt.Sprintf("aclopt logs in from %s, and %s", s.Client, name)), true
	}

	if g.kind == loginGate && s.Client.IsValid() {
		// Many releases of IOS show an access class the destination 0.0.0.0.
		blind := s
		if blind.Server = netip.IPv6Unspecified(); s.Client.Is4() {
			blind.Server = netip.IPv4Unspecified()
		}
		if lost := c.loss(g, blind); lost.Example != nil {
			return c.warn(g, lost, false, "Some devices hide the destination from an access class. If this one does, "+name), true
		}
	}
	if s.Confirmed {
		return Lockout{}, false
	}

	// Most edits of an interface's list stop some source, so there only the loss of all is news.
	wider := platform.Session{Port: s.Port}
	if g.kind == interfaceGate {
		wider.Server = s.Server
	}
	lost := c.loss(g, wider)
	if g.kind == interfaceGate && !lost.Total {
		return Lockout{}, false
	}
	doubt := "aclopt cannot tell which address the device sees it come from, and " + name
	if known.Before {
		doubt = fmt.Sprintf("Sessions from %s are not affected. But if the device sees aclopt come from another address, note that %s", s.Client, name)
	}
	return c.warn(g, lost, false, doubt), lost.Example != nil || lost.Unfinished
}

// stageLoss is the loss at the first stage of a connection that has any.
type stageLoss struct {
	acl.Loss

	stage string
}

// loss looks at both stages, as a push needs the open session and then a new one.
func (c sessionCheck) loss(g gate, s platform.Session) (worst stageLoss) {
	stages := []string{StateEstablished, StateNew}
	switch {
	case g.kind == loginGate:
		stages = []string{StateNew}
	case g.replies:
		stages = []string{StateEstablished}
	}
	before := false
	for _, stage := range stages {
		lost := acl.Lost(c.ctx, c.before, c.after, acl.Question{Chain: c.list.Name, Traffic: c.packets(s, stage, g.replies)})
		isFirst := worst.Example == nil && (lost.Example != nil || lost.Unfinished)
		if before = before || lost.Before; isFirst || (lost.Total && !worst.Total) {
			worst = stageLoss{lost, stage}
		}
	}
	worst.Before = before
	return worst
}

// packets returns the session's packets at one stage, in one direction.
func (c sessionCheck) packets(s platform.Session, stage string, replies bool) []acl.Term {
	t := acl.Term{
		Proto: []acl.Range{{Lo: ipproto.TCP, Hi: ipproto.TCP}}, TTL: []acl.Range{{Lo: 16, Hi: 255}},
		SrcPort: []acl.Range{{Lo: 32768, Hi: 65535}}, DstPort: []acl.Range{{Lo: s.Port, Hi: s.Port}},
		In: []acl.Interface{{Name: "lo", Not: !s.Client.IsLoopback()}},
	}
	t.States, t.TCPFlags, _ = parseState(stage) // it is one of the constants
	// Translation hardly ever changes the IP version, so that stays as it is known.
	if known := cmp.Or(c.session.Server, c.session.Client); known.IsValid() {
		t.Family = familyOf(known)
	}
	host := func(a netip.Addr) []acl.Addresses {
		if !a.IsValid() || familyOf(a) != t.Family {
			return nil
		}
		return []acl.Addresses{addressesOf(netip.PrefixFrom(a, a.BitLen()))}
	}
	t.Src, t.Dst = host(s.Client), host(s.Server)
	if replies {
		t.Src, t.Dst, t.SrcPort, t.DstPort, t.In, t.Out = t.Dst, t.Src, t.DstPort, t.SrcPort, nil, t.In
	}
	return []acl.Term{t}
}

// warn completes a sentence whose subject is the list.
func (c sessionCheck) warn(g gate, lost stageLoss, certain bool, subject string) Lockout {
	w := Lockout{List: c.list.Name, Certain: certain}
	if lost.Example == nil {
		w.Message = fmt.Sprintf("aclopt reached its work limit before it could prove that %s still permits its SSH session.", c.list.Name)
		return w
	}
	verb, what := "would stop", "new SSH connections"
	if !lost.Total {
		verb = "could stop some"
	}
	switch {
	case g.replies:
		what = "SSH replies from the device"
	case lost.stage == StateEstablished:
		what = "SSH sessions, open ones too"
	}
	w.Example, w.Message = c.presentable(*lost.Example).String(), fmt.Sprintf("%s %s %s.", subject, verb, what)
	switch {
	case g.kind == interfaceGate && g.replies:
		w.Message += fmt.Sprintf(" That matters if they leave by %s, and the device filters its own packets there.", g.where)
	case g.kind == interfaceGate:
		w.Message += fmt.Sprintf(" That matters if the session arrives on %s.", g.where)
	case g.kind == loginGate:
		w.Message += fmt.Sprintf(" It is the access class of %s.", g.where)
	}
	return w
}

// presentable leaves the connection state out where no list tests it.
func (c sessionCheck) presentable(p acl.Packet) acl.Packet {
	if c.list.Kind != acl.Chain {
		p.State, p.In, p.Out = 0, "", ""
	}
	return p
}
