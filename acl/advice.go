package acl

import (
	"context"
	"slices"
	"sync"

	"aclopt/acl/internal/space"
)

// advice is what may be done to each rule of a list. Findings and clean-ups both
// come from it, so they obey the same limits.
//
// People act on some findings and not on others, so deleting any subset of the
// deletable rules must keep the policy. Dead rules are found first: no packet stops
// at one, whichever others go. A rule is then removable only if each packet that
// reaches it gets the same outcome from every later rule that it matches, up to an
// anchor, which is a rule that no finding touches.
//
//	1  permit tcp host 10.0.0.9 any
//	2  permit tcp 10.0.0.0/24   any
//	3  permit tcp host 10.0.0.9 any
//	4  permit tcp 10.0.0.0/8    any
//
// Rule 3 is dead. From the bottom up, rule 4 is needed and so is an anchor; rule 2
// is removable because of rule 4; and rule 1 is too, because its packets pass only
// permits on the way to rule 4. Without rules 2 and 4, rule 1 would be needed,
// although rule 3 would take its packets.
type advice struct {
	list   *encoded
	limit  adviceLimit
	status []ruleStatus

	// trusted is list, but the rules whose text the counters put in doubt cover nothing.
	trusted *encoded

	// anchors holds the rules of trusted that stop packets and have no status.
	anchors space.Bits

	// withOutcome gives the rules of list that stop packets with one outcome.
	withOutcome map[Outcome]func() space.Bits

	unreached map[int]Finding // from otherChains
}

// otherChains returns, by rule, the findings on a chain's rules that are dead
// because of what other chains do. It passes over those that are already judged.
type otherChains func(judged func(int) bool) map[int]Finding

// ruleStatus is what was found out about one rule.
type ruleStatus struct {
	kind      FindingKind // empty if the rule is needed
	fragments bool        // the rule is dead, but later fragments reach it
	repeat    bool        // an earlier rule has the same packets and outcome
	doubted   bool        // the counters put the rule's text in doubt, or its cover's
	limited   bool        // the list's purpose, owner or omissions forbid deleting the rule
}

func (s ruleStatus) dead() bool { return s.kind == Shadowed || s.kind == Redundant }

// unreachable reports that by the text not even a fragment reaches the rule.
func (s ruleStatus) unreachable() bool { return s.dead() && !s.fragments }

// deletable reports whether the rule may go, along with any other deletable ones.
func (s ruleStatus) deletable() bool {
	return (s.dead() || s.kind == Removable) && !s.fragments && !s.doubted && !s.limited
}

// advise examines the rules of l. firstCopy is from firstCopies. The rules that
// stay are certain to be kept, so they can be anchors even where they are dead.
func advise(ctx context.Context, l *encoded, firstCopy []int, stays func(int) bool, elsewhere otherChains) *advice {
	a := &advice{list: l, trusted: l, limit: l.adviceLimit(), status: make([]ruleStatus, len(l.Rules))}
	a.groupByOutcome()
	eachRule(ctx, l, func(p prover, i int) {
		if l.all.Has(i) && !l.opaque(i) && !l.matchesNothing(i) && !l.Rules[i].Dynamic {
			a.status[i] = a.deadStatus(p, i, firstCopy[i])
		}
	})
	a.heedCounters(ctx)
	if elsewhere != nil {
		a.unreached = elsewhere(func(i int) bool { return a.status[i].kind != "" || l.Rules[i].Dynamic })
		for i, f := range a.unreached {
			a.status[i] = ruleStatus{kind: f.Kind, limited: f.Keep}
		}
	}

	a.anchors = slices.Clone(a.trusted.stop)
	for i, s := range a.status {
		if s.deletable() && stays(i) {
			a.status[i] = ruleStatus{}
		} else if s.dead() {
			a.anchors.Remove(i)
		}
	}
	if a.limit.scope <= deadRulesGo {
		a.findRemovable(ctx, stays)
	}
	return a
}

// firstCopies returns, for each rule, the first earlier one that stops the same
// packets with the same outcome, or -1. It spares a blocklist's repeats a search each.
func (c *encoder) firstCopies(l *encoded) []int {
	type effect struct {
		packets, text string
		outcome       Outcome
	}
	seen := make(map[effect]int, len(l.Rules))
	copies := slices.Repeat([]int{-1}, len(l.Rules))
	onlyPacketsCount := l.adviceLimit().scope <= deadRulesGo
	for i := range l.Rules {
		if !l.stop.Has(i) {
			continue
		}
		key := effect{packets: c.meaning([packetClasses][]space.Box{l.boxes(wholePackets, i), l.boxes(laterFragments, i)}), outcome: l.Rules[i].Outcome}
		if !onlyPacketsCount {
			key.text = l.Rules[i].Text
		}
		if first, ok := seen[key]; ok {
			copies[i] = first
		} else {
			seen[key] = i
		}
	}
	return copies
}

func (a *advice) groupByOutcome() {
	l := a.list
	a.withOutcome = map[Outcome]func() space.Bits{}
	for i := range l.Rules {
		if outcome := l.Rules[i].Outcome; a.withOutcome[outcome] == nil {
			a.withOutcome[outcome] = sync.OnceValue(func() space.Bits {
				return space.NewBits(len(l.Rules), func(k int) bool { return l.stop.Has(k) && l.Rules[k].Outcome == outcome })
			})
		}
	}
}

// agreeing returns the rules above rule i that stop packets with its outcome.
func (a *advice) agreeing(class packetClass, i int) space.Selection {
	return a.list.among(a.withOutcome[a.list.Rules[i].Outcome](), class, 0, i)
}

// deadStatus says whether rule i is dead. The rule is understood and matches something.
func (a *advice) deadStatus(p prover, i, firstCopy int) (s ruleStatus) {
	if firstCopy >= 0 && a.list.all.Has(firstCopy) {
		return ruleStatus{kind: Redundant, repeat: true, limited: a.list.ReadOnly != "" || a.list.Omits == OmitsTests}
	}
	if a.limit.scope == repeatsOnly {
		return s
	}
	packets := a.list.decidingPackets(i)
	decided := p.within(func() {
		if !p.covers(a.list.terminating(packets.class, 0, i), packets.boxes) {
			return
		}
		s = ruleStatus{kind: Shadowed, fragments: p.fragmentsReach(i), limited: a.limit.scope > deadRulesGo}
		if p.covers(a.agreeing(packets.class, i), packets.boxes) {
			s.kind = Redundant
		}
	})
	if !decided {
		return ruleStatus{kind: UndecidedRule}
	}
	return s
}

// heedCounters finds the dead rules that have hits. If their counters are right,
// the rules that cover them match less than their text says, so nothing may be
// deleted on the word of those rules either.
func (a *advice) heedCounters(ctx context.Context) {
	l := a.list
	live := space.NewBits(len(l.Rules), func(i int) bool { return l.stop.Has(i) && !a.status[i].unreachable() })
	doubts := make([][]int, len(l.Rules))
	eachRule(ctx, l, func(p prover, i int) {
		if s := &a.status[i]; s.unreachable() && l.hasHits(i) {
			s.kind, doubts[i] = Contradicted, p.possibleCovers(i, live)
		}
	})
	doubted := slices.Concat(doubts...)
	if len(doubted) == 0 {
		return
	}
	for _, k := range doubted {
		live.Remove(k)
		a.status[k].doubted = true
	}
	eachRule(ctx, l, func(p prover, i int) {
		if s := &a.status[i]; s.unreachable() {
			covered := func(class packetClass) bool { return p.covers(l.among(live, class, 0, i), l.boxes(class, i)) }
			decided := p.within(func() { s.doubted = !covered(wholePackets) || !covered(laterFragments) })
			s.doubted = s.doubted || !decided
		}
	})
	trusted := *l
	trusted.stop = space.NewBits(len(l.Rules), func(i int) bool {
		return l.stop.Has(i) && !a.status[i].doubted && a.status[i].kind != Contradicted
	})
	a.trusted = &trusted
}

func (l *List) hasHits(i int) bool { return (l.Counted && l.Rules[i].Hits > 0) || l.Rules[i].HitBefore }

// findRemovable takes the removable rules out of the anchors. Fewer anchors never
// make a rule removable, so a first pass on all cores leaves few for the second,
// which must go from the bottom up.
func (a *advice) findRemovable(ctx context.Context, stays func(int) bool) {
	l := a.trusted
	examine := func(p prover, i int) (kind FindingKind) {
		decided := p.within(func() {
			if !p.needed(i, a.anchors) {
				kind = Removable
			}
		})
		if !decided {
			return UndecidedRule
		}
		return kind
	}
	eachRule(ctx, l, func(p prover, i int) {
		if a.anchors.Has(i) && a.status[i].kind == "" && !l.matchesNothing(i) && !stays(i) && l.Rules[i].Counter == "" {
			a.status[i].kind = examine(p, i)
		}
	})
	p := prover{newBudget(ctx, len(l.Rules)), l}
	for i := len(l.Rules) - 1; i >= 0; i-- {
		p.nextRule(i)
		if s := &a.status[i]; s.kind == Removable {
			if s.kind = examine(p, i); s.kind == Removable {
				s.limited = a.limit.scope != allAdvice
				a.anchors.Remove(i)
			}
		}
	}
}

// merges returns the merges among the rules that nothing else touches. A merge moves
// no rule across one that it depends on, so it holds whichever rules are deleted.
func (a *advice) merges(ctx context.Context, c *encoder, spell Speller, stays func(int) bool) []*mergeGroup {
	if spell == nil || a.limit.scope != allAdvice {
		return nil
	}
	return findMerges(ctx, c, a.trusted, spell, func(i int) bool { return a.anchors.Has(i) && a.status[i].kind == "" && !stays(i) })
}
