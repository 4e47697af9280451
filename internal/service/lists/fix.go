package lists

import (
	"context"

	"aclopt/acl"
	"aclopt/internal/fix"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
)

// FixText returns the commands that apply a list's safe findings on its device. The
// findings are made afresh for the order that the device runs, since which rules are
// needless depends on the order.
func (s *Catalog) FixText(ctx context.Context, by usecase.Actor, id int64) (string, error) {
	_, w, err := s.viewGroup(ctx, by, id)
	if err != nil {
		return "", err
	}
	if w.IsCompiled() || !w.IsOnDevice() {
		return "", usecase.Errorf(usecase.Conflict, "%s is compiled, so its rules are in generated chains, where these commands would not find them; propose a clean-up instead", w.List.Name)
	}
	running := w.Weigh(w.Parsed, w.RuleIDs).Reordered(w.Order)
	if !w.List.Present {
		running.Incomplete = "the last pull did not find it"
	}
	findings := report.Findings(ctx, running, 0)
	w.MarkAccepted(findings)
	config := &acl.Config{Platform: running.Platform, Hostname: w.Device.Name, Whole: w.Device.Whole, Lists: []*acl.List{running}}
	script, err := fix.ForDevice(ctx, config, []report.Listing{{Findings: findings}})
	if err != nil {
		return "", err
	}
	return fix.Text(script), nil
}
