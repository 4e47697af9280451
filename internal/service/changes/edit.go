package changes

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/platform"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// parseEdit reads an administrator's new text for a list. An error names the line that
// is to be mended, which is not always the one at which reading went wrong.
func parseEdit(l *store.List, current *acl.List, text string) (*acl.List, error) {
	lines := strings.Split(text, "\n")
	config, err := syntax.Parse(syntax.Options{Platform: l.Platform}, syntax.Input{Data: []byte(text)})
	if err != nil {
		if at, ok := errors.AsType[*platform.Error](err); ok {
			return nil, blame(l, lines, at.Line, err.Error())
		}
		return nil, usecase.InvalidField("text", "%v", err)
	}
	for _, found := range config.Lists {
		if !lists.IsList(l, found) || found.Kind != current.Kind {
			return nil, usecase.InvalidField("text", "line %d begins the %s list %s, but the text must hold the %s list %s and no other", found.Line, found.Kind, found.Name, current.Kind, l.Name)
		}
	}
	if len(config.Lists) != 1 {
		return nil, usecase.InvalidField("text", "must hold the list %s, of the same kind, and no other", l.Name)
	}
	edited := config.Lists[0]
	for i := range edited.Rules {
		if r := &edited.Rules[i]; !r.Understood() {
			return nil, usecase.InvalidField("text", "line %d: %s", lineOfProblem(r, lines), r.Problem)
		}
	}
	if line := strayRule(edited, lines); line != 0 {
		if i := slices.IndexFunc(lines, deletesEntry.MatchString); i >= 0 {
			return nil, usecase.InvalidField("text", `line %d: this text is the list itself, not commands to run on it; to remove a rule, delete its line`, i+1)
		}
		return nil, blame(l, lines, line, fmt.Sprintf("line %d looks like a rule, but is not one of %s", line, l.Name))
	}
	for _, set := range config.Sets {
		if hasUnstoredMembers(set, edited) {
			return nil, usecase.InvalidField("text", "an edit does not change the set %s; change it on the device, and give here only a set that the rules use, without its members", set.Name)
		}
	}
	edited.ReadOnly = l.ReadOnly
	lists.ForgetNumbers(edited)
	return edited, nil
}

// hasUnstoredMembers reports whether the text of a set says more than a list keeps of
// it. A push would drop that without a word.
func hasUnstoredMembers(set acl.Group, l *acl.List) bool {
	return !slices.ContainsFunc(l.Groups, func(kept acl.Group) bool {
		return slices.Equal(slices.Sorted(slices.Values(kept.Lines)), slices.Sorted(slices.Values(set.Lines)))
	})
}

// blame returns the error for a fault that showed at a line. A mistyped line above it may
// have ended the list, and is then the one to mend.
func blame(l *store.List, lines []string, line int, fault string) error {
	if line > 1 && line <= len(lines) {
		if above, err := lists.ParseStored(l, strings.Join(lines[:line-1], "\n")+"\n"); err == nil {
			if unread := unreadLines(above, lines[:line-1], false); len(unread) > 0 {
				return usecase.InvalidField("text", "line %d: %.60q is not an entry or a remark, so it ends the list, and the entries below it would be lost", unread[0], strings.TrimSpace(lines[unread[0]-1]))
			}
		}
	}
	return usecase.InvalidField("text", "%s", fault)
}

// lineOfProblem returns the line of a rule, or that of the group's member which is at fault.
func lineOfProblem(r *acl.Rule, lines []string) int {
	if m := faultInGroup.FindStringSubmatch(r.Problem); m != nil {
		header := slices.IndexFunc(lines, func(line string) bool { return slices.Contains(strings.Fields(line), m[1]) })
		for i := header + 1; i < len(lines); i++ {
			if slices.Contains(strings.Fields(lines[i]), m[2]) {
				return i + 1
			}
		}
	}
	return r.Line
}

// strayRule returns the first line that has an action and yet is no rule of list,
// or 0. A reader of whole configurations passes over "acess-list 101 deny ...".
func strayRule(list *acl.List, lines []string) int {
	rules := ruleLines(list)
	for i, line := range lines {
		if !rules[i+1] && hasAction.MatchString(line) && !isProse.MatchString(line) {
			return i + 1
		}
	}
	return 0
}

// unreadLines returns the lines below the start of a router's list that are no part of it.
func unreadLines(list *acl.List, lines []string, mayEnd bool) (unread []int) {
	if list.Kind == acl.Chain {
		return nil
	}
	rules, written := ruleLines(list), map[string]bool{}
	plain := func(line string) string { return strings.Join(strings.Fields(line), " ") }
	for line := range strings.Lines(syntax.Format(list)) {
		written[plain(line)] = true
	}
	written[""], written["exit"], written["end"] = true, mayEnd, mayEnd
	for i := list.Line; i < len(lines); i++ {
		if !rules[i+1] && !written[plain(lines[i])] && !isProse.MatchString(lines[i]) {
			unread = append(unread, i+1)
		}
	}
	return unread
}

func ruleLines(list *acl.List) map[int]bool {
	rules := make(map[int]bool, len(list.Rules))
	for i := range list.Rules {
		rules[list.Rules[i].Line] = true
	}
	return rules
}

// withLines rewords a driver's refusal of an edit. The driver counts rules in the order
// that they would run in, and the person looks at the lines of their text.
func withLines(reason string, p planned) string {
	return ruleOfNewList.ReplaceAllStringFunc(reason, func(phrase string) string {
		var lines []string
		for _, digits := range number.FindAllString(phrase, -1) {
			position, _ := strconv.Atoi(digits)
			lines = append(lines, "line "+strconv.Itoa(p.plan.Primary.Rules[p.plan.Order[position-1]].Line))
		}
		return strings.Join(lines, " and ")
	})
}

var (
	hasAction     = regexp.MustCompile(`\s(permit|deny)\s`)
	isProse       = regexp.MustCompile(`^\s*[!#]|\b(remark|description)\s`)
	deletesEntry  = regexp.MustCompile(`^\s*no\s+(\d|sequence|permit|deny)`)
	faultInGroup  = regexp.MustCompile(`^in group (\S+), .*?"([^" ]+)"`)
	ruleOfNewList = regexp.MustCompile(`^rules? #\d+( and #\d+)? of the new list`)
	number        = regexp.MustCompile(`\d+`)
)
