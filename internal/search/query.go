// Package search answers "who can reach this?". It reads a description of some traffic,
// and says in the words of the commands, the API and the pages what each list of a
// device does with it. The proofs are those of package acl.
package search

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// Query describes traffic as a person types it. Each field is a list with commas, in
// which "!" leaves an item out. An empty field means any.
type Query struct {
	Proto   string `query:"proto" example:"tcp" doc:"Protocol names or numbers. With a port and no protocol, TCP and UDP."`
	Src     string `query:"src" example:"10.0.0.0/8,!10.1.0.0/16" doc:"Source addresses, prefixes and ranges, with commas between them. ! leaves one out."`
	Dst     string `query:"dst" example:"192.0.2.10-192.0.2.20" doc:"Destinations, written like src."`
	SrcPort string `query:"sport" doc:"Source ports and ranges, by number or name."`
	DstPort string `query:"dport" example:"22,8000-8080" doc:"Destination ports, written like sport."`
	State   string `query:"state" doc:"new for packets that open a connection, established for those that follow, or any."`
	In      string `query:"in" doc:"The interface that packets arrive on, where rules test it. !lo is any but lo."`
	Out     string `query:"out" doc:"The interface that packets leave by, written like in."`
}

// The values of Query.State.
const (
	StateAny         = "any"
	StateNew         = "new"
	StateEstablished = "established"
)

// FieldError is a fault in one field of a Query, which is named as its flag is.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Err.Error() }

// Traffic is a set of packets.
type Traffic struct {
	terms []acl.Term
	text  string

	// namesBothFamilies reports that addresses of both IP versions were asked for.
	namesBothFamilies bool
}

// String describes the traffic: "tcp from any to 192.0.2.1 port 22".
func (t Traffic) String() string { return t.text }

// NamesBothFamilies reports whether the query gave both IPv4 and IPv6 addresses.
func (t Traffic) NamesBothFamilies() bool { return t.namesBothFamilies }

// Parse returns the traffic that q describes, which is never empty. The error is a *FieldError.
func (q Query) Parse() (Traffic, error) {
	var fault error
	check := func(field string, err error) {
		if err != nil && fault == nil {
			fault = &FieldError{field, err}
		}
	}
	var base acl.Term
	src, err := ParseAddresses(q.Src)
	check("src", err)
	dst, err := ParseAddresses(q.Dst)
	check("dst", err)
	base.SrcPort, err = parsePorts(q.SrcPort)
	check("sport", err)
	base.DstPort, err = parsePorts(q.DstPort)
	check("dport", err)
	base.In, err = parseInterfaces(q.In)
	check("in", err)
	base.Out, err = parseInterfaces(q.Out)
	check("out", err)
	var flags []acl.Range
	base.States, flags, err = parseState(q.State)
	check("state", err)

	hasPorts := base.SrcPort != nil || base.DstPort != nil
	if hasPorts && isAnyProtocol(strings.TrimSpace(q.Proto)) {
		q.Proto = "tcp,udp"
	}
	t := Traffic{text: q.describe(), namesBothFamilies: src.namesBoth || dst.namesBoth}
	for _, family := range []acl.Family{acl.IPv4, acl.IPv6} {
		protocols, err := parseProtocols(q.Proto, family, hasPorts)
		check("proto", err)
		if term := base; len(src.sets[family]) > 0 && len(dst.sets[family]) > 0 {
			term.Family, term.Src, term.Dst = family, src.sets[family], dst.sets[family]
			t.terms = append(t.terms, withProtocols(term, protocols, flags)...)
		}
	}
	if len(t.terms) == 0 {
		check("dst", errors.New("the sources and the destinations are of different IP versions"))
	}
	return t, fault
}

// withProtocols gives a term its protocols. TCP gets a term of its own if flags are tested.
func withProtocols(term acl.Term, protocols []bool, flags []acl.Range) (terms []acl.Term) {
	if flags != nil && len(protocols) > ipproto.TCP && protocols[ipproto.TCP] {
		tcp := term
		tcp.Proto, tcp.TCPFlags = []acl.Range{{Lo: ipproto.TCP, Hi: ipproto.TCP}}, flags
		terms, protocols[ipproto.TCP] = append(terms, tcp), false
	}
	if term.Proto = rangesOf(protocols); term.Proto != nil {
		terms = append(terms, term)
	}
	return terms
}

// parseState returns the connection states and the TCP flags of a stage of a connection.
func parseState(text string) (acl.State, []acl.Range, error) {
	exactly := func(values ...uint8) []acl.Range {
		members := make([]bool, 256)
		for _, v := range values {
			members[v] = true
		}
		return rangesOf(members)
	}
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "", StateAny:
		return 0, nil, nil
	case StateNew:
		return acl.StateNew, exactly(acl.SYN, acl.SYN|acl.ECE|acl.CWR), nil
	case StateEstablished:
		return acl.StateEstablished, exactly(acl.ACK, acl.ACK|acl.PSH, acl.ACK|acl.SYN, acl.ACK|acl.FIN), nil
	}
	return 0, nil, fmt.Errorf("%.40q is not new, established or any", text)
}

// parseInterfaces reads one name, or any number of names to leave out. A final "+" or "*" makes a prefix.
func parseInterfaces(text string) (tests []acl.Interface, err error) {
	items, err := splitItems(text)
	for _, it := range items {
		name := strings.TrimRight(it.text, "+*")
		if !isAny(it.text) && name != "" {
			tests = append(tests, acl.Interface{Name: name, Prefix: name != it.text, Not: it.excluded})
		} else if it.excluded {
			return nil, errNothingLeft
		}
	}
	if named := slices.DeleteFunc(items, func(it item) bool { return it.excluded }); len(named) > 1 {
		return nil, errors.New("give one interface, or several with ! to leave them out")
	}
	at := slices.IndexFunc(tests, func(t acl.Interface) bool { return !t.Not })
	excludesIt := func(t acl.Interface) bool {
		covers := (t.Prefix && strings.HasPrefix(tests[at].Name, t.Name)) || (!tests[at].Prefix && t.Name == tests[at].Name)
		return t.Not && covers
	}
	if at >= 0 && slices.ContainsFunc(tests, excludesIt) {
		return nil, errNothingLeft
	}
	return tests, err
}

func (q Query) describe() string {
	var words []string
	add := func(keyword, value, otherwise string) {
		if value = strings.Join(strings.Fields(value), ""); value == "" {
			value = otherwise
		}
		if value != "" {
			words = append(words, strings.TrimSpace(keyword+" "+value))
		}
	}
	add("", q.Proto, "ip")
	add("from", q.Src, "any")
	add("port", q.SrcPort, "")
	add("to", q.Dst, "any")
	add("port", q.DstPort, "")
	add("state", q.State, "")
	add("in", q.In, "")
	add("out", q.Out, "")
	return strings.Join(words, " ")
}

// item is one member of a list with commas.
type item struct {
	text     string
	excluded bool
}

const maxItems = 1000

func splitItems(text string) (items []item, err error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		rest, excluded := strings.CutPrefix(strings.TrimSpace(part), "!")
		if rest = strings.TrimSpace(rest); rest == "" {
			return nil, fmt.Errorf("%.60q has an empty item", text)
		}
		if items = append(items, item{rest, excluded}); len(items) > maxItems {
			return nil, fmt.Errorf("give at most %d items", maxItems)
		}
	}
	return items, nil
}

func isAny(text string) bool { return strings.EqualFold(text, "any") }

func onlyExclusions(items []item) bool {
	return !slices.ContainsFunc(items, func(it item) bool { return !it.excluded })
}

var errNothingLeft = errors.New("the items with ! exclude everything")
