package compile

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/ipproto"
	"aclopt/internal/plan"
)

// A dialect is iptables or nftables.
type dialect int

const (
	iptables dialect = iota
	nftables
)

var dialects = map[string]dialect{"iptables": iptables, "nftables": nftables}

// words is part of a rule in each dialect.
type words [2]string

func both(iptables, nftables string, args ...any) words {
	return words{fmt.Sprintf(iptables, args...), fmt.Sprintf(nftables, args...)}
}

type testRule struct {
	tests  []words
	target words
	hits   int
}

// A testChain is the OUTPUT chain, or one that it calls.
type testChain struct {
	name  string
	rules []testRule
}

var (
	accept, drop, back = words{"-j ACCEPT", "accept"}, words{"-j DROP", "drop"}, words{"-j RETURN", "return"}
	logIt              = words{"-j NFLOG", "log group 0"}

	// A limit that gives the same answers however fast the packets come.
	limit = words{"-m limit --limit 1/day --limit-burst 3", "limit rate 1/day burst 3 packets"}
)

func jump(chain string) words { return both("-j %s", "jump %s", chain) }

func fromHost(n int) words { return both("-s 127.1.%d.%d/32", "ip saddr 127.1.%d.%d", n/256, n%256) }

// hostRules returns n rules, each for a host of its own.
func hostRules(n int, target words) (rules []testRule) {
	for i := range n {
		rules = append(rules, testRule{tests: []words{fromHost(i * 37 % 4096)}, target: target})
	}
	return rules
}

func randomNetwork(r *rand.Rand) netip.Prefix {
	lengths := []int{22, 24, 24, 27, 28, 32, 32, 32}
	a := netip.AddrFrom4([4]byte{127, byte(1 + r.IntN(3)), byte(r.IntN(24)), byte(1 + r.IntN(200))})
	return netip.PrefixFrom(a, lengths[r.IntN(len(lengths))]).Masked()
}

func randomRule(r *rand.Rand, callees []string) (rule testRule) {
	test := func(w words) { rule.tests = append(rule.tests, w) }
	addresses := r.IntN(40)
	if addresses < 16 {
		test(both("-s %s", "ip saddr %s", randomNetwork(r)))
	}
	if addresses > 0 {
		test(both("-d %s", "ip daddr %s", randomNetwork(r)))
	}
	if r.IntN(12) == 0 {
		test([]words{{"-o lo", `oifname "lo"`}, {"-o eth+", `oifname "eth*"`}, {"! -o eth0", `oifname != "eth0"`}}[r.IntN(3)])
	}
	proto, port := []string{"tcp", "udp"}[r.IntN(2)], 20+r.IntN(40)
	switch r.IntN(12) {
	case 0:
		test(words{"-f", "ip frag-off & 0x1fff != 0"})
	case 1:
		test(both("-p %s", "meta l4proto %s", proto))
	case 2: // the limit counts packets that the port then turns away
		test(both("-p %s "+limit[0]+" -m %[1]s --dport %d", "meta l4proto %s "+limit[1]+" %[1]s dport %d", proto, port))
	case 3:
		test(both("-p %s -m multiport --dports %d,%d", "%s dport { %d, %d }", proto, port, port+7))
	case 4:
		test(both("-p %s -m %[1]s --sport %d:%d", "%s sport %d-%d", proto, port, port+9))
	case 5, 6, 7, 8:
		test(both("-p %s -m %[1]s --dport %d", "%s dport %d", proto, port))
	case 9:
		test(limit)
	}
	switch n := r.IntN(20); {
	case n == 0 && len(callees) > 0:
		rule.target = both("-g %s", "goto %s", callees[r.IntN(len(callees))])
	case n < 3 && len(callees) > 0:
		rule.target = jump(callees[r.IntN(len(callees))])
	default:
		rule.target = []words{accept, accept, accept, drop, drop, drop, back, logIt}[r.IntN(8)]
	}
	return rule
}

// randomChains returns chains of about n rules with jumps, gotos, returns, logs, limits and fragments.
func randomChains(seed uint64, n int) []testChain {
	r := rand.New(rand.NewPCG(seed, 17))
	names := []string{"OUTPUT", "first", "second"}
	var chains []testChain
	for k, name := range names {
		c := testChain{name: name}
		for range n/(k+1) + r.IntN(10) {
			c.rules = append(c.rules, randomRule(r, names[k+1:]))
		}
		if k == 0 || r.IntN(2) > 0 {
			c.rules = append(c.rules, testRule{target: logIt}, testRule{target: []words{back, drop}[r.IntN(2)]})
		}
		chains = append(chains, c)
	}
	return chains
}

// spell gives each rule a comment of its own.
func (d dialect) spell(chains ...testChain) string {
	var b strings.Builder
	b.WriteString(words{"*filter\n:INPUT DROP [0:0]\n:FORWARD ACCEPT [0:0]\n:OUTPUT ACCEPT [0:0]\n",
		"table ip filter {\nchain INPUT {\ntype filter hook input priority 0; policy drop;\n}\n"}[d])
	for _, c := range chains[1:] {
		if d == iptables {
			fmt.Fprintf(&b, ":%s - [0:0]\n", c.name)
		}
	}
	for k, c := range chains {
		if d == nftables {
			b.WriteString("chain " + c.name + " {\n" + map[bool]string{true: "type filter hook output priority 0; policy accept;\n"}[k == 0])
		}
		for i, rule := range c.rules {
			var tests string
			for _, test := range rule.tests {
				tests += test[d] + " "
			}
			if d == iptables {
				fmt.Fprintf(&b, "[%d:0] -A %s %s-m comment --comment id_%d_%d %s\n", rule.hits, c.name, tests, k, i, rule.target[d])
			} else {
				fmt.Fprintf(&b, "%scounter packets %d bytes 0 %s comment \"id_%d_%d\"\n", tests, rule.hits, rule.target[d], k, i)
			}
		}
		b.WriteString(words{"", "}\n"}[d])
	}
	return b.String() + words{"COMMIT\n", "}\n"}[d]
}

var ruleID = regexp.MustCompile(`id_\d+_\d+`)

func read(tb testing.TB, text string) *acl.Config {
	tb.Helper()
	config, err := syntax.Parse(syntax.Options{}, syntax.Input{Name: "rules", Data: []byte(text)})
	if err != nil {
		tb.Fatal(err)
	}
	return config
}

func written(tb testing.TB, config *acl.Config) string {
	tb.Helper()
	var b strings.Builder
	if err := syntax.WriteConfig(&b, config); err != nil {
		tb.Fatal(err)
	}
	return b.String()
}

// compiled returns what "optimize --compile" reports, and the file to load.
func compiled(tb testing.TB, text string) (*plan.Result, string) {
	tb.Helper()
	result, working, err := OptimizeConfig(tb.Context(), read(tb, text), plan.Selection{}, plan.Options{SkipFindings: true})
	if err != nil {
		tb.Fatal(err)
	}
	return result, written(tb, working)
}

func restored(tb testing.TB, text string) (*acl.Config, []string) {
	tb.Helper()
	config, folded, err := FoldConfig(tb.Context(), read(tb, text))
	if err != nil {
		tb.Fatal(err)
	}
	return config, folded[0].Notes
}

// rulesOf returns every rule with its chain and its hits.
func rulesOf(config *acl.Config) (rules []string) {
	for _, l := range config.Lists {
		for _, r := range l.Rules {
			rules = append(rules, fmt.Sprint(l.Name, " ", r.Hits, " ", r.Text))
		}
	}
	return rules
}

// corners returns packets at and just outside the corners of every rule, some as later fragments.
func corners(config *acl.Config) (packets []acl.Packet) {
	loopback := netip.MustParsePrefix("127.0.0.0/8")
	ends := func(union []acl.Addresses) (low, high netip.Addr) {
		if len(union) == 0 {
			return netip.MustParseAddr("127.1.1.1"), netip.MustParseAddr("127.2.3.4")
		}
		last, mask := union[0].Base.As4(), union[0].Mask.As4()
		for i := range last {
			last[i] |= ^mask[i]
		}
		return union[0].Base, netip.AddrFrom4(last)
	}
	for _, l := range config.Lists {
		for _, r := range l.Rules {
			for _, t := range r.Terms[:min(len(r.Terms), 1)] {
				low := acl.Packet{Proto: ipproto.UDP, TTL: 64, Out: "lo", TCPFlags: acl.ACK, SrcPort: 25, DstPort: 25}
				if len(t.Proto) > 0 {
					low.Proto = uint8(t.Proto[0].Lo)
				}
				high := low
				low.Src, high.Src = ends(t.Src)
				low.Dst, high.Dst = ends(t.Dst)
				if len(t.SrcPort) > 0 {
					low.SrcPort, high.SrcPort = t.SrcPort[0].Lo, t.SrcPort[len(t.SrcPort)-1].Hi
				}
				if len(t.DstPort) > 0 {
					low.DstPort, high.DstPort = t.DstPort[0].Lo, t.DstPort[len(t.DstPort)-1].Hi
				}
				around := []acl.Packet{low, high, low, high, low, high, low, high, low, high}
				around[2].Src, around[3].Src = high.Src, low.Src
				around[4].Src, around[5].Dst = low.Src.Prev(), high.Dst.Next()
				around[6].DstPort, around[7].SrcPort = low.DstPort-1, high.SrcPort+1
				around[8].Fragment, around[9].Fragment = true, true
				packets = append(packets, around...)
			}
		}
	}
	return slices.DeleteFunc(packets, func(p acl.Packet) bool { return !loopback.Contains(p.Dst) || p.Dst.Next().As4()[0] != 127 })
}

// A runner sends packets through the OUTPUT chain with the plain interpreter.
type runner struct {
	program *acl.Program
	entry   acl.Entry
}

func newRunner(config *acl.Config) runner {
	rs := config.Rulesets[0]
	at := slices.IndexFunc(rs.Entries, func(e acl.Entry) bool { return len(e.Chains) > 0 && strings.HasSuffix(e.Chains[0], "OUTPUT") })
	return runner{acl.Link(rs), rs.Entries[at]}
}

// run returns those of the administrator's rules that a packet matches, in turn, and how many it is tested against.
func (r runner) run(p *acl.Packet) (matched []string, tests int) {
	route := r.program.Trace(r.entry, p)
	for _, v := range route.Visits {
		if v.Rule < 0 || slices.Contains(v.Needs, acl.MisreadFragment) { // the packet is whole
			continue
		}
		if text := v.Chain.Rules[v.Rule].Text; strings.Contains(text, "id_") {
			matched = append(matched, ruleID.FindString(text))
		}
	}
	return matched, route.Tests
}
