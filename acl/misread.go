package acl

import (
	"slices"

	"aclopt/acl/internal/space"
)

// MisreadFragment holds for a later fragment on a host that tests its data as if it
// were a transport header, as many kernels do under nf_tables. Such a packet has
// ports and flags, so it is modelled beside whole packets and not as a Fragment. A
// test for fragments has a term with this condition, and a test that looks at the
// fragment offset first is WholeOnly.
//
//	1  -p udp -m udp --dport 10 -j DROP
//	2  -p udp -m multiport --dports 10,12 -j DROP
//
// Rule 2 is WholeOnly, so rule 1 is needed: it alone drops a later fragment whose
// data looks like port 10.
const MisreadFragment Condition = "the packet is a later fragment whose data is taken for a header"

// Other conditions can only be required, but this one can be ruled out too, so it is
// a field of the space. These are its two values.
var (
	notMisread = space.NewSet(space.Exactly(space.Number(0, 1), 1))
	isMisread  = space.NewSet(space.Exactly(space.Number(1, 1), 1))
)

func (t *Term) needsMisread() bool { return slices.Contains(t.If, MisreadFragment) }

// tellsMisread reports whether some rule treats a misread fragment unlike a whole packet.
func (l *List) tellsMisread() bool {
	for i := range l.Rules {
		for k := range l.Rules[i].Terms {
			if t := &l.Rules[i].Terms[k]; t.WholeOnly || t.needsMisread() {
				return true
			}
		}
	}
	return false
}

// misreadSet returns the values of the Misread field that pass t.
func (c *encoder) misreadSet(t *Term) *space.Set {
	switch {
	case t.needsMisread() && (t.WholeOnly || !c.misreads):
		return space.NewSet()
	case t.needsMisread():
		return isMisread
	case t.WholeOnly && c.misreads:
		return notMisread
	}
	return space.All
}

// withoutMisread returns the packets of boxes that really are whole.
func withoutMisread(boxes []space.Box) (whole []space.Box) {
	for _, b := range boxes {
		if b.Sets[space.Misread] != isMisread {
			whole = append(whole, b.With(space.Misread, notMisread))
		}
	}
	return whole
}
