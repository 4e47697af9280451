package acl

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"aclopt/acl/internal/space"
)

// CleanOptions says how far Clean may go.
type CleanOptions struct {
	// Shadowed also drops shadowed rules. They usually mean a mistake that
	// somebody should look at, so by default they stay.
	Shadowed bool

	// Keep lists rules that must be neither dropped nor merged.
	Keep []int

	// Spell writes merged rules. Without it nothing is merged.
	Spell Speller
}

// Edit is one change that Clean made.
type Edit struct {
	Kind    FindingKind // Redundant, Shadowed, Removable or Mergeable
	Rules   []int       // the rule dropped or the rules merged, as indexes into the input
	Merged  *Rule
	Message string
}

// Cleaned is a list with the same policy as the input, and fewer rules.
type Cleaned struct {
	List *List

	// From gives, for each rule of List, the input rule that it is, or the
	// several that were merged into it.
	From [][]int

	Edits []Edit

	// Above holds pairs {i, j} of rules of List, i < j. Where several rules share
	// a dropped rule's packets, its hits go to the last of them, j. A cost worked
	// out from the hits is a ceiling for any order that keeps each i above its j.
	Above [][2]int32

	// Reason, if not empty, says why the result could not be proved. List is then
	// the input, unchanged.
	Reason string
}

// Clean drops redundant and removable rules, merges what is left, and proves the
// result equivalent with Compare. A dropped rule's hits go to the rule that now
// takes its packets, and its remarks to the next rule that stays.
//
// It drops and merges within the same limits as Analyze advises. It also leaves
// alone a final catch-all deny, and rules that are inactive, match nothing, are not
// understood or may let packets go on.
func Clean(ctx context.Context, l *List, opts CleanOptions) Cleaned { return clean(ctx, l, opts, nil) }

// clean also drops the rules of some findings that other chains explain. In l they match nothing.
func clean(ctx context.Context, l *List, opts CleanOptions, unreached map[int]Finding) Cleaned {
	c := newEncoder(l.Family, l)
	w := newCleaner(ctx, c.encode(l), opts)
	for i, f := range unreached {
		w.drop(i, f.Kind)
	}
	result := w.assemble(w.dropNeedless(c.firstCopies(w.input)).merges(ctx, c, opts.Spell, w.stays))

	var reason string
	if err := context.Cause(ctx); err != nil {
		reason = fmt.Sprintf("The clean-up was stopped: %v.", err)
	} else if len(result.Edits) > 0 {
		if proof := Compare(ctx, l, result.List); proof.Verdict != Equivalent {
			reason = cmp.Or(proof.Reason, "The cleaned list was not equivalent.")
		}
	}
	if reason != "" {
		result = newCleaner(ctx, w.input, opts).assemble(nil)
		result.Reason = reason
	}
	return result
}

type cleaner struct {
	ctx         context.Context
	input, left *encoded // left is the input without the rules dropped so far
	shadowed    bool
	keep        []bool
	dropped     []FindingKind
}

func newCleaner(ctx context.Context, input *encoded, opts CleanOptions) *cleaner {
	n, left := len(input.Rules), *input
	left.all, left.stop = slices.Clone(input.all), slices.Clone(input.stop)
	w := &cleaner{ctx, input, &left, opts.Shadowed, make([]bool, n), make([]FindingKind, n)}
	for i := range n {
		w.keep[i] = !input.stop.Has(i) || input.matchesNothing(i)
	}
	for _, i := range append(input.finalDenies(), opts.Keep...) {
		if 0 <= i && i < n {
			w.keep[i] = true
		}
	}
	return w
}

// finalDenies returns the last rule if it denies everything, or the last two if
// each denies one IP version.
func (c *encoded) finalDenies() (rules []int) {
	var denied []*space.Set
	for i := len(c.Rules) - 1; i >= 0 && !slices.Contains(denied, space.All); i-- {
		if c.matchesNothing(i) {
			continue
		}
		boxes, action := c.boxes(wholePackets, i), c.Rules[i].Outcome.Action
		at := slices.IndexFunc(boxes, func(b space.Box) bool {
			return len(b.If) == 0 && b.With(space.Family, space.All).Sets == space.Everything().Sets
		})
		refuses := action == Deny || action == Reject
		if at < 0 || !refuses || slices.Contains(denied, boxes[at].Sets[space.Family]) {
			break
		}
		rules, denied = append(rules, i), append(denied, boxes[at].Sets[space.Family])
	}
	return rules
}

func (w *cleaner) drop(i int, why FindingKind) {
	w.dropped[i] = why
	w.left.all.Remove(i)
	w.left.stop.Remove(i)
}

func (w *cleaner) stays(i int) bool { return w.keep[i] }

// dropNeedless follows the advice until there is none, and returns the last. One
// round can make way for another, as when a shadowed rule stood between two permits.
func (w *cleaner) dropNeedless(firstCopy []int) *advice {
	for {
		a, changed := advise(w.ctx, w.left, firstCopy, w.stays, nil), false
		for i, s := range a.status {
			if s.deletable() && (s.kind != Shadowed || w.shadowed) {
				w.drop(i, s.kind)
				changed = true
			}
		}
		if !changed || w.ctx.Err() != nil {
			return a
		}
	}
}

// assemble builds the list that the drops and merges leave.
func (w *cleaner) assemble(merges []*mergeGroup) Cleaned {
	in, l := w.input.List, *w.input.List
	out := Cleaned{List: &l}
	mergedInto := make([]*mergeGroup, len(in.Rules))
	for _, m := range merges {
		for _, i := range m.members {
			mergedInto[i] = m
		}
	}

	l.Rules = nil
	now := make([]int, len(in.Rules)) // where each input rule that stays has gone
	var strayRemarks []string
	for i, r := range in.Rules {
		from := []int{i}
		switch m := mergedInto[i]; {
		case w.dropped[i] != "":
			strayRemarks = append(strayRemarks, r.Remarks...)
			continue
		case m != nil && m.place != i:
			continue
		case m != nil:
			r, from = m.rule, m.members
			out.Edits = append(out.Edits, Edit{Mergeable, from, &m.rule,
				fmt.Sprintf("Rules %s are replaced by one rule, %s, %s.", in.labels(from), quote(r.Text), in.mergePlace(m))})
		}
		r.Remarks, strayRemarks = joinRemarks(strayRemarks, r.Remarks), nil
		for _, member := range from {
			now[member] = len(l.Rules)
		}
		l.Rules, out.From = append(l.Rules, r), append(out.From, from)
	}
	l.Trailing = joinRemarks(strayRemarks, in.Trailing)

	w.recordDrops(&out, now)
	slices.SortFunc(out.Edits, func(a, b Edit) int { return cmp.Compare(a.Rules[0], b.Rules[0]) })
	return out
}

// joinRemarks puts the remarks of dropped rules above a rule's own. It leaves out
// those that would say the same twice, which IOS refuses on one entry.
func joinRemarks(stray, own []string) (joined []string) {
	if len(stray) == 0 {
		return own
	}
	said := map[string]bool{}
	for _, remark := range own {
		said[remark] = true
	}
	for _, remark := range stray {
		if !said[remark] {
			said[remark], joined = true, append(joined, remark)
		}
	}
	return append(joined, own...)
}

var dropReasons = map[FindingKind]string{
	Redundant: "earlier rules with the same outcome match all of its packets",
	Shadowed:  "earlier rules match all of its packets first, and give some of them a different outcome",
	Removable: "later rules give the packets that reach it the same outcome",
}

// recordDrops adds an edit for each dropped rule, and passes its hits on.
func (w *cleaner) recordDrops(out *Cleaned, now []int) {
	successors := make([][]int, len(now))
	eachRule(w.ctx, w.left, func(p prover, i int) {
		if w.dropped[i] != "" && w.input.Rules[i].Hits > 0 {
			successors[i] = w.successors(p, i)
		}
	})
	for i, why := range w.dropped {
		if why == "" {
			continue
		}
		reason := dropReasons[why]
		if w.input.matchesNothing(i) {
			reason = "no packet that it matches can reach it through the chains"
		}
		message := fmt.Sprintf("%s is dropped: %s.", w.input.subject(i), reason)
		if len(successors[i]) > 0 {
			message += " " + w.transferHits(out, now, i, successors[i])
		}
		out.Edits = append(out.Edits, Edit{Kind: why, Rules: []int{i}, Message: message})
	}
	slices.SortFunc(out.Above, comparePairs)
	out.Above = slices.Compact(out.Above)
}

// transferHits gives the hits of dropped rule i to the last of its successors, and says so.
func (w *cleaner) transferHits(out *Cleaned, now []int, i int, successors []int) string {
	last := slices.MaxFunc(successors, func(a, b int) int { return cmp.Compare(now[a], now[b]) })
	out.List.Rules[now[last]].addCounts(&w.input.Rules[i])
	if len(successors) == 1 {
		return fmt.Sprintf("Its hits go to %s.", w.input.Cite(last))
	}
	// If the last matches every packet, none gets past it in any order.
	if in := w.input; !in.contains(last, in.packets(wholePackets, i)) || !in.contains(last, in.packets(laterFragments, i)) {
		for _, k := range successors {
			if now[k] != now[last] {
				out.Above = append(out.Above, [2]int32{int32(now[k]), int32(now[last])})
			}
		}
	}
	return fmt.Sprintf("Rules %s share its packets, so its hits are counted under the last of them, %s.", w.input.labels(successors), w.input.Cite(last))
}

// successors returns the rules that now take the packets that dropped rule i took.
// A dead rule took none, so it stands for all that it matches.
func (w *cleaner) successors(p prover, i int) []int {
	firstMatches := func(above int) (rules []int) {
		for class := range packetClasses {
			p.Allow(p.allowance)
			rules = append(rules, p.firstMatches(w.input.packets(class, i), w.input.terminating(class, 0, above), w.left.terminating(class, 0, len(w.input.Rules)))...)
		}
		slices.Sort(rules)
		return slices.Compact(rules)
	}
	if rules := firstMatches(i); len(rules) > 0 {
		return rules
	}
	return firstMatches(0)
}
