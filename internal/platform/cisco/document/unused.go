package document

import (
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/sets"
)

// unusedGroups returns the groups and objects whose names stand nowhere but in their
// own definitions. It goes by words and not by meaning, so that a use by a rule that
// is not understood, or by a command that is not known, still counts. A group inside
// an unused group is not returned, because it cannot be deleted first.
func unusedGroups(lists []*acl.List, files []*scanned) []acl.Definition {
	var groups []*grammar.Group
	unused := sets.Words{}
	for _, s := range files {
		for _, g := range s.groups {
			if g.Class != grammar.Alias {
				groups, unused[g.Name] = append(groups, g), true
			}
		}
	}
	if len(groups) == 0 {
		return nil
	}
	mention := func(text string) {
		for word := range strings.FieldsSeq(text) {
			delete(unused, word)
			delete(unused, strings.Trim(word, `"',;()`))
		}
	}
	for _, l := range lists {
		for i := range l.Rules {
			mention(l.Rules[i].Text)
		}
	}
	for _, g := range groups {
		mention(strings.Join(g.Members, " "))
	}
	for _, s := range files {
		mention(strings.Join(s.translated, " "))
		for _, st := range s.statements {
			mention(st.text)
		}
	}
	var found []acl.Definition
	for _, g := range groups {
		if unused[g.Name] {
			delete(unused, g.Name) // two captures may both define it
			found = append(found, acl.Definition{Header: g.Header, File: g.File, Line: g.Line})
		}
	}
	return found
}
