package plan

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/report"
)

// entriesFor returns where a capture enters: at each entry that has rules, or if
// some of those are among the chosen chains, at them alone.
func (f *Firewall) entriesFor(chosen []*acl.List) []acl.Entry {
	withRules := slices.DeleteFunc(slices.Clone(f.ruleset.Entries), func(e acl.Entry) bool {
		return !slices.ContainsFunc(e.Chains, func(name string) bool { return f.chains[name] != nil && len(f.chains[name].Rules) > 0 })
	})
	named := slices.DeleteFunc(slices.Clone(withRules), func(e acl.Entry) bool {
		return !slices.ContainsFunc(chosen, func(l *acl.List) bool { return slices.Contains(e.Chains, l.Name) })
	})
	if len(named) > 0 {
		return named
	}
	return withRules
}

func replayNote(entries []acl.Entry) report.Note {
	var names []string
	for _, e := range entries {
		names = append(names, e.Name)
	}
	return report.Note{Kind: report.NoteTraffic, Message: "The costs are estimates: the capture was replayed through " + strings.Join(names, " and through ") +
		", following jumps. Connection states were guessed, and it was assumed that no set, mark or rate limit matches."}
}

// replayed returns the firewall with the counters that it would show had the
// samples entered at each of some entries.
func (f *Firewall) replayed(ctx context.Context, entries []acl.Entry, samples []Sample) (*Firewall, error) {
	counted := map[*acl.List]*acl.List{}
	var lists []*acl.List
	for _, l := range f.ruleset.Chains {
		blank := l.Reordered(Identity(len(l.Rules)))
		blank.Counted, blank.Between, blank.DefaultHits, blank.DefaultBytes = true, false, 0, 0
		blank.DefaultUncounted = false
		for i := range blank.Rules {
			r := &blank.Rules[i]
			r.HitBefore, r.Hits, r.Bytes, r.Uncounted = r.HitBefore || (l.Counted && r.Hits > 0), 0, 0, false
		}
		counted[l], lists = blank, append(lists, blank)
	}
	for _, e := range entries {
		for k := range samples {
			if ctx.Err() != nil {
				return nil, fmt.Errorf("replaying the capture: %w", context.Cause(ctx))
			}
			var last acl.Visit
			for _, v := range f.program.Trace(e, &samples[k].Packet).Visits {
				switch l := counted[v.Chain]; {
				case v.Rule < 0:
					l.DefaultHits += samples[k].Count
				case v.Chain == last.Chain && v.Rule == last.Rule: // a rule that does several things is hit once
				case v.Kind != acl.StepCondition && v.Kind != acl.StepNotUnderstood && v.Kind != acl.StepMayStop:
					l.Rules[v.Rule].Hits += samples[k].Count
				}
				last = v
			}
		}
	}
	return NewFirewall(f.ruleset.With(lists...)), nil
}
