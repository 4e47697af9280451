package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/internal/human"
)

// The kinds of finding that auditors ask for. None is a fault in itself, so all are notes.
const (
	PermitAll   acl.FindingKind = "permit-all"
	Expired     acl.FindingKind = "expired"
	Inactive    acl.FindingKind = "inactive"
	UnusedGroup acl.FindingKind = "unused-group"
)

// clockMargin allows for a device whose time zone is not known.
const clockMargin = human.Day

// hygieneNote returns what an auditor would ask about rule i, if anything.
func hygieneNote(list *acl.List, i int, actsAsWritten bool) (kind acl.FindingKind, message string) {
	switch r := &list.Rules[i]; {
	case r.Dynamic:
	case r.Inactive:
		return Inactive, Subject(list, i) + " is switched off, and matches nothing until it is switched on."
	case !r.Expires.IsZero() && time.Since(r.Expires) > clockMargin:
		return Expired, fmt.Sprintf("%s ended on %s. It matches nothing now, if the device's clock is right.", Subject(list, i), r.Expires.Format("2 January 2006"))
	case actsAsWritten && isFilter(list) && list.ReadOnly == "" && permitsEverything(r):
		return PermitAll, Subject(list, i) + " permits every packet that reaches it."
	}
	return "", ""
}

// isFilter leaves out the lists in which "permit" only selects, as for NAT.
func isFilter(list *acl.List) bool { return list.Purpose == "" || list.Purpose == acl.ForFiltering }

func permitsEverything(r *acl.Rule) bool {
	return r.Outcome.Action == acl.Permit && r.Flow == acl.Stops && slices.ContainsFunc(r.Terms, testsNothing)
}

// testsNothing reports whether a term matches every packet of its family.
func testsNothing(t acl.Term) bool {
	everyAddress := func(a acl.Addresses) bool { return a.Mask.IsUnspecified() }
	for _, addresses := range []*[]acl.Addresses{&t.Src, &t.Dst} {
		if slices.ContainsFunc(*addresses, everyAddress) {
			*addresses = nil
		}
	}
	tests := len(t.Src) + len(t.Dst) + len(t.Proto) + len(t.TOS) + len(t.TTL) + len(t.In) + len(t.Out) + len(t.If)
	return tests == 0 && t.States == 0 && t.Fragments == acl.AlsoFragments
}

func unusedGroups(config *acl.Config) []Finding {
	var found []Finding
	for _, g := range config.UnusedGroups {
		f := newFinding(UnusedGroup, g.File, g.Line, fmt.Sprintf(`Nothing in the configuration uses "%s".`, g.Header))
		f.ID, f.Text, f.Cause = newID(string(f.Kind), g.Header), g.Header, string(f.Kind)
		found = append(found, f)
	}
	return found
}

// withGroupsNote replaces the findings about undefined groups by one note. Show
// output never defines groups, so that they are missing from it is no fault.
func withGroupsNote(list *acl.List, found []Finding) []Finding {
	var positions []int
	var names []string
	found = slices.DeleteFunc(found, func(f Finding) bool {
		if f.Kind != acl.UndefinedGroup || f.Rule == 0 {
			return false
		}
		positions, names = append(positions, f.Rule), append(names, list.Rules[f.Rule-1].Undefined...)
		return true
	})
	if positions == nil {
		return found
	}
	const mostNames = 5
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	if more := len(names) - mostNames; more > 0 {
		names = append(names[:mostNames], fmt.Sprintf("and %d more", more))
	}
	note := newFinding(acl.UndefinedGroup, list.File, list.Line, fmt.Sprintf(
		"The show output does not define the groups that list %s uses (%s), so %s could not be checked in full. Add the device's configuration.",
		list.Name, strings.Join(names, ", "), human.Count(len(positions), "rule")))
	note.Severity, note.By, note.Cause = SeverityNote, positions, "show output"
	return slices.Insert(found, 0, note)
}
