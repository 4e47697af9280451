package lists

import (
	"context"
	"strings"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
)

// View is one of a list's three orders.
type View string

// The views.
const (
	ViewPrimary View = "primary" // the administrator's order
	ViewRunning View = "running" // what the device runs
	ViewBest    View = "best"    // the last optimisation's order

	// ViewCounters is the running order, in whose text each rule has a counter.
	ViewCounters View = "counters"
)

func (s *Catalog) orderOf(ctx context.Context, w *Workspace, view View) ([]int, error) {
	switch view {
	case ViewPrimary:
		return plan.Identity(len(w.Order)), nil
	case ViewRunning, ViewCounters:
		return w.Order, nil
	case ViewBest:
		result, err := s.bestReport(ctx, w)
		if result == nil {
			return w.Order, err
		}
		return report.Indexes(result.Order), err
	}
	return nil, usecase.InvalidField("view", "%q is not primary, running, best or counters", view)
}

// ListText returns a list as text. The primary view is what an edit starts from;
// the others are configuration that puts the list in that order.
func (s *Catalog) ListText(ctx context.Context, by usecase.Actor, id int64, view View) (string, error) {
	g, w, err := s.viewGroup(ctx, by, id)
	if err != nil {
		return "", err
	}
	if view == ViewPrimary {
		return w.Primary, nil
	}
	order, err := s.orderOf(ctx, w, view)
	if err != nil {
		return "", err
	}
	switch {
	case g.Firewall != nil:
		// Loading a file replaces the whole table, so a chain alone would empty the others.
		return g.text(Orders{w: order}, view)
	case w.List.FirewallID != nil: // and has left it
		return syntax.Format(w.Parsed.Reordered(order)), nil
	}
	var text strings.Builder
	config := &acl.Config{Platform: w.List.Platform, Lists: []*acl.List{w.Parsed.Reordered(order)}}
	if all.Of(config.Platform).Syntax.EditsInPlace {
		config.Tables = []acl.Table{{Chains: []*acl.List{w.RunningList()}}}
	}
	err = syntax.WriteConfig(&text, config)
	return text.String(), err
}

func (s *Catalog) viewGroup(ctx context.Context, by usecase.Actor, listID int64) (*Group, *Workspace, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, nil, err
	}
	return s.OpenGroup(ctx, listID)
}
