package nfthost

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/nftables"
)

// A Compiler has the host's nft check a file without loading it, and returns the
// bytecode that it printed. If nft refuses the file, the error is a *RefusedError.
type Compiler func(lines []string) (string, error)

// RefusedError is what nft said of a file that it cannot load.
type RefusedError struct{ Said string }

func (e *RefusedError) Error() string { return e.Said }

// Live is the ruleset that a host runs, as a push sees it.
type Live struct {
	config  *acl.Config
	chains  map[string]*acl.List
	code    map[nftables.Chain][]bytecode
	compile Compiler
}

// NewLive reads a listing.
func NewLive(output string, compile Compiler) (*Live, error) {
	listing, err := ReadListing(output)
	if err != nil {
		return nil, err
	}
	config, err := listing.Config()
	if err != nil {
		return nil, fmt.Errorf("reading the host's rules: %w", err)
	}
	return &Live{config, listops.ByName(config.Lists), listing.code(), compile}, nil
}

// Ready returns nil if the change's chains, and those that it rests on, are as reviewed,
// and nft can load the new ones.
//
// The proof read the rules' text, and the push and its rollback load that text. So each
// rule's text must compile to the bytecode that is running.
func (h *Live) Ready(c platform.Change) error {
	t := TransactionOf(c)
	reviewed := slices.Concat(t.Before, platform.Premises(c))
	for _, l := range reviewed {
		if err := cmp.Or(h.shapeDiffers(l), h.setsDiffer(l)); err != nil {
			return fmt.Errorf("%w: %w", platform.ErrDrift, err)
		}
	}
	if err := platform.CheckCallers(c, h.config.Bindings); err != nil {
		return err
	}
	for _, l := range t.Before {
		if owner := h.chains[l.Name].ReadOnly; owner != "" {
			return fmt.Errorf("%w: %s now manages chain %s", platform.ErrDrift, owner, l.Name)
		}
	}
	if err := h.checkAdditions(t); err != nil {
		return err
	}
	if err := h.compilesBack(reviewed); err != nil {
		return err
	}
	_, err := h.compile(t.Lines())
	if refusal, ok := errors.AsType[*RefusedError](err); ok {
		return platform.NotPushable("nft refuses the new rules: %s", refusal.Said)
	}
	return err
}

// checkAdditions looks at the chains and the sets that only the new rules use.
func (h *Live) checkAdditions(t Transaction) error {
	before, oldSets := listops.ByName(t.Before), setsOf(t.Before)
	for _, l := range t.After {
		if before[l.Name] == nil && h.chains[l.Name] != nil {
			return fmt.Errorf("%w: there is already a chain %s", platform.ErrDrift, l.Name)
		}
		for _, g := range l.Groups {
			if isSet := strings.HasPrefix(g.Name, "@"); !isSet || oldSets[g.Name] != nil {
				continue
			}
			c := nftables.ChainOf(l)
			at := slices.IndexFunc(h.config.Sets, func(set acl.Group) bool { return set.Name == c.Family+"/"+c.Table+"/"+g.Name[1:] })
			switch generated := strings.HasPrefix(g.Name, generatedSet); {
			case generated && at >= 0:
				return fmt.Errorf("%w: there is already a set %s", platform.ErrDrift, g.Name)
			case !generated && (at < 0 || !sameDefinition(h.config.Sets[at], g)):
				return platform.NotPushable("the host has no set %s with that definition, and aclopt makes none; add it with nft, and give it as nft lists it", g.Name)
			}
		}
	}
	return nil
}

// sameDefinition reports whether a host's set is declared as a chain has it, and holds the
// elements that the chain relies on.
func sameDefinition(live, given acl.Group) bool {
	got, errGot := nftables.ParseSet(live)
	want, errWant := nftables.ParseSet(given)
	if errGot != nil || errWant != nil || !slices.Equal(got.Header, want.Header) {
		return false
	}
	held := map[[2]string]bool{}
	for _, e := range got.Elements {
		held[[2]string{e.Key, e.Value}] = true
	}
	isConstant := strings.Contains(strings.Join(want.Header, " "), "constant")
	if isConstant && len(got.Elements) != len(want.Elements) {
		return false
	}
	return !slices.ContainsFunc(want.Elements, func(e nftables.Element) bool { return !held[[2]string{e.Key, e.Value}] })
}

// compilesBack returns nil if the text of each rule is the one that runs, and loses nothing.
func (h *Live) compilesBack(reviewed []*acl.List) error {
	compiled, err := h.compileRules(reviewed)
	refusal, refused := errors.AsType[*RefusedError](err)
	if err != nil && !refused {
		return err
	}
	for _, l := range reviewed {
		if err := h.rulesDiffer(l, compiled[l.Name]); err != nil {
			return fmt.Errorf("%w: %w", platform.ErrDrift, err)
		}
	}
	if refused {
		return platform.NotPushable("nft cannot read back what it lists, so the old rules could not be put back: %s", refusal.Said)
	}
	for _, l := range reviewed {
		running := h.code[nftables.ChainOf(l)]
		for i := range l.Rules {
			if canCompile(l, i) && !running[i].same(compiled[l.Name][i]) {
				return platform.NotPushable("rule %d of chain %s does not run as nft lists it: the text %.200q compiles to other bytecode, so loading it could "+
					`lose a condition; see "nft -a -d netlink list chain %s", and write the rule in another way`, i+1, l.Name, l.Rules[i].Text, nftables.ChainOf(l))
			}
		}
	}
	return nil
}

// canCompile holds for each rule of a chain that can be pushed. Of a chain that a proof only
// rests on, it leaves out what the proof takes as unknown, and what the kernel spells anew.
func canCompile(l *acl.List, i int) bool { return !l.KeepOrder && obstacleIn(&l.Rules[i]) == "" }

// compileRules returns the bytecode of each rule of some chains that the host has, by the
// chain's name. It is nil for a rule that cannot be compiled.
func (h *Live) compileRules(chains []*acl.List) (map[string][]bytecode, error) {
	var plain []*acl.List
	for _, l := range chains {
		var kept []int
		for i := range l.Rules {
			if canCompile(l, i) {
				kept = append(kept, i)
			}
		}
		plain = append(plain, l.Reordered(kept))
	}
	output, err := h.compile(Transaction{plain, plain}.Lines())
	if err != nil {
		return nil, err
	}
	printed, compiled := readCompiled(output), map[string][]bytecode{}
	for k, l := range chains {
		code := printed[nftables.ChainOf(l).String()]
		if len(code) != len(plain[k].Rules) {
			return nil, &RefusedError{fmt.Sprintf("it compiled %d rules of chain %s, and was given %d", len(code), l.Name, len(plain[k].Rules))}
		}
		compiled[l.Name] = make([]bytecode, len(l.Rules))
		for i := range l.Rules {
			if canCompile(l, i) {
				compiled[l.Name][i], code = code[0], code[1:]
			}
		}
	}
	return compiled, nil
}

// IsOld reports whether the host runs the chains from before a change.
func (h *Live) IsOld(c platform.Change) bool { return h.runs(TransactionOf(c).Backwards()) == nil }

// Landed returns nil if the host runs the chains from after a change.
func (h *Live) Landed(c platform.Change) error { return h.runs(TransactionOf(c)) }

// runs returns nil if the host is as a transaction leaves it.
func (h *Live) runs(t Transaction) error {
	after := listops.ByName(t.After)
	for _, l := range t.Before {
		if after[l.Name] == nil && h.chains[l.Name] != nil {
			return fmt.Errorf("chain %s is still there", l.Name)
		}
	}
	var respelt []*acl.List
	for _, l := range t.After {
		if err := h.shapeDiffers(l); err != nil {
			return err
		}
		if h.rulesDiffer(l, nil) != nil {
			respelt = append(respelt, l)
		}
	}
	if respelt == nil {
		return nil
	}
	compiled, err := h.compileRules(respelt)
	for _, l := range respelt {
		err = cmp.Or(err, h.rulesDiffer(l, compiled[l.Name]))
	}
	return err
}

// shapeDiffers compares all of a chain but its rules' text and its sets.
func (h *Live) shapeDiffers(want *acl.List) error {
	switch got := h.chains[want.Name]; {
	case got == nil:
		return fmt.Errorf("there is no chain %s", want.Name)
	case got.Default != want.Default:
		return fmt.Errorf("the policy of chain %s is %s", want.Name, cmp.Or(policyNames[got.Default], "gone"))
	case !slices.Equal(got.Options, want.Options):
		return fmt.Errorf("chain %s is declared as %.200q", want.Name, strings.Join(got.Options, "; "))
	case len(got.Rules) != len(want.Rules):
		return fmt.Errorf("chain %s has %d rules, not %d", want.Name, len(got.Rules), len(want.Rules))
	case len(got.Rules) != len(h.code[nftables.ChainOf(got)]):
		return fmt.Errorf("nft does not show one handle for each rule of chain %s", want.Name)
	}
	return nil
}

// setsDiffer compares definitions, which hold elements only where a proof may rely on them.
func (h *Live) setsDiffer(want *acl.List) error {
	got := setsOf([]*acl.List{h.chains[want.Name]})
	for _, g := range want.Groups {
		if !slices.Equal(got[g.Name], g.Lines) {
			return fmt.Errorf("the definition of %s, which chain %s uses, has changed", g.Name, want.Name)
		}
	}
	return nil
}

var ruleComment = regexp.MustCompile(` comment ("[^"]*"|\S+)$`)

// rulesDiffer takes a chain of the right shape. nft lists a typed rule in its own words, so
// one with other text is the same if its compiled form, where that is given, is what runs.
func (h *Live) rulesDiffer(want *acl.List, compiled []bytecode) error {
	got, running := h.chains[want.Name], h.code[nftables.ChainOf(want)]
	comment := func(text string) string { return strings.ReplaceAll(ruleComment.FindString(text), `"`, "") }
	for i := range want.Rules {
		listed, typed := got.Rules[i].Text, want.Rules[i].Text
		if listed == typed {
			continue
		}
		if respelt := compiled != nil && running[i].same(compiled[i]) && comment(listed) == comment(typed); !respelt {
			return fmt.Errorf("rule %d of chain %s is %.200q", i+1, want.Name, listed)
		}
	}
	return nil
}
