package nftables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// This file works out which packets pass a comparison.

func passes(test string) acl.Condition { return acl.Condition("the packet passes " + test) }

func onCondition(c acl.Condition) []acl.Term { return []acl.Term{{If: []acl.Condition{c}}} }

var ipv6Headers = sets.WordsIn("ip6 hbh dst frag mh srh exthdr")

// implied returns the packets that have every field which a statement names. nft adds
// these tests by itself, so "ip saddr != X" matches no IPv6 packet, and "tcp dport != 22" no UDP.
func (r *ruleMeaning) implied(s *statement) []acl.Term {
	terms := everything
	for e := range s.expressions {
		if e.kind != selectorExpr || !r.table.isIP() {
			continue
		}
		header, key, _ := strings.Cut(e.text, " ")
		var t acl.Term
		if proto, isTransport := transports[header]; isTransport && !strings.Contains(e.text, "option") {
			t.Proto, t.Fragments = only(proto), acl.NoFragments
		} else if header == "th" {
			t.Fragments = acl.NoFragments
		}
		switch unsettled := r.table.id.Family == "inet" && !r.namesProtocol && !r.namesFamily; {
		case header == "ip", unsettled && (header == "icmp" || header == "igmp"):
			t.Family = acl.IPv4
		case ipv6Headers[header], header == "rt" && headerFields["srh"][key], unsettled && header == "icmpv6":
			t.Family = acl.IPv6
		}
		terms = sets.Intersect(terms, []acl.Term{t})
	}
	return terms
}

// noteContext records what nft knows after a comparison. It then leaves out the test
// of the family that "icmp type" would otherwise bring.
func (r *ruleMeaning) noteContext(s *statement) {
	if isEquality := s.op == "" || s.op == "=="; isEquality && s.left.kind == selectorExpr {
		r.namesProtocol = r.namesProtocol || s.left.text == "meta l4proto"
		r.namesFamily = r.namesFamily || s.left.text == "meta nfproto"
	}
	for e := range s.left.walk {
		r.namesFamily = r.namesFamily || strings.HasPrefix(e.text, "ip ") || strings.HasPrefix(e.text, "ip6 ")
	}
}

// exactly returns the packets that pass a comparison with the given members, among those that it implies.
func (r *ruleMeaning) exactly(s *statement, right *expr) ([]acl.Term, error) {
	if right.kind == setExpr || s.left.kind == concatExpr {
		members := right.args
		if right.kind != setExpr {
			members = []*expr{right}
		}
		if s.op != "" && s.op != "==" && s.op != "!=" {
			return nil, fmt.Errorf("%s cannot compare with a set", s.op)
		}
		return r.among(s.left, members, s.op == "!=")
	}
	t := &test{relation: s.op, values: []*expr{right}, unknown: func() acl.Condition { return passes(s.String()) }}
	switch s.op {
	case "":
		if t.relation = "=="; isFlags(s.left) && !strings.Contains(right.text, "-") {
			t.relation = anyBit
		}
		if s.left.text == "ct state" && right.kind == binaryExpr {
			// nft lists "ct state == a,b", which matches nothing, as "ct state a | b", which loads as either.
			passed, err := r.run(s.left, t)
			return sets.Intersect(passed, onCondition(t.unknown())), err
		}
	case "!":
		t.relation, t.not = anyBit, true
	case "!=":
		t.relation, t.not = "==", true
	}
	return r.run(s.left, t)
}

// run applies a test to the field under key's operations.
func (r *ruleMeaning) run(key *expr, t *test) ([]acl.Term, error) {
	for ; key.kind == binaryExpr; key = key.args[0] {
		t.operations = slices.Insert(t.operations, 0, key)
	}
	f := fields[key.text]
	if key.kind != selectorExpr || f == nil || !r.table.isIP() {
		return nil, errNotModelled
	}
	passed, err := f(r, t)
	if err != nil && !errors.Is(err, errNotModelled) {
		err = fmt.Errorf("%s: %w", strings.TrimPrefix(key.text, "meta "), err)
	}
	return slices.Clone(passed), err
}

func isCatchAll(member *expr) bool {
	return member.kind == valueExpr && member.text == "*" && !member.quoted
}

// among returns the packets whose key is one of the members, or with not, none of them.
func (r *ruleMeaning) among(key *expr, members []*expr, not bool) ([]acl.Term, error) {
	if slices.ContainsFunc(members, isCatchAll) {
		members, not = nil, !not
	}
	switch {
	case len(members) == 0 && not:
		return everything, nil
	case len(members) == 0:
		return nil, nil
	case key.kind == concatExpr:
		return r.amongTuples(key.args, members, not)
	}
	return r.run(key, &test{relation: "==", values: members, not: not, unknown: func() acl.Condition {
		s := statement{left: key, right: &expr{kind: setExpr, args: members}, op: when(not, "!=")}
		return passes(s.String())
	}})
}

// maxExcluded bounds the terms of a negated set of tuples, which multiply with each member.
const maxExcluded = 256

// amongTuples is among for a concatenation. A packet is outside a tuple if any one part differs.
func (r *ruleMeaning) amongTuples(keys, members []*expr, not bool) (passed []acl.Term, err error) {
	if not {
		passed = everything
	}
	for _, member := range members {
		if member.kind != concatExpr || len(member.args) != len(keys) {
			return nil, fmt.Errorf("%.60q does not have the %d parts of its key", member, len(keys))
		}
		inside, outside := everything, []acl.Term(nil)
		for k, key := range keys {
			if key.text == "ip6 nexthdr" {
				return nil, errNotModelled
			}
			part, err := r.among(key, member.args[k:k+1], not)
			if err != nil {
				return nil, err
			}
			inside, outside = sets.Intersect(inside, part), append(outside, part...)
		}
		if !not {
			passed = append(passed, inside...)
		} else if passed = sets.Intersect(passed, outside); len(passed) > maxExcluded {
			return nil, errNotModelled
		}
		if !r.budget.Spend(len(inside), platform.TermSize) {
			return nil, platform.ErrOverBudget
		}
	}
	return passed, nil
}

// fused stands for releases of nft, such as 1.0.6, that compile "tcp sport != 1 tcp dport != 2"
// into one comparison of both fields.
const fused acl.Condition = "the host takes two negated fields to mean not both"

// adjoining holds the runs of whole-byte fields that such a release joins. IPv6 addresses are too long for that.
var adjoining = map[string][][]string{
	"ip":      {{"length", "id", "frag-off", "ttl", "protocol", "checksum", "saddr", "daddr"}},
	"ip6":     {{"length", "nexthdr", "hoplimit"}},
	"tcp":     {{"sport", "dport", "sequence", "ackseq"}, {"flags", "window", "checksum", "urgptr"}},
	"udp":     {{"sport", "dport", "length", "checksum"}},
	"udplite": {{"sport", "dport", "csumcov", "checksum"}},
	"sctp":    {{"sport", "dport", "vtag", "checksum"}},
	"dccp":    {{"sport", "dport"}},
	"th":      {{"sport", "dport"}},
	"icmp":    {{"type", "code", "checksum", "id", "sequence"}},
	"icmpv6":  {{"type", "code", "checksum", "id", "sequence"}},
	"ether":   {{"daddr", "saddr", "type"}},
}

func negatesOneValue(s *statement) bool {
	if s.kind != matchStatement || s.op != "!=" || s.left.kind != selectorExpr {
		return false
	}
	value := s.right
	isRange := value.text != "" && isDigit(value.text[0]) && strings.ContainsAny(strings.TrimSuffix(value.text, "/32"), "-/")
	return value.kind == valueExpr && !isRange
}

// fusedWith returns the comparisons of the rule that such a release would join with s.
func (r *ruleMeaning) fusedWith(s *statement) (partners []*statement) {
	if !negatesOneValue(s) {
		return nil
	}
	header, key, _ := strings.Cut(s.left.text, " ")
	for _, run := range adjoining[header] {
		at := slices.Index(run, key)
		for _, step := range []int{-1, 1} {
			for k := at + step; at >= 0 && k >= 0 && k < len(run); k += step {
				i := slices.IndexFunc(r.statements, func(o statement) bool { return negatesOneValue(&o) && o.left.text == header+" "+run[k] })
				if i < 0 {
					break
				}
				partners = append(partners, &r.statements[i])
			}
		}
	}
	return partners
}

// ifFused returns the packets that such a release lets past s because they pass a partner of it.
func (r *ruleMeaning) ifFused(s *statement) (passed []acl.Term) {
	for _, partner := range r.fusedWith(s) {
		byPartner, err := r.exactly(partner, partner.right)
		if err != nil {
			byPartner = onCondition(passes(partner.String()))
		}
		passed = append(passed, sets.Intersect(byPartner, onCondition(fused))...)
	}
	return passed
}
