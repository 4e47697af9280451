package nftables

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

type statementKind uint8

const (
	matchStatement    statementKind = iota
	statefulStatement               // a test that changes as packets reach it: limit, quota
	effectStatement                 // acts and goes on: log, meta mark set
	verdictStatement                // ends the rule: accept, jump, reject, dnat
	vmapStatement
	counterStatement // one without a name
	commentStatement
)

// statement is one step of a rule. The kernel runs them from left to right, and
// goes on to the next rule at the first that fails.
type statement struct {
	kind statementKind

	// text spells the statement in one way, however it was written.
	text string

	// tokens is the statement as it was written.
	tokens []token

	// A match compares left with right, a verdict map looks left up in right, and an
	// assignment sets left to right. An op of "" is a comparison without an operator.
	left, right *expr
	op          string

	target acl.Target // of a verdict, with the chain's bare name

	// mayFail marks an effect or a verdict that can end the rule instead, as when a
	// set is full or a map lacks the key.
	mayFail bool

	// needs is the packets to which the statement can apply. nft tests for them by itself.
	needs acl.Term

	// object is the kind and name of the object that it uses, and updates the set that it changes.
	object, updates string
}

var verdictWords = sets.WordsIn("accept drop continue return jump goto")

// expressions yields every part of the statement's expressions.
func (s *statement) expressions(yield func(*expr) bool) {
	for _, e := range []*expr{s.left, s.right} {
		if e != nil && !e.visit(yield) {
			return
		}
	}
}

// parseRule splits a rule into its statements.
func parseRule(tokens []token) (statements []statement, err error) {
	p := &ruleParser{cursor: cursor{tokens: tokens}}
	for ended := false; !p.done(); {
		var s statement
		from := p.at
		if err := p.statement(&s); err != nil {
			return nil, err
		}
		if s.tokens = p.tokens[from:p.at]; ended && s.kind != commentStatement {
			return nil, fmt.Errorf("%.40q comes after the verdict, which nft refuses", render(s.tokens))
		}
		if s.text == "" && s.kind != matchStatement && s.kind != vmapStatement {
			s.text = canonicalWords(s.tokens)
		}
		ended, statements = ended || s.kind == verdictStatement, append(statements, s)
	}
	return statements, nil
}

// String is the statement's text. That of a test is seldom needed, so it is made only now.
func (s *statement) String() string {
	switch {
	case s.kind == vmapStatement:
		return s.left.String() + " vmap " + s.right.String()
	case s.kind != matchStatement:
		return s.text
	case s.op == "" || (s.op == "==" && (!isFlags(s.left) || s.right.kind == setExpr)):
		return s.left.String() + " " + s.right.String()
	}
	return s.left.String() + " " + s.op + " " + s.right.String()
}

func canonicalWords(tokens []token) string {
	parts := make([]string, len(tokens))
	for i, t := range tokens {
		parts[i] = canonicalValue(t.value())
	}
	return strings.Join(parts, " ")
}

func (p *ruleParser) statement(s *statement) error {
	first, second := p.peek(), p.peekAt(1)
	if first.kind == word && verdictWords[first.text] {
		return p.verdict(s)
	}
	switch first.text {
	case "comment":
		s.kind = commentStatement
		if p.take(); p.take().kind == endOfText {
			return p.unexpected("the comment")
		}
		return nil
	case "counter":
		return p.counter(s)
	case "log":
		return p.log(s)
	case "limit", "quota":
		return p.limit(s)
	case "reject":
		return p.reject(s)
	case "snat", "dnat", "masquerade", "redirect", "tproxy", "dup", "fwd":
		return p.translation(s)
	case "queue", "synproxy":
		return p.handOver(s)
	case "add", "update", "delete", "set", "meter":
		return p.setUpdate(s)
	case "notrack", "last", "flow", "reset":
		return p.plainEffect(s)
	case "xt", "unreadable":
		return errNotShown
	}
	if first.is("ct") && second.is("count") {
		p.at += 2
		p.accept("over")
		if s.kind = statefulStatement; !isNumber(p.peek()) {
			return p.unexpected("a number")
		}
		p.take()
		return nil
	}
	return p.comparison(s)
}

var errNotShown = errors.New("the listing does not show all of the rule, as with an extension of iptables")

var relations = map[string]string{
	"==": "==", "eq": "==", "!=": "!=", "ne": "!=", "<": "<", "lt": "<", ">": ">", "gt": ">",
	"<=": "<=", "le": "<=", ">=": ">=", "ge": ">=", "!": "!", "not": "!",
}

// comparison reads a statement that starts with an expression.
func (p *ruleParser) comparison(s *statement) (err error) {
	if s.left, err = p.expression(p.selector); err != nil {
		return err
	}
	switch p.accept("vmap", "set") {
	case "vmap":
		s.kind = vmapStatement
		if s.right, err = p.value(); err == nil && s.right.kind == valueExpr {
			err = fmt.Errorf("%.40q is not a verdict map", s.right.text)
		}
		return err
	case "set":
		return p.assignment(s)
	}
	if s.op = relations[p.peek().text]; s.op != "" {
		p.take()
	}
	if isFlags(s.left) {
		p.separateSlash()
	}
	if s.right, err = p.values(); err != nil {
		return err
	}
	if p.accept("/") == "" {
		s.asListed()
		return nil
	}
	// "tcp flags syn / syn,ack" is "tcp flags & (syn | ack) == syn".
	mask, err := p.values()
	s.left, s.op = &expr{kind: binaryExpr, text: "&", args: []*expr{s.left, mask}}, cmp.Or(s.op, "==")
	return err
}

// asListed gives one form to the comparisons that nft lists otherwise than they may be written.
func (s *statement) asListed() {
	if s.right.kind == setExpr && len(s.right.args) == 1 && s.right.args[0].kind == valueExpr && !isCatchAll(s.right.args[0]) {
		s.right, s.op = s.right.args[0], cmp.Or(s.op, "==")
	}
	switch value, length, isPrefix := strings.Cut(s.right.text, "/"); {
	case s.right.kind != valueExpr:
	case strings.HasSuffix(s.left.text, " ipsec"):
		s.right.text = cmp.Or(map[string]string{"0": "missing", "1": "exists"}[s.right.text], s.right.text)
	case isPrefix && strings.HasSuffix(s.left.text, " mark"):
		if bits, ok := parseNumber(length); ok && bits <= 32 {
			mask := &expr{kind: valueExpr, text: fmt.Sprint(^uint32(0) << (32 - bits))}
			s.left, s.right.text = &expr{kind: binaryExpr, text: "&", args: []*expr{s.left, mask}}, value
		}
	}
}

// isFlags reports whether a comparison of e without an operator tests for any of some bits.
func isFlags(e *expr) bool {
	return e.kind == selectorExpr && slices.Contains([]string{"tcp flags", "ct state", "ct status", "ct label", "ct event"}, e.text)
}

// separateSlash makes a token of the slash in "syn/syn,ack".
func (p *ruleParser) separateSlash() {
	for i := p.at; i < len(p.tokens) && p.tokens[i].kind == word; i += 2 {
		if t := p.tokens[i]; t.text != "/" && strings.Contains(t.text, "/") {
			before, after, _ := strings.Cut(t.text, "/")
			p.split(i, before+" / "+after)
			return
		}
		if i+1 == len(p.tokens) || !p.tokens[i+1].is(",") {
			return
		}
	}
}

// split replaces a word by the tokens that nft sees in it.
func (p *ruleParser) split(at int, spaced string) {
	parts := lex(spaced)
	for k := range parts {
		parts[k].offset = p.tokens[at].offset
	}
	p.tokens = slices.Concat(p.tokens[:at], parts, p.tokens[at+1:])
}

func (p *ruleParser) assignment(s *statement) (err error) {
	if s.left.kind != selectorExpr {
		return errors.New("only a single field can be set")
	}
	if s.left.text == "ct event" {
		s.right, err = p.values()
	} else {
		s.right, err = p.expression(p.selectorOrValue)
	}
	if err != nil {
		return err
	}
	if class, isNamed := dscpClasses[s.right.text]; isNamed && strings.HasSuffix(s.left.text, "dscp") {
		s.right.text = fmt.Sprint(class)
	}
	s.kind, s.text = effectStatement, s.left.text+" set "+s.right.String()
	header, key, _ := strings.Cut(s.left.text, " ")
	if isObject := key == "helper" || key == "timeout" || key == "expectation"; isObject && s.right.kind == valueExpr {
		s.object = s.left.text + " " + s.right.text
	}
	alwaysThere := header == "meta" || header == "ip" || header == "ip6" || (header == "ct" && key != "expectation")
	s.mayFail = !alwaysThere || canFail(s.right)
	return nil
}

// canFail reports whether a packet may lack what a computed value is made of.
func canFail(e *expr) bool {
	for part := range e.walk {
		if part.kind == mapExpr || (part.kind == selectorExpr && part.text != "meta mark") {
			return true
		}
	}
	return false
}

func (p *ruleParser) verdict(s *statement) error {
	s.kind = verdictStatement
	verdict := p.take().text
	if !isCall(verdict) {
		s.target = plainVerdicts[verdict]
		return nil
	}
	if p.peek().is("{") {
		return errors.New("it holds a chain without a name; give that chain a name")
	}
	if !isName(p.peek().value()) {
		return p.unexpected("a chain")
	}
	s.target = acl.Target{Chain: p.take().value(), Flow: acl.Stops}
	if verdict == "jump" {
		s.target.Flow = acl.Continues
	}
	return nil
}

var plainVerdicts = map[string]acl.Target{
	"accept":   {Outcome: acl.Outcome{Action: acl.Permit}},
	"drop":     {Outcome: acl.Outcome{Action: acl.Deny}},
	"return":   {Outcome: acl.Outcome{Action: acl.Return}},
	"continue": {Flow: acl.Continues},
}

// parseVerdict reads the value of an element of a verdict map.
func parseVerdict(text string) (acl.Target, error) {
	p := &ruleParser{cursor: cursor{tokens: lex(text)}}
	var s statement
	if !verdictWords[p.peek().text] || p.verdict(&s) != nil || !p.done() {
		return acl.Target{}, fmt.Errorf("%.40q is not a verdict", text)
	}
	return s.target, nil
}
