package document

import (
	"slices"
	"strings"

	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/sets"
)

// otherNames are followed by something that is not a list, whatever it is called.
var otherNames = sets.WordsIn(`route-map prefix-list class-map policy-map class nameif hostname switchname interface vrf
	forwarding username community password secret key key-string passwd pool vlan time-range input output
	object object-group route-policy service-policy zone-member security domain-name peer-group chain`)

// notListCommands hold numbers, but never a list's.
var notListCommands = sets.WordsIn(`interface int line router route-map vlan switchport spanning-tree speed bandwidth delay mtu
	encapsulation channel-group standby vrrp hsrp glbp timers exec-timeout session-timeout version clock set police
	priority shape queue-limit random-detect load-interval keepalive hold-queue storm-control network area track
	enable password privilege boot diagnostic length width stopbits frequency threshold timeout maximum-paths
	security-level switch license memory scheduler lease errdisable udld vtp rd route-target address-family
	variance metric default-metric auto-cost lacp cdp lldp bfd power srr-queue wrr-queue priority-queue mls
	config-register transport duplex carrier-delay dampening tunnel lifetime group encr encryption hash key
	radius-server tacacs-server aaa dot1x authentication pager mac-address-table vpc maximum redundancy`)

// notListSubjects do the same as the second word of a command.
var notListSubjects = sets.WordsIn(`address route ospf eigrp prefix-list community-list extcommunity-list as-path sla mtu tcp
	helper-address summary-address hello-interval hold-time name-server domain buffered console trap monitor
	isakmp ikev2 pki key server authentication-key trusted-key clock-period master flow-export flow-cache nhrp
	location contact metric tag local-preference cos vlan dscp precedence`)

// quantities are followed by an amount or an identifier.
var quantities = sets.WordsIn(`remote-as local-as ospf eigrp bgp isis version timeout time-out interval priority metric weight
	cost level retries authentication-retries maximum maximum-prefix limit size rate port mtu permit deny seq
	session id timers ebgp-multihop allowas-in dr-priority query-interval time-period threshold privilege instance tag`)

// mentions records every other word of the statement that is a list's name.
func (b *binder) mentions() {
	// What follows these words is free text, or the names of prefix lists.
	end := slices.IndexFunc(b.words, func(w string) bool { return w == "description" || w == "prefix-list" })
	if end < 0 {
		end = len(b.words)
	}
	for i := 1; i < end; i++ {
		name := b.names[i]
		if b.families[name] == nil {
			name = strings.Trim(name, `"',;()`)
		}
		if b.families[name] == nil || b.bound[name] || b.isSomethingElse(i) {
			continue
		}
		for _, family := range b.families[name] {
			b.bind(name, family, b.use(), b.where(), "")
		}
	}
}

func (b *binder) isSomethingElse(i int) bool {
	before := b.words[i-1]
	switch {
	case introducesList(before) && !otherNames[before] && !strings.HasSuffix(before, "community-list") && b.words[max(i-2, 0)] != "as-path":
		return before == "filter-list" && b.words[0] == "neighbor" // an AS-path list
	case otherNames[before], b.words[0] == "name", b.words[0] == "class-map", b.words[0] == "policy-map":
		return true
	case !grammar.IsNumber(b.words[i]):
		return false
	case b.words[0] == "ip" && at(b.words, 1) == "nhrp":
		return before != "interest"
	}
	if b.words[0] == "match" {
		return quantities[before] || (b.words[1] != "ip" && b.words[1] != "address")
	}
	cryptoMapEntry := b.words[0] == "crypto" && startsSection(b.words)
	return quantities[before] || notListCommands[b.words[0]] || notListSubjects[b.words[1]] || cryptoMapEntry
}

func introducesList(word string) bool {
	return strings.Contains(word, "list") || strings.Contains(word, "acl") || strings.HasPrefix(word, "access") || strings.Contains(word, "filter")
}
