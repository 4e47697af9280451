package expect

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/report"
	"aclopt/internal/search"
)

// State is how an expectation stands. Only Holds is a pass.
type State string

// The states, from the best to the worst.
const (
	Holds     State = "holds"
	Unmatched State = "unmatched" // it concerns no list
	Undecided State = "undecided"
	Broken    State = "broken"
)

var states = []State{Holds, Unmatched, Undecided, Broken}

// WorstFirst compares states for sorting.
func WorstFirst(a, b State) int { return slices.Index(states, b) - slices.Index(states, a) }

// Outcome is how one list stands to one expectation.
type Outcome struct {
	Device  string `json:"device"`
	List    string `json:"acl"`
	Family  string `json:"family" enum:"ipv4,ipv6,any"`
	State   State  `json:"state" enum:"holds,undecided,broken"`
	Message string `json:"message,omitempty" doc:"Why it does not hold."`
	Example string `json:"example,omitempty" doc:"A packet that breaks it, as trace accepts it."`

	// Chain and Position name the rule that breaks it. The position is 0 for a default.
	Chain    string `json:"chain,omitempty" doc:"The chain of the rule that breaks it, if that is not the list itself."`
	Position int    `json:"position,omitempty" doc:"The position of the rule that breaks it."`
}

// Label names the list, and marks one of IPv6.
func (o Outcome) Label() string { return report.Label(o.List, o.Family) }

// Concerns reports whether e is about a device that has any of these names.
func (e *Expectation) Concerns(names ...string) bool {
	return slices.ContainsFunc(names, e.device.MatchString)
}

// NamesList reports whether e may be about a list of this name.
func (e *Expectation) NamesList(name string) bool { return e.list.MatchString(name) }

// Test tests e on each list of a device that it names, and that its traffic can enter.
// A pattern passes over the chains that are only called or do not filter: their callers answer for them.
func (e *Expectation) Test(ctx context.Context, d *search.Device) (outcomes []Outcome) {
	for _, l := range d.Lists {
		if !e.NamesList(l.Name) || (!e.list.isLiteral() && d.IsHelper(l)) {
			continue
		}
		if answer, enters := d.Decide(ctx, l, e.traffic); enters {
			outcomes = append(outcomes, e.testList(ctx, d, l, &answer))
		}
	}
	return outcomes
}

func (e *Expectation) testList(ctx context.Context, d *search.Device, l *acl.List, a *search.Answer) Outcome {
	o := Outcome{Device: a.Device, List: a.Name, Family: a.Family, State: Undecided}
	surely, possibly := a.AtLeast == search.All, a.AtMost == search.All
	if e.action == acl.Deny {
		surely, possibly = a.Denied.AtLeast == acl.AllPackets, a.Denied.AtMost == acl.AllPackets
	}
	switch {
	case surely && d.IsUnused(l):
		o.Message = "The list would " + string(e.action) + " the traffic, but nothing in the configuration uses it."
		return o
	case surely:
		o.State = Holds
		return o
	}
	const rulesToChooseFrom = 50
	explained, _ := d.Explain(ctx, l, e.traffic, rulesToChooseFrom)
	if o.Message = strings.Join(explained.Notes, " "); !possibly {
		o.State = Broken
		e.blame(&o, &explained)
	}
	return o
}

// blame names the first rule that surely does the opposite of what is expected, or else the default.
func (e *Expectation) blame(o *Outcome, a *search.Answer) {
	rules, done := a.DeniedBy, "denied"
	if e.action == acl.Deny {
		rules, done = a.Rules, "permitted"
	}
	isCertain := func(r search.DecidingRule) bool { return r.Certain }
	at := slices.IndexFunc(rules, isCertain)
	switch {
	case at >= 0:
		r := rules[at]
		if below := slices.IndexFunc(r.Called, isCertain); below >= 0 {
			r = r.Called[below]
		}
		o.Example, o.Chain, o.Position = r.Example, r.Chain, r.Position
		o.Message = fmt.Sprintf("%s is %s by %s", r.Example, done, r.Seq.Cite(r.Text))
		if r.Chain != "" {
			o.Message += " of " + r.Chain
		}
		o.Message += "."
	case a.Default != nil && a.Default.Action != e.action:
		o.Example = a.Default.Example
		o.Message = fmt.Sprintf("No rule decides %s: %s.", o.Example, a.Default.Outcome)
	default:
		o.Message = strings.TrimSpace(fmt.Sprintf("The list does not %s all of the traffic. %s", e.action, o.Message))
	}
}

// Result is how an expectation stands on all the lists that it concerns.
type Result struct {
	Expectation

	State    State     `json:"state" enum:"holds,broken,undecided,unmatched" doc:"The worst of its outcomes, or unmatched if it has none."`
	Message  string    `json:"message,omitempty" doc:"For unmatched: what was looked for."`
	Outcomes []Outcome `json:"outcomes" doc:"One for each list that it concerns, the worst first."`
}

// Result sums up the outcomes of e.
func (e *Expectation) Result(outcomes []Outcome) Result {
	r := Result{Expectation: *e, Outcomes: append([]Outcome{}, outcomes...)}
	if len(outcomes) == 0 {
		r.State, r.Message = Unmatched, e.WhyUnmatched()
		return r
	}
	slices.SortStableFunc(r.Outcomes, func(a, b Outcome) int { return WorstFirst(a.State, b.State) })
	r.State = r.Outcomes[0].State
	return r
}

// WhyUnmatched says what was looked for, where e concerns no list.
func (e *Expectation) WhyUnmatched() string {
	where := ""
	if e.device.text != "*" {
		where = fmt.Sprintf(" on a device named %q", e.device.text)
	}
	return fmt.Sprintf("There is no ACL named %q%s that this traffic can enter, so the expectation could not be tested.", e.list.text, where)
}
