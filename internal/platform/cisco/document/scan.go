package document

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/capture"
)

// scanned is what one file holds.
type scanned struct {
	file     string
	first    int // the number of its first line
	hostname string
	whole    bool

	drafts     []*draft
	groups     []*grammar.Group
	statements []statement

	// translated names the objects that have a NAT rule of their own.
	translated []string

	// expansions holds, by entry, what an earlier reading learnt from an ASA's
	// show output.
	expansions map[string][]string

	warnings []acl.Warning
}

// scanner reads a file line by line. Indentation is only ever a hint to it.
type scanner struct {
	scanned
	dialect   *Dialect
	hitCounts bool // the file holds an ASA's show output
	line      capture.Line
	ahead     []capture.Line // the lines after it
	err       error

	session
	history
	outline

	// At most one list or group is open. opened is the line that opened it.
	list     *draft
	group    *grammar.Group
	opened   capture.Line
	indented bool // its body is further in than its header

	// doubtful holds unknown lines, which are entries if the list goes on.
	doubtful []capture.Line

	// interruption is the unknown line that ended the last list, if one did.
	interruption int

	expanding string // the entry that hidden expansions belong to
	edits     int
}

func (d *Dialect) scan(f platform.File) (*scanned, error) {
	s := &scanner{scanned: scanned{file: f.Name, expansions: map[string][]string{}}, dialect: d}
	s.hitCounts = d.Grammar.Firewall && slices.ContainsFunc(f.Lines, func(l capture.Line) bool {
		return strings.Contains(l.Text, "(hitcnt=") || strings.Contains(l.Text, "(HITCNT=")
	})
	s.history = history{latest: map[listKey]*draft{}, configured: map[listKey]*draft{}}
	s.startOutput("")
	for i := range f.Lines {
		s.line, s.ahead = f.Lines[i], f.Lines[i+1:]
		s.first = cmp.Or(s.first, s.line.Number)
		if s.readLine(); s.err != nil {
			return nil, s.err
		}
	}
	s.finish(f.Unterminated)
	return &s.scanned, s.err
}

func (s *scanner) warn(format string, args ...any) {
	s.warnings = append(s.warnings, acl.Warning{File: s.file, Line: s.line.Number, Message: fmt.Sprintf(format, args...)})
}

func (s *scanner) fail(format string, args ...any) {
	if s.err == nil {
		s.err = platform.ErrorAt(s.file, s.line.Number, format, args...)
	}
}

func (s *scanner) readLine() {
	if rest, ok := strings.CutPrefix(s.line.Text, hidden); ok {
		s.line.Text = strings.TrimLeft(rest, " ")
		s.line.Indent += len(rest) - len(s.line.Text)
		if s.directive() {
			return
		}
	}
	if p, ok := parsePrompt(s.line.Text); (ok && !s.prompt(p)) || s.helping {
		return
	}
	if s.classify(s.line.Text); s.typed == s.line.Number {
		s.editing = s.list
	}
}

func (s *scanner) classify(text string) {
	switch {
	case s.list != nil && s.listLine(text):
	case s.opensList(text), s.opensGroup(text):
	case isComment(text) && !strings.HasPrefix(text, "::"):
		s.comment(text)
	case isChatter(text):
		s.chatter(text)
	case text[0] == '%' || strings.HasPrefix(text, "ERROR:") || startsWithAny(text, refusals):
		s.rejected()
	case s.group != nil && s.member(text):
	case s.list != nil && s.strayLine(text):
	default:
		s.close()
		s.outside(text)
	}
}

// directive reads the hidden lines that have no counterpart on a device.
func (s *scanner) directive() bool {
	switch word, rest := cut(s.line.Text); {
	case word == "platform":
	case word == "read-only" && s.last != nil:
		s.last.readOnly = rest
	case word == "entry" && s.last != nil:
		s.add(s.last, item{text: rest, line: s.line.Number})
	case word == "expand":
		s.expanding = rest
		s.expansions[rest] = nil
	case word == "to":
		s.expansions[s.expanding] = append(s.expansions[s.expanding], rest)
	default:
		return false
	}
	return true
}

func (s *scanner) close() {
	s.list, s.group, s.doubtful, s.indented = nil, nil, nil, false
	s.opened = s.line
}

// opensList reads a header, or a line that names its own list.
func (s *scanner) opensList(text string) bool {
	if name, rest, ok := oneLiner(text); ok {
		if rest == "" && s.inSection() {
			return false // the section uses the list
		}
		s.close()
		s.leaveSection()
		s.oneLiner(name, rest)
		return true
	}
	h, entry, ok := configHeader(text)
	if !ok {
		if h, ok = shownHeader(text); !ok {
			return false
		}
		entry = ""
	}
	if !h.shown && entry == "" && s.sectionUsesList(text) {
		return false
	}
	s.close()
	s.leaveSection()
	s.interruption = 0
	switch {
	case entry == "":
		s.list = s.open(h)
	case s.dialect.Grammar.Firewall:
		s.firewallLine(h, entry)
	default:
		s.entry(s.open(h), entry)
	}
	return true
}

// inSection reports whether the line is indented under a command.
func (s *scanner) inSection() bool {
	return (commands[firstWord(s.section)] || s.sectionBody) && s.line.Indent > s.sectionIndent
}

// sectionUsesList tells a use that reads like a header, such as "ipv4 access-list NAME"
// under IOS-XR's "xml agent", from a definition: it is inside a section, and no entry follows.
func (s *scanner) sectionUsesList(header string) bool {
	if !s.inSection() || len(strings.Fields(header)) != 3 {
		return false
	}
	if len(s.ahead) == 0 {
		return true
	}
	next := s.ahead[0]
	return next.Indent <= s.line.Indent && verbAfterSequence(next.Text) == "" && listOption(next.Text) == ""
}

// open returns the draft that a header begins or, in a configuration, reopens.
func (s *scanner) open(h header) *draft {
	d := s.current[h.key()]
	switch {
	case d != nil && !h.shown && !d.shown:
	case s.isTyped() && !h.shown:
		d = s.openForEditing(h)
	default:
		h.shown = h.shown || (s.dialect.CountsByLocation && s.showingLists)
		d = s.newDraft(h)
		d.scope, d.filtered, d.expanded = s.scope+h.direction, s.filtered, s.expandsGroups
		d.fromHardware = s.dialect.CountsByLocation && s.scope != ""
	}
	s.current[h.key()], s.last = d, d
	return d
}

func (s *scanner) newDraft(h header) *draft {
	d := &draft{header: h, file: s.file, line: s.line.Number, host: s.host()}
	s.drafts = append(s.drafts, d)
	if s.remember(d); len(s.drafts) > maxListings {
		s.fail("the input is %w of 100,000 lists", platform.ErrTooLarge)
	}
	return d
}

func (s *scanner) host() string { return cmp.Or(s.context, s.promptHost) }

func (s *scanner) oneLiner(name, rest string) {
	if s.dialect.Grammar.Firewall {
		s.firewallLine(header{name: name}, rest)
		return
	}
	h := numberedHeader(name)
	if kind := strings.ToLower(rest); kind == "" || slices.Contains(listTypes, kind) {
		if kind != "" {
			h.kind = acl.Kind(kind)
		}
		s.list = s.open(h)
		return
	}
	s.entry(s.open(h), rest)
}

// listLine reads a line that can only belong to the open list.
func (s *scanner) listLine(text string) bool {
	word, rest := cut(text)
	switch v := verbAfterSequence(text); {
	case v != "" && firstWord(rest) != "response":
		s.continueList(text)
	case listOption(text) != "":
		s.list.setOption(listOption(text), true)
	case !strings.EqualFold(word, "no") || !s.undo(s.list, rest):
		return false
	}
	s.indented = s.indented || s.line.Indent > s.opened.Indent
	return true
}

// strayLine keeps a line that is not understood, if it is inside the open list.
func (s *scanner) strayLine(text string) bool {
	_, _, numbered := cutSequence(text)
	deeper := s.line.Indent > s.opened.Indent
	switch word := firstWord(text); {
	case word == "description" && deeper:
	case commands[word] || abbreviates(word, "exit", 2):
		return false
	case numbered, deeper, resemblesEntry(text):
		s.continueList(text)
	case s.indented:
		s.interruption = s.line.Number
		return false
	default:
		s.doubtful = append(s.doubtful, s.line)
	}
	return true
}

// continueList adds an entry to the open list, and so any doubtful lines above it.
func (s *scanner) continueList(text string) {
	for _, l := range s.doubtful {
		s.add(s.list, item{text: l.Text, line: l.Number})
	}
	s.doubtful = nil
	s.entry(s.list, text)
}

// entry adds an entry or a remark, which may be numbered.
func (s *scanner) entry(d *draft, text string) {
	seq, body, _ := cutSequence(text)
	if body == "" {
		body = text
	}
	it := s.item(body)
	it.seq = max(it.seq, seq)
	if d.shown && d.readOnly == "" && !it.remark && it.seq == 0 && d.rules > 0 && (it.temporary || isLockAndKey(d)) {
		s.warn("this temporary entry of list %s is left out: it is not part of the configuration", d.name)
		return
	}
	if d.shown && d.readOnly == "" && it.seq != 0 && d.lastSeq == 1 {
		s.dropSessionEntries(d)
	}
	if s.dialect.ExpandsGroups && (d.shown || d.counted) && !it.remark && len(d.items) > 0 {
		above := &d.items[len(d.items)-1]
		d.expanded = d.expanded || (it.seq != 0 && above.seq == it.seq && !above.remark && above.text != it.text)
	}
	d.fromHardware = d.fromHardware || it.fromHardware
	s.add(d, it)
}

// dropSessionEntries is called at a listing's first numbered entry. Above it IOS shows,
// without numbers, what inspection or an authentication proxy has opened for a host.
func (s *scanner) dropSessionEntries(d *draft) {
	forSession := func(it item) bool {
		opensForHost := verb(it.text) == "permit" && strings.Contains(it.text, " host ")
		return !it.remark && it.seq == 0 && (it.temporary || opensForHost)
	}
	if first := slices.IndexFunc(d.items, forSession); first >= 0 && s.dialect.ShowsSessions {
		s.warnings = append(s.warnings, acl.Warning{File: s.file, Line: d.items[first].line, Message: fmt.Sprintf(
			"the entries without a sequence number at the top of list %s are left out: "+
				"aclopt assumes that they were opened for live sessions, and are not part of the configuration", d.name)})
		d.remove(forSession)
	}
}

// isLockAndKey reports whether d ends in a numbered template, below which IOS
// shows the entries made from it.
func isLockAndKey(d *draft) bool {
	last := d.items[len(d.items)-1]
	return last.seq != 0 && !last.remark && verb(last.text) == "dynamic"
}

func (s *scanner) item(text string) item {
	it := item{line: s.line.Number}
	if it.remark = verb(text) == "remark"; it.remark {
		_, it.text = cut(text)
	} else if it.text, it.annotations = stripAnnotations(text); it.text == "" || text[0] == '(' || text[0] == '[' {
		it.text = text
	}
	return it
}

func (s *scanner) add(d *draft, it item) {
	s.noteEdit(d)
	d.add(it, s.dialect.UnnumberedRemarks)
	if d.rules > platform.MaxRules {
		s.fail("list %s is %w of 100,000 rules", d.name, platform.ErrTooLarge)
	}
}

// outside reads a line that belongs to no list or group.
func (s *scanner) outside(text string) {
	v := verbAfterSequence(text)
	switch {
	case v != "" && s.implied.name != "" && s.last == nil:
		s.list = s.open(s.implied)
		s.entry(s.list, text)
	case (v == "permit" || v == "deny") && resemblesEntry(text):
		s.orphan()
	case strings.HasPrefix(text, "{") && strings.Contains(text, "access-list"):
		s.warn("a line in braces is not a command, and is not read as a rule; every list ends in an implicit deny")
	case v != "", s.editsList(text):
	default:
		s.statement(text)
	}
}

func (s *scanner) orphan() {
	switch words := lowerWords(s.section); {
	case s.last != nil && s.last.shown && s.interruption > s.last.line:
		s.fail("%w, or damaged: this entry is in no list, because line %d is not part of list %s; remove that line or capture it again",
			ErrCutOff, s.interruption, s.last.name)
	case slices.ContainsFunc(words, func(w string) bool { return strings.HasSuffix(w, "prefix-list") }), s.otherOutput:
	case commands[at(words, 0)] && s.line.Indent > s.sectionIndent:
		s.warn("this entry is under a command that does not open an access list, and is not read")
	default:
		s.fail(`%w, or a header is missing: this entry is in no list; put a line such as "ip access-list extended NAME" above it`, ErrCutOff)
	}
}
