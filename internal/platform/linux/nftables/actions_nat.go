package nftables

import (
	"cmp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

var translationFlags = sets.WordsIn("random fully-random persistent netmap")

// translation reads a statement that sends the packet, or a copy, somewhere else.
func (p *ruleParser) translation(s *statement) error {
	verb := p.take().text
	s.text, s.right = verb, &expr{kind: listExpr}
	if !headerFields[p.peek().text][p.peekAt(1).text] { // as it is in "snat ip saddr map ..."
		s.needs.Family = ipFamilies[p.accept("ip", "ip6")]
	}
	if p.peek().is("addr") && p.peekAt(1).is(".") {
		p.at = min(p.at+3, len(p.tokens)) // "addr . port", which the map's type says too
	}
	if p.accept("prefix", "interval") == "prefix" {
		s.text += " prefix"
	}
	hasDefault := verb == "masquerade" || verb == "redirect"
	for join := cmp.Or(p.accept("to"), "to"); join != ""; join = p.accept(":", "device") {
		if hasDefault && len(s.right.args) == 0 && !p.tokens[p.at-1].is("to") {
			break
		}
		if p.peek().is(":") {
			continue
		}
		place, err := p.expression(p.selectorOrValue)
		if err != nil {
			return err
		}
		if next := p.peek(); next.kind == word && next.text[0] == ':' && len(next.text) > 1 {
			p.split(p.at, ": "+next.text[1:])
		}
		s.right.args, s.text = append(s.right.args, place), s.text+" "+join+" "+place.String()
	}
	var flags []string
	for flag := p.acceptAny(translationFlags); flag != ""; flag = p.acceptAny(translationFlags) {
		flags = append(flags, flag)
		p.accept(",")
	}
	s.text = translationText(s.text, flags)
	if len(s.right.args) > 0 && s.needs.Family == acl.AnyFamily && s.right.args[0].kind == valueExpr {
		s.needs.Family = familyOfPlace(s.right.args[0].text)
	}
	s.kind, s.target, s.mayFail = verdictStatement, acl.Target{Outcome: other(s.text)}, canFail(s.right)
	switch verb {
	case "dup":
		s.kind = effectStatement
	case "tproxy": // it fails if no socket listens
		s.kind, s.mayFail = effectStatement, true
	}
	return nil
}

// translationText drops what is optional in the spelling of an address and a port.
func translationText(text string, flags []string) string {
	text = strings.ReplaceAll(text, " : ", ":")
	for _, verb := range []string{"redirect", "masquerade"} {
		if rest, ok := strings.CutPrefix(text, verb); ok && rest != "" {
			text = verb + " to :" + strings.TrimLeft(strings.TrimPrefix(rest, " to"), " :")
		}
	}
	if strings.HasSuffix(text, "]") {
		text = strings.NewReplacer("[", "", "]", "").Replace(text)
	}
	slices.Sort(flags)
	return strings.TrimSpace(text + " " + strings.Join(flags, ","))
}

func familyOfPlace(place string) acl.Family {
	switch {
	case strings.Count(place, ":") > 1:
		return acl.IPv6
	case strings.Count(place, ".") >= 3 && isDigit(place[0]):
		return acl.IPv4
	}
	return acl.AnyFamily
}
