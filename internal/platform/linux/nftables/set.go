package nftables

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// Set is a named set or map.
type Set struct {
	Name  string
	IsMap bool

	// Header holds its statements other than the elements, such as "type ipv4_addr".
	Header   []string
	Elements []Element
}

// Element is one member of a set.
type Element struct {
	Key string

	// Options is what stands between the key and the value, such as a timeout or a counter.
	Options string

	// Value is what a map gives for the key, such as "jump web".
	Value string
}

func (e Element) String() string {
	text := strings.TrimSpace(e.Key + " " + e.Options)
	if e.Value != "" {
		text += " : " + e.Value
	}
	return text
}

// ParseSet reads a member of Config.Sets, or a set among a list's Groups.
func ParseSet(g acl.Group) (*Set, error) {
	r := newReader(platform.File{})
	if err := r.readText("", "table inet t {\n"+strings.Join(g.Lines, "\n")+"\n}\n"); err != nil {
		return nil, err
	}
	if len(r.tables.all) != 1 || len(r.tables.all[0].sets.all) != 1 {
		return nil, errors.New("the group is not a set")
	}
	return r.tables.all[0].sets.all[0], nil
}

func (s *Set) hasFlag(flag string) bool {
	return slices.ContainsFunc(s.Header, func(line string) bool {
		return strings.HasPrefix(line, "flags ") && strings.Contains(line, flag)
	})
}

// isConstant reports whether the kernel refuses any change while a rule uses the set.
func (s *Set) isConstant() bool { return s.hasFlag("constant") }

// isFixed reports whether the input shows all that the set can ever hold. A constant
// set without elements comes from "nft -t list", which leaves them out.
func (s *Set) isFixed() bool { return s.isConstant() && len(s.Elements) > 0 }

func (s *Set) kind() string { return cmp.Or(when(s.IsMap, "map"), "set") }

// addCommand makes the set without its elements, unless the table has it.
func (s *Set) addCommand(table string) string {
	return fmt.Sprintf("add %s %s %s { %s; }", s.kind(), table, s.Name, strings.Join(s.Header, "; "))
}

func (s *Set) holdsVerdicts() bool {
	return s.IsMap && slices.ContainsFunc(s.Header, func(line string) bool {
		return strings.HasPrefix(line, "type") && strings.HasSuffix(line, "verdict")
	})
}

// lines returns the definition with the given elements, one on each line.
func (s *Set) lines(elements []Element) []string {
	body := slices.Clip(s.Header)
	if len(elements) > 0 {
		body = append(body, "elements = {")
		for _, e := range elements {
			body = append(body, "\t"+e.String()+",")
		}
		body = append(body, "}")
	}
	return block(s.kind()+" "+s.Name, body)
}

// lasting returns the definition as a chain's stored text has it: with only those
// elements that the meaning of its rules rests on, and without their running state.
func (s *Set) lasting() []string {
	if !s.isConstant() && !s.holdsVerdicts() {
		return s.lines(nil)
	}
	var elements []Element
	for _, e := range s.Elements {
		// A map that can change is taken to give any plain verdict, so only its calls matter.
		if s.isConstant() || len(callsIn(lex(e.Value))) > 0 {
			elements = append(elements, Element{Key: e.Key, Value: e.Value})
		}
	}
	// The kernel lists a hash table in an order of its own.
	slices.SortFunc(elements, func(a, b Element) int { return strings.Compare(a.Key, b.Key) })
	return s.lines(elements)
}

// declare takes one statement of the set's block.
func (s *Set) declare(p *phrase) {
	if p.accept("elements") != "" {
		p.accept("=")
		s.Elements = append(s.Elements, parseElements(p.rest(), s.IsMap)...)
	} else if line := render(p.tokens); !slices.Contains(s.Header, line) {
		s.Header = append(s.Header, line)
	}
}

var elementOptions = sets.WordsIn("counter timeout expires comment limit quota last ct")

func parseElements(tokens []token, isMap bool) (elements []Element) {
	for element := range splitElements(tokens) {
		key, options, value := splitElement(element, isMap)
		e := Element{Key: render(key), Options: render(options), Value: render(value)}
		elements = append(elements, e)
	}
	return elements
}

// splitElements yields the elements of "{ a, b : c }". Inner braces, which variables bring, are dropped.
func splitElements(tokens []token) iter.Seq[[]token] {
	return func(yield func([]token) bool) {
		start := 0
		for i := 0; i <= len(tokens); i++ {
			if i < len(tokens) && !tokens[i].is(",") && !tokens[i].is("{") && !tokens[i].is("}") {
				continue
			}
			if i > start && !yield(tokens[start:i]) {
				return
			}
			start = i + 1
		}
	}
}

func splitElement(element []token, isMap bool) (key, options, value []token) {
	if key = element; isMap {
		key = separateColons(key)
		if colon := slices.IndexFunc(key, func(t token) bool { return t.is(":") }); colon >= 0 {
			key, value = key[:colon], key[colon+1:]
		}
	}
	if at := slices.IndexFunc(key, func(t token) bool { return t.kind == word && elementOptions[t.text] }); at > 0 {
		key, options = key[:at], key[at:]
	}
	return key, options, value
}

// separateColons makes a token of the colon in "22: accept", "22 :accept" and "22:accept",
// which the lexer takes for part of a word because addresses have colons too.
func separateColons(tokens []token) []token {
	var out []token
	for i, t := range tokens {
		at := mappingColon(t)
		if at < 0 {
			if out != nil {
				out = append(out, t)
			}
			continue
		}
		if out == nil {
			out = append(out, tokens[:i]...)
		}
		for _, part := range []string{t.text[:at], ":", t.text[at+1:]} {
			if part != "" {
				out = append(out, token{kind: word, spaced: true, text: part, offset: t.offset})
			}
		}
	}
	if out == nil {
		return tokens
	}
	return out
}

func mappingColon(t token) int {
	at := strings.LastIndexByte(t.text, ':')
	if t.kind != word || at < 0 || t.text == ":" {
		return -1
	}
	after := t.text[at+1:]
	endsKey := after == "" && (!strings.HasSuffix(t.text, "::") || strings.HasSuffix(t.text, ":::"))
	if endsKey || verdictWords[after] {
		return at
	}
	return -1
}
