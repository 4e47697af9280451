package document

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"aclopt/internal/platform/cisco/grammar"
	"aclopt/internal/platform/internal/capture"
	"aclopt/internal/platform/internal/sets"
)

const (
	// minWrapWidth is the narrowest screen that is believed without other signs.
	minWrapWidth = 40

	// maxPieces bounds the lines that one statement is put together from.
	maxPieces = 16
)

// role is what a line is, as far as wrapping is concerned.
type role uint8

const (
	loose role = iota // not the start of anything known
	entryLine
	remarkLine
	headerLine
	commandLine
	otherLine
)

func roleOf(text string) role {
	body, inList := text, false
	if _, rest, ok := oneLiner(text); ok {
		_, _, body = firewallPrefix(rest)
		inList = true
	}
	switch v := verbAfterSequence(body); {
	case v == "remark":
		return remarkLine
	case v != "", inList:
		return entryLine
	}
	_, shown := shownHeader(text)
	_, _, configured := configHeader(text)
	_, group := groupHeader(text, true)
	_, prompt := parsePrompt(text)
	switch {
	case shown, configured:
		return headerLine
	case group, prompt, isComment(text) && !strings.HasPrefix(text, "::"), isChatter(text), listOption(text) != "", text[0] == '%':
		return otherLine
	case commands[firstWord(text)]:
		return commandLine
	}
	return loose
}

// wrapping decides which lines continue the one above.
type wrapping struct {
	lines []capture.Line
	roles []role
	width int // of the widest line of a list; the screen was no narrower

	continues []bool

	// atColumn reports that lines were broken at the last column, words and all.
	atColumn bool
}

// unwrap rejoins entries and remarks that a terminal broke at its last column,
// or an editor between words.
func (f *file) unwrap() {
	w := wrapping{lines: f.Lines, roles: make([]role, len(f.Lines)+1), continues: make([]bool, len(f.Lines))}
	w.roles[len(f.Lines)] = otherLine
	for i, l := range f.Lines {
		if w.roles[i] = roleOf(l.Text); w.roles[i].inList() {
			w.width = max(w.width, l.Width)
		}
	}
	if w.find(); !slices.Contains(w.continues, true) {
		return
	}
	if w.atColumn = w.brokenAtColumn(); w.atColumn {
		w.find()
	}
	var kept []capture.Line
	for i, l := range f.Lines {
		switch {
		case !w.continues[i]:
			kept = append(kept, l)
		case w.atColumn && w.tight(i):
			kept[len(kept)-1].Text += l.Text
		default:
			kept[len(kept)-1].Text += " " + l.Text
		}
	}
	f.Lines = kept
}

func (r role) inList() bool { return r == entryLine || r == remarkLine }

func (w *wrapping) find() {
	start := 0
	for i := 1; i < len(w.lines); i++ {
		cutAtEdge := w.full(i) && w.usualWidth()
		// A pager's prompt or a log message may have stood between two pieces.
		adjacent := w.lines[i].Number == w.lines[i-1].Number+1 || cutAtEdge
		w.continues[i] = i-start < maxPieces && adjacent && w.carriesOn(start, i)
		if !w.continues[i] {
			start = i
		}
	}
}

// full reports whether the line above line i reaches the last column.
func (w *wrapping) full(i int) bool { return w.lines[i-1].Width == w.width && w.width >= minWrapWidth }

// crowded reports whether line i's first word would not have fitted above.
func (w *wrapping) crowded(i int) bool {
	return w.lines[i-1].Width+1+len(firstWord(w.lines[i].Text)) > w.width && w.width >= minWrapWidth
}

// tight reports whether line i follows the last column with no space between.
func (w *wrapping) tight(i int) bool {
	above := w.lines[i-1]
	return w.full(i) && w.lines[i].Indent == 0 && above.Width == above.Indent+utf8.RuneCountInString(above.Text)
}

// brokenAtColumn weighs the breaks that have been found. One well before the
// last column speaks against; a broken word or a usual screen width speaks for.
func (w *wrapping) brokenAtColumn() bool {
	likely := w.usualWidth()
	for i, continues := range w.continues {
		switch {
		case !continues:
		case w.lines[i-1].Width < w.width-1:
			return false
		case !w.tight(i):
			likely = likely || w.full(i)
		case w.roles[i-1] != remarkLine:
			left, right := lastWord(w.lines[i-1].Text), firstWord(w.lines[i].Text)
			if isWord(left) && isWord(right) && !isWord(left+right) {
				return false
			}
			likely = likely || !isWord(left) || !isWord(right) || !canFollow(w.lines[i-1].Text, right)
		}
	}
	return likely
}

// canFollow reports whether next can be a word of its own after text. Two
// numbers in a row are more often one number, broken.
func canFollow(text, next string) bool {
	last := lastWord(text)
	twoAddresses := strings.Count(last, ".") == 3 && strings.Count(next, ".") == 3
	return !isDigit(last[len(last)-1]) || !isDigit(next[0]) || twoAddresses
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

// carriesOn reports whether line i belongs to the statement that began at start.
func (w *wrapping) carriesOn(start, i int) bool {
	l, role := w.lines[i], w.roles[i]
	spilled := w.atColumn && w.full(i) && l.Indent <= 1
	meaningless := role == loose || (role == otherLine && isFragment(l.Text))
	if spilled && meaningless && (w.roles[start].inList() || l.Indent != w.lines[start].Indent) && !resemblesEntry(l.Text) {
		return true
	}
	switch w.roles[start] {
	case entryLine:
		return w.carriesOnEntry(start, i)
	case remarkLine:
		outdented := role == commandLine && l.Indent < w.lines[start].Indent
		return w.crowded(i) && !w.aligned(start, i) && w.listGoesOn(start, i) && (role == loose || outdented)
	}
	return false
}

// listGoesOn reports whether, after line i and any further pieces, comes another
// line of the list at start.
func (w *wrapping) listGoesOn(start, i int) bool {
	for next := i + 1; next < len(w.lines) && next-start <= maxPieces; next++ {
		if w.roles[next].inList() {
			name, _, _ := oneLiner(w.lines[start].Text)
			nextName, _, _ := oneLiner(w.lines[next].Text)
			return name == nextName
		}
		if w.roles[next] != loose || !w.crowded(next) {
			break
		}
	}
	return false
}

// isFragment recognises the end of an IPv6 address or a time, which would pass
// for a comment.
func isFragment(text string) bool { return text[0] == ':' && !strings.HasPrefix(text, ": ") }

// aligned reports whether line i is indented like an entry of its own. One space
// may instead have fallen just past the last column.
func (w *wrapping) aligned(start, i int) bool {
	indent := w.lines[i].Indent
	return indent > 0 && indent == w.lines[start].Indent && (indent > 1 || !w.full(i))
}

func (w *wrapping) carriesOnEntry(start, i int) bool {
	above, text, role := w.lines[i-1].Text, w.lines[i].Text, w.roles[i]
	last, word := lastWord(above), firstWord(text)
	brokenWord := w.tight(i) && isWord(last+word)
	switch {
	case role == otherLine:
		return isFragment(text) && brokenWord
	case role == commandLine:
		// These two are whole commands that consist of an entry's words.
		standsAlone := (word == "interface" || word == "vlan") && strings.Count(text, " ") == 1
		if brokenWord {
			return true
		}
		fitsEntry := w.crowded(i) && !w.aligned(start, i) && onlyWords(text)
		return fitsEntry && (grammar.NeedsOperand(last) || unclosed(above) || (w.roles[i+1].inList() && !standsAlone))
	case role != loose:
		return false
	case unclosed(above), isNote(word):
		return true
	case w.aligned(start, i):
		return false
	case grammar.NeedsOperand(last), brokenWord, w.breaksName(i):
		return true
	case grammar.IsNumber(word):
		return w.crowded(i) && onlyWords(text)
	case onlyWords(text), isWord(word) && w.crowded(i):
		return true
	}
	_, rest := cut(text)
	return w.tight(i) && w.listGoesOn(start, i) && onlyWords(rest) && !resemblesEntry(text)
}

// breaksName reports whether line i finishes a name that a screen of a usual
// width cut in two.
func (w *wrapping) breaksName(i int) bool {
	above := lowerWords(w.lines[i-1].Text)
	_, rest := cut(w.lines[i].Text)
	return w.tight(i) && w.usualWidth() && grammar.NeedsOperand(at(above, len(above)-2)) && !isWord(above[len(above)-1]) && onlyWords(rest)
}

func (w *wrapping) usualWidth() bool { return capture.IsScreenWidth(w.width) }

// onlyWords reports whether all of text could be part of an entry.
func onlyWords(text string) bool {
	before := ""
	for _, word := range lowerWords(text) {
		if !isWord(word) && !grammar.NeedsOperand(before) && before != "log" && before != "=" {
			return false
		}
		before = word
	}
	return true
}

// isNote recognises the start of what show output adds to an entry.
func isNote(word string) bool {
	return word[0] == '(' || word[0] == '[' || strings.HasPrefix(word, "0x") || word == "sequence" || word == "wildcard" || word == "bits"
}

var (
	noteWords = sets.WordsIn("sequence wildcard bits line extended standard match matches hw packets bytes in day days ago active inactive time left tag =")
	noteValue = regexp.MustCompile(`^(?:0x[0-9a-f]+|(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}|(?:hitcnt|match)=\d+|\d+:\d\d:\d\d)$`)
)

// isWord reports whether word can stand whole in an entry as a device shows it.
func isWord(word string) bool {
	word = strings.TrimRight(strings.TrimLeft(word, "(["), ")],")
	return grammar.IsWord(word) || noteWords[word] || noteValue.MatchString(word)
}

func lastWord(text string) string { return strings.ToLower(text[strings.LastIndexByte(text, ' ')+1:]) }
