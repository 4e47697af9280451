package nftables

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// This file reads the statements that do something other than compare.

func other(effects string) acl.Outcome { return acl.Outcome{Action: acl.Other, Effects: effects} }

func (p *ruleParser) counter(s *statement) error {
	p.take()
	if p.peek().is("name") {
		s.kind = effectStatement
		return p.objectName(s, "counter")
	}
	s.kind, s.text = counterStatement, "counter"
	for p.accept("packets", "bytes") != "" {
		if !isNumber(p.peek()) {
			return p.unexpected("a count")
		}
		p.take()
	}
	return nil
}

// objectName reads `name "x"`, or a map that picks the name.
func (p *ruleParser) objectName(s *statement, kind string) (err error) {
	p.take()
	if s.right, err = p.expression(p.selectorOrValue); err != nil {
		return err
	}
	if s.text, s.mayFail = kind+" name "+s.right.String(), canFail(s.right); s.right.kind == valueExpr {
		s.object = kind + " " + s.right.text
	}
	return nil
}

var logFlags = sets.WordsIn("all skuid ether ip tcp")

func (p *ruleParser) log(s *statement) error {
	p.take()
	settings, flags := map[string]string{}, map[string]bool{}
	for {
		option := p.accept("prefix", "level", "group", "snaplen", "queue-threshold", "flags")
		if option == "" {
			s.kind, s.text = effectStatement, logText(settings, flags)
			return nil
		}
		if t := p.peek(); t.kind != word && t.kind != quoted {
			return p.unexpected("a value")
		}
		if option != "flags" {
			settings[option] = p.take().value()
			continue
		}
		switch flag := p.acceptAny(logFlags); flag {
		case "":
			return p.unexpected("a flag of log")
		case "ip", "tcp":
			for more := true; more; more = p.accept(",") != "" {
				flags[flag+" "+p.take().text] = true
			}
		default:
			flags[flag] = true
		}
	}
}

func logText(settings map[string]string, flags map[string]bool) string {
	text := "log"
	if prefix := settings["prefix"]; prefix != "" {
		text += ` prefix "` + prefix + `"`
	}
	for _, option := range []string{"level", "group", "snaplen", "queue-threshold"} {
		if value := settings[option]; value != "" && value != "warn" {
			text += " " + option + " " + canonicalValue(value)
		}
	}
	each := []string{"tcp sequence", "tcp options", "ip options", "skuid", "ether"}
	given := slices.DeleteFunc(slices.Clone(each), func(flag string) bool { return !flags[flag] })
	if flags["all"] || len(given) == len(each) {
		given = []string{"all"}
	}
	for _, flag := range given {
		text += " flags " + flag
	}
	return text
}

var (
	byteUnits = map[string]uint64{"bytes": 1, "kbytes": 1 << 10, "mbytes": 1 << 20}
	timeUnits = sets.WordsIn("second minute hour day week")
)

// limit reads a limit or a quota.
func (p *ruleParser) limit(s *statement) error {
	kind := p.take().text
	if s.kind = statefulStatement; p.peek().is("name") {
		return p.objectName(s, kind)
	}
	if kind == "limit" && p.accept("rate") == "" {
		return p.unexpected(`the word "rate"`)
	}
	over := p.accept("over", "until") == "over"
	amount, inBytes, period, err := p.amount()
	if err != nil {
		return err
	}
	var burst uint64
	if p.accept("burst", "used") != "" {
		if burst, _, _, err = p.amount(); err != nil {
			return err
		}
	}
	switch {
	case kind == "quota":
		s.text = fmt.Sprintf("quota%s %d bytes", overWord(over), amount)
	case !timeUnits[period]:
		return fmt.Errorf("%.40q is not a unit of time", period)
	default:
		s.text = limitText(over, amount, period, burst, inBytes)
	}
	return nil
}

func overWord(over bool) string {
	if over {
		return " over"
	}
	return ""
}

func limitText(over bool, rate uint64, period string, burst uint64, inBytes bool) string {
	const defaultBurst = 5
	if inBytes {
		return fmt.Sprintf("limit rate%s %d bytes/%s burst %d bytes", overWord(over), rate, period, burst)
	}
	return fmt.Sprintf("limit rate%s %d/%s burst %d packets", overWord(over), rate, period, cmp.Or(burst, defaultBurst))
}

// amount reads "10/second", "2 mbytes / second" or "5 packets".
func (p *ruleParser) amount() (n uint64, inBytes bool, period string, err error) {
	text := p.peek().value()
	if text == "" || !isDigit(text[0]) {
		return 0, false, "", p.unexpected("an amount")
	}
	for p.take(); p.peek().kind == word; {
		next := p.peek().text
		unit, _, _ := strings.Cut(next, "/")
		if unit != "" && unit != "packets" && byteUnits[unit] == 0 && !strings.HasSuffix(text, "/") {
			break
		}
		text += p.take().text
	}
	text, period, _ = strings.Cut(text, "/")
	unit := strings.TrimLeft(text, "0123456789")
	n, ok := parseNumber(strings.TrimSuffix(text, unit))
	if inBytes = byteUnits[unit] != 0; !ok || (!inBytes && unit != "" && unit != "packets") {
		return 0, false, "", fmt.Errorf("%.40q is not an amount", text)
	}
	return n * max(byteUnits[unit], 1), inBytes, period, nil
}

// replies names what reject sends, by its kind and code. A reply that icmpx offers has
// that name in both families, since the packet's family settles which is sent.
var replies = map[string]map[string]string{
	"icmp": {
		"net-unreachable": "no-route", "0": "no-route", "host-unreachable": "host-unreachable", "1": "host-unreachable",
		"prot-unreachable": "prot-unreachable", "2": "prot-unreachable", "port-unreachable": "port-unreachable", "3": "port-unreachable",
		"frag-needed": "frag-needed", "4": "frag-needed", "net-prohibited": "net-prohibited", "9": "net-prohibited",
		"host-prohibited": "host-prohibited", "10": "host-prohibited", "admin-prohibited": "admin-prohibited", "13": "admin-prohibited",
	},
	"icmpv6": {
		"no-route": "no-route", "0": "no-route", "admin-prohibited": "admin-prohibited", "1": "admin-prohibited",
		"addr-unreachable": "host-unreachable", "3": "host-unreachable", "port-unreachable": "port-unreachable", "4": "port-unreachable",
		"policy-fail": "policy-fail", "5": "policy-fail", "reject-route": "reject-route", "6": "reject-route",
	},
	"icmpx": {
		"no-route": "no-route", "0": "no-route", "port-unreachable": "port-unreachable", "1": "port-unreachable",
		"host-unreachable": "host-unreachable", "2": "host-unreachable", "admin-prohibited": "admin-prohibited", "3": "admin-prohibited",
	},
}

func rejection(reply string) acl.Outcome {
	return acl.Outcome{Action: acl.Reject, Effects: "with " + reply}
}

func (p *ruleParser) reject(s *statement) error {
	p.take()
	reply := "port-unreachable"
	if p.accept("with") != "" {
		kind := p.accept("tcp", "icmp", "icmpv6", "icmpx")
		p.accept("type")
		reply = replies[kind][p.peek().text]
		switch {
		case kind == "tcp" && p.peek().is("reset"):
			reply, s.needs.Proto = "tcp-reset", only(ipproto.TCP)
		case reply == "":
			return p.unexpected("a reply")
		case kind == "icmp":
			s.needs.Family = acl.IPv4
		case kind == "icmpv6":
			s.needs.Family = acl.IPv6
		}
		p.take()
	}
	s.kind, s.target = verdictStatement, acl.Target{Outcome: rejection(reply)}
	s.text = s.target.Outcome.String()
	return nil
}

// handOver reads a statement that gives the packet to something whose answer is not known.
func (p *ruleParser) handOver(s *statement) (err error) {
	verb := p.take().text
	var options []string
	for err == nil {
		option := p.accept("num", "to", "mss", "wscale", "name", "flags", ",", "bypass", "fanout", "timestamp", "sack-perm")
		if option == "" {
			break
		}
		switch option {
		case "flags", ",":
		case "bypass", "fanout", "timestamp", "sack-perm":
			options = append(options, option)
		default:
			if s.right, err = p.expression(p.selectorOrValue); err == nil {
				options = append(options, strings.Replace(option, "num", "to", 1)+" "+s.right.String())
			}
		}
	}
	options = slices.DeleteFunc(options, func(option string) bool { return option == "to 0" })
	slices.Sort(options)
	if s.text = strings.Join(append([]string{verb}, options...), " "); s.right != nil && verb == "synproxy" {
		s.object = "synproxy " + s.right.text
	}
	s.kind, s.target = verdictStatement, acl.Target{Outcome: other(s.text), Flow: acl.MayStop}
	return err
}

func (p *ruleParser) plainEffect(s *statement) (err error) {
	s.kind, s.text = effectStatement, p.take().text
	switch s.text {
	case "last":
		if p.accept("used") != "" {
			p.take()
		}
	case "flow":
		if p.accept("add", "offload") == "" || !strings.HasPrefix(p.peek().text, "@") {
			return p.unexpected("a flowtable")
		}
		name := p.take().text[1:]
		s.text, s.object, s.mayFail = "flow add @"+name, "flowtable "+name, true
	case "reset":
		if s.left, err = p.selector(); err == nil {
			s.text, s.mayFail = "reset "+s.left.text, true
		}
	}
	return err
}
