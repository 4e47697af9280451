package nftables

import (
	"cmp"
	"fmt"
	"strings"
)

// setUpdate reads "add @seen { ip saddr timeout 1m limit rate 3/minute }", or a meter.
func (p *ruleParser) setUpdate(s *statement) (err error) {
	verb := p.take().text
	if verb == "set" { // the old spelling: "set add ip saddr @seen"
		verb = p.accept("add", "update", "delete")
		if err = p.setKey(s); err == nil && !strings.HasPrefix(p.peek().text, "@") {
			err = p.unexpected("a set")
		}
		s.updates = strings.TrimPrefix(p.take().text, "@")
	} else {
		s.updates = strings.TrimPrefix(p.take().value(), "@")
		if p.accept("size") != "" {
			p.take()
		}
		if p.accept("{") == "" {
			return p.unexpected("an opening brace")
		}
		if err = p.setKey(s); err == nil && p.accept("}") == "" {
			err = p.unexpected("a closing brace")
		}
	}
	s.text, s.mayFail = fmt.Sprintf("%s @%s { %s }", verb, s.updates, s.text), true
	return err
}

func (p *ruleParser) setKey(s *statement) (err error) {
	if s.left, err = p.expression(p.selectorOrValue); err != nil {
		return err
	}
	s.kind, s.text = effectStatement, s.left.String()
	for err == nil {
		var inner statement
		switch next := p.peek(); {
		case p.accept("timeout") != "":
			s.text += " timeout " + canonicalDuration(p.take().value())
		case p.accept("comment", "expires") != "":
			p.take()
		case p.accept(":") != "":
			if s.right, err = p.expression(p.selectorOrValue); err == nil {
				s.text += " : " + s.right.String()
			}
		case next.is("limit"), next.is("quota"), next.is("counter"), next.is("last"), next.is("ct") && p.peekAt(1).is("count"):
			from := p.at
			err = p.statement(&inner)
			if s.text += " " + cmp.Or(inner.text, canonicalWords(p.tokens[from:p.at])); inner.kind == statefulStatement {
				s.kind = statefulStatement
			}
		default:
			return nil
		}
	}
	return err
}
