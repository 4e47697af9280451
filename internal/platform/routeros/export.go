package routeros

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
)

var (
	// holdsScript finds the commands whose strings may run over several lines. Elsewhere
	// an open quote is a slip, and must not swallow the rest of the file.
	holdsScript = regexp.MustCompile(`^:|\b(?:source|script|on-[a-z]+|note|contents)=\\?\s*["{]|\bdo=\{`)

	// menuBlock finds a brace that only groups commands, as in "/ip firewall filter {".
	menuBlock = regexp.MustCompile(`^(/[a-z0-9/ -]*)?\{`)

	startsCommand = regexp.MustCompile(`^(?:[/:#\[{}]|(?:add|set|remove) )`)
)

// wholeCommand returns the command that starts at l, with all of its further lines.
// An export wraps with a backslash, even inside a word, and indents what follows.
func (s *scanner) wholeCommand(l line) (text string, closed bool) {
	var b strings.Builder
	var n nesting
	for isScript := false; ; s.next++ {
		for i := range len(l.Text) {
			n.step(l.Text[i])
		}
		piece, continues := l.Text, n.escaped
		if continues {
			piece, n.escaped = piece[:len(piece)-1], false
		}
		b.WriteString(piece)
		if s.next == len(s.lines) {
			return b.String(), !continues && !n.quoted && n.braces == 0
		}
		isOpen, next := n.quoted || n.braces > 0, s.lines[s.next]
		isScript = isScript || (isOpen && !continues && holdsScript.MatchString(b.String()))
		switch {
		case continues:
			next.Text = strings.TrimPrefix(next.Text, `\...`) // the console's prompt for a further line
		case isScript && isOpen:
			b.WriteByte(' ')
			if !n.quoted && next.Text[0] == '#' {
				next.Text = ""
			}
		case l.runsOn(next) && !startsCommand.MatchString(next.Text) && !startsPrintOutput(next, b.String()):
			if l.endsInSpace() || next.Indent > 0 {
				b.WriteByte(' ')
			}
		default:
			return b.String(), !isOpen
		}
		l = next
	}
}

// startsPrintOutput reports whether a line is what a command printed, and not its end.
func startsPrintOutput(l line, command string) bool {
	return printHeader.MatchString(l.Text) || (startsPrint(l) && !strings.Contains(command, "add "))
}

func (s *scanner) readCommands(l line) error {
	if m := menuBlock.FindStringSubmatch(l.Text); m != nil {
		l.Text = m[1] + ";" + l.Text[len(m[0]):]
	}
	text, closed := s.wholeCommand(l)
	if !closed && s.next == len(s.lines) && holdsScript.MatchString(text) {
		return s.errorAt(l, "a quote or a brace of this command is never closed, so the input may be cut short")
	}
	for _, words := range splitCommands(text) {
		if len(words) == 0 {
			continue
		}
		if err := s.run(words, l, closed); err != nil {
			return err
		}
	}
	return nil
}

// run does what one command would to the tables and the lists.
func (s *scanner) run(words []string, at line, closed bool) error {
	previous := s.latest
	s.latest = nil
	if words[0][0] == ':' {
		s.passOverScript(words, at)
		return nil
	}
	menu, verb, args := resolve(s.menu, words)
	t, isTable := tableAt(menu)
	switch {
	case verb == "" && s.isMenu(words[0], menu):
		s.menu, s.remarks = menu, nil
		return nil
	case verb == "print":
		s.asked = newPrintCommand(menu, args)
	case verb == "export":
		s.endExport()
	case verb == "add" && (isTable || menu == ""):
		if !closed {
			return s.errorAt(at, "this rule is cut short, or one of its quotes is never closed")
		}
		return s.addRule(menu, t, args, at)
	case verb == "", verb == "other":
		s.passOverText(words, previous, at)
	case isTable:
		s.editTable(menu, verb, args, at)
	case menu == identity && verb == "set":
		s.hostname = strings.Clone(newEntry(args).get("name"))
	default:
		s.addMember(menu, verb, args)
	}
	s.remarks = nil
	return nil
}

// isMenu tells a change of menu from a line of other text.
func (s *scanner) isMenu(firstWord, menu string) bool {
	isPath := firstWord[0] == '/' || strings.HasPrefix(firstWord, "..") || firstWord == "ip" || firstWord == "ipv6" || strings.HasPrefix(firstWord, "ip/")
	_, isTable := tableAt(menu)
	return isPath || isTable || s.menu == firewallMenu(acl.IPv4) || s.menu == firewallMenu(acl.IPv6)
}

func (s *scanner) addRule(menu string, t table, args []string, at line) error {
	e := newEntry(args)
	if menu == "" && e.chain() == "" {
		return nil // an excerpt of some other menu
	}
	sec := s.exports[menu]
	if sec == nil {
		sec = &section{table: t, file: s.file, line: at.Number}
		if s.exports[menu] = sec; menu != "" {
			s.sections = append(s.sections, sec)
		}
	}
	e.remarks, s.remarks, s.latest = s.remarks, nil, e
	if err := s.keep(sec, e, at); err != nil {
		return err
	}
	if before, isPlaced := e.lookup("place-before"); isPlaced {
		sec.incomplete, sec.omits = fmt.Sprintf("line %d places a rule among those that the router already has", at.Number), acl.OmitsTests
		last := len(sec.entries) - 1
		if place, err := strconv.Atoi(before); err == nil && e.odd == "" && 0 <= place && place <= last {
			e.unset("place-before")
			sec.entries = slices.Insert(sec.entries[:last], place, e)
		}
	}
	return nil
}

var everyRule = regexp.MustCompile(`^\[ ?(?:/\S+ (?:\S+ \S+ )?)?find(?: where)?(?: dynamic=no| !dynamic)? ?\]$`)

// editTable follows a script that empties a table before it fills it. Any other edit
// names rules by what the router holds, which the input does not show.
func (s *scanner) editTable(menu, verb string, args []string, at line) {
	switch sec := s.exports[menu]; {
	case sec == nil, verb == "comment", verb == "reset-counters":
	case verb == "remove" && everyRule.MatchString(strings.Join(args, " ")):
		sec.entries = nil
	default:
		s.warn(at.Number, fmt.Sprintf("the %s command is not followed; run the script, and give the output of /export", verb))
		sec.incomplete, sec.omits = fmt.Sprintf("the %s command at line %d is not followed", verb, at.Number), acl.OmitsTests
	}
}

func (s *scanner) passOverScript(words []string, at line) {
	s.remarks = nil
	text := strings.Join(words, " ")
	_, inTable := tableAt(s.menu)
	namesTable := strings.Contains(text, "filter") || strings.Contains(text, "raw")
	if strings.Contains(text, "add ") && strings.Contains(text, "chain=") && (inTable || namesTable) {
		s.warn(at.Number, "the rules that this script may add are not read; run it, and give the output of /export")
		s.scripted = at.Number
	}
}

// passOverText takes a line that is no command. Just below a rule it may be the rule's end.
func (s *scanner) passOverText(words []string, previous *entry, at line) {
	_, inTable := tableAt(s.menu)
	mayBeMatchers := slices.ContainsFunc(words, func(word string) bool { return strings.Contains(word, "=") }) || startsWithDigit(words[0])
	switch {
	case !mayBeMatchers || words[0][0] == '/':
	case previous != nil:
		s.warn(at.Number, "this line is not a command, and may be the end of the rule above it, which lacks a backslash")
		previous.markUnseen()
	case inTable:
		s.warn(at.Number, "this line is not a command, and was ignored")
	}
}

func startsWithDigit(text string) bool { return text != "" && '0' <= text[0] && text[0] <= '9' }
