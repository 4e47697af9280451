package junos

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/internal/capture"
)

// writeConfig writes the commands that turn the filters of c.Tables, which the device
// runs, into c.Lists. A commit makes them all at once. Where deleting and moving terms
// is not enough, it writes the filters whole.
func writeConfig(w io.Writer, c *acl.Config) error {
	var commands []string
	var result printer
	for _, l := range c.Lists {
		running := runningForm(c, l)
		own, ok := rearrange(running, l)
		switch {
		case !ok:
			return writeWhole(w, c)
		case own != nil && l.Incomplete != "":
			return errIncomplete(l)
		case endsInNextTerm(l.Rules) && !endsInNextTerm(running.Rules):
			return fmt.Errorf("filter %s: %w; pin its last term", l.Name, errEndsInNextTerm)
		}
		commands = append(commands, own...)
		result.list(l, "")
	}
	advice := editor.Advice
	if commands == nil {
		advice = "No term needs to move, so there is nothing to enter."
	}
	lines := slices.Concat(comment(advice), commands, capture.AsResult(slices.Collect(strings.Lines(result.String()))))
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}

func errIncomplete(l *acl.List) error {
	return fmt.Errorf("no commands are written for filter %s, since %s", l.Name, l.Incomplete)
}

func runningForm(c *acl.Config, l *acl.List) *acl.List {
	for _, table := range c.Tables {
		if at := slices.IndexFunc(table.Chains, func(r *acl.List) bool { return r.Header == l.Header }); at >= 0 {
			return table.Chains[at]
		}
	}
	return nil
}

// rearrange returns the fewest "delete" and "insert" commands that turn one filter into
// another, if any can. Each term that moves is put after the one that is to precede it.
func rearrange(running, wanted *acl.List) (commands []string, ok bool) {
	sameGroup := func(a, b acl.Group) bool { return slices.Equal(a.Lines, b.Lines) }
	if running == nil || !slices.Equal(running.Settings, wanted.Settings) || !slices.EqualFunc(running.Groups, wanted.Groups, sameGroup) {
		return nil, false
	}
	places := make(map[string]int, len(running.Rules))
	for i := range running.Rules {
		places[running.Rules[i].Text] = i
	}
	order, kept := make([]int, len(wanted.Rules)), make([]bool, len(running.Rules))
	for i := range wanted.Rules {
		if order[i], ok = places[wanted.Rules[i].Text]; !ok {
			return nil, false
		}
		kept[order[i]] = true
	}
	canBeNamed := func(i int) bool { return checkEditable(&running.Rules[i]) == nil }
	for i := range running.Rules {
		if !kept[i] && !canBeNamed(i) {
			return nil, false
		} else if !kept[i] {
			commands = append(commands, "delete "+termPath(running, &running.Rules[i]))
		}
	}
	for i, moves := range listops.Moved(order) {
		if !moves {
			continue
		}
		where, other := "before", slices.Index(kept, true)
		if i > 0 {
			where, other = "after", order[i-1]
		}
		if !canBeNamed(order[i]) || !canBeNamed(other) {
			return nil, false
		}
		commands = append(commands, fmt.Sprintf("insert %s %s term %s", termPath(running, &running.Rules[order[i]]), where, quote(running.Rules[other].Label)))
	}
	return commands, true
}

func writeWhole(w io.Writer, c *acl.Config) error {
	var p printer
	p.line(`## In "configure exclusive", paste this after "load replace terminal".`)
	p.line("## It replaces each filter whole, so a term that was not read is lost. A pull leaves out inactive terms.")
	p.line("## " + commitAdvice)
	for _, l := range c.Lists {
		if l.Incomplete != "" {
			return errIncomplete(l)
		}
		p.list(l, replaceTag+" ")
	}
	_, err := io.WriteString(w, p.String())
	return err
}
