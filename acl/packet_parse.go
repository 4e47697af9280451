package acl

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aclopt/internal/ipproto"
)

const packetExample = `as in "tcp 192.0.2.1:1024 198.51.100.7:443"`

// ParsePacket reads a packet as an operator would type it:
//
//	PROTOCOL SOURCE[:PORT] [->] DESTINATION[:PORT] [OPTION...]
//
// Protocols, ports, ICMP types and DSCP values are names or numbers. An IPv6
// address with a port goes in brackets, or the port follows as a word of its
// own. The options are TCP flags (syn, "syn,ack", established, flags=none),
// an ICMP type (echo, 3/4, type=3 code=4), fragment, sport=, dport=, ttl=, dscp=,
// precedence=, tos= (the whole byte), in=, out=, state=, time-range=NAME and
// if="CONDITION".
//
// Unless it says otherwise, a packet has TTL 64 and goes from port 49152 to
// port 0; a TCP packet is a SYN, and an ICMP packet an echo request.
func ParsePacket(text string) (Packet, error) {
	words, err := splitPacket(text)
	if err != nil {
		return Packet{}, err
	}
	if len(words) == 0 {
		return Packet{}, errors.New("a packet needs a protocol, a source and a destination, " + packetExample)
	}
	r := packetReader{words: words, given: map[string]bool{}, p: Packet{TTL: defaultTTL}}
	if err := r.header(); err != nil {
		return Packet{}, err
	}
	for len(r.words) > 0 {
		if err := r.option(r.next()); err != nil {
			return Packet{}, err
		}
	}
	if err := r.finish(); err != nil {
		return Packet{}, err
	}
	return r.p, nil
}

// splitPacket cuts text into words, drops arrows, and resolves quotes.
func splitPacket(text string) (words []string, err error) {
	var word strings.Builder
	flush := func() {
		if word.Len() > 0 {
			words = append(words, word.String())
			word.Reset()
		}
	}
	for text != "" {
		switch rest := trimSeparator(text); {
		case rest != text:
			flush()
			text = rest
		case text[0] == '"':
			quoted, err := strconv.QuotedPrefix(text)
			if err != nil {
				return nil, fmt.Errorf("the quotation at %.40q is not closed, or has a bad escape", text)
			}
			plain, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
			word.WriteString(plain)
			text = text[len(quoted):]
		case text[0] == '\'':
			plain, rest, closed := strings.Cut(text[1:], "'")
			if !closed {
				return nil, fmt.Errorf("the quotation at %.40q is not closed", text)
			}
			word.WriteString(plain)
			text = rest
		default:
			word.WriteByte(text[0])
			text = text[1:]
		}
	}
	flush()
	return words, nil
}

func trimSeparator(text string) string {
	for _, arrow := range []string{"->", "=>", "→", ">"} {
		if rest, ok := strings.CutPrefix(text, arrow); ok {
			return rest
		}
	}
	return strings.TrimLeftFunc(text, unicode.IsSpace)
}

type packetReader struct {
	words []string
	given map[string]bool // the fields that the text has set
	p     Packet
}

func (r *packetReader) next() string {
	word := r.words[0]
	r.words = r.words[1:]
	return word
}

// skip drops the next word while it is one of the fillers.
func (r *packetReader) skip(fillers ...string) {
	for len(r.words) > 0 && slices.Contains(fillers, strings.ToLower(r.words[0])) {
		r.next()
	}
}

func (r *packetReader) header() (err error) {
	name := strings.ToLower(r.next())
	if name == "ip" || name == "ipv4" || name == "ipv6" || name == "any" {
		return fmt.Errorf("%q is every protocol, and a packet has just one: use tcp, udp, icmp or a number", name)
	}
	proto, err := parseNumber("protocol", name, 255, protocolNumbers)
	if err != nil {
		return fmt.Errorf("%w; a packet starts with its protocol, %s", err, packetExample)
	}
	r.p.Proto = uint8(proto)

	r.skip("from", "host")
	if r.p.Src, err = r.endpoint("source", "sport"); err != nil {
		return err
	}
	r.skip("to", "host")
	if r.p.Dst, err = r.endpoint("destination", "dport"); err != nil {
		return err
	}
	if r.p.Src.Is4() != r.p.Dst.Is4() {
		return fmt.Errorf("source %s and destination %s are of different IP versions", r.p.Src, r.p.Dst)
	}
	if name == "icmp" && r.p.Family() == IPv6 {
		r.p.Proto = ipproto.ICMPv6
	}
	return nil
}

// endpoint reads an address, and its port if one is attached or follows.
func (r *packetReader) endpoint(role, portKey string) (netip.Addr, error) {
	if len(r.words) == 0 {
		return netip.Addr{}, fmt.Errorf("the %s address is missing; write a packet %s", role, packetExample)
	}
	word := r.next()
	host, port, hasPort := splitPort(word)
	addr, err := netip.ParseAddr(host)
	switch {
	case strings.EqualFold(host, "any") || strings.Contains(host, "/"):
		return addr, fmt.Errorf("%s %.60q is many addresses, and a packet has just one", role, word)
	case err != nil || addr.Zone() != "":
		return addr, fmt.Errorf("%s %.60q is not an IP address; write 192.0.2.1, 192.0.2.1:443 or [2001:db8::1]:443", role, word)
	case hasPort:
		return addr, r.set(portKey, port)
	}
	if r.skip("eq", "port"); len(r.words) > 0 && hasPorts(r.p.Proto) && looksLikePort(r.words[0]) {
		return addr, r.set(portKey, r.next())
	}
	return addr, nil
}

func splitPort(word string) (host, port string, ok bool) {
	if inner, bracketed := strings.CutPrefix(word, "["); bracketed {
		if host, port, ok = strings.Cut(inner, "]:"); ok {
			return host, port, true
		}
		return strings.TrimSuffix(inner, "]"), "", false
	}
	if strings.Count(word, ":") == 1 {
		return strings.Cut(word, ":")
	}
	return word, "", false
}

func looksLikePort(word string) bool {
	_, named := portNumbers[strings.ToLower(word)]
	return named || strings.Trim(word, "0123456789") == ""
}

// optionKeys maps each way to write an option to its usual one.
var optionKeys = map[string]string{
	"sport": "sport", "src-port": "sport", "dport": "dport", "dst-port": "dport", "port": "dport",
	"type": "type", "icmp-type": "type", "code": "code", "icmp-code": "code", "flags": "flags",
	"ttl": "ttl", "hop-limit": "ttl", "dscp": "dscp", "precedence": "precedence", "tos": "tos",
	"in": "in", "out": "out", "state": "state", "if": "if", "time-range": "time-range",
}

func (r *packetReader) option(word string) error {
	name, value, hasValue := strings.Cut(word, "=")
	name = strings.ToLower(name)
	if key, ok := optionKeys[name]; ok {
		if !hasValue && len(r.words) > 0 {
			value = r.next()
		}
		if value == "" && (key != "if" || !hasValue) {
			return fmt.Errorf("%s needs a value, as in %s=VALUE", name, name)
		}
		return r.set(key, value)
	}
	_, flagsErr := parseFlags(name)
	switch {
	case hasValue:
	case name == "fragment" || name == "fragments" || name == "frag":
		r.p.Fragment = true
		return nil
	case hasType(r.p.Proto) && r.given["type"] && looksLikePort(name):
		return r.set("code", name)
	case hasType(r.p.Proto) && (flagsErr != nil || looksLikePort(name)):
		return r.set("type", name)
	case flagsErr == nil:
		return r.set("flags", name)
	}
	return fmt.Errorf("%.40q is not a packet option; use TCP flags such as syn or ack, fragment, "+
		"sport=, dport=, type=, code=, ttl=, dscp=, tos=, in=, out=, state=, time-range= or if=", word)
}

// set gives one field its value. Flags and conditions add up; the rest come once.
func (r *packetReader) set(key, value string) (err error) {
	if r.given[key] && key != "flags" && key != "if" && key != "time-range" {
		return fmt.Errorf("%s is given twice", key)
	}
	r.given[key] = true
	number := func(what string, limit uint64, names map[string]uint64) (n uint64) {
		n, err = parseNumber(what, value, limit, names)
		return n
	}
	switch p := &r.p; key {
	case "sport":
		p.SrcPort = uint16(number("source port", 65535, portNumbers))
	case "dport":
		p.DstPort = uint16(number("destination port", 65535, portNumbers))
	case "type":
		return r.setType(value)
	case "code":
		p.ICMPCode = uint8(number("ICMP code", 255, nil))
	case "flags":
		var flags uint8
		flags, err = parseFlags(value)
		p.TCPFlags |= flags
	case "ttl":
		p.TTL = uint8(number("TTL", 255, nil))
	case "dscp":
		p.TOS = uint8(number("DSCP", 63, dscpValues) << 2)
	case "precedence":
		p.TOS = uint8(number("precedence", 7, precedenceValues) << 5)
	case "tos":
		p.TOS = uint8(number("ToS byte", 255, nil))
	case "in":
		p.In = value
	case "out":
		p.Out = value
	case "state":
		p.State, err = parseState(value)
	case "if":
		p.Holds = append(p.Holds, Condition(value))
	case "time-range":
		p.Holds = append(p.Holds, Condition("time-range "+value+" is active"))
	}
	return err
}

func (r *packetReader) setType(value string) error {
	value, code, hasCode := strings.Cut(strings.ToLower(value), "/")
	if message, ok := icmpMessages[r.p.Proto][value]; ok && !hasCode {
		r.p.ICMPType = message[0]
		return r.set("code", strconv.Itoa(int(message[1])))
	}
	names := icmpTypes
	if r.p.Proto == ipproto.ICMPv6 {
		names = icmpv6Types
	}
	n, err := parseNumber("ICMP type", value, 255, names)
	if r.p.ICMPType = uint8(n); err != nil || !hasCode {
		return err
	}
	return r.set("code", code)
}

// finish refuses fields that the packet cannot carry, and fills in the defaults.
func (r *packetReader) finish() error {
	p := &r.p
	for _, field := range []struct {
		what           string
		given, carried bool
	}{
		{"ports", r.given["sport"] || r.given["dport"], hasPorts(p.Proto)},
		{"ICMP type or code", r.given["type"] || r.given["code"], hasType(p.Proto)},
		{"TCP flags", r.given["flags"], p.Proto == ipproto.TCP},
	} {
		switch {
		case field.given && !field.carried:
			return fmt.Errorf("a packet of protocol %s has no %s", p.protocol(), field.what)
		case field.given && p.Fragment:
			return fmt.Errorf("a later fragment has no %s; leave out one or the other", field.what)
		}
	}
	dscp, precedence, tos := r.given["dscp"], r.given["precedence"], r.given["tos"]
	if (dscp && precedence) || (tos && dscp) || (tos && precedence) {
		return errors.New("dscp, precedence and tos share one byte; give only one of them")
	}
	if p.Fragment {
		return nil
	}
	if hasPorts(p.Proto) && !r.given["sport"] {
		p.SrcPort = defaultSrcPort
	}
	if p.Proto == ipproto.TCP && !r.given["flags"] {
		p.TCPFlags = SYN
	}
	if (p.Proto == ipproto.ICMP || p.Proto == ipproto.ICMPv6) && !r.given["type"] {
		return r.setType("echo")
	}
	return nil
}

func parseNumber(what, text string, limit uint64, names map[string]uint64) (uint64, error) {
	lower := strings.ToLower(text)
	if n, ok := names[lower]; ok {
		return n, nil
	}
	digits, base := lower, 10
	if hex, ok := strings.CutPrefix(lower, "0x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 64)
	switch {
	case err == nil && n <= limit:
		return n, nil
	case names == nil:
		return 0, fmt.Errorf("%s %.40q is not a number from 0 to %d", what, text, limit)
	}
	return 0, fmt.Errorf("%s %.40q is neither a known name nor a number from 0 to %d", what, text, limit)
}

func parseFlags(text string) (flags uint8, err error) {
	names := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(",+|-/", r) })
	if len(names) == 0 {
		names = []string{text}
	}
	for _, name := range names {
		switch bit := slices.Index(flagNames, name); {
		case bit >= 0:
			flags |= 1 << bit
		case name == "established":
			flags |= ACK
		case name != "none":
			return 0, fmt.Errorf("%.40q is not a TCP flag; use %s or none", name, strings.Join(flagNames, ", "))
		}
	}
	return flags, nil
}

// parseState returns the zero State for "new", as a Packet does by default.
func parseState(text string) (State, error) {
	bit := slices.Index(stateNames, strings.ToLower(text))
	if bit < 0 {
		return 0, fmt.Errorf("%.40q is not a connection state; use one of %s", text, strings.Join(stateNames, ", "))
	}
	return 1 << bit &^ StateNew, nil
}
