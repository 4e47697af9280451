package document

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
)

// count sets main's hits from its listings in show output.
func (b *builder) count(main *acl.List, shows []listing) {
	if len(shows) == 0 {
		return
	}
	counted := slices.DeleteFunc(slices.Clone(shows), func(l listing) bool { return !b.dialect.counts(l) })
	if main.Counted = len(counted) > 0; len(main.Rules) > 0 && main.Kind != acl.NonIP {
		b.adviseOnCounting(main, shows[0].draft)
	}
	// Each part of a router counts its own packets, and the total is their sum.
	// Output for no part gives that total, except on IOS-XR, where it leaves out the hardware.
	preferred := func(l listing) bool { return (l.scope != "") == b.dialect.CountsByLocation }
	if slices.ContainsFunc(counted, preferred) {
		counted = slices.DeleteFunc(counted, func(l listing) bool { return !preferred(l) })
	}
	byScope := map[string][]listing{}
	var scopes []string
	for _, l := range counted {
		if byScope[l.scope] == nil {
			scopes = append(scopes, l.scope)
		}
		byScope[l.scope] = append(byScope[l.scope], l)
	}
	hits := make([]uint64, len(main.Rules))
	for _, scope := range scopes {
		b.addBetween(hits, byScope[scope])
		main.Between = main.Between || len(byScope[scope]) > 1
	}
	for i := range main.Rules {
		everHit := slices.ContainsFunc(shows, func(l listing) bool { return l.list.Rules[i].Hits > 0 })
		main.Rules[i].Hits, main.Rules[i].HitBefore = hits[i], everHit && hits[i] == 0
	}
}

// counts reports whether an entry without a counter in l has had no hits.
func (d *Dialect) counts(l listing) bool {
	fromHardware := d.CountsByLocation && l.scope != ""
	return l.counted || fromHardware || (d.HidesZeros != nil && d.HidesZeros(l.list))
}

// CountsPerEntry reports whether a list has the option that turns counting on.
func CountsPerEntry(l *acl.List) bool {
	return slices.ContainsFunc(l.Options, func(o string) bool { return strings.HasSuffix(o, " per-entry") })
}

func (b *builder) adviseOnCounting(l *acl.List, d *draft) {
	if l.ReadOnly != "" || b.dialect.CountingAdvice == nil {
		return
	}
	if advice := b.dialect.CountingAdvice(l); advice != "" {
		b.warn(d.file, d.line, "list %s %s", l.Name, advice)
	}
}

// addBetween adds the counts between the first capture and the last, or with
// one capture, its own.
func (b *builder) addBetween(hits []uint64, captures []listing) {
	add := func(since, now *acl.List) (moved bool) {
		for i := range hits {
			n := now.Rules[i].Hits
			if since != nil {
				n -= since.Rules[i].Hits
			}
			hits[i], moved = listops.AddCounts(hits[i], n), moved || n > 0
		}
		return moved
	}
	if len(captures) == 1 {
		add(nil, captures[0].list)
	}
	for i := 1; i < len(captures); i++ {
		since, now := captures[i-1].list, captures[i].list
		if captures[i-1].cleared {
			since = nil
		} else if decreased(since, now) {
			b.warn(now.File, now.Line, "list %s has lower counts here than at %s, so aclopt assumes that its counters were cleared in between; "+
				"give the earlier capture first", now.Name, platform.Place(since.File, since.Line))
			since = nil
		}
		if !add(since, now) && since != nil && captures[i].counted {
			b.warn(now.File, now.Line, "list %s has the same counts here as at %s, so no packet was counted between them",
				now.Name, platform.Place(since.File, since.Line))
		}
	}
}

func decreased(since, now *acl.List) bool {
	for i := range now.Rules {
		if now.Rules[i].Hits < since.Rules[i].Hits {
			return true
		}
	}
	return false
}
