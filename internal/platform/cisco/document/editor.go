package document

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco"
)

// Editing is how a platform's lists are changed in place.
type Editing struct {
	// Advice says how to enter the commands safely.
	Advice string

	NumbersChange bool // a reload renumbers the entries, so their text names them better
	ByNumberOnly  bool // an entry cannot be deleted by its text
	Replaces      bool // an entry with a number that is in use takes the other's place at once
	SequenceWord  bool // in an IPv6 list, "sequence" stands before a number
}

// Editor returns the writer of the dialect's edits. They take these forms:
//
//	ip access-list extended 101
//	 no permit tcp any any eq www       no access-list OUT extended permit tcp any any eq www
//	 no 30                              no access-list OUT line 3 extended permit udp any any
//	 19 permit tcp any any range 1 9    access-list OUT line 2 extended permit tcp any any range 1 9
//	exit
func (d *Dialect) Editor() *platform.Editor {
	e := &platform.Editor{
		Advice: d.Editing.Advice, Comment: comment, Open: d.openList, Spell: d.spellEdit, Run: d.runEdit,
		NumbersShift: d.Grammar.Firewall, RemarksGoWithEntry: d.UnnumberedRemarks,
		OtherUses:    "a VPN, NAT or a route filter",
		StaleNumbers: "Some of these commands name a rule by its number. First check that the device still shows each rule under the number given here.",
	}
	if d.Editing.NumbersChange {
		e.StaleNumbers += " A reload changes the numbers."
	}
	return e
}

// actedOn holds what a command line may take for help, a second command or a variable.
const actedOn = "?;|&<>$`"

func canBeTyped(text string) bool {
	const longest = 250
	return len(text) <= longest && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(actedOn, r) })
}

// comment leaves out what a device acts on even in a comment, and keeps the lines short.
func comment(text string) (lines []string) {
	const width = 110
	text = strings.Map(func(r rune) rune {
		switch {
		case r == ';':
			return ','
		case !canBeTyped(string(r)):
			return '_'
		}
		return r
	}, text)
	line := "!"
	for word := range strings.FieldsSeq(text) {
		if len(line)+len(word) >= width && line != "!" {
			lines, line = append(lines, line), "!  "
		}
		line += " " + word[:min(len(word), width)]
	}
	return append(lines, line)
}

// openList uses named mode for a numbered list too, since on IOS "no access-list 101"
// deletes the whole list, whatever follows.
func (d *Dialect) openList(l *acl.List) (enter, leave []string, err error) {
	header := d.header(l)
	unnumbered := func(r acl.Rule) bool { return r.Seq == 0 }
	switch {
	case !cisco.SafeName.MatchString(l.Name) || !canBeTyped(l.Name):
		return nil, nil, errors.New("its name cannot be typed safely")
	case !d.Grammar.Firewall && header != "":
		return []string{header}, []string{"exit"}, nil
	case !d.Grammar.Firewall || header != "":
		return nil, nil, errors.New("it is not written as this platform writes its lists")
	case isDigit(l.Name[0]) && slices.ContainsFunc(l.Rules, unnumbered):
		return nil, nil, errors.New(`on a router these commands would delete a whole numbered list, so add the output of "show access-list" to show that this is a firewall`)
	}
	return nil, nil, nil
}

func (d *Dialect) spellEdit(l *acl.List, e platform.Edit) []string {
	switch {
	case d.Grammar.Firewall:
		return spellFirewallEdit(l, e)
	case e.Add != nil && e.Remove && d.Editing.Replaces && l.Rules[e.At].Seq != 0:
		return []string{fmt.Sprint(" ", d.number(l, l.Rules[e.At].Seq), " ", e.Add.Text)}
	case e.Add != nil && e.Remove:
		return nil
	case e.Add != nil && e.Add.Seq != 0:
		return []string{fmt.Sprint(" ", d.number(l, e.Add.Seq), " ", e.Add.Text)}
	case e.Add != nil:
		var commands []string
		for _, seq := range numbersAt(l, e.At) {
			commands = append(commands, fmt.Sprint(" ", d.number(l, seq), " ", e.Add.Text))
		}
		return commands
	}
	r := &l.Rules[e.At]
	var commands []string
	if r.Seq != 0 {
		commands = append(commands, " no "+d.number(l, r.Seq))
	}
	if !d.Editing.ByNumberOnly {
		commands = append(commands, " no "+r.Text)
	}
	if d.Editing.NumbersChange {
		slices.Reverse(commands)
	}
	return commands
}

func (d *Dialect) number(l *acl.List, seq uint32) string {
	if d.Editing.SequenceWord && l.Family == acl.IPv6 {
		return fmt.Sprint("sequence ", seq)
	}
	return fmt.Sprint(seq)
}

// numbersAt returns the numbers next to those of the neighbours of a new entry.
func numbersAt(l *acl.List, at int) (numbers []uint32) {
	if at > 0 && l.Rules[at-1].Seq != 0 && l.Rules[at-1].Seq < math.MaxInt32 {
		numbers = append(numbers, l.Rules[at-1].Seq+1)
	}
	if at < len(l.Rules) && l.Rules[at].Seq > 1 {
		numbers = append(numbers, l.Rules[at].Seq-1)
	}
	return numbers
}

// spellFirewallEdit gives the text as well as the line. An ASA refuses a deletion whose two disagree.
func spellFirewallEdit(l *acl.List, e platform.Edit) []string {
	if e.At == len(l.Rules) || (e.Add != nil && (e.Remove || l.Rules[e.At].Seq == 0)) {
		return nil
	}
	r := &l.Rules[e.At]
	command, text := "no "+linePrefix(l), r.Text
	if e.Add != nil {
		command, text = linePrefix(l), e.Add.Text
	}
	if r.Seq != 0 {
		command += fmt.Sprint(" line ", r.Seq)
	}
	if needsKind(l, text) {
		command += " " + string(l.Kind)
	}
	return []string{command + " " + text}
}
