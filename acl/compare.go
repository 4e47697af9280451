package acl

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl/internal/space"
)

// Verdict is the answer to whether two lists have the same policy.
type Verdict string

// The verdicts. Equivalent and Different are proved; neither is ever a guess.
const (
	Equivalent Verdict = "equivalent"
	Different  Verdict = "different"
	Undecided  Verdict = "undecided"
)

// Difference is a packet that fares differently in two lists.
type Difference struct {
	Packet Packet

	// Old and New are the rules at which its two paths part, or -1 where no rule
	// matches. They are the rules that decide it, unless one only logs or jumps.
	Old, New int

	// Doubtful means that the packet first passes a rule that is not understood,
	// and differs only if that rule does not take it.
	Doubtful bool

	// OldChain and NewChain name the chains of those rules, where calls were followed.
	OldChain, NewChain string
}

// Comparison is the result of comparing two lists.
type Comparison struct {
	Verdict Verdict

	// Differences holds one packet for each pair of rules that disagree, whole
	// packets before fragments. If all are Doubtful, the verdict is Undecided.
	Differences []Difference

	// More reports that the search was cut short, so there may be other differences.
	More bool

	// Reason says why the verdict is Undecided, or that a chain's policy changed.
	Reason string

	// Scope, if not empty, says in sentences what the comparison left out. Show
	// it with the verdict.
	Scope string
}

// Compare proves that every packet has the same outcome in two lists, of any
// platforms, or finds packets that do not. "No rule matched" is an outcome of
// its own. If only one list covers both IP versions, the version that they
// share is compared.
func Compare(ctx context.Context, old, new *List) Comparison { //nolint:revive // old and new are the names in Difference
	return compare(ctx, old, new, false)
}

func compare(ctx context.Context, old, new *List, proofOnly bool) Comparison { //nolint:revive // as in Compare
	scope := sharedFamily(old, new)
	c := newEncoder(scope, old, new)
	var a, b *encoded
	var oldKeys, newKeys []identity
	if !runSteps(ctx,
		func() { a = c.encode(old) }, func() { b = c.encode(new) },
		func() { oldKeys, newKeys = c.identities(a, new), c.identities(b, old) },
	) {
		return stoppedComparison(ctx)
	}
	searched := packetClasses
	if old.reassembles() && new.reassembles() {
		searched = wholePackets + 1
	}
	search := newPairSearch(ctx, c, a, b, twins(a, oldKeys, newKeys), twins(b, newKeys, oldKeys))
	search.proofOnly = proofOnly
	result := search.run(searched)
	result.settle(old, new)
	return result
}

// settle adds to a comparison of rules what the lists' own settings show.
func (c *Comparison) settle(old, new *List) { //nolint:revive // as in Compare
	c.Scope = describeScope(old, new, sharedFamily(old, new))
	switch {
	case old.Default != "" && new.Default != "" && old.Default != new.Default:
		c.Verdict = Different
		c.Reason = fmt.Sprintf("The chain's policy changes from %s to %s.", old.Default, new.Default)
	case c.Verdict == Equivalent && !slices.Equal(old.filteringOptions(), new.filteringOptions()):
		c.Verdict = Undecided
		c.Reason = fmt.Sprintf("The rules agree, but the lists' options differ: %q and %q.", old.filteringOptions(), new.filteringOptions())
	case c.Verdict == Equivalent && old.unfiltered() != new.unfiltered():
		c.Verdict = Undecided
		c.Reason = "No rule of either list matches a packet, but one list is empty, and a device may treat that as no filter at all."
	}
}

// CheckOrder proves that l.Reordered(order) has the same policy as l, or finds
// packets for which it has not. Difference.New indexes the reordered list. An
// order that is not a permutation, or that moves a rule across one that is not
// understood, is never Equivalent.
//
// It shares no overlap code with Dependencies, so that one bug cannot hide in both.
func CheckOrder(ctx context.Context, l *List, order []int) Comparison {
	place, err := invert(order, len(l.Rules))
	if err != nil {
		return Comparison{Verdict: Undecided, Reason: fmt.Sprintf("The order is not a permutation of the list: %v.", err)}
	}
	var c *encoder
	var a *encoded
	if !runSteps(ctx, func() { c = newEncoder(l.Family, l) }, func() { a = c.encode(l) }) {
		return stoppedComparison(ctx)
	}
	var boxes [packetClasses][][]space.Box
	for class := range packetClasses {
		boxes[class] = make([][]space.Box, len(order))
		for k, i := range order {
			boxes[class][k] = a.boxes(class, i)
		}
	}
	d := newPairSearch(ctx, c, a, newEncoded(l.Reordered(order), boxes), place, order)

	highest := -1
	for k, i := range order {
		if crossed := k != i || highest > i; crossed && l.opaque(i) {
			d.doubt("The order moves rules past %s, which is not understood.", l.Cite(i))
		}
		highest = max(highest, i)
	}
	return d.run(packetClasses)
}

func stoppedComparison(ctx context.Context) Comparison {
	return Comparison{Verdict: Undecided, More: true, Reason: fmt.Sprintf("The comparison was stopped: %v.", context.Cause(ctx))}
}

// invert returns where each of n rules stands in order.
func invert(order []int, n int) ([]int, error) {
	if len(order) != n {
		return nil, fmt.Errorf("it has %d entries for %d rules", len(order), n)
	}
	place := slices.Repeat([]int{-1}, n)
	for k, i := range order {
		switch {
		case i < 0 || i >= n:
			return nil, fmt.Errorf("there is no rule %d", i+1)
		case place[i] >= 0:
			return nil, fmt.Errorf("rule %d comes twice", i+1)
		}
		place[i] = k
	}
	return place, nil
}

// fallback returns what happens to a packet that no rule matches.
func (l *List) fallback() Action {
	switch {
	case l.Default != "":
		return l.Default
	case l.Kind == Chain:
		return Return
	}
	return Deny
}

// filteringOptions returns the list's options, but for comments and those that only turn counters on or off.
func (l *List) filteringOptions() []string {
	options := slices.DeleteFunc(slices.Clone(l.Options), func(o string) bool {
		return l.Kind == NonIP || strings.Contains(o, "statistics") || strings.Contains(o, "counters") || strings.HasPrefix(o, "comment ")
	})
	slices.Sort(options)
	return options
}

// reassembles reports whether the device puts fragments together before it tests them.
// It is the one place where this package knows a platform by name: programs that build
// a List themselves set only Platform, and rely on it.
func (l *List) reassembles() bool { return l.Platform == ASA }

// unfiltered reports whether l is empty, which on IOS permits everything.
func (l *List) unfiltered() bool { return len(l.Rules) == 0 && l.Kind != Chain }

func sharedFamily(a, b *List) Family {
	switch {
	case a.Family.includes(b.Family):
		return b.Family
	case b.Family.includes(a.Family):
		return a.Family
	}
	return AnyFamily
}

func describeScope(a, b *List, scope Family) string {
	version := map[Family]string{IPv4: "IPv4", IPv6: "IPv6"}
	var notes []string
	switch {
	case a.Kind == NonIP || b.Kind == NonIP:
		return ""
	case a.Family == b.Family:
	case scope == AnyFamily:
		return fmt.Sprintf("The old list filters %s and the new one %s, so no packet meets both.", version[a.Family], version[b.Family])
	default:
		wider := "old"
		if b.Family == AnyFamily {
			wider = "new"
		}
		notes = append(notes, fmt.Sprintf("Only %s packets were compared; the %s list filters both IPv4 and IPv6.", version[scope], wider))
	}
	if a.Platform != b.Platform && scope != IPv4 {
		notes = append(notes, "What each platform permits implicitly, such as IPv6 neighbour discovery, was not compared.")
	}
	if a.Platform != b.Platform && (a.tellsMisread() || b.tellsMisread()) {
		notes = append(notes, "Later fragments whose data the kernel may read as a header were not compared.")
	}
	if a.usesTimeRanges() && b.usesTimeRanges() {
		notes = append(notes, "Time ranges were compared by name, not by their hours.")
	}
	return strings.Join(notes, " ")
}

func (l *List) usesTimeRanges() bool {
	timed := func(c Condition) bool { return strings.HasPrefix(string(c), "time-range ") }
	return slices.ContainsFunc(l.Rules, func(r Rule) bool {
		return slices.ContainsFunc(r.Terms, func(t Term) bool { return slices.ContainsFunc(t.If, timed) })
	})
}
