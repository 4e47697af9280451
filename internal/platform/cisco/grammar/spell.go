package grammar

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// Spell writes one entry that matches exactly terms and has like's outcome. It
// writes the protocol, addresses, ports and message type itself and takes the
// other options from like. Each attempt is read back, so none can be wrong.
func (c *Context) Spell(terms []acl.Term, like *acl.Rule) (acl.Rule, bool) {
	want := simplify(terms)
	if len(want) == 0 || !like.Understood() {
		return acl.Rule{}, false
	}
	operands, ok := c.operands(&want[0])
	if !ok {
		return acl.Rule{}, false
	}
	model := c.parse(like.Text)
	modelWords, end := slices.Clone(model.words), model.operandsEnd // reading again reuses the parser
	for _, tail := range [][]string{modelWords[end:], strings.Fields(like.Outcome.Effects)} {
		words := slices.Concat([]string{string(like.Outcome.Action)}, operands, tail)
		rule := c.Read(strings.Join(words, " ")).Rule
		if rule.Understood() && rule.Outcome == like.Outcome && SameTerms(simplify(rule.Terms), want) {
			return c.withNames(rule, modelWords[:end]), true
		}
	}
	return acl.Rule{}, false
}

// withNames writes each of the model's names, such as www, in place of a number that
// means the same. So too its "any" in place of "any4", which an ASA before 9.0 refuses.
func (c *Context) withNames(rule acl.Rule, model []string) acl.Rule {
	for _, name := range model {
		words := strings.Fields(rule.Text)
		if !unicode.IsLetter(rune(name[0])) || name == "host" || slices.Contains(words, name) {
			continue
		}
		for i, word := range words {
			if narrowerAny := name == "any" && strings.HasPrefix(word, name); !IsNumber(word) && !narrowerAny {
				continue
			}
			named := c.Read(strings.Join(slices.Concat(words[:i], []string{name}, words[i+1:]), " ")).Rule
			if named.Understood() && named.Outcome == rule.Outcome && SameTerms(named.Terms, rule.Terms) {
				rule = named
				break
			}
		}
	}
	return rule
}

func simplify(terms []acl.Term) []acl.Term {
	terms = Coalesce(terms)
	for i := range terms {
		terms[i].Src, terms[i].Dst = asOneBlock(terms[i].Src), asOneBlock(terms[i].Dst)
	}
	return terms
}

// asOneBlock returns set as a single base and mask if it can, and otherwise set.
func asOneBlock(set []acl.Addresses) []acl.Addresses {
	const searchLimit = 64
	if len(set) > searchLimit {
		return set
	}
	blocks := slices.Clone(set)
	for len(blocks) > 1 {
		i, j, joined := joinablePair(blocks)
		if i == j {
			return set
		}
		blocks[i] = joined
		blocks = slices.Delete(blocks, j, j+1)
	}
	if len(blocks) == 0 || blocks[0].Mask.IsUnspecified() {
		return nil
	}
	return blocks
}

// joinablePair finds two blocks whose union is a block. If none, i equals j.
func joinablePair(blocks []acl.Addresses) (i, j int, joined acl.Addresses) {
	for i, a := range blocks {
		for j, b := range blocks {
			differ := sets.Xor(a.Base, b.Base)
			switch {
			case i == j:
			case sets.And(a.Mask, b.Mask) == a.Mask && a.Contains(b.Base):
				return i, j, a
			case a.Mask == b.Mask && sets.Ones(differ) == 1:
				return i, j, acl.Addresses{Base: sets.And(a.Base, b.Base), Mask: sets.And(a.Mask, sets.Not(differ))}
			}
		}
	}
	return 0, 0, joined
}

// operands spells t's protocol, addresses, ports and message type.
func (c *Context) operands(t *acl.Term) ([]string, bool) {
	src, srcOK := c.spellAddress(t.Src, t.Family)
	dst, dstOK := c.spellAddress(t.Dst, t.Family)
	srcPort, dstPort := c.spellPorts(t.SrcPort), c.spellPorts(t.DstPort)
	var words []string
	switch {
	case c.Kind == acl.Standard && c.Dialect.Firewall:
		words = []string{dst}
	case c.Kind == acl.Standard:
		words = []string{src}
	case c.Kind == acl.RoleBased:
		words = []string{c.spellProtocol(t), labelled("src", srcPort), labelled("dst", dstPort), spellMessage(t.ICMP)}
	default:
		words = []string{c.spellProtocol(t), src, srcPort, dst, dstPort, spellMessage(t.ICMP)}
	}
	return words, srcOK && dstOK
}

func labelled(label, words string) string {
	if words == "" {
		return ""
	}
	return label + " " + words
}

func (c *Context) spellProtocol(t *acl.Term) string {
	switch s := (service{proto: t.Proto}); {
	case len(t.Proto) == 0 && c.Family == acl.IPv6 && !c.Dialect.Firewall:
		return "ipv6"
	case len(t.Proto) == 0:
		return c.Dialect.AnyIPv4
	case s.is(ipproto.TCP):
		return "tcp"
	case s.is(ipproto.UDP):
		return "udp"
	case s.is(ipproto.ICMP) && c.Family != acl.IPv6:
		return "icmp"
	case s.is(ipproto.ICMPv6) && t.Family != acl.IPv4:
		return c.Dialect.ICMPv6
	}
	return strconv.Itoa(int(t.Proto[0].Lo))
}

func (c *Context) spellAddress(set []acl.Addresses, family acl.Family) (string, bool) {
	if len(set) == 0 {
		if c.Family == acl.AnyFamily && family != acl.AnyFamily {
			return fmt.Sprintf("any%d", family), true
		}
		return "any", true
	}
	a := set[0]
	length, contiguous := sets.PrefixLength(a.Mask)
	switch {
	case length == a.Base.BitLen():
		return "host " + a.Base.String(), true
	case contiguous && (c.Dialect.Prefixes || a.Base.Is6()):
		return fmt.Sprintf("%s/%d", a.Base, length), true
	case c.Dialect.Firewall:
		return fmt.Sprintf("%s %s", a.Base, a.Mask), contiguous
	}
	// Few releases take a mask with gaps for IPv6.
	return fmt.Sprintf("%s %s", a.Base, sets.Not(a.Mask)), a.Base.Is4()
}

func (c *Context) spellPorts(set []acl.Range) string {
	const maxListed = 10
	if len(set) == 0 {
		return ""
	}
	rest := sets.Complement(set, maxPort)
	switch r := set[0]; {
	case len(set) == 1 && r.Lo == r.Hi:
		return fmt.Sprint("eq ", r.Lo)
	case len(set) == 1 && r.Lo == 0:
		return fmt.Sprint("lt ", r.Hi+1)
	case len(set) == 1 && r.Hi == maxPort:
		return fmt.Sprint("gt ", r.Lo-1)
	case len(set) == 1:
		return fmt.Sprint("range ", r.Lo, r.Hi)
	case len(rest) == 1 && rest[0].Lo == rest[0].Hi:
		return fmt.Sprint("neq ", rest[0].Lo)
	}
	// A list that is cut short here fails when it is read back.
	words := []string{"eq"}
	for _, r := range set {
		for port := int(r.Lo); port <= int(r.Hi) && len(words) <= maxListed && c.Family == acl.IPv4; port++ {
			words = append(words, strconv.Itoa(port))
		}
	}
	return strings.Join(words, " ")
}

func spellMessage(set []acl.Range) string {
	switch {
	case len(set) == 0:
		return ""
	case set[0].Lo == set[0].Hi:
		return fmt.Sprint(set[0].Lo>>8, set[0].Lo&0xff)
	}
	return fmt.Sprint(set[0].Lo >> 8)
}
