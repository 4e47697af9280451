package nfthost

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/nftables"
)

// Transaction takes some chains of one table from one state to another. A chain that is
// only in After is created, and one that is only in Before is deleted. So are the sets
// that aclopt generates. No other set, and no named counter, is touched.
type Transaction struct{ Before, After []*acl.List }

// TransactionOf returns the transaction that makes a change.
func TransactionOf(c platform.Change) Transaction {
	return Transaction{platform.Before(c), platform.After(c)}
}

// Backwards returns the transaction that undoes t.
func (t Transaction) Backwards() Transaction { return Transaction{t.After, t.Before} }

// generatedSet starts the Group.Name of each set that aclopt makes.
const generatedSet = "@aclopt"

var policyNames = map[acl.Action]string{acl.Permit: "accept", acl.Deny: "drop"}

// Lines returns the transaction as a file for "nft -f".
func (t Transaction) Lines() []string { return t.lines(func(_, _ int) string { return "" }) }

// lines ends each rule of After with its note. It never says "add table" or "table NAME {",
// because either would wake a dormant table.
func (t Transaction) lines(note func(chain, rule int) string) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	before, after := listops.ByName(t.Before), listops.ByName(t.After)
	for _, l := range t.Before {
		add("flush chain %s", nftables.ChainOf(l))
	}
	for _, l := range t.After {
		if old := before[l.Name]; old == nil {
			add("add chain %s", nftables.ChainOf(l))
		} else if old.Default != l.Default {
			add("add chain %s { policy %s; }", nftables.ChainOf(l), policyNames[l.Default])
		}
	}
	// A map holds on to the chains that it names, so it goes before them and comes after them.
	table := nftables.ChainOf(t.Before[0])
	for _, set := range setsOnlyIn(t.Before, t.After) {
		add("delete %s %s %s %s", strings.Fields(set.Lines[0])[0], table.Family, table.Table, set.Name[1:])
	}
	for _, set := range setsOnlyIn(t.After, t.Before) {
		add("add %s %s %s %s {", strings.Fields(set.Lines[0])[0], table.Family, table.Table, set.Name[1:])
		lines = append(lines, set.Lines[1:]...)
	}
	for _, l := range t.Before {
		if after[l.Name] == nil {
			add("delete chain %s", nftables.ChainOf(l))
		}
	}
	for k, l := range t.After {
		start := "add rule " + nftables.ChainOf(l).String() + " "
		for i := range l.Rules {
			lines = append(lines, start+l.Rules[i].Text+note(k, i))
		}
	}
	return lines
}

// setsOf returns the definitions of the sets that some chains use, by name.
func setsOf(chains []*acl.List) map[string][]string {
	sets := map[string][]string{}
	for _, l := range chains {
		for _, g := range l.Groups {
			sets[g.Name] = g.Lines
		}
	}
	return sets
}

// setsOnlyIn returns the generated sets of some chains that the others do not define alike.
func setsOnlyIn(chains, others []*acl.List) (only []acl.Group) {
	known := setsOf(others)
	for _, l := range chains {
		for _, g := range l.Groups {
			if strings.HasPrefix(g.Name, generatedSet) && !slices.Equal(known[g.Name], g.Lines) {
				only, known[g.Name] = append(only, g), g.Lines
			}
		}
	}
	return only
}

// Files returns what the host loads to make the change, and to undo it. Each rule ends in a
// comment that tells nft.sh whose counts to give it.
func Files(c platform.Change) (forward, back []string) {
	t := TransactionOf(c)
	source := func(listing string, chains []*acl.List, p place) string {
		return fmt.Sprintf(" # %s %s %d", listing, nftables.ChainOf(chains[p.chain]), p.rule+1)
	}
	origins, successors := t.origins(c), map[place]place{}
	for is, was := range origins {
		successors[was] = is
	}
	forward = t.lines(func(chain, rule int) string {
		if was, ok := origins[place{chain, rule}]; ok {
			return source("live", t.Before, was)
		}
		return ""
	})
	back = t.Backwards().lines(func(chain, rule int) string {
		if is, ok := successors[place{chain, rule}]; ok {
			return source("live", t.After, is)
		}
		return source("reviewed", t.Before, place{chain, rule})
	})
	return forward, back
}

// place is a rule of Before or After, by its indexes.
type place struct{ chain, rule int }

// origins finds the rules of After in Before, in whichever chain they were.
func (t Transaction) origins(c platform.Change) map[place]place {
	oldChains := map[*acl.List]int{}
	for k, l := range t.Before {
		oldChains[l] = k
	}
	bare := func(_ *acl.List, text string) string { return withHitCounter(text) }
	found, origins := platform.Origins(c, slices.Concat(t.Before, platform.Premises(c)), bare), map[place]place{}
	for k, l := range t.After {
		for i, from := range found[l.Name] {
			if old, ok := oldChains[from.Chain]; ok {
				origins[place{k, i}] = place{old, from.Index}
			}
		}
	}
	return origins
}

// withHitCounter gives a rule the same text before and after it gets a counter.
func withHitCounter(text string) string {
	if counted, ok := nftables.AddCounter(text); ok {
		return counted
	}
	return text
}

var (
	safeName    = regexp.MustCompile(`^[A-Za-z_.][\w./-]*$`)
	inlineChain = regexp.MustCompile(`\b(jump|goto) \{`)
)

// Check returns why the transaction cannot be sent, as far as its text shows, or nil.
func (t Transaction) Check() error {
	table, before, oldSets := nftables.ChainOf(t.Before[0]), listops.ByName(t.Before), setsOf(t.Before)
	for _, l := range slices.Concat(t.Before, t.After) {
		if err := checkChain(l); err != nil {
			return err
		}
		if c := nftables.ChainOf(l); c.Family != table.Family || c.Table != table.Table {
			return platform.NotPushable("the chains of one change must be in one table")
		}
	}
	for _, l := range t.After {
		if old := before[l.Name]; old != nil && !slices.Equal(old.Options, l.Options) {
			return platform.NotPushable("aclopt changes the rules and the policy of chain %s, but not its hook, priority or comment", l.Name)
		}
		for _, g := range l.Groups {
			if old := oldSets[g.Name]; old != nil && !strings.HasPrefix(g.Name, generatedSet) && !slices.Equal(old, g.Lines) {
				return platform.NotPushable("aclopt does not change the definition of %s; change it with nft", g.Name)
			}
		}
	}
	return nil
}

func checkChain(l *acl.List) error {
	switch c := nftables.ChainOf(l); {
	case l.ReadOnly != "":
		return platform.NotPushable("%s manages chain %s, and may rewrite it at any moment; rules in a table of your own can be pushed", l.ReadOnly, l.Name)
	case l.KeepOrder:
		return platform.NotPushable("aclopt changes only the filter chains of ip, ip6 and inet tables")
	case !safeName.MatchString(c.Table) || !safeName.MatchString(c.Name):
		return platform.NotPushable("nft cannot read the chain name %q", l.Name)
	}
	for i := range l.Rules {
		if obstacle := obstacleIn(&l.Rules[i]); obstacle != "" {
			return platform.NotPushable("rule #%d %s", i+1, obstacle)
		}
	}
	return nil
}

// obstacleIn says why a rule cannot stand after "add rule", or returns "".
func obstacleIn(r *acl.Rule) string {
	words := withoutStrings(r.Text)
	switch {
	case !r.Understood():
		return "is not understood: " + r.Problem
	case inlineChain.MatchString(words):
		return "holds a chain without a name, whose bytecode cannot be checked; give that chain a name"
	case strings.ContainsAny(r.Text, "\r\n\x00") || strings.Count(r.Text, `"`)%2 != 0 || strings.ContainsAny(words, `;#\`):
		return "is not one line that nft can read back"
	}
	return ""
}
