package nftables

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// reader runs a file as "nft -f" would on a host without rules.
type reader struct {
	*source // the file that is being read, which may be an included one

	main      platform.File
	variables variables
	including []string // the files that are open
	included  int      // their bytes, and those of the files that were

	tables   named[*table]
	removals removals
	remarks  []string // waiting for the next rule
	warnings []acl.Warning

	// incomplete is a clause that says why rules may be missing, or "".
	incomplete string

	// partial reports that a command at a prompt listed less than whole tables.
	partial bool

	// managed holds the tables that nft said iptables-nft manages.
	managed map[string]bool
}

func newReader(f platform.File) *reader {
	return &reader{main: f, variables: variables{values: map[string][]token{}}, managed: map[string]bool{}}
}

func (r *reader) warn(line int, format string, args ...any) { r.warnAt(r.file, line, format, args...) }

func (r *reader) warnAt(file string, line int, format string, args ...any) {
	const most = 100
	if len(r.warnings) < most {
		r.warnings = append(r.warnings, acl.Warning{File: file, Line: line, Message: fmt.Sprintf(format, args...)})
	}
}

func (r *reader) readText(file, text string) error {
	r.source = &source{lexer: lexer{text: text, line: 1}, file: file, variables: &r.variables}
	return r.statements(r.topLevel())
}

// A level says how to read the statements of the file, or of one kind of block.
type level struct {
	isTop      bool
	opensBlock func(head []token) bool
	run        func(*phrase) error
	comment    func(text string, line int)
}

func (r *reader) topLevel() level {
	return level{isTop: true, opensBlock: commandOpensBlock, run: r.command, comment: r.topComment}
}

// statements reads to the end of the file, or to a closing brace, which it leaves.
func (r *reader) statements(in level) error {
	for {
		if in.isTop && len(r.waiting) == 0 && r.skipOtherText() {
			continue
		}
		switch t := r.take(); {
		case t.kind == endOfText:
			return nil
		case t.is("}") && in.isTop:
			return r.errorAt(t.line, "this brace closes nothing")
		case t.is("}"):
			r.putBack(t)
			return nil
		case t.kind == comment:
			if in.comment != nil && t.text != "" {
				in.comment(t.text, t.line)
			}
		case !t.endsStatement():
			r.putBack(t)
			if err := r.statement(in); err != nil {
				return err
			}
		}
	}
}

func (r *reader) statement(in level) error {
	p, err := r.phrase(in.opensBlock)
	if err != nil {
		return err
	}
	isDefinition, err := r.variables.run(&p)
	switch {
	case isDefinition:
	case p.accept("include") != "":
		err = r.include(&p, in)
	default:
		err = in.run(&p)
	}
	if _, placed := errors.AsType[*platform.Error](err); err != nil && !placed {
		return r.errorAt(p.line, "%w", err)
	}
	return err
}

// block reads the block that p opens, if it opens one.
func (r *reader) block(p *phrase, in level) error {
	if !p.done() {
		return fmt.Errorf("unexpected %.40q after %.80q", p.peek().text, render(p.tokens[:p.at]))
	}
	if !p.opens {
		return nil
	}
	defer r.variables.scope()()
	if err := r.statements(in); err != nil {
		return err
	}
	if !r.take().is("}") {
		return fmt.Errorf("the brace after %.80q is never closed, so the input may be cut short", render(p.tokens))
	}
	return nil
}

var objectKinds = sets.WordsIn("counter quota limit secmark synproxy flowtable ct tunnel")

func (r *reader) tableBlock(t *table, p *phrase) error {
	r.remarks = nil
	return r.block(p, level{
		opensBlock: func([]token) bool { return true },
		comment:    func(text string, _ int) { t.takeMark(text) },
		run: func(p *phrase) error {
			switch kind := p.take().text; {
			case kind == "flags":
				for _, flag := range p.rest() {
					if flag.kind == word && !slices.Contains(t.flags, flag.text) {
						t.flags = append(t.flags, flag.text)
					}
				}
			case kind == "comment":
				t.comment = render(p.tokens)
			case kind == "chain", kind == "set", kind == "map", kind == "meter", objectKinds[kind]:
				return r.declare(t, fullKind(kind, p), p)
			default:
				return fmt.Errorf("%.40q is not something that a table holds; a brace above it may be missing or extra", kind)
			}
			return nil
		},
	})
}

// fullKind completes a kind of two words, such as "ct helper".
func fullKind(kind string, p *phrase) string {
	if kind == "ct" {
		return kind + " " + p.take().text
	}
	return kind
}

func takeName(p *phrase, kind string) (string, error) {
	name := p.take().value()
	if !isName(name) {
		return "", fmt.Errorf("%.40q cannot be the name of a %.20s", name, kind)
	}
	return name, nil
}

// declare reads a chain, a set or an object, from its name on. A second declaration adds to the first.
func (r *reader) declare(t *table, kind string, p *phrase) error {
	name, err := takeName(p, kind)
	if err != nil {
		return err
	}
	switch kind {
	case "chain":
		return r.chainBlock(t, t.chain(name, r.file, p.line), p)
	case "set", "map", "meter":
		if t.sets.byName[name] == nil {
			t.sets.add(name, &Set{Name: name, IsMap: kind == "map"})
		}
		return r.block(p, level{run: func(p *phrase) error {
			t.sets.byName[name].declare(p)
			return nil
		}})
	}
	o := &object{kind: kind, name: name}
	if t.objects.byName[kind+" "+name] == nil {
		t.objects.add(kind+" "+name, o)
	}
	if !p.done() { // as in "add quota inet filter q over 1 mbytes"
		o.body, p.at = []string{render(p.rest())}, len(p.tokens)
	}
	return r.block(p, level{run: func(p *phrase) error {
		o.body = append(o.body, render(p.tokens))
		return nil
	}})
}

var handleComment = regexp.MustCompile(`(^|# )handle (\d+)$`)

func (r *reader) chainBlock(t *table, c *chain, p *phrase) error {
	c.declared, r.remarks = true, nil
	err := r.block(p, level{
		comment: func(text string, line int) {
			switch {
			case c.takeMark(text):
			case r.managed[t.id.table()] && strings.Contains(text, "counter packets "):
				// A rule that starts with a match which nft can only print as a comment.
				_ = c.insert(len(c.Rules), r.rule(t, &phrase{line: line, comment: text})) // the next rule meets the limit too
			case line != p.line || !handleComment.MatchString(text):
				r.remarks = append(r.remarks, text)
			}
		},
		run: func(p *phrase) error {
			if isHeader, err := c.declare(p); isHeader {
				return err
			}
			if first := p.peek(); first.is("chain") || first.is("table") {
				return fmt.Errorf("a %s cannot stand inside chain %s; a closing brace above it may be missing", first.text, c.Name)
			}
			return c.insert(len(c.Rules), r.rule(t, p))
		},
	})
	c.Trailing, r.remarks = append(c.Trailing, r.remarks...), nil
	return err
}

// rule makes a rule of the rest of p. Its meaning is worked out once the whole file is read.
func (r *reader) rule(t *table, p *phrase) acl.Rule {
	rule := acl.Rule{File: r.file, Line: p.line, Remarks: r.remarks, Text: render(p.rest())}
	r.remarks = nil
	remark := p.comment
	if m := handleComment.FindStringSubmatch(remark); m != nil {
		handle, _ := strconv.ParseUint(m[2], 10, 64)
		if remark = strings.TrimSpace(strings.TrimSuffix(remark, m[0])); handle < 1<<32 {
			rule.Seq = uint32(handle)
		}
	}
	hasCounter := slices.ContainsFunc(p.rest(), func(t token) bool { return t.is("counter") })
	switch {
	case remark == "":
	case r.managed[t.id.table()] && !hasCounter: // the comment hides the rest of the rule
		rule.Text = strings.TrimSpace(rule.Text + " " + unreadable(remark))
	default:
		rule.Remarks = append(rule.Remarks, remark)
	}
	if text := withoutState(rule.Text); text != rule.Text {
		rule.Text, rule.Saved = text, rule.Text
	}
	return rule
}

// unreadable returns a statement that stands for something which nft text cannot say.
// No nft loads it, and its rule is not understood.
func unreadable(what string) string { return "unreadable " + quote(what) }
