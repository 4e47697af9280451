package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/report"
)

// Hold says why a rule goes no higher in a working order.
type Hold struct {
	Rule        int          `json:"rule" doc:"The rule's position in the administrator's list."`
	Place       int          `json:"place" doc:"Its position in the optimised order."`
	Rules       []int        `json:"rules" doc:"The rules above it that it may not cross, as positions in the administrator's list, nearest first."`
	Constraints []Constraint `json:"constraints" doc:"The constraints that keep it from rising."`
	Message     string       `json:"message"`
}

// Explain says why the rule at a position of list, counted from 1, goes no
// higher in order (nil: the list's own).
func Explain(list *acl.List, order []int, constraints []Constraint, rule int) Hold {
	hold := Hold{Rule: rule, Rules: []int{}, Constraints: []Constraint{}}
	if rule < 1 || rule > len(list.Rules) {
		hold.Message = fmt.Sprintf("There is no rule #%d in a list of %s.", rule, human.Count(len(list.Rules), "rule"))
		return hold
	}
	if order == nil {
		order = Identity(len(list.Rules))
	}
	place := inverse(order)
	hold.Place = place[rule-1] + 1
	if hold.Place == 1 {
		hold.Message = report.Subject(list, rule-1) + " is already first."
		return hold
	}

	above := slices.DeleteFunc(acl.DependsOn(list, rule-1), func(i int) bool { return place[i] > place[rule-1] })
	slices.SortFunc(above, func(a, b int) int { return cmp.Compare(place[b], place[a]) })
	hold.Rules = report.Positions(above)
	var clauses []string
	for _, c := range constraints {
		if c.Validate(len(order)) == nil && c.holdsBack(rule-1, place) {
			hold.Constraints = append(hold.Constraints, c)
			clauses = append(clauses, c.String())
		}
	}

	var sentences []string
	if len(clauses) > 0 {
		sentences = append(sentences, fmt.Sprintf("%s cannot move up on its own, because %s.", report.Subject(list, rule-1), strings.Join(clauses, "; ")))
	}
	if len(above) > 0 {
		sentences = append(sentences, dependencySentence(list, rule-1, above, place))
	}
	if len(sentences) == 0 {
		sentences = append(sentences, fmt.Sprintf("No rule or constraint holds %s back: only the hits decide its place.", list.Cite(rule-1)))
	}
	hold.Message = strings.Join(sentences, " ")
	return hold
}

// holdsBack reports whether c would break if the rule rose by one place.
func (c Constraint) holdsBack(rule int, place []int) bool {
	first, last := c.span()
	places, limited := c.reach()
	switch {
	case c.Kind == Block:
		return first <= rule && rule <= last
	case !limited:
		return false
	case first == rule:
		return first-place[rule] >= places
	}
	return place[first] == place[rule]-1 && place[first]-first >= places
}

// dependencySentence names the nearest of the rules that must stay above a rule.
func dependencySentence(list *acl.List, rule int, above, place []int) string {
	nearest := above[0]
	text := fmt.Sprintf("%s must stay below %s, because %s.", report.Subject(list, rule), list.Cite(nearest), whyDependent(list, nearest, rule))
	if len(above) > 1 {
		text += fmt.Sprintf(" In all, %d rules must stay above it.", len(above))
	}
	if room := place[rule] - place[nearest] - 1; room > 0 {
		text += fmt.Sprintf(" It does not depend on the %s in between.", human.Count(room, "rule"))
	}
	return text
}

// whyDependent ends a sentence that has named rule b, and then rule a above it.
func whyDependent(list *acl.List, a, b int) string {
	which := map[int]string{a: "the upper one", b: "the lower one"}
	for _, i := range []int{a, b} {
		if !list.Rules[i].Understood() {
			return which[i] + " is not understood and no rule is moved past it"
		}
	}
	for _, i := range []int{a, b} {
		if list.Rules[i].Flow != acl.Stops {
			return fmt.Sprintf("some packets may match both, and %s acts on them and may let them continue to later rules", which[i])
		}
	}
	return fmt.Sprintf("some packets may match both, and their outcomes differ (%s above, %s below)", list.Rules[a].Outcome, list.Rules[b].Outcome)
}
