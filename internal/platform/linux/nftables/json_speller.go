package nftables

import (
	"fmt"
	"slices"
	"strings"
)

// speller turns JSON into the text that nft would list. Every string is checked or quoted
// on the way, so that none can end a statement and start another.
type speller struct {
	err          error // the first
	warning      string
	sawExtension bool
}

func (s *speller) fail(format string, args ...any) string {
	if s.err == nil {
		s.err = fmt.Errorf(format, args...)
	}
	return ""
}

// name returns a name, a keyword or a number.
func (s *speller) name(n node) string {
	if !isName(n.text()) {
		return s.fail("%.60s is not a name or a number that nft can read", n)
	}
	return n.text()
}

func (s *speller) family(object node) string {
	family := object.get("family")
	if !families[family.text()] {
		return s.fail("%.40s is not a family", family)
	}
	return family.text()
}

func (s *speller) names(n node, separator string) string { return s.each(n, separator, s.name) }

func (s *speller) each(n node, separator string, spell func(node) string) string {
	var parts []string
	for _, item := range n.items() {
		parts = append(parts, spell(item))
	}
	return strings.Join(parts, separator)
}

// option returns a keyword and the value under a key, or "" if there is none.
func (s *speller) option(keyword string, n node, key string) string {
	if !n.get(key).exists() {
		return ""
	}
	return sentence(keyword, s.names(n.get(key), ","))
}

func commentOf(n node) string {
	return when(n.get("comment").exists(), "comment "+quote(n.get("comment").text()))
}

func (s *speller) command(verb, kind string, n node, explicit bool) string {
	switch kind {
	case "metainfo":
		return ""
	case "ruleset":
		return sentence(verb, kind, s.option("", n, "family"))
	case "table":
		return sentence(verb, kind, s.family(n), s.name(n.get("name")), s.block(verb, s.tableFlags(n), commentOf(n)))
	case "":
		return s.fail("each item of the array must be an object with one key")
	}
	if noun, _, _ := strings.Cut(kind, " "); !nouns[noun] || !isName(strings.ReplaceAll(kind, " ", "")) {
		return s.fail("%.40q is not a kind of object that aclopt knows", kind)
	}
	head := sentence(verb, kind, s.family(n), s.name(n.get("table")))
	switch kind {
	case "rule":
		return sentence(head, s.name(n.get("chain")), s.rule(n, explicit))
	case "element":
		return sentence(head, s.name(n.get("name")), s.set(n.get("elem")))
	case "chain":
		return sentence(head, s.name(n.get("name")), s.block(verb, s.hook(n), s.option("policy", n, "policy"), commentOf(n)))
	}
	head = sentence(head, s.name(n.get("name")))
	var inner speller
	body := inner.objectBody(kind, n)
	if inner.err != nil {
		body = []string{unreadable(n.String())}
	}
	return sentence(head, s.block(verb, append(body, commentOf(n))...))
}

func (s *speller) block(verb string, statements ...string) string {
	return when(verb == "add" || verb == "create", "{ "+joinParts("; ", append(statements, "}")))
}

func (s *speller) tableFlags(n node) string {
	for _, flag := range n.get("flags").items() {
		if !slices.Contains([]string{"dormant", "owner", "persist"}, flag.text()) {
			s.warning = `some releases of nft garble a table's flag in JSON, so this table may be dormant; give the output of "nft -a list ruleset"`
			return "flags " + garbledFlag
		}
	}
	return s.option("flags", n, "flags")
}

// garbledFlag keeps a table whose flag is not known from being written back.
const garbledFlag = "unreadable"

func (s *speller) hook(n node) string {
	if !n.get("hook").exists() {
		return ""
	}
	devices := when(n.get("dev").exists(), "device "+s.each(n.get("dev"), ", ", s.quoted))
	if n.get("dev").isArray() {
		devices = "devices = { " + s.each(n.get("dev"), ", ", s.quoted) + " }"
	}
	return sentence(s.option("type", n, "type"), s.option("hook", n, "hook"), devices, s.option("priority", n, "prio"))
}

func (s *speller) rule(n node, explicit bool) string {
	statements := s.each(n.get("expr"), " ", func(statement node) string {
		var inner speller
		text := inner.statement(statement)
		if s.sawExtension = s.sawExtension || inner.sawExtension; inner.err != nil {
			return unreadable(statement.String())
		}
		return text
	})
	if explicit { // in a command, the handle says where the rule goes
		return sentence(s.option("handle", n, "handle"), s.option("index", n, "index"), statements, commentOf(n))
	}
	return sentence(when(statements == "", "continue"), statements, commentOf(n), s.option("# handle", n, "handle"))
}

// objectBody returns the statements that define a set or an object.
func (s *speller) objectBody(kind string, n node) []string {
	option := func(key string) string { return s.option(key, n, key) }
	seconds := func(key string) string { return when(n.get(key).exists(), option(key)+"s") }
	switch kind {
	case "set", "map", "meter":
		keyword, spell := "type ", s.typeName
		if n.get("type").get("typeof").exists() {
			keyword, spell = "typeof ", func(n node) string {
				if n.text() != "" { // "verdict"
					return s.name(n)
				}
				return s.expression(n.get("typeof"))
			}
		}
		types := keyword + s.each(n.get("type"), " . ", spell)
		if n.get("map").exists() {
			types += " : " + s.each(n.get("map"), " . ", spell)
		}
		return []string{
			types, option("policy"), option("size"), option("flags"), when(n.get("auto-merge").isTrue(), "auto-merge"),
			s.each(n.get("stmt"), " ", s.statement), seconds("timeout"), seconds("gc-interval"),
			when(len(n.get("elem").items()) > 0, "elements = "+s.set(n.get("elem"))),
		}
	case "counter":
		return []string{sentence(option("packets"), option("bytes"))}
	case "quota":
		return []string{sentence(when(n.get("inv").isTrue(), "over"), s.name(n.get("bytes")), "bytes", when(n.get("used").exists(), option("used")+" bytes"))}
	case "limit":
		return []string{s.rate(n)}
	case "synproxy":
		return []string{option("mss"), option("wscale"), s.names(n.get("flags"), " ")}
	case "secmark":
		return []string{s.quoted(n.get("context"))}
	case "ct helper":
		return []string{sentence("type", s.quoted(n.get("type")), option("protocol")), option("l3proto")}
	case "ct expectation":
		return []string{option("protocol"), option("dport"), when(n.get("timeout").exists(), option("timeout")+"ms"), option("size"), option("l3proto")}
	case "ct timeout":
		var states []string
		for _, state := range n.get("policy").keys() {
			states = append(states, s.name(node{state})+" : "+s.name(n.get("policy").get(state)))
		}
		return []string{option("protocol"), option("l3proto"), when(states != nil, "policy = { "+strings.Join(states, ", ")+" }")}
	case "flowtable":
		return []string{
			sentence(option("hook"), s.option("priority", n, "prio")),
			when(n.get("dev").exists(), "devices = { "+s.each(n.get("dev"), ", ", s.quoted)+" }"),
		}
	}
	return []string{s.fail("unknown object")}
}

// typeName also takes the concatenations that a map's "map" has as one string.
func (s *speller) typeName(n node) string {
	var parts []string
	for part := range strings.FieldsSeq(n.text()) {
		parts = append(parts, s.name(node{part}))
	}
	if parts == nil {
		return s.fail("%.40s is not a type", n)
	}
	return strings.Join(parts, " ")
}
