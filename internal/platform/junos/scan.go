package junos

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/capture"
)

// scanner reads one file, which may hold either form of a configuration, the output of
// "show firewall", and the commands that showed them.
type scanner struct {
	file   string
	line   int
	budget *platform.Budget
	lexer

	root     *node
	counters counterTables
	host     string
	cutShort bool // outside the filters
	sets     int  // how many words have been set

	editPath    []string // of configuration mode
	bracePath   []string // where statements in braces belong
	commandPath []string // where "set" commands belong
	skipping    bool     // the output of some other command

	open      []*node // the blocks that are not yet closed
	statement []token
	inList    bool
	comments  []string // for the next statement
	group     string   // that the next statement is inherited from
	expansion *node    // takes the prefixes that "display inheritance" lists for an apply-path
}

const maxDepth = 200 // words from the top, far more than any configuration has

var nodeSize = int(reflect.TypeFor[node]().Size())

func scan(f platform.File, budget *platform.Budget) (*scanner, error) {
	s := &scanner{file: f.Name, budget: budget, root: &node{file: f.Name}}
	for i, l := range f.Lines {
		s.line = l.Number
		opensBlock := i+1 < len(f.Lines) && strings.HasPrefix(f.Lines[i+1].Text, "{") && !statusLine.MatchString(f.Lines[i+1].Text)
		if err := s.readLine(l, opensBlock); err != nil {
			return nil, err
		}
		if budget.Exhausted() {
			return nil, &platform.Error{File: f.Name, Line: l.Number, Err: platform.ErrOverBudget}
		}
	}
	if err := s.endOutput(); err != nil {
		return nil, err
	}
	placeExcerpts(s.root)
	return s, nil
}

func (s *scanner) fail(format string, args ...any) error {
	return platform.ErrorAt(s.file, s.line, format, args...)
}

func (s *scanner) readLine(l capture.Line, nextOpensBlock bool) error {
	text := l.Text
	if s.inComment || s.inQuotes {
		return s.readStatements(text, nextOpensBlock)
	}
	if p, ok := parsePrompt(text); ok {
		return s.readCommand(p)
	}
	if len(s.open) > 0 {
		return s.readStatements(text, nextOpensBlock)
	}
	if text[0] == '{' && len(s.statement) == 0 {
		text = strings.TrimSpace(text[len(statusLine.FindString(text)):])
	}
	verb, _, _ := strings.Cut(text, " ")
	switch {
	case text == "", s.counters.read(text, s.file, s.line), s.skipping:
	case strings.HasPrefix(text, "[edit") && strings.HasSuffix(text, "]"):
		s.moveTo(wordsOf(text)[1:])
	case verb == "show":
		return s.readCommand(prompt{command: text})
	case slices.Contains(verbs, verb) && !strings.HasSuffix(text, "{"):
		return s.runCommand(text)
	default:
		return s.readStatements(text, nextOpensBlock)
	}
	return nil
}

func (s *scanner) moveTo(path []string) { s.editPath, s.bracePath, s.commandPath = path, path, path }

// readStatements reads a line of the brace form. People leave semicolons out, so
// the end of a line ends a statement too.
func (s *scanner) readStatements(text string, nextOpensBlock bool) error {
	for _, t := range s.split(text) {
		switch {
		case t.kind == annotation, t.kind == hashComment:
			s.readComment(t)
		case t.is("{"):
			if err := s.endStatement(true); err != nil {
				return err
			}
		case t.is(";"):
			if err := s.endStatement(false); err != nil {
				return err
			}
		case t.is("}") && len(s.open) == 0:
			return s.fail(`this "}" closes no block; give the configuration from the start of a section`)
		case t.is("}"):
			if err := s.endStatement(false); err != nil {
				return err
			}
			s.open, s.comments = s.open[:len(s.open)-1], nil
		default:
			s.statement, s.inList = append(s.statement, t), t.is("[") || (s.inList && !t.is("]"))
		}
	}
	onlyTags := !slices.ContainsFunc(s.statement, func(t token) bool { return !slices.Contains(tags, t.text) })
	switch {
	case nextOpensBlock, onlyTags:
	case len(s.open) == 0: // a banner, or other words around the configuration
		s.statement, s.inList, s.inQuotes = s.statement[:0], false, false
	case !s.inList && !s.inQuotes:
		return s.endStatement(false)
	}
	return nil
}

var inheritedFrom = regexp.MustCompile(`was inherited from group '([^']*)'`)

// The comments on a prefix list's apply-path. A device writes the first, and aclopt both.
const (
	expandedTo = "apply-path was expanded to:"
	openEnded  = "apply-path may add prefixes that the input does not show"
)

// readComment keeps people's comments, and follows those of "display inheritance".
func (s *scanner) readComment(t token) {
	text := remarkOf(t.text)
	switch byDevice := t.kind == hashComment && strings.HasPrefix(t.text, "##"); {
	case text == "":
	case text == "ACCESS-DENIED":
		s.hideBlock("the account may not see all of the configuration")
	case text == "OMITTED":
		s.hideBlock(`"apply-flags omit" hides part of the configuration; show it with "| display omit"`)
	case !byDevice:
		s.comments = append(s.comments, text)
	case text == openEnded:
		s.touch(s.block(), openEnded)
	case strings.HasPrefix(text, incompleteMark):
		s.block().doubt = parseDoubt(text)
	case text == expandedTo:
		s.expansion = s.descend(s.block(), []string{expandedTo})
	case s.expansion != nil && strings.HasSuffix(text, ";"):
		s.descend(s.expansion, []string{strings.TrimSuffix(text, ";")})
	default:
		if m := inheritedFrom.FindStringSubmatch(text); m != nil {
			s.group = m[1]
		}
	}
}

// notShown stands for what a block hides, so that it is never taken for an empty one.
const notShown = "..."

func (s *scanner) hideBlock(why string) {
	s.cutShort = true
	s.touch(s.block(), notShown).doubt = &doubt{why, acl.OmitsTests}
}

// block returns the node to which statements are being added.
func (s *scanner) block() *node {
	if len(s.open) > 0 {
		return s.open[len(s.open)-1]
	}
	return s.descend(s.root, s.bracePath)
}

func (s *scanner) endStatement(opensBlock bool) error {
	tokens := s.statement
	s.statement, s.inList = s.statement[:0], false
	var tagged []string
	for len(tokens) > 0 && tokens[0].kind == bareWord && slices.Contains(tags, tokens[0].text) {
		tagged, tokens = append(tagged, tokens[0].text), tokens[1:]
	}
	if len(tokens) == 0 && !opensBlock {
		return nil
	}
	if len(s.open) > maxDepth {
		return s.fail("the statement is nested too deeply")
	}
	if slices.Contains(tagged, deleteTag) {
		s.delete(s.block(), tokens)
		tokens = []token{{text: deleteTag}} // whatever its block holds is of no account
	}
	ends, err := s.set(s.block(), tokens)
	if err != nil {
		return err
	}
	for _, n := range ends {
		if slices.Contains(tagged, replaceTag) {
			n.clear()
			n.line = s.line
		}
		if slices.Contains(tagged, inactiveTag) {
			n.inactive = true
		}
		if s.comments != nil {
			n.comments = s.comments
		}
		if s.group != "" {
			n.group = s.group
		}
	}
	if s.comments, s.group, s.expansion = nil, "", nil; opensBlock {
		s.open = append(s.open, ends[len(ends)-1])
	}
	return nil
}

// set adds a statement's words below a node, and returns the nodes in which it ends:
// several if it ends in a list. A closing "except" belongs to the word before it.
func (s *scanner) set(at *node, tokens []token) ([]*node, error) {
	ends, depth := []*node{at}, 0
	for i := 0; i < len(tokens); i++ {
		if depth++; depth > maxDepth {
			return nil, s.fail("the statement has too many words")
		}
		last := ends[len(ends)-1]
		switch t := tokens[i]; {
		case t.is("["):
			var listed []*node
			for i++; i < len(tokens) && tokens[i].isWord(); i++ {
				listed = append(listed, s.touch(last, tokens[i].text))
			}
			if listed != nil {
				ends = listed
			}
		case t.text == "except" && i > 0:
			for _, n := range ends {
				s.touch(n, t.text)
			}
			if i+1 < len(tokens) {
				ends = []*node{last}
			}
		case t.isWord():
			ends = append(ends[:0], s.touch(last, t.text))
		}
	}
	return ends, nil
}

func (s *scanner) descend(at *node, path []string) *node {
	for _, word := range path {
		at = s.touch(at, word)
	}
	return at
}

func (s *scanner) touch(at *node, word string) *node {
	n := at.child(word)
	if n == nil {
		n = &node{word: word, file: s.file, line: s.line}
		s.budget.Spend(1, nodeSize)
		at.add(n)
	}
	s.sets++
	n.order = s.sets
	return n
}
