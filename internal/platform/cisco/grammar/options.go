package grammar

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// options maps each word that may follow the operands to the method that reads
// the rest. The method gets the keyword's index.
var options map[string]func(p *parser, start int)

// The table is filled here because its methods refer to it.
func init() {
	options = map[string]func(*parser, int){
		"log": (*parser).log, "log-input": (*parser).log,
		"established": (*parser).flag, "match-any": (*parser).signedFlags, "match-all": (*parser).signedFlags,
		"dscp":       func(p *parser, _ int) { p.tosBits("DSCP value", 2, 63, dscpNames) },
		"precedence": func(p *parser, _ int) { p.tosBits("precedence", 5, 7, precedenceNames) },
		"tos":        func(p *parser, _ int) { p.tosBits("type of service", 1, 15, tosNames) },
		"ttl":        (*parser).hops, "hop-limit": (*parser).hops,
		"fragments":  func(p *parser, _ int) { p.onlyFragments = true },
		"inactive":   (*parser).switchOff,
		"time-range": func(p *parser, _ int) { p.require("time-range " + p.name("time range") + " is active") },
		"hbh":        (*parser).hopByHop, "hop-by-hop": (*parser).hopByHop,
		"reflect": func(p *parser, _ int) { p.fail(`"reflect" adds entries to another list as sessions start`) },

		"packet-length": (*parser).lengthTest, "ip-length": (*parser).lengthTest, "nve": (*parser).tunnelTest,
		"fragment-type": (*parser).fragmentTypes,

		"capture": (*parser).capture, "mirror": (*parser).capture, "default": (*parser).defaultNextHop,
		"nexthop1": (*parser).nextHop, "nexthop2": (*parser).nextHop, "nexthop3": (*parser).nextHop,
		"set": effect(2),
	}
	for name := range flagNames {
		options[name] = (*parser).flag
	}
	for _, name := range []string{"tracked", "routing", "auth", "authen", "destopts", "dest-option", "mobility", "undetermined-transport"} {
		options[name] = test(0)
	}
	for _, name := range []string{
		"option", "flow-label", "routing-type", "mobility-type", "dest-option-type", "http-method",
		"tcp-option-length", "nexthop-group", "vlan", "ecn",
	} {
		options[name] = test(1)
	}
	for _, name := range []string{"icmp-off", "icmp-on", "telemetry_queue", "telemetry_path", "load-share"} {
		options[name] = effect(0)
	}
	for _, name := range []string{"counter", "redirect", "copy", "set-erspan-dscp", "set-erspan-gre-proto"} {
		options[name] = effect(1)
	}
}

func isOption(word string) bool { return options[word] != nil }

func (p *parser) options() {
	seen := make([]string, 0, 8)
	for !p.done() {
		start := p.at
		name := expandKey(p.peek(), options)
		if name == "" {
			p.end()
			return
		}
		p.accept(name)
		options[name](p, start)
		// A device keeps only one of a repeated option, so they must agree.
		words := strings.Join(p.words[start:p.at], " ") + " "
		earlier := slices.IndexFunc(seen, func(s string) bool { return strings.HasPrefix(s, name+" ") })
		if earlier < 0 {
			seen = append(seen, words)
		} else if seen[earlier] != words {
			p.fail("%s is given twice", quote(name))
		}
	}
	if p.onlyFragments && (p.flags.tested() || slices.ContainsFunc(p.services, func(s service) bool { return s.testsHeader() })) {
		p.fail(`"fragments" cannot be combined with ports, flags or message types`)
	}
}

// test reads an option that only looks at the packet, in a way that terms cannot
// express.
func test(operands int) func(*parser, int) {
	return func(p *parser, start int) {
		for range operands {
			p.name("value of " + p.words[start])
		}
		p.requireWords(start)
	}
}

// effect reads an option that does something besides permitting or denying.
func effect(operands int) func(*parser, int) {
	return func(p *parser, start int) {
		for range operands {
			p.name("value of " + p.words[start])
		}
		p.addEffect(start)
	}
}

func (p *parser) addEffect(start int) {
	p.effects = append(p.effects, strings.Join(p.words[start:p.at], " "))
}

func (p *parser) switchOff(int) {
	if p.inactive = true; !p.Dialect.Firewall {
		p.fail(`"inactive" is not understood on this platform`)
	}
}

func (p *parser) lengthTest(start int) {
	op := p.operator()
	if op == "" {
		p.expected("length comparison")
	}
	p.compare(op, maxPort, func() uint16 { return p.value("length", maxPort, nil) })
	p.requireWords(start)
}

func (p *parser) hopByHop(int) { p.require("the packet has a hop-by-hop header") }

func (p *parser) fragmentTypes(start int) {
	for slices.Contains([]string{"dont-fragment", "is-fragment", "first-fragment", "last-fragment"}, p.peek()) {
		p.accept(p.peek())
	}
	if p.at == start+1 {
		p.expected("fragment type")
	}
	p.requireWords(start)
}

func (p *parser) tunnelTest(start int) {
	if !p.take("vni") {
		p.expected("tunnel test")
	}
	test(1)(p, start)
}

// tosBits reads a test of the field that lies shift bits up in the ToS byte.
func (p *parser) tosBits(what string, shift int, limit uint16, names map[string]uint16) {
	set := p.compare(p.operator(), limit, func() uint16 { return p.value(what, limit, names) })
	p.tos.narrow(func(v uint8) bool { return sets.Contains(set, uint16(v>>shift)&limit) })
}

func (p *parser) hops(int) {
	set := p.compare(p.operator(), 255, func() uint16 { return p.value("TTL", 255, nil) })
	p.ttl.narrow(func(v uint8) bool { return sets.Contains(set, uint16(v)) })
}

func (p *parser) log(start int) {
	if p.Dialect.Firewall {
		p.firewallLog()
		return
	}
	effect := p.words[start]
	if p.Dialect.LogTags && p.Family == acl.IPv4 && p.isTag() {
		effect += " tag " + p.name("tag")
	}
	p.effects = append(p.effects, effect)
}

// optionsAfterLog are those that IOS has for IPv4. Any other word is a tag.
var optionsAfterLog = []string{
	"time-range", "fragments", "dscp", "precedence", "tos", "ttl", "option", "reflect", "match-any", "match-all", "log", "log-input",
}

// isTag reports whether the word after "log" is a tag and not a further option.
func (p *parser) isTag() bool {
	option := expandKey(p.peek(), options)
	if _, flag := flagNames[option]; flag || option == "established" {
		p.fail(`%s after "log" may be a tag or a TCP flag`, quote(p.peek()))
	}
	return !p.done() && !slices.Contains(optionsAfterLog, option) && !strings.ContainsAny(p.peek(), "()[]")
}

// firewallLog leaves out the ASA's defaults, which only show output prints.
func (p *parser) firewallLog() {
	const defaultLevel, defaultInterval = 6, 300
	if p.take("default") {
		return
	}
	if p.take("disable") {
		if p.action == acl.Deny { // only denials are logged by default
			p.effects = append(p.effects, "log disable")
		}
		return
	}
	effect := "log"
	if IsNumber(p.peek()) || expandKey(p.peek(), logLevels) != "" {
		if level := p.value("log level", 7, logLevels); level != defaultLevel {
			effect += fmt.Sprint(" level ", level)
		}
	}
	if p.take("interval") {
		if seconds := p.value("log interval", 600, nil); seconds != defaultInterval {
			effect += fmt.Sprint(" interval ", seconds)
		}
	}
	p.effects = append(p.effects, effect)
}

func (p *parser) capture(start int) {
	if p.take("session") {
		p.name("session")
	}
	p.addEffect(start)
}

func (p *parser) defaultNextHop(start int) {
	if !p.take("nexthop1") {
		p.expected("next hop")
	}
	p.nextHop(start)
}

func (p *parser) nextHop(start int) {
	keywordEnd := p.at
	for p.take("track") || p.take("vrf") || p.take("ipv4") || p.take("ipv6") {
		p.name("next hop")
	}
	if p.at == keywordEnd {
		p.expected("next hop")
	}
	p.addEffect(start)
}
