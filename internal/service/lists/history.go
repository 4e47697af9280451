package lists

import (
	"context"
	"time"

	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// maxPoints is about as many as a plot can show.
const maxPoints = 500

// HistoryQuery selects part of a list's history.
type HistoryQuery struct {
	Since time.Time `query:"since" doc:"All that is kept, if not given."`
	Rule  int       `query:"rule" doc:"Also give the rate of the rule at this position."`
}

// Point is a list's traffic over the stretch that ends at At.
type Point struct {
	At               time.Time `json:"at"`
	PacketsPerSecond float64   `json:"packets_per_second"`
	Cost             *float64  `json:"cost" doc:"Rules checked per packet; null without packets."`
	RuleRate         float64   `json:"rule_rate" doc:"Hits a second on the rule asked for."`
}

// History returns a list's cost and rates over time, oldest first.
func (s *Catalog) History(ctx context.Context, by usecase.Actor, listID int64, q HistoryQuery) (usecase.Page[Point], error) {
	w, err := s.viewList(ctx, by, listID)
	if err != nil {
		return usecase.Page[Point]{}, err
	}
	if q.Rule != 0 {
		if err := usecase.CheckPosition(q.Rule, len(w.Order)); err != nil {
			return usecase.Page[Point]{}, err
		}
	}

	var stretches []store.Sample
	var began time.Time
	var width time.Duration
	err = s.db.EachSample(ctx, listID, q.Since, func(sample store.Sample) {
		all := sample.Hits
		if sample.Hits = nil; q.Rule != 0 {
			sample.Hits = store.Tally{w.RuleIDs[q.Rule-1]: all[w.RuleIDs[q.Rule-1]]}
		}
		if stretches == nil {
			width = s.now().Sub(sample.EndedAt) / maxPoints
		} else if last := &stretches[len(stretches)-1]; last.SnapshotID == sample.SnapshotID && sample.EndedAt.Sub(began) < width {
			last.Merge(sample)
			return
		}
		stretches, began = append(stretches, sample), sample.EndedAt
	})

	points := make([]Point, len(stretches))
	for i, stretch := range stretches {
		points[i] = Point{At: stretch.EndedAt, PacketsPerSecond: stretch.Packets / stretch.Seconds, RuleRate: stretch.Hits.Total() / stretch.Seconds}
		if stretch.Packets > 0 {
			points[i].Cost = &stretch.Cost
		}
	}
	return usecase.Page[Point]{Items: points}, err
}

// Snapshots returns a list's versions, newest first.
func (s *Catalog) Snapshots(ctx context.Context, by usecase.Actor, listID int64, p usecase.Paging) (usecase.Page[SnapshotSummary], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[SnapshotSummary]{}, err
	}
	if _, err := s.db.List(ctx, listID); err != nil {
		return usecase.Page[SnapshotSummary]{}, usecase.Missing(err, "list", listID)
	}
	return usecase.NewestFirst(p, func(s SnapshotSummary) int64 { return s.ID }, func(before int64, limit int) ([]SnapshotSummary, error) {
		return s.db.Snapshots(ctx, listID, before, limit)
	})
}

// Snapshot is one version of a list.
type Snapshot struct {
	SnapshotSummary
	Rules    []report.Rule `json:"rules" doc:"The administrator's list then."`
	Order    []int         `json:"order" doc:"What the device ran then, as positions in rules."`
	Bindings []Binding     `json:"bindings"`
	Text     string        `json:"text" doc:"The administrator's list then, with its groups."`
}

// Snapshot returns one version of a list.
func (s *Catalog) Snapshot(ctx context.Context, by usecase.Actor, listID, id int64) (*Snapshot, error) {
	v, err := s.viewVersion(ctx, by, listID, id)
	if err != nil {
		return nil, err
	}
	return &Snapshot{v.SnapshotSummary, report.Describe(v.Parsed).Rules, report.Positions(v.Order), v.Bindings, v.Primary}, nil
}

// CompareSnapshots explains what changed in the running list between two versions.
func (s *Catalog) CompareSnapshots(ctx context.Context, by usecase.Actor, listID, oldID, newID int64) (report.Diff, error) {
	before, err := s.viewVersion(ctx, by, listID, oldID)
	if err != nil {
		return report.Diff{}, err
	}
	after, err := s.viewVersion(ctx, by, listID, newID)
	if err != nil {
		return report.Diff{}, err
	}
	l, err := s.db.List(ctx, listID)
	if err != nil {
		return report.Diff{}, usecase.Missing(err, "list", listID)
	}
	if l.FirewallID != nil {
		return s.compareInFirewall(ctx, &l, before, after)
	}
	return report.Compare(ctx, before.RunningList(), after.RunningList()), nil
}

func (s *Catalog) viewVersion(ctx context.Context, by usecase.Actor, listID, id int64) (*Version, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	l, err := s.db.List(ctx, listID)
	if err != nil {
		return nil, usecase.Missing(err, "list", listID)
	}
	return LoadVersion(ctx, s.db.Queries, &l, id)
}
