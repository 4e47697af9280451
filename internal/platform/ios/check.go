package ios

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco"
)

// IOS cuts longer text short without a word.
const (
	maxCommand = 253
	maxRemark  = 100
)

var (
	plainEntry    = regexp.MustCompile(`(?i)^(p|pe|per|perm|permi|permit|den|deny) `)
	safeInterface = regexp.MustCompile(`^[A-Za-z][\w./:-]{0,63}$`)
)

// checkChange refuses what copy and rebind cannot do safely. The old list is
// checked as well as the new one, because an undo has to send it.
func checkChange(c platform.Change) error {
	switch l := c.From; {
	case l.Kind == acl.Standard:
		return platform.NotPushable("%s is a standard list, which IOS hashes and reorders by itself", l.Name)
	case l.Kind != acl.Extended || l.Family == acl.AnyFamily:
		return platform.NotPushable("%s is a %s list, and only extended IPv4 and IPv6 lists are pushed", l.Name, l.Kind)
	case l.ReadOnly != "":
		return platform.NotPushable("%s is managed by something else (%s)", l.Name, l.ReadOnly)
	case !cisco.SafeName.MatchString(l.Name) || isTemporary(l.Name):
		return platform.NotPushable("the name %q cannot be sent safely", l.Name)
	case len(c.To.Rules) == 0:
		return platform.NotPushable("the new list has no rules, and on IOS an empty list permits everything")
	case !slices.Equal(c.From.Options, c.To.Options):
		return platform.NotPushable("the change alters the list's options: do that on the device")
	}
	for _, err := range []error{
		checkBindings(c), checkGroups(c),
		checkText(c.To, "new", c.From), checkText(c.From, "running", c.From), checkDuplicates(c), checkInPlace(c),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

func checkBindings(c platform.Change) error {
	for _, b := range c.Bindings {
		switch {
		case b.List != c.From.Name, b.Family != c.From.Family && b.Family != acl.AnyFamily:
			return platform.NotPushable("the binding at %s is for another list, %s", b.Where, b.List)
		case b.Use != acl.UseFilter:
			return platform.NotPushable("%s is used by %s (%s), and only interface filters can be rebound without a gap", b.List, b.Where, b.Use)
		case !safeInterface.MatchString(b.Where), b.Direction != "in" && b.Direction != "out":
			return platform.NotPushable("the filter at %q is not of a form that aclopt can rebind", strings.TrimSpace(b.Where+" "+b.Direction))
		}
	}
	return nil
}

func checkGroups(c platform.Change) error {
	for _, g := range c.To.Groups {
		if !hasGroup(c.From, g) {
			return platform.NotPushable("the change adds or alters the group %s, which other lists may share: do that on the device", g.Name)
		}
	}
	return nil
}

// checkText checks that the device would store l as it is sent. What it already
// holds in running is known to fit.
func checkText(l *acl.List, which string, running *acl.List) error {
	for i := range l.Rules {
		if why := ruleProblem(&l.Rules[i], running); why != "" {
			return platform.NotPushable("rule #%d of the %s list %s", i+1, which, why)
		}
	}
	if why := remarksProblem(l.Trailing, running); why != "" {
		return platform.NotPushable("the end of the %s list %s", which, why)
	}
	for _, option := range l.Options {
		if why := unsendable(option); why != "" {
			return platform.NotPushable("an option of the %s list %s", which, why)
		}
	}
	return nil
}

func ruleProblem(r *acl.Rule, running *acl.List) string {
	switch {
	case !r.Understood():
		return "is not understood: " + r.Problem
	case len(r.Undefined) > 0:
		return "uses the undefined group " + r.Undefined[0]
	case r.Flow != acl.Stops || !plainEntry.MatchString(r.Text):
		return "is not a plain permit or deny"
	}
	if why := unsendable(r.Text); why != "" {
		return why
	}
	return remarksProblem(r.Remarks, running)
}

func remarksProblem(remarks []string, running *acl.List) string {
	for i, remark := range remarks {
		if why := unsendable("remark " + remark); why != "" {
			return "has a remark that " + why
		}
		why := ""
		switch {
		case len(remark) > maxRemark:
			why = fmt.Sprintf("has a remark of over %d characters, which IOS would cut short", maxRemark)
		case strings.TrimSpace(remark) == "":
			why = "has an empty remark, which IOS rejects"
		case slices.ContainsFunc(remarks[:i], func(above string) bool { return sameWords(above, remark) }):
			why = fmt.Sprintf("has the remark %q twice, which IOS rejects on one entry", remark)
		}
		if why != "" && !holdsRemarks(running, remarks) {
			return why
		}
	}
	return ""
}

func holdsRemarks(l *acl.List, remarks []string) bool {
	return slices.Equal(l.Trailing, remarks) ||
		slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return slices.Equal(r.Remarks, remarks) })
}

// unsendable says why a line cannot be typed at IOS, or returns "".
func unsendable(line string) string {
	switch {
	case strings.Contains(line, "?"):
		return `holds "?", which IOS takes as a call for help`
	case strings.ContainsFunc(line, platform.IsControl):
		return "holds a control character"
	case strings.ContainsFunc(line, func(r rune) bool { return r > '~' }):
		return "holds a character outside ASCII, which IOS may take as an editing key"
	case len(line) >= maxCommand:
		return fmt.Sprintf("is longer than the %d characters that IOS takes in a command", maxCommand)
	}
	return ""
}

// checkDuplicates refuses a new list from which IOS would silently drop an
// entry. Two spellings that the device holds side by side are distinct to it.
func checkDuplicates(c platform.Change) error {
	if c.From == c.To {
		return nil // asks only whether the list can be pushed at all, which a clean-up of it can
	}
	stored := map[string]bool{}
	for i := range c.From.Rules {
		stored[c.From.Rules[i].Text] = true
	}
	byMeaning := map[string][]int{}
	for j := range c.To.Rules {
		later := &c.To.Rules[j]
		key := meaning(later)
		for _, i := range byMeaning[key] {
			if earlier := &c.To.Rules[i]; earlier.Text == later.Text || !stored[earlier.Text] || !stored[later.Text] {
				return platform.NotPushable("rules #%d and #%d of the new list are the same entry (%s), and IOS would drop the second: remove it, as a clean-up does",
					i+1, j+1, later.Text)
			}
		}
		byMeaning[key] = append(byMeaning[key], j)
	}
	return nil
}
