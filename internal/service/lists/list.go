// Package lists keeps what is known of each device's lists: their versions, hits
// and constraints. It never reaches a device.
package lists

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Catalog shows the stored lists and their history, and keeps their constraints.
type Catalog struct {
	unusedAfter time.Duration
	db          *store.DB
	now         usecase.Clock
	audit       *usecase.AuditLog
	recorder    *Recorder
}

// NewCatalog returns a Catalog that calls a rule unused after so long without a hit.
func NewCatalog(unusedAfter time.Duration, db *store.DB, now usecase.Clock, audit *usecase.AuditLog, recorder *Recorder) *Catalog {
	return &Catalog{unusedAfter, db, now, audit, recorder}
}

// List is the administrator's list, with the order that its device runs.
type List struct {
	ListSummary
	Rules       []ListRule        `json:"rules" doc:"The administrator's list, with hits over the current window."`
	Trailing    []string          `json:"trailing_remarks,omitempty"`
	Order       []int             `json:"order" doc:"What the device runs, as positions in rules."`
	Findings    []report.Finding  `json:"findings"`
	Constraints []plan.Constraint `json:"constraints"`
	Bindings    []Binding         `json:"bindings"`
	Speed       report.SpeedNote  `json:"speed"`
	NotPushable string            `json:"not_pushable" doc:"Why changes can only be exported; empty if they can be pushed."`
	Uncounted   []int             `json:"uncounted_rules,omitempty" doc:"The positions of the rules that have no counter for their hits."`
	Countable   int               `json:"countable_rules,omitempty" doc:"How many of those a proposal of the kind counters would give one."`
	FromBackup  bool              `json:"from_backup" doc:"Its device is read from a backup, and never logged in to."`

	Compiled *plan.Compiled `json:"compiled,omitempty" doc:"Set if the device runs the list as a tree. worst_before is then that of the plain list."`

	CountedSeconds float64      `json:"counted_seconds" doc:"The time that the rules' hits cover; 0 while they are the counters' totals."`
	Best           *plan.Report `json:"best,omitempty" doc:"The last optimisation of this version, on the hits that it used."`
}

// ListRule is a rule with its traffic.
type ListRule struct {
	report.Rule
	Rate    float64    `json:"rate" doc:"Hits a second over the current window."`
	LastHit *time.Time `json:"last_hit" doc:"The pull that last saw its counter rise."`
}

// Lists returns lists, ranked by the rule tests that a better order would save each second.
func (s *Catalog) Lists(ctx context.Context, by usecase.Actor, f ListFilter, p usecase.Paging) (usecase.Page[ListSummary], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[ListSummary]{}, err
	}
	return usecase.Ranked(p, func(offset int64, limit int) ([]ListSummary, error) { return s.db.Lists(ctx, f, offset, limit) })
}

// List returns one list in full.
func (s *Catalog) List(ctx context.Context, by usecase.Actor, id int64) (*List, error) {
	w, err := s.viewList(ctx, by, id)
	if err != nil {
		return nil, err
	}
	out := &List{
		ListSummary: w.List.ListSummary, Rules: w.describeRules(), Trailing: w.Parsed.Trailing, Order: report.Positions(w.Order),
		Constraints: w.Constraints(), Bindings: w.Bindings,
		Speed: report.Speed(w.Parsed), NotPushable: w.NotPushable(), FromBackup: w.Device.FromBackup(), CountedSeconds: w.Traffic.Recent.Seconds,
	}
	out.Uncounted = uncountedRules(w.Parsed)
	_, out.Countable = WithCounters(w.Parsed)
	if out.Compiled = w.compiled(func(position int) uint64 { return *cmp.Or(out.Rules[position-1].Hits, new(uint64)) }); out.Compiled != nil {
		out.Order = report.Positions(compile.Leaves(out.Compiled.Tree))
	}
	var assessed []report.Finding
	if out.Best, err = s.bestReport(ctx, w); out.Best != nil {
		assessed = report.Identify(w.Parsed, out.Best.Findings) // one from an earlier release has no ids
		w.MarkAccepted(assessed)
	}
	out.Findings = s.Findings(w, assessed)
	return out, err
}

// Findings returns all of a list's findings by rule, given those of its assessment.
func (s *Catalog) Findings(w *Workspace, assessed []report.Finding) []report.Finding {
	return w.identified(append([]report.Finding{}, slices.Concat(assessed, w.unused(s.unusedAfter))...))
}

// identified sorts findings by rule, and gives them their ids and acceptances.
func (w *Workspace) identified(findings []report.Finding) []report.Finding {
	slices.SortStableFunc(findings, func(a, b report.Finding) int { return a.Rule - b.Rule })
	w.MarkAccepted(report.Identify(w.Parsed, findings))
	return findings
}

func (s *Catalog) viewList(ctx context.Context, by usecase.Actor, id int64) (*Workspace, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	return s.Open(ctx, id)
}

// bestReport returns the last optimisation of the list's current version, or nil.
func (s *Catalog) bestReport(ctx context.Context, w *Workspace) (*plan.Report, error) {
	stored, err := s.db.Report(ctx, w.List.ID, w.ID)
	if err != nil {
		return nil, usecase.UnlessGone(err)
	}
	var result plan.Report
	return &result, json.Unmarshal(stored, &result)
}

func (w *Workspace) describeRules() []ListRule {
	var list *acl.List
	window := w.Traffic.Recent
	if w.List.Counted && window.Seconds > 0 {
		list = withHits(w.Parsed, w.RuleIDs, window.Hits)
	} else {
		list = w.Weigh(w.Parsed, w.RuleIDs)
	}
	rules := make([]ListRule, len(list.Rules))
	for i, rule := range report.Describe(list).Rules {
		id := w.RuleIDs[i]
		rules[i] = ListRule{Rule: rule, Rate: w.Traffic.PerSecond(float64(window.Hits[id]))}
		if last := w.List.LastHits[id]; last != 0 {
			rules[i].LastHit = new(time.Unix(int64(last), 0).UTC())
		}
	}
	return rules
}

// NotPushable says why changes to the list can only be exported, or is empty.
func (w *Workspace) NotPushable() string {
	if w.Device.FromBackup() {
		return "the device is read from a backup"
	}
	if !w.IsOnDevice() {
		return "this chain holds a rule that was added inside a generated chain, and the device gets it when its caller is next pushed"
	}
	running := w.RunningList()
	_, err := devices.Prepare(devices.Change{From: running, To: running, Bindings: DeviceBindings(running, w.Bindings)})
	if refusal, ok := errors.AsType[*devices.NotPushableError](err); ok {
		return refusal.Reason
	}
	return ""
}

// IsUnused reports whether a finding says only that a rule had no hits.
func IsUnused(f report.Finding) bool { return f.Kind == acl.Unused }

// Trace follows a packet through the administrator's order and another view,
// and through the chains that the list calls.
func (s *Catalog) Trace(ctx context.Context, by usecase.Actor, id int64, view View, packet string) (report.TraceReport, error) {
	g, w, err := s.viewGroup(ctx, by, id)
	if err != nil {
		return report.TraceReport{}, err
	}
	p, err := acl.ParsePacket(packet)
	if err != nil {
		return report.TraceReport{}, usecase.InvalidField("packet", "%v", err)
	}
	orders, err := s.ordersOf(ctx, g, view)
	if err != nil {
		return report.TraceReport{}, err
	}
	if g.Firewall == nil {
		return report.Trace(w.Parsed, orders[w], p), nil
	}
	byName := map[string][]int{}
	for member, order := range orders {
		byName[member.List.Name] = order
	}
	trace := report.TraceIn(g.ruleset, w.Parsed, byName, p)
	if view != ViewPrimary {
		err = g.countInTrees(&trace, w, orders, p)
	}
	return trace, err
}

// Explain says why the rule at a position of the administrator's list goes no higher in a view.
func (s *Catalog) Explain(ctx context.Context, by usecase.Actor, id int64, view View, position int) (plan.Hold, error) {
	g, w, err := s.viewGroup(ctx, by, id)
	if err != nil {
		return plan.Hold{}, err
	}
	if err := usecase.CheckPosition(position, len(w.Order)); err != nil {
		return plan.Hold{}, err
	}
	order, err := s.orderOf(ctx, w, view)
	if err != nil {
		return plan.Hold{}, err
	}
	list := w.Parsed
	if g.Firewall != nil {
		list = acl.Link(g.ruleset).Resolved(list.Name)
	}
	return plan.Explain(w.Weigh(list, w.RuleIDs), order, w.Constraints(), position), nil
}
