package acl

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sort"
	"strings"

	"aclopt/acl/internal/space"
)

// packetClass separates whole packets from later fragments, which carry fewer fields.
// Every question is asked of each in turn.
type packetClass int

const (
	wholePackets packetClass = iota
	laterFragments
	packetClasses // how many there are
)

// width is the bits that each field takes. IPv4 uses an address's top 32.
var width = [space.Fields]int{
	space.Src: 128, space.Dst: 128, space.Proto: 8, space.SrcPort: 16, space.DstPort: 16,
	space.ICMP: 16, space.TCPFlags: 8, space.TOS: 8, space.TTL: 8,
	space.State: 3, space.In: 32, space.Out: 32, space.Family: 1, space.Misread: 1,
}

const stateCount = 5

// An encoder turns rules into boxes. Equal sets become one *space.Set, so that
// rules of equal meaning have equal boxes.
type encoder struct {
	scope Family // packets of another family are left out

	// misreads says that misread fragments are told apart from whole packets. They are
	// one platform's affair, so they are left out when lists of several are compared.
	misreads bool

	sets      map[string]*space.Set
	setIDs    map[*space.Set]int
	addresses map[sliceID[Addresses]]*space.Set
	key       []byte
	cubes     []space.Cube

	conditions   []Condition
	conditionIDs map[Condition]int

	// names holds, sorted, an interface name of each kind that the rules can tell apart.
	names []string
}

// sliceID recognises a slice that terms share, such as a group's addresses.
type sliceID[T any] struct {
	first *T
	len   int
}

func newEncoder(scope Family, lists ...*List) *encoder {
	onePlatform := !slices.ContainsFunc(lists, func(l *List) bool { return l.Platform != lists[0].Platform })
	return &encoder{
		scope:        scope,
		misreads:     onePlatform,
		sets:         map[string]*space.Set{},
		setIDs:       map[*space.Set]int{},
		addresses:    map[sliceID[Addresses]]*space.Set{},
		conditionIDs: map[Condition]int{},
		names:        interfaceNames(lists),
	}
}

// opaque reports whether nothing is known about what rule i does.
func (l *List) opaque(i int) bool { return l.Kind == NonIP || !l.Rules[i].Understood() }

// stops reports whether rule i surely decides every packet that it matches.
func (l *List) stops(i int) bool { return !l.opaque(i) && l.Rules[i].Flow == Stops }

func (f Family) includes(g Family) bool { return f == AnyFamily || f == g }

// encoded is a list as boxes, one for each term of a rule and class of packet. On
// IOS "permit tcp any any eq 80" is a box of whole packets with protocol 6 and port
// 80, and a box of later fragments with protocol 6 alone.
type encoded struct {
	*List
	index [packetClasses]*space.Index
	all   space.Bits
	stop  space.Bits // the rules that cover what they match

	misreads bool // some rule tells a misread fragment from a whole packet
}

func (c *encoder) encode(l *List) *encoded {
	var boxes [packetClasses][][]space.Box
	for class := range packetClasses {
		boxes[class] = make([][]space.Box, len(l.Rules))
	}
	for i := range l.Rules {
		rule := c.rule(l, i)
		boxes[wholePackets][i], boxes[laterFragments][i] = rule[wholePackets], rule[laterFragments]
	}
	return newEncoded(l, boxes)
}

func newEncoded(l *List, boxes [packetClasses][][]space.Box) *encoded {
	out := &encoded{
		List: l,
		all:  space.NewBits(len(l.Rules), func(int) bool { return true }),
		stop: space.NewBits(len(l.Rules), l.stops),

		misreads: l.tellsMisread(),
	}
	inParallel(int(packetClasses), func(class int) { out.index[class] = space.NewIndex(boxes[class]) })
	return out
}

// rules returns the rules from index from up to, but not including, to.
func (c *encoded) rules(class packetClass, from, to int) space.Selection {
	return space.Selection{Index: c.index[class], Among: c.all, From: from, To: to}
}

// terminating returns those of the same rules that surely stop what they match.
func (c *encoded) terminating(class packetClass, from, to int) space.Selection {
	return space.Selection{Index: c.index[class], Among: c.stop, From: from, To: to}
}

// among returns those of the same rules that are in a set.
func (c *encoded) among(set space.Bits, class packetClass, from, to int) space.Selection {
	return space.Selection{Index: c.index[class], Among: set, From: from, To: to}
}

func (c *encoded) boxes(class packetClass, i int) []space.Box { return c.index[class].Rules[i] }

// rule returns the boxes of rule i. An opaque rule may match anything.
func (c *encoder) rule(l *List, i int) (boxes [packetClasses][]space.Box) {
	terms := l.Rules[i].Terms
	if l.opaque(i) {
		terms = []Term{{}}
	}
	for k := range terms {
		t := &terms[k]
		b, ok := c.network(t, l.Family)
		if !ok {
			continue
		}
		if t.Fragments != NoFragments && !t.needsMisread() {
			boxes[laterFragments] = append(boxes[laterFragments], b)
		}
		if t.Fragments != OnlyFragments {
			b.Sets[space.SrcPort] = c.ranges(space.SrcPort, t.SrcPort)
			b.Sets[space.DstPort] = c.ranges(space.DstPort, t.DstPort)
			b.Sets[space.ICMP] = c.ranges(space.ICMP, t.ICMP)
			b.Sets[space.TCPFlags] = c.ranges(space.TCPFlags, t.TCPFlags)
			b.Sets[space.Misread] = c.misreadSet(t)
			if nonEmpty(&b) {
				boxes[wholePackets] = append(boxes[wholePackets], b)
			}
		}
	}
	return boxes
}

// network returns the box of the tests that later fragments also undergo, and
// whether any packet passes them.
func (c *encoder) network(t *Term, listFamily Family) (space.Box, bool) {
	b := space.Everything()
	b.Sets[space.Family] = c.choices(space.Family, 2, func(v int) bool {
		f := [...]Family{IPv4, IPv6}[v]
		return c.scope.includes(f) && listFamily.includes(f) && t.Family.includes(f)
	})
	b.Sets[space.Src], b.Sets[space.Dst] = c.addressSet(t.Src), c.addressSet(t.Dst)
	b.Sets[space.Proto] = c.ranges(space.Proto, t.Proto)
	b.Sets[space.TOS], b.Sets[space.TTL] = c.ranges(space.TOS, t.TOS), c.ranges(space.TTL, t.TTL)
	b.Sets[space.In], b.Sets[space.Out] = c.interfaces(t.In), c.interfaces(t.Out)
	if t.States != 0 {
		b.Sets[space.State] = c.choices(space.State, stateCount, func(v int) bool { return t.States>>v&1 != 0 })
	}
	for _, cond := range t.If {
		if cond == MisreadFragment {
			continue // a field of its own
		}
		id, ok := c.conditionIDs[cond]
		if !ok {
			id = len(c.conditions)
			c.conditionIDs[cond], c.conditions = id, append(c.conditions, cond)
		}
		b.If = append(b.If, id)
	}
	slices.Sort(b.If)
	b.If = slices.Compact(b.If)
	return b, nonEmpty(&b)
}

func nonEmpty(b *space.Box) bool { return !slices.ContainsFunc(b.Sets[:], (*space.Set).Empty) }

func (c *encoder) ranges(f space.Field, ranges []Range) *space.Set {
	if len(ranges) == 0 {
		return space.All
	}
	c.cubes = c.cubes[:0]
	for _, r := range ranges {
		c.cubes = space.AppendRange(c.cubes, uint64(r.Lo), min(uint64(r.Hi), 1<<width[f]-1), width[f])
	}
	return c.intern(c.cubes)
}

// choices returns a set in a field that has only count values.
func (c *encoder) choices(f space.Field, count int, member func(int) bool) *space.Set {
	c.cubes = c.cubes[:0]
	for v := range count {
		if member(v) {
			c.cubes = appendChoices(c.cubes, f, v, v+1, count)
		}
	}
	return c.intern(c.cubes)
}

// appendChoices appends the values from up to, but not including, to. The last
// of count values also owns the field's spare ones, so that every word is a packet.
func appendChoices(cubes []space.Cube, f space.Field, from, to, count int) []space.Cube {
	if from >= to {
		return cubes
	}
	last := uint64(to - 1)
	if to == count {
		last = 1<<width[f] - 1
	}
	return space.AppendRange(cubes, uint64(from), last, width[f])
}

func (c *encoder) addressSet(union []Addresses) *space.Set {
	if len(union) == 0 {
		return space.All
	}
	id := sliceID[Addresses]{&union[0], len(union)}
	if set, ok := c.addresses[id]; ok {
		return set
	}
	c.cubes = c.cubes[:0]
	for _, a := range union {
		c.cubes = append(c.cubes, space.Cube{Value: addressWord(a.Base), Mask: addressWord(a.Mask)})
	}
	set := c.intern(c.cubes)
	if len(union) > 1 {
		c.addresses[id] = set
	}
	return set
}

func addressWord(a netip.Addr) space.Word {
	b := a.As16()
	if a.Is4() {
		return space.Number(uint64(binary.BigEndian.Uint32(b[12:])), 32)
	}
	return space.Word{Hi: binary.BigEndian.Uint64(b[:]), Lo: binary.BigEndian.Uint64(b[8:])}
}

func wordAddress(w space.Word, f Family) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], w.Hi)
	binary.BigEndian.PutUint64(b[8:], w.Lo)
	if f == IPv4 {
		return netip.AddrFrom4([4]byte(b[:]))
	}
	return netip.AddrFrom16(b)
}

// interfaces relies on names being sorted: those that pass a test are one run.
func (c *encoder) interfaces(tests []Interface) *space.Set {
	if len(tests) == 0 {
		return space.All
	}
	set, n := space.All, len(c.names)
	for _, t := range tests {
		from := sort.SearchStrings(c.names, t.Name)
		to := from + 1
		if t.Prefix {
			to = from + sort.Search(n-from, func(k int) bool { return !strings.HasPrefix(c.names[from+k], t.Name) })
		}
		cubes := appendChoices(nil, space.In, from, to, n)
		if t.Not {
			cubes = appendChoices(appendChoices(nil, space.In, 0, from, n), space.In, to, n, n)
		}
		set = set.Intersect(space.NewSet(cubes...))
	}
	return c.intern(set.Cubes())
}

// interfaceNames returns the names that rules test, and for each prefix one
// longer name that no rule mentions. The empty name comes first.
func interfaceNames(lists []*List) []string {
	names, prefixes := []string{""}, map[string]bool{}
	for _, l := range lists {
		for i := range l.Rules {
			for k := range l.Rules[i].Terms {
				t := &l.Rules[i].Terms[k]
				for _, test := range slices.Concat(t.In, t.Out) {
					names = append(names, test.Name)
					if test.Prefix || test.Name == "" {
						prefixes[test.Name] = true
					}
				}
			}
		}
	}
	slices.Sort(names)
	tested := slices.Clip(slices.Compact(names))
	names = tested
	for prefix := range prefixes {
		for r := '0'; ; r++ {
			name := prefix + string(r)
			if k := sort.SearchStrings(tested, name); k == len(tested) || !strings.HasPrefix(tested[k], name) {
				names = append(names, name)
				break
			}
		}
	}
	slices.Sort(names)
	return names
}

// intern returns the one set that stands for the union of cubes.
func (c *encoder) intern(cubes []space.Cube) *space.Set {
	if set, ok := c.sets[string(c.cubesKey(cubes))]; ok {
		return set
	}
	spelling := string(c.key)
	set := space.NewSet(slices.Clone(cubes)...)
	if meaning := c.cubesKey(set.Cubes()); string(meaning) != spelling {
		if known, ok := c.sets[string(meaning)]; ok {
			set = known
		}
		c.sets[string(meaning)] = set
	}
	c.sets[spelling] = set
	return set
}

func (c *encoder) cubesKey(cubes []space.Cube) []byte {
	c.key = c.key[:0]
	for _, cube := range cubes {
		for _, v := range [...]uint64{cube.Value.Hi, cube.Value.Lo, cube.Mask.Hi, cube.Mask.Lo} {
			c.key = binary.LittleEndian.AppendUint64(c.key, v)
		}
	}
	return c.key
}

// meaning returns a key that rules share only if they match the same packets.
func (c *encoder) meaning(boxes [packetClasses][]space.Box) string {
	var keys []string
	for class := range boxes {
		for k := range boxes[class] {
			keys = append(keys, string(c.appendBox(append(c.key[:0], byte(class)), &boxes[class][k])))
		}
	}
	slices.Sort(keys)
	return strings.Join(slices.Compact(keys), "")
}

func (c *encoder) appendBox(key []byte, b *space.Box) []byte {
	for _, set := range &b.Sets {
		id := 0
		if set != space.All {
			if id = c.setIDs[set]; id == 0 {
				id = len(c.setIDs) + 1
				c.setIDs[set] = id
			}
		}
		key = binary.AppendUvarint(key, uint64(id))
	}
	key = binary.AppendUvarint(key, uint64(len(b.If)))
	for _, id := range b.If {
		key = binary.AppendUvarint(key, uint64(id))
	}
	return key
}
