package compile

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// ErrNotProved means that a written ruleset was not proved equivalent, and was discarded.
var ErrNotProved = errors.New("the new ruleset could not be proved equivalent, and was discarded")

// Prove compares two forms of one ruleset at each entry, and at each of the administrator's
// chains that nothing calls. It returns the first result that is not Equivalent.
func Prove(ctx context.Context, before, after *acl.Ruleset) acl.Comparison {
	used := map[string]bool{}
	var entries []acl.Entry
	for _, e := range before.Entries {
		if !slices.ContainsFunc(e.Chains, platform.IsGenerated) {
			entries = append(entries, e)
		}
		for _, name := range e.Chains {
			used[name] = true
		}
	}
	for _, l := range before.Chains {
		for name := range listops.Callees(l) {
			used[name] = true
		}
	}
	for _, l := range before.Chains {
		if !used[l.Name] && !platform.IsGenerated(l.Name) { // even if it is unchanged, since what it calls may not be
			entries = append(entries, acl.Entry{Name: l.Name, Chains: []string{l.Name}})
		}
	}
	for _, proof := range acl.ComparePrograms(ctx, acl.Link(before), acl.Link(after), listops.Paired(entries)) {
		if proof.Verdict != acl.Equivalent {
			return proof
		}
	}
	return acl.Comparison{Verdict: acl.Equivalent}
}

// writeAndProve returns rs with the given chains, as read from their text, if that keeps its policy.
func writeAndProve(ctx context.Context, rs *acl.Ruleset, chains []*acl.List) (*acl.Ruleset, error) {
	after, err := readBack(rs, chains)
	if err != nil {
		return nil, err
	}
	proof := Prove(ctx, rs, after)
	switch {
	case proof.Verdict == acl.Equivalent:
		return after, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case len(proof.Differences) > 0:
		return nil, fmt.Errorf("%w: it changes the outcome of %s", ErrNotProved, proof.Differences[0].Packet)
	}
	return nil, fmt.Errorf("%w: %s", ErrNotProved, proof.Reason)
}

// keepsCounts proves that in an order, each rule of l is the first to match the same packets.
func keepsCounts(ctx context.Context, l *acl.List, order []int) bool {
	if slices.IsSorted(order) {
		return true
	}
	distinct := *l
	distinct.Rules = slices.Clone(l.Rules)
	for i := range distinct.Rules {
		distinct.Rules[i].Outcome = acl.Outcome{Action: acl.Other, Effects: strconv.Itoa(i)}
	}
	return acl.CheckOrder(ctx, &distinct, order).Verdict == acl.Equivalent
}
