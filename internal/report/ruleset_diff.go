package report

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// RulesetDiff says whether two rulesets have the same policy, and how their chains differ.
type RulesetDiff struct {
	// Verdict is that of the entries together. The other chains only count through them,
	// but an excerpt may hide their callers, so there a change to one leaves it undecided.
	Verdict acl.Verdict

	// Chains holds the entries, and then the other chains that either ruleset has.
	Chains []ChainDiff
}

// ChainDiff compares what becomes of the packets that enter a chain, with its calls followed.
type ChainDiff struct {
	Name   string
	Family acl.Family
	Diff

	Entry        bool
	InOld, InNew bool

	// Compared is false of a chain that is on one side only, unless it is on a hook.
	Compared bool
}

// CompareRulesets proves two rulesets equivalent, however each is split into
// chains, or shows packets that they treat differently. Either may be nil, for a
// table that is not there and so does nothing.
func CompareRulesets(ctx context.Context, before, after *acl.Ruleset) RulesetDiff {
	if before == nil {
		before = &acl.Ruleset{Family: after.Family}
	} else if after == nil {
		after = &acl.Ruleset{Family: before.Family}
	}
	old, changed := chainsByName(before), chainsByName(after)
	var rows []ChainDiff
	var pairs [][2]acl.Entry
	seen := map[string]bool{}
	add := func(e acl.Entry, isEntry bool) {
		if !seen[e.Name] && !platform.IsGenerated(e.Name) { // a generated chain counts only as part of its tree
			seen[e.Name] = true
			row := ChainDiff{Name: e.Name, Family: before.Family, Entry: isEntry, InOld: old.hasAll(e), InNew: changed.hasAll(e)}
			rows, pairs = append(rows, row), append(pairs, [2]acl.Entry{entryLike(before, e), entryLike(after, e)})
		}
	}
	for _, e := range slices.Concat(before.Entries, after.Entries) {
		add(e, true)
	}
	for _, l := range slices.Concat(before.Chains, after.Chains) {
		add(acl.Entry{Name: l.Name, Chains: []string{l.Name}}, false)
	}

	var asked [][2]acl.Entry
	for k := range rows {
		if rows[k].Compared = pairs[k][0].Hook || (rows[k].InOld && rows[k].InNew); rows[k].Compared {
			asked = append(asked, pairs[k])
		}
	}
	proofs := acl.ComparePrograms(ctx, acl.Link(before), acl.Link(after), asked)
	result := RulesetDiff{Verdict: acl.Equivalent, Chains: rows}
	atEntries, whole := acl.Equivalent, before.Whole && after.Whole
	for k := range rows {
		proof := acl.Comparison{Verdict: acl.Different}
		if rows[k].Compared {
			proof, proofs = proofs[0], proofs[1:]
		}
		switch {
		case rows[k].Entry:
			atEntries = Worse(atEntries, proof.Verdict)
			result.Verdict = atEntries
		case atEntries != acl.Equivalent, proof.Verdict == acl.Equivalent:
		case rows[k].Compared && !whole:
			result.Verdict = acl.Undecided
			proof.Scope = "Undecided: no packet from the calling chains in the input gets a different outcome, but the input is an excerpt, and other chains may call this one too."
		default:
			proof = acl.Comparison{Verdict: acl.Equivalent, Scope: "No packet that is sent to this chain gets a different outcome. Other packets might, if a rule sent them here."}
		}
		rows[k].Diff = describeProof(proof, old, changed, pairs[k])
	}
	return result
}

// PairRulesets returns the rulesets of two configurations that can be compared
// whole. A table that one firewall lacks is paired with nil. Lists that only
// follow each other are paired if they do so in the same ways.
func PairRulesets(before, after *acl.Config) (pairs [][2]*acl.Ruleset) {
	sameEntry := func(a, b acl.Entry) bool { return a.Name == b.Name }
	configs := [2]*acl.Config{before, after}
	for side, config := range configs {
		other := configs[1-side]
		for _, rs := range config.Rulesets {
			chosen := ChainsAmong(rs, config.Lists)
			if len(chosen) == 0 || before.Platform != after.Platform {
				continue
			}
			var pair [2]*acl.Ruleset
			pair[side] = rs
			hasFamily := false
			for _, candidate := range other.Rulesets {
				if hasFamily = hasFamily || candidate.Family == rs.Family; candidate.Family == rs.Family && candidate.Name == rs.Name {
					pair[1-side] = candidate
				}
			}
			isTable := chosen[0].Kind == acl.Chain
			switch partner := pair[1-side]; {
			case slices.Contains(pairs, pair):
			case isTable && hasFamily, partner != nil && slices.EqualFunc(rs.Entries, partner.Entries, sameEntry):
				pairs = append(pairs, pair)
			}
		}
	}
	return pairs
}

// CompareFrom is Compare for lists that may be chains of a ruleset, whose calls it follows.
func CompareFrom(ctx context.Context, beforeIn, afterIn *acl.Config, before, after *acl.List) Diff {
	if before.Platform != after.Platform { // where a chain of nftables is hooked has no counterpart in a list
		withoutOptions := func(config *acl.Config) *acl.Config {
			if !spansTables(config) {
				return config
			}
			return listops.MapLists(config, func(l *acl.List) *acl.List {
				bare := *l
				bare.Options = nil
				return &bare
			})
		}
		beforeIn, afterIn = withoutOptions(beforeIn), withoutOptions(afterIn)
	}
	diff := compareWithSets([2]*acl.Config{beforeIn, afterIn}, func(sides [2]*acl.Config) RulesetDiff {
		diff := compareFrom(ctx, sides[0], sides[1], namesake(sides[0], before), namesake(sides[1], after))
		return RulesetDiff{Verdict: diff.Verdict, Chains: []ChainDiff{{Diff: diff, Entry: true}}}
	})
	return diff.Chains[0].Diff
}

// namesake returns the list of a copied configuration that stands for l.
func namesake(config *acl.Config, l *acl.List) *acl.List {
	if at := slices.IndexFunc(config.Lists, func(own *acl.List) bool { return own.Name == l.Name && own.Family == l.Family }); at >= 0 && !slices.Contains(config.Lists, l) {
		return config.Lists[at]
	}
	return l
}

func compareFrom(ctx context.Context, beforeIn, afterIn *acl.Config, before, after *acl.List) Diff {
	old, changed := RulesetOf(beforeIn, before), RulesetOf(afterIn, after)
	isChain := func(rs *acl.Ruleset, l *acl.List) bool { return rs != nil && l.Kind == acl.Chain }
	if before.Kind == acl.NonIP || after.Kind == acl.NonIP || (!isChain(old, before) && !isChain(changed, after)) {
		return Compare(ctx, before, after)
	}
	start := func(rs *acl.Ruleset, l *acl.List) (*acl.Ruleset, acl.Entry) {
		if !isChain(rs, l) {
			rs = &acl.Ruleset{Family: l.Family, Chains: []*acl.List{l}}
		}
		return rs, entryLike(rs, acl.Entry{Name: l.Name, Chains: []string{l.Name}})
	}
	var pair [2]acl.Entry
	old, pair[0] = start(old, before)
	changed, pair[1] = start(changed, after)
	if before.Name != after.Name { // the packets of two hooks need have nothing in common
		pair[0].Packets, pair[1].Packets = acl.Term{}, acl.Term{}
	}
	proof := acl.ComparePrograms(ctx, acl.Link(old), acl.Link(changed), [][2]acl.Entry{pair})[0]
	return describeProof(proof, chainsByName(old), chainsByName(changed), pair)
}

// Worse returns the verdict on two things together. One proved difference
// settles it, whatever else is undecided.
func Worse(a, b acl.Verdict) acl.Verdict {
	if a == acl.Different || b == acl.Equivalent {
		return a
	}
	return b
}

// RulesetOf returns the ruleset that a list of a configuration is part of, or nil.
func RulesetOf(config *acl.Config, list *acl.List) *acl.Ruleset {
	for _, rs := range config.Rulesets {
		if slices.Contains(rs.Chains, list) {
			return rs
		}
	}
	return nil
}

// entryLike returns the ruleset's own entry of e's name, or else e.
func entryLike(rs *acl.Ruleset, e acl.Entry) acl.Entry {
	if at := slices.IndexFunc(rs.Entries, func(own acl.Entry) bool { return own.Name == e.Name }); at >= 0 {
		return rs.Entries[at]
	}
	return e
}

type chains map[string]*acl.List

func chainsByName(rs *acl.Ruleset) chains { return listops.ByName(rs.Chains) }

func (c chains) hasAll(e acl.Entry) bool {
	return !slices.ContainsFunc(e.Chains, func(name string) bool { return c[name] == nil })
}

// only returns an entry's one chain. It is empty if the entry has several, or the ruleset lacks it.
func (c chains) only(e acl.Entry) *acl.List {
	if len(e.Chains) == 1 && c.hasAll(e) {
		return c[e.Chains[0]]
	}
	return &acl.List{}
}

// match describes the rule at an index of a chain, as seen from an entry.
func (c chains) match(from acl.Entry, chain string, i int, p *acl.Packet) Match {
	list := c[chain]
	if list == nil {
		return Match{Outcome: "permit: there is no such chain"}
	}
	m := MatchAt(list, i)
	if i >= 0 {
		m.Outcome = plainOutcome(&list.Rules[i], p, m.Outcome)
	}
	if len(from.Chains) != 1 || from.Chains[0] != chain {
		m.Chain = chain
	}
	return m
}

// plainOutcome returns what a rule does to a packet that has passed its tests.
// The verdict comes first, and then the side effects.
func plainOutcome(r *acl.Rule, p *acl.Packet, otherwise string) string {
	plain := func(outcome string) string { return strings.TrimPrefix(outcome, string(acl.Other)+" ") }
	var parts []string
	for k := 0; r.Behaviour != nil && r.Understood() && k < len(r.Behaviour.Targets); k++ {
		t := &r.Behaviour.Targets[k]
		switch selected := t.Terms == nil || (&acl.Rule{Terms: t.Terms}).Matches(p); {
		case !selected && len(r.Behaviour.Targets) > 1:
		case t.Flow == acl.Continues && t.Chain == "":
			parts = append(parts, plain(t.Outcome.String()))
		default:
			parts = slices.Insert(parts, 0, plain(t.Outcome.String()))
		}
	}
	return cmp.Or(strings.Join(parts, " "), plain(otherwise))
}

func describeProof(proof acl.Comparison, old, changed chains, pair [2]acl.Entry) Diff {
	diff := describeEdits(proof, old.only(pair[0]), changed.only(pair[1]))
	for _, d := range proof.Differences {
		diff.Differences = append(diff.Differences, Difference{
			Packet: d.Packet.String(), Doubtful: d.Doubtful,
			Old: old.match(pair[0], d.OldChain, d.Old, &d.Packet), New: changed.match(pair[1], d.NewChain, d.New, &d.Packet),
		})
	}
	return diff
}
