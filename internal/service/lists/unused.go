package lists

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
)

const mostUnusedDays = 36_500

// UnusedRules is the rules of a list that have gone some days without a hit.
type UnusedRules struct {
	SnapshotID  int64 `json:"snapshot_id" doc:"The version of the list that the positions refer to."`
	Days        int   `json:"days" doc:"The days without a hit that were asked for."`
	LongestDays int   `json:"longest_days" doc:"The most days that any rule was observed without a hit."`

	Permits []UnusedRule `json:"permits"`
	Others  []UnusedRule `json:"others" doc:"Denies, and rules that log or jump. They guard against traffic that has not come, so none is suggested."`
	Notes   []string     `json:"notes" doc:"What limits the evidence."`
}

// UnusedRule is a rule without hits.
type UnusedRule struct {
	report.Rule
	Days      int        `json:"days" doc:"Whole days observed without a hit. Time in which a counter was reset is left out."`
	LastHit   *time.Time `json:"last_hit" doc:"The pull that last saw its counter rise; null if none did."`
	Suggested bool       `json:"suggested" doc:"Nothing that aclopt knows speaks against removing it."`
	Doubt     string     `json:"doubt,omitempty" doc:"What speaks against removing this rule in particular."`
}

// UnusedRules returns the rules that have had no hit for some days, or with 0, for the configured time.
func (s *Catalog) UnusedRules(ctx context.Context, by usecase.Actor, id int64, days int) (*UnusedRules, error) {
	w, err := s.viewList(ctx, by, id)
	if err != nil {
		return nil, err
	}
	if days < 0 || days > mostUnusedDays {
		return nil, usecase.InvalidField("days", "must be from 1 to %d", mostUnusedDays)
	}
	out := &UnusedRules{SnapshotID: w.ID, Days: cmp.Or(days, max(int(s.unusedAfter/human.Day), 1)), Permits: []UnusedRule{}, Others: []UnusedRule{}}
	period := time.Duration(out.Days) * human.Day
	var sawTraffic bool
	out.Notes, sawTraffic = w.limitsOfEvidence(period, s.now())

	doubts, err := s.doubtsFromFindings(ctx, w, period)
	if err != nil {
		return nil, err
	}
	for i, rule := range w.describeRules() {
		quiet := w.quietFor(i)
		if out.LongestDays = max(out.LongestDays, int(quiet/human.Day)); quiet < period {
			continue
		}
		r := &w.Parsed.Rules[i]
		found := UnusedRule{Rule: rule.Rule, Days: int(quiet / human.Day), LastHit: rule.LastHit, Doubt: cmp.Or(doubts[i+1], doubtAbout(r, s.now()))}
		if r.Outcome.Action == acl.Permit && r.Flow == acl.Stops {
			found.Suggested = sawTraffic && found.Doubt == ""
			out.Permits = append(out.Permits, found)
		} else {
			out.Others = append(out.Others, found)
		}
	}
	return out, nil
}

// doubtsFromFindings says, by position, what the findings have against removing unused rules.
func (s *Catalog) doubtsFromFindings(ctx context.Context, w *Workspace, period time.Duration) (map[int]string, error) {
	doubts := map[int]string{}
	best, err := s.bestReport(ctx, w)
	if best != nil {
		for _, f := range best.Findings {
			if f.Kind == acl.Shadowed {
				doubts[f.Rule] = "An earlier rule matches its packets first and treats them differently, so this rule may be a mistake to correct and not one to remove."
			}
		}
	}
	for _, f := range w.identified(w.unused(period)) {
		if f.Accepted != nil {
			doubts[f.Rule] = "It was accepted as unused: " + f.Accepted.Reason
		}
	}
	return doubts, err
}

func doubtAbout(r *acl.Rule, now time.Time) string {
	ended := !r.Expires.IsZero() && now.Sub(r.Expires) > human.Day // in whatever time zone the device is
	if slices.ContainsFunc(r.Terms, func(t acl.Term) bool { return len(t.If) > 0 }) && !ended {
		return "It matches only at certain times, or under another condition that may not have occurred yet."
	}
	return ""
}

// limitsOfEvidence says how far the counters can be trusted, and whether any rule had a hit in a period.
func (w *Workspace) limitsOfEvidence(period time.Duration, now time.Time) (notes []string, sawTraffic bool) {
	switch {
	case w.Parsed.DeviceOwned():
		return []string{"The device manages this list itself."}, false
	case !w.List.Counted:
		return []string{"There are no hit counts for this list, so no rule is known to be unused."}, false
	case w.List.CountersAt == nil:
		return []string{"The list has just changed or gone. The next pull shows which rules are unused."}, false
	}
	for _, last := range w.List.LastHits {
		sawTraffic = sawTraffic || (last != 0 && w.List.CountersAt.Sub(time.Unix(int64(last), 0)) < period)
	}
	notes = []string{}
	if !sawTraffic {
		notes = append(notes, "No rule of this list had a hit in that time. The list may be on a standby path, or the device may not count it, so no rule is suggested.")
	}
	if age := now.Sub(*w.List.CountersAt); age >= human.Day {
		notes = append(notes, fmt.Sprintf("The counters were last read %s ago, and the days are counted up to then. Pull the device before you rely on them.", human.Count(int(age/human.Day), "day")))
	}
	if caveat := all.Of(w.Parsed.Platform).CounterCaveat; caveat != "" {
		notes = append(notes, caveat)
	}
	return notes, sawTraffic
}

// quietFor returns how long pulls have watched the rule at an index without seeing a hit.
func (w *Workspace) quietFor(i int) time.Duration {
	id := w.RuleIDs[i]
	since := max(w.List.FirstSeen[id], w.List.LastHits[id])
	if r := &w.Parsed.Rules[i]; since == 0 || w.List.CountersAt == nil || w.Parsed.DeviceOwned() || r.Inactive || r.Uncounted || r.Dynamic {
		return 0
	}
	return w.List.CountersAt.Sub(time.Unix(int64(since), 0))
}

// unused names the rules that pulls have seen no hit on for a period.
func (w *Workspace) unused(period time.Duration) (findings []report.Finding) {
	for i := range w.RuleIDs {
		if quiet := w.quietFor(i); quiet > 0 && quiet >= period {
			findings = append(findings, report.Unused(w.Parsed, i, quiet))
		}
	}
	return findings
}
