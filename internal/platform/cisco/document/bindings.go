package document

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// binder finds the references in one statement after another.
type binder struct {
	dialect  *Dialect
	families map[string][]acl.Family // of the lists with each name
	found    []acl.Binding

	file string
	statement
	words, names []string   // in lower case, and as written
	bound        sets.Words // the lists that the statement is known to use
}

// findBindings returns every reference to a list. A recognised command may name
// a list that does not exist. Any other mention of a list's name counts as a
// use, unless it is known to be something else.
func findBindings(lists []*acl.List, dialect *Dialect, files []*scanned) []acl.Binding {
	b := binder{dialect: dialect, families: map[string][]acl.Family{}}
	for _, l := range lists {
		b.families[l.Name] = append(b.families[l.Name], l.Family)
	}
	for _, s := range files {
		configuration := s.whole || len(s.drafts) == 0 || slices.ContainsFunc(s.drafts, func(d *draft) bool { return !d.shown })
		for _, st := range s.statements {
			b.file, b.statement, b.bound = s.file, st, sets.Words{}
			b.words, b.names = lowerWords(st.text), strings.Fields(st.text)
			if b.words[0] == "no" || b.firewallFilter() || b.filter() {
				continue
			}
			b.knownUses()
			if configuration || commands[b.words[0]] {
				b.mentions()
			}
		}
	}
	return b.found
}

func (b *binder) bind(name string, family acl.Family, use acl.Use, where, direction string) {
	b.bound[name] = true
	if b.families[name] == nil && isSystemList(name) {
		return // the device has it, and leaves it out of its configuration
	}
	b.found = append(b.found, acl.Binding{List: name, Family: family, Use: use, Where: where, Direction: direction, File: b.file, Line: b.line})
	if use == acl.UseOther {
		purpose := b.purpose()
		if direction != "" { // an access-group in a place where it cannot be rebound
			purpose = acl.ForFiltering
		}
		b.found[len(b.found)-1].Purpose = purpose
	}
}

// familiesOf returns the families of the lists with a name, or else fallback.
func (b *binder) familiesOf(name string, fallback acl.Family) []acl.Family {
	if families := b.families[name]; len(families) > 0 {
		return families
	}
	return []acl.Family{fallback}
}

// refer records that word i names a list, which need not exist.
func (b *binder) refer(i int, use acl.Use) {
	if i >= len(b.words) {
		return
	}
	families := b.familiesOf(b.names[i], acl.IPv4)
	switch {
	case b.dialect.Grammar.Firewall:
		families = b.familiesOf(b.names[i], acl.AnyFamily)
	case b.words[i-1] == "ipv6", b.words[i-1] == "use-ipv6acl", b.words[0] == "ipv6", b.words[0] == "match" && b.words[1] == "ipv6":
		families = []acl.Family{acl.IPv6}
	case len(families) > 1 && (b.words[0] == "ipv4" || b.words[1] == "ip" || (b.words[0] == "access-class" && b.dialect.IPv4AccessClass)):
		families = []acl.Family{acl.IPv4}
	}
	direction := ""
	if use == acl.UseAccessClass {
		direction = directions[at(b.words, i+1)] + directions[b.words[i-1]]
	}
	for _, family := range families {
		b.bind(b.names[i], family, use, b.where(), direction)
	}
}

// skip returns the index of the first word from i on that is not a modifier.
func (b *binder) skip(i int, modifiers ...string) int {
	for slices.Contains(modifiers, at(b.words, i)) && i+1 < len(b.words) {
		i++
	}
	return i
}

func (b *binder) knownUses() {
	index := func(words ...string) int {
		return slices.IndexFunc(b.words, func(w string) bool { return slices.Contains(words, w) })
	}
	first, second := b.words[0], at(b.words, 1)
	switch {
	case first == "match":
		b.match()
	case first == "snmp-server" && second == "community":
		b.community()
	case first == "access-class", commands[first] && first != "username" && slices.Contains([]int{1, 2}, index("access-class")):
		b.refer(b.skip(index("access-class")+1, "ipv4", "ipv6", "ingress", "egress"), acl.UseAccessClass)
	case second == "nat" && index("list") > 0, first == "nat" && index("access-list") > 0:
		b.refer(index("list", "access-list")+1, acl.UseNAT)
	case first == "crypto" && index("match") > 0 && at(b.words, index("match")+1) == "address":
		b.refer(index("match")+2, acl.UseCrypto)
	case first == "ntp" && second == "access-group" && len(b.words) > 3:
		b.refer(b.skip(2, "ipv4", "ipv6", "peer", "serve", "serve-only", "query-only"), acl.UseOther)
	case first == "distribute-list" && directions[at(b.words, 2)] != "":
		b.refer(1, acl.UseOther)
	case second == "access-list" && filterFamilies[first] != acl.AnyFamily && len(b.words) == 3 && b.section != "":
		b.refer(2, acl.UseOther)
	case second == "wccp" && index("redirect-list") > 0:
		b.refer(index("redirect-list")+1, acl.UseOther)
	}
}

func (b *binder) match() {
	use := b.use()
	switch second, third := at(b.words, 1), at(b.words, 2); {
	case (second == "ip" || second == "ipv6") && third == "address" && at(b.words, 3) != "prefix-list":
		for i := b.skip(3, "access-list"); i < len(b.words); i++ {
			b.refer(i, use)
		}
	case second == "access-group", second == "access-list":
		b.refer(b.skip(2, "name", "ipv4", "ipv6"), acl.UseClassMap)
	case second == "address" && use == acl.UseCrypto && (third != "local" || len(b.words) == 3):
		b.refer(b.skip(2, "ipv4", "ipv6"), use)
	}
}

// community reads "snmp-server community SECRET [view V] RO [ipv6 LIST] LIST".
func (b *binder) community() {
	const afterSecret = 3
	for i := afterSecret; i < len(b.words); i++ {
		switch b.words[i] {
		case "use-acl", "use-ipv4acl", "use-ipv6acl":
			b.refer(i+1, acl.UseSNMP)
		case "ro", "rw":
			for i++; i < len(b.words); i++ {
				if !slices.Contains([]string{"ipv4", "ipv6", "access", "systemowner", "sdrowner"}, b.words[i]) {
					b.refer(i, acl.UseSNMP)
				}
			}
		}
	}
}

// use is the purpose that the statement's place suggests.
func (b *binder) use() acl.Use {
	switch section := firstWord(b.section); {
	case section == "route-map":
		return acl.UseRouteMap
	case section == "class-map":
		return acl.UseClassMap
	case section == "crypto", b.words[0] == "crypto":
		return acl.UseCrypto
	case b.words[0] == "snmp-server":
		return acl.UseSNMP
	case b.words[0] == "nat", at(b.words, 1) == "nat":
		return acl.UseNAT
	}
	return acl.UseOther
}

var safeKeywords = sets.WordsIn("nat community group user host http ssh wccp pim igmp msdp multicast access-group map manager sla agent")

// where describes the statement in words that cannot be a secret.
func (b *binder) where() string {
	if section := lowerWords(b.section); len(section) > 0 && startsSection(section) {
		const longest = 5
		return strings.Join(strings.Fields(b.section)[:min(len(section), longest)], " ")
	}
	words := b.words
	if b.section != "" {
		words = lowerWords(b.section)
	}
	switch {
	case !commands[words[0]]:
		return "an unrecognised command"
	case safeKeywords[at(words, 1)] && words[0] != "password" && words[0] != "passwd" && words[0] != "key":
		return words[0] + " " + words[1]
	}
	return words[0]
}
