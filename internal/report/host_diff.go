package report

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// CompareHosts compares what two hosts do on each hook, however that is divided into
// tables and chains, and for one family if that is not AnyFamily. It reports false
// unless both run chains on hooks, and are of nftables or of two platforms. It leaves out the tables
// that the other platform's file cannot show, and returns them.
func CompareHosts(ctx context.Context, before, after *acl.Config, family acl.Family) (diff RulesetDiff, unshown []*acl.Ruleset, ok bool) {
	sides := [2]*acl.Config{before, after}
	if pairsByTable := before.Platform == after.Platform && !spansTables(before); pairsByTable || !hasHook(before) || !hasHook(after) {
		return diff, nil, false
	}
	families := familiesToCompare(sides, family)
	for i, config := range sides {
		kept := *config
		kept.Rulesets = slices.DeleteFunc(slices.Clone(config.Rulesets), func(rs *acl.Ruleset) bool {
			covered := families[0] == acl.AnyFamily || rs.Family == acl.AnyFamily || slices.Contains(families, rs.Family)
			left := !covered || (before.Platform != after.Platform && !isIP(rs))
			left = left || (syntaxOf(sides[1-i]).OnlyFilters && !filters(config, rs))
			if left && family == acl.AnyFamily {
				unshown = append(unshown, rs)
			}
			return left
		})
		sides[i] = &kept
	}
	diff = compareWithSets(sides, func(sides [2]*acl.Config) RulesetDiff {
		all := RulesetDiff{Verdict: acl.Equivalent}
		for _, family := range families {
			all.merge(compareFamily(ctx, sides, family, family == families[0]))
		}
		return all
	})
	if before.Platform != after.Platform {
		// No chain has its old name, so that one is in one file only says nothing.
		diff.Chains = slices.DeleteFunc(diff.Chains, func(c ChainDiff) bool { return !c.Entry })
		if len(families) == 1 && families[0] != acl.AnyFamily {
			diff.note("Only " + platform.FamilyLabel(families[0]) + " is compared.")
		}
	}
	return diff, unshown, true
}

func hasHook(config *acl.Config) bool {
	hook := syntaxOf(config).Hook
	return hook != nil && slices.ContainsFunc(config.Lists, func(l *acl.List) bool {
		_, ok := hook(l)
		return ok
	})
}

// filters reports whether a table has a base chain that is not for translating or altering packets.
func filters(config *acl.Config, rs *acl.Ruleset) bool {
	return slices.ContainsFunc(rs.Chains, func(l *acl.List) bool {
		hook, ok := syntaxOf(config).Hook(l)
		return ok && !hook.Translates && hook.Priority != platform.IptablesHook("mangle", hook.Name).Priority
	})
}

// isIP reports whether a table of nftables, or of another platform, is for IP packets and not for frames.
func isIP(rs *acl.Ruleset) bool {
	return rs.Family != acl.AnyFamily || strings.HasPrefix(rs.Name, "inet/")
}

// familiesToCompare gives AnyFamily where no table is of one family. An iptables dump
// speaks only of the families that it has.
func familiesToCompare(sides [2]*acl.Config, chosen acl.Family) (families []acl.Family) {
	if chosen != acl.AnyFamily {
		return []acl.Family{chosen}
	}
	if syntaxOf(sides[0]).OnlyFilters && !spansTables(sides[1]) { // the other is an iptables dump
		sides[0], sides[1] = sides[1], sides[0]
	}
	for _, config := range sides {
		if !spansTables(config) {
			for _, rs := range config.Rulesets {
				families = append(families, rs.Family)
			}
			return slices.Compact(slices.Sorted(slices.Values(families)))
		}
	}
	tables := slices.Concat(sides[0].Rulesets, sides[1].Rulesets)
	if !slices.ContainsFunc(tables, func(rs *acl.Ruleset) bool { return rs.Family != acl.AnyFamily }) {
		return []acl.Family{acl.AnyFamily}
	}
	return []acl.Family{acl.IPv4, acl.IPv6}
}

// merge adds another family's result. A called chain that both have is listed once.
func (d *RulesetDiff) merge(other RulesetDiff) {
	listed := map[string]bool{}
	for _, c := range d.Chains {
		listed[c.Name] = true
	}
	for _, c := range other.Chains {
		if c.Entry || !listed[c.Name] {
			d.Chains = append(d.Chains, c)
		}
	}
	d.Verdict = Worse(d.Verdict, other.Verdict)
}

// note adds a sentence to the first entry that is not equivalent, or else to the first.
func (d *RulesetDiff) note(sentence string) {
	if len(d.Chains) > 0 {
		c := &d.Chains[max(slices.IndexFunc(d.Chains, func(c ChainDiff) bool { return c.Entry && c.Verdict != acl.Equivalent }), 0)]
		c.Notes = append(c.Notes, sentence)
	}
}

// stage tells a chain from those that connection tracking or translation keeps apart from it.
func (c baseChain) stage(translated bool) string {
	switch {
	case c.BeforeTracking():
		return " before tracking"
	case translated && !c.Translates && c.Priority <= c.TranslationPriority() && c.TranslationPriority() < 0:
		return " before translation"
	case translated && !c.Translates && c.Priority > c.TranslationPriority() && c.TranslationPriority() > 0:
		return " after translation"
	}
	return ""
}

// compareFamily takes in the tables that are not for IP if withFrames is set.
func compareFamily(ctx context.Context, sides [2]*acl.Config, family acl.Family, withFrames bool) RulesetDiff {
	var hosts [2]*host
	var paths []string
	translated := map[string]bool{}
	for i, config := range sides {
		tables := slices.DeleteFunc(tablesFor(config, family), func(rs *acl.Ruleset) bool { return !withFrames && !isIP(rs) })
		hosts[i] = newHost(config, tables, family)
		for _, c := range hosts[i].bases {
			paths, translated[c.Name] = append(paths, c.path()), translated[c.Name] || (c.Translates && !c.isIdle())
		}
	}
	slices.SortFunc(paths, func(a, b string) int { return cmp.Or(cmp.Compare(pathRank(a), pathRank(b)), cmp.Compare(a, b)) })
	doubts := map[string]string{} // by entry: why it is not enough that the rules agree
	for _, path := range slices.Compact(paths) {
		stageOf := func(c baseChain) string { return c.stage(translated[c.Name]) }
		stages := hosts[0].stages(path, stageOf)
		others := hosts[1].stages(path, stageOf)
		moved := len(stages) > 0 && len(others) > 0 && !slices.Equal(stages, others)
		if stages = slices.Compact(slices.Sorted(slices.Values(slices.Concat(stages, others)))); moved || len(stages) == 0 {
			stages, stageOf = []string{""}, func(baseChain) string { return "" }
		}
		for _, stage := range stages {
			belongs := func(c baseChain) bool { return c.path() == path && stageOf(c) == stage }
			switch entry := addEntries(hosts, path+stage, belongs); {
			case moved:
				doubts[entry] = "The rules agree, but some have moved to the other side of connection tracking or address translation, where they see different packets."
			case slices.ContainsFunc(slices.Concat(hosts[0].bases, hosts[1].bases), func(c baseChain) bool { return belongs(c) && c.DeviceUnknown }):
				doubts[entry] = "The rules agree, but the input does not show which network interfaces their chains are attached to."
			case hosts[0].rerouting(belongs).conflicts(hosts[1].rerouting(belongs)):
				doubts[entry] = `The rules agree, but they change packets, and only a chain of "type route" has such a packet routed again.`
			}
		}
	}
	diff := CompareRulesets(ctx, &hosts[0].ruleset, &hosts[1].ruleset)
	if diff.Verdict == acl.Undecided {
		diff = compareEachHook(ctx, hosts, diff)
	}
	for k := range diff.Chains {
		if c := &diff.Chains[k]; doubts[c.Name] != "" && c.Verdict == acl.Equivalent {
			c.Verdict, diff.Verdict = acl.Undecided, Worse(diff.Verdict, acl.Undecided)
			c.Reason = doubts[c.Name]
		}
	}
	return diff
}

// compareEachHook asks again about each undecided hook, without the chains of the others.
// A mark that is set on one hook stays as it is on the next, which the whole does not show.
func compareEachHook(ctx context.Context, hosts [2]*host, whole RulesetDiff) RulesetDiff {
	verdict := acl.Equivalent
	for k := range whole.Chains {
		c := &whole.Chains[k]
		if !c.Entry {
			continue
		}
		if c.Verdict == acl.Undecided && c.Compared {
			c.Diff = CompareRulesets(ctx, hosts[0].behind(c.Name), hosts[1].behind(c.Name)).Chains[0].Diff
		}
		verdict = Worse(verdict, c.Verdict)
	}
	if hosts[0].ruleset.Whole && hosts[1].ruleset.Whole { // otherwise a called chain may have left it undecided
		whole.Verdict = verdict
	}
	return whole
}

// behind returns one entry of the host, with the chains that it leads to.
func (h *host) behind(entry string) *acl.Ruleset {
	rs := h.ruleset
	rs.Entries = []acl.Entry{entryLike(&h.ruleset, acl.Entry{Name: entry})}
	rs.Chains = h.reached(rs.Entries[0].Chains...)
	return &rs
}

// rerouting says whether packets are changed in chains that have them routed again, and in others.
type rerouting struct{ with, without bool }

func (r rerouting) conflicts(other rerouting) bool {
	return r != other && ((r.with && other.without) || (r.without && other.with))
}

func (h *host) rerouting(belongs func(baseChain) bool) (r rerouting) {
	changesPackets := func(l *acl.List) bool {
		return slices.ContainsFunc(l.Rules, func(rule acl.Rule) bool {
			return rule.Behaviour != nil && slices.ContainsFunc(rule.Behaviour.Writes, func(data string) bool { return !strings.HasPrefix(data, "set ") })
		})
	}
	for _, c := range h.bases {
		if belongs(c) && c.Name == "output" && !c.Translates && slices.ContainsFunc(h.reached(c.list.Name), changesPackets) {
			r.with, r.without = r.with || c.Reroutes, r.without || !c.Reroutes
		}
	}
	return r
}

// reached returns some chains and all that they lead to.
func (h *host) reached(from ...string) (chains []*acl.List) {
	byName := chainsByName(&h.ruleset)
	for waiting := slices.Clone(from); len(waiting) > 0; waiting = waiting[1:] {
		l := byName[waiting[0]]
		if l == nil {
			continue
		}
		delete(byName, l.Name)
		chains = append(chains, l)
		waiting = slices.AppendSeq(waiting, listops.Callees(l))
	}
	return chains
}

func pathRank(path string) int {
	name, _, _ := strings.Cut(path, " ")
	return -slices.Index([]string{"postrouting", "output", "forward", "input", "prerouting"}, name) // the others come last
}

// stages returns those of a path in which some chain does something.
func (h *host) stages(path string, stageOf func(baseChain) string) (stages []string) {
	for _, c := range h.bases {
		if c.path() == path && !c.isIdle() {
			stages = append(stages, stageOf(c))
		}
	}
	return slices.Compact(stages)
}

// addEntries gives both hosts an entry, and returns its name: that of its chain, if it is one and the same.
func addEntries(hosts [2]*host, name string, belongs func(baseChain) bool) string {
	entries := [2]acl.Entry{hosts[0].entry(belongs), hosts[1].entry(belongs)}
	if len(entries[0].Chains) == 1 && slices.Equal(entries[0].Chains, entries[1].Chains) {
		name = entries[0].Chains[0]
	}
	for i, e := range entries {
		e.Name = name
		hosts[i].ruleset.Entries = append(hosts[i].ruleset.Entries, e)
	}
	return name
}

// compareWithSets puts two configurations in the same words, and compares them whatever
// their sets may come to hold. Where the files list elements, those must agree too.
func compareWithSets(sides [2]*acl.Config, compare func([2]*acl.Config) RulesetDiff) RulesetDiff {
	adopt := func(sides [2]*acl.Config) [2]*acl.Config { return sides }
	if at := slices.IndexFunc(sides[:], spansTables); at >= 0 && sides[0].Platform != sides[1].Platform {
		adopt = func(each [2]*acl.Config) [2]*acl.Config {
			return [2]*acl.Config{listops.MapLists(each[0], syntaxOf(sides[at]).Adopt), listops.MapLists(each[1], syntaxOf(sides[at]).Adopt)}
		}
	}
	diff := compare(adopt(sides))
	if diff.Verdict == acl.Equivalent && reflect.DeepEqual(sides[0].Sets, sides[1].Sets) {
		return diff
	}
	listed := sides
	for i, config := range sides {
		if asListed := syntaxOf(config).AsListed; asListed != nil {
			listed[i] = cmp.Or(asListed(config), config)
		}
	}
	if listed == sides {
		return diff
	}
	now := compare(adopt(listed))
	switch {
	case now.Verdict != acl.Equivalent && diff.Verdict == acl.Equivalent:
		now.note("The rules agree, but the elements of their sets do not.")
		return now
	case now.Verdict == acl.Different:
		return now
	case now.Verdict == acl.Equivalent && diff.Verdict != acl.Equivalent:
		diff.note(`The two rulesets agree only while their sets hold exactly the elements that the files list. If a set never changes, give it "flags constant".`)
	}
	return diff
}
