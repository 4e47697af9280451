package lists

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Group is the lists that are assessed together: the chains of a firewall, or one
// list by itself. Like a Workspace, it is read without a lock.
type Group struct {
	Device   store.Device
	Firewall *store.Firewall // nil for a list by itself
	Members  []*Workspace

	// Traffic is the packets that enter the group. A firewall's has no hits.
	Traffic *Traffic

	ruleset *acl.Ruleset   // of the members' Parsed lists
	weighed *plan.Firewall // the same with the hits to order by, made at first need

	measured *compile.Result // its trees on those hits, made at first need
}

// OpenGroup reads a list with the others of its group. It checks no role. A chain
// that has left its firewall stands by itself.
func (s *Catalog) OpenGroup(ctx context.Context, listID int64) (*Group, *Workspace, error) {
	l, err := s.db.List(ctx, listID)
	if err != nil {
		return nil, nil, usecase.Missing(err, "list", listID)
	}
	if l.FirewallID != nil && l.Present {
		g, err := s.OpenFirewall(ctx, *l.FirewallID)
		if err != nil {
			return nil, nil, err
		}
		if w := g.Member(listID); w != nil {
			return g, w, nil
		}
	}
	w, err := s.Open(ctx, listID)
	if err != nil {
		return nil, nil, err
	}
	return &Group{Device: w.Device, Members: []*Workspace{w}, Traffic: w.Traffic}, w, nil
}

// OpenFirewall reads the chains that a firewall has now. It checks no role.
func (s *Catalog) OpenFirewall(ctx context.Context, id int64) (*Group, error) {
	f, err := s.db.Firewall(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "firewall", id)
	}
	g := &Group{Firewall: &f, Traffic: &Traffic{}}
	if g.Device, err = s.db.Device(ctx, f.DeviceID); err != nil {
		return nil, usecase.Missing(err, "firewall", id)
	}
	chains, err := s.db.Chains(ctx, id)
	if chains = present(chains); err != nil || len(chains) == 0 {
		return g, err
	}
	var alone []*acl.List
	for i := range chains {
		w, err := s.openVersion(ctx, &g.Device, &chains[i])
		if err != nil {
			return nil, err
		}
		g.Members, alone = append(g.Members, w), append(alone, w.Parsed)
	}
	if g.ruleset, err = Join(alone); err != nil {
		return nil, err
	}
	for i, w := range g.Members {
		w.Parsed = g.ruleset.Chains[i]
	}
	return g, s.loadFirewallTraffic(ctx, g)
}

func present(all []store.List) []store.List {
	return slices.DeleteFunc(slices.Clone(all), func(l store.List) bool { return !l.Present })
}

// Join returns the ruleset of some chains that were stored one by one. What a rule
// means can depend on the others, as when its target may be a chain or an extension.
func Join(chains []*acl.List) (*acl.Ruleset, error) {
	text := all.Of(chains[0].Platform).Syntax.WriteChains(chains)
	config, err := parseOwnText(chains[0].Platform, text)
	if err != nil {
		return nil, fmt.Errorf("reading the stored chains together: %w", err)
	}
	sameChain := func(a, b *acl.List) bool { return a.Name == b.Name && len(a.Rules) == len(b.Rules) }
	if len(config.Rulesets) != 1 || !slices.EqualFunc(config.Rulesets[0].Chains, chains, sameChain) {
		return nil, errors.New("the stored chains read differently together")
	}
	rs := config.Rulesets[0]
	for k, together := range rs.Chains {
		joined := *chains[k]
		joined.Rules = slices.Clone(joined.Rules)
		for i := range joined.Rules {
			r, read := &joined.Rules[i], &together.Rules[i]
			r.Terms, r.Outcome, r.Flow, r.Behaviour, r.Problem = read.Terms, read.Outcome, read.Flow, read.Behaviour, read.Problem
		}
		rs.Chains[k] = &joined
	}
	return rs, nil
}

// loadFirewallTraffic gives every chain the same windows, and the same SinceChange.
//
// That stretch starts at the last change to any chain that enough packets have followed.
// A chain that has changed later is "unsettled" and waits for more traffic, so a block
// list that changes at every pull holds up no other chain. With a minimum of 10,000:
//
//	08:00  INPUT is pushed    SinceChange starts here
//	09:45  BLOCKED is edited  unsettled: only 3,000 packets have entered since
func (s *Catalog) loadFirewallTraffic(ctx context.Context, g *Group) error {
	var stored []*store.List
	var entries []int64
	for _, w := range g.Members {
		if stored = append(stored, &w.List); g.isEntry(w) {
			entries = append(entries, w.List.ID)
		}
	}
	windows := newTraffic(&g.Device, s.now(), stored...)
	entered, err := s.db.PacketsInto(ctx, entries, windows.start())
	if err != nil {
		return err
	}

	var enoughFrom, lastChange time.Time // enoughFrom stays zero if no stretch has enough
	for i, packets := len(entered)-1, 0.0; i >= 0 && enoughFrom.IsZero(); i-- {
		if packets += entered[i].Packets; packets >= windows.MinPackets {
			enoughFrom = entered[i].EndedAt
		}
	}
	for _, w := range g.Members {
		if w.unsettled = !enoughFrom.IsZero() && !w.TakenAt.Before(enoughFrom); !w.unsettled && w.TakenAt.After(lastChange) {
			lastChange = w.TakenAt
		}
	}
	sinceChange := func(sample store.Sample) bool { return sample.EndedAt.After(lastChange) }

	g.Traffic = new(windows)
	for _, sample := range entered {
		g.Traffic.add(sample, sinceChange(sample))
	}
	windows.middle = g.Traffic.middle
	for _, w := range g.Members {
		if w.Traffic, err = s.loadTraffic(ctx, &w.List, windows, sinceChange); err != nil {
			return err
		}
		if w.orderBy = g.Traffic.ToOrderBy(); g.isEntry(w) {
			g.Traffic.totals.Packets += w.Traffic.totals.Packets
		}
	}
	return nil
}

func (g *Group) isEntry(w *Workspace) bool {
	return slices.ContainsFunc(g.ruleset.Entries, func(e acl.Entry) bool { return e.Chains[0] == w.List.Name })
}

// KeepsOrder reports whether no member is ever reordered, as in a nat table.
func (g *Group) KeepsOrder() bool {
	return !slices.ContainsFunc(g.Members, func(w *Workspace) bool { return !w.Parsed.KeepOrder })
}

// HasCounters reports whether some member that may be reordered counts hits.
func (g *Group) HasCounters() bool {
	return slices.ContainsFunc(g.Members, func(w *Workspace) bool { return w.List.Counted && !w.Parsed.KeepOrder })
}

// Member returns the member with a list's id, or nil.
func (g *Group) Member(listID int64) *Workspace {
	if i := slices.IndexFunc(g.Members, func(w *Workspace) bool { return w.List.ID == listID }); i >= 0 {
		return g.Members[i]
	}
	return nil
}

// Reload returns what is stored of the members now, in their order. It reports false
// if anything that their orders rest on has changed since g was read.
func (g *Group) Reload(ctx context.Context, tx store.Tx, d *store.Device) (now []store.List, current bool, err error) {
	if g.Firewall != nil {
		now, err = tx.Chains(ctx, g.Firewall.ID)
		now = present(now)
	} else {
		now = make([]store.List, 1)
		now[0], err = tx.List(ctx, g.Members[0].List.ID)
	}
	unchanged := func(w *Workspace, l store.List) bool { return !w.OutOfDate(d, &l) }
	return now, err == nil && slices.EqualFunc(g.Members, now, unchanged), err
}

// Callees returns the other members that some lists call, directly or not.
func (g *Group) Callees(callers []*acl.List) []*Workspace {
	byName, seen := map[string]*Workspace{}, map[string]bool{}
	for _, w := range g.Members {
		byName[w.List.Name] = w
	}
	for _, l := range callers {
		seen[l.Name] = true
	}
	var found []*Workspace
	for waiting := slices.Clone(callers); len(waiting) > 0; waiting = waiting[1:] {
		for _, call := range plan.Calls(waiting[0]) {
			if w := byName[call.Chain]; w != nil && !seen[call.Chain] {
				seen[call.Chain], found, waiting = true, append(found, w), append(waiting, w.Parsed)
			}
		}
	}
	return found
}
