package acl

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// A groupSummary tells in a few steps that a rule depends on every rule of a group.
// It may miss that, which only costs edges, but it never says so wrongly.
//
// Two terms overlap if they overlap in each field. So it is enough to test the rule
// against one member, and then to look at the fields in which the members vary. If
// their ports are 10-50, 30-90 and 20-70, the latest start is 30 and the earliest end
// is 50, and a range meets all three exactly if it starts by 50 and ends at 30 or
// later. That also holds if the latest start is past the earliest end.
type groupSummary struct {
	first    int           // the member that stands for all
	outcomes [2]int        // the least and greatest number of an outcome that stops packets
	terms    []termSummary // of the members' first terms, their second terms, and so on
}

// maxSummarised is how many terms of each rule a summary looks at.
const maxSummarised = 4

type termSummary struct {
	varies fieldSet
	// A field can hold several runs of values, as "neq 80" does. These are the latest
	// start and the earliest end of the members' lowest runs, and of their highest.
	lowest, highest [orderedFields]span
	// A wildcard with holes is no run. These are the bits that some member's first
	// pattern fixes as 0, and as 1.
	zeros, ones [addressFields][2]uint64
}

// A fieldReader builds and reads the summaries of one list's rules.
type fieldReader struct {
	rules      []preparedRule
	memo       overlapMemo
	outcomes   map[Outcome]int // numbered from 1
	interfaces map[string]int
	groups     map[*pattern][]span
	scratch    []span
}

func newFieldReader(rules []preparedRule, memo overlapMemo) *fieldReader {
	return &fieldReader{rules: rules, memo: memo, outcomes: map[Outcome]int{}, interfaces: map[string]int{}, groups: map[*pattern][]span{}}
}

func numbered[K comparable](numbers map[K]int, key K) int {
	if numbers[key] == 0 {
		numbers[key] = len(numbers) + 1
	}
	return numbers[key]
}

// outcome returns a number that two rules share only if they may always trade
// places, or 0 for a rule that may let packets go on.
func (r *fieldReader) outcome(i int) int {
	if rule := r.rules[i].rule; rule.Flow == Stops {
		return numbered(r.outcomes, rule.Outcome)
	}
	return 0
}

// runs returns sorted runs of values that all pass t's test of an ordered field.
// The result holds until the next call.
func (r *fieldReader) runs(t termView, f field) []span {
	r.scratch = r.scratch[:0]
	switch {
	case !t.tests(f):
		r.scratch = append(r.scratch, everyValue)
	case f >= addressFields:
		for _, numbers := range t.ranges(f) {
			r.scratch = append(r.scratch, numberSpan(int(numbers.Lo), int(numbers.Hi)))
		}
	case len(t.patterns(f)) == 1:
		r.scratch = append(r.scratch, t.patterns(f)[0].firstRun())
	default:
		union := t.patterns(f)
		if r.groups[&union[0]] == nil {
			r.groups[&union[0]] = runsOf(union)
		}
		return r.groups[&union[0]]
	}
	return r.scratch
}

// firstRun returns the addresses from the base up to the first that p does not hold.
func (p pattern) firstRun() span {
	below := func(mask uint64) uint64 { return mask&-mask - 1 } // the bits under the lowest that is set
	if p.mask[1] != 0 {
		return span{p.base, [2]uint64{p.base[0], p.base[1] | below(p.mask[1])}}
	}
	return span{p.base, [2]uint64{p.base[0] | below(p.mask[0]), math.MaxUint64}}
}

// runsOf joins the patterns of a union where they touch.
func runsOf(union []pattern) []span {
	runs := []span{union[0].firstRun()}
	for _, p := range union[1:] {
		next, last := p.firstRun(), &runs[len(runs)-1]
		low, carry := bits.Add64(last.hi[1], 1, 0)
		switch afterLast := [2]uint64{last.hi[0] + carry, low}; {
		case compareHalves(next.hi, last.hi) <= 0:
		case compareHalves(next.lo, afterLast) <= 0:
			last.hi = next.hi
		default:
			runs = append(runs, next)
		}
	}
	return runs
}

// key returns a value by which to sort rule i among others, from its first term.
func (r *fieldReader) key(i int, f field) span {
	t := r.rules[i].term(0)
	var number int
	switch {
	case f < orderedFields:
		return r.runs(t, f)[0]
	case !t.tests(f):
	case f == familyField:
		number = int(t.Family)
	case f == statesField:
		number = int(t.States)
	case f == inField:
		number = numbered(r.interfaces, fmt.Sprint(t.In))
	case f == outField:
		number = numbered(r.interfaces, fmt.Sprint(t.Out))
	case f == fragmentsField:
		number = t.fragmentTests()
	default:
		number = r.outcome(i)
	}
	return numberSpan(number, number)
}

// testedFrom returns the fields that rule j tests, or the next few rules with its outcome.
func (r *fieldReader) testedFrom(j int) (tested fieldSet) {
	const few = 256
	for i := j; i < min(j+few, len(r.rules)); i++ {
		if len(r.rules[i].terms) == 0 || r.rules[i].rule.Outcome != r.rules[j].rule.Outcome {
			continue
		}
		for f := range fieldCount {
			if !tested.has(f) && r.rules[i].term(0).tests(f) {
				tested |= 1 << f
			}
		}
	}
	return tested
}

// summarise returns the summary of the group that holds only rule i.
func (r *fieldReader) summarise(i int) *groupSummary {
	s := &groupSummary{first: i, outcomes: [2]int{math.MaxInt, 0}, terms: make([]termSummary, min(len(r.rules[i].terms), maxSummarised))}
	if outcome := r.outcome(i); outcome != 0 {
		s.outcomes = [2]int{outcome, outcome}
	}
	for k := range s.terms {
		t, sum := r.rules[i].term(k), &s.terms[k]
		for f := range orderedFields {
			runs := r.runs(t, f)
			sum.lowest[f], sum.highest[f] = runs[0], runs[len(runs)-1]
		}
		for f := range addressFields {
			if union := t.patterns(f); len(union) > 0 {
				p := union[0]
				sum.zeros[f], sum.ones[f] = [2]uint64{p.mask[0] &^ p.base[0], p.mask[1] &^ p.base[1]}, p.base
			}
		}
	}
	return s
}

// merged adds the rules of other to s, which may be nil, and returns s.
func (r *fieldReader) merged(s, other *groupSummary) *groupSummary {
	if s == nil {
		return &groupSummary{other.first, other.outcomes, slices.Clone(other.terms)}
	}
	s.outcomes = [2]int{min(s.outcomes[0], other.outcomes[0]), max(s.outcomes[1], other.outcomes[1])}
	s.terms = s.terms[:min(len(s.terms), len(other.terms))]
	for k := range s.terms {
		sum, more := &s.terms[k], &other.terms[k]
		sum.varies |= more.varies
		for f := range outcomeField {
			if !sum.varies.has(f) && !r.rules[s.first].term(k).same(r.rules[other.first].term(k), f) {
				sum.varies |= 1 << f
			}
		}
		for f := range orderedFields {
			sum.lowest[f], sum.highest[f] = sum.lowest[f].narrowed(more.lowest[f]), sum.highest[f].narrowed(more.highest[f])
		}
		for f := range addressFields {
			for half := range 2 {
				sum.zeros[f][half] |= more.zeros[f][half]
				sum.ones[f][half] |= more.ones[f][half]
			}
		}
	}
	return s
}

// dependsOnAll reports whether rule j surely depends on every rule of the group.
func (r *fieldReader) dependsOnAll(j int, s *groupSummary) bool {
	rule := &r.rules[j]
	if rule.opaque {
		return true
	}
	if outcome := r.outcome(j); s.outcomes[0] <= outcome && outcome <= s.outcomes[1] {
		return false
	}
	for k := range s.terms {
		for own := range rule.terms {
			if r.overlapsAll(rule.term(own), r.rules[s.first].term(k), &s.terms[k]) {
				return true
			}
		}
	}
	return false
}

// overlapsAll reports whether t surely overlaps every term of a summary, one of
// which is first.
func (r *fieldReader) overlapsAll(t, first termView, s *termSummary) bool {
	varies := s.varies
	if shareFragments := t.Fragments != NoFragments && first.Fragments != NoFragments; shareFragments {
		varies &^= transportFields
	}
	for ; varies != 0; varies &= varies - 1 {
		if f := field(bits.TrailingZeros16(uint16(varies))); t.tests(f) && !r.meetsAll(t, s, f) {
			return false
		}
	}
	return fieldsOverlap(t.Term, first.Term) && r.memo.overlap(t.dst, first.dst) && r.memo.overlap(t.src, first.src)
}

// meetsAll is overlapsAll for one field, which t tests.
func (r *fieldReader) meetsAll(t termView, s *termSummary, f field) bool {
	if f >= orderedFields {
		return false
	}
	if runs := r.runs(t, f); s.lowest[f].reachedBy(runs) || s.highest[f].reachedBy(runs) {
		return true
	}
	if f >= addressFields {
		return false
	}
	p := t.patterns(f)[0]
	clashes := func(half int) uint64 {
		return p.base[half]&s.zeros[f][half] | p.mask[half]&^p.base[half]&s.ones[f][half]
	}
	return clashes(0)|clashes(1) == 0
}
