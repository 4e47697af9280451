package acl

import (
	"cmp"
	"fmt"
	"slices"
)

// Purpose says what a list's entries stand for. Lists that match the same packets
// are interchangeable as packet filters, but not for every purpose.
type Purpose string

// The purposes, from the one that allows most advice to those that allow least.
const (
	ForFiltering      Purpose = "filtering" // also a list whose use is not known
	ForOther          Purpose = "other"
	ForNAT            Purpose = "nat"
	ForRouting        Purpose = "routing" // a route map or a route filter
	ForCrypto         Purpose = "crypto"
	ForSplitTunnel    Purpose = "split-tunnel"
	ForClientFirewall Purpose = "client-firewall"
)

// Omission is what an input may leave out of a list.
type Omission string

// The omissions that advice allows for.
const (
	OmitsRules Omission = "rules" // as filtered output does
	OmitsTests Omission = "tests" // as a listing of the hardware does
)

// Caveat returns a sentence that says what the omission means for advice, or "" if there is none.
func (o Omission) Caveat() string { return omissionLimits[o].reason }

// adviceScope is how much a list's packets say about its entries.
type adviceScope int

const (
	allAdvice     adviceScope = iota
	deadRulesGo               // dead rules may go, and removable ones are only reported
	deadRulesOnly             // dead rules are reported, and only exact repeats may go
	repeatsOnly               // only exact repeats are reported
)

// adviceLimit is the advice that a list may get, and a sentence that says why.
type adviceLimit struct {
	purpose Purpose
	scope   adviceScope
	reason  string
}

var adviceLimits = []adviceLimit{
	{ForFiltering, allAdvice, ""},
	{ForOther, deadRulesOnly, "Something other than a packet filter uses this list, and may give each entry a meaning of its own."},
	{ForNAT, deadRulesOnly, "NAT uses this list, and an entry may define a translation."},
	{ForRouting, deadRulesOnly, "A route map or route filter uses this list, and an entry may stand for routes and not for packets."},
	{ForCrypto, repeatsOnly, "A crypto map uses this list, and each entry defines a security association that the peer must mirror."},
	{ForSplitTunnel, repeatsOnly, "A split tunnel uses this list, and each entry is a route that is sent to VPN clients."},
	{ForClientFirewall, repeatsOnly, "A VPN client's firewall uses this list, and there the ports decide the direction of each entry."},
}

// A dead rule stays dead whatever stands around it, but a rule that is not shown may
// take the packets of a removable one, or stand between two that would be merged.
var omissionLimits = map[Omission]adviceLimit{
	OmitsRules: {scope: deadRulesGo, reason: "The input may leave out some of the list's rules, and one of those could make a difference."},
	OmitsTests: {scope: deadRulesOnly, reason: "The input may leave out some of the rules' match conditions, such as udf, so compare it with the configuration."},
}

// rank returns p's place in adviceLimits.
func (p Purpose) rank() int {
	return max(slices.IndexFunc(adviceLimits, func(l adviceLimit) bool { return l.purpose == p }), 0)
}

// Caveat returns a sentence that says why equivalence as a packet filter is not the
// whole story for this purpose, or "" if it is.
func (p Purpose) Caveat() string { return adviceLimits[p.rank()].reason }

// PurposeOf returns the purpose of a list with these bindings: the one that allows
// least advice, or "" if they all filter packets.
func PurposeOf(bindings []Binding) (purpose Purpose) {
	for _, b := range bindings {
		if p := cmp.Or(b.Purpose, b.impliedPurpose()); p.rank() > purpose.rank() {
			purpose = p
		}
	}
	return purpose
}

func (b Binding) impliedPurpose() Purpose {
	switch b.Use {
	case UseFilter, UseAccessClass, UseSNMP, UseClassMap:
		return ForFiltering
	case UseNAT:
		return ForNAT
	case UseRouteMap:
		return ForRouting
	case UseCrypto:
		return ForCrypto
	}
	return ForOther
}

// DeviceOwned reports whether the device made l for itself or was sent it by a
// server. Nobody can edit such a list there, so it gets no findings. A chain that
// a program manages is not one: its rules come from that program's settings.
func (l *List) DeviceOwned() bool { return l.ReadOnly != "" && l.Kind != Chain }

func (l *List) adviceLimit() adviceLimit {
	limit := adviceLimits[l.Purpose.rank()]
	if omitted, ok := omissionLimits[l.Omits]; ok && omitted.scope >= limit.scope {
		limit = omitted
	}
	if l.ReadOnly != "" {
		limit.scope = max(limit.scope, deadRulesOnly)
		limit.reason = fmt.Sprintf("This list is managed by something else (%s), so make any change there.", l.ReadOnly)
	}
	return limit
}
