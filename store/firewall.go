package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"aclopt/acl"
)

// Firewall is chains that call each other, such as one iptables table.
type Firewall struct {
	ID         int64        `json:"id"`
	DeviceID   int64        `json:"device_id"`
	Device     string       `json:"device"`
	Platform   acl.Platform `json:"platform"`
	Name       string       `json:"name" doc:"The table, such as filter or inet/filter."`
	Family     string       `json:"family" enum:"ipv4,ipv6,any"`
	ChainCount int          `json:"chain_count" doc:"0 once the table is gone from the device."`
	RuleCount  int          `json:"rule_count"`
	Assessment
	Estimate       bool    `json:"estimate" doc:"The counters do not show where some packets left a chain, so the costs are estimates."`
	Saving         float64 `json:"saving" doc:"The share of the cost, in all chains, that the optimised orders save."`
	SavedPerSecond float64 `json:"saved_per_second"`
	ProposalID     *int64  `json:"proposal_id" doc:"The oldest open proposal for any of its chains."`
}

// ChainLoad is the work that one chain does for its firewall.
type ChainLoad struct {
	ListID  int64   `json:"acl_id"`
	Entry   bool    `json:"entry" doc:"Packets enter the firewall here."`
	Packets float64 `json:"packets" doc:"How often the chain is entered, for each packet that enters the firewall."`
	Tests   float64 `json:"tests" doc:"The chain's part of the firewall's cost."`
	Saved   float64 `json:"saved" doc:"What its optimised order takes off the firewall's cost."`
	Calls   []Call  `json:"calls"`

	Uncounted int `json:"uncounted_rules,omitempty" doc:"How many of its rules have no counter for their hits."`
	Countable int `json:"countable_rules,omitempty" doc:"How many of those a proposal of the kind counters would give one."`
}

// Call is all that the rules of one chain send to another.
type Call struct {
	ListID  int64   `json:"acl_id"`
	Packets float64 `json:"packets" doc:"For each packet that enters the firewall."`
}

// A firewall is being assessed for as long as one of its chains is.
const selectFirewalls = `
	SELECT f.id, f.device_id, d.name AS device, coalesce(f.platform, d.platform) AS platform, f.name, f.family, chain_count, rule_count, finding_count,
		CASE WHEN assessing THEN 'new' ELSE f.status END AS status, CASE WHEN assessing THEN '' ELSE f.status_detail END AS status_detail,
		f.cost, f.best_cost, f.estimate, f.packets_per_second, f.optimized_at,
		coalesce(greatest(1 - f.best_cost / nullif(f.cost, 0), 0), 0) AS saving,
		coalesce(greatest(f.cost - f.best_cost, 0) * f.packets_per_second, 0) AS saved_per_second,
		(SELECT min(p.id) FROM proposals p JOIN acls a ON a.id = p.acl_id
			WHERE p.device_id = f.device_id AND state IN ('pending', 'approved', 'pushing') AND a.firewall_id = f.id) AS proposal_id
	FROM firewalls f JOIN devices d ON d.id = f.device_id, LATERAL (
		SELECT count(*) AS chain_count, coalesce(sum(rule_count), 0) AS rule_count, coalesce(sum(finding_count), 0) AS finding_count,
			bool_or(status = 'new') AS assessing
		FROM acls WHERE firewall_id = f.id AND present) chains `

// Firewall returns one firewall.
func (q Queries) Firewall(ctx context.Context, id int64) (Firewall, error) {
	return one[Firewall](ctx, q, selectFirewalls+`WHERE f.id = $1`, id)
}

// FirewallLoads returns where a firewall's last assessment found its tests spent.
func (q Queries) FirewallLoads(ctx context.Context, id int64) ([]ChainLoad, error) {
	return value[[]ChainLoad](ctx, q, `SELECT loads FROM firewalls WHERE id = $1`, id)
}

// Chains returns every chain that a firewall has or had.
func (q Queries) Chains(ctx context.Context, firewallID int64) ([]List, error) {
	return many[List](ctx, q, selectLists+`WHERE a.firewall_id = $1 ORDER BY a.id`, firewallID)
}

// KeepFirewall returns the id of a device's ruleset, and adds it if it is new.
// The caller holds the device's lock.
func (tx Tx) KeepFirewall(ctx context.Context, deviceID int64, rs *acl.Ruleset) (int64, error) {
	var platform acl.Platform
	if len(rs.Chains) > 0 {
		platform = rs.Chains[0].Platform
	}
	return value[int64](ctx, tx.Queries, `
		WITH known AS (SELECT id FROM firewalls WHERE (device_id, name, family) = ($1, $2, $3)),
			added AS (INSERT INTO firewalls (device_id, name, family, platform) SELECT $1, $2, $3, nullif($4, '') WHERE NOT EXISTS (SELECT FROM known) RETURNING id)
		SELECT id FROM known UNION ALL SELECT id FROM added`, deviceID, storable(rs.Name), rs.Family.String(), platform)
}

// SetFirewall makes a list a chain of a firewall.
func (tx Tx) SetFirewall(ctx context.Context, listID, firewallID int64) error {
	return tx.execOne(ctx, `UPDATE acls SET firewall_id = $2 WHERE id = $1`, listID, firewallID)
}

// MarkFirewallQueued notes that a firewall's assessment is queued. It fails with
// ErrNotFound if one is already.
func (tx Tx) MarkFirewallQueued(ctx context.Context, id int64) error {
	return tx.execOne(ctx, `UPDATE firewalls SET optimize_queued = true WHERE id = $1 AND NOT optimize_queued`, id)
}

// ClearQueued notes that no assessment is queued for a list, nor for the rest of its firewall.
func (tx Tx) ClearQueued(ctx context.Context, l *List) error {
	return tx.exec(ctx, `
		WITH firewall AS (UPDATE firewalls SET optimize_queued = false WHERE id = $2)
		UPDATE acls SET optimize_queued = false WHERE (id = $1 OR firewall_id = $2) AND optimize_queued`, l.ID, l.FirewallID)
}

// UpdateFirewall stores f's assessment. The caller holds its device's lock.
func (tx Tx) UpdateFirewall(ctx context.Context, f *Firewall, loads []ChainLoad) error {
	return tx.execOne(ctx, `
		UPDATE firewalls SET (status, status_detail, cost, best_cost, estimate, packets_per_second, optimized_at, loads)
			= ($2, $3, $4, $5, $6, $7, $8, $9) WHERE id = $1`,
		f.ID, f.Status, storable(f.StatusDetail), f.Cost, f.BestCost, f.Estimate, f.PacketsPerSecond, f.OptimizedAt, append([]ChainLoad{}, loads...))
}

// ChainsOfNewFirewalls returns the id of one chain of each firewall that has never been assessed.
func (q Queries) ChainsOfNewFirewalls(ctx context.Context) ([]int64, error) {
	return values[int64](ctx, q, `
		SELECT min(a.id) FROM firewalls f JOIN acls a ON a.firewall_id = f.id
		WHERE f.optimized_at IS NULL AND NOT f.optimize_queued GROUP BY f.id`)
}

// ForgetBaselines keeps the next pull from taking differences of a firewall's counters.
func (tx Tx) ForgetBaselines(ctx context.Context, firewallID int64) error {
	return tx.exec(ctx, `UPDATE acls SET counters_at = NULL WHERE firewall_id = $1`, firewallID)
}

// PacketsInto returns the packets that entered some lists together, for each pull after since.
func (q Queries) PacketsInto(ctx context.Context, listIDs []int64, since time.Time) ([]Sample, error) {
	rows, _ := q.db.Query(ctx, `
		SELECT ended_at, max(seconds) AS seconds, sum(packets) AS packets FROM samples
		WHERE acl_id = ANY ($1) AND ended_at > $2 GROUP BY ended_at ORDER BY ended_at`, listIDs, since) // rows carries the error
	return pgx.CollectRows(rows, pgx.RowToStructByNameLax[Sample])
}

// SnapshotBefore returns the id of the last snapshot of a list that was taken before
// a time, or else of its first.
func (q Queries) SnapshotBefore(ctx context.Context, listID int64, before time.Time) (int64, error) {
	return value[int64](ctx, q, `SELECT coalesce(max(id) FILTER (WHERE taken_at < $2), min(id)) FROM snapshots WHERE acl_id = $1`, listID, before)
}

// ReplacedAt returns when a snapshot's list got its next one, or nil if it has not.
func (q Queries) ReplacedAt(ctx context.Context, listID, snapshotID int64) (*time.Time, error) {
	return value[*time.Time](ctx, q, `SELECT min(taken_at) FROM snapshots WHERE acl_id = $1 AND id > $2`, listID, snapshotID)
}

// Ranked is a row of the ranking: a list that stands alone, or a whole firewall.
type Ranked struct {
	ListSummary
	ChainCount int `json:"chain_count" doc:"Above 0 for a firewall, which has a firewall_id, and 0 for id and snapshot_id."`
}

// Ranking is Lists with each firewall in place of its chains. A table that is never
// reordered is left out while it is empty. A chain is found only by a search. Lists of
// the sorts in gainless, each written as PLATFORM/KIND, come last.
func (q Queries) Ranking(ctx context.Context, f ListFilter, gainless []string, offset int64, limit int) ([]Ranked, error) {
	return many[Ranked](ctx, q, `
		SELECT * FROM (
			SELECT `+summaryColumns+`, 0 AS chain_count FROM acls a JOIN devices d ON d.id = a.device_id
			WHERE a.present <> $1 AND (a.firewall_id IS NULL OR $1 OR ($6 <> '' AND strpos(lower(d.name), lower($6)) = 0))
			UNION ALL
			SELECT 0, device_id, device, platform, name, family, 'chain', true, rule_count, 0, id,
				status, status_detail, cost, best_cost, packets_per_second, finding_count, optimized_at, saving, saved_per_second, proposal_id, chain_count
			FROM (`+selectFirewalls+`) f WHERE NOT $1 AND chain_count > 0 AND (rule_count > 0 OR status <> 'findings_only')
		) r
		WHERE $2::bigint IN (0, device_id) AND $3 IN ('', platform) AND $4 IN ('', status)
			AND (finding_count > 0 OR NOT $5) AND strpos(lower(device || ' ' || name), lower($6)) > 0
		ORDER BY platform || '/' || kind = ANY($9), saved_per_second DESC, saving DESC, device, name, family, id OFFSET $7 LIMIT $8`,
		f.Gone, f.DeviceID, storable(string(f.Platform)), storable(string(f.Status)), f.WithFindings, storable(f.Search), offset, limit, gainless)
}

// CheckRates is the rule checks that are made each second, and how many of them reordering would save.
type CheckRates struct {
	Made  float64 `json:"tests_per_second"`
	Saved float64 `json:"saved_per_second"`
}

// CheckRates sums up all lists but those of the sorts in gainless, which is as for Ranking.
func (q Queries) CheckRates(ctx context.Context, gainless []string) (CheckRates, error) {
	return one[CheckRates](ctx, q, `
		SELECT coalesce(sum(cost * packets_per_second), 0) AS made,
			coalesce(sum(greatest(cost - best_cost, 0) * packets_per_second), 0) AS saved
		FROM (SELECT `+summaryColumns+` FROM acls a JOIN devices d ON d.id = a.device_id WHERE a.present) r
		WHERE platform || '/' || kind <> ALL($1)`, gainless)
}
