package lists

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/store"
)

// withdrawOutdatedEdit voids an open edit that a pull has overtaken although the list's
// text is the same, and reports whether it did. ids are those of the pulled rules.
func (s *Recorder) withdrawOutdatedEdit(ctx context.Context, tx store.Tx, l *store.List, ids []store.RuleID, seen reading) (bool, error) {
	if l.ProposalID == nil {
		return false, nil
	}
	edit, err := tx.EditDetails(ctx, *l.ProposalID)
	if err != nil {
		return false, err
	}
	for _, id := range edit.UnusedRules {
		if i := slices.Index(ids, id); i >= 0 && l.LastHits[id] == uint64(seen.at.Unix()) {
			return true, s.Withdraw(ctx, tx, l, fmt.Sprintf("The rule %q, which it would remove as unused, has had a hit.", seen.list.Rules[i].Text))
		}
	}
	if edit.InPlace == nil {
		return false, nil
	}
	var plan platform.InPlace
	if err := json.Unmarshal(edit.InPlace, &plan); err != nil {
		return false, err
	}
	if plan.Renumber != 0 || slices.EqualFunc(plan.Numbers, seen.list.Rules, func(seq uint32, r acl.Rule) bool { return seq == r.Seq }) {
		return false, nil
	}
	return true, s.Withdraw(ctx, tx, l, "The device has renumbered the list, and the commands use the old sequence numbers.")
}
