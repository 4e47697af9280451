package nftables

import (
	"strings"

	"aclopt/internal/platform/internal/sets"
)

// headerFields holds the fields of each header that a rule can name.
var headerFields = map[string]sets.Words{
	"ether":   sets.WordsIn("saddr daddr type"),
	"vlan":    sets.WordsIn("id cfi dei pcp type"),
	"arp":     sets.WordsIn("htype ptype hlen plen operation saddr daddr"),
	"ip":      sets.WordsIn("version hdrlength dscp ecn length id frag-off ttl protocol checksum saddr daddr option"),
	"ip6":     sets.WordsIn("version dscp ecn flowlabel length nexthdr hoplimit saddr daddr"),
	"icmp":    sets.WordsIn("type code checksum id sequence gateway mtu"),
	"icmpv6":  sets.WordsIn("type code checksum parameter-problem mtu id sequence max-delay taddr daddr"),
	"igmp":    sets.WordsIn("type mrt checksum group"),
	"tcp":     sets.WordsIn("sport dport sequence ackseq doff reserved flags window checksum urgptr option"),
	"udp":     sets.WordsIn("sport dport length checksum"),
	"udplite": sets.WordsIn("sport dport csumcov checksum"),
	"sctp":    sets.WordsIn("sport dport vtag checksum chunk"),
	"dccp":    sets.WordsIn("sport dport type option"),
	"th":      sets.WordsIn("sport dport"),
	"ah":      sets.WordsIn("nexthdr hdrlength reserved spi sequence"),
	"esp":     sets.WordsIn("spi sequence"),
	"comp":    sets.WordsIn("nexthdr flags cpi"),
	"gre":     sets.WordsIn("flags version protocol"),
	"hbh":     sets.WordsIn("nexthdr hdrlength"),
	"dst":     sets.WordsIn("nexthdr hdrlength"),
	"frag":    sets.WordsIn("nexthdr reserved frag-off reserved2 more-fragments id"),
	"mh":      sets.WordsIn("nexthdr hdrlength type reserved checksum"),
	"srh":     sets.WordsIn("nexthdr hdrlength type seg-left last-entry flags tag"),
	"rt":      sets.WordsIn("nexthdr hdrlength type seg-left classid nexthop mtu ipsec"),
	"exthdr":  sets.WordsIn("hbh frag rt dst mh"),
	"socket":  sets.WordsIn("transparent mark wildcard cgroupv2"),
}

var (
	// bareMetaKeys may stand without "meta".
	bareMetaKeys = sets.WordsIn(`mark iif iifname iiftype oif oifname oiftype skuid skgid nftrace rtclassid ibriport obriport
		ibrname obrname pkttype cpu iifgroup oifgroup cgroup time day hour`)
	otherMetaKeys = sets.WordsIn(`length protocol priority random secmark nfproto l4proto secpath ipsec iifkind oifkind
		ibrpvid ibrvproto sdif sdifname broute`)

	connectionKeys = sets.WordsIn(`state direction status mark expiration helper label zone id event secmark l3proto protocol
		saddr daddr proto-src proto-dst bytes packets avgpkt timeout expectation`)

	// optionFields may follow the name of a TCP or IP option, or of an SCTP chunk.
	optionFields = sets.WordsIn(`kind length size count left right tsval tsecr subtype type ptr addr value flags tsn stream ssn ppid
		init-tag a-rwnd num-outbound-streams num-inbound-streams initial-tsn cum-tsn-ack num-gap-ack-blocks num-dup-tsns
		lowest-tsn seqno new-cum-tsn`)

	routeKeys    = sets.WordsIn("saddr daddr mark iif oif")
	routeResults = sets.WordsIn("oif oifname type check")
	rawBases     = sets.WordsIn("@ll @nh @th @ih")
)

// selector reads the name of something about a packet, in the spelling that listings use.
func (p *ruleParser) selector() (*expr, error) {
	start, first := p.at, p.peek()
	if first.kind != word {
		return nil, p.unexpected("a statement")
	}
	p.take()
	var name string
	var args []*expr
	var ok bool
	switch head := first.text; {
	case head == "meta":
		key := p.acceptAny(bareMetaKeys)
		if key == "" {
			key = strings.Replace(p.acceptAny(otherMetaKeys), "secpath", "ipsec", 1)
		}
		name, ok = "meta "+key, key != ""
	case bareMetaKeys[head]:
		name, ok = "meta "+head, true
	case head == "ct":
		p.accept("original", "reply")
		p.accept("ip", "ip6")
		ok = p.acceptAny(connectionKeys) != ""
	case head == "fib":
		name, ok = p.routeLookup()
	case head == "numgen", head == "symhash":
		p.accept("random", "inc")
		name, ok = p.modulus(render(p.tokens[start:p.at]))
	case head == "jhash":
		key, err := p.expression(p.selector)
		if err != nil {
			return nil, err
		}
		name, ok = p.modulus("jhash " + key.String())
		args = []*expr{key}
	case head == "osf":
		if p.accept("ttl") != "" {
			p.take()
		}
		ok = p.accept("name", "version") != ""
	case head == "ipsec":
		p.accept("in", "out")
		if p.accept("spnum") != "" {
			p.take()
		}
		p.accept("ip", "ip6")
		ok = p.accept("saddr", "daddr", "reqid", "spi") != ""
	case rawBases[head]:
		name, ok = p.rawField(head)
	case headerFields[head] != nil:
		ok = p.headerField(head)
	default:
		p.at = start
		return nil, p.unexpected("a statement")
	}
	if !ok {
		return nil, p.unexpected("a part of " + first.text)
	}
	if name == "" {
		name = render(p.tokens[start:p.at])
	}
	return &expr{kind: selectorExpr, text: name, args: args}, nil
}

func (p *ruleParser) headerField(header string) bool {
	if header == "rt" {
		p.accept("ip", "ip6")
	}
	switch field := p.acceptAny(headerFields[header]); {
	case field == "option", field == "chunk":
		if p.take().kind != word {
			return false
		}
		p.acceptAny(optionFields)
	case field == "cgroupv2":
		return p.accept("level") != "" && isNumber(p.take())
	case header == "arp" && strings.HasSuffix(field, "addr"):
		return p.accept("ip", "ether") != ""
	case field == "":
		return false
	}
	return true
}

// routeLookup reads the rest of "fib saddr . iif oif", whose keys may come in any order.
func (p *ruleParser) routeLookup() (string, bool) {
	given := map[string]bool{p.acceptAny(routeKeys): true}
	for p.accept(".") != "" {
		given[p.acceptAny(routeKeys)] = true
	}
	var keys []string
	for _, key := range []string{"saddr", "daddr", "mark", "iif", "oif"} {
		if given[key] {
			keys = append(keys, key)
		}
	}
	result := strings.Replace(p.acceptAny(routeResults), "check", "oif", 1)
	return "fib " + strings.Join(keys, " . ") + " " + result, !given[""] && result != ""
}

func (p *ruleParser) modulus(name string) (string, bool) {
	if !p.peek().is("mod") {
		return "", false
	}
	for option := p.accept("mod"); option != ""; option = p.accept("seed", "offset") {
		if !isNumber(p.peek()) {
			return "", false
		}
		if value := canonicalValue(p.take().text); option != "offset" || value != "0" {
			name += " " + option + " " + value
		}
	}
	return name, true
}

// rawAliases holds the raw fields that nft lists by a name.
var rawAliases = map[string]string{"@th,0,16": "th sport", "@th,16,16": "th dport"}

func (p *ruleParser) rawField(name string) (string, bool) {
	for range 2 {
		if p.accept(",") == "" || !isNumber(p.peek()) {
			return "", false
		}
		name += "," + canonicalValue(p.take().text)
	}
	if alias := rawAliases[name]; alias != "" {
		return alias, true
	}
	return name, true
}
