package platform

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// CheckCallers returns ErrDrift unless each chain that a change replaces or deletes is
// called as it was in the review. live holds the bindings that the host has now.
func CheckCallers(c Change, live []acl.Binding) error {
	uses := map[string][]acl.Binding{}
	for _, b := range live {
		uses[b.List] = append(uses[b.List], b)
	}
	compared := listops.ByName(slices.Concat(Before(c), Premises(c)))
	for _, l := range Before(c) {
		var how string
		if IsGenerated(l.Name) { // its guards are in chains whose rules are compared
			others := slices.DeleteFunc(slices.Clone(uses[l.Name]), func(b acl.Binding) bool { return compared[callerIn(b)] != nil })
			how = BindingDifference(others, nil)
		} else {
			how = BindingDifference(References(asFolded(uses[l.Name], uses), l), References(c.Bindings, l))
		}
		if how != "" {
			return fmt.Errorf("%w: chain %s: %s", ErrDrift, l.Name, how)
		}
	}
	return nil
}

func callerIn(b acl.Binding) string { return strings.TrimPrefix(b.Where, "chain ") }

// asFolded returns bindings as a review knows them. A jump from a generated chain is one
// from the administrator's chain above it, and counts for nothing if no guard leads there.
func asFolded(bindings []acl.Binding, uses map[string][]acl.Binding) (folded []acl.Binding) {
	for _, b := range bindings {
		// Chains that no packet reaches may form a loop.
		for steps := len(uses); steps > 0 && IsGenerated(callerIn(b)) && uses[callerIn(b)] != nil; steps-- {
			b.Where = uses[callerIn(b)][0].Where
		}
		if !IsGenerated(callerIn(b)) {
			folded = append(folded, b)
		}
	}
	return folded
}
