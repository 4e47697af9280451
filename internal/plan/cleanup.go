package plan

import (
	"cmp"
	"context"
	"slices"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/report"
)

// cleaned returns the list to order: the input, unless a clean-up changes it.
func (j *job) cleaned(ctx context.Context) (*candidate, error) {
	in := j.input
	if !j.opts.Cleanup && !j.opts.DropShadowed {
		return in, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	keep := append(constrained(in.constraints), report.AcceptedRules(in.written, j.opts.Accepted)...)
	opts := acl.CleanOptions{Shadowed: j.opts.DropShadowed, Keep: keep, Spell: syntax.Spell}
	var result acl.Cleaned
	if j.firewall == nil {
		result = acl.Clean(ctx, in.list, opts)
	} else {
		result = j.firewall.program.Clean(ctx, in.written, opts)
	}
	if len(result.Edits) == 0 {
		j.uncleaned = result.Reason
		return in, nil
	}

	s := &candidate{written: result.List, flow: in.flow, origin: origins(result.From)}
	s.list = s.written.Reordered(Identity(len(s.origin)))
	renumbered := make(map[int]int, len(s.origin)) // from input positions
	for i, origin := range s.origin {
		price := in.prices[origin]
		if len(result.From[i]) > 1 {
			price = j.opts.Latency.Price(&s.list.Rules[i])
		} else {
			r, resolved := &s.list.Rules[i], &in.list.Rules[origin]
			r.Terms, r.Outcome, r.Flow = resolved.Terms, resolved.Outcome, resolved.Flow
		}
		s.prices, renumbered[origin+1] = append(s.prices, price), i+1
	}
	for _, c := range in.constraints {
		c.Rule, c.Last = renumbered[c.Rule], renumbered[c.Last]
		s.constraints = append(s.constraints, c)
	}
	for _, e := range result.Edits {
		edit := Edit{Kind: e.Kind, Rules: report.Positions(e.Rules), Message: e.Message}
		if e.Merged != nil {
			kept := slices.IndexFunc(edit.Rules, func(position int) bool { return renumbered[position] != 0 })
			edit.Into, edit.Text = edit.Rules[kept], e.Merged.Text
		}
		s.edits = append(s.edits, edit)
	}
	place := inverse(in.running)
	s.running = Identity(len(s.origin))
	slices.SortFunc(s.running, func(a, b int) int { return cmp.Compare(place[s.origin[a]], place[s.origin[b]]) })

	if in.replay == nil {
		s.above = result.Above
		return s, nil
	}
	var err error
	s.replay, err = newReplay(ctx, s.list, j.opts.Traffic)
	return s, err
}

// aboutPurpose warns that a list does more than filter or is not shown whole, and says
// what held a clean-up back.
func (n *notes) aboutPurpose(list *acl.List, r *Report, cleanup bool) {
	caveat := list.Purpose.Caveat()
	if caveat != "" && r.Changed {
		n.add(report.NoteUse, "%s The proof covers only which packets the list permits, so check the change before you load it.", caveat)
	}
	if list.Omits != "" && r.Changed {
		n.add(report.NoteUse, "The device may hold more than the input shows of this list, since %s. The proof covers only what is shown.", list.Incomplete)
	}
	switch {
	case !cleanup:
	case list.ReadOnly != "":
		n.add(report.NoteCleanup, "The clean-up leaves this list alone, because it is managed by something else.")
	case list.Omits == acl.OmitsTests:
		n.add(report.NoteCleanup, "%s The clean-up leaves the list alone.", list.Omits.Caveat())
	case caveat != "":
		n.add(report.NoteCleanup, "%s The clean-up therefore drops only exact repeats.", caveat)
	case list.Omits == acl.OmitsRules:
		n.add(report.NoteCleanup, "%s The clean-up therefore drops only dead rules.", list.Omits.Caveat())
	}
}

// constrained returns the indexes of the rules that constraints name.
func constrained(constraints []Constraint) []int {
	var rules []int
	for _, c := range constraints {
		for first, last := c.span(); first <= last; first++ {
			rules = append(rules, first)
		}
	}
	return rules
}

// origins picks, for each cleaned rule, one of the input rules that it came
// from. The picks rise, so that a merge does not look like a move.
func origins(from [][]int) []int {
	picks, previous := make([]int, len(from)), -1
	for i, members := range from {
		previous = members[slices.IndexFunc(members, func(member int) bool { return member > previous })]
		picks[i] = previous
	}
	return picks
}
