package compile

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// A worstCase bounds the rules that any one packet can be tested against. It goes by the
// written chains, and takes no rule to stop a packet unless it stops them all.
type worstCase struct {
	chains  map[string]*acl.List
	program *acl.Program
	known   map[string]int

	// own leaves out the administrator's other chains. In that one itself, it is nil.
	own *worstCase
}

func newWorstCase(rs *acl.Ruleset) *worstCase {
	own := &worstCase{chains: listops.ByName(rs.Chains), program: acl.Link(rs), known: map[string]int{}}
	return &worstCase{own.chains, own.program, map[string]int{}, own}
}

func (w *worstCase) ofEntries(entries []acl.Entry) (most int) {
	for _, e := range entries {
		tests := 0
		for _, name := range e.Chains {
			tests = addTests(tests, w.of(name))
		}
		most = max(most, tests)
	}
	return most
}

// addTests does not overflow where each of many chains calls the next twice.
func addTests(a, b int) int { return int(min(int64(a)+int64(b), math.MaxInt32)) }

// A call is the packets that a rule sends to a chain, and the most tests that they meet there.
type call struct {
	box   *box
	tests int
}

func (w *worstCase) of(name string) int {
	l := w.chains[name]
	if tests, ok := w.known[name]; ok || l == nil {
		return tests
	}
	w.known[name] = 0 // ends a loop of calls, which no kernel loads

	type lastCall struct {
		call
		earlier int // calls that come back, above it
	}
	var returning []call
	var final []lastCall
	rules := 0
	for i := range l.Rules {
		rules += 1 + nestedIn(l, i).Rules
		for c, returns := range w.calls(l, i, func(chain string) bool { return w.own != nil || platform.IsGenerated(chain) }) {
			if returns {
				returning = append(returning, c)
			} else {
				final = append(final, lastCall{call{c.box, addTests(rules, c.tests)}, len(returning)})
			}
		}
		if listops.StopsEverything(l, &l.Rules[i]) {
			break
		}
	}

	inCalls := heaviestPoint(returning)
	most := addTests(rules, inCalls)
	slices.SortFunc(final, func(a, b lastCall) int { return cmp.Compare(b.tests, a.tests) })
	const examined = 64 // at most; for the others, any call may come first
	for k, last := range final {
		bound := addTests(last.tests, inCalls)
		if bound > most && k < examined {
			met := slices.DeleteFunc(slices.Clone(returning[:last.earlier]), func(c call) bool { return !c.box.overlaps(last.box) })
			bound = addTests(last.tests, min(heaviestPoint(met), inCalls))
		}
		most = max(most, bound)
	}
	if !platform.IsGenerated(name) && w.own != nil && callsGenerated(l) {
		most = min(most, w.byParts(name))
	}
	w.known[name] = most
	return most
}

// byParts is a second bound for a compiled chain: its tree by itself, and then the calls that
// its rules make. That sees when calls under different guards share no packet.
func (w *worstCase) byParts(name string) int {
	var returning []call
	final := 0
	for _, l := range partsOf(w.chains, name) {
		for i := range l.Rules {
			for c, returns := range w.calls(l, i, func(chain string) bool { return !platform.IsGenerated(chain) }) {
				if returns {
					returning = append(returning, c)
				} else {
					final = max(final, c.tests)
				}
			}
		}
	}
	return addTests(addTests(w.own.of(name), heaviestPoint(returning)), final)
}

// calls yields a rule's calls of some chains, each with whether its packets may come back.
func (w *worstCase) calls(l *acl.List, i int, follows func(chain string) bool) iter.Seq2[call, bool] {
	return func(yield func(call, bool) bool) {
		r := &l.Rules[i]
		for _, t := range listops.Targets(r) {
			if t.Chain == "" || !follows(t.Chain) {
				continue
			}
			terms := r.Terms
			if t.Terms != nil {
				terms = t.Terms
			}
			returns := t.Flow != acl.Stops && !neverReturns(r, &w.program.Resolved(l.Name).Rules[i])
			if !yield(call{new(boxOf(terms, l.Family)), w.of(t.Chain)}, returns) {
				return
			}
		}
	}
}

// neverReturns reports whether a jump was resolved to a rule that stops, on no further condition.
func neverReturns(written, resolved *acl.Rule) bool {
	return resolved.Flow == acl.Stops && len(written.Terms) > 0 && len(resolved.Terms[0].If) == len(written.Terms[0].If)
}

// heaviestPoint bounds the tests in all the calls that one packet can match. It sweeps one
// field, and for each largest set of calls that share a value of it, goes on to the next.
// The bound is exact unless the work runs out.
func heaviestPoint(calls []call) (most int) {
	work := 1 << 18
	var sweep func(calls []call, f field)
	sweep = func(calls []call, f field) {
		sum := 0
		for _, c := range calls {
			sum = addTests(sum, c.tests)
		}
		if work -= len(calls); sum <= most || f == fieldCount || work < 0 {
			most = max(most, sum)
			return
		}
		calls = slices.SortedFunc(slices.Values(calls), func(a, b call) int { return a.box[f].first.compare(b.box[f].first) })
		var open []call
		for _, c := range calls {
			ended := func(o call) bool { return o.box[f].last.less(c.box[f].first) }
			if work -= len(open); work < -1<<22 {
				most = max(most, sum)
				return
			}
			if slices.ContainsFunc(open, ended) {
				sweep(open, f+1)
				open = slices.DeleteFunc(open, ended)
			}
			open = append(open, c)
		}
		sweep(open, f+1)
	}
	sweep(calls, 0)
	return most
}
