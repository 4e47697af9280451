package ios

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
)

const (
	enterConfig  = "configure terminal"
	leaveConfig  = "end"
	leaveSubmode = " exit"
	confirm      = "configure confirm"
	saveConfig   = "write memory"
)

// pusher changes a list by copy and rebind, or in place.
type pusher struct{}

func (pusher) Prepare(c platform.Change) (platform.Script, error) {
	if err := checkChange(c); err != nil {
		return platform.Script{}, err
	}
	if c.InPlace != nil {
		return inPlaceScript(c), nil
	}
	return platform.Script{Commands: commandsFor(c, c.To), Rollback: commandsFor(c, withoutDuplicates(c.From)), Notes: notesFor(c)}, nil
}

// commandsFor returns the commands that put goal in place, if nothing goes wrong.
func commandsFor(c platform.Change, goal *acl.List) []string {
	name, temporary := c.From.Name, temporaryName(c.ID)
	bindings := platform.References(c.Bindings, c.From)
	return underTimer(c,
		batch(defineList(temporary, goal)),
		batch(bindList(temporary, goal.Family, bindings)),
		batch(deleteList(name, goal.Family), defineList(name, goal)),
		batch(bindList(name, goal.Family, bindings)),
		batch(deleteList(temporary, goal.Family)),
	)
}

// underTimer puts before and after some work the commands that every push has.
func underTimer(c platform.Change, work ...[]string) []string {
	commands := slices.Concat([]string{armCommand(c), leaveConfig}, slices.Concat(work...), []string{confirm})
	if c.Save {
		commands = append(commands, saveConfig)
	}
	return commands
}

// withoutDuplicates returns what is left of a running list when it is typed in
// again. Old lists may hold an entry twice, or a remark twice on one entry, which the
// command line may not allow. An undo must not depend on that.
func withoutDuplicates(l *acl.List) *acl.List {
	out := *l
	out.Rules = nil
	seen := map[string]bool{}
	var carried []string
	carry := func(remarks []string) []string {
		all := slices.DeleteFunc(carried, func(r string) bool { return slices.Contains(remarks, r) })
		for _, remark := range remarks {
			if !slices.ContainsFunc(all, func(above string) bool { return sameWords(above, remark) }) {
				all = append(all, remark)
			}
		}
		return all
	}
	for _, r := range l.Rules {
		if carried = carry(r.Remarks); !seen[r.Text] {
			seen[r.Text] = true
			r.Remarks, carried = carried, nil
			out.Rules = append(out.Rules, r)
		}
	}
	out.Trailing = carry(l.Trailing)
	return &out
}

// batch wraps commands in one visit to configuration mode.
func batch(parts ...[]string) []string {
	commands := slices.Concat(parts...)
	if len(commands) == 0 {
		return nil
	}
	return slices.Concat([]string{enterConfig}, commands, []string{leaveConfig})
}

// listHeader uses named mode for numbered lists too.
func listHeader(name string, family acl.Family) string {
	if family == acl.IPv6 {
		return "ipv6 access-list " + name
	}
	return "ip access-list extended " + name
}

func deleteList(name string, family acl.Family) []string {
	return []string{"no " + listHeader(name, family)}
}

// defineList gives no sequence numbers, so none can be reused or run out.
func defineList(name string, l *acl.List) []string {
	commands := []string{listHeader(name, l.Family)}
	for _, option := range l.Options {
		commands = append(commands, " "+option)
	}
	for i := range l.Rules {
		commands = append(commands, remarkCommands(l.Rules[i].Remarks)...)
		commands = append(commands, " "+l.Rules[i].Text)
	}
	return append(commands, remarkCommands(l.Trailing)...)
}

func remarkCommand(text string) string {
	return strings.TrimRight(" remark "+strings.Trim(text, " "), " ")
}

func remarkCommands(texts []string) (commands []string) {
	for _, text := range texts {
		commands = append(commands, remarkCommand(text))
	}
	return commands
}

// bindList replaces each filter with one command. A "no" first would leave a gap.
// Leaving each interface lets the prompt show that the next one was entered.
func bindList(name string, family acl.Family, bindings []acl.Binding) []string {
	verb := "ip access-group"
	if family == acl.IPv6 {
		verb = "ipv6 traffic-filter"
	}
	var commands []string
	for _, b := range bindings {
		commands = append(commands, "interface "+b.Where, fmt.Sprintf(" %s %s %s", verb, name, b.Direction), leaveSubmode)
	}
	return commands
}

func notesFor(c platform.Change) []string {
	notes := []string{fmt.Sprintf("The device reverts by itself unless the push is confirmed within %d minutes. "+
		"That also undoes anybody else's edits of those minutes.", timerMinutes(c))}
	begins, halfWay, method := "the first interface is rebound", "a whole list stays in force, perhaps under the name "+temporaryName(c.ID), copyNotes
	if c.InPlace != nil {
		begins, halfWay, method = "the first entry is added or deleted", "the list stays partly edited", inPlaceNotes
	}
	if c.AllowNoTimer {
		notes = append(notes, "If the device has no configuration archive, the push goes on without that timer and leaves out the confirmation. "+
			"If aclopt then loses the device half-way, "+halfWay+".")
	} else {
		notes = append(notes, `The timer needs "archive" with a "path" on the device. Without it the push stops before any change.`)
	}
	if c.Edit {
		notes = append(notes, "The policy changes as soon as "+begins+". If the new list shuts aclopt out, the timer undoes it. "+
			"Without a timer, somebody may have to undo it at the console.")
	}
	if notes = append(notes, method(c)...); c.Save {
		return append(notes, "Saving also keeps anybody else's unsaved edits.")
	}
	return append(notes, "The change is not saved: a reload brings the old list back.")
}

func copyNotes(c platform.Change) (notes []string) {
	if len(c.Bindings) == 0 {
		notes = append(notes, "Nothing in the configuration uses this list, so it is rebuilt without a temporary list in its place. "+
			"Do not push it if a RADIUS or TACACS+ server applies it by name.")
	}
	if len(defineList("", withoutDuplicates(c.From))) < len(defineList("", c.From)) {
		notes = append(notes, "The running list repeats an entry, or a remark on one entry. IOS may refuse such repeats, so an undo leaves them out.")
	}
	return append(notes, "The list's counters start again from zero, and its entries are renumbered from 10.")
}
