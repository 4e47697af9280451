package nftables

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/sets"
)

// Chain is the name by which nft knows a chain.
type Chain struct{ Family, Table, Name string }

// ChainOf takes apart the name of a list, such as "inet/filter/input".
func ChainOf(l *acl.List) Chain { return chainNamed(l.Name) }

func chainNamed(listName string) (c Chain) {
	c.Family, listName, _ = strings.Cut(listName, "/")
	c.Table, c.Name, _ = strings.Cut(listName, "/")
	c.Table = strings.ReplaceAll(c.Table, "%2F", "/")
	return c
}

// String returns the words that name the chain in a command: "inet filter input".
func (c Chain) String() string { return c.table() + " " + c.Name }

func (c Chain) table() string { return c.Family + " " + c.Table }

// ListName is the inverse of ChainOf.
func (c Chain) ListName() string { return c.rulesetName() + "/" + c.Name }

func (c Chain) rulesetName() string { return c.Family + "/" + strings.ReplaceAll(c.Table, "/", "%2F") }

var (
	families   = sets.WordsIn("ip ip6 inet arp bridge netdev")
	ipFamilies = map[string]acl.Family{"ip": acl.IPv4, "ip6": acl.IPv6, "inet": acl.AnyFamily}
)

// table is what a file has built of one table so far.
type table struct {
	id Chain // without a Name

	flags   []string
	comment string // as a statement
	owner   string // as the text names it; ownerOf also goes by the names

	chains  named[*chain]
	sets    named[*Set]
	objects named[*object] // by kind and name
}

// head returns the statements that are about the table itself.
func (t *table) head() (lines []string) {
	if len(t.flags) > 0 {
		lines = append(lines, "flags "+strings.Join(t.flags, ","))
	}
	if t.comment != "" {
		lines = append(lines, t.comment)
	}
	return lines
}

// named keeps things in the order of their arrival, and finds them by name.
type named[T comparable] struct {
	all    []T
	byName map[string]T
}

func (n *named[T]) add(name string, item T) {
	if n.byName == nil {
		n.byName = map[string]T{}
	}
	n.all, n.byName[name] = append(n.all, item), item
}

func (n *named[T]) remove(name string) {
	if item, ok := n.byName[name]; ok {
		at := slices.Index(n.all, item)
		n.all = slices.Delete(n.all, at, at+1)
		delete(n.byName, name)
	}
}

// object is a counter, a quota, a flowtable or the like. Its body is kept word for word.
type object struct {
	kind, name string
	body       []string
}

func (o *object) lines() []string { return block(o.kind+" "+o.name, o.body) }

func block(head string, body []string) []string {
	lines := append(make([]string, 0, len(body)+2), head+" {")
	for _, line := range body {
		lines = append(lines, "\t"+line)
	}
	return append(lines, "}")
}

// chain is a list under construction.
type chain struct {
	*acl.List

	base     *hook // nil unless the kernel itself calls the chain
	comment  string
	declared bool
}

func (t *table) listName(chain string) string {
	return Chain{t.id.Family, t.id.Table, chain}.ListName()
}

func (t *table) isIP() bool {
	_, ok := ipFamilies[t.id.Family]
	return ok
}

// chain returns the named chain, which it makes if need be.
func (t *table) chain(name, file string, line int) *chain {
	if t.chains.byName[name] == nil {
		t.chains.add(name, &chain{List: &acl.List{
			Name: t.listName(name), Platform: Name, Kind: acl.Chain, Family: ipFamilies[t.id.Family], File: file, Line: line,
		}})
	}
	return t.chains.byName[name]
}

func (c *chain) insert(at int, r acl.Rule) error {
	if len(c.Rules) == platform.MaxRules {
		return fmt.Errorf("chain %.60s has more than the limit of 100,000 rules", c.Name)
	}
	c.Rules = slices.Insert(c.Rules, at, r)
	return nil
}

// declare takes a statement of a chain's header, and reports whether p is one.
func (c *chain) declare(p *phrase) (isHeader bool, err error) {
	switch first := p.peek(); {
	case first.is("type") && p.peekAt(2).is("hook"):
		c.base, err = parseHook(&p.cursor, ChainOf(c.List).Family)
	case first.is("policy"):
		if c.Default = policies[p.peekAt(1).value()]; c.Default == "" || len(p.tokens) != 2 {
			err = fmt.Errorf("the policy of %s is %.40q, not accept or drop", c.Name, render(p.tokens[1:]))
		}
	case first.is("comment") && len(p.tokens) == 2:
		c.comment = render(p.tokens)
	case first.is("flags"), first.is("devices"):
		c.Options = append(c.Options, render(p.tokens))
	default:
		return false, nil
	}
	return true, err
}

var policies = map[string]acl.Action{"accept": acl.Permit, "drop": acl.Deny}

// hook says where the kernel calls a base chain.
type hook struct {
	kind     string // filter, nat or route
	name     string
	devices  string // with its keyword
	priority int
}

func (h *hook) String() string {
	return fmt.Sprintf("type %s hook %s priority %d", h.kind, strings.TrimSpace(h.name+" "+h.devices), h.priority)
}

func (h *hook) lacksDevice() bool {
	return h.devices == "" && (h.name == "ingress" || h.name == "egress")
}

var (
	hookNames        = sets.WordsIn("prerouting input forward output postrouting ingress egress")
	priorities       = map[string]int{"raw": -300, "mangle": -150, "dstnat": -100, "filter": 0, "security": 50, "srcnat": 100}
	bridgePriorities = map[string]int{"dstnat": -300, "filter": -200, "out": 100, "srcnat": 300}
)

func parseHook(c *cursor, family string) (*hook, error) {
	h := &hook{}
	c.accept("type")
	if h.kind = c.accept("filter", "nat", "route"); h.kind == "" {
		return nil, fmt.Errorf("%.40q is not a type of chain: choose filter, nat or route", c.peek().text)
	}
	c.accept("hook")
	if h.name = c.acceptAny(hookNames); h.name == "" {
		return nil, fmt.Errorf("%.40q is not a hook", c.peek().text)
	}
	start := c.at
	for !c.done() && !c.peek().is("priority") {
		c.take()
	}
	h.devices = render(c.tokens[start:c.at])
	if c.accept("priority") == "" {
		return nil, errors.New("the chain has a hook but no priority")
	}
	var err error
	h.priority, err = parsePriority(strings.NewReplacer(" ", "", `"`, "").Replace(render(c.rest())), family)
	return h, err
}

// parsePriority reads "-10", "filter" or "filter+10".
func parsePriority(text, family string) (int, error) {
	known := priorities
	if family == "bridge" {
		known = bridgePriorities
	}
	offset := strings.TrimLeft(text, "abcdefghijklmnopqrstuvwxyz")
	base, isNamed := known[strings.TrimSuffix(text, offset)]
	if isNamed && offset == "" {
		return base, nil
	}
	n, err := strconv.ParseInt(offset, 0, 32)
	if err != nil || (!isNamed && offset != text) {
		return 0, fmt.Errorf("%.40q is not a priority", text)
	}
	return base + int(n), nil
}

// hookOf returns the hook of a list that was read, or nil.
func hookOf(l *acl.List) *hook {
	for _, option := range l.Options {
		if strings.HasPrefix(option, "type ") {
			h, _ := parseHook(&cursor{tokens: lex(option)}, ChainOf(l).Family) // it was written by String
			return h
		}
	}
	return nil
}
