package store

import (
	"cmp"
	"context"
	"encoding/json"
	"time"
)

// ProposalState is where a proposal stands:
//
//	pending → approved → pushing → applied | rolled_back | failed | stale
//	pending | approved → rejected | stale
type ProposalState string

// The proposal states. A list has at most one proposal in the first three.
const (
	Pending    ProposalState = "pending"
	Approved   ProposalState = "approved"
	Pushing    ProposalState = "pushing"
	Applied    ProposalState = "applied"
	Rejected   ProposalState = "rejected"
	Stale      ProposalState = "stale"
	PushFailed ProposalState = "failed"
	RolledBack ProposalState = "rolled_back"
)

// ProposalKind is what a proposal sets out to do.
type ProposalKind string

// The kinds of proposal.
const (
	Reorder ProposalKind = "reorder" // the same rules in a cheaper order
	Cleanup ProposalKind = "cleanup" // also drops and merges rules
	Edit    ProposalKind = "edit"    // a new primary list
	Restore ProposalKind = "restore" // the primary list in its own order
	Revert  ProposalKind = "revert"  // an earlier snapshot
	Compile ProposalKind = "compile" // the same rules under guards, in generated chains

	Counters ProposalKind = "counters" // the same rules, each with a counter
)

// ProposalSummary is a proposal without its rules and commands.
type ProposalSummary struct {
	ID            int64         `json:"id"`
	ListID        int64         `json:"acl_id" db:"acl_id"`
	List          string        `json:"acl"`
	DeviceID      int64         `json:"device_id"`
	Device        string        `json:"device"`
	SnapshotID    int64         `json:"snapshot_id" doc:"The version of the list that it would replace."`
	Kind          ProposalKind  `json:"kind" enum:"reorder,cleanup,edit,restore,revert,counters,compile"`
	State         ProposalState `json:"state" enum:"pending,approved,pushing,applied,rejected,stale,failed,rolled_back"`
	Detail        string        `json:"detail" doc:"Why it is in that state."`
	ChangesPolicy bool          `json:"changes_policy" doc:"True unless the new list was proved equivalent to the running one."`

	ListCount  int    `json:"acl_count" doc:"How many lists it changes in one transaction. acl_id is the one that gains most."`
	FirewallID *int64 `json:"firewall_id" doc:"If set, the costs here are those of this whole firewall."`

	RolloutID *int64 `json:"rollout_id,omitempty" doc:"Shared by the proposals that take one edit to several devices."`

	CostBefore float64 `json:"cost_before"`
	CostAfter  float64 `json:"cost_after"`
	LowerBound float64 `json:"lower_bound"`
	Optimal    bool    `json:"optimal"`

	WorstBefore int `json:"worst_before,omitempty" doc:"Where a chain is or becomes compiled: the most rules that any one packet can be checked against."`
	WorstAfter  int `json:"worst_after,omitempty"`

	ObservedCost    *float64 `json:"observed_cost" doc:"Rules checked per packet, as counted after the push."`
	ObservedPackets float64  `json:"observed_packets"`

	ProposedBy      string    `json:"proposed_by"`
	ProposerAccount string    `json:"-"`
	CreatedAt       time.Time `json:"created_at"`

	DecidedBy    string     `json:"decided_by"`
	DecidedAt    *time.Time `json:"decided_at"`
	Comment      string     `json:"comment"`
	AllowNoTimer bool       `json:"allow_no_timer"`
	Save         bool       `json:"save"`

	Claim       int        `json:"-"`
	Unreachable bool       `json:"unreachable" doc:"The push broke off and the device has not answered since."`
	FinishedAt  *time.Time `json:"finished_at"`
}

// ProposalBody is what is reviewed. It never changes.
type ProposalBody struct {
	Primary  string
	Order    []int `db:"working_order"`
	Report   json.RawMessage
	Diff     json.RawMessage
	Commands []string
	Rollback []string
	Notes    []string
	Tree

	// More holds the other lists that it changes.
	More []ProposalPart `db:"-"`

	// RestsOn names the snapshots, besides the proposal's own, that must stay current:
	// those of More, and of the chains that the proof relied on.
	RestsOn []int64
	Scope   ProofScope `db:"proof_scope"`

	EditDetails
}

// ProposalPart is the change to one list.
type ProposalPart struct {
	ListID     int64 `db:"acl_id"`
	SnapshotID int64
	Primary    string
	Order      []int `db:"working_order"`
	Report     json.RawMessage
	Diff       json.RawMessage
	Tree
}

// ProofScope is what the proof of a proposal looked at.
type ProofScope string

// The scopes, narrowest first.
const (
	ScopeLists    ProofScope = "lists"    // each changed list by itself
	ScopeCallees  ProofScope = "callees"  // and the chains that they call
	ScopeFirewall ProofScope = "firewall" // every chain, for the packets that enter the firewall
)

// ProposalFilter narrows Proposals. Its zero value passes every proposal.
type ProposalFilter struct {
	State    ProposalState `query:"state" enum:"pending,approved,pushing,applied,rejected,stale,failed,rolled_back"`
	ListID   int64         `query:"acl_id"`
	DeviceID int64         `query:"device_id"`
}

const selectProposals = `
	SELECT p.id, rollout_id, acl_id, a.name AS list, p.device_id, d.name AS device, p.snapshot_id, p.kind, state, detail, changes_policy,
		cost_before, cost_after, lower_bound, optimal, observed_cost, observed_packets, proposed_by, proposer_account,
		p.created_at, decided_by, decided_at, comment, allow_no_timer, save, claim, unreachable, finished_at,
		worst_before, worst_after, p.firewall_id, 1 + (SELECT count(*) FROM proposal_parts WHERE proposal_id = p.id) AS list_count
	FROM proposals p JOIN acls a ON a.id = acl_id JOIN devices d ON d.id = p.device_id `

// Proposal returns one proposal.
func (q Queries) Proposal(ctx context.Context, id int64) (ProposalSummary, error) {
	return one[ProposalSummary](ctx, q, selectProposals+`WHERE p.id = $1`, id)
}

// Proposals returns proposals with ids below before, newest first.
func (q Queries) Proposals(ctx context.Context, f ProposalFilter, before int64, limit int) ([]ProposalSummary, error) {
	return many[ProposalSummary](ctx, q, selectProposals+`
		WHERE $1 IN ('', state) AND $3::bigint IN (0, p.device_id) AND p.id < $4
			AND ($2::bigint IN (0, acl_id) OR p.id IN (SELECT proposal_id FROM proposal_parts WHERE acl_id = $2))
		ORDER BY p.id DESC LIMIT $5`, storable(string(f.State)), f.ListID, f.DeviceID, before, limit)
}

// LastOutcome returns a list's latest proposal that was rejected or whose push ended.
// A push that found drift counts only until a pull has seen that drift.
func (q Queries) LastOutcome(ctx context.Context, listID int64) (ProposalSummary, error) {
	return one[ProposalSummary](ctx, q, selectProposals+`
		WHERE p.id IN (SELECT id FROM proposals WHERE acl_id = $1 UNION ALL SELECT proposal_id FROM proposal_parts WHERE acl_id = $1)
			AND (state IN ('applied', 'rejected', 'failed', 'rolled_back') OR (state = 'stale' AND claim > 0 AND `+restsOnCurrent+`))
		ORDER BY p.id DESC LIMIT 1`, listID)
}

// restsOnCurrent holds if every snapshot that the proposal p rests on is its list's current one.
const restsOnCurrent = `1 + cardinality(p.rests_on) =
	(SELECT count(*) FROM acls WHERE device_id = p.device_id AND present AND snapshot_id = ANY (p.snapshot_id || p.rests_on))`

// IsCurrent reports whether no list that a proposal changes or relies on has changed since it was made.
func (q Queries) IsCurrent(ctx context.Context, proposalID int64) (bool, error) {
	return value[bool](ctx, q, `SELECT `+restsOnCurrent+` FROM proposals p WHERE id = $1`, proposalID)
}

// ProposalsRestingOn returns the pending and approved proposals that have a snapshot in RestsOn.
func (q Queries) ProposalsRestingOn(ctx context.Context, deviceID, snapshotID int64) ([]ProposalSummary, error) {
	return many[ProposalSummary](ctx, q, selectProposals+`
		WHERE p.device_id = $1 AND state IN ('pending', 'approved') AND $2 = ANY (rests_on) ORDER BY p.id`, deviceID, snapshotID)
}

// IsPushing reports whether a push to the device has begun and not ended.
func (q Queries) IsPushing(ctx context.Context, deviceID int64) (bool, error) {
	return value[bool](ctx, q, `SELECT EXISTS (SELECT FROM proposals WHERE device_id = $1 AND state = 'pushing')`, deviceID)
}

// ProposalBody returns a proposal's rules and commands.
func (q Queries) ProposalBody(ctx context.Context, id int64) (ProposalBody, error) {
	b, err := one[ProposalBody](ctx, q, `
		SELECT `+editColumns+`,
			body AS "primary", working_order, report, diff, commands, rollback, notes, rests_on, proof_scope, `+treeColumns+`
		FROM proposals JOIN texts ON hash = primary_hash WHERE id = $1`, id)
	if err == nil {
		b.More, err = many[ProposalPart](ctx, q, `
			SELECT acl_id, snapshot_id, body AS "primary", working_order, report, diff, `+treeColumns+`
			FROM proposal_parts JOIN texts ON hash = primary_hash WHERE proposal_id = $1 ORDER BY id`, id)
	}
	return b, err
}

// NextProposalID reserves an id, which the proposal's commands need before it is stored.
func (q Queries) NextProposalID(ctx context.Context) (int64, error) {
	return value[int64](ctx, q, `SELECT nextval(pg_get_serial_sequence('proposals', 'id'))`)
}

// InsertProposal stores a pending proposal under its reserved id.
func (tx Tx) InsertProposal(ctx context.Context, p *ProposalSummary, b *ProposalBody) error {
	primary, err := tx.keepText(ctx, b.Primary)
	if err != nil {
		return err
	}
	err = tx.exec(ctx, `
		INSERT INTO proposals (id, acl_id, device_id, snapshot_id, kind, state, changes_policy,
			cost_before, cost_after, lower_bound, optimal, proposed_by, proposer_account, created_at,
			primary_hash, working_order, report, diff, commands, rollback, notes, firewall_id, rests_on, proof_scope)
		OVERRIDING SYSTEM VALUE
		VALUES ($1, $2, $3, $4, $5, 'pending', $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22, $23)`,
		p.ID, p.ListID, p.DeviceID, p.SnapshotID, p.Kind, p.ChangesPolicy,
		p.CostBefore, p.CostAfter, p.LowerBound, p.Optimal, p.ProposedBy, p.ProposerAccount, p.CreatedAt,
		primary, append([]int{}, b.Order...), []byte(b.Report), []byte(b.Diff), storables(b.Commands), storables(b.Rollback), storables(b.Notes),
		p.FirewallID, append([]int64{}, b.RestsOn...), cmp.Or(b.Scope, ScopeLists))
	if err == nil {
		err = tx.insertTree(ctx, p, b.Tree)
	}
	for i := 0; err == nil && i < len(b.More); i++ {
		err = tx.insertPart(ctx, p.ID, &b.More[i])
	}
	if err != nil {
		return err
	}
	return tx.insertEditDetails(ctx, p, b.EditDetails)
}

func (tx Tx) insertPart(ctx context.Context, proposalID int64, part *ProposalPart) error {
	primary, err := tx.keepText(ctx, part.Primary)
	if err != nil {
		return err
	}
	tree, nodes, err := tx.keepTree(ctx, part.Tree)
	if err != nil {
		return err
	}
	return tx.exec(ctx, `
		INSERT INTO proposal_parts (proposal_id, acl_id, snapshot_id, primary_hash, working_order, report, diff, tree_hash, tree_shape)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
		proposalID, part.ListID, part.SnapshotID, primary, append([]int{}, part.Order...), []byte(part.Report), []byte(part.Diff), tree, nodes)
}

// UpdateProposal stores the parts of p that change. The caller holds its device's lock.
func (tx Tx) UpdateProposal(ctx context.Context, p *ProposalSummary) error {
	return tx.execOne(ctx, `
		UPDATE proposals SET (state, detail, decided_by, decided_at, comment, allow_no_timer, save,
			claim, unreachable, finished_at, observed_cost, observed_packets)
			= ($2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
		WHERE id = $1`,
		p.ID, p.State, storable(p.Detail), p.DecidedBy, p.DecidedAt, storable(p.Comment), p.AllowNoTimer, p.Save,
		p.Claim, p.Unreachable, p.FinishedAt, p.ObservedCost, p.ObservedPackets)
}
