package store

import (
	"context"
	"encoding/json"
	"time"

	"aclopt/acl"
)

// Status says why a list has or has not a proposal.
type Status string

// The statuses.
const (
	StatusNew           Status = "new"
	StatusNoCounters    Status = "no_counters"
	StatusNotEnoughData Status = "not_enough_data"
	StatusGood          Status = "good"
	StatusUnsteady      Status = "unsteady"
	StatusProposed      Status = "proposed"
	StatusHeld          Status = "held"
	StatusExportOnly    Status = "export_only"
	StatusError         Status = "error"
	StatusFindingsOnly  Status = "findings_only" // a chain that is never reordered, such as one of the nat table
	StatusCompiled      Status = "compiled"      // a chain that runs as a tree, which no order beats
)

// Assessment is the upshot of a list's last optimisation.
type Assessment struct {
	Status           Status     `json:"status" enum:"new,no_counters,not_enough_data,good,unsteady,proposed,held,export_only,error,findings_only,compiled"`
	StatusDetail     string     `json:"status_detail"`
	Cost             *float64   `json:"cost" doc:"Rules checked per packet in the order that the device runs; null without hits."`
	BestCost         *float64   `json:"best_cost" doc:"An upper limit on the same figure for the optimised order."`
	PacketsPerSecond float64    `json:"packets_per_second"`
	FindingCount     int        `json:"finding_count" doc:"The findings that nobody has accepted."`
	OptimizedAt      *time.Time `json:"optimized_at"`
}

// ListSummary is one list as the overview shows it.
type ListSummary struct {
	ID         int64        `json:"id"`
	DeviceID   int64        `json:"device_id"`
	Device     string       `json:"device"`
	Platform   acl.Platform `json:"platform"`
	Name       string       `json:"name"`
	Family     string       `json:"family" enum:"ipv4,ipv6,any"`
	Kind       acl.Kind     `json:"kind"`
	Present    bool         `json:"present" doc:"False once the list is gone from the device."`
	RuleCount  int          `json:"rule_count"`
	SnapshotID int64        `json:"snapshot_id"`
	FirewallID *int64       `json:"firewall_id" doc:"The firewall that a chain is part of. The chain's costs leave out the chains that it calls."`
	Assessment
	Saving         float64 `json:"saving" doc:"The share of cost that the optimised order saves, from 0 to 1."`
	SavedPerSecond float64 `json:"saved_per_second" doc:"Rule checks that the optimised order saves each second."`
	ProposalID     *int64  `json:"proposal_id" doc:"The open proposal, if there is one."`
}

// List is everything that is stored about a list but its history and its report.
type List struct {
	ListSummary
	ReadOnly    string
	LastRuleID  RuleID
	Constraints []Constraint
	Acceptances []Acceptance

	RuleNumbers  Tally // as the device showed them at the last pull
	RuleExpiries Tally // Unix seconds at which the rules' time ranges end

	Counted    bool
	Counters   Tally
	CountersAt *time.Time // nil if Counters is no baseline for the next pull
	FirstSeen  Tally      // Unix seconds, moved on by any time that was not watched
	LastHits   Tally      // Unix seconds
	LastRate   float64    // packets a second in the latest sample
	NewPackets float64    // since the last optimisation

	OptimizeQueued   bool
	ReportSnapshotID int64
}

// Constraint limits how a rule may move. It follows the rule through pulls and edits.
type Constraint struct {
	Kind     string  `json:"kind"`
	Rule     RuleID  `json:"rule"`
	Last     RuleID  `json:"last,omitempty"`
	Distance int     `json:"distance,omitempty"`
	Weight   float64 `json:"weight,omitempty"`
}

// ListFilter narrows Lists. Its zero value passes every list that is on a device.
type ListFilter struct {
	DeviceID     int64        `query:"device_id"`
	Search       string       `query:"search" doc:"Part of a list's or a device's name."`
	Platform     acl.Platform `query:"platform"`
	Status       Status       `query:"status"`
	WithFindings bool         `query:"with_findings"`
	Gone         bool         `query:"gone" doc:"The lists that have left their devices, in place of those that are there."`
}

const summaryColumns = `
	a.id, a.device_id, d.name AS device, coalesce(a.platform, d.platform) AS platform, a.name, a.family, a.kind, a.present, a.rule_count, a.snapshot_id, a.firewall_id,
	a.status, a.status_detail, a.cost, a.best_cost, a.packets_per_second, a.finding_count, a.optimized_at,
	coalesce(greatest(1 - a.best_cost / nullif(a.cost, 0), 0), 0) AS saving,
	coalesce(greatest(a.cost - a.best_cost, 0) * a.packets_per_second, 0) AS saved_per_second,
	(SELECT id FROM proposals p WHERE p.device_id = a.device_id AND state IN ('pending', 'approved', 'pushing')
		AND (p.acl_id = a.id OR EXISTS (SELECT FROM proposal_parts WHERE proposal_id = p.id AND acl_id = a.id))) AS proposal_id`

const selectLists = `SELECT ` + summaryColumns + `,
		read_only, last_rule_id, constraints, counted, counters, counters_at, first_seen, last_hits,
		last_rate, new_packets, optimize_queued, report_snapshot_id, acceptances, rule_numbers, rule_expiries
	FROM acls a JOIN devices d ON d.id = a.device_id `

// Lists returns lists by the rule tests that they could save each second.
func (q Queries) Lists(ctx context.Context, f ListFilter, offset int64, limit int) ([]ListSummary, error) {
	return many[ListSummary](ctx, q, `
		SELECT `+summaryColumns+` FROM acls a JOIN devices d ON d.id = a.device_id
		WHERE a.present <> $1 AND $2::bigint IN (0, a.device_id) AND $3 IN ('', coalesce(a.platform, d.platform)) AND $4 IN ('', a.status)
			AND (a.finding_count > 0 OR NOT $5) AND strpos(lower(d.name || ' ' || a.name), lower($6)) > 0
		ORDER BY saved_per_second DESC, saving DESC, d.name, a.name, a.id OFFSET $7 LIMIT $8`,
		f.Gone, f.DeviceID, storable(string(f.Platform)), storable(string(f.Status)), f.WithFindings, storable(f.Search), offset, limit)
}

// List returns one list.
func (q Queries) List(ctx context.Context, id int64) (List, error) {
	return one[List](ctx, q, selectLists+`WHERE a.id = $1`, id)
}

// DeviceLists returns every list that a device has or had.
func (q Queries) DeviceLists(ctx context.Context, deviceID int64) ([]List, error) {
	return many[List](ctx, q, selectLists+`WHERE a.device_id = $1 ORDER BY a.id`, deviceID)
}

// InsertList adds a list that has no snapshot yet.
func (tx Tx) InsertList(ctx context.Context, deviceID int64, l *acl.List) (List, error) {
	id, err := value[int64](ctx, tx.Queries, `INSERT INTO acls (device_id, name, family, kind, platform) VALUES ($1, $2, $3, $4, nullif($5, '')) RETURNING id`,
		deviceID, l.Name, l.Family.String(), l.Kind, l.Platform)
	if err != nil {
		return List{}, err
	}
	return tx.List(ctx, id)
}

// UpdateList stores l. The caller holds its device's lock.
func (tx Tx) UpdateList(ctx context.Context, l *List) error {
	return tx.execOne(ctx, `
		UPDATE acls SET (kind, present, read_only, snapshot_id, rule_count, last_rule_id, constraints,
			counted, counters, counters_at, first_seen, last_hits, last_rate, new_packets, optimize_queued,
			status, status_detail, cost, best_cost, packets_per_second, finding_count, optimized_at, report_snapshot_id,
			acceptances, rule_numbers, rule_expiries)
			= ($2, $3, $4, $5, $6, $7, $8, $9, coalesce($10, ''::bytea), $11, coalesce($12, ''::bytea), coalesce($13, ''::bytea),
			$14, $15, $16, $17, $18, $19, $20, $21, $22, $23, $24,
			$25, coalesce($26, ''::bytea), coalesce($27, ''::bytea))
		WHERE id = $1`,
		l.ID, l.Kind, l.Present, l.ReadOnly, l.SnapshotID, l.RuleCount, l.LastRuleID, append([]Constraint{}, l.Constraints...),
		l.Counted, l.Counters, l.CountersAt, l.FirstSeen, l.LastHits, l.LastRate, l.NewPackets, l.OptimizeQueued,
		l.Status, storable(l.StatusDetail), l.Cost, l.BestCost, l.PacketsPerSecond, l.FindingCount, l.OptimizedAt, l.ReportSnapshotID,
		append([]Acceptance{}, l.Acceptances...), l.RuleNumbers, l.RuleExpiries)
}

// Report returns the report of a list's last optimisation, if it was made for the given snapshot.
func (q Queries) Report(ctx context.Context, listID, snapshotID int64) (json.RawMessage, error) {
	return value[[]byte](ctx, q, `SELECT report FROM acls WHERE id = $1 AND report_snapshot_id = $2`, listID, snapshotID)
}

// SetReport replaces a list's report.
func (tx Tx) SetReport(ctx context.Context, listID int64, report json.RawMessage) error {
	return tx.execOne(ctx, `UPDATE acls SET report = $2 WHERE id = $1`, listID, []byte(report))
}

// Fleet sums up every device.
type Fleet struct {
	Devices          int     `json:"devices"`
	FailingDevices   int     `json:"failing_devices"`
	Lists            int     `json:"acls"`
	Rules            int     `json:"rules"`
	Findings         int     `json:"findings"`
	PendingProposals int     `json:"pending_proposals"`
	TestsPerSecond   float64 `json:"tests_per_second" doc:"Rule checks that the running orders make each second."`
	SavedPerSecond   float64 `json:"saved_per_second" doc:"How many of them the optimised orders would save."`
}

// Fleet returns the totals over all devices.
func (q Queries) Fleet(ctx context.Context) (Fleet, error) {
	return one[Fleet](ctx, q, `
		SELECT (SELECT count(*) FROM devices) AS devices,
			(SELECT count(*) FROM devices WHERE failures > 0) AS failing_devices,
			(SELECT count(*) FROM proposals WHERE state = 'pending') AS pending_proposals,
			count(*) AS lists, coalesce(sum(rule_count), 0) AS rules, coalesce(sum(finding_count), 0) AS findings,
			coalesce(sum(cost * packets_per_second), 0) AS tests_per_second,
			coalesce(sum(greatest(cost - best_cost, 0) * packets_per_second), 0) AS saved_per_second
		FROM acls WHERE present`)
}
