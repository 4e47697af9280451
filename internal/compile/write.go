package compile

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
)

// A writer turns trees into chains.
type writer struct {
	*platform.Branching

	taken map[string]bool // names of lists
}

func syntaxOf(rs *acl.Ruleset) *platform.Syntax { return all.Of(rs.Chains[0].Platform).Syntax }

func newWriter(rs *acl.Ruleset) *writer {
	w := &writer{Branching: syntaxOf(rs).Branching, taken: map[string]bool{}}
	for _, l := range rs.Chains {
		w.taken[l.Name] = true
	}
	return w
}

func nameDigits(key []byte) string {
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:])[:platform.GeneratedDigits]
}

// newChain names a chain after the top chain and the packets that get to it, so that its name
// outlives changes elsewhere. Where two would share a name, the later takes the next.
func (w *writer) newChain(prefix string, top *acl.List, packets *box) *acl.List {
	for key := packets.appendTo([]byte(top.Name)); ; key = append(key, 0) {
		if l := w.Chain(top, prefix+nameDigits(key)); !w.taken[l.Name] {
			w.taken[l.Name] = true
			return l
		}
	}
}

// write returns the chains of a tree of l's rules, the top one first.
func (w *writer) write(l *acl.List, tree *branch) (chains []*acl.List) {
	lists := map[*branch]*acl.List{}
	tree.walk(nil, func(b *branch, from *arm) {
		own := new(*l)
		if from != nil {
			own = w.newChain(platform.GeneratedPrefix, l, &from.box)
		}
		b.name, lists[b], chains = own.Name, own, append(chains, own)
	})
	w.fill(l, tree, lists)
	return chains
}

// fill writes the rules of b and of the branches below it. It returns the most hits of any one
// of them, since at least so many packets have entered b, and the sum for those that stop.
func (w *writer) fill(l *acl.List, b *branch, lists map[*branch]*acl.List) (passed counts) {
	own := lists[b]
	own.Rules = make([]acl.Rule, len(b.rows))
	var busiest counts
	for k, r := range b.rows {
		rule := &own.Rules[k]
		if r.rule >= 0 {
			*rule = l.Rules[r.rule]
			rule.Text = w.Move(rule.Text, own)
		} else {
			w.fillGuard(rule, l, b, r, lists)
		}
		if c := (counts{rule.Hits, rule.Bytes}); r.rule < 0 || rule.Flow == acl.Stops {
			passed.add(c)
		} else if c.packets > busiest.packets {
			busiest = c
		}
	}
	if busiest.packets > passed.packets {
		return busiest
	}
	return passed
}

// fillGuard starts a guard's counter at the packets that its rules have counted, so that a
// dump which is loaded with its counters still adds up.
func (w *writer) fillGuard(rule *acl.Rule, l *acl.List, b *branch, guard row, lists map[*branch]*acl.List) {
	var calls []platform.Call
	var passed counts
	for _, a := range guard.arms {
		if calls = append(calls, platform.Call{Tests: a.tests, To: lists[a.to], Goto: a.goTo}); !a.rejoins {
			passed.add(w.fill(l, a.to, lists))
		}
	}
	rule.Hits, rule.Bytes = passed.packets, passed.bytes
	if len(calls) == 1 {
		rule.Text = w.Guard(lists[b], calls[0])
	} else {
		rule.Text = w.Map(lists[b], calls, guard.keyLength)
	}
}

type counts struct{ packets, bytes uint64 }

func (c *counts) add(d counts) {
	c.packets, c.bytes = listops.AddCounts(c.packets, d.packets), listops.AddCounts(c.bytes, d.bytes)
}

var errReadBack = errors.New("the written ruleset does not read back")

// readBack returns rs with the given chains, whose rules mean what the platform's reader makes
// of their text. A chain that rs has already, it keeps.
func readBack(rs *acl.Ruleset, chains []*acl.List) (*acl.Ruleset, error) {
	syntax := syntaxOf(rs)
	config, err := syntax.Parse(platform.Input{Data: []byte(syntax.WriteChains(chains))})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errReadBack, err)
	}
	read, unchanged := listops.ByName(config.Lists), listops.ByName(rs.Chains)
	out := *rs
	out.Chains = slices.Clone(chains)
	for k, written := range chains {
		l := read[written.Name]
		if unchanged[written.Name] == written {
			continue
		}
		if l == nil || len(l.Rules) != len(written.Rules) || l.Default != written.Default {
			return nil, fmt.Errorf("%w: chain %s differs", errReadBack, written.Name)
		}
		for i := range l.Rules {
			r, from := &l.Rules[i], &written.Rules[i]
			r.Hits, r.Bytes, r.HitBefore, r.File, r.Line, r.Remarks = from.Hits, from.Bytes, from.HitBefore, from.File, from.Line, from.Remarks
			r.Saved = from.Saved
		}
		out.Chains[k] = new(*written)
		out.Chains[k].Rules, out.Chains[k].Groups = l.Rules, l.Groups
	}
	return &out, nil
}
