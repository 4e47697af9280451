package lists

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Firewall is chains that call each other, with where their tests are spent.
type Firewall struct {
	store.Firewall
	Chains []Chain `json:"chains" doc:"Those with the most rule checks come first."`
}

// Chain is one chain of a firewall.
type Chain struct {
	ListSummary
	ManagedBy string          `json:"managed_by" doc:"The program that owns the chain, which is then never pushed; or empty."`
	Load      store.ChainLoad `json:"load" doc:"As of the firewall's last assessment."`
}

// Firewall returns one firewall with its chains.
func (s *Catalog) Firewall(ctx context.Context, by usecase.Actor, id int64) (*Firewall, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	stored, err := s.db.Firewall(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "firewall", id)
	}
	loads, err := s.db.FirewallLoads(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "firewall", id)
	}
	chains, err := s.db.Chains(ctx, id)
	f := &Firewall{Firewall: stored, Chains: []Chain{}}
	for _, l := range present(chains) {
		chain := Chain{l.ListSummary, l.ReadOnly, store.ChainLoad{ListID: l.ID, Calls: []store.Call{}}}
		if i := slices.IndexFunc(loads, func(load store.ChainLoad) bool { return load.ListID == l.ID }); i >= 0 {
			chain.Load = loads[i]
		}
		f.Chains = append(f.Chains, chain)
	}
	slices.SortStableFunc(f.Chains, func(a, b Chain) int { return cmp.Compare(b.Load.Tests, a.Load.Tests) })
	return f, err
}

// FirewallText returns a firewall as a file that loads it, with every chain in the order of a view.
func (s *Catalog) FirewallText(ctx context.Context, by usecase.Actor, id int64, view View) (string, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return "", err
	}
	g, err := s.OpenFirewall(ctx, id)
	if err != nil {
		return "", err
	}
	if len(g.Members) == 0 {
		return "", usecase.Errorf(usecase.Conflict, "the %s table is gone from %s", g.Firewall.Name, g.Device.Name)
	}
	orders, err := s.ordersOf(ctx, g, view)
	if err != nil {
		return "", err
	}
	return g.text(orders, view)
}

func (s *Catalog) ordersOf(ctx context.Context, g *Group, view View) (orders Orders, err error) {
	orders = Orders{}
	for _, w := range g.Members {
		if orders[w], err = s.orderOf(ctx, w, view); err != nil {
			return nil, err
		}
	}
	return orders, nil
}

// text writes a firewall with some chains in the given orders, and the others as they run.
// A compiled chain is its tree, except in the administrator's view.
// Where no file can replace a chain, it writes the commands that lead there.
func (g *Group) text(orders Orders, view View) (string, error) {
	var chains []*acl.List
	for _, w := range g.Members {
		list := w.RunningList()
		if orders[w] != nil {
			list = w.Parsed.Reordered(orders[w])
		}
		parts := []*acl.List{list}
		if view != ViewPrimary {
			var err error
			if parts, err = ParseRunning(&w.List, list, w.Tree); err != nil {
				return "", err
			}
		}
		for _, part := range parts {
			if orders[w] != nil && view == ViewCounters {
				part, _ = WithCounters(part)
			}
			chains = append(chains, part)
		}
	}
	syntax := all.Of(g.Firewall.Platform).Syntax
	if !syntax.ChainsAppend && !syntax.EditsInPlace {
		return syntax.WriteChains(chains), nil
	}
	config := &acl.Config{Platform: g.Firewall.Platform, Lists: chains}
	if syntax.EditsInPlace {
		running := acl.Table{Name: g.ruleset.Name, Family: g.ruleset.Family}
		for _, w := range g.Members {
			running.Chains = append(running.Chains, w.RunningList())
		}
		config.Tables = []acl.Table{running}
	}
	var text strings.Builder
	err := syntax.WriteConfig(&text, config)
	return text.String(), err
}

// compareInFirewall compares two versions of a chain with its calls followed. The other
// chains are as they were at the end of the older version, and at the start of the newer.
func (s *Catalog) compareInFirewall(ctx context.Context, l *store.List, before, after *Version) (report.Diff, error) {
	var configs [2]*acl.Config
	for side, v := range []*Version{before, after} {
		until := v.TakenAt.Add(time.Microsecond)
		if v.ID < max(before.ID, after.ID) {
			replaced, err := s.db.ReplacedAt(ctx, l.ID, v.ID)
			if err != nil {
				return report.Diff{}, err
			}
			until = *cmp.Or(replaced, &until)
		}
		rs, err := s.firewallAround(ctx, l, v, until)
		if err != nil {
			return report.Diff{}, err
		}
		configs[side] = &acl.Config{Lists: rs.Chains, Rulesets: []*acl.Ruleset{rs}}
	}
	return report.CompareFrom(ctx, configs[0], configs[1], configs[0].Lists[0], configs[1].Lists[0]), nil
}

// firewallAround returns a version of a chain first, and then the other chains of
// its firewall as they ran just before a time.
func (s *Catalog) firewallAround(ctx context.Context, l *store.List, v *Version, until time.Time) (*acl.Ruleset, error) {
	others, err := s.db.Chains(ctx, *l.FirewallID)
	if err != nil {
		return nil, err
	}
	chains := []*acl.List{v.RunningList()}
	for i := range others {
		if others[i].ID == l.ID {
			continue
		}
		id, err := s.db.SnapshotBefore(ctx, others[i].ID, until)
		if err != nil {
			return nil, err
		}
		then, err := LoadVersion(ctx, s.db.Queries, &others[i], id)
		if err != nil {
			return nil, err
		}
		chains = append(chains, then.RunningList())
	}
	return Join(chains)
}
