package platform

import (
	"errors"
	"slices"
	"strings"

	"aclopt/acl"
)

// Editor writes commands that change single rules of a list in place, and says what a
// device does with them. Package fix uses a command only if Run finds that it makes
// exactly the edit that was meant, so every trap of a platform belongs in Run.
type Editor struct {
	// Advice says in sentences how to enter the commands safely.
	Advice string

	// OtherUses names what may use a list for something other than filtering, where
	// deleting a rule could matter. It is empty if nothing on the platform does.
	OtherUses string

	// StaleNumbers is said of each list that has an edit ByNumber.
	StaleNumbers string

	// Comment returns text as lines on which the device does not act.
	Comment func(text string) []string

	// Open returns the commands before and after the edits of a list, or why it cannot be edited.
	Open func(*acl.List) (enter, leave []string, err error)

	// Spell returns commands that may make an edit, the best first.
	Spell func(*acl.List, Edit) []string

	// Run returns what a command does to a list. If that is nothing, or is in doubt,
	// the error is a clause that says why.
	Run func(l *acl.List, command string) (Edit, error)

	NumbersShift       bool // a rule's number is its line, so an edit changes those below
	RemarksGoWithEntry bool // deleting a rule deletes the remarks above it
}

// Edit is a change at one place in a list. With both Remove and Add, it replaces a rule.
type Edit struct {
	At     int // the index of the rule to remove, or that the new rule will have
	Remove bool
	Add    *acl.Rule // of which only the Text and Seq count; Spell chooses a Seq that is 0

	// Needs, if set, is a rule that an earlier command added, without which this edit
	// would change the policy.
	Needs *acl.Rule

	// ByNumber is set by Run if the command would hit another rule once the numbers had changed.
	ByNumber bool
}

// MayBeCopies is a quick test that two rules fail only if no device takes them for one.
func MayBeCopies(a, b *acl.Rule) bool {
	if len(a.Terms) == 0 || len(b.Terms) == 0 {
		return a.Text == b.Text
	}
	x, y := &a.Terms[0], &b.Terms[0]
	return slices.Equal(x.Src, y.Src) && slices.Equal(x.Dst, y.Dst) && a.Outcome.Action == b.Outcome.Action
}

// ReadRule returns the meaning that the text of a new rule would have in l.
func (s *Syntax) ReadRule(l *acl.List, text string) (*acl.Rule, error) {
	alone := *l
	alone.Rules, alone.Trailing = []acl.Rule{{Text: text}}, nil
	if !slices.ContainsFunc(l.Groups, func(g acl.Group) bool { return strings.Contains(text, g.Name) }) {
		alone.Groups = nil
	}
	c, err := s.Parse(Input{Data: []byte(s.WriteList(&alone))})
	if err == nil {
		for _, read := range c.Lists {
			if len(read.Rules) == 1 && read.Rules[0].Understood() {
				read.Rules[0].Line = 0
				return &read.Rules[0], nil
			}
		}
	}
	return nil, errors.New("the new rule does not read back")
}
