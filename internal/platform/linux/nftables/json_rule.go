package nftables

import (
	"cmp"
	"regexp"
	"strings"

	"aclopt/internal/platform/internal/sets"
)

func (s *speller) statement(n node) string {
	kind, body := n.only()
	option := func(key string) string { return s.option(key, body, key) }
	isNamed := body.text() != "" || body.get("map").exists()
	switch kind {
	case "match":
		return s.match(body)
	case "accept", "drop", "continue", "return", "notrack":
		return kind
	case "jump", "goto":
		return kind + " " + s.name(body.get("target"))
	case "vmap":
		return s.expression(body.get("key")) + " vmap " + s.valueFor(body.get("key"), body.get("data"))
	case "mangle":
		return s.expression(body.get("key")) + " set " + s.valueFor(body.get("key"), body.get("value"))
	case "ct helper", "ct timeout", "ct expectation":
		return kind + " set " + s.objectName(body)
	case "secmark":
		return "meta secmark set " + s.objectName(body)
	case "counter", "limit", "quota", "synproxy":
		if isNamed {
			return kind + " name " + s.objectName(body)
		}
		return sentence(kind, s.settings(kind, body))
	case "ct count":
		return sentence(kind, when(body.get("inv").isTrue(), "over"), s.name(body.get("val")))
	case "last":
		return kind
	case "log":
		prefix := ""
		if body.get("prefix").exists() {
			prefix = "prefix " + s.quoted(body.get("prefix"))
		}
		flags := s.each(body.get("flags"), " ", func(flag node) string { return "flags " + s.typeName(flag) })
		return sentence(kind, prefix, option("level"), option("group"), option("snaplen"), option("queue-threshold"), flags)
	case "reject":
		if !body.get("type").exists() {
			return kind
		}
		return sentence("reject with", s.typeName(body.get("type")), s.option("", body, "expr"))
	case "snat", "dnat", "masquerade", "redirect", "tproxy", "dup", "fwd":
		return s.translation(kind, body)
	case "queue":
		return sentence(kind, option("flags"), s.after("to ", body.get("num")))
	case "set", "map":
		key := sentence(s.element(body.get("elem")), s.each(body.get("stmt"), " ", s.statement), s.after(": ", body.get("data")))
		return sentence(s.name(body.get("op")), s.expression(body.get(kind)), "{", key, "}")
	case "meter":
		return sentence(kind, s.name(body.get("name")), option("size"), "{", s.element(body.get("key")), s.statement(body.get("stmt")), "}")
	case "flow":
		return sentence(kind, s.name(body.get("op")), s.expression(body.get("flowtable")))
	case "reset":
		return kind + " " + s.expression(body)
	case "xt":
		s.sawExtension = true
	}
	return s.fail("unknown statement")
}

func (s *speller) objectName(n node) string {
	if n.text() != "" {
		return s.quoted(n)
	}
	return s.expression(n)
}

// after returns an expression behind a prefix, or "" if there is none.
func (s *speller) after(prefix string, n node) string {
	if !n.exists() {
		return ""
	}
	return prefix + s.expression(n)
}

func (s *speller) settings(kind string, n node) string {
	switch kind {
	case "counter":
		return sentence(s.option("packets", n, "packets"), s.option("bytes", n, "bytes"))
	case "limit":
		return s.rate(n)
	case "quota":
		used := when(n.get("used").exists(), sentence(s.option("used", n, "used"), cmp.Or(s.option("", n, "used_unit"), "bytes")))
		return sentence(when(n.get("inv").isTrue(), "over"), s.name(n.get("val")), cmp.Or(s.option("", n, "val_unit"), "bytes"), used)
	}
	return sentence(s.option("mss", n, "mss"), s.option("wscale", n, "wscale"), s.names(n.get("flags"), " "))
}

func (s *speller) rate(n node) string {
	unit, burst := strings.TrimSuffix(s.option("", n, "rate_unit"), "packets"), s.option("burst", n, "burst")
	burstUnit := cmp.Or(s.option("", n, "burst_unit"), when(unit != "", "bytes"), "packets")
	isDefault := burst == "" || burst == "burst 0" || (burst == "burst 5" && unit == "")
	return sentence("rate", when(n.get("inv").isTrue(), "over"), sentence(s.name(n.get("rate")), unit)+"/"+cmp.Or(s.option("", n, "per"), "second"),
		when(!isDefault, burst+" "+burstUnit))
}

func (s *speller) translation(verb string, n node) string {
	place, port := s.after("", n.get("addr")), s.after(":", n.get("port"))
	switch {
	case port == "":
	case strings.Contains(place, " "), strings.Contains(port, " "):
		port = " : " + port[1:]
	case strings.Contains(place, ":"):
		place = "[" + strings.ReplaceAll(place, "-", "]-[") + "]"
	}
	place = strings.TrimSpace(place + port)
	if dev := s.after("", n.get("dev")); dev != "" {
		place = sentence(place, when(place != "", "device"), dev)
	}
	isPrefix := strings.Contains(s.names(n.get("type_flags"), ","), "prefix")
	flags := s.each(n.get("flags"), " ", func(flag node) string { return when(!isPrefix || flag.text() != "netmap", s.name(flag)) })
	return sentence(verb, s.option("", n, "family"), when(isPrefix, "prefix"), when(place != "", "to"), place, strings.Join(strings.Fields(flags), ","))
}

func (s *speller) match(n node) string {
	key, op := n.get("left"), n.get("op").text()
	left, right := s.expression(key), s.valueFor(key, n.get("right"))
	isBits := isFlags(&expr{kind: selectorExpr, text: left})
	kind, operands := key.only()
	isComputed := operands.isArray() && kind != "concat"
	switch {
	case op == "in" && !isBits && n.get("right").isArray():
		return left + " " + s.set(n.get("right"))
	case op == "in" && isBits:
		return left + " " + strings.ReplaceAll(right, " | ", ",")
	case op == "in", op == "==" && !isComputed && (!isBits || n.get("right").get("set").exists()):
		return left + " " + right
	case relations[op] == "":
		return s.fail("unknown operator")
	}
	return left + " " + op + " " + right
}

var namesInterface = regexp.MustCompile(`\b([io]if(name)?|[io]brname|sdif(name)?|[io]ifkind|helper|hour|day|time|name|version|cgroupv2 level \d+)$`)

// valueFor spells a value, with quotes where the key it belongs to needs them.
func (s *speller) valueFor(key, value node) string {
	kind, body := value.only()
	keys := key.get("concat").items()
	switch {
	case kind == "set":
		return "{ " + s.each(body, ", ", func(member node) string { return s.member(key, member) }) + " }"
	case kind == "concat" && len(keys) == len(body.items()):
		parts := make([]string, len(keys))
		for i, part := range body.items() {
			parts[i] = s.valueFor(keys[i], part)
		}
		return strings.Join(parts, " . ")
	case value.isArray():
		return s.each(value, ",", s.expression)
	}
	text, isString := value.value.(string)
	if isString && key.exists() && !strings.HasPrefix(text, "@") && namesInterface.MatchString(s.expression(key)) {
		return s.quoted(value)
	}
	return s.expression(value)
}

func (s *speller) set(elements node) string { return "{ " + s.each(elements, ", ", s.element) + " }" }

// member spells an element of a set or of a map.
func (s *speller) member(key, n node) string {
	if pair := n.items(); n.isArray() && len(pair) == 2 {
		if kind, _ := pair[1].only(); verdictWords[kind] {
			return s.member(key, pair[0]) + " : " + s.statement(pair[1])
		}
		return s.member(key, pair[0]) + " : " + s.expression(pair[1])
	}
	e := n.get("elem")
	if !e.exists() {
		if n.text() == "*" {
			return "*"
		}
		return s.valueFor(key, n)
	}
	parts := []string{s.member(key, e.get("val"))}
	for _, kind := range []string{"counter", "limit", "quota", "ct count"} {
		if state := e.get(kind); state.exists() {
			parts = append(parts, s.statement(node{map[string]any{kind: state.value}}))
		}
	}
	for _, kind := range []string{"timeout", "expires"} {
		parts = append(parts, when(e.get(kind).exists(), s.option(kind, e, kind)+"s"))
	}
	return sentence(append(parts, commentOf(e))...)
}

func (s *speller) element(n node) string { return s.member(node{}, n) }

func (s *speller) quoted(n node) string {
	text := n.text()
	if quote(text) != `"`+text+`"` || !n.exists() {
		return s.fail("%.60s cannot be written as a string of nft", n)
	}
	return quote(text)
}

// bareValue finds the names of sets, and addresses, which need no quotes. A time of day does.
var bareValue = regexp.MustCompile(`^(@[\w./-]+|\d+(\.\d+){3}(/\d+)?|([0-9a-fA-F:]*::|([0-9a-fA-F]+:){3})[0-9a-fA-F.:/]*)$`)

func (s *speller) expression(n node) string {
	switch v := n.value.(type) {
	case bool:
		if v {
			return "exists"
		}
		return "missing"
	case string:
		if isConstantName(v) || bareValue.MatchString(v) {
			return v
		}
		return s.quoted(n)
	case []any:
		return "(" + s.each(n, " | ", s.expression) + ")"
	}
	if n.text() != "" {
		return s.name(n)
	}
	switch kind, body := n.only(); kind {
	case "set":
		return s.set(body)
	case "concat":
		return s.each(body, " . ", s.expression)
	case "range":
		if text := s.each(body, "-", s.expression); text != "" && (isDigit(text[0]) || strings.ContainsAny(text, `:"`)) {
			return text
		}
		return s.each(body, " - ", s.expression) // a name would take in the hyphen
	case "prefix":
		return s.expression(body.get("addr")) + "/" + s.name(body.get("len"))
	case "map":
		return s.expression(body.get("key")) + " map " + s.valueFor(body.get("key"), body.get("data"))
	case "&", "|", "^", "<<", ">>":
		return s.each(body, " "+kind+" ", func(operand node) string {
			if inner, _ := operand.only(); inner != kind && bitOperators[inner] {
				return "(" + s.expression(operand) + ")"
			}
			return s.expression(operand)
		})
	default:
		return s.selector(kind, body)
	}
}

// isConstantName reports whether text names a value of some field, and so needs no quotes.
func isConstantName(text string) bool {
	for _, known := range []map[string]uint16{
		protocols.names, tcpFlags, stateBits, familyNumbers, etherTypes, icmpTypes, icmpCodes, icmpv6Types, icmpv6Codes, igmpTypes, ecnNames,
	} {
		if _, ok := known[text]; ok {
			return true
		}
	}
	return otherConstants[text]
}

var otherConstants = sets.WordsIn(`unspec unicast local broadcast anycast multicast blackhole unreachable prohibit host other
	expected seen-reply assured confirmed snat dnat dying original reply request`)

func (s *speller) selector(kind string, n node) string {
	word := func(key string) string { return s.option("", n, key) }
	switch kind {
	case "payload":
		if n.get("base").exists() {
			return "@" + word("base") + "," + word("offset") + "," + word("len")
		}
		return s.name(n.get("protocol")) + " " + s.typeName(n.get("field"))
	case "meta":
		if key := word("key"); strings.HasPrefix(key[min(1, len(key)):], "if") && bareMetaKeys[key] && !strings.HasSuffix(key, "type") {
			return key
		}
		return "meta " + word("key")
	case "ct", "rt":
		return sentence(kind, word("dir"), word("family"), s.typeName(n.get("key")))
	case "exthdr":
		return sentence(when(!n.get("field").exists(), kind), word("name"), word("field"))
	case "tcp option", "ip option", "sctp chunk":
		return sentence(kind, s.name(n.get("name")), word("field"))
	case "fib":
		return sentence(kind, s.names(n.get("flags"), " . "), word("result"))
	case "numgen", "jhash", "symhash":
		offset := s.option("offset", n, "offset")
		return sentence(kind, word("mode"), s.after("", n.get("expr")), s.option("mod", n, "mod"), s.option("seed", n, "seed"), when(offset != "offset 0", offset))
	case "socket":
		return sentence(kind, word("key"), s.option("level", n, "level"))
	case "osf":
		return sentence(kind, s.option("ttl", n, "ttl"), word("key"))
	case "ipsec":
		number := s.option("spnum", n, "spnum")
		return sentence(kind, word("dir"), when(number != "spnum 0", number), word("family"), word("key"))
	}
	return s.fail("unknown expression")
}

var bitOperators = sets.WordsIn("& | ^ << >>")
