package acl

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aclopt/acl/internal/diagram"
)

// ComparePrograms is Compare with calls followed, once for each pair of an old
// and a new entry. A packet's outcome is its verdict with the side effects met on
// the way, in order, so it does not matter how the rules are split into chains.
// Each Difference names the chains of its rules.
//
// Chains of one name that are equivalent as lists settle most comparisons
// quickly, at any size, if need be after guarded chains are written out in their
// callers. The rest are decided on decision diagrams.
func ComparePrograms(ctx context.Context, old, new *Program, entries [][2]Entry) []Comparison { //nolint:revive // as in Compare
	if !maps.Equal(old.written, new.written) { // a lookup must be the same kind of test in both
		old, new = link(old.ruleset, new.written), link(new.ruleset, old.written) //nolint:revive // as in Compare
	}
	d := &programDiffer{ctx: ctx, old: old, new: new, entries: slices.Clone(entries), agreeing: map[[2]*List]bool{}}
	results := make([]Comparison, len(entries))
	for k := range entries {
		results[k] = d.compare(&d.entries[k][0], &d.entries[k][1])
	}
	return results
}

type programDiffer struct {
	ctx      context.Context
	old, new *Program
	entries  [][2]Entry

	agreeing map[[2]*List]bool
	fates    *fates // built at first need

	inlined     *programDiffer // nil if nothing can be inlined
	triedInline bool
}

// generatedMark is in the name of each chain that the compiler makes. No proof rests on
// it: it only says which chains are worth inlining even where both programs have them.
const generatedMark = "aclopt-"

// withInlining returns a differ of the programs without the chains that only one of them has.
func (d *programDiffer) withInlining() *programDiffer {
	if d.triedInline {
		return d.inlined
	}
	d.triedInline = true
	compared := map[string]bool{}
	for k := range d.entries {
		for _, name := range slices.Concat(d.entries[k][0].Chains, d.entries[k][1].Chains) {
			compared[name] = true
		}
	}
	inlines := func(name string) bool {
		return !compared[name] && (d.old.byName[name] == nil || d.new.byName[name] == nil || strings.Contains(name, generatedMark))
	}
	programs := [2]*Program{d.old, d.new}
	inParallel(len(programs), func(k int) { programs[k] = inline(programs[k], inlines) })
	if !slices.Contains(programs[:], nil) && programs != [2]*Program{d.old, d.new} {
		d.inlined = &programDiffer{ctx: d.ctx, old: programs[0], new: programs[1], agreeing: map[[2]*List]bool{}}
	}
	return d.inlined
}

// compareInlined reports whether the inlined programs settle the question.
func (d *programDiffer) compareInlined(from, to *Entry) (result Comparison, settled bool) {
	flat := d.withInlining()
	if flat == nil {
		return result, false
	}
	if flat.chainsAgree(from, to, func(c *chain) *List { return c.resolved }) {
		return Comparison{Verdict: Equivalent}, true
	}
	// Diagrams give fuller answers, but would spend their whole work limit on a large tree.
	const manyChains = 32
	if len(d.old.chains)+len(d.new.chains)-len(flat.old.chains)-len(flat.new.chains) < manyChains {
		return result, false
	}
	found := flat.compareAsLists(from, to)
	result.More = true
	for _, diff := range found.Differences {
		if diff, ok := d.confirm(from, to, diff.Packet); ok {
			result.add(diff)
		}
	}
	return result, result.Verdict == Different
}

func (d *programDiffer) compare(from, to *Entry) Comparison {
	a, b := d.old.chainsOf(*from), d.new.chainsOf(*to)
	result := d.compareRules(from, to)
	for k := 1; k <= min(len(a), len(b)); k++ { // from the last, whose defaults count
		// On a hook with several chains, a policy may have moved from one to another.
		if x, y := a[len(a)-k], b[len(b)-k]; !from.Hook || len(a)+len(b) == 2 || x.Name == y.Name {
			result.settle(x.List, y.List)
		}
	}
	return result
}

func (d *programDiffer) compareRules(from, to *Entry) Comparison {
	asWritten := func(c *chain) *List { return c.List }
	if d.chainsAgree(from, to, asWritten) {
		return Comparison{Verdict: Equivalent}
	}
	for _, p := range []*Program{d.old, d.new} {
		if p.loop != nil {
			return Comparison{Verdict: Undecided, Reason: p.loopMessage()}
		}
	}
	if result, settled := d.compareInlined(from, to); settled {
		return result
	}
	// Lists that call nothing are compared faster as boxes, which scale further.
	flat := !slices.ContainsFunc(slices.Concat(d.old.chainsOf(*from), d.new.chainsOf(*to)), (*chain).hasCalls)
	if flat {
		if result := d.compareAsLists(from, to); result.Verdict != Undecided {
			return result
		}
	}
	if result, finished := d.compareFates(from, to); finished {
		return result
	}
	return d.compareAsLists(from, to)
}

// chainPairs pairs the chains of two entries in order, and those that they call
// by name. It reports whether every chain found a partner.
func (d *programDiffer) chainPairs(from, to *Entry) (pairs [][2]*chain, complete bool) {
	a, b := d.old.chainsOf(*from), d.new.chainsOf(*to)
	if len(a) != len(b) || (len(a) > 1 && from.Hook != to.Hook) {
		return nil, false
	}
	for k := range a {
		if from.Hook && len(a) > 1 && a[k].Default != b[k].Default && a[k].Name != b[k].Name {
			return nil, false
		}
		pairs = append(pairs, [2]*chain{a[k], b[k]})
	}
	complete = true
	seen := map[string]bool{}
	for k := 0; k < len(pairs); k++ {
		for _, c := range pairs[k] {
			for _, callee := range c.calls {
				pair := [2]*chain{d.old.byName[callee.Name], d.new.byName[callee.Name]}
				if pair[0] == nil || pair[1] == nil {
					complete = false
				} else if !seen[callee.Name] {
					seen[callee.Name], pairs = true, append(pairs, pair)
				}
			}
		}
	}
	return pairs, complete
}

func (d *programDiffer) listsAgree(a, b *List) bool {
	agree, known := d.agreeing[[2]*List{a, b}]
	if !known {
		agree = a == b || compare(d.ctx, a, b, true).Verdict == Equivalent
		d.agreeing[[2]*List{a, b}] = agree
	}
	return agree
}

// chainsAgree reports whether each chain that the entries can reach is, as a
// list, equivalent to its partner. The entries then are too.
func (d *programDiffer) chainsAgree(from, to *Entry, list func(*chain) *List) bool {
	pairs, complete := d.chainPairs(from, to)
	return complete && !slices.ContainsFunc(pairs, func(pair [2]*chain) bool {
		return !d.listsAgree(list(pair[0]), list(pair[1]))
	})
}

// compareAsLists compares resolved chains, and keeps the packets that differ from the entries on too.
func (d *programDiffer) compareAsLists(from, to *Entry) Comparison {
	if d.chainsAgree(from, to, func(c *chain) *List { return c.resolved }) {
		return Comparison{Verdict: Equivalent}
	}
	result := Comparison{Verdict: Undecided, Reason: "The chains differ, and their jumps are too complex to follow within aclopt's work limit."}
	if err := d.ctx.Err(); err != nil {
		result.Reason = fmt.Sprintf("The comparison was stopped: %v.", err)
	}
	pairs, _ := d.chainPairs(from, to)
	for _, pair := range pairs {
		if d.listsAgree(pair[0].resolved, pair[1].resolved) {
			continue
		}
		alone := Compare(d.ctx, pair[0].resolved, pair[1].resolved)
		if len(pairs) == 1 && alone.Verdict == Undecided {
			result.Reason = alone.Reason
		}
		result.More = result.More || alone.More || len(pairs) > 1
		for _, found := range alone.Differences {
			if diff, ok := d.confirm(from, to, found.Packet); ok && from.Packets.Matches(&found.Packet) && to.Packets.Matches(&found.Packet) {
				result.add(diff)
			}
		}
	}
	return result
}

// add records a difference that the interpreter has confirmed.
func (c *Comparison) add(diff Difference) {
	sameRules := func(x Difference) bool {
		return x.Old == diff.Old && x.New == diff.New && x.OldChain == diff.OldChain && x.NewChain == diff.NewChain
	}
	if !slices.ContainsFunc(c.Differences, sameRules) && len(c.Differences) < maxDifferences {
		c.Differences = append(c.Differences, diff)
	}
	if !diff.Doubtful {
		c.Verdict, c.Reason = Different, ""
	}
}

func (d *programDiffer) prepare() {
	var entries []*Entry
	for k := range d.entries {
		entries = append(entries, &d.entries[k][0], &d.entries[k][1])
	}
	scope := sharedFamily(&List{Family: d.old.ruleset.Family}, &List{Family: d.new.ruleset.Family})
	sets := newPacketSets(d.ctx, scope, slices.Concat(d.old.chains, d.new.chains), entries)
	d.fates = newFates(sets, pairOwners(d.old, d.new))
}

// compareFates reports whether it finished within the work limit.
func (d *programDiffer) compareFates(from, to *Entry) (result Comparison, finished bool) {
	if d.fates == nil {
		d.prepare()
	}
	f := d.fates
	var a, b, differing diagram.Node
	if !f.within(len(f.boxes), func() {
		a, b = f.ofEntry(from, d.old.chainsOf(*from)), f.ofEntry(to, d.new.chainsOf(*to))
		differing = f.And(f.And(f.entering(from), f.entering(to)), f.differing(a, b))
	}) {
		return result, false
	}
	if differing == diagram.False {
		return Comparison{Verdict: Equivalent}, true
	}

	result = Comparison{Verdict: Undecided, Reason: "The answer depends on the exact effect of a rule that is not understood, " +
		"jumps to an unknown target or a missing chain, keeps state (such as a rate limit), or matches on something that an earlier rule has changed."}
	for tries := 0; differing != diagram.False && !result.More; tries++ {
		var packet Packet
		var alike diagram.Node
		if tries == maxDifferences || !f.within(0, func() { packet, alike = f.example(differing) }) {
			result.More = true
			break
		}
		packet.Holds = append(packet.Holds, f.tellApart(f.At(a, alike), f.At(b, alike))...)
		diff, ok := d.confirm(from, to, packet)
		if ok {
			result.add(diff)
		}
		result.More = !f.within(0, func() {
			if ok {
				alike = f.And(d.leadingTo(d.old, from, &packet, diff.OldChain, diff.Old), d.leadingTo(d.new, to, &packet, diff.NewChain, diff.New))
			} else {
				alike = f.And(f.sharing(a, alike), f.sharing(b, alike))
			}
			differing = f.Without(differing, alike)
		})
	}
	return result, true
}

// leadingTo returns packets that differ in much the same way as one that was
// shown: those that match the rule where its way parts, and the calls before it.
func (d *programDiffer) leadingTo(p *Program, from *Entry, packet *Packet, name string, rule int) diagram.Node {
	var open []diagram.Node
	for _, v := range p.Trace(*from, packet).Visits {
		if v.Rule < 0 {
			break
		}
		open = append(open[:min(v.Depth, len(open))], d.fates.match(&p.byName[v.Chain.Name].statements[v.Rule]))
		if v.Chain.Name == name && v.Rule == rule && v.Kind != StepCondition {
			all := diagram.True
			for _, match := range open {
				all = d.fates.And(match, all)
			}
			return all
		}
	}
	return diagram.True
}

// confirm runs a packet through both programs with the plain interpreter.
func (d *programDiffer) confirm(from, to *Entry, packet Packet) (Difference, bool) {
	a, b := d.old.walk(*from, &packet), d.new.walk(*to, &packet)
	oldSteps, newSteps := a.observed(d.old), b.observed(d.new)
	for k := 0; k < min(len(oldSteps), len(newSteps)) && !a.Unfinished && !b.Unfinished; k++ {
		x, y := oldSteps[k], newSteps[k]
		if x.outcome == y.outcome && (x.rule < 0) == (y.rule < 0) {
			continue
		}
		diff := Difference{Packet: packet, Old: x.rule, New: y.rule, OldChain: x.chain, NewChain: y.chain, Doubtful: x.doubtful || y.doubtful}
		return diff, !x.guessed && !y.guessed
	}
	return Difference{}, false
}

// observation is a side effect or a verdict.
type observation struct {
	chain   string
	rule    int // -1 for a default
	outcome Outcome

	doubtful bool // a rule that is not understood came first
	guessed  bool // so did a lookup of something that had been changed, or this calls a missing chain
}

func (w *walker) observed(p *Program) (steps []observation) {
	doubtful := false
	for k, v := range w.Visits {
		doubtful = doubtful || v.Kind == StepNotUnderstood
		// A chain of a hook that permits the packet only hands it to the next.
		ends := v.Kind == StepDecides && k == len(w.Visits)-1
		if ends || v.Kind == StepContinues || v.Kind == StepMayStop {
			guessed := 0 <= w.guessedAt && w.guessedAt <= k
			if v.Kind == StepMayStop {
				operations := p.byName[v.Chain.Name].statements[v.Rule].operations
				guessed = guessed || slices.ContainsFunc(operations, func(o operation) bool { return o.missing })
			}
			steps = append(steps, observation{v.Chain.Name, v.Rule, v.Outcome, doubtful, guessed})
		}
	}
	if len(w.Visits) == 0 {
		return []observation{{rule: -1, outcome: Outcome{Action: Permit}}}
	}
	return steps
}
