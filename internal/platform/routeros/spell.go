package routeros

import (
	"net/netip"
	"reflect"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// spell writes like with other addresses and ports, if that matches exactly terms. It never
// spells a rule that may let a packet go on, because one such rule does not act as often as two.
func spell(l *acl.List, terms []acl.Term, like *acl.Rule) (acl.Rule, bool) {
	if like.Flow != acl.Stops || like.Behaviour != nil || len(terms) != 1 || len(like.Terms) != 1 {
		return acl.Rule{}, false
	}
	e, want, old := entryOf(like), &terms[0], &like.Terms[0]
	respell(e, "src-address", old.Src, want.Src, spellNetwork)
	respell(e, "dst-address", old.Dst, want.Dst, spellNetwork)
	respell(e, "src-port", old.SrcPort, want.SrcPort, sets.SpellRange)
	respell(e, "dst-port", old.DstPort, want.DstPort, sets.SpellRange)
	e.remarks = nil
	t, _ := tableAndChain(l)
	// The spelling leaves out what it cannot say, so reading it back is the proof.
	r := e.rule(t)
	return r, reflect.DeepEqual(r.Terms, terms)
}

func respell[T any](e *entry, matcher string, old, want []T, spell func(T) string) {
	switch {
	case reflect.DeepEqual(old, want):
	case len(want) == 0:
		e.unset(matcher)
	default:
		e.set(matcher, spell(want[0]))
	}
}

func spellNetwork(s acl.Addresses) string {
	return routerSpelling(property{"src-address", netip.PrefixFrom(s.Base, sets.Ones(s.Mask)).String()})
}
