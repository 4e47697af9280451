package report

import (
	"cmp"
	"context"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/acl/syntax"
)

// Severity says how much a finding matters.
type Severity string

// The severities, named as in SARIF.
const (
	SeverityError   Severity = "error"   // the list probably does not do what was meant
	SeverityWarning Severity = "warning" // the list works, but has dead weight or a doubt
	SeverityNote    Severity = "note"    // advice only
)

// Severities runs from the gravest down.
var Severities = []Severity{SeverityError, SeverityWarning, SeverityNote}

// Finding is something wrong or wasteful in a list.
type Finding struct {
	Kind      acl.FindingKind `json:"kind"`
	Severity  Severity        `json:"severity" enum:"error,warning,note"`
	Rule      int             `json:"rule" doc:"The rule's position, or 0 for a finding about a whole list."`
	By        []int           `json:"by" doc:"The positions of the rules responsible."`
	Message   string          `json:"message"`
	Example   string          `json:"example,omitempty" doc:"A packet that shows it, as trace accepts it."`
	Fragments bool            `json:"fragments,omitempty" doc:"Later fragments still reach the rule, so it is not removed."`
	Keep      bool            `json:"keep,omitempty" doc:"The rule seems needless, but should not simply be deleted. The message says why."`
	Merged    string          `json:"merged,omitempty" doc:"The one rule that can replace mergeable rules."`
	File      string          `json:"file,omitempty"`
	Line      int             `json:"line,omitempty"`
	ID        string          `json:"id" doc:"Names the finding within its device. It outlasts renumbering, and changes with the rule."`
	Seq       Seq             `json:"seq" doc:"The number or name by which the device knows the rule; null if that is not known."`
	Text      string          `json:"text,omitempty" doc:"The rule's text."`

	Cause    string      `json:"cause,omitempty" doc:"Equal for the findings of one kind and list that have one cause."`
	Accepted *Acceptance `json:"accepted,omitempty" doc:"Set if someone has decided to leave this as it is."`
}

// A KindOfFinding says what one kind of finding means.
type KindOfFinding struct {
	Kind     acl.FindingKind
	Severity Severity
	Meaning  string
}

var findingKinds = []KindOfFinding{
	{acl.Shadowed, SeverityError, "No packet reaches the rule, and some of its packets get a different outcome from earlier rules."},
	{acl.MatchesNothing, SeverityError, "No packet can match the rule."},
	{acl.MissingList, SeverityError, "The configuration uses a list that it does not define."},
	{ExpectationBroken, SeverityError, "A list does not treat a flow as an expectation says that it must."},
	{ExpectationUndecided, SeverityError, "It cannot be proved that a list meets an expectation."},
	{ExpectationUnmatched, SeverityError, "An expectation applies to no list, so it could not be tested."},
	{acl.UndefinedGroup, SeverityWarning, "The rule uses a group that the input does not define."},
	{acl.Redundant, SeverityWarning, "No packet reaches the rule, and earlier rules with the same outcome cover all of it."},
	{acl.Removable, SeverityWarning, "Packets reach the rule, but would get the same outcome without it."},
	{acl.Contradicted, SeverityWarning, "As the list is written, no packet can reach the rule, yet it has hits."},
	{acl.Unbound, SeverityWarning, "Nothing in the configuration uses the list."},
	{acl.NotUnderstood, SeverityWarning, "The rule is not understood, so it is kept word for word."},
	{acl.UndecidedRule, SeverityWarning, "The analysis reached its work limit before it could tell whether the rule is needed."},
	{acl.Mergeable, SeverityNote, "One rule can replace several."},
	{PermitAll, SeverityNote, "The rule permits every packet that reaches it."},
	{Expired, SeverityNote, "The rule's time range has ended."},
	{Inactive, SeverityNote, "The rule is switched off."},
	{UnusedGroup, SeverityNote, "Nothing in the configuration uses the object or group."},
	{acl.Unused, SeverityNote, "The rule had no hits in the period that the counters cover."},
}

// FindingKinds returns every kind of finding, the gravest first.
func FindingKinds() []KindOfFinding { return slices.Clone(findingKinds) }

func severityOf(kind acl.FindingKind) Severity {
	for _, k := range findingKinds {
		if k.Kind == kind {
			return k.Severity
		}
	}
	return SeverityWarning
}

func newFinding(kind acl.FindingKind, file string, line int, message string) Finding {
	return Finding{Kind: kind, Severity: severityOf(kind), By: []int{}, Message: message, File: file, Line: line}
}

// Findings returns everything that a list and its counters show, by rule.
// period is the time that the counters cover, or zero if it is not known.
func Findings(ctx context.Context, list *acl.List, period time.Duration) []Finding {
	return FindingsIn(ctx, nil, list, Period(list, period))
}

// Period says in words what a list's counters cover, given the time if it is known.
func Period(list *acl.List, period time.Duration) string {
	switch {
	case period > 0:
		return "in " + describePeriod(period)
	case list.Between:
		return "between the captures"
	}
	return "since the counters started"
}

// FindingsIn is Findings for a chain of a program (nil: a list by itself), with
// the period in words, such as "in the capture".
func FindingsIn(ctx context.Context, program *acl.Program, list *acl.List, period string) []Finding {
	analyze := acl.Analyze
	if program != nil {
		analyze = program.Analyze
	}
	found := []Finding{}
	if list.DeviceOwned() {
		return found
	}
	dead, doubted := make(map[int]bool), make(map[int]bool)
	for _, f := range analyze(ctx, list, syntax.Spell) {
		found = append(found, describeFinding(list, f))
		if f.Kind == acl.Shadowed || f.Kind == acl.Redundant || f.Kind == acl.MatchesNothing || f.Kind == acl.Contradicted {
			dead[f.Rule] = true
		}
		for _, cover := range f.By {
			doubted[cover] = doubted[cover] || f.Kind == acl.Contradicted
		}
	}
	for i := range list.Rules {
		actsAsWritten := !dead[i] && !doubted[i] && list.Omits != acl.OmitsTests
		if kind, message := hygieneNote(list, i, actsAsWritten); kind != "" {
			found = append(found, describeFinding(list, acl.Finding{Kind: kind, Rule: i, Message: message}))
			dead[i] = dead[i] || kind == Expired // which explains why it has no hits
		}
	}
	// Counters that are all zero show an idle list, and say nothing of its rules.
	if list.Counted && slices.ContainsFunc(list.Rules, func(r acl.Rule) bool { return r.Hits > 0 }) {
		for i := range list.Rules {
			if r := &list.Rules[i]; r.Hits == 0 && !r.Uncounted && r.Understood() && !r.Inactive && !r.Dynamic && !dead[i] {
				found = append(found, unused(list, i, period))
			}
		}
	}
	slices.SortStableFunc(found, func(a, b Finding) int { return cmp.Compare(a.Rule, b.Rule) })
	return Identify(list, found)
}

// Unused returns the finding that the rule at index i has been quiet for so long.
func Unused(list *acl.List, i int, quiet time.Duration) Finding {
	return unused(list, i, "in "+describePeriod(quiet))
}

func unused(list *acl.List, i int, period string) Finding {
	return describeFinding(list, acl.Finding{Kind: acl.Unused, Rule: i, Message: Subject(list, i) + " has had no hits " + period + "."})
}

func describeFinding(list *acl.List, from acl.Finding) Finding {
	f := newFinding(from.Kind, list.File, list.Line, from.Message)
	f.Rule, f.By, f.Fragments, f.Keep = from.Rule+1, Positions(from.By), from.Fragments, from.Keep
	if from.Rule >= 0 {
		f.File, f.Line = list.Rules[from.Rule].File, list.Rules[from.Rule].Line
	}
	if from.Example != nil {
		f.Example = from.Example.String()
	}
	if from.Merged != nil {
		f.Merged = from.Merged.Text
	}
	return f
}
