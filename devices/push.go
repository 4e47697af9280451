package devices

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"aclopt/acl"
	"aclopt/internal/fix"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
)

type (
	// Change replaces the list From, which the device must be running, by To.
	Change = platform.Change

	// Replacement is a further chain that a Change replaces in the same transaction.
	Replacement = platform.Replacement

	// Script is what an approver reads before a push: Commands, Rollback and Notes.
	Script = platform.Script

	// Step names one stage of a push.
	Step = platform.Step

	// Journal records the progress of a push, so that Recover can follow a crash.
	Journal = platform.Journal

	// Result says how a push left the device.
	Result = platform.Result
)

// The results. Only Applied comes with a nil error from Push, and even Applied
// may come with one: the list is in place, but saving it failed.
const (
	Applied    = platform.Applied
	Untouched  = platform.Untouched  // nothing was changed
	RolledBack = platform.RolledBack // everything that was changed is undone
	Unknown    = platform.Unknown    // not settled: call Recover later
)

func pusherFor(c Change) (platform.Pusher, error) {
	if err := checkLists(c); err != nil {
		return nil, err
	}
	p, err := all.Named(c.From.Platform)
	if err != nil {
		return nil, platform.NotPushable("aclopt does not push to %s", c.From.Platform)
	}
	if p.Pusher == nil {
		reason := "aclopt does not push to " + p.Label
		if p.Speed(c.From).Effect == platform.EffectNo {
			reason += ", where order gains little or nothing"
		}
		return nil, &NotPushableError{Reason: reason}
	}
	if c.InPlace != nil && !p.PushesInPlace {
		return nil, platform.NotPushable("aclopt does not edit a list in place on %s", p.Label)
	}
	return p.Pusher, nil
}

func checkLists(c Change) error {
	replaced, reviewed := map[string]bool{}, map[*acl.List]bool{}
	if c.Ruleset != nil {
		for _, l := range c.Ruleset.Chains {
			reviewed[l] = true
		}
	}
	for _, r := range platform.Replacements(c) {
		switch {
		case r.From == nil || r.To == nil:
			return platform.NotPushable("the change lacks its old or its new list")
		case !sameSort(r.From, r.To) || r.From.Name != r.To.Name:
			return platform.NotPushable("the new list must keep the platform, name, family and kind of the old one")
		case !sameSort(r.From, c.From) || replaced[r.From.Name]:
			return platform.NotPushable("the lists of one change must be different chains of one table")
		case c.Ruleset != nil && !reviewed[r.From]:
			return platform.NotPushable("the old list of %s is not a chain of the change's ruleset", r.From.Name)
		}
		replaced[r.From.Name] = true
	}
	for _, l := range slices.Concat(c.Create, c.Delete) {
		switch {
		case l == nil || !sameSort(l, c.From) || replaced[l.Name]:
			return platform.NotPushable("the lists of one change must be different chains of one table")
		case c.Ruleset == nil:
			return platform.NotPushable("a change that creates or deletes chains needs its ruleset")
		}
		replaced[l.Name] = true
	}
	if i := slices.IndexFunc(c.Delete, func(l *acl.List) bool { return !reviewed[l] || !platform.IsGenerated(l.Name) }); i >= 0 {
		return platform.NotPushable("%s is not a generated chain of the change's ruleset, and aclopt deletes no others", c.Delete[i].Name)
	}
	if involvesOthers := len(c.More) > 0 || c.Ruleset != nil; involvesOthers && c.From.Kind != acl.Chain {
		return platform.NotPushable("only the chains of a firewall can be changed together")
	}
	return nil
}

func sameSort(a, b *acl.List) bool {
	return a.Platform == b.Platform && a.Family == b.Family && a.Kind == b.Kind
}

func pusherAt(t Target, c Change) (platform.Pusher, error) {
	p, err := pusherFor(c)
	if err == nil && t.Platform != c.From.Platform && all.Of(t.Platform).Beside != c.From.Platform {
		return nil, fmt.Errorf("the list is for %s but the device is %s", c.From.Platform, t.Platform)
	}
	return p, err
}

// Prepare returns the commands that Push would send, or a *NotPushableError.
// It does no I/O.
func Prepare(c Change) (Script, error) {
	p, err := pusherFor(c)
	if err != nil {
		return Script{}, err
	}
	return p.Prepare(c)
}

// Push makes the change. If the device no longer matches what c says it runs,
// it returns Untouched and ErrDrift. After a fault it tries by itself to finish
// or undo the change; the error then says what went wrong. Once ctx ends or the
// journal fails it sends nothing more, and leaves the rest to Recover.
func Push(ctx context.Context, t Target, c Change, j Journal) (Result, error) {
	p, err := pusherAt(t, c)
	if err != nil {
		return Untouched, err
	}
	if _, err := p.Prepare(c); err != nil {
		return Untouched, err
	}
	if err := proveUnchanged(ctx, c); err != nil {
		return Untouched, err
	}
	if c.InPlace != nil {
		if err := fix.ProveInPlace(ctx, c.From, c.To, c.InPlace); err != nil {
			return Untouched, cmp.Or(context.Cause(ctx), platform.NotPushable("%v", err))
		}
	}
	return p.Push(ctx, t.device(), c, j)
}

func proveUnchanged(ctx context.Context, c Change) error {
	if c.Edit {
		return nil
	}
	switch comparison := platform.Prove(ctx, c); {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case comparison.Verdict == acl.Equivalent:
		return nil
	case len(comparison.Differences) > 0:
		return platform.NotPushable("the new list changes the policy, for example for %s", comparison.Differences[0].Packet)
	default:
		return platform.NotPushable("the new list could not be proved equivalent: %s", comparison.Reason)
	}
}

// Recover looks at the device after an interrupted Push, and finishes or undoes
// the change. done holds every step that the journal recorded, in order, those
// of earlier calls to Recover included. It is safe to repeat. Where a revert timer
// undid the change, the error says so, since other people's edits went with it.
func Recover(ctx context.Context, t Target, c Change, done []Step, j Journal) (Result, error) {
	p, err := pusherAt(t, c)
	switch {
	case err == nil:
		return p.Recover(ctx, t.device(), c, done, j)
	case len(done) > 0: // the push began, and nobody has looked at what it left
		return Unknown, err
	}
	return Untouched, err
}
