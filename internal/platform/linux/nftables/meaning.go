package nftables

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// ruleMeaning follows a rule from left to right, as the kernel does. Until something
// acts, each test narrows the rule's packets. After that, a test narrows only the
// packets that the later statements get:
//
//	udp dport 53  log  ip saddr 192.0.2.1  drop
//
// acts on all DNS packets. Its first target logs them all, and its second drops some.
type ruleMeaning struct {
	table      *tableMeaning
	list       *acl.List
	rewritten  rewritten
	budget     *platform.Budget
	statements []statement

	behaviour acl.Behaviour
	passing   []acl.Term // the packets that get to the statement at hand
	terms     []acl.Term // those that got to the first that acts
	acted     bool
	narrowed  bool // since then

	// mapText spells the verdict map that chooses among the last targets, if there is one.
	mapText string
	mapFrom int

	namesProtocol, namesFamily bool // an earlier comparison has named one
	needsBareHeader            bool // the last comparison passes only packets without extension headers
}

// describe fills in the meaning of a rule.
func (r *ruleMeaning) describe(rule *acl.Rule) error {
	r.passing = []acl.Term{{Family: r.list.Family}}
	steps := slices.DeleteFunc(slices.Clone(r.statements), isPassive)
	// nft tests what reject needs before all else, even before a log.
	if n := len(steps); n > 0 && steps[n-1].target.Outcome.Action == acl.Reject {
		if err := r.need(&steps[n-1]); err != nil {
			return err
		}
	}
	for i := range steps {
		finished, err := r.step(&steps[i], steps[i+1:])
		if err != nil {
			return err
		}
		if finished {
			break
		}
	}
	if len(r.behaviour.Targets) == 0 && r.mapText == "" {
		r.addTarget(acl.Target{Outcome: other("count"), Flow: acl.Continues})
	}
	r.summarise(rule, steps)
	return nil
}

// isPassive reports whether a statement has no bearing on what becomes of a packet.
func isPassive(s statement) bool {
	return s.kind == counterStatement || s.kind == commentStatement || (s.kind == verdictStatement && s.text == "continue")
}

// step runs one statement, and reports whether it has dealt with the rest too.
func (r *ruleMeaning) step(s *statement, rest []statement) (finished bool, err error) {
	if err := r.narrow(r.implied(s)); err != nil {
		return false, err
	}
	r.noteWrites(s)
	switch {
	case s.kind == matchStatement:
		defer r.noteContext(s)
		return r.match(s, rest)
	case s.kind == vmapStatement:
		return true, r.verdictMap(s, rest)
	case s.target.Outcome.Action != acl.Reject:
		if err := r.need(s); err != nil {
			return false, err
		}
	}
	if s.decidesRest(len(rest) == 0) {
		test := r.table.spell(s)
		if s.kind == verdictStatement {
			test = s.String() // its outcome spells its maps
		}
		if finished, err = r.stateful(test, s, rest); finished || s.kind != verdictStatement {
			return finished, err
		}
	}
	switch {
	case s.kind == verdictStatement && s.target.Outcome.Action == acl.Other:
		r.addTarget(acl.Target{Outcome: other(r.table.spell(s)), Flow: s.target.Flow})
	case s.kind == verdictStatement:
		r.addTarget(r.table.resolve(s.target))
	default:
		r.addTarget(acl.Target{Outcome: other(r.table.spell(s)), Flow: acl.Continues})
	}
	return false, nil
}

// decidesRest reports whether the statement may keep some packets from what follows it.
func (s *statement) decidesRest(isLast bool) bool {
	switch s.kind {
	case effectStatement:
		return s.mayFail && !isLast
	case verdictStatement:
		return s.mayFail
	}
	return s.kind != counterStatement && s.kind != commentStatement
}

func (r *ruleMeaning) need(s *statement) error {
	switch {
	case s.needs.Family == acl.AnyFamily && s.needs.Proto == nil:
		return nil
	case !r.table.isIP():
		return r.narrow(onCondition(acl.Condition(s.text + " applies to the packet")))
	}
	return r.narrow([]acl.Term{s.needs})
}

func (r *ruleMeaning) noteWrites(s *statement) {
	switch group := s.rewrites(); {
	case s.updates != "":
		r.behaviour.Writes = append(r.behaviour.Writes, setData+r.table.listName(s.updates))
	case group != "": // a test may read both, as a route lookup by the mark does
		r.behaviour.Writes = append(r.behaviour.Writes, packetData)
		if group == markData || group == "ct" {
			r.behaviour.Writes = append(r.behaviour.Writes, markData)
		}
	}
}

// maxPairs bounds the work of one intersection.
const maxPairs = 1 << 20

var errTooIntricate = errors.New("the rule has too many alternatives")

func (r *ruleMeaning) narrow(by []acl.Term) error {
	passing, err := r.intersect(r.passing, by)
	r.narrowed = r.narrowed || (r.acted && !reflect.DeepEqual(passing, r.passing))
	r.passing = passing
	return err
}

func (r *ruleMeaning) intersect(as, bs []acl.Term) ([]acl.Term, error) {
	addresses := func(terms []acl.Term) (src, dst int) {
		for i := range terms {
			src, dst = src+len(terms[i].Src), dst+len(terms[i].Dst)
		}
		return src, dst
	}
	srcA, dstA := addresses(as)
	srcB, dstB := addresses(bs)
	if max(len(as)*len(bs), srcA*srcB, dstA*dstB) > maxPairs {
		return nil, errTooIntricate
	}
	both := sets.Intersect(as, bs)
	if !r.budget.Spend(max(len(both)-len(as), 0), platform.TermSize) {
		return nil, platform.ErrOverBudget
	}
	return both, nil
}

func (r *ruleMeaning) act() {
	if !r.acted {
		r.acted, r.terms = true, r.passing
	}
}

func (r *ruleMeaning) addTarget(t acl.Target) {
	if r.act(); r.narrowed {
		t.Terms = append([]acl.Term{}, r.passing...) // not nil, which would mean all
	}
	r.behaviour.Targets = append(r.behaviour.Targets, t)
}

func (r *ruleMeaning) match(s *statement, rest []statement) (finished bool, err error) {
	reads, random := r.rewritten.reads(s.left)
	if random {
		return r.stateful(r.table.spell(s), s, rest)
	}
	right, known, err := r.table.members(s.right)
	if err != nil {
		return false, err
	}
	r.needsBareHeader = false
	var passed []acl.Term
	if err = errNotModelled; known {
		passed, err = r.exactly(s, right)
	}
	exact := err == nil
	switch {
	case !exact && !errors.Is(err, errNotModelled):
		return false, err
	case !known || reads != "":
		return r.lookUp(r.lookupFor(s, right, reads, known), s, rest)
	case !exact:
		unknown := onCondition(passes((&statement{left: s.left, op: s.op, right: right}).String()))
		return false, r.narrow(slices.Concat(unknown, r.ifFused(s)))
	}
	needsBareHeader := r.needsBareHeader
	if also := r.ifFused(s); also != nil {
		passed, needsBareHeader = slices.Concat(passed, also), false
	}
	if err := r.narrow(passed); err != nil || !needsBareHeader {
		return false, err
	}
	return r.lookUp(bareHeader, s, rest)
}

// lookupFor describes a comparison whose answer rules or other programs can change.
func (r *ruleMeaning) lookupFor(s *statement, right *expr, reads string, known bool) acl.Lookup {
	plain := statement{left: s.left, op: s.op, right: right}
	lookup := acl.Lookup{Reads: reads}
	// A packet that lacks a field fails both ways, so only fields that the terms vouch for can be negated.
	if s.op == "!=" && alwaysLoads(s.left) {
		plain.op, lookup.Not = "==", true
	}
	if lookup.Condition = passes(plain.String()); !known {
		name := r.table.listName(right.text)
		if lookup.Reads = setData + name; reads != "" {
			lookup.Reads = "" // both the set and the key can change
		}
		relation := " is in "
		if plain.op == "!=" {
			relation = " is not in "
		}
		lookup.Condition = acl.Condition(s.left.String() + relation + "@" + name)
		return lookup
	}
	passed, err := r.exactly(&plain, right)
	if err == nil && !slices.ContainsFunc(passed, func(t acl.Term) bool { return len(t.If) > 0 }) {
		lookup.AsArrived = append([]acl.Term{}, passed...)
	}
	return lookup
}

func alwaysLoads(key *expr) bool {
	for e := range key.walk {
		if e.kind == selectorExpr && e.text != "meta mark" && (fields[e.text] == nil || e.text == "frag frag-off") {
			return false
		}
	}
	return true
}

func (r *ruleMeaning) lookUp(lookup acl.Lookup, s *statement, rest []statement) (finished bool, err error) {
	if r.acted {
		return r.stateful(r.table.spell(s), s, rest)
	}
	r.behaviour.Lookups = append(r.behaviour.Lookups, lookup)
	return false, nil
}

// stateful adds a test that may give a new answer each time. The model has room for
// one, before any target. Behind a target, the rest of the rule becomes one target
// of which only the words are known.
func (r *ruleMeaning) stateful(text string, s *statement, rest []statement) (finished bool, err error) {
	b := &r.behaviour
	switch {
	case len(b.Targets) > 0:
		return true, r.unknownRest(s, rest)
	case b.Stateful == "":
		r.act()
		b.Stateful = passes(text)
	case r.narrowed: // which packets get to the second test is part of what it does
		b.Stateful += acl.Condition(fmt.Sprintf(" and, for %v, %s", r.tests(r.statements), text))
	default:
		b.Stateful += acl.Condition(" " + text)
	}
	return false, nil
}

func (r *ruleMeaning) unknownRest(first *statement, rest []statement) error {
	target := acl.Target{Flow: acl.Continues}
	var parts []string
	for _, s := range append([]statement{*first}, rest...) {
		if s.kind == vmapStatement || s.target.Chain != "" || s.target.Outcome.Action == acl.Return {
			return errors.New("it has an action, then a match whose result can change, and then a verdict; split it into two rules")
		}
		if r.noteWrites(&s); s.kind == verdictStatement {
			target.Flow = acl.MayStop
		}
		parts = append(parts, r.table.spell(&s))
	}
	target.Outcome = other(strings.Join(parts, " "))
	r.addTarget(target)
	return nil
}

// summarise says what the rule does as far as its list alone can tell. Whatever the
// terms cannot express is spelt out in the outcome, so that two rules are equal only if they do the same.
func (r *ruleMeaning) summarise(rule *acl.Rule, steps []statement) {
	b := &r.behaviour
	rule.Terms = r.terms
	var effects []string
	last := acl.Target{Outcome: other(""), Flow: acl.Continues}
	for i, t := range b.Targets {
		if r.mapText != "" && i >= r.mapFrom {
			break
		}
		if last = t; t.Outcome.Action == acl.Other {
			effects = append(effects, t.Outcome.Effects)
		} else if t.Outcome.Effects != "" {
			effects = slices.Insert(effects, 0, t.Outcome.Effects)
		}
	}
	rule.Outcome.Action, rule.Flow = last.Outcome.Action, listFlow(last)
	if r.mapText != "" {
		rule.Outcome.Action, rule.Flow, effects = acl.Other, acl.Stops, append(effects, r.mapText)
		if len(b.Targets) == r.mapFrom || slices.ContainsFunc(b.Targets[r.mapFrom:], func(t acl.Target) bool { return listFlow(t) != acl.Stops }) {
			rule.Flow = acl.MayStop
		}
	}
	certain := len(b.Lookups) == 0 && b.Stateful == "" && !r.narrowed
	if !certain {
		if effects = append(effects, "if "+r.tests(steps)); rule.Flow == acl.Stops {
			rule.Flow = acl.MayStop
		}
	}
	rule.Outcome.Effects = strings.Join(effects, " ")
	if plain := certain && len(b.Targets) == 1 && last.Chain == "" && len(b.Writes) == 0 && r.mapText == ""; !plain {
		rule.Behaviour = new(*b)
	}
}

// listFlow is a target's flow for a list that cannot see into the chain that it calls.
func listFlow(t acl.Target) acl.Flow {
	if t.Chain != "" && t.Flow == acl.Continues {
		return acl.MayStop
	}
	return t.Flow
}
