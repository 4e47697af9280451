package report

import (
	"context"
	"fmt"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/internal/platform/all"
)

// Audit is the findings of every list of an input.
type Audit struct {
	ACLs     []Listing `json:"acls"`
	Findings []Finding `json:"findings" doc:"Findings that belong to no list, such as a binding to a missing one."`
	Warnings []Warning `json:"warnings"`
}

// Each yields every finding with its list, which is nil for one that has none.
func (a *Audit) Each(yield func(*Listing, *Finding) bool) {
	for i := range a.ACLs {
		for k := range a.ACLs[i].Findings {
			if !yield(&a.ACLs[i], &a.ACLs[i].Findings[k]) {
				return
			}
		}
	}
	for i := range a.Findings {
		if !yield(nil, &a.Findings[i]) {
			return
		}
	}
}

// Warning is a doubt about the input.
type Warning struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
}

// Check finds what is wrong or wasteful in a device's lists. period is the time
// that their counters cover, or zero if it is not known.
func Check(ctx context.Context, config *acl.Config, period time.Duration) *Audit {
	audit := &Audit{ACLs: []Listing{}, Findings: ConfigFindings(config), Warnings: Warnings(config)}
	programs := map[*acl.List]*acl.Program{}
	for _, rs := range config.Rulesets {
		if chains := ChainsAmong(rs, config.Lists); len(chains) > 0 {
			program := acl.Link(rs)
			for _, list := range chains {
				programs[list] = program
			}
		}
	}
	for _, list := range config.Lists {
		listing := Describe(list)
		listing.Device = config.Hostname
		listing.Findings = InConfig(config, list, FindingsIn(ctx, programs[list], list, Period(list, period)))
		audit.ACLs = append(audit.ACLs, listing)
	}
	return audit
}

// ChainsAmong returns those of lists that are chains of a ruleset.
func ChainsAmong(rs *acl.Ruleset, lists []*acl.List) []*acl.List {
	byName := chainsByName(rs)
	return slices.DeleteFunc(slices.Clone(lists), func(l *acl.List) bool { return byName[l.Name] != l })
}

// Warnings returns the doubts that reading a configuration left.
func Warnings(config *acl.Config) []Warning {
	out := make([]Warning, len(config.Warnings))
	for i, w := range config.Warnings {
		out[i] = Warning{File: w.File, Line: w.Line, Message: w.Message}
	}
	return out
}

// ConfigFindings returns the references to lists that a whole configuration
// does not define, and the groups that it does not use.
func ConfigFindings(config *acl.Config) []Finding {
	resolved := make(map[acl.Binding]bool)
	for _, list := range config.Lists {
		for _, b := range config.BindingsOf(list) {
			resolved[b] = true
		}
	}
	found := []Finding{}
	for _, b := range config.Bindings {
		if config.Whole && !resolved[b] {
			f := newFinding(acl.MissingList, b.File, b.Line, missingMessage(config.Platform, b))
			f.ID, f.Cause = newID(string(f.Kind), b.List, b.Family.String(), b.Where, b.Direction), b.List
			found = append(found, f)
		}
	}
	if config.Whole {
		found = append(found, unusedGroups(config)...)
	}
	return found
}

func missingMessage(platform acl.Platform, b acl.Binding) string {
	user := b.Where
	if user == "" {
		user = "The configuration"
	}
	message := fmt.Sprintf("%s uses list %s, which is not defined", user, NameList(b.List, b.Family))
	if b.Use == acl.UseFilter && all.Of(platform).MissingFilterPermits {
		message += ", so every packet is permitted"
	}
	return message + "."
}

// InConfig adjusts a list's findings to what the rest of the input shows.
func InConfig(config *acl.Config, list *acl.List, found []Finding) []Finding {
	switch {
	case config.Whole:
		found = inWholeConfig(config, list, found)
	case list.Shown:
		found = withGroupsNote(list, found)
	}
	return Identify(list, found)
}

func inWholeConfig(config *acl.Config, list *acl.List, found []Finding) []Finding {
	for i := range found {
		if found[i].Kind == acl.UndefinedGroup { // and not just absent from the capture
			found[i].Severity = SeverityError
		}
	}
	// The system uses its own lists and built-in chains without a binding.
	exempt := list.ReadOnly != "" || list.Default != "" || list.Kind == acl.NonIP
	if exempt || len(config.BindingsOf(list)) > 0 {
		return found
	}
	return slices.Insert(found, 0, unbound(list))
}

// unbound is only a note where the configuration cannot show every use.
func unbound(list *acl.List) Finding {
	name := NameList(list.Name, list.Family)
	f := newFinding(acl.Unbound, list.File, list.Line, fmt.Sprintf("Nothing in the configuration uses list %s.", name))
	if list.HiddenUse != "" {
		f.Severity = SeverityNote
		f.Message = fmt.Sprintf("No line of the configuration names list %s, but it may still be in use. Check %s.", name, list.HiddenUse)
	}
	return f
}
