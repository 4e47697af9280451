package routeros

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// nesting follows the quotes and brackets of a command, one byte at a time.
type nesting struct {
	quoted, escaped  bool
	brackets, braces int
}

// step takes the next byte, and reports whether it stands outside all of them.
func (n *nesting) step(c byte) (outside bool) {
	outside = !n.quoted && !n.escaped && n.brackets == 0 && n.braces == 0
	switch {
	case n.escaped:
		n.escaped = false
	case c == '\\':
		n.escaped = true
	case c == '"':
		n.quoted = !n.quoted
	case n.quoted:
	case c == '[', c == '(':
		n.brackets++
	case c == ']', c == ')':
		n.brackets = max(n.brackets-1, 0)
	case c == '{':
		n.braces++
	case c == '}':
		n.braces = max(n.braces-1, 0)
	}
	return outside
}

// splitCommands returns the words of each command in text, as they are written. A
// semicolon or a closing brace ends a command, and "#" starts a comment.
func splitCommands(text string) (commands [][]string) {
	var n nesting
	var words []string
	start := 0
	endWord := func(at int) {
		if at > start {
			words = append(words, text[start:at])
		}
		start = at + 1
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case !n.step(c):
		case c == '#' && i == start:
			text = text[:i]
		case c == ' ':
			endWord(i)
		case c == ';', c == '}':
			endWord(i)
			commands, words = append(commands, words), nil
		}
	}
	endWord(len(text))
	return append(commands, words)
}

var escapes = map[byte]byte{
	'"': '"', '\\': '\\', '$': '$', '?': '?', '_': ' ',
	'n': '\n', 'r': '\r', 't': '\t', 'a': '\a', 'b': '\b', 'f': '\f', 'v': '\v',
}

// unquote returns the value that a word stands for. It is not literal if the
// router would work it out from a variable or a command, or would refuse it.
func unquote(word string) (value string, literal bool) {
	var b strings.Builder
	quoted := false
	for i := 0; i < len(word); i++ {
		switch c := word[i]; {
		case c == '"':
			quoted = !quoted
		case c == '$', !quoted && strings.IndexByte(`[({\`, c) >= 0:
			return "", false
		case c != '\\':
			b.WriteByte(c)
		case i+1 < len(word) && escapes[word[i+1]] != 0:
			i++
			b.WriteByte(escapes[word[i]])
		default:
			code, err := strconv.ParseUint(word[i+1:min(i+3, len(word))], 16, 8)
			if err != nil {
				return "", false
			}
			i += 2
			b.WriteByte(byte(code))
		}
	}
	return b.String(), !quoted
}

var needsNoQuotes = regexp.MustCompile(`^[\w.,:/!*+@-]+$`)

// shown writes a value for people, with letters of every alphabet left readable.
func shown(value string) string {
	if needsNoQuotes.MatchString(value) {
		return value
	}
	return quoteKeeping(value, unicode.IsPrint)
}

// typed writes a value as a string that the console takes as it is. The console drops
// bytes beyond ASCII, and that of RouterOS 6 shows its help at a question mark.
func typed(value string) string {
	return quoteKeeping(value, func(r rune) bool { return ' ' <= r && r <= '~' && r != '?' })
}

func quoteKeeping(value string, keep func(rune) bool) string {
	var b strings.Builder
	b.WriteByte('"')
	for value != "" {
		r, size := utf8.DecodeRuneInString(value)
		switch {
		case r == '"', r == '\\', r == '$':
			b.WriteString(`\` + value[:size])
		case r != utf8.RuneError && keep(r):
			b.WriteString(value[:size])
		default:
			for _, c := range []byte(value[:size]) {
				fmt.Fprintf(&b, `\%02X`, c)
			}
		}
		value = value[size:]
	}
	b.WriteByte('"')
	return b.String()
}
