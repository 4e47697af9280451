package fix

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

// Script is the fixes of one device's lists.
type Script struct {
	Device string
	Fixes  []*Fix // only those with something to say

	editor       *platform.Editor
	usesUnknown  bool
	maybeExcerpt bool // a chain to edit is not from a whole dump
}

// ForDevice plans the fix of each of a device's lists. listings holds their findings, in the same order.
func ForDevice(ctx context.Context, config *acl.Config, listings []report.Listing) (*Script, error) {
	s := &Script{Device: config.Hostname, editor: all.Of(config.Platform).Editor}
	for i, l := range config.Lists {
		if s.Device == "" && l.File != "" {
			s.Device = "the device of " + l.File
		}
		fix, err := Plan(ctx, l, listings[i].Findings)
		if err != nil {
			return nil, err
		}
		switch {
		case config.Whole || len(fix.Changes) == 0:
		case l.Kind == acl.Chain:
			s.maybeExcerpt = true
		case len(config.BindingsOf(l)) == 0:
			s.usesUnknown = true
		}
		if len(fix.Changes)+len(fix.Left) > 0 {
			s.Fixes = append(s.Fixes, fix)
		}
	}
	s.Device = cmp.Or(s.Device, "this device")
	return s, nil
}

// Applied returns how many findings the commands apply.
func (s *Script) Applied() (n int) {
	for _, f := range s.Fixes {
		n += len(f.Changes)
	}
	return n
}

// Text returns the scripts of one or more devices. Of several, it leaves out those with nothing to say.
func Text(scripts ...*Script) string {
	if len(scripts) > 1 {
		scripts = slices.DeleteFunc(slices.Clone(scripts), func(s *Script) bool { return len(s.Fixes) == 0 })
	}
	var b strings.Builder
	for i, s := range scripts {
		w := writer{&b, s.editor}
		if len(scripts) > 1 {
			w.comment(fmt.Sprintf("======== Part %d of %d. Enter it ONLY on %s. ========", i+1, len(scripts), s.Device))
		}
		w.script(s)
	}
	return b.String()
}

type writer struct {
	*strings.Builder
	editor *platform.Editor
}

func (w writer) lines(lines []string) {
	for _, line := range lines {
		w.WriteString(line + "\n")
	}
}

func (w writer) comment(text string) { w.lines(w.editor.Comment(text)) }

func (w writer) script(s *Script) {
	if s.Applied() > 0 {
		w.comment("Commands for " + s.Device + ". If the lists are still as they were captured, the policy is proved to stay the same after each command. " +
			"Enter them in this order, and stop at the first that fails.")
		w.comment(s.editor.Advice)
		if s.usesUnknown && s.editor.OtherUses != "" {
			w.comment("The input does not show what each list is used for, so they are assumed to filter packets. " +
				"Leave out any list that " + s.editor.OtherUses + " uses, or give the whole configuration too.")
		}
		if s.maybeExcerpt {
			w.comment("The input is not a whole dump. Do not run this unless the input has every rule of each chain below.")
		}
	} else {
		w.comment("There is nothing to enter on " + s.Device + ".")
	}
	for _, f := range s.Fixes {
		w.comment("")
		w.fix(f)
	}
}

func (w writer) fix(f *Fix) {
	name := report.NameList(f.Result.Name, f.Result.Family)
	applied, left := human.Count(len(f.Changes), "finding"), human.Count(len(f.Left), "finding")
	switch {
	case len(f.Left) == 0:
		w.comment(fmt.Sprintf("List %s: the commands apply %s.", name, applied))
	case len(f.Changes) == 0:
		w.comment(fmt.Sprintf("List %s: there are no commands, which leaves %s for you to decide.", name, left))
	default:
		w.comment(fmt.Sprintf("List %s: the commands apply %s, and leave %s for you to decide.", name, applied, left))
	}
	for _, left := range f.Left {
		w.comment(left)
	}
	if f.byNumber {
		w.comment(w.editor.StaleNumbers)
	}
	// On some platforms a comment inside a list's mode ends that mode.
	inMode := len(f.Enter) > 0
	for _, c := range f.Changes {
		if w.comment(c.Reason); !inMode {
			w.lines(c.Commands)
		}
	}
	if inMode {
		w.lines(f.Commands())
	}
}
