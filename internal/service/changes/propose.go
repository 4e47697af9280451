package changes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"aclopt/acl/syntax"
	"aclopt/devices"
	"aclopt/internal/plan"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/usecase"
	"aclopt/solver"
	"aclopt/store"
)

// proposeTimeLimit bounds the paper's methods while a person waits. The default
// solver bounds its own work.
const proposeTimeLimit = 15 * time.Second

// ProposalInput asks for a proposal.
type ProposalInput struct {
	Kind ProposalKind `json:"kind,omitempty" enum:"reorder,cleanup,edit,restore,revert,counters,compile" doc:"reorder if not given."`

	Algorithm    solver.Algorithm `json:"algorithm,omitempty"`
	DropShadowed bool             `json:"drop_shadowed,omitempty" doc:"For cleanup: drop shadowed rules too."`
	Text         string           `json:"text,omitempty" doc:"For edit: the whole new list, as configuration."`
	SnapshotID   int64            `json:"snapshot_id,omitempty" doc:"For revert: the snapshot to go back to."`

	BaseSnapshotID int64 `json:"base_snapshot_id,omitempty" doc:"If given, refuse unless the list is still at this snapshot. An edit made on an older text would undo what came since."`

	KeepOrder bool   `json:"keep_order,omitempty" doc:"For edit: keep the running order as far as the new policy allows, and push only the entries that change where that is proved safe. Otherwise the new list is reordered for its traffic."`
	Rebuild   bool   `json:"rebuild,omitempty" doc:"With keep_order: rebuild the whole list, even if it could be edited in place."`
	Replaces  *int64 `json:"replaces,omitempty" doc:"If given, refuse to replace any pending proposal but this one. 0 names none."`

	// unused holds the rules that an edit removes for having no hits, as of lastHits.
	unused   []store.RuleID
	lastHits store.Tally
}

// Propose makes a proposal for one list on request, in place of any that is pending.
func (s *Proposals) Propose(ctx context.Context, by usecase.Actor, listID int64, in ProposalInput) (*Proposal, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return nil, err
	}
	d, err := s.draftOne(ctx, listID, in)
	if err != nil {
		return nil, err
	}
	return s.propose(ctx, by, d)
}

// nothingToPropose marks the refusal of a proposal that would leave its list as it is.
type nothingToPropose struct{ error }

func (e nothingToPropose) Unwrap() error { return e.error }

func (s *Proposals) draftOne(ctx context.Context, listID int64, in ProposalInput) (*draft, error) {
	g, w, err := s.catalog.OpenGroup(ctx, listID)
	if err != nil {
		return nil, err
	}
	if baseIsOld := in.BaseSnapshotID != 0 && in.BaseSnapshotID != w.ID; baseIsOld || !w.List.Present {
		return nil, changedMeanwhile(w.List.Name)
	}
	if w.Parsed.KeepOrder || w.Device.FromBackup() {
		return nil, notPushable(w.NotPushable())
	}
	if in.Kind = cmp.Or(in.Kind, Reorder); in.Kind == Compile {
		return s.draftCompile(ctx, g, &in, []*lists.Workspace{w})
	}
	if in.Kind == Reorder && w.IsCompiled() {
		return nil, usecase.Errorf(usecase.Conflict, "%s is compiled, and reordering it as a plain chain would make it slower; compile it again, or restore your order first", w.List.Name)
	}
	p, err := s.planFor(ctx, g, w, &in)
	if err != nil {
		return nil, err
	}
	if !p.changesList() && in.Kind == Counters {
		return nil, allCounted(w.List.Name)
	}
	if !p.changesList() {
		return nil, nothingToPropose{usecase.Errorf(usecase.Conflict, "there is nothing to propose: %s already runs that list in that order", w.Device.Name)}
	}
	return s.draftAsked(ctx, g, &in, []planned{p})
}

func (p planned) changesList() bool {
	if awaitsTree := p.plan.Report.Compiled != nil && p.plan.Tree == nil; awaitsTree {
		return true
	}
	tree, _ := p.storedTree() // newDraft reports a fault
	return !slices.Equal(p.plan.Order, p.Order) || syntax.Format(p.plan.Primary) != p.Primary || tree.TreeText != p.TreeText
}

func changedMeanwhile(name string) error {
	return usecase.Errorf(usecase.Conflict, "%s has changed or gone in the meantime; look at it again", name)
}

func allCounted(name string) error {
	return usecase.Errorf(usecase.Conflict, "there is nothing to propose: no rule of %s lacks a counter that aclopt could add", name)
}

func notPushable(reason string) error {
	return usecase.Errorf(usecase.Conflict, "this cannot be pushed: %s. Export the text instead", reason)
}

// draftAsked is newDraft for a person, who is told why it cannot be pushed.
func (s *Proposals) draftAsked(ctx context.Context, g *lists.Group, in *ProposalInput, plans []planned) (*draft, error) {
	plans, err := withTrees(ctx, g, in.Kind, plans)
	if err != nil {
		return nil, err
	}
	d, err := s.newDraft(ctx, g, in, plans)
	if refusal, ok := errors.AsType[*devices.NotPushableError](err); ok {
		if in.Kind == Edit {
			return nil, notPushable(withLines(refusal.Reason, plans[0]))
		}
		return nil, notPushable(refusal.Reason)
	}
	return d, err
}

func (s *Proposals) propose(ctx context.Context, by usecase.Actor, d *draft) (*Proposal, error) {
	err := lists.WithDevice(ctx, s.db, d.DeviceID, func(tx store.Tx, device *store.Device) error { return s.submit(ctx, tx, by, device, d) })
	if err != nil {
		return nil, err
	}
	return s.Proposal(ctx, by, d.ID)
}

// submit opens a draft if nothing has changed meanwhile. The caller holds the device's lock.
func (s *Proposals) submit(ctx context.Context, tx store.Tx, by usecase.Actor, device *store.Device, d *draft) error {
	members, current, err := d.group.Reload(ctx, tx, device)
	if err != nil || !current {
		return cmp.Or(err, changedMeanwhile(d.List))
	}
	for i := range members {
		if l := &members[i]; d.changes(l.ID) {
			if err := d.asked.stillHolds(l); err != nil {
				return err
			}
			if err := s.makeWay(ctx, tx, l, d.ID); err != nil {
				return err
			}
		}
	}
	return s.open(ctx, tx, by, d)
}

// stillHolds checks what the person who asked took for granted about a list.
func (in *ProposalInput) stillHolds(l *store.List) error {
	if in.Replaces != nil && l.ProposalID != nil && *l.ProposalID != *in.Replaces {
		return usecase.Errorf(usecase.Conflict, "proposal %d is open for %s, and this would replace it; look at that one first", *l.ProposalID, l.Name)
	}
	if slices.ContainsFunc(in.unused, func(id store.RuleID) bool { return l.LastHits[id] != in.lastHits[id] }) {
		return usecase.Errorf(usecase.Conflict, "one of those rules has just had a hit; look at the unused rules again")
	}
	return nil
}

// makeWay withdraws a list's pending proposal for a new one.
func (s *Proposals) makeWay(ctx context.Context, tx store.Tx, l *store.List, newID int64) error {
	if err := s.recorder.WithdrawPending(ctx, tx, l, fmt.Sprintf("Replaced by proposal %d.", newID)); err != nil {
		return err
	}
	if l.ProposalID != nil {
		return usecase.Errorf(usecase.Conflict, "proposal %d for %s is already approved; wait for it, or reject it", *l.ProposalID, l.Name)
	}
	l.Status, l.StatusDetail = lists.StatusProposed, openDetail
	if l.FirewallID != nil { // the other chains' statuses follow
		return s.recorder.SaveAndAssess(ctx, tx, l)
	}
	return tx.UpdateList(ctx, l)
}

func (s *Proposals) planFor(ctx context.Context, g *lists.Group, w *lists.Workspace, in *ProposalInput) (planned, error) {
	opts := plan.Options{Cleanup: in.Kind == Cleanup, DropShadowed: in.Kind == Cleanup && in.DropShadowed}
	if in.Algorithm != "" && in.Algorithm != solver.Auto {
		var err error
		if opts.Algorithm, err = solver.ParseAlgorithm(string(in.Algorithm)); err != nil {
			return planned{}, usecase.InvalidField("algorithm", "%v", err)
		}
		opts.TimeLimit = proposeTimeLimit
	}

	switch in.Kind {
	case Reorder, Cleanup:
		if best := g.Traffic.ToOrderBy()(g.Traffic); in.Kind == Reorder && !g.Traffic.Enough(best) {
			return planned{}, usecase.Errorf(usecase.Conflict, "not enough data: %.0f packets were counted, and a proposal needs %d", best.Packets, w.Device.MinPackets)
		}
		p, err := g.Optimize(ctx, w, opts)
		return planned{w, p}, unsolved(ctx, err)
	case Edit:
		edited, err := parseEdit(&w.List, w.Parsed, in.Text)
		if err != nil {
			return planned{}, err
		}
		ids := w.CarryIDs(edited, new(w.List.LastRuleID))
		kept, _ := lists.CarryConstraints(w.List.Constraints, w.RuleIDs, ids)
		opts.Constraints = lists.PlaceConstraints(kept, ids)
		if in.KeepOrder {
			p := g.Given(ctx, w, edited, ids, g.KeepOrder(ctx, w, edited))
			p.Constraints = opts.Constraints // for a chain that has to be compiled afresh
			return planned{w, p}, nil
		}
		p, err := g.OptimizeEdit(ctx, w, edited, ids, opts)
		return planned{w, p}, unsolved(ctx, err)
	case Restore:
		return planned{w, g.Given(ctx, w, w.Parsed, w.RuleIDs, plan.Identity(len(w.Order)))}, nil
	case Counters:
		counted, _ := lists.WithCounters(w.Parsed)
		return planned{w, g.Given(ctx, w, counted, w.RuleIDs, w.Order)}, nil
	case Revert:
		old, err := lists.LoadVersion(ctx, s.db.Queries, &w.List, in.SnapshotID)
		if err != nil {
			return planned{}, err
		}
		ids := w.CarryIDs(old.Parsed, new(w.List.LastRuleID))
		p := g.Given(ctx, w, old.Parsed, ids, old.Order)
		if old.IsCompiled() {
			kept, _ := lists.CarryConstraints(w.List.Constraints, w.RuleIDs, ids)
			p.Constraints, p.Report.Compiled = lists.PlaceConstraints(kept, ids), &plan.Compiled{} // for withTrees to fill in
		}
		return planned{w, p}, nil
	}
	return planned{}, usecase.InvalidField("kind", "%q is not reorder, cleanup, edit, restore, revert, counters or compile", in.Kind)
}

// unsolved shows a solver's refusal, such as a list too large for an exact method.
func unsolved(ctx context.Context, err error) error {
	if err == nil || ctx.Err() != nil {
		return err
	}
	return usecase.Errorf(usecase.Invalid, "%v", err)
}

// changes reports whether the draft changes a list.
func (d *draft) changes(listID int64) bool {
	return d.ListID == listID || slices.ContainsFunc(d.body.More, func(part store.ProposalPart) bool { return part.ListID == listID })
}

// open stores a draft as the pending proposal of its lists, which have no other.
func (s *Proposals) open(ctx context.Context, tx store.Tx, by usecase.Actor, d *draft) error {
	if device, err := tx.Device(ctx, d.DeviceID); err != nil || device.FromBackup() {
		return cmp.Or(err, notPushable("the device is read from a backup"))
	}
	d.ProposedBy, d.ProposerAccount, d.CreatedAt = by.Name, by.Account, s.now()
	if err := tx.InsertProposal(ctx, &d.ProposalSummary, &d.body); err != nil {
		return err
	}
	effect := describeEffect(&d.ProposalSummary)
	message := fmt.Sprintf("Proposal %d (%s) for %s on %s awaits review: %s", d.ID, d.Kind, lists.ProposalLists(&d.ProposalSummary), d.Device, effect)
	return errors.Join(
		s.audit.Record(ctx, tx, by, "proposal.create", lists.ProposalSubject(&d.ProposalSummary), string(d.Kind)+": "+effect),
		s.notifier.Announce(ctx, tx, proposalEvent(notify.EventProposalCreated, &d.ProposalSummary, message)),
	)
}
