package acl

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"aclopt/acl/internal/space"
)

// mergeGroup is one or more rules of a single term, and the rule that replaces them.
type mergeGroup struct {
	members []int
	place   int // the member whose place the rule takes
	rule    Rule
	term    Term
	boxes   [packetClasses][]space.Box
}

// merger joins rules that differ only in neighbouring addresses or ports. Its
// merges keep the policy both one at a time and all together.
//
//	1  permit tcp 10.0.0.0/25   any eq 80
//	2  deny   udp any           any
//	3  permit tcp 10.0.0.128/25 any eq 80
//	4  permit tcp 10.0.0.0/24   any eq 81
//
// Rules 1 and 3 differ only in the two halves of 10.0.0.0/24, and rule 3 can move
// up because it shares no packet with rule 2. Their union differs from rule 4 only
// in ports that touch, so all three become "10.0.0.0/24 any range 80 81".
//
// A merge must lose nothing that a person wrote. So rules merge only under one remark,
// and only if the merged rule has all of their names and comments.
type merger struct {
	ctx     context.Context
	encoder *encoder
	prover  prover
	spell   Speller
	of      []*mergeGroup // per rule; nil if it cannot be merged
	none    space.Bits
	section []int // per rule, from remarkSections

	conflicting map[Outcome]space.Bits // filled by conflictsOf
}

// findMerges returns, by place, the merge groups of several rules that are eligible.
func findMerges(ctx context.Context, c *encoder, l *encoded, spell Speller, eligible func(int) bool) []*mergeGroup {
	n := len(l.Rules)
	m := merger{ctx, c, prover{newBudget(ctx, n), l}, spell, make([]*mergeGroup, n), make(space.Bits, len(l.all)), remarkSections(l.List), map[Outcome]space.Bits{}}
	groups := l.groupNames()
	for i := range l.Rules {
		// A rule that names a group means "whatever is in it", which no literal does.
		r := &l.Rules[i]
		if eligible(i) && len(r.Terms) == 1 && !l.matchesNothing(i) && len(r.Undefined) == 0 && !mentions(r, groups) {
			m.of[i] = &mergeGroup{[]int{i}, i, *r, r.Terms[0], [packetClasses][]space.Box{l.boxes(wholePackets, i), l.boxes(laterFragments, i)}}
		}
	}

	// A merge in one field can make neighbours in another.
	fields := [...]space.Field{space.Src, space.Dst, space.DstPort, space.SrcPort}
	for turn, quiet := 0, 0; quiet < len(fields) && ctx.Err() == nil; turn++ {
		if quiet++; m.mergeAlong(fields[turn%len(fields)]) {
			quiet = 1
		}
	}
	merges := slices.DeleteFunc(m.groups(), func(c *mergeGroup) bool { return len(c.members) == 1 })
	for _, c := range merges {
		slices.Sort(c.members)
		c.inherit(l.List)
	}
	return merges
}

func (m *merger) groups() (all []*mergeGroup) {
	for i, c := range m.of {
		if c != nil && c.place == i {
			all = append(all, c)
		}
	}
	return all
}

// box returns the group's whole packets, or its fragments if that is all it has.
func (c *mergeGroup) box() *space.Box {
	if len(c.boxes[wholePackets]) == 0 {
		return &c.boxes[laterFragments][0]
	}
	return &c.boxes[wholePackets][0]
}

// mergeAlong merges groups that are alike in all but f, and reports whether any were.
func (m *merger) mergeAlong(f space.Field) (merged bool) {
	type otherFields struct {
		sets       [space.Fields]*space.Set
		conditions string
		fragments  Fragments
		outcome    Outcome
		section    int
	}
	all := m.groups()
	index := make(map[otherFields]int, len(all))
	var alike [][]*mergeGroup
	for _, c := range all {
		b := c.box()
		if b.Sets[f] == space.All {
			continue
		}
		key := otherFields{sets: b.With(f, nil).Sets, fragments: c.term.Fragments, outcome: c.rule.Outcome, section: m.section[c.place]}
		if len(b.If) > 0 {
			key.conditions = fmt.Sprint(b.If)
		}
		at, ok := index[key]
		if !ok {
			at, index[key], alike = len(alike), len(alike), append(alike, nil)
		}
		alike[at] = append(alike[at], c)
	}
	for _, group := range alike {
		switch {
		case len(group) == 1:
		case f == space.Src || f == space.Dst:
			merged = m.mergeAddresses(f, group) || merged
		default:
			merged = m.mergePorts(f, group) || merged
		}
	}
	return merged
}

func (m *merger) mergeAddresses(f space.Field, group []*mergeGroup) (merged bool) {
	waiting := map[space.Cube]*mergeGroup{}
	for _, c := range group {
		if len(c.box().Sets[f].Cubes()) > 1 {
			continue
		}
		for c != nil {
			cube := c.box().Sets[f].Cubes()[0]
			joined := m.joinSibling(f, c, cube, waiting)
			if joined == nil {
				waiting[cube] = c
			}
			c, merged = joined, merged || joined != nil
		}
	}
	return merged
}

// joinSibling merges c with a waiting group that holds the other half of a cube.
func (m *merger) joinSibling(f space.Field, c *mergeGroup, cube space.Cube, waiting map[space.Cube]*mergeGroup) *mergeGroup {
	for _, sibling := range cube.Siblings() {
		other := waiting[sibling]
		if other == nil {
			continue
		}
		t, union := c.term, cube.Join(sibling)
		addresses := []Addresses{{wordAddress(union.Value, t.Family), wordAddress(union.Mask, t.Family)}}
		if union == (space.Cube{}) {
			addresses = nil
		}
		if f == space.Src {
			t.Src = addresses
		} else {
			t.Dst = addresses
		}
		if joined := m.join(c, other, t); joined != nil {
			delete(waiting, sibling)
			return joined
		}
	}
	return nil
}

func (m *merger) mergePorts(f space.Field, group []*mergeGroup) (merged bool) {
	ports := func(t *Term) *[]Range {
		if f == space.SrcPort {
			return &t.SrcPort
		}
		return &t.DstPort
	}
	span := func(c *mergeGroup) Range { return (*ports(&c.term))[0] }
	group = slices.DeleteFunc(group, func(c *mergeGroup) bool { return len(*ports(&c.term)) != 1 })
	slices.SortStableFunc(group, func(a, b *mergeGroup) int { return cmp.Compare(span(a).Lo, span(b).Lo) })

	var low *mergeGroup
	for _, c := range group {
		if low != nil && span(c).Hi <= span(low).Hi {
			continue // a range inside another is needless, not mergeable
		}
		if low != nil && span(low).Lo < span(c).Lo && span(c).Lo-1 <= span(low).Hi {
			t := c.term
			*ports(&t) = []Range{{span(low).Lo, span(c).Hi}}
			if joined := m.join(low, c, t); joined != nil {
				c, merged = joined, true
			}
		}
		low = c
	}
	return merged
}

// join returns the group with the term t that replaces a and b, or nil if they
// cannot be brought together or the platform cannot say t in one rule.
func (m *merger) join(a, b *mergeGroup, t Term) *mergeGroup {
	if m.ctx.Err() != nil {
		return nil
	}
	if a.place > b.place {
		a, b = b, a
	}
	l, place := m.prover.list.List, a.place
	if !m.canMove(b, a.place) {
		leavesItsRemark := len(l.Rules[a.place].Remarks) > 0
		if place = b.place; leavesItsRemark || !m.canMove(a, b.place) {
			return nil
		}
	}
	rule, ok := m.spellBoth(t, &a.rule, &b.rule)
	only := func(rules ...Rule) *List {
		return &List{Platform: l.Platform, Kind: l.Kind, Family: l.Family, Rules: rules}
	}
	if !ok || Compare(m.ctx, only(a.rule, b.rule), only(rule)).Verdict != Equivalent {
		return nil
	}

	// The larger group lives on, so that long runs stay cheap.
	if len(a.members) < len(b.members) {
		a, b = b, a
	}
	for _, i := range b.members {
		m.of[i] = a
	}
	*a = mergeGroup{append(a.members, b.members...), place, rule, t, m.encoder.rule(only(Rule{Terms: []Term{t}}), 0)}
	return a
}

// spellBoth writes t as one rule in place of a and b. A Speller keeps the comments and
// options of the rule that it is shown, so both must lead to the same text.
func (m *merger) spellBoth(t Term, a, b *Rule) (Rule, bool) {
	l := m.prover.list.List
	rule, ok := m.spell(l, []Term{t}, a)
	if !ok || losesName(a.Text, rule.Text) || losesName(b.Text, rule.Text) {
		return Rule{}, false
	}
	other, ok := m.spell(l, []Term{t}, b)
	return rule, ok && other.Text == rule.Text
}

// operators are the words that may go when addresses or ports are joined.
var operators = strings.Fields("host any any4 any6 eq neq lt gt range wildcard bits multiport iprange state")

// losesName reports whether text has a name, such as bootps, that merged has not.
func losesName(text, merged string) bool {
	words := func(s string) []string {
		return strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return strings.ContainsRune(" ,=", r) })
	}
	kept := words(merged)
	return slices.ContainsFunc(words(text), func(word string) bool {
		isName := unicode.IsLetter(rune(word[0])) && strings.Count(word, ":") < 2 // and not an IPv6 address
		return isName && !slices.Contains(kept, word) && !slices.Contains(operators, word)
	})
}

// remarkSections numbers the runs of rules that stand under one remark. A remark may
// be about one rule or about all that follow, so no rule is merged into another run.
func remarkSections(l *List) []int {
	sections, current := make([]int, len(l.Rules)), 0
	for i := range l.Rules {
		if len(l.Rules[i].Remarks) > 0 {
			current++
		}
		sections[i] = current
	}
	return sections
}

// canMove reports whether c can go to another place without crossing a rule
// that it overlaps and conflicts with, whether or not that rule is merged too.
func (m *merger) canMove(c *mergeGroup, to int) bool {
	l := m.prover.list
	between := func(place int) bool { return min(c.place, to) < place && place < max(c.place, to) }
	inTheWay := func(k int) bool {
		mergedBetween := m.of[k] != nil && between(m.of[k].place)
		return between(k) || mergedBetween
	}
	free := true
	return m.prover.within(func() {
		for class := range packetClasses {
			for _, b := range c.boxes[class] {
				for range m.prover.Overlaps(&b, l.among(m.conflictsOf(c.place), class, 0, len(l.Rules)), m.none, inTheWay) {
					free = false
					return
				}
			}
		}
	}) && free
}

// conflictsOf returns the rules that conflict with rule i, which depends only on its
// outcome. Looking at those alone keeps a long run of like rules cheap to merge.
func (m *merger) conflictsOf(i int) space.Bits {
	l := m.prover.list
	outcome := l.Rules[i].Outcome
	if m.conflicting[outcome] == nil {
		m.conflicting[outcome] = space.NewBits(len(l.Rules), func(k int) bool { return l.all.Has(k) && l.conflict(i, k) })
	}
	return m.conflicting[outcome]
}

// inherit gives the merged rule its place in the input, that place's remarks, and its members' counts.
func (c *mergeGroup) inherit(l *List) {
	r, at := &c.rule, &l.Rules[c.place]
	r.File, r.Line, r.Seq, r.Hits, r.Bytes, r.Remarks = at.File, at.Line, at.Seq, 0, 0, at.Remarks
	r.Label = at.Label
	for _, i := range c.members {
		r.addCounts(&l.Rules[i])
	}
}

// addCounts adds another rule's counters to r's, without wrapping round.
func (r *Rule) addCounts(from *Rule) {
	r.Hits += min(from.Hits, math.MaxUint64-r.Hits)
	r.HitBefore = r.HitBefore || from.HitBefore
	r.Bytes += min(from.Bytes, math.MaxUint64-r.Bytes)
}
