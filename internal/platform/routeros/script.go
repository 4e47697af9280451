package routeros

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/listops"
	"aclopt/internal/platform/internal/capture"
)

// writeScript writes the commands that turn the chains of c.Tables, which the router
// runs, into c.Lists. Each takes effect by itself, so the policy is proved after each.
func writeScript(w io.Writer, c *acl.Config) error {
	var s script
	var result []string
	for _, t := range tables {
		wanted := slices.DeleteFunc(slices.Clone(c.Lists), func(l *acl.List) bool {
			own, _ := tableAndChain(l)
			return own != t
		})
		if len(wanted) == 0 {
			continue
		}
		at := slices.IndexFunc(c.Tables, func(read acl.Table) bool { return table{read.Name, read.Family} == t })
		if at < 0 {
			return fmt.Errorf("a script changes the rules that a router has, and those of %s are not known", t.menu())
		}
		running := newRuleset(t, c.Tables[at].Chains, true)
		if err := s.changeTable(context.Background(), t, running, wanted); err != nil {
			return err
		}
		result = append(result, exportLines(running.With(wanted...).Chains)...)
	}
	lines := comment("No rule needs to change, so there is nothing to run.")
	if s.commands > 0 {
		lines = slices.Concat(
			comment(fmt.Sprintf("This script makes %s. The policy is proved to be the same after each one.", human.Count(s.commands, "change"))),
			comment(howToRun), []string{"{"}, checkFunction, s.guards, s.changes, []string{`:put "aclopt: done"`, "}"})
	}
	lines = append(lines, capture.AsResult(result)...)
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}

// script has all guards before the first change, so that it does everything or nothing.
type script struct {
	guards, changes     []string
	commands, variables int
}

func (s *script) newVariable(stem string) string {
	s.variables++
	return fmt.Sprint(stem, s.variables)
}

func (s *script) add(why, command string) {
	s.changes = append(append(s.changes, comment(why)...), command)
	s.commands++
}

// tableChange is a table as the commands so far have left it.
type tableChange struct {
	*script
	table

	ruleset  *acl.Ruleset
	captured map[string]*acl.List // the chains that have no guard yet, by name
	counted  bool                 // a guard counts the rules of the whole table
	total    int
}

// chainChange is one chain on its way to the wanted one, without FastTrack's dummy.
type chainChange struct {
	now, wanted *acl.List
	ids         []string // the expression that names each rule of now
}

func (s *script) changeTable(ctx context.Context, t table, running *acl.Ruleset, wanted []*acl.List) error {
	c := &tableChange{script: s, table: t, ruleset: running, captured: map[string]*acl.List{}}
	for _, l := range running.Chains {
		c.captured[l.Name], c.total = l, c.total+len(realRules(l))
	}
	var chains []*chainChange
	for _, l := range wanted {
		old := c.captured[l.Name]
		if old == nil {
			return fmt.Errorf("%s has no chain %s to change", t.menu(), l.Name)
		}
		if !slices.EqualFunc(old.Reordered(realRules(old)).Rules, l.Reordered(realRules(l)).Rules, func(a, b acl.Rule) bool { return a.Text == b.Text }) {
			chains = append(chains, &chainChange{now: old.Reordered(realRules(old)), wanted: l.Reordered(realRules(l))})
		}
	}
	for _, chain := range chains {
		ids := "$" + c.guard(chain.now.Name)
		for k := range chain.now.Rules {
			chain.ids = append(chain.ids, pick(ids, k))
		}
		c.ruleset = c.ruleset.With(chain.now)
	}
	for _, chain := range chains {
		c.guardCallees(chain.now)
	}
	for _, phase := range []func(context.Context, *chainChange) error{c.addMerged, c.removeDropped, c.reorder} {
		for _, chain := range chains {
			if err := phase(ctx, chain); err != nil {
				return fmt.Errorf("no script can be written for chain %s: %w", chain.now.Name, err)
			}
		}
	}
	return nil
}

// guard checks a chain, and returns the variable that holds its ids.
func (c *tableChange) guard(chain string) (variable string) {
	variable = c.newVariable("ids")
	c.guards = append(c.guards, guardChain(c.captured[chain], variable)...)
	delete(c.captured, chain)
	return variable
}

// guardCallees checks the chains that l leads to, since a proof relies on what they do.
func (c *tableChange) guardCallees(l *acl.List) {
	called := callees(l)
	for _, other := range c.ruleset.Chains {
		if called[other.Name] && c.captured[other.Name] != nil {
			c.guard(other.Name)
			c.guardCallees(other)
		}
	}
}

// guardTable is for a proof that relies on what the callers send.
func (c *tableChange) guardTable() {
	for _, l := range c.ruleset.Chains {
		if c.captured[l.Name] != nil {
			c.guard(l.Name)
		}
	}
	if !c.counted {
		c.guards = append(c.guards, guardCount(fmt.Sprintf("[%s find where (%s)]", c.menu(), notDummy), c.total, c.menu()))
		c.counted = true
	}
}

// twins returns, for each rule of wanted, the index of the same rule in now, or -1.
// Copies of a rule are told apart by where the input has them.
func (c *chainChange) twins() []int {
	type key struct {
		text, file string
		line       int
	}
	waiting := map[key][]int{}
	for i := range c.now.Rules {
		r := &c.now.Rules[i]
		waiting[key{r.Text, r.File, r.Line}] = append(waiting[key{r.Text, r.File, r.Line}], i)
	}
	twins := slices.Repeat([]int{-1}, len(c.wanted.Rules))
	for i := range c.wanted.Rules {
		r := &c.wanted.Rules[i]
		if k := (key{r.Text, r.File, r.Line}); len(waiting[k]) > 0 {
			twins[i], waiting[k] = waiting[k][0], waiting[k][1:]
		}
	}
	return twins
}

// addMerged puts each merged rule above the rule whose place it takes.
func (c *tableChange) addMerged(ctx context.Context, chain *chainChange) error {
	for i, twin := range chain.twins() {
		if twin >= 0 {
			continue
		}
		r := chain.wanted.Rules[i]
		at := slices.IndexFunc(chain.now.Rules, func(old acl.Rule) bool { return old.File == r.File && old.Line == r.Line })
		if at < 0 || !r.Understood() {
			return fmt.Errorf("%s takes the place of no rule that the router has", chain.wanted.Cite(i))
		}
		if err := c.replace(ctx, chain, slices.Insert(slices.Clone(chain.now.Rules), at, r)); err != nil {
			return fmt.Errorf("adding %s %w", chain.wanted.Cite(i), err)
		}
		variable := c.newVariable("added")
		c.add("Add one rule that replaces several.", fmt.Sprintf(":local %s [%s]", variable, addCommand(c.table, &r, chain.ids[at])))
		chain.ids = slices.Insert(chain.ids, at, "$"+variable)
	}
	return nil
}

func (c *tableChange) removeDropped(ctx context.Context, chain *chainChange) error {
	kept := make([]bool, len(chain.now.Rules))
	for _, twin := range chain.twins() {
		kept[twin] = true
	}
	for i, stays := range slices.Backward(kept) {
		if stays {
			continue
		}
		cited := chain.now.Cite(i)
		if chain.now.Rules[i].Dynamic {
			return fmt.Errorf("%s is dynamic, and only RouterOS can remove it", cited)
		}
		if err := c.replace(ctx, chain, slices.Delete(slices.Clone(chain.now.Rules), i, i+1)); err != nil {
			return fmt.Errorf("removing %s %w", cited, err)
		}
		c.add("Remove "+cited+".", c.menu()+" remove "+chain.ids[i])
		chain.ids = slices.Delete(chain.ids, i, i+1)
	}
	return nil
}

func (c *tableChange) reorder(ctx context.Context, chain *chainChange) error {
	start, resolved := chain.now, acl.Link(c.ruleset).Resolved(chain.now.Name)
	wanted := chain.twins()
	order := slices.Sorted(slices.Values(wanted))
	for _, m := range fewestMoves(wanted) {
		if start.Rules[m.rule].Dynamic {
			return fmt.Errorf("%s is dynamic, and cannot be moved", start.Cite(m.rule))
		}
		after, from, to := m.apply(order)
		// Only the rules that this one crosses can make a difference, and that is quick to check.
		crossing := make([]int, to-from)
		for k := range crossing {
			crossing[k] = (k + 1) % len(crossing)
			if after[from] == m.rule {
				crossing[k] = (k + len(crossing) - 1) % len(crossing)
			}
		}
		if acl.CheckOrder(ctx, resolved.Reordered(order[from:to]), crossing).Verdict != acl.Equivalent {
			chain.now = start.Reordered(order)
			c.ruleset = c.ruleset.With(chain.now)
			if err := c.replace(ctx, chain, start.Reordered(after).Rules); err != nil {
				return fmt.Errorf("moving %s %w", start.Cite(m.rule), err)
			}
		}
		order = after
		command := c.menu() + " move " + chain.ids[m.rule]
		if m.above == atEnd {
			c.add(fmt.Sprintf("Move %s to the end.", start.Cite(m.rule)), command)
		} else {
			c.add(fmt.Sprintf("Move %s above %s.", start.Cite(m.rule), start.Cite(m.above)), command+" destination="+chain.ids[m.above])
		}
	}
	chain.now = start.Reordered(order)
	c.ruleset = c.ruleset.With(chain.now)
	return nil
}

// replace gives a chain other rules, if that is proved to keep the policy: for every
// packet that could enter the chain, or else for those that enter the table.
func (c *tableChange) replace(ctx context.Context, chain *chainChange, rules []acl.Rule) error {
	next := *chain.now
	next.Rules = rules
	after := c.ruleset.With(&next)
	oldProgram, newProgram := acl.Link(c.ruleset), acl.Link(after)
	holdsAt := func(entries ...acl.Entry) bool {
		isOpen := func(proof acl.Comparison) bool { return proof.Verdict != acl.Equivalent }
		return !slices.ContainsFunc(acl.ComparePrograms(ctx, oldProgram, newProgram, listops.Paired(entries)), isOpen)
	}
	switch isReached := hookOf(&next) != nil || callees(c.ruleset.Chains...)[next.Name]; {
	case holdsAt(acl.Entry{Name: next.Name, Chains: []string{next.Name}}):
	case isReached && c.ruleset.Whole && holdsAt(c.ruleset.Entries...):
		c.guardTable()
	default:
		return errUnproved
	}
	chain.now, c.ruleset = &next, after
	return nil
}

var errUnproved = errors.New("could not be proved to keep the policy")
