package nftables

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// spell writes one rule of chain l that matches exactly terms, and ends as like does.
// It never spells a rule that may let a packet go on, because one such rule does not
// act as often as two.
func spell(l *acl.List, terms []acl.Term, like *acl.Rule) (acl.Rule, bool) {
	statements, err := parseRule(lex(like.Text))
	at := afterTests(statements)
	want, ok := sets.Coalesce(terms, l.Family)
	if err != nil || !ok || like.Flow != acl.Stops || at == len(statements) {
		return acl.Rule{}, false
	}
	ending := like.Text[statements[at].tokens[0].offset:]
	r := readRule(l, strings.Join(append(spellTerm(&want, l.Family), ending), " "))

	// The spelling leaves out what it cannot say, so reading it back is the proof.
	got, ok := sets.Coalesce(r.Terms, l.Family)
	if !ok || r.Outcome != like.Outcome || r.Flow != acl.Stops || !reflect.DeepEqual(got, want) {
		return acl.Rule{}, false
	}
	return r, true
}

// readRule returns the meaning that a rule would have in l, if its table held nothing else.
func readRule(l *acl.List, text string) acl.Rule {
	id := ChainOf(l)
	t := &table{id: Chain{Family: id.Family, Table: id.Table}}
	c := t.chain(id.Name, "", 0)
	c.Rules = []acl.Rule{{Text: text}}
	_, _ = interpret([]*table{t}, nil, false) // it fails only for want of a budget
	return c.Rules[0]
}

// spellTerm follows the way in which nft lists rules.
func spellTerm(t *acl.Term, tableFamily acl.Family) []string {
	header, ttl := "ip", "ttl"
	if t.Family == acl.IPv6 {
		header, ttl = "ip6", "hoplimit"
	}
	network := slices.Concat(spellAddresses(header+" saddr", t.Src), spellAddresses(header+" daddr", t.Dst),
		spellNumbers(header+" "+ttl, t.TTL, 0xff, nil))
	if len(t.TOS) > 0 {
		classes := sets.BytesWhere(func(class uint8) bool { return class < 64 && sets.Contains(t.TOS, uint16(class)<<2) })
		network = append(network, spellNumbers(header+" dscp", classes, 63, nil)...)
	}
	transport := spellTransport(t)
	impliesFamily := len(network) > 0 || (len(t.ICMP) > 0 && len(transport) > 0)
	if t.Family != tableFamily && !impliesFamily {
		network = []string{"meta nfproto " + t.Family.String()}
	}
	return slices.Concat(spellInterfaces("iifname", t.In), spellInterfaces("oifname", t.Out), network, transport, spellStates(t.States))
}

func spellMembers(key string, members []string) []string {
	if len(members) == 1 {
		return []string{key + " " + members[0]}
	}
	return []string{key + " { " + strings.Join(members, ", ") + " }"}
}

func spellAddresses(key string, set []acl.Addresses) []string {
	spans, contiguous := sets.SpansOf(set)
	switch gaps := sets.GapsOf(spans); {
	case len(set) == 0:
		return nil
	case !contiguous:
		return []string{fmt.Sprintf("%s & %s == %s", key, set[0].Mask, set[0].Base)}
	case len(gaps) > 0 && len(gaps) < len(spans) && len(set) > len(spans):
		key, spans = key+" !=", gaps
	}
	members := make([]string, len(spans))
	for i, s := range spans {
		switch length, isPrefix := prefixLength(s); {
		case s.First == s.Last:
			members[i] = s.First.String()
		case isPrefix:
			members[i] = fmt.Sprintf("%s/%d", s.First, length)
		default:
			members[i] = s.String()
		}
	}
	return spellMembers(key, members)
}

func spellNumbers(key string, set []acl.Range, limit uint16, known map[string]uint16) []string {
	if len(set) == 0 {
		return nil
	}
	if outside := sets.Complement(set, limit); len(outside) > 0 && len(outside) < len(set) {
		key, set = key+" !=", outside
	}
	var members []string
	for _, r := range set {
		if r.Lo == r.Hi {
			members = append(members, nameOf(r.Lo, known))
		} else {
			members = append(members, fmt.Sprint(r.Lo, "-", r.Hi))
		}
	}
	return spellMembers(key, members)
}

func nameOf(n uint16, known map[string]uint16) string {
	for _, name := range slices.Sorted(maps.Keys(known)) {
		if known[name] == n {
			return name
		}
	}
	return strconv.Itoa(int(n))
}

// listedProtocols are the names that every host knows.
var listedProtocols = map[string]uint16{"icmp": ipproto.ICMP, "tcp": ipproto.TCP, "udp": 17}

func spellTransport(t *acl.Term) []string {
	header := "th"
	if len(t.Proto) == 1 && t.Proto[0].Lo == t.Proto[0].Hi {
		header = nameOf(t.Proto[0].Lo, transports)
	}
	tests := slices.Concat(spellNumbers(header+" sport", t.SrcPort, 0xffff, nil), spellNumbers(header+" dport", t.DstPort, 0xffff, nil))
	if len(t.ICMP) > 0 {
		types := sets.BytesWhere(func(icmpType uint8) bool { return sets.Contains(t.ICMP, uint16(icmpType)<<8) })
		tests = spellNumbers(header+" type", types, 0xff, map[string]map[string]uint16{"icmp": icmpTypes, "icmpv6": icmpv6Types}[header])
	}
	if header == "th" || len(tests) == 0 {
		return append(spellNumbers("meta l4proto", t.Proto, 0xff, listedProtocols), tests...)
	}
	return tests
}

func spellInterfaces(key string, tests []acl.Interface) (words []string) {
	for _, test := range tests {
		if test.Prefix {
			test.Name += "*"
		}
		words = append(words, sentence(key, when(test.Not, "!="), quote(test.Name)))
	}
	return words
}

func spellStates(states acl.State) []string {
	var listed []string
	for _, bit := range slices.Sorted(maps.Keys(stateOf)) {
		if states&stateOf[bit] != 0 {
			listed = append(listed, nameOf(bit, stateBits))
		}
	}
	if listed == nil {
		return nil
	}
	return []string{"ct state " + strings.Join(listed, ",")}
}
