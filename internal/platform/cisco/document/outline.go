package document

import (
	"strings"

	"aclopt/internal/platform/internal/sets"
)

// statement is a line of configuration outside any list or group. It may hold a
// secret, so it never leaves this package.
type statement struct {
	text    string
	section string // the command that it stands under, if any
	nested  bool   // it is in a part of that section
	line    int
}

// outline tracks which command the scanner is under.
type outline struct {
	section       string
	sectionIndent int
	sectionBody   bool // the section has indented lines, so an unindented one ends it
	subsection    int  // 1 + the indent of a "service instance" in an interface, or 0
}

// maxSection is as much of a command as is needed to name its section.
const maxSection = 256

// sectionStarts open a section even where indentation is lost.
var sectionStarts = sets.WordsIn(`interface int line route-map class-map policy-map router template control-plane management
	group-policy tunnel-group parameter-map vdc`)

func startsSection(words []string) bool {
	second := at(words, 1)
	switch {
	case words[0] == "crypto" && strings.HasSuffix(second, "map") && len(words) > 3,
		words[0] == "vlan" && second == "access-map", words[0] == "system" && second == "control-plane":
		return true
	}
	return sectionStarts[words[0]] || abbreviates(words[0], "interface", 3) || strings.HasSuffix(second, "prefix-list")
}

func (o *outline) leaveSection() { *o = outline{} }

func (s *scanner) statement(text string) {
	if s.dialect.Caveat != nil {
		if caveat := s.dialect.Caveat(text); caveat != "" {
			s.warn("%s", caveat)
		}
	}
	words := lowerWords(text)
	deeper := s.section != "" && s.line.Indent > s.sectionIndent
	if deeper && !commands[firstWord(s.section)] && (startsSection(words) || words[0] == "hostname") {
		s.leaveSection() // it was only a title above an indented paste
		deeper = false
	}
	switch words[0] {
	case "description", "banner":
		return
	case "exit", "end":
		if !deeper {
			s.leaveSection()
		}
		if words[0] == "end" && len(words) == 1 && s.typed != s.line.Number {
			s.endConfiguration()
		}
		return
	case "hostname", "switchname":
		if len(words) == 2 && !deeper && !s.otherOutput {
			if s.sawHostname && words[0] == "hostname" && s.typed != s.line.Number {
				s.forgetLists()
			}
			s.hostname, s.sawHostname = strings.Trim(strings.Fields(text)[1], `"`), true
		}
	case "interface":
		s.sawInterface = true
	}
	if !deeper && (s.sectionBody || startsSection(words) || !startsSection(append(lowerWords(s.section), ""))) {
		s.leaveSection()
	}
	if s.sectionBody && s.line.Indent < s.subsection {
		s.subsection = 0
	}
	if !s.otherOutput {
		s.statements = append(s.statements, statement{text: text, section: s.section, nested: s.subsection > 0, line: s.line.Number})
	}
	switch {
	case s.section == "":
		s.section, s.sectionIndent = text[:min(len(text), maxSection)], s.line.Indent
	case words[0] == "service" && at(words, 1) == "instance":
		s.subsection = s.line.Indent + 1
	}
	s.sectionBody = s.sectionBody || deeper
}
