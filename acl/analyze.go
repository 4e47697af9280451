package acl

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Analyze returns everything that the list alone shows, in rule order. Each
// finding is proved, whatever the list's unknowns turn out to be; a rule that
// takes too much work is reported as undecided, and so is the list if ctx ends.
//
// Deleting any of the rules whose findings are Deletable, and making any of the
// merges, keeps the policy. The list's Purpose, owner and counters limit the advice.
// Without a Speller nothing is reported as Mergeable.
func Analyze(ctx context.Context, l *List, spell Speller) []Finding {
	return analyze(ctx, l, spell, nil)
}

func analyze(ctx context.Context, l *List, spell Speller, elsewhere otherChains) []Finding {
	if l.Kind == NonIP || l.DeviceOwned() {
		return nil
	}
	if ctx.Err() != nil {
		return []Finding{stoppedAnalysis(ctx)}
	}
	c := newEncoder(l.Family, l)
	list := c.encode(l)
	firstCopy, noneStays := c.firstCopies(list), func(int) bool { return false }
	a := advise(ctx, list, firstCopy, noneStays, elsewhere)

	perRule := make([][]Finding, len(l.Rules))
	e := explainer{a, ctx, c, firstCopy, sync.OnceValue(func() Prefilter { return NewPrefilter(l) })}
	eachRule(ctx, list, func(p prover, i int) {
		perRule[i] = list.readingFindings(i)
		if a.status[i].kind == "" {
			return
		}
		if f := e.explain(p, i); ctx.Err() == nil {
			perRule[i] = append(perRule[i], f)
		}
	})
	for _, m := range a.merges(ctx, c, spell, noneStays) {
		perRule[m.place] = append(perRule[m.place], l.mergeFinding(m))
	}
	findings := slices.Concat(perRule...)
	if ctx.Err() != nil {
		findings = append(findings, stoppedAnalysis(ctx))
	}
	return findings
}

func stoppedAnalysis(ctx context.Context) Finding {
	return Finding{Kind: UndecidedRule, Rule: -1, Message: fmt.Sprintf("The analysis was stopped before it had looked at every rule: %v.", context.Cause(ctx))}
}

// readingFindings returns what rule i shows by itself.
func (c *encoded) readingFindings(i int) (findings []Finding) {
	r := &c.Rules[i]
	add := func(kind FindingKind, format string, args ...any) {
		findings = append(findings, Finding{Kind: kind, Rule: i, Message: c.subject(i) + " " + fmt.Sprintf(format, args...)})
	}
	if !r.Understood() {
		add(NotUnderstood, "is not understood: %s. It is kept as written, and no rule is moved past it.", strings.TrimSuffix(r.Problem, "."))
	}
	switch {
	case r.Inactive:
	case len(r.Undefined) == 1:
		add(UndefinedGroup, "uses the group %s, which the input does not define.", r.Undefined[0])
	case len(r.Undefined) > 1:
		add(UndefinedGroup, "uses the groups %s, which the input does not define.", joinWords(r.Undefined))
	case c.matchesNothing(i) && c.hasHits(i):
		add(Contradicted, "has %s, but as written it matches no packet. Either the counters are older than the last edit, "+
			"or the input leaves out a group's members.", c.describeHits(i))
	case c.matchesNothing(i):
		add(MatchesNothing, "matches no packet: one of its groups is empty, or its conditions contradict each other.")
	}
	return findings
}
