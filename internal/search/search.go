package search

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/report"
)

// Amount is how much of some traffic has a fate.
type Amount string

// The amounts. All but Undecided hold whatever any unknown turns out to be.
const (
	All       Amount = "all"
	Some      Amount = "some"
	None      Amount = "none"
	Undecided Amount = "undecided"
)

var amounts = [...]Amount{acl.NoPackets: None, acl.SomePackets: Some, acl.AllPackets: All}

func amountOf(b acl.Bounds) Amount {
	if b.AtLeast != b.AtMost {
		return Undecided
	}
	return amounts[b.AtLeast]
}

// Answer is what one list does with some traffic.
type Answer struct {
	Device    string `json:"device"`
	Name      string `json:"name"`
	Family    string `json:"family" enum:"ipv4,ipv6,any"`
	File      string `json:"file,omitempty"`
	Line      int    `json:"line,omitempty"`
	Permitted Amount `json:"permitted" enum:"all,some,none,undecided" doc:"How much of the traffic the list permits, leaving later fragments aside."`
	AtLeast   Amount `json:"at_least" enum:"all,some,none" doc:"What is permitted whatever the unknowns are."`
	AtMost    Amount `json:"at_most" enum:"all,some,none" doc:"What can be permitted at the most."`

	Rules    []DecidingRule  `json:"rules" doc:"The rules that permit some of the traffic."`
	DeniedBy []DecidingRule  `json:"denied_by" doc:"The rules that deny some of it."`
	More     bool            `json:"more,omitempty" doc:"Further rules decide some of it, and were left out."`
	Default  *DefaultOutcome `json:"default" doc:"What becomes of the traffic that no rule decides; null if there is none."`
	Bindings []Place         `json:"bindings" doc:"Where the list is bound."`
	Notes    []string        `json:"notes" doc:"What the answer depends on, and what limits it."`

	// Denied is like AtLeast and AtMost, for what is denied. A chain may do neither.
	Denied acl.Bounds `json:"-"`

	// Filters reports that the list is bound as a packet filter.
	Filters bool `json:"-"`
}

// DecidingRule is a rule that decides some of the traffic.
type DecidingRule struct {
	Chain    string     `json:"chain,omitempty" doc:"Its chain, if that is not the list asked about."`
	Position int        `json:"position"`
	Seq      report.Seq `json:"seq" doc:"The number or name by which the device knows it; null if that is not known."`
	Line     int        `json:"line,omitempty"`
	Text     string     `json:"text"`
	Example  string     `json:"example" doc:"A packet of the traffic that it decides, as trace accepts it."`
	Certain  bool       `json:"certain" doc:"False if the fate of each such packet depends on something unknown."`

	Called []DecidingRule `json:"called,omitempty" doc:"For a jump: the rules that decide in the chains that it leads to."`
}

// DefaultOutcome is what a list does with packets that no rule decides.
type DefaultOutcome struct {
	Action  acl.Action `json:"action" enum:"permit,deny,return"`
	Outcome string     `json:"outcome" doc:"Such as 'implicit deny' or 'permit by policy'."`
	Example string     `json:"example"`
	Certain bool       `json:"certain"`
}

// Label names the list, and marks one of IPv6.
func (a *Answer) Label() string { return report.Label(a.Name, a.Family) }

// Headline says how much is permitted, in a few words.
func (a *Answer) Headline() string {
	if a.Permitted != Undecided {
		return "permits " + string(a.Permitted)
	}
	switch {
	case a.AtLeast == Some:
		return "undecided: permits some or all"
	case a.AtMost == Some:
		return "undecided: permits none or some"
	}
	return "undecided"
}

// Places says where the list is bound, or is empty.
func (a *Answer) Places() string {
	const most = 6
	var places []string
	for _, b := range a.Bindings[:min(len(a.Bindings), most)] {
		places = append(places, b.String())
	}
	if more := len(a.Bindings) - most; more > 0 {
		places = append(places, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(places, ", ")
}

// Decide says how much of the traffic a list of the device permits, without the rules. It reports
// false if none of it can enter the list, as when that filters the other IP version.
func (d *Device) Decide(ctx context.Context, l *acl.List, t Traffic) (Answer, bool) {
	return d.ask(ctx, l, acl.Question{Chain: l.Name, Traffic: t.terms})
}

// Explain is Decide with the bindings, the notes, and at most so many rules of each action.
func (d *Device) Explain(ctx context.Context, l *acl.List, t Traffic, most int) (Answer, bool) {
	return d.ask(ctx, l, acl.Question{Chain: l.Name, Traffic: t.terms, Rules: most})
}

func (d *Device) ask(ctx context.Context, l *acl.List, q acl.Question) (Answer, bool) {
	if l.Kind == acl.NonIP {
		return Answer{}, false
	}
	program := d.program(l)
	found := program.Search(ctx, q)
	if !found.Enters {
		return Answer{}, false
	}
	if l.Omits != "" { // what is not shown may decide any packet
		unknown := acl.Bounds{AtLeast: acl.NoPackets, AtMost: acl.AllPackets}
		found.Permitted, found.Denied = unknown, unknown
	}
	a := Answer{
		Device: d.Hostname, Name: l.Name, Family: l.Family.String(), File: l.File, Line: l.Line,
		Permitted: amountOf(found.Permitted), AtLeast: amounts[found.Permitted.AtLeast], AtMost: amounts[found.Permitted.AtMost],
		Denied: found.Denied, More: found.More, Rules: []DecidingRule{}, DeniedBy: []DecidingRule{},
	}
	a.Filters = slices.ContainsFunc(d.BindingsOf(l), func(b acl.Binding) bool { return b.Use == acl.UseFilter || b.Purpose == acl.ForFiltering })
	if q.Rules == 0 {
		return a, true
	}
	for _, e := range found.Endings {
		switch {
		case e.Rule < 0:
			a.Default = describeDefault(l, e)
		case e.Action == acl.Permit:
			a.Rules = append(a.Rules, d.describeRule(l, e))
		default:
			a.DeniedBy = append(a.DeniedBy, d.describeRule(l, e))
		}
	}
	a.Bindings, a.Notes = d.bindings(l), append(d.doubts(program, l, &found), d.limits(ctx, program, l, q)...)
	return a, true
}

func (d *Device) describeRule(l *acl.List, e acl.Ending) DecidingRule {
	m := report.MatchAt(e.Chain, e.Rule)
	r := DecidingRule{Position: d.position(e.Chain, e.Rule), Seq: m.Seq, Line: m.Line, Text: m.Text, Example: e.Example.String(), Certain: e.Certain && l.Omits == ""}
	if e.Chain.Name != l.Name {
		r.Chain = e.Chain.Name
	}
	for _, called := range e.Called {
		r.Called = append(r.Called, d.describeRule(l, called))
	}
	return r
}

func describeDefault(l *acl.List, e acl.Ending) *DefaultOutcome {
	outcome := report.MatchAt(l, -1).Outcome
	if e.Action == acl.Return && l.Kind != acl.Chain {
		outcome = "on to the next list"
	}
	return &DefaultOutcome{e.Action, outcome, e.Example.String(), e.Certain && l.Omits == ""}
}

// doubts says why the fate of some of the traffic is not known.
func (d *Device) doubts(program *acl.Program, l *acl.List, found *acl.Answer) []string {
	notes := []string{}
	if l.Omits != "" {
		notes = append(notes, fmt.Sprintf("The input may not show all of this list: %s.", l.Incomplete))
	}
	if found.Unfinished {
		notes = append(notes, "The search reached its work limit, so rules may be missing here. Search for a narrower range of traffic.")
	}
	if found.Open == nil {
		return notes
	}
	causes := report.Doubts(program, l, found.Open)
	switch {
	case isEmpty(l):
		return append(notes, "The list is empty, and a device may treat that as no filter at all.")
	case len(causes) == 0:
		causes = []string{"The answer depends on what other rules do to the packet, or on a default that the input does not show."}
	}
	return append(notes, fmt.Sprintf("The outcome for %s is not known. %s", found.Open, strings.Join(causes, " ")))
}

// neighbourDiscovery is ICMPv6 types 133 to 136.
var neighbourDiscovery = acl.Range{Lo: 133 << 8, Hi: 136<<8 | 255}

// limits says where a list's answer is not the whole story for the traffic.
func (d *Device) limits(ctx context.Context, program *acl.Program, l *acl.List, q acl.Question) (notes []string) {
	switch {
	case d.IsUnused(l):
		notes = append(notes, "Nothing in the configuration uses this list, so it filters no traffic.")
	case d.isCalledOnly(l):
		notes = append(notes, "Packets enter this chain only from other chains. The answer assumes that they send it all of this traffic.")
	case l.KeepOrder && l.Kind == acl.Chain:
		notes = append(notes, "This chain is not for filtering. A packet that it lets pass or translates counts as permitted.")
	case l.Purpose != "" && l.Purpose != acl.ForFiltering:
		notes = append(notes, "Something other than a packet filter uses this list, so a permit selects traffic for that feature and does not let it through.")
	}
	if others := d.alongside(l); len(others) > 0 {
		notes = append(notes, "The same packets also pass through "+strings.Join(others, ", ")+".")
	}
	if l.Kind != acl.Chain && !isEmpty(l) && discoveryFallsThrough(ctx, program, q) {
		notes = append(notes, "Most platforms permit IPv6 neighbour discovery ahead of the implicit deny. It is counted as denied here.")
	}
	return notes
}

// alongside names the other lists of the entries that run l.
func (d *Device) alongside(l *acl.List) (names []string) {
	rs := report.RulesetOf(d.Config, l)
	if rs == nil {
		return d.globalListsAfter(l)
	}
	for _, e := range rs.Entries {
		if slices.Contains(e.Chains, l.Name) {
			names = append(names, e.Chains...)
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == l.Name })
}

func discoveryFallsThrough(ctx context.Context, program *acl.Program, q acl.Question) bool {
	var discovery []acl.Term
	for _, t := range q.Traffic {
		if t.Family == acl.IPv6 && slices.ContainsFunc(t.Proto, func(r acl.Range) bool { return r.Lo <= ipproto.ICMPv6 && ipproto.ICMPv6 <= r.Hi }) {
			t.Proto, t.ICMP = []acl.Range{{Lo: ipproto.ICMPv6, Hi: ipproto.ICMPv6}}, []acl.Range{neighbourDiscovery}
			discovery = append(discovery, t)
		}
	}
	q.Traffic, q.Rules = discovery, 1
	return slices.ContainsFunc(program.Search(ctx, q).Endings, func(e acl.Ending) bool { return e.Rule < 0 && e.Action == acl.Deny })
}
