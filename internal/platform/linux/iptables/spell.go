package iptables

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// maxMultiport is how many ports one multiport match holds. A range takes two.
const maxMultiport = 15

// Spell writes one rule of chain l that matches exactly terms, with the target
// and the comment of like. It never spells a rule that may let a packet go on,
// because one such rule does not act as often as two.
//
// Only a misread fragment may fare otherwise, since the match that can say the rest
// settles that. A merge is compared with the rules that it replaces, which shows it.
func Spell(l *acl.List, terms []acl.Term, like *acl.Rule) (acl.Rule, bool) {
	model, err := specOf(like.Text, l.Family)
	if err != nil || !like.Understood() || like.Flow != acl.Stops {
		return acl.Rule{}, false
	}
	want, ok := sets.Coalesce(terms, l.Family)
	if !ok {
		return acl.Rule{}, false
	}
	table, chain := tableAndChain(l)
	words := slices.Concat([]string{"-A", chain}, spellTerm(&want), model.ending())
	r := acl.Rule{Text: strings.Join(words, " ")}
	understand(&r, l.Family, &surroundings{table: table})

	// The spelling leaves out what it cannot say, so reading it back is the proof.
	got, ok := sets.Coalesce(r.Terms, l.Family)
	got.WholeOnly = want.WholeOnly
	if !ok || r.Outcome != like.Outcome || !reflect.DeepEqual(got, want) {
		return acl.Rule{}, false
	}
	return r, true
}

// ending returns the rule's comments and its target.
func (s *spec) ending() []string {
	var words []string
	for _, m := range s.matches {
		if m.name == "comment" {
			words = append(words, "-m", m.String())
		}
	}
	if s.isGoto {
		return append(words, "-g", s.target.String())
	}
	return append(words, "-j", s.target.String())
}

// spellTerm follows the order in which iptables-save prints options.
func spellTerm(t *acl.Term) []string {
	src, srcRange := spellAddresses("-s", "--src-range", t.Src)
	dst, dstRange := spellAddresses("-d", "--dst-range", t.Dst)
	transport := spellTransport(t)
	words := slices.Concat(src, dst, spellInterface("-i", t.In), spellInterface("-o", t.Out),
		spellEither(protoField, t.Proto, "-p", spellProtocol))
	if t.Fragments == acl.NoFragments && len(transport) == 0 {
		words = append(words, "! -f")
	}
	return slices.Concat(words, transport,
		withMatch("iprange", slices.Concat(srcRange, dstRange)),
		withMatch("conntrack", spellStates(t.States)),
		withMatch("dscp", spellEither(tosField, t.TOS, "--dscp", spellDSCP)))
}

func withMatch(name string, options []string) []string {
	if len(options) == 0 {
		return nil
	}
	return append([]string{"-m", name}, options...)
}

// spellEither spells a set, or failing that, the negation of its complement.
func spellEither(f field, set []acl.Range, flag string, spell func([]acl.Range) string) []string {
	if len(set) == 0 {
		return nil
	}
	if value := spell(set); value != "" {
		return []string{flag, value}
	}
	if value := spell(sets.Complement(set, f.max)); value != "" {
		return []string{"!", flag, value}
	}
	return nil
}

var protocolNames = map[uint16]string{
	ipproto.ICMP: "icmp", ipproto.TCP: "tcp", ipproto.UDP: "udp", ipproto.DCCP: "dccp", 47: "gre", 50: "esp", 51: "ah",
	ipproto.ICMPv6: "ipv6-icmp", ipproto.SCTP: "sctp", ipproto.UDPLite: "udplite",
}

func spellProtocol(set []acl.Range) string {
	if len(set) != 1 || set[0].Lo != set[0].Hi {
		return ""
	}
	if name, ok := protocolNames[set[0].Lo]; ok {
		return name
	}
	return strconv.Itoa(int(set[0].Lo))
}

func spellTransport(t *acl.Term) []string {
	if len(t.Proto) != 1 {
		return nil
	}
	var own, lists []string
	for _, p := range []struct {
		field field
		flag  string
	}{{srcPortField, "--sport"}, {dstPortField, "--dport"}} {
		if words := spellEither(p.field, *p.field.of(t), p.flag, spellPortRange); words != nil {
			own = append(own, words...)
		} else {
			lists = append(lists, withMatch("multiport", spellEither(p.field, *p.field.of(t), p.flag+"s", spellPortList))...)
		}
	}
	name, icmpFlag := protocolMatches[t.Proto[0].Lo], "--icmp-type"
	if name == "icmp6" {
		icmpFlag = "--icmpv6-type"
	}
	own = slices.Concat(own, spellEither(flagsField, t.TCPFlags, "--tcp-flags", spellFlags),
		spellEither(icmpField, t.ICMP, icmpFlag, spellICMP))
	return append(withMatch(name, own), lists...)
}

func spellPortRange(set []acl.Range) string {
	if len(set) != 1 {
		return ""
	}
	return spellPortList(set)
}

func spellPortList(set []acl.Range) string {
	var items []string
	slots := len(set)
	for _, r := range set {
		item := strconv.Itoa(int(r.Lo))
		if r.Hi != r.Lo {
			item += ":" + strconv.Itoa(int(r.Hi))
			slots++
		}
		items = append(items, item)
	}
	if slots > maxMultiport {
		return ""
	}
	return strings.Join(items, ",")
}

// asMasked finds the value and mask whose bytes are exactly set.
func asMasked(set []acl.Range) (value, mask uint8, ok bool) {
	if len(set) == 0 {
		return 0, 0, false
	}
	value = uint8(set[0].Lo)
	mask = ^(value ^ uint8(set[len(set)-1].Hi))
	return value, mask, slices.Equal(set, masked(value, mask))
}

func spellFlags(set []acl.Range) string {
	value, mask, ok := asMasked(set)
	if !ok {
		return ""
	}
	return namesOf(mask, flagNames) + " " + namesOf(value, flagNames)
}

func namesOf(set uint8, names []string) string {
	var out []string
	for bit, name := range names {
		if set&(1<<bit) != 0 {
			out = append(out, name)
		}
	}
	if out == nil {
		return "NONE"
	}
	return strings.Join(out, ",")
}

func spellDSCP(set []acl.Range) string {
	if value, mask, ok := asMasked(set); ok && mask == 0xfc {
		return fmt.Sprintf("0x%02x", value>>2)
	}
	return ""
}

func spellICMP(set []acl.Range) string {
	switch {
	case len(set) != 1:
	case set[0].Lo == set[0].Hi:
		return fmt.Sprintf("%d/%d", set[0].Lo>>8, set[0].Lo&0xff)
	case set[0].Lo&0xff == 0 && set[0].Hi == set[0].Lo|0xff:
		return strconv.Itoa(int(set[0].Lo >> 8))
	}
	return ""
}

func spellStates(states acl.State) []string {
	if states == 0 {
		return nil
	}
	return []string{"--ctstate", namesOf(uint8(states), stateNames)}
}

func spellInterface(flag string, tests []acl.Interface) []string {
	if len(tests) != 1 {
		return nil
	}
	name := tests[0].Name
	if tests[0].Prefix {
		name += "+"
	}
	return []string{option{name: flag, args: []string{name}, not: tests[0].Not}.String()}
}

// spellAddresses returns a header option, or else one of the iprange match.
func spellAddresses(flag, rangeFlag string, set []acl.Addresses) (header, inRange []string) {
	if len(set) == 0 {
		return nil, nil
	}
	if len(set) == 1 {
		return []string{flag, spellNetwork(set[0])}, nil
	}
	spans, _ := sets.SpansOf(set)
	gaps := sets.GapsOf(spans)
	switch {
	case len(gaps) == 1 && len(gaps[0].Prefixes()) == 1:
		return []string{"!", flag, spellNetwork(gaps[0].Prefixes()[0])}, nil
	case len(spans) == 1:
		return nil, []string{rangeFlag, spans[0].String()}
	case len(gaps) == 1:
		return nil, []string{"!", rangeFlag, gaps[0].String()}
	}
	return nil, nil
}

func spellNetwork(s acl.Addresses) string {
	if length, ok := sets.PrefixLength(s.Mask); ok {
		return netip.PrefixFrom(s.Base, length).String()
	}
	return s.Base.String() + "/" + s.Mask.String()
}
