package nftables

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"aclopt/internal/platform/internal/sets"
)

type tokenKind uint8

const (
	endOfText tokenKind = iota
	word                // a keyword, a name or a value; "10.0.0.0/8" and "80-90" are one word each
	quoted              // with its quotes
	symbol              // a bracket, a separator or an operator
	variable            // with its dollar sign
	comment             // without its hash sign
	newline
	openQuote // a quote that its line does not close
)

type token struct {
	kind   tokenKind
	spaced bool // white space comes before it
	text   string
	line   int
	offset int
}

// is reports whether t is a given keyword or symbol, and not a string that reads the same.
func (t token) is(text string) bool { return t.text == text && t.kind != comment }

// value returns the text without its quotes.
func (t token) value() string {
	if t.kind == quoted {
		return t.text[1 : len(t.text)-1]
	}
	return t.text
}

func (t token) endsStatement() bool {
	return t.kind == endOfText || t.kind == newline || t.is(";") || t.is("}")
}

// lexer splits text into tokens.
type lexer struct {
	text string
	at   int
	line int
}

const symbols = "{}(),;&|^!<>="

var endsWord = func() (ends [utf8.RuneSelf]bool) {
	for _, c := range symbols + "\"#$ \t\r\n\f\v" {
		ends[c] = true
	}
	return ends
}()

func (l *lexer) next() token {
	spaced := l.skipSpace()
	t := token{kind: word, spaced: spaced, line: l.line, offset: l.at}
	rest := l.text[l.at:]
	size := 1
	switch {
	case rest == "":
		t.kind, size = endOfText, 0
	case rest[0] == '\n':
		t.kind = newline
		l.line++
	case rest[0] == '#':
		line, _, _ := strings.Cut(rest, "\n")
		l.at += len(line)
		t.kind, t.text = comment, strings.TrimSpace(line[1:])
		return t
	case rest[0] == '"': // nft has no escapes
		if end := strings.IndexAny(rest[1:], "\"\n"); end >= 0 && rest[1+end] == '"' {
			t.kind, size = quoted, end+2
		} else {
			t.kind = openQuote
		}
	case rest[0] == '$':
		t.kind, size = variable, 1+nameLength(rest[1:])
	case strings.IndexByte(symbols, rest[0]) >= 0:
		t.kind = symbol
		switch rest[:min(2, len(rest))] {
		case "==", "!=", "<=", ">=", "<<", ">>":
			size = 2
		}
	default:
		size = wordLength(rest)
	}
	t.text = rest[:size]
	l.at += size
	return t
}

// skipSpace also passes over a backslash that joins two lines.
func (l *lexer) skipSpace() (skipped bool) {
	for l.at < len(l.text) {
		r, size := utf8.DecodeRuneInString(l.text[l.at:])
		if joined := continuationLength(l.text[l.at:]); joined > 0 {
			size = joined
			l.line++
		} else if r == '\n' || !isBlank(r) {
			break
		}
		l.at, skipped = l.at+size, true
	}
	return skipped
}

// isBlank takes in control characters, and the invisible marks that editors and web pages add.
func isBlank(r rune) bool {
	if r < utf8.RuneSelf {
		return r <= ' '
	}
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
}

func continuationLength(text string) int {
	if text[0] != '\\' {
		return 0
	}
	rest := strings.TrimLeft(text[1:], " \t\r")
	if !strings.HasPrefix(rest, "\n") {
		return 0
	}
	return len(text) - len(rest) + 1
}

func wordLength(text string) int {
	for i, r := range text {
		if (r < utf8.RuneSelf && endsWord[r]) || isBlank(r) || continuationLength(text[i:]) > 0 {
			return i
		}
	}
	return len(text)
}

// nameLength returns the length of the identifier that text starts with.
func nameLength(text string) int {
	for i := range len(text) {
		c := text[i]
		isLetter := c|0x20 >= 'a' && c|0x20 <= 'z'
		if !isLetter && !isDigit(c) && strings.IndexByte("_./-", c) < 0 {
			return i
		}
	}
	return len(text)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isName(text string) bool { return text != "" && nameLength(text) == len(text) }

// restOfLine returns what has not been read of the current line.
func (l *lexer) restOfLine() string {
	line, _, _ := strings.Cut(l.text[l.at:], "\n")
	return line
}

// lex returns all the tokens of a short text.
func lex(text string) []token {
	tokens := make([]token, 0, len(text)/5+1)
	l := lexer{text: text}
	for t := l.next(); t.kind != endOfText; t = l.next() {
		tokens = append(tokens, t)
	}
	return tokens
}

// render writes tokens on one line, with a space wherever the input had any.
func render(tokens []token) string {
	var b strings.Builder
	for i, t := range tokens {
		if t.spaced && i > 0 {
			b.WriteByte(' ')
		}
		b.WriteString(t.text)
	}
	return b.String()
}

// cursor reads a statement's tokens in turn.
type cursor struct {
	tokens []token
	at     int
}

func (c *cursor) peekAt(ahead int) token {
	if c.at+ahead < len(c.tokens) {
		return c.tokens[c.at+ahead]
	}
	return token{}
}

func (c *cursor) peek() token { return c.peekAt(0) }

func (c *cursor) done() bool { return c.at >= len(c.tokens) }

func (c *cursor) take() token {
	t := c.peek()
	c.at = min(c.at+1, len(c.tokens))
	return t
}

// accept takes the next token if it is one of the given words, and returns it or "".
func (c *cursor) accept(words ...string) string {
	for _, w := range words {
		if c.peek().is(w) {
			c.at++
			return w
		}
	}
	return ""
}

func (c *cursor) rest() []token { return c.tokens[c.at:] }

// acceptAny is accept for a set of keywords.
func (c *cursor) acceptAny(v sets.Words) string {
	if t := c.peek(); t.kind == word && v[t.text] {
		return c.take().text
	}
	return ""
}
