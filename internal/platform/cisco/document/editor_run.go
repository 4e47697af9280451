package document

import (
	"errors"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco/grammar"
)

// runEdit is the device's side of spellEdit. Where releases differ, or no source says
// what they do, it returns an error.
func (d *Dialect) runEdit(l *acl.List, command string) (platform.Edit, error) {
	if !canBeTyped(command) {
		return platform.Edit{}, errors.New("the rule's text cannot be typed safely")
	}
	command, deletes := strings.CutPrefix(strings.TrimSpace(command), "no ")
	seq, text, _ := cutSequence(command)
	if d.Grammar.Firewall {
		rest, ok := strings.CutPrefix(command, linePrefix(l)+" ")
		if !ok {
			return platform.Edit{}, errors.New("the command is for another list")
		}
		seq, _, text = firewallPrefix(rest)
	}
	switch {
	case deletes && seq != 0:
		at, err := numbered(l, seq)
		if err == nil && text != "" && text != l.Rules[at].Text {
			err = errors.New("another rule stands on that line")
		}
		return platform.Edit{At: at, Remove: true, ByNumber: text == ""}, err
	case !readsAsEntry(text):
		return platform.Edit{}, errors.New("a device might run the text as another command")
	case deletes:
		at, err := withText(l, text)
		return platform.Edit{At: at, Remove: true}, err
	}
	return d.runAddition(l, seq, text)
}

func numbered(l *acl.List, seq uint32) (at int, err error) {
	at = -1
	for i := range l.Rules {
		if l.Rules[i].Seq == seq && at >= 0 {
			return 0, errors.New("the input gives its number to two rules")
		} else if l.Rules[i].Seq == seq {
			at = i
		}
	}
	if at < 0 {
		return 0, errors.New("no rule has that number")
	}
	return at, nil
}

// withText finds the entry that "no TEXT" deletes. Of two copies a device may take the
// first, or both, or it may have ignored the second when it was entered.
func withText(l *acl.List, text string) (int, error) {
	at := -1
	for i := len(l.Rules) - 1; i >= 0 && at < 0; i-- {
		if l.Rules[i].Text == text {
			at = i
		}
	}
	if at < 0 {
		return 0, errors.New("no rule has that text")
	}
	for i := range l.Rules {
		if i != at && mistakable(&l.Rules[i], &l.Rules[at]) {
			return 0, errors.New("deleting it by its text could remove a similar rule instead, and the input has no sequence number for it, so add the device's show output")
		}
	}
	return at, nil
}

// mistakable reports whether a device might take one entry for the other. It rewrites
// what is typed, may disregard "log", and may look for a port inside "eq 80 443".
func mistakable(a, b *acl.Rule) bool {
	if !platform.MayBeCopies(a, b) {
		return false
	}
	x, y := a.Terms, b.Terms
	if !grammar.SameTerms(x, y) {
		if !sharePort(x, y) || (!(Entry{Text: a.Text}).HasPortList() && !(Entry{Text: b.Text}).HasPortList()) {
			return false
		}
		x, y = withoutPorts(x), withoutPorts(y)
	}
	return grammar.SameTerms(x, y) && slices.Equal(groupNames(a.Text), groupNames(b.Text))
}

func sharePort(a, b []acl.Term) bool {
	meet := func(x, y []acl.Range) bool {
		return len(x)+len(y) == 0 || slices.ContainsFunc(x, func(p acl.Range) bool {
			return slices.ContainsFunc(y, func(q acl.Range) bool { return p.Lo <= q.Hi && q.Lo <= p.Hi })
		})
	}
	return meet(a[0].SrcPort, b[0].SrcPort) && meet(a[0].DstPort, b[0].DstPort)
}

func withoutPorts(terms []acl.Term) []acl.Term {
	terms = slices.Clone(terms)
	for i := range terms {
		terms[i].SrcPort, terms[i].DstPort = nil, nil
	}
	return terms
}

func groupNames(text string) (names []string) {
	words := strings.Fields(text)
	for i, word := range words {
		if word == "object" || strings.HasSuffix(word, "group") {
			names = append(names, at(words, i+1))
		}
	}
	return names
}

// runAddition finds where a numbered entry lands.
func (d *Dialect) runAddition(l *acl.List, seq uint32, text string) (platform.Edit, error) {
	added := d.newBuilder().context(l).Read(text).Rule
	e := platform.Edit{At: len(l.Rules), Add: &acl.Rule{Text: text, Seq: seq}, ByNumber: true}
	for i := len(l.Rules) - 1; i >= 0; i-- {
		r := &l.Rules[i]
		if r.Seq == 0 || (i > 0 && l.Rules[i-1].Seq >= r.Seq) {
			return e, errors.New("the input does not give every rule a number of its own, so add the device's show output")
		}
		if r.Text == text || (added.Understood() && platform.MayBeCopies(r, &added) && grammar.SameTerms(r.Terms, added.Terms)) {
			return e, errors.New("the list already has the new rule, so a device might silently ignore it")
		}
		if r.Seq >= seq {
			e.At = i
		}
	}
	remarks, taken := l.Trailing, false
	if e.At < len(l.Rules) {
		remarks, taken = l.Rules[e.At].Remarks, l.Rules[e.At].Seq == seq
	}
	switch {
	case d.Grammar.Firewall:
	case taken && d.Editing.Replaces:
		e.Remove = true
	case taken:
		return e, errors.New("no sequence number is free at that place")
	case len(remarks) > 0 && !d.UnnumberedRemarks:
		return e, errors.New("a remark may have the sequence number that the new rule needs")
	case len(l.Trailing) > 0 && d.UnnumberedRemarks:
		return e, errors.New("the remarks at the end of the list would attach themselves to the new rule")
	}
	return e, nil
}
