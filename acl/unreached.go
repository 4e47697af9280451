package acl

import (
	"context"
	"fmt"
	"slices"

	"aclopt/acl/internal/diagram"
	"aclopt/acl/internal/space"
)

// Analyze is the function Analyze for one chain of the program, which may have
// been given other counters since. It also finds the rules that are dead because
// of what other chains do. Any subset of the findings of all chains is safe to
// follow together.
func (p *Program) Analyze(ctx context.Context, list *List, spell Speller) []Finding {
	c := p.byName[list.Name]
	findings := analyze(ctx, p.forAdvice(ctx, c, list), spell, p.otherChains(ctx, c, list))
	undecided := func(message string) {
		findings = append(findings, Finding{Kind: UndecidedRule, Rule: -1, Message: message})
	}
	if p.loop != nil && p.loop.chain == c {
		undecided(p.loopMessage())
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.reach != nil && p.reach.chains[c] != nil && p.reach.chains[c].undecided && !c.standsAlone() && ctx.Err() == nil {
		undecided(fmt.Sprintf("The jumps of %s are too complex to follow within aclopt's work limit, so some of its dead rules may be missed.", c.Name))
	}
	return findings
}

// forAdvice returns a copy of c's list, resolved but for the calls whose present
// effect is a poor reason to delete anything.
func (p *Program) forAdvice(ctx context.Context, c *chain, list *List) *List {
	l := *list
	l.Rules = slices.Clone(list.Rules)
	unreliable := map[int]bool{}
	if p.loop == nil && c.hasCalls() {
		p.withReach(ctx, func(r *reach) {
			for i, callee := range c.calls {
				mayReturn := c.statements[i].conditionalCall
				mayChange := callee.managerBelow != "" && c.ReadOnly == ""
				mayBeEmptied := r.chains[callee].entering == diagram.False // since each of its rules is dead
				unreliable[i] = mayReturn || mayChange || mayBeEmptied || r.contradicted
			}
		})
	}
	for i := range l.Rules {
		if !unreliable[i] {
			l.Rules[i].meanAs(&c.resolved.Rules[i])
		}
	}
	return &l
}

func (r *Rule) meanAs(other *Rule) {
	r.Terms, r.Outcome, r.Flow = other.Terms, other.Outcome, other.Flow
}

// Clean is the function Clean for one chain of the program, as in Analyze. It also
// drops rules that are dead because of what other chains do, so the result keeps
// the policy only for the packets that can enter the chain.
func (p *Program) Clean(ctx context.Context, list *List, opts CleanOptions) Cleaned {
	c := p.byName[list.Name]
	l := p.forAdvice(ctx, c, list)
	dropped := map[int]Finding{}
	if elsewhere := p.otherChains(ctx, c, list); elsewhere != nil {
		encoder := newEncoder(l.Family, l)
		encoded := encoder.encode(l)
		for i, f := range advise(ctx, encoded, encoder.firstCopies(encoded), func(int) bool { return false }, elsewhere).unreached {
			if wanted := f.Kind != Shadowed || opts.Shadowed; wanted && f.Deletable() && !slices.Contains(opts.Keep, i) {
				dropped[i], l.Rules[i].Terms = f, nil
			}
		}
	}
	result := clean(ctx, l, opts, dropped)
	for i, from := range result.From {
		if len(from) == 1 {
			result.List.Rules[i].meanAs(&list.Rules[from[0]])
		}
	}
	return result
}

// otherChains returns nil if other chains have no bearing on c, whose counters list has.
func (p *Program) otherChains(ctx context.Context, c *chain, list *List) otherChains {
	if p.loop != nil || !c.involvesOthers() {
		return nil
	}
	return func(judged func(int) bool) map[int]Finding {
		findings := map[int]Finding{}
		p.withReach(ctx, func(r *reach) {
			for i := range c.statements {
				if judged(i) {
					continue
				}
				if f, dead := r.checkDead(c, i); dead {
					r.explain(p, c, &f)
					r.limit(c, list, &f)
					findings[i] = f
				}
			}
		})
		return findings
	}
}

// withReach lends the reach of a program without loops, and works it out at first need.
func (p *Program) withReach(ctx context.Context, use func(*reach)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.reach == nil {
		p.reach = newReach(ctx, p)
	}
	p.reach.ctx = ctx
	use(p.reach)
	if ctx.Err() != nil { // what was cut short says nothing to the next caller
		p.reach = nil
	}
}

// standsAlone reports whether the resolved list shows all that there is to know.
func (c *chain) standsAlone() bool {
	for i := range c.calls {
		if !c.resolved.stops(i) || c.statements[i].conditionalCall {
			return false
		}
	}
	return len(c.callers) == 0 && !c.inTurn
}

// checkDead returns a finding without words if no packet reaches rule i and matches it.
func (r *reach) checkDead(c *chain, i int) (f Finding, dead bool) {
	sum := r.chains[c]
	if sum.undecided || c.statements[i].opaque || len(c.Rules[i].Terms) == 0 {
		return f, false
	}
	f = Finding{Kind: Shadowed, Rule: i}
	sum.undecided = !r.within(0, func() {
		dead = r.match(&c.statements[i]) != diagram.False && !r.Meets(r.And(r.decidingKind(c, i), sum.matched[i]), sum.entering)
		f.Fragments = dead && r.Meets(sum.matched[i], sum.entering)
	})
	return f, dead && !sum.undecided
}

// decidingKind returns the kind of packet that decides whether rule i is dead: whole
// ones, unless it matches only fragments.
func (r *reach) decidingKind(c *chain, i int) diagram.Node {
	whole := r.And(r.layout.WholePackets(), r.layout.Having(space.Misread, space.Word{}))
	if r.Meets(whole, r.match(&c.statements[i])) {
		return whole
	}
	return diagram.True
}

// isContradicted reports whether some rule has hits though no packet can get to it.
// Then some chain does not do what its text says, and there is no telling which.
func (r *reach) isContradicted(chains []*chain) bool {
	for _, c := range chains {
		for i := range c.statements {
			if !c.hasHits(i) {
				continue
			}
			if f, dead := r.checkDead(c, i); dead && !f.Fragments {
				return true
			}
		}
	}
	return false
}

// limit holds a finding to what fragments, the chains' managers and the counters of c, which l has, allow.
func (r *reach) limit(c *chain, l *List, f *Finding) {
	var why string
	switch limit := l.adviceLimit(); {
	case f.Fragments:
		why = fragmentsStillReach
	case l.hasHits(f.Rule):
		*f = Finding{Kind: Contradicted, Rule: f.Rule, By: f.By, Message: fmt.Sprintf(
			"%s has %s, but as the chains are written, no packet that it matches can reach it. Either the counters are older than the last edit, "+
				"or the input leaves out some match conditions. Watch whether the count grows.", l.subject(f.Rule), l.describeHits(f.Rule))}
	case limit.scope != allAdvice:
		why = limit.reason + " A clean-up keeps the rule."
	case r.contradicted:
		why = textInDoubt
	case c.managerAround != "":
		why = fmt.Sprintf("Something else (%s) manages a chain on the way, and may change it at any moment, so a clean-up keeps the rule.", c.managerAround)
	}
	if why != "" {
		f.Keep, f.Message = true, f.Message+" "+why
	}
}
