package report

import (
	"encoding/json"
	"strconv"
	"strings"
	"unicode/utf8"

	"aclopt/acl"
	"aclopt/internal/human"
)

// A rule has two numbers. Its position counts rules from 1, and is always written
// "#6". Its Seq is what the device calls it, and is the only one that is written
// bare, because "no 6" on a router would delete another rule.

// Seq is the number or name by which a device knows a rule. It is empty, and null
// in JSON, if the input did not show one.
type Seq string

func seqOf(r *acl.Rule) Seq { return Seq(r.Number()) }

// MarshalJSON writes a number, a name or null.
func (s Seq) MarshalJSON() ([]byte, error) {
	if s == "" {
		return []byte("null"), nil
	}
	if n, err := strconv.ParseUint(string(s), 10, 32); err == nil && strconv.FormatUint(n, 10) == string(s) {
		return []byte(s), nil
	}
	return json.Marshal(string(s))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (s *Seq) UnmarshalJSON(data []byte) error {
	if data[0] >= '0' && data[0] <= '9' {
		*s = Seq(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(s))
}

// Cite names the rule that has this number and text, as acl.List.Cite does.
func (s Seq) Cite(text string) string { return s.CiteWhole(human.Shorten(text)) }

// CiteWhole never shortens the text. It is for a diff, in which any word may be the one that changed.
func (s Seq) CiteWhole(text string) string {
	if s == "" {
		return `rule "` + text + `"`
	}
	return "rule " + string(s) + ` "` + text + `"`
}

// Brief returns the message for a place where the rule stands just above it, so
// that what covers the rule comes first.
func (f Finding) Brief() string {
	if rest, ok := strings.CutPrefix(f.Message, "R"+f.Seq.Cite(f.Text)[1:]+" "); ok {
		return "It " + rest
	}
	return f.Message
}

// SeqWidth returns how many characters a column of the rules' numbers needs. It is 0
// if there are none, or they only repeat the positions.
func SeqWidth(rules []Rule) int {
	width, needed := 0, false
	for _, r := range rules {
		width = max(width, utf8.RuneCountInString(string(r.Seq)))
		needed = needed || (r.Seq != "" && string(r.Seq) != strconv.Itoa(r.Position))
	}
	if !needed {
		return 0
	}
	return width
}

// NameList marks the name of an IPv6 list, because an IPv4 list may have the same
// name and the same numbers.
func NameList(name string, family acl.Family) string {
	if family == acl.IPv6 {
		return name + " (IPv6)"
	}
	return name
}

// Families holds the families by the names that reports and options give them.
var Families = map[string]acl.Family{"": acl.AnyFamily, acl.IPv4.String(): acl.IPv4, acl.IPv6.String(): acl.IPv6}

// Label is NameList for a family as reports spell it.
func Label(name, family string) string { return NameList(name, Families[family]) }

// Label is NameList for the list that l describes.
func (l *Listing) Label() string { return Label(l.Name, l.Family) }

// Subject is list.Cite for the start of a sentence.
func Subject(list *acl.List, i int) string { return "R" + list.Cite(i)[1:] }

// NameRules cites the first of the rules at some positions, and counts the rest.
func NameRules(list *acl.List, positions []int) string {
	first := list.Cite(positions[0] - 1)
	switch len(positions) {
	case 1:
		return first
	case 2:
		return first + " and " + list.Cite(positions[1]-1)
	}
	return first + " and " + human.Count(len(positions)-1, "other rule")
}
