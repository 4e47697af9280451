package grammar

import (
	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

const maxPort = 0xffff

// singles lets all terms share the sets of one small number.
var singles = func() (all [1024]acl.Range) {
	for i := range all {
		all[i] = acl.Range{Lo: uint16(i), Hi: uint16(i)}
	}
	return all
}()

func single(v uint16) []acl.Range {
	if int(v) < len(singles) {
		return singles[v : v+1 : v+1]
	}
	return []acl.Range{{Lo: v, Hi: v}}
}

// unlessAll returns nil, which tests nothing, for the set of all numbers to limit.
func unlessAll(set []acl.Range, limit uint16) []acl.Range {
	if len(set) == 1 && set[0] == (acl.Range{Hi: limit}) {
		return nil
	}
	return set
}

// byteTest is a test of one header byte. The zero value passes everything.
type byteTest struct {
	tested bool
	values []acl.Range
}

func (t byteTest) impossible() bool { return t.tested && len(t.values) == 0 }

// narrow keeps the values that also pass test.
func (t *byteTest) narrow(test func(uint8) bool) {
	old := *t
	t.tested = true
	t.values = sets.BytesWhere(func(v uint8) bool { return test(v) && (!old.tested || sets.Contains(old.values, uint16(v))) })
}
