package nfthost

import (
	"regexp"
	"slices"
	"strings"
)

// iptables-save gives up on most rules that nft has added to its tables, but prints some
// without a word and with a test missing. Loading what it printed changes the policy:
//
//	tcp dport { 23, 445 } drop            -p tcp -j DROP
//	ip saddr 192.0.2.4-192.0.2.9 drop     -s 192.0.2.9/32 -j DROP
//	tcp dport 1-100 tcp dport != 22 drop  ! --dport 22 -j DROP
//	tcp window 0 drop                     -p tcp -j DROP
//
// Their bytecode gives them away, because a rule of iptables has no such instructions.

var (
	usesSet = regexp.MustCompile(`^(lookup|dynset|objref) `)
	ordered = regexp.MustCompile(`^(range|cmp [gl]te?) `)
	load    = regexp.MustCompile(`^(?:meta|payload) load (?:\d+b @ )?(.+) => reg `)
)

// fields names what a load reads, for the fields that a rule of iptables tests at most once.
var fields = map[string]string{
	"iifname": "in", "oifname": "out", "l4proto": "protocol",
	"transport header + 0": "source port", "transport header + 2": "destination port", "transport header + 13": "flags",
	"ip network header + 9": "protocol", "ip network header + 12": "source address", "ip network header + 16": "destination address",
	"ip6 network header + 8": "source address", "ip6 network header + 24": "destination address",
}

// misprinted reports whether iptables-save would lose a test of a rule in the family "ip" or "ip6".
func (code bytecode) misprinted(family string) bool {
	var field string
	tested := map[string]bool{}
	for _, step := range code {
		isAddressRange := strings.HasSuffix(field, "address") && ordered.MatchString(step)
		if isAddressRange || usesSet.MatchString(step) {
			return true
		}
		m := load.FindStringSubmatch(step)
		if m == nil {
			continue
		}
		place := m[1]
		if strings.HasPrefix(place, "network") {
			place = family + " " + place
		}
		field = fields[place]
		const nextHeader = "ip6 network header + 6" // printed as a test of the hop limit
		isUnknown := field == "" && strings.HasPrefix(place, "transport")
		if isUnknown || place == nextHeader || tested[field] {
			return true
		}
		tested[field] = field != ""
	}
	return false
}

// misprintedChain returns the first chain, other than the native ones, with a rule that
// iptables-save prints wrongly, or "".
func (t *table) misprintedChain(native []string) string {
	for _, b := range t.chains() {
		if !slices.Contains(native, b.chain) && slices.ContainsFunc(b.code, func(code bytecode) bool { return code.misprinted(t.family) }) {
			return b.chain
		}
	}
	return ""
}
