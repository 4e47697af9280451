package linux

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
)

// liveChain is a chain as a host runs it.
type liveChain struct {
	list *acl.List // nil if the host has no such chain
}

// liveTable is the filter table as a host runs it.
type liveTable struct {
	config *acl.Config
	dump   string
	chains map[string]*acl.List
}

func (r hostReply) table() (liveTable, error) {
	config, err := r.config()
	if err != nil {
		return liveTable{}, err
	}
	return liveTable{config, r.text, listops.ByName(config.Lists)}, nil
}

func (t liveTable) chain(name string) liveChain { return liveChain{t.chains[name]} }

// asPrinted returns a change that is ready with the host's own chains as its old side.
// Only those have counters.
func (t liveTable) asPrinted(c platform.Change) platform.Change {
	printed := func(l *acl.List) *acl.List { return t.chains[l.Name] }
	out := platform.Change{From: printed(c.From), To: uncounted(c.To), Ruleset: &acl.Ruleset{Chains: t.config.Lists}}
	for _, r := range c.More {
		out.More = append(out.More, platform.Replacement{From: printed(r.From), To: uncounted(r.To)})
	}
	for _, l := range c.Create {
		out.Create = append(out.Create, uncounted(l))
	}
	for _, l := range c.Delete {
		out.Delete = append(out.Delete, printed(l))
	}
	return out
}

func uncounted(l *acl.List) *acl.List {
	out := *l
	out.Rules = slices.Clone(l.Rules)
	for i := range out.Rules {
		out.Rules[i].Hits, out.Rules[i].Bytes = 0, 0
	}
	return &out
}

// ready returns nil if the change's chains, and those that it rests on, are as reviewed.
func (t liveTable) ready(change platform.Change) error {
	printed := map[string]bool{}
	for line := range strings.Lines(t.dump) {
		_, rule, _ := strings.Cut(line, "] ")
		printed[strings.TrimRight(rule, " \n")] = true
	}
	for _, reviewed := range platform.Before(change) {
		live := t.chain(reviewed.Name)
		if err := live.differs(reviewed, sameRule); err != nil {
			return fmt.Errorf("%w: %w", platform.ErrDrift, err)
		}
		if err := live.restorable(t.dump, printed); err != nil {
			return err
		}
	}
	if err := platform.CheckCallers(change, t.config.Bindings); err != nil {
		return err
	}
	for _, premise := range platform.Premises(change) {
		if err := t.chain(premise.Name).differs(premise, sameRule); err != nil {
			return fmt.Errorf("%w: %w, and the review relied on that chain", platform.ErrDrift, err)
		}
	}
	if name := t.firstOf(change.Create); name != "" {
		return fmt.Errorf("%w: there is already a chain %s", platform.ErrDrift, name)
	}
	return nil
}

// firstOf returns the name of the first of some chains that the host has, or "".
func (t liveTable) firstOf(chains []*acl.List) string {
	if i := slices.IndexFunc(chains, func(l *acl.List) bool { return t.chains[l.Name] != nil }); i >= 0 {
		return chains[i].Name
	}
	return ""
}

// isOld reports whether every chain of the change is its old list.
func (t liveTable) isOld(change platform.Change) bool {
	return !slices.ContainsFunc(platform.Before(change), func(l *acl.List) bool { return t.chain(l.Name).differs(l, sameRule) != nil })
}

// landed returns nil if every chain of the change is its new list.
func (t liveTable) landed(change platform.Change) error {
	known := map[string]bool{}
	for _, l := range platform.Before(change) {
		for i := range l.Rules {
			known[withoutChain(l, l.Rules[i].Text)] = true
		}
	}
	for _, l := range platform.After(change) {
		if err := t.chain(l.Name).landed(l, known); err != nil {
			return err
		}
	}
	if name := t.firstOf(change.Delete); name != "" {
		return fmt.Errorf("chain %s is still there", name)
	}
	return nil
}

func withoutChain(l *acl.List, rule string) string { return strings.TrimPrefix(rule, "-A "+l.Name) }

// restorable returns nil if the chain can be put back byte for byte. printed holds the rules of the dump.
func (c liveChain) restorable(dump string, printed map[string]bool) error {
	if err := checkPushable(c.list); err != nil {
		return err
	}
	if i := iptables.DoubtfulEmptyRule(c.list, dump); i >= 0 {
		return platform.NotPushable("rule %d of chain %s %s", i+1, c.list.Name, iptables.EmptyRuleDoubt)
	}
	if i := slices.IndexFunc(c.list.Rules, func(r acl.Rule) bool { return !printed[r.Text] }); i >= 0 {
		return platform.NotPushable("rule %d of chain %s holds characters that reading it has changed", i+1, c.list.Name)
	}
	return nil
}

// differs says where the chain departs from want, or returns nil.
func (c liveChain) differs(want *acl.List, same func(a, b *acl.Rule) bool) error {
	switch {
	case c.list == nil:
		return fmt.Errorf("there is no chain %s", want.Name)
	case c.list.Default != want.Default:
		return fmt.Errorf("the policy of chain %s is %s", want.Name, policyNames[c.list.Default])
	case len(c.list.Rules) != len(want.Rules):
		return fmt.Errorf("chain %s has %d rules, not %d", want.Name, len(c.list.Rules), len(want.Rules))
	}
	for i := range want.Rules {
		if got := &c.list.Rules[i]; got.Text != want.Rules[i].Text && !same(got, &want.Rules[i]) {
			return fmt.Errorf("rule %d of chain %s is %.200q", i+1, want.Name, got.Text)
		}
	}
	return nil
}

var commentOption = regexp.MustCompile(`--comment\s+("(\\.|[^"\\])*"|\S+)`)

// sameRule allows for a rule as typed, which the host prints in its own way.
func sameRule(a, b *acl.Rule) bool {
	comment := func(r *acl.Rule) string {
		return strings.NewReplacer(`"`, "", `\`, "").Replace(commentOption.FindString(r.Text))
	}
	return a.Understood() && a.Outcome == b.Outcome && a.Flow == b.Flow &&
		reflect.DeepEqual(a.Terms, b.Terms) && comment(a) == comment(b)
}

// landed returns nil if the chain is the list that was sent. The host respells
// and completes the options of a rule that it has never printed ("--limit 1/s"
// becomes "--limit 1/sec"), so such a rule is compared by what is modelled.
// known holds the rules that it has printed.
func (c liveChain) landed(sent *acl.List, known map[string]bool) error {
	modelled := func(r *acl.Rule) []acl.Term {
		terms := slices.Clone(r.Terms)
		for i := range terms {
			terms[i].If = make([]acl.Condition, len(terms[i].If))
		}
		return terms
	}
	return c.differs(sent, func(got, want *acl.Rule) bool {
		if sameRule(got, want) {
			return true
		}
		return !known[withoutChain(sent, want.Text)] && got.Understood() && got.Flow == want.Flow &&
			got.Outcome.Action == want.Outcome.Action && reflect.DeepEqual(modelled(got), modelled(want))
	})
}
