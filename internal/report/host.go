package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
)

// On nftables any table may put a chain on any hook, so what a host does with a packet
// is no matter of one table. This file gathers the chains of all tables by hook.

// hostRuleset names a ruleset that holds all the tables of a host.
const hostRuleset = "all tables"

func syntaxOf(config *acl.Config) *platform.Syntax { return all.Of(config.Platform).Syntax }

// spansTables reports whether a platform's tables must be taken together.
func spansTables(config *acl.Config) bool { return syntaxOf(config).Adopt != nil }

// A baseChain is one that the kernel itself calls.
type baseChain struct {
	platform.Hook

	list    *acl.List
	packets acl.Term
}

// path names the chains that a packet meets one after the other.
func (c baseChain) path() string {
	if c.Translates {
		return c.Name + " translation"
	}
	return c.Name + " hook"
}

// isIdle reports whether the chain lets every packet pass untouched.
func (c baseChain) isIdle() bool { return len(c.list.Rules) == 0 && c.list.Default != acl.Deny }

// host is the tables that see the packets of one family.
type host struct {
	ruleset acl.Ruleset // with the entries of excerpts alone
	bases   []baseChain // in the order in which they run
}

func newHost(config *acl.Config, tables []*acl.Ruleset, family acl.Family) *host {
	h := &host{ruleset: acl.Ruleset{Name: hostRuleset, Family: family, Whole: true}}
	for _, rs := range tables {
		h.ruleset.Whole = h.ruleset.Whole && rs.Whole
		packets := map[string]acl.Term{}
		for _, e := range rs.Entries {
			if !e.Hook {
				h.ruleset.Entries = append(h.ruleset.Entries, e)
			}
			for _, name := range e.Chains {
				packets[name] = e.Packets
			}
		}
		for _, l := range rs.Chains {
			chain := *l
			chain.Family, chain.Options = cmp.Or(family, l.Family), nil // the entries say what the options did
			h.ruleset.Chains = append(h.ruleset.Chains, &chain)
			if hook, ok := syntaxOf(config).Hook(l); ok {
				h.bases = append(h.bases, baseChain{hook, &chain, packets[l.Name]})
			}
		}
	}
	// Of two chains with one priority, the kernel runs the later first.
	slices.Reverse(h.bases)
	slices.SortStableFunc(h.bases, func(a, b baseChain) int { return cmp.Compare(a.Priority, b.Priority) })
	return h
}

// tablesFor returns the tables that see packets of a family.
func tablesFor(config *acl.Config, family acl.Family) []*acl.Ruleset {
	return slices.DeleteFunc(slices.Clone(config.Rulesets), func(rs *acl.Ruleset) bool {
		return family != acl.AnyFamily && rs.Family != acl.AnyFamily && rs.Family != family
	})
}

// entry returns the base chains for which belongs holds. Idle ones are left out, unless they are all there is.
func (h *host) entry(belongs func(baseChain) bool) acl.Entry {
	e := acl.Entry{Hook: true}
	var idle []string
	for _, c := range h.bases {
		if !belongs(c) {
			continue
		}
		if e.Packets = c.packets; c.isIdle() {
			idle = append(idle, c.list.Name)
		} else {
			e.Chains = append(e.Chains, c.list.Name)
		}
	}
	if len(e.Chains) == 0 && len(idle) == 1 {
		e.Chains = idle
	}
	return e
}

// OnePerHook leaves one of the lists that a trace would run together.
func OnePerHook(config *acl.Config, lists []*acl.List) []*acl.List {
	if !spansTables(config) {
		return lists
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Clone(lists), func(l *acl.List) bool {
		hook, ok := syntaxOf(config).Hook(l)
		repeats := ok && seen[hook.Name]
		seen[hook.Name] = true
		return repeats
	})
}

// ChainsAround returns the chains that a trace from a chain of a ruleset may come to.
func ChainsAround(config *acl.Config, list *acl.List) (chains []*acl.List) {
	if !spansTables(config) {
		return RulesetOf(config, list).Chains
	}
	for _, rs := range tablesFor(config, list.Family) {
		chains = append(chains, rs.Chains...)
	}
	return chains
}

// traceHost follows a packet through every chain on a list's hook.
func traceHost(config *acl.Config, list *acl.List, orders map[string][]int, packet acl.Packet) TraceReport {
	if RulesetOf(config, list) == nil || (list.Family != acl.AnyFamily && list.Family != packet.Family()) {
		return Trace(list, orders[list.Name], packet)
	}
	var notes []string
	// A packet that compare printed may say for itself which sets it is in.
	if !slices.ContainsFunc(packet.Holds, func(c acl.Condition) bool { return strings.Contains(string(c), "@") }) {
		if listed := syntaxOf(config).AsListed(config); listed != nil {
			config, notes = listed, []string{"Each set that no rule changes is assumed to hold only the elements that the input lists."}
		}
	}
	h := newHost(config, tablesFor(config, packet.Family()), packet.Family())
	rs, byName := &h.ruleset, chainsByName(&h.ruleset)
	if at := slices.IndexFunc(h.bases, func(c baseChain) bool { return c.list.Name == list.Name }); at >= 0 {
		asked := h.bases[at]
		e := acl.Entry{Hook: true}
		var previous baseChain
		for _, c := range h.bases {
			if c.path() != asked.path() || (c.isIdle() && c.list != asked.list) {
				continue
			}
			if previous.list != nil && previous.Priority == c.Priority {
				notes = append(notes, previous.list.Name+" and "+c.list.Name+" have the same priority, so either may run first.")
			}
			e.Chains, previous = append(e.Chains, c.list.Name), c
		}
		rs.Entries = []acl.Entry{e}
	}
	orders = maps.Clone(orders)
	maps.DeleteFunc(orders, func(name string, _ []int) bool { return byName[name] == nil })
	trace := TraceIn(rs, byName[list.Name], orders, packet)
	if packet.Fragment && syntaxOf(config).MisreadsFragments {
		trace = asMisread(trace, TraceIn(rs, byName[list.Name], orders, misread(packet)))
	}
	trace.Notes = append(trace.Notes, notes...)
	return trace
}

func misread(p acl.Packet) acl.Packet {
	p.Fragment, p.Holds = false, append(slices.Clone(p.Holds), acl.MisreadFragment)
	return p
}

// asMisread returns a later fragment's way through a kernel that tests its data as a
// header, and says so if one that does not would treat it otherwise.
func asMisread(plain, read TraceReport) TraceReport {
	note := "A later fragment has no ports, but the kernel may read its data as if it had. This trace assumes that the data is all zeros. " +
		`For other data, give the ports and "if ` + string(acl.MisreadFragment) + `" in place of "fragment".`
	if plain.Original.Match != read.Original.Match {
		note += " A kernel that does not do so gives: " + plain.Original.Outcome + "."
	}
	read.Packet, read.Notes = plain.Packet, append(read.Notes, note)
	return read
}
