package grammar

import (
	"aclopt/acl"
	"aclopt/internal/ipproto"
	"aclopt/internal/platform/internal/sets"
)

// flagTest is what an entry asks of the TCP flags.
type flagTest struct {
	// listed and established are the plain keywords.
	listed      uint8
	established bool

	// signed is "match-any" or "match-all".
	signed byteTest
}

func (f *flagTest) tested() bool { return f.listed != 0 || f.established || f.signed.tested }

const establishedFlags = acl.ACK | acl.RST

var establishedSet = sets.BytesWhere(func(v uint8) bool { return v&establishedFlags != 0 })

func (p *parser) needTCP(start int) {
	if len(p.services) != 1 || !p.services[0].is(ipproto.TCP) {
		p.fail("%s needs protocol tcp", quote(p.words[start]))
	}
}

func (p *parser) flag(start int) {
	p.needTCP(start)
	if p.flags.signed.tested {
		p.fail("%s cannot be combined with match-any or match-all", quote(p.words[start]))
	}
	p.flags.listed |= flagNames[p.words[start]]
	p.flags.established = p.flags.established || p.words[start] == "established"
}

func (p *parser) signedFlags(start int) {
	p.needTCP(start)
	if p.flags.tested() {
		p.fail("%s cannot be combined with other flags", quote(p.words[start]))
	}
	var set, unset uint8
	for word := p.peek(); word != "" && flagNames[word[1:]] != 0; word = p.peek() {
		switch word[0] {
		case '+':
			set |= flagNames[word[1:]]
		case '-':
			unset |= flagNames[word[1:]]
		default:
			p.expected("TCP flag")
			return
		}
		p.accept(word)
	}
	if set|unset == 0 {
		p.expected("TCP flag")
	}
	all := p.words[start] == "match-all"
	p.flags.signed.narrow(func(v uint8) bool {
		if all {
			return v&set == set && v&unset == 0
		}
		return v&set != 0 || ^v&unset != 0
	})
}

// flagChoices returns the flag bytes that match. Only IOS documents whether
// several keywords mean all of the flags or any, so elsewhere both must be
// allowed for.
func (p *parser) flagChoices() []choice[acl.Range] {
	f := p.flags
	switch {
	case f.signed.impossible():
		return nil
	case f.listed == 0 && f.established:
		return []choice[acl.Range]{{set: establishedSet}}
	case f.listed == 0:
		return []choice[acl.Range]{{set: unlessAll(f.signed.values, 255)}}
	}
	mask := f.listed
	if f.established {
		mask |= establishedFlags
	}
	anyOf := sets.BytesWhere(func(v uint8) bool { return v&mask != 0 })
	if p.Dialect.AnyFlag || mask&(mask-1) == 0 {
		return []choice[acl.Range]{{set: anyOf}}
	}
	allOf := sets.BytesWhere(func(v uint8) bool {
		return v&f.listed == f.listed && (!f.established || v&establishedFlags != 0)
	})
	return []choice[acl.Range]{{set: allOf}, {set: anyOf, only: "one of several listed TCP flags is enough"}}
}
