package platform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// A Pusher changes lists without a moment in which the policy is wrong. Package
// devices states the contract of each method.
type Pusher interface {
	Prepare(Change) (Script, error)

	// Push is given only a change that Prepare took and that, unless it is an edit,
	// has just been proved to keep the policy.
	Push(context.Context, Device, Change, Journal) (Result, error)

	Recover(ctx context.Context, d Device, c Change, done []Step, j Journal) (Result, error)
}

// Change replaces a list on a device, or several chains of one ruleset at once.
// It can be rebuilt from stored text.
type Change struct {
	// ID names the temporary list. No two changes to a device may share one.
	ID int64

	// From is the list that the device must be running, and To what it should run.
	From, To *acl.List

	// More holds further chains that are replaced in the same transaction.
	More []Replacement

	// Create and Delete hold the generated chains of compiled trees that the same
	// transaction makes and removes. They need a Ruleset. A generated chain that
	// stays and changes is one of More, as is the administrator's chain above it.
	Create, Delete []*acl.List

	// Bindings holds every reference to the replaced lists, as reviewed. File and
	// Line are ignored.
	Bindings []acl.Binding

	// Ruleset is set if the review rests on other chains too. It holds those and the
	// replaced ones as the device must be running them, and the entries at which the
	// policy is compared.
	Ruleset *acl.Ruleset

	// Edit says that the policy is meant to change. Without it, Push refuses
	// unless it can prove From and To equivalent.
	Edit bool

	// InPlace, if set, holds the single edits by which the list is changed.
	InPlace *InPlace

	// AllowNoTimer lets the push go on where the device cannot arm a revert timer.
	AllowNoTimer bool

	// Save writes the configuration to storage afterwards, and with it anybody
	// else's unsaved edits.
	Save bool
}

// Replacement is one list of a change: From is what runs, and To what should.
type Replacement struct{ From, To *acl.List }

// Replacements returns every list that a change replaces.
func Replacements(c Change) []Replacement {
	return append([]Replacement{{c.From, c.To}}, c.More...)
}

// Before returns the lists that a change replaces or deletes, as they run now.
func Before(c Change) (lists []*acl.List) {
	for _, r := range Replacements(c) {
		lists = append(lists, r.From)
	}
	return append(lists, c.Delete...)
}

// After returns the lists that a change loads or creates.
func After(c Change) (lists []*acl.List) {
	for _, r := range Replacements(c) {
		lists = append(lists, r.To)
	}
	return append(lists, c.Create...)
}

// Premises returns the chains that a change leaves alone, but rests on.
func Premises(c Change) []*acl.List {
	if c.Ruleset == nil {
		return nil
	}
	touched := listops.ByName(Before(c))
	return slices.DeleteFunc(slices.Clone(c.Ruleset.Chains), func(l *acl.List) bool { return touched[l.Name] != nil })
}

// Changed returns a change's Ruleset as it is afterwards, or nil if it has none.
func Changed(c Change) *acl.Ruleset {
	if c.Ruleset == nil {
		return nil
	}
	after, deleted := c.Ruleset.With(After(c)...), listops.ByName(c.Delete)
	after.Chains = append(slices.DeleteFunc(after.Chains, func(l *acl.List) bool { return deleted[l.Name] != nil }), c.Create...)
	return after
}

// Reverse returns the change that undoes c.
func Reverse(c Change) Change {
	back := c
	back.From, back.To, back.More = c.To, c.From, nil
	for _, r := range c.More {
		back.More = append(back.More, Replacement{From: r.To, To: r.From})
	}
	back.Create, back.Delete, back.Ruleset = c.Delete, c.Create, Changed(c)
	return back
}

// Prove compares the policy before a change with that after it: at each entry of its
// Ruleset, or without one, list by list. It returns the first that is not equivalent.
func Prove(ctx context.Context, c Change) acl.Comparison {
	var proofs []acl.Comparison
	if c.Ruleset == nil {
		for _, r := range Replacements(c) {
			proofs = append(proofs, acl.Compare(ctx, r.From, r.To))
		}
	} else {
		proofs = acl.ComparePrograms(ctx, acl.Link(c.Ruleset), acl.Link(Changed(c)), listops.Paired(c.Ruleset.Entries))
	}
	if len(proofs) == 0 {
		return acl.Comparison{Verdict: acl.Undecided, Reason: "the ruleset has no entry to compare"}
	}
	return proofs[max(0, slices.IndexFunc(proofs, func(p acl.Comparison) bool { return p.Verdict != acl.Equivalent }))]
}

// Script is what an approver reads before a push.
type Script struct {
	// Commands is every command of the push that changes something, in order.
	Commands []string

	// Rollback brings the old list back after a finished push.
	Rollback []string

	// Notes are things that the approver must know.
	Notes []string
}

// Step names one stage of a push.
type Step string

// Journal records the progress of a push, so that Recover can follow a crash.
type Journal interface {
	// Begin durably records that a step is about to start. An error stops the push.
	Begin(ctx context.Context, step Step) error

	// Transcript takes one line of the conversation. It holds no secrets.
	Transcript(line string)
}

// Result says how a push left the device.
type Result string

// The results. Package devices explains them.
const (
	Applied    Result = "applied"
	Untouched  Result = "untouched"
	RolledBack Result = "rolled_back"
	Unknown    Result = "unknown"
)

// The reasons for stopping a push that a caller acts on. Package devices explains them.
var (
	ErrDrift          = errors.New("the device has changed since the review")
	ErrPushInProgress = errors.New("a push is in progress or was interrupted")
	ErrNoTimer        = errors.New("the device cannot arm a revert timer")
	ErrBusy           = errors.New("somebody else is changing the device")
)

// NotPushableError says why a change can only be exported as text.
type NotPushableError struct{ Reason string }

func (e *NotPushableError) Error() string { return "cannot push: " + e.Reason }

// NotPushable returns a *NotPushableError.
func NotPushable(format string, args ...any) error {
	return &NotPushableError{Reason: fmt.Sprintf(format, args...)}
}

// References returns the bindings of one list in a fixed order, reduced to what
// tells them apart.
func References(bindings []acl.Binding, l *acl.List) []acl.Binding {
	var out []acl.Binding
	for _, b := range (&acl.Config{Bindings: bindings}).BindingsOf(l) {
		out = append(out, acl.Binding{Use: b.Use, Where: b.Where, Direction: b.Direction})
	}
	slices.SortFunc(out, func(a, b acl.Binding) int {
		return cmp.Or(cmp.Compare(a.Where, b.Where), cmp.Compare(a.Direction, b.Direction), cmp.Compare(a.Use, b.Use))
	})
	return slices.Compact(out)
}

// BindingDifference names a binding that only one side has, or returns "".
func BindingDifference(got, want []acl.Binding) string {
	for _, b := range got {
		if !slices.Contains(want, b) {
			return "it is now used by " + strings.TrimSpace(b.Where+" "+b.Direction)
		}
	}
	for _, b := range want {
		if !slices.Contains(got, b) {
			return "it is not used by " + strings.TrimSpace(b.Where+" "+b.Direction)
		}
	}
	return ""
}
