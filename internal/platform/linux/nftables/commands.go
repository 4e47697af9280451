package nftables

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

var (
	verbs = sets.WordsIn("add create insert replace delete destroy flush rename reset list get")
	nouns = sets.WordsIn("table chain rule set map meter element counter quota limit secmark synproxy flowtable ct tunnel")

	managedWarning = regexp.MustCompile(`^Warning: table (\S+ \S+) is managed by iptables-nft`)
	untranslated   = regexp.MustCompile(`^(-t \w+ +)?-[AI] \S+ `)
	shellCommand   = regexp.MustCompile(`^(sudo +)?(\S*/)?nft +(.*)$`)
	listCommand    = regexp.MustCompile(`\bnft\b.*\blist +(\w+)([^|]*\|.*\b([ef]?grep|head|tail|sed|awk)\b)?`)
)

func startsCommand(first string) bool {
	return verbs[first] || nouns[first] || families[first] || first == "define" || first == "redefine" || first == "undefine" || first == "include"
}

// skipOtherText passes over a line outside the tables that is no statement, such as a
// shell's prompt, and reports whether it did.
func (r *reader) skipOtherText() bool {
	ahead := r.lexer
	first := ahead.next()
	// A rule may start with the name of its table, as in "filter input tcp dport 22 accept".
	isRule := r.tables.byName["ip "+first.text] != nil
	if first.kind == comment || first.endsStatement() || startsCommand(first.text) || isRule {
		return false
	}
	number, rest := first.line, r.restOfLine()
	line := strings.TrimSpace(rest)
	if line == "" || line == `\` {
		return false
	}
	r.at += len(rest)
	if !r.notePrompt(line) && !isBarePrompt(line) {
		r.warn(number, "%.60q is outside any table and was ignored", line)
		if strings.HasPrefix(line, "@") || strings.Contains(line, "$") || strings.Contains(line, " rule ") {
			r.incomplete = cmp.Or(r.incomplete, fmt.Sprintf("line %d could not be read", number))
		}
	}
	return true
}

func isBarePrompt(line string) bool {
	return strings.Contains(line, "@") && strings.ContainsAny(line[len(line)-1:], "#$%>")
}

// notePrompt reports whether a line holds the command that made a listing.
func (r *reader) notePrompt(line string) bool {
	m := listCommand.FindStringSubmatch(line)
	if m == nil {
		return false
	}
	if r.partial = r.partial || m[1] == "chain"; m[2] != "" {
		r.incomplete = "the output is filtered"
	}
	return true
}

func (r *reader) topComment(text string, line int) {
	switch m := managedWarning.FindStringSubmatch(text); {
	case m != nil:
		r.managed[m[1]] = true
	case untranslated.MatchString(text):
		r.warn(line, "iptables-translate left this rule as a comment, so the ruleset lacks it")
	case strings.HasPrefix(text, "nft ") && r.notePrompt(text), strings.HasPrefix(text, "!"):
	default:
		r.remarks = append(r.remarks, text)
	}
}

// withoutShell turns lines such as "nft 'add rule ...'", which iptables-translate prints,
// into the commands that they run.
func withoutShell(text string) string {
	if !strings.Contains(text, "nft ") {
		return text
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if !strings.Contains(line, "nft ") {
			continue
		}
		m := shellCommand.FindStringSubmatch(strings.TrimSpace(line))
		if m == nil {
			continue
		}
		command := unquoteShell(m[3])
		if first, _, _ := strings.Cut(command, " "); first == "#" || (startsCommand(first) && first != "list") {
			lines[i] = command
		}
	}
	return strings.Join(lines, "\n")
}

// unquoteShell drops the shell's single quotes and backslashes. Double quotes stay,
// unless they hold the whole command.
func unquoteShell(text string) string {
	if len(text) > 1 && text[0] == '"' && text[len(text)-1] == '"' {
		text = text[1 : len(text)-1]
	}
	var b strings.Builder
	single, double := false, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\'' && (single || !double):
			single = !single
			continue
		case c == '\\' && !single && i+1 < len(text):
			i++
		}
		double = double != (text[i] == '"')
		b.WriteByte(text[i])
	}
	return b.String()
}

// commandOpensBlock tells the brace of a declaration from that of a set in a rule.
func commandOpensBlock(head []token) bool {
	c := cursor{tokens: head}
	c.acceptAny(verbs)
	noun := c.acceptAny(nouns)
	return noun != "" && noun != "rule" && noun != "element"
}

// command runs a statement outside any block. As in nft, "add" and "rule" may be left out.
func (r *reader) command(p *phrase) error {
	verb := cmp.Or(p.acceptAny(verbs), "add")
	switch {
	case verb == "list", verb == "get", verb == "reset":
		return nil
	case verb == "flush" && p.accept("ruleset") != "":
		family := p.acceptAny(families)
		for _, t := range slices.Clone(r.tables.all) {
			if family == "" || t.id.Family == family {
				r.tables.remove(t.id.table())
			}
		}
		r.removals.clear(family, render(p.tokens))
		r.remarks = nil
		return nil
	}
	noun := fullKind(cmp.Or(p.acceptAny(nouns), "rule"), p)
	id := Chain{Family: cmp.Or(p.acceptAny(families), "ip")}
	var err error
	if id.Table, err = takeName(p, "table"); err != nil {
		return err
	}
	if noun != "table" && p.done() {
		return fmt.Errorf("%.80q is outside any table, and does not name one", render(p.tokens))
	}
	removes := verb == "delete" || verb == "destroy"
	if noun == "table" && removes {
		r.tables.remove(id.table())
		r.removals.deleteTable(id)
		return r.block(p, level{})
	}
	t := r.table(id)
	if (removes || verb == "flush") && noun != "rule" {
		r.removals.note(t, verb, noun, p.rest())
	}
	switch {
	case noun == "rule":
		return r.ruleCommand(t, verb, p)
	case noun == "element":
		return r.elementCommand(t, removes, p)
	case verb == "flush":
		t.flush(noun, p.take().value())
		return nil
	case removes:
		return t.remove(noun, p)
	case verb != "add" && verb != "create":
		return fmt.Errorf(`aclopt does not run "%s %s": load the file, and give the output of "nft -a list ruleset"`, verb, noun)
	case noun == "table":
		return r.tableBlock(t, p)
	}
	return r.declare(t, noun, p)
}

func (r *reader) table(id Chain) *table {
	if r.tables.byName[id.table()] == nil {
		r.tables.add(id.table(), &table{id: id})
	}
	t := r.tables.byName[id.table()]
	if r.managed[id.table()] {
		t.owner = IptablesNFT
	}
	return t
}

func (t *table) flush(noun, name string) {
	switch c, set := t.chains.byName[name], t.sets.byName[name]; {
	case noun == "table":
		for _, c := range t.chains.all {
			c.Rules, c.Trailing = nil, nil
		}
	case noun == "chain":
		if c != nil {
			c.Rules, c.Trailing = nil, nil
		}
	case set != nil:
		set.Elements = nil
	}
}

func (t *table) remove(noun string, p *phrase) error {
	switch name := p.take().value(); {
	case !p.done() || p.opens:
		return fmt.Errorf(`aclopt deletes a %s only by its name: load the file, and give the output of "nft -a list ruleset"`, noun)
	case noun == "chain":
		t.chains.remove(name)
	case noun == "set", noun == "map":
		t.sets.remove(name)
	default:
		t.objects.remove(noun + " " + name)
	}
	return nil
}

func (r *reader) elementCommand(t *table, removes bool, p *phrase) error {
	name := p.take().value()
	set := t.sets.byName[name]
	if set == nil {
		r.warn(p.line, "the set %.40s is not defined above this line, so its elements were ignored", name)
		r.incomplete = cmp.Or(r.incomplete, "it changes a set that it does not define")
		return nil
	}
	elements := parseElements(p.rest(), set.IsMap)
	if !removes {
		set.Elements = append(set.Elements, elements...)
		return nil
	}
	gone := map[string]bool{}
	for _, e := range elements {
		gone[e.Key] = true
	}
	set.Elements = slices.DeleteFunc(set.Elements, func(e Element) bool { return gone[e.Key] })
	return nil
}

func (r *reader) ruleCommand(t *table, verb string, p *phrase) error {
	name, err := takeName(p, "chain")
	if err != nil {
		return err
	}
	c := t.chain(name, r.file, p.line)
	at, err := c.find(p)
	if err != nil {
		return err
	}
	switch changes := verb == "delete" || verb == "destroy" || verb == "replace"; {
	case changes && at < 0:
		return fmt.Errorf("%s needs the handle of a rule", verb)
	case changes && verb != "replace":
		c.Rules = slices.Delete(c.Rules, at, at+1)
		return nil
	case p.done():
		return errors.New("the rule is empty")
	case verb == "replace":
		handle := c.Rules[at].Seq
		c.Rules[at] = r.rule(t, p)
		c.Rules[at].Seq = handle
		return nil
	case verb == "insert":
		return c.insert(max(at, 0), r.rule(t, p))
	case verb != "add" && verb != "create":
		return fmt.Errorf(`"%s rule" is not a command`, verb)
	case at < 0:
		return c.insert(len(c.Rules), r.rule(t, p))
	}
	return c.insert(at+1, r.rule(t, p))
}

// find returns the index of the rule that a command names, or -1 if it names none.
func (c *chain) find(p *phrase) (int, error) {
	by := p.accept("position", "handle", "index")
	if by == "" {
		return -1, nil
	}
	text := p.take().text
	n, err := strconv.ParseUint(text, 10, 32)
	at := int(n)
	if by != "index" {
		at = slices.IndexFunc(c.Rules, func(r acl.Rule) bool { return r.Seq != 0 && uint64(r.Seq) == n })
	}
	if err != nil || at < 0 || at >= len(c.Rules) {
		return 0, fmt.Errorf(`the input shows no rule at %s %.20s of chain %s: load the file, and give the output of "nft -a list ruleset"`, by, text, c.Name)
	}
	return at, nil
}
