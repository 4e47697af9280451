package changes

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// mostInRollout bounds the drafts that one request makes and the devices that it locks.
const mostInRollout = 200

// RolloutInput asks for one edit to several copies of a list.
type RolloutInput struct {
	Text           string  `json:"text" doc:"The whole new text of the list in the path."`
	BaseSnapshotID int64   `json:"base_snapshot_id,omitempty" doc:"If given, refuse unless that list is still at this snapshot."`
	ListIDs        []int64 `json:"acl_ids" doc:"The copies to change, in the order in which they are pushed."`
	Replaces       []int64 `json:"replaces,omitempty" doc:"The pending proposals that may be replaced. Any other is a conflict."`
	Rebuild        bool    `json:"rebuild,omitempty" doc:"Rebuild each list, even where it could be edited in place."`
}

// Rollout is the proposals that take one edit to several devices. They are pushed one at
// a time, and none is pushed after one has failed.
type Rollout struct {
	Proposals []ProposalSummary `json:"proposals" doc:"In the order in which they are pushed."`
	Unchanged []string          `json:"unchanged,omitempty" doc:"On creation: the devices that needed no change."`
}

// ProposeRollout makes a proposal for each of some copies of a list, or none. Each copy
// keeps its running order, and whatever sets it apart from the list that was edited.
func (s *Proposals) ProposeRollout(ctx context.Context, by usecase.Actor, listID int64, in RolloutInput) (*Rollout, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return nil, err
	}
	base, err := s.catalog.Open(ctx, listID)
	switch {
	case err != nil:
		return nil, err
	case in.BaseSnapshotID != 0 && in.BaseSnapshotID != base.ID:
		return nil, changedMeanwhile(base.List.Name)
	case len(in.ListIDs) == 0 || len(in.ListIDs) > mostInRollout:
		return nil, usecase.InvalidField("acl_ids", "choose from 1 to %d devices", mostInRollout)
	}
	edited, err := parseEdit(&base.List, base.Parsed, in.Text)
	if err != nil {
		return nil, err
	}
	var drafts []*draft
	var devices []int64
	var unchanged []string
	for i, id := range in.ListIDs {
		if slices.Contains(in.ListIDs[:i], id) {
			return nil, usecase.InvalidField("acl_ids", "list %d is named twice", id)
		}
		w, err := s.catalog.Open(ctx, id)
		if err != nil {
			return nil, err
		}
		d, err := s.draftCopy(ctx, base, edited, w, &in)
		switch {
		case errors.As(err, new(nothingToPropose)):
			unchanged = append(unchanged, w.Device.Name)
		case err != nil:
			return nil, onDevice(w.Device.Name, err)
		default:
			drafts, devices = append(drafts, d), append(devices, d.DeviceID)
		}
	}
	if drafts == nil {
		return nil, usecase.Errorf(usecase.Conflict, "there is nothing to propose: the edit changes none of those lists")
	}
	err = s.withDevices(ctx, devices, func(tx store.Tx, locked map[int64]*store.Device) error {
		for _, d := range drafts {
			d.RolloutID = &drafts[0].ID
			if err := s.submit(ctx, tx, by, locked[d.DeviceID], d); err != nil {
				return onDevice(d.Device, err)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rollout, err := s.Rollout(ctx, by, drafts[0].ID)
	rollout.Unchanged = unchanged
	return rollout, err
}

// draftCopy drafts the edit for one copy.
func (s *Proposals) draftCopy(ctx context.Context, base *lists.Workspace, edited *acl.List, w *lists.Workspace, in *RolloutInput) (*draft, error) {
	switch {
	case !lists.IsList(&w.List, base.Parsed) || w.List.FirewallID != nil || w.List.Platform != base.List.Platform:
		return nil, usecase.InvalidField("acl_ids", "%s is not a copy of %s on the same platform", w.List.Name, base.List.Name)
	case !w.Device.PushEnabled && !w.Device.FromBackup():
		return nil, usecase.Errorf(usecase.Conflict, "pushing is turned off; leave this device out, or ask an admin to turn it on")
	}
	edit := ProposalInput{Kind: Edit, BaseSnapshotID: w.ID, KeepOrder: true, Rebuild: in.Rebuild, Replaces: new(int64)}
	if id := w.List.ProposalID; id != nil && slices.Contains(in.Replaces, *id) {
		edit.Replaces = id
	}
	carried := carriedEdit{text: in.Text}
	if w.Primary != base.Primary {
		var err error
		if carried, err = carryEdit(ctx, base, edited, w, in.Text); err != nil {
			return nil, err
		}
	}
	edit.Text = carried.text
	d, err := s.draftOne(ctx, w.List.ID, edit)
	if errors.As(err, new(nothingToPropose)) && carried.missed != nil {
		return nil, usecase.Errorf(usecase.Conflict, "the edit changes no line of this copy, and yet %s would not get its new outcome there; leave this device out, and edit its list by itself", carried.missed)
	}
	if d != nil && carried.note != "" {
		d.body.Notes = slices.Insert(d.body.Notes, 0, carried.note)
	}
	return d, err
}

// carriedEdit is the new text of a copy, with a note for its review.
type carriedEdit struct {
	text, note string
	missed     *acl.Packet // one that the edit is meant for, and that it fails on this copy
}

// carryEdit edits a copy that is written differently from base. A copy that had the policy
// of base is proved to get the policy of edited.
func carryEdit(ctx context.Context, base *lists.Workspace, edited *acl.List, w *lists.Workspace, editedText string) (carriedEdit, error) {
	c := carriedEdit{text: syntax.Format(plan.CarryEdit(base.Parsed, edited, w.Parsed))}
	// A new rule takes its meaning from the copy's own groups, so the text is read again.
	carried, err := lists.ParseStored(&w.List, c.text)
	if err != nil {
		return c, err
	}
	equivalent := func(a, b *acl.List) bool { return acl.Compare(ctx, a, b).Verdict == acl.Equivalent }
	switch {
	case equivalent(carried, edited):
		return c, nil
	case equivalent(base.Parsed, w.Parsed):
		c.text, c.note = editedText, fmt.Sprintf("This copy is written so differently that the same lines would not give it the same policy, so it gets the whole new text of the list on %s.", base.Device.Name)
		return c, nil
	}
	c.note = fmt.Sprintf("This copy is not equivalent to the list on %s. It gets the same edit, and keeps its differences.", base.Device.Name)
	if c.missed = plan.MissedByCopy(ctx, base.Parsed, edited, carried); c.missed != nil {
		c.note += fmt.Sprintf(" The edit does not have its full effect here: %s will not get its new outcome.", c.missed)
	}
	inCopy := acl.Align(w.Parsed, base.Parsed)
	for i, twin := range acl.Align(edited, base.Parsed) {
		if twin < 0 && inCopy[i] < 0 {
			c.note += fmt.Sprintf(" It lacks the rule %q that the edit removes: check that no other rule of it does the same.", base.Parsed.Rules[i].Text)
			break
		}
	}
	return c, nil
}

// onDevice says which device a refusal concerns.
func onDevice(name string, err error) error {
	if refused, ok := errors.AsType[*usecase.Error](err); ok {
		return usecase.Errorf(refused.Code, "on %s: %s", name, refused.Message)
	}
	return err
}

// withDevices runs fn in one transaction that holds the locks of some devices. It takes
// them in order of id, so that two such transactions cannot wait for each other.
func (s *Proposals) withDevices(ctx context.Context, ids []int64, fn func(store.Tx, map[int64]*store.Device) error) error {
	return s.db.InTx(ctx, func(tx store.Tx) error {
		locked := map[int64]*store.Device{}
		for _, id := range slices.Sorted(slices.Values(ids)) {
			d, err := tx.LockDevice(ctx, id)
			if err != nil {
				return usecase.Missing(err, "device", id)
			}
			locked[id] = &d
		}
		return fn(tx, locked)
	})
}
