package fix

import (
	"context"
	"errors"
	"slices"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// replay is a list as the commands so far have left it.
type replay struct {
	editor *platform.Editor
	syntax *platform.Syntax

	list     *acl.List
	origins  []origin // of each rule
	byNumber bool

	// These belong to the change that is under way.
	commands []string
	numbered bool
	undo     []func()
}

type origin struct {
	position int // in the input, from 1; 0 for a new rule
	hull     hull
}

func newReplay(p *platform.Platform, l *acl.List) *replay {
	own := *l
	own.Rules = slices.Clone(l.Rules)
	r := &replay{editor: p.Editor, syntax: p.Syntax, list: &own, origins: make([]origin, len(l.Rules))}
	for i := range l.Rules {
		r.origins[i] = origin{i + 1, hullOf(&l.Rules[i])}
	}
	return r
}

// indexOf returns where a rule of the input stands now, or -1.
func (r *replay) indexOf(position int) int {
	return slices.IndexFunc(r.origins, func(o origin) bool { return o.position == position })
}

func (r *replay) begin() { r.commands, r.numbered, r.undo = nil, false, nil }

func (r *replay) commit() []string {
	r.byNumber = r.byNumber || r.numbered
	return r.commands
}

func (r *replay) rollBack() {
	for _, undo := range slices.Backward(r.undo) {
		undo()
	}
}

var errNoCommand = errors.New("the command needs a sequence number, and the input gives none, so add the device's show output")

// try makes an edit by the first command that does just that, if the policy stays the same.
func (r *replay) try(ctx context.Context, want platform.Edit) error {
	command, got, err := r.spell(want)
	if err != nil {
		return err
	}
	if got.Add != nil {
		seq := got.Add.Seq
		if got.Add, err = r.syntax.ReadRule(r.list, got.Add.Text); err != nil {
			return err
		}
		got.Add.Seq = seq
	}
	if err := r.prove(ctx, got); err != nil {
		return err
	}
	r.apply(got)
	r.commands, r.numbered = append(r.commands, command), r.numbered || got.ByNumber
	return nil
}

// spell returns the first command that makes just the edit wanted, and what the device makes of it.
func (r *replay) spell(want platform.Edit) (_ string, got platform.Edit, err error) {
	err = errNoCommand
	for _, command := range r.editor.Spell(r.list, want) {
		if got, err = r.editor.Run(r.list, command); err != nil {
			continue
		}
		if got.At == want.At && got.Remove == want.Remove && (got.Add == nil) == (want.Add == nil) {
			return command, got, nil
		}
		err = errors.New("no command can address exactly that place in the list")
	}
	return "", got, err
}

// prove compares the list before and after an edit. Only the packets of the rules that
// come and go can fare differently, so rules that match none of those are left out of
// both sides. That keeps a thousand proofs on a long list quick.
func (r *replay) prove(ctx context.Context, e platform.Edit) error {
	var edited []hull
	if e.Remove {
		edited = append(edited, r.origins[e.At].hull)
	}
	if e.Add != nil {
		edited = append(edited, hullOf(e.Add))
	}
	var near []int
	above := 0
	for i := range r.origins {
		if h := &r.origins[i].hull; h.meets(&edited[0]) || h.meets(&edited[len(edited)-1]) {
			if near = append(near, i); i < e.At {
				above++
			}
		}
	}
	before, after := r.list.Reordered(near), r.list.Reordered(near)
	if e.Remove {
		after.Rules = slices.Delete(after.Rules, above, above+1)
	}
	if e.Add != nil {
		after.Rules = slices.Insert(after.Rules, above, *e.Add)
	}
	if len(after.Rules) == 0 || compareAlone(ctx, before, after) != acl.Equivalent {
		return errors.New("it could not be proved, from this list alone, that the policy stays the same at every step")
	}
	return nil
}

// compareAlone compares two forms of a list without the chains that it calls. Only as a
// program does a chain show that two lookups of one set must give the same answer.
func compareAlone(ctx context.Context, before, after *acl.List) acl.Verdict {
	verdict := acl.Compare(ctx, before, after).Verdict
	looksUp := func(r acl.Rule) bool { return r.Behaviour != nil && len(r.Behaviour.Lookups) > 0 }
	if verdict == acl.Equivalent || !slices.ContainsFunc(before.Rules, looksUp) {
		return verdict
	}
	alone := func(l *acl.List) *acl.Program {
		return acl.Link(&acl.Ruleset{Family: l.Family, Chains: []*acl.List{l}})
	}
	start := acl.Entry{Chains: []string{before.Name}}
	return acl.ComparePrograms(ctx, alone(before), alone(after), [][2]acl.Entry{{start, start}})[0].Verdict
}

// apply does to the list what the device would.
func (r *replay) apply(e platform.Edit) {
	var remarks []string
	if e.Remove {
		gone, from := r.remove(e.At)
		r.undo = append(r.undo, func() { r.insert(e.At, gone, from) })
		remarks = gone.Remarks
	}
	if e.Add != nil {
		r.insert(e.At, *e.Add, origin{hull: hullOf(e.Add)})
		r.undo = append(r.undo, func() { r.remove(e.At) })
	}
	if len(remarks) > 0 && !r.editor.RemarksGoWithEntry {
		below := *r.remarksAbove(e.At)
		*r.remarksAbove(e.At) = slices.Concat(remarks, below)
		r.undo = append(r.undo, func() { *r.remarksAbove(e.At) = below })
	}
	// A rule that takes another's line stands below that rule's remarks.
	if !e.Remove && r.editor.NumbersShift && e.At+1 < len(r.list.Rules) {
		swap := func() {
			added, next := r.remarksAbove(e.At), r.remarksAbove(e.At+1)
			*added, *next = *next, *added
		}
		swap()
		r.undo = append(r.undo, swap)
	}
}

func (r *replay) remarksAbove(at int) *[]string {
	if at == len(r.list.Rules) {
		return &r.list.Trailing
	}
	return &r.list.Rules[at].Remarks
}

func (r *replay) remove(at int) (acl.Rule, origin) {
	rule, from := r.list.Rules[at], r.origins[at]
	r.list.Rules, r.origins = slices.Delete(r.list.Rules, at, at+1), slices.Delete(r.origins, at, at+1)
	r.shiftNumbers(at, -1)
	return rule, from
}

func (r *replay) insert(at int, rule acl.Rule, from origin) {
	r.shiftNumbers(at, +1)
	r.list.Rules, r.origins = slices.Insert(r.list.Rules, at, rule), slices.Insert(r.origins, at, from)
}

func (r *replay) shiftNumbers(from, by int) {
	for i := from; r.editor.NumbersShift && i < len(r.list.Rules); i++ {
		if seq := &r.list.Rules[i].Seq; *seq != 0 {
			*seq = uint32(int(*seq) + by)
		}
	}
}
