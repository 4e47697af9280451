package platform

import (
	"fmt"
	"regexp"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// masked finds what people put in place of a value before they share a file, such as
// XX:XX:XX:XX:XX:XX, x.x.x.x or <removed>.
var masked = regexp.MustCompile(`(?i)\bx{2,}\b|\bx[.:]x\b|\*{3}|<[^<>]+>|\bredacted\b`)

// separateMasked gives each rule with a masked value an unknown of its own, since two
// masks that read alike may hide different values. The unknown is named by the rule's
// text and not its place, so a list still equals itself after it is reordered. For the
// same reason, the rules of generated chains count as those of the chain above them.
func separateMasked(lists []*acl.List, branching *Branching) {
	type chainID struct {
		name   string
		family acl.Family
	}
	generated, callsLeft := map[chainID]*acl.List{}, map[chainID]int{}
	for _, l := range lists {
		if branching != nil && IsGenerated(l.Name) {
			generated[chainID{l.Name, l.Family}] = l
		}
		for i := range l.Rules {
			for _, name := range generatedCallees(&l.Rules[i]) {
				callsLeft[chainID{name, l.Family}]++
			}
		}
	}
	var visit func(l, top *acl.List, copies map[string]int)
	visit = func(l, top *acl.List, copies map[string]int) {
		delete(generated, chainID{l.Name, l.Family})
		for i := range l.Rules {
			r := &l.Rules[i]
			if hasMasked(r) {
				text := r.Text
				if l != top {
					text = branching.Move(text, top)
				}
				copies[text]++
				nameMasked(r, fmt.Sprintf("copy %d of %s", copies[text], text))
			}
			for _, name := range generatedCallees(r) {
				id := chainID{name, l.Family}
				if callsLeft[id]--; callsLeft[id] == 0 && generated[id] != nil { // its rules run after its last caller's
					visit(generated[id], top, copies)
				}
			}
		}
	}
	for _, l := range lists {
		if branching == nil || !IsGenerated(l.Name) {
			visit(l, l, map[string]int{})
		}
	}
	for _, l := range lists {
		if generated[chainID{l.Name, l.Family}] != nil {
			visit(l, l, map[string]int{})
		}
	}
}

func generatedCallees(r *acl.Rule) (names []string) {
	for _, t := range listops.Targets(r) {
		if IsGenerated(t.Chain) {
			names = append(names, t.Chain)
		}
	}
	return names
}

func isMasked(c acl.Condition) bool { return masked.MatchString(string(c)) }

func hasMasked(r *acl.Rule) bool {
	inLookup := r.Behaviour != nil && slices.ContainsFunc(r.Behaviour.Lookups, func(l acl.Lookup) bool { return isMasked(l.Condition) })
	return inLookup || slices.ContainsFunc(r.Terms, func(t acl.Term) bool { return slices.ContainsFunc(t.If, isMasked) })
}

// nameMasked adds to each of a rule's masked conditions whose it is.
func nameMasked(r *acl.Rule, owner string) {
	separate := func(c *acl.Condition) {
		if isMasked(*c) {
			*c = acl.Condition(fmt.Sprintf("%s (as masked in %s)", *c, owner))
		}
	}
	if r.Behaviour != nil {
		for k := range r.Behaviour.Lookups {
			separate(&r.Behaviour.Lookups[k].Condition)
		}
	}
	r.Terms = slices.Clone(r.Terms)
	for k := range r.Terms {
		conditions := slices.Clone(r.Terms[k].If)
		for n := range conditions {
			separate(&conditions[n])
		}
		r.Terms[k].If = conditions
	}
}
