// Package fix turns findings into the commands that apply them on a device.
//
// It trusts neither the findings nor its own spelling of them. Each command is
// replayed on the list, and is kept only if the policy is proved the same after it.
// So a script may be stopped after any line. InPlace does the like for an edit that is
// meant to change the policy.
package fix

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

// Fix is what to do about one list's findings.
type Fix struct {
	// Result is the list after all of the commands.
	Result *acl.List

	// Enter and Leave stand before and after the commands of the Changes.
	Enter, Leave []string
	Changes      []Change

	// Left holds a sentence or two for each finding that is left to a person.
	Left []string

	byNumber bool
}

// Change applies one finding.
type Change struct {
	Reason   string
	Commands []string
}

// Commands returns every command, in order.
func (f *Fix) Commands() []string {
	if len(f.Changes) == 0 {
		return nil
	}
	commands := slices.Clone(f.Enter)
	for _, c := range f.Changes {
		commands = append(commands, c.Commands...)
	}
	return append(commands, f.Leave...)
}

// aboutNeedlessRules holds the kinds of finding that tempt a person to delete a rule.
var aboutNeedlessRules = []acl.FindingKind{acl.Redundant, acl.Removable, acl.Mergeable, acl.Shadowed, acl.Contradicted, acl.MatchesNothing}

// Plan returns the commands that apply the safe ones of a list's findings.
func Plan(ctx context.Context, l *acl.List, findings []report.Finding) (*Fix, error) {
	p := all.Of(l.Platform)
	fix := &Fix{Result: l}
	var refusal error
	fix.Enter, fix.Leave, refusal = open(p.Editor, l)
	var deletions, merges []report.Finding
	for _, f := range findings {
		if f.Rule == 0 || !slices.Contains(aboutNeedlessRules, f.Kind) {
			continue
		}
		switch why := whyLeft(&f, refusal); {
		case why != nil:
			fix.leave(&f, why)
		case f.Kind == acl.Mergeable:
			merges = append(merges, f)
		default:
			deletions = append(deletions, f)
		}
	}
	if len(deletions)+len(merges) == 0 {
		return fix, nil
	}
	// Deletions go first, since one may remove a copy of a merged rule. Working upwards
	// leaves the line numbers of the later commands as the input gave them.
	upwards := func(a, b report.Finding) int { return cmp.Compare(b.Rule, a.Rule) }
	slices.SortStableFunc(deletions, upwards)
	slices.SortStableFunc(merges, upwards)
	r := newReplay(p, l)
	for _, f := range slices.Concat(deletions, merges) {
		change, err := r.change(ctx, &f)
		if stopped := context.Cause(ctx); stopped != nil {
			return nil, stopped
		}
		if err != nil {
			fix.leave(&f, err)
		} else {
			fix.Changes = append(fix.Changes, change)
		}
	}
	fix.Result, fix.byNumber = r.list, r.byNumber
	if compareAlone(ctx, l, fix.Result) == acl.Different {
		return nil, fmt.Errorf("the commands for list %s would change its policy, although each was proved; this is a bug in aclopt", l.Name)
	}
	return fix, nil
}

func open(editor *platform.Editor, l *acl.List) (enter, leave []string, err error) {
	switch {
	case l.ReadOnly != "":
		return nil, nil, fmt.Errorf("the list is managed by something else (%s)", l.ReadOnly)
	case l.Incomplete != "":
		return nil, nil, fmt.Errorf("the device may hold more than the input shows of this list, since %s", l.Incomplete)
	}
	return editor.Open(l)
}

// whyLeft returns nil for a finding that is safe to apply.
// refusal, if not nil, says why the list cannot be edited.
func whyLeft(f *report.Finding, refusal error) error {
	switch {
	case f.Accepted != nil:
		return errors.New("the finding is accepted: " + strings.TrimSuffix(f.Accepted.Reason, "."))
	case f.Kind == acl.Shadowed, f.Kind == acl.MatchesNothing:
		return errors.New("the list may not do what was meant, and deleting the rule would hide that")
	case f.Keep, f.Kind == acl.Contradicted:
		return cmp.Or(refusal, errors.New("the rule may still matter"))
	}
	return refusal
}

func (f *Fix) leave(finding *report.Finding, why error) {
	f.Left = append(f.Left, fmt.Sprintf("%s: %s No command is given: %v.", finding.Kind, finding.Message, why))
}

// change makes all of the edits for one finding, or none.
func (r *replay) change(ctx context.Context, f *report.Finding) (Change, error) {
	change := Change{Reason: fmt.Sprintf("%s: %s", f.Kind, f.Message)}
	r.begin()
	var err error
	switch at := r.indexOf(f.Rule); {
	case at < 0:
		err = errGone
	case f.Kind == acl.Mergeable:
		err = r.merge(ctx, f)
	case r.editor.RemarksGoWithEntry && slices.ContainsFunc(r.list.Rules[at].Remarks, report.MeansToAccept):
		err = errors.New("the device would also delete the remark above it, which is there to accept a finding")
	default:
		change.Reason += r.fateOfRemarks(at)
		err = r.try(ctx, platform.Edit{At: at, Remove: true})
	}
	if err != nil {
		r.rollBack()
		return change, err
	}
	change.Commands = r.commit()
	return change, nil
}

var errGone = errors.New("another command has already changed the rule")

func (r *replay) fateOfRemarks(at int) string {
	switch remarks := r.list.Rules[at].Remarks; {
	case len(remarks) == 0 || r.list.Kind == acl.Chain:
		return ""
	case r.editor.RemarksGoWithEntry:
		return fmt.Sprintf(` The device deletes the remarks above it too: "%s".`, strings.Join(remarks, `", "`))
	}
	return " The remarks above it stay."
}

// merge adds the merged rule before it deletes any that the new one stands for.
func (r *replay) merge(ctx context.Context, f *report.Finding) error {
	members := append(slices.Clone(f.By), f.Rule)
	slices.Sort(members)
	for _, position := range members {
		if at := r.indexOf(position); at < 0 {
			return errGone
		} else if r.editor.RemarksGoWithEntry && len(r.list.Rules[at].Remarks) > 0 {
			return errors.New("the device would delete a remark together with its rule")
		}
	}
	merged, at := &acl.Rule{Text: f.Merged}, r.indexOf(f.Rule)
	err := errNoCommand
	for _, edit := range []platform.Edit{{At: at, Add: merged, Remove: true}, {At: at, Add: merged}, {At: at + 1, Add: merged}} {
		refusal := r.try(ctx, edit)
		if refusal == nil || errors.Is(err, errNoCommand) {
			err = refusal
		}
		if err == nil {
			break
		}
	}
	for _, position := range slices.Backward(members) {
		if at := r.indexOf(position); at >= 0 && err == nil {
			err = r.try(ctx, platform.Edit{At: at, Remove: true, Needs: merged})
		}
	}
	return err
}
