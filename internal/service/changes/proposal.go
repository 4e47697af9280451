// Package changes takes a change to a list from its assessment, through a proposal
// and its review, to the push.
package changes

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/jobs"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/notify"
	"aclopt/internal/service/reach"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Proposals makes proposals and takes decisions on them.
type Proposals struct {
	separateApprover bool // nobody may approve their own proposal
	db               *store.DB
	now              usecase.Clock
	audit            *usecase.AuditLog
	jobs             *jobs.Queue
	notifier         *notify.Notifier
	catalog          *lists.Catalog
	recorder         *lists.Recorder
	pusher           *Pusher
}

// NewProposals returns the proposals that are kept in db. It also has queue assess
// lists, which is how aclopt comes to make proposals of its own.
func NewProposals(separateApprover bool, db *store.DB, now usecase.Clock, audit *usecase.AuditLog, queue *jobs.Queue, notifier *notify.Notifier, catalog *lists.Catalog, recorder *lists.Recorder, pusher *Pusher) *Proposals {
	s := &Proposals{separateApprover, db, now, audit, queue, notifier, catalog, recorder, pusher}
	jobs.Handle(queue, (&assessor{db, now, catalog, recorder, s}).workAssess)
	return s
}

const maxCommentLength = 10_000

// Proposal is a change that awaits, or has had, its review.
type Proposal struct {
	ProposalSummary
	Review
	Order    []int       `json:"order" doc:"The optimised order, as positions in report.rules."`
	Report   plan.Report `json:"report" doc:"The administrator's list, the optimised order and any clean-up."`
	Diff     report.Diff `json:"diff" doc:"The proof or example packets, and how the administrator's list changes."`
	Commands []string    `json:"commands" doc:"Exactly what the push sends."`
	Rollback []string    `json:"rollback" doc:"What brings the old list back afterwards."`
	Notes    []string    `json:"notes" doc:"What the approver must know."`
	Parts    []Part      `json:"parts,omitempty" doc:"Where several chains change: each of them. The first is the one that order, report and diff describe."`
	Steps    []PushStep  `json:"steps" doc:"The push's journal so far."`

	Impact *reach.Impact `json:"impact,omitempty" doc:"While a change of policy awaits its push: what it would do to the expectations and to aclopt's own session."`
}

// Part is what a proposal does to one of its chains.
type Part struct {
	ListID     int64       `json:"acl_id"`
	SnapshotID int64       `json:"snapshot_id"`
	Report     plan.Report `json:"report" doc:"Its costs are those of this chain alone."`
	Diff       report.Diff `json:"diff" doc:"The verdict is that of the whole proposal."`
}

// Decision is an approval or a rejection.
type Decision struct {
	Comment      string `json:"comment,omitempty"`
	AllowNoTimer bool   `json:"allow_no_timer,omitempty" doc:"Push even if the device cannot arm a revert timer."`
	Save         bool   `json:"save,omitempty" doc:"Save the configuration afterwards, and with it anyone's unsaved edits."`
}

// Proposals returns proposals, newest first.
func (s *Proposals) Proposals(ctx context.Context, by usecase.Actor, f ProposalFilter, p usecase.Paging) (usecase.Page[ProposalSummary], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[ProposalSummary]{}, err
	}
	return usecase.NewestFirst(p, func(p ProposalSummary) int64 { return p.ID }, func(before int64, limit int) ([]ProposalSummary, error) {
		return s.db.Proposals(ctx, f, before, limit)
	})
}

// Proposal returns one proposal in full.
func (s *Proposals) Proposal(ctx context.Context, by usecase.Actor, id int64) (*Proposal, error) {
	summary, steps, err := s.PushProgress(ctx, by, id)
	if err != nil {
		return nil, err
	}
	body, err := s.db.ProposalBody(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "proposal", id)
	}
	p := &Proposal{ProposalSummary: summary, Commands: body.Commands, Rollback: body.Rollback, Notes: body.Notes, Steps: steps}
	err = errors.Join(json.Unmarshal(body.Report, &p.Report), json.Unmarshal(body.Diff, &p.Diff), unmarshalIfAny(body.Review, &p.Review))
	p.Order = p.Report.Order
	if len(body.More) > 0 {
		p.Parts = []Part{{p.ListID, p.SnapshotID, p.Report, p.Diff}}
	}
	for _, stored := range body.More {
		part := Part{ListID: stored.ListID, SnapshotID: stored.SnapshotID}
		err = errors.Join(err, json.Unmarshal(stored.Report, &part.Report), json.Unmarshal(stored.Diff, &part.Diff))
		p.Parts = append(p.Parts, part)
	}
	if err == nil {
		p.Impact, err = s.impactOf(ctx, &summary, &body)
	}
	return p, err
}

// PushProgress returns the parts of a proposal that change, cheaply enough to poll.
func (s *Proposals) PushProgress(ctx context.Context, by usecase.Actor, id int64) (ProposalSummary, []PushStep, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return ProposalSummary{}, nil, err
	}
	p, err := s.db.Proposal(ctx, id)
	if err != nil {
		return p, nil, usecase.Missing(err, "proposal", id)
	}
	steps, err := s.db.PushSteps(ctx, id)
	return p, steps, err
}

// Transcript returns a push's conversation with its device, which holds no secrets.
func (s *Proposals) Transcript(ctx context.Context, by usecase.Actor, id int64) ([]string, error) {
	if _, _, err := s.PushProgress(ctx, by, id); err != nil {
		return nil, err
	}
	return s.db.Transcript(ctx, id)
}

// Approve queues the push of a pending proposal.
func (s *Proposals) Approve(ctx context.Context, by usecase.Actor, id int64, decision Decision) (*Proposal, error) {
	return s.decide(ctx, by, id, &decision, func(tx store.Tx, d *store.Device, _ *store.List, p *ProposalSummary) error {
		if err := s.mayApprove(by, d, p); err != nil {
			return err
		}
		return s.approve(ctx, tx, by, p, decision)
	})
}

// MayApprove returns the error that Approve would give by now, if any.
func (s *Proposals) MayApprove(ctx context.Context, by usecase.Actor, p *ProposalSummary) error {
	if err := by.Need(usecase.Approver); err != nil {
		return err
	}
	d, err := s.db.Device(ctx, p.DeviceID)
	if err != nil {
		return usecase.Missing(err, "device", p.DeviceID)
	}
	return s.mayApprove(by, &d, p)
}

func (s *Proposals) mayApprove(by usecase.Actor, d *store.Device, p *ProposalSummary) error {
	isOwn := p.ProposerAccount != usecase.System.Account && p.ProposerAccount == by.Account
	switch {
	case p.State != Pending:
		return notOpen(p)
	case s.separateApprover && isOwn:
		return usecase.Errorf(usecase.Forbidden, "you proposed this, so someone else must approve it")
	case !d.PushEnabled:
		return usecase.Errorf(usecase.Conflict, "pushing to %s is turned off; an admin can turn it on in the device's settings", d.Name)
	}
	return nil
}

func (s *Proposals) approve(ctx context.Context, tx store.Tx, by usecase.Actor, p *ProposalSummary, decision Decision) error {
	p.State, p.DecidedBy, p.DecidedAt = Approved, by.Name, new(s.now())
	p.Comment, p.AllowNoTimer, p.Save = decision.Comment, decision.AllowNoTimer, decision.Save
	detail := strings.TrimSpace(fmt.Sprintf("allow_no_timer=%t, save=%t %s", p.AllowNoTimer, p.Save, p.Comment))
	return errors.Join(
		tx.UpdateProposal(ctx, p),
		s.audit.Record(ctx, tx, by, "proposal.approve", lists.ProposalSubject(p), detail),
		s.jobs.Add(ctx, tx, jobs.Pushes, pushArgs{p.ID}),
	)
}

// Reject closes a proposal whose push has not begun. An admin may also use it to
// give up on a push whose device no longer answers.
func (s *Proposals) Reject(ctx context.Context, by usecase.Actor, id int64, decision Decision) (*Proposal, error) {
	return s.decide(ctx, by, id, &decision, func(tx store.Tx, d *store.Device, l *store.List, p *ProposalSummary) error {
		if p.State == Pushing && p.Unreachable {
			if err := by.Need(usecase.Admin); err != nil {
				return err
			}
			detail := strings.TrimSpace(by.Name + " gave up on this push. Check the device: the change may be partly made, and a temporary list may be left. " + decision.Comment)
			return errors.Join(s.audit.Record(ctx, tx, by, "push.give_up", lists.ProposalSubject(p), decision.Comment), s.pusher.endPush(ctx, tx, d, l, p, PushFailed, detail))
		}
		if p.State != Pending && p.State != Approved {
			return notOpen(p)
		}
		return s.reject(ctx, tx, by, l, p, decision)
	})
}

func (s *Proposals) reject(ctx context.Context, tx store.Tx, by usecase.Actor, l *store.List, p *ProposalSummary, decision Decision) error {
	now := s.now()
	p.State, p.Detail, p.DecidedBy, p.DecidedAt, p.FinishedAt, p.Comment = Rejected, "", by.Name, &now, &now, decision.Comment
	l.Status, l.StatusDetail = lists.StatusHeld, heldDetail(p)
	return errors.Join(tx.UpdateProposal(ctx, p), s.recorder.SaveAndAssess(ctx, tx, l), s.audit.Record(ctx, tx, by, "proposal.reject", lists.ProposalSubject(p), p.Comment))
}

// check trims the comment, and refuses a decision that is too long or not by's to take.
func (d *Decision) check(by usecase.Actor) error {
	if err := by.Need(usecase.Approver); err != nil {
		return err
	}
	if d.Comment = strings.TrimSpace(d.Comment); len(d.Comment) > maxCommentLength {
		return usecase.InvalidField("comment", "must be at most %d bytes", maxCommentLength)
	}
	return nil
}

type proposalFunc func(store.Tx, *store.Device, *store.List, *ProposalSummary) error

func (s *Proposals) decide(ctx context.Context, by usecase.Actor, id int64, decision *Decision, fn proposalFunc) (*Proposal, error) {
	if err := decision.check(by); err != nil {
		return nil, err
	}
	if err := withProposal(ctx, s.db, id, fn); err != nil {
		return nil, err
	}
	return s.Proposal(ctx, by, id)
}

func notOpen(p *ProposalSummary) error {
	state := "already " + strings.ReplaceAll(string(p.State), "_", " ")
	switch p.State {
	case Pushing:
		state = "already being pushed"
	case PushFailed:
		state = "closed, since its push failed"
	case Stale:
		state = "stale"
	}
	if p.Detail == "" {
		return usecase.Errorf(usecase.Conflict, "proposal %d is %s", p.ID, state)
	}
	return usecase.Errorf(usecase.Conflict, "proposal %d is %s. %s", p.ID, state, p.Detail)
}

func proposalEvent(t notify.EventType, p *ProposalSummary, message string) notify.Event {
	return notify.Event{Type: t, Message: message, DeviceID: p.DeviceID, Device: p.Device, ListID: p.ListID, List: p.List, ProposalID: p.ID}
}

// withProposal runs fn on a proposal while holding its device's lock.
func withProposal(ctx context.Context, db *store.DB, id int64, fn proposalFunc) error {
	p, err := db.Proposal(ctx, id)
	if err != nil {
		return usecase.Missing(err, "proposal", id)
	}
	return lists.WithList(ctx, db, p.ListID, func(tx store.Tx, d *store.Device, l *store.List) error {
		if p, err = tx.Proposal(ctx, id); err != nil {
			return err
		}
		return fn(tx, d, l, &p)
	})
}
