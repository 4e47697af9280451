package offline

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Optimization is a policy that was sent in, and its result once it is done.
type Optimization struct {
	OptimizationSummary
	Options OptimizationOptions `json:"options"`
	plan.Result

	ConfigByFamily bool `json:"config_by_family,omitempty" doc:"The configuration is one file for each family, so ask for it with family."`

	policyBytes int
	configError string
}

// toShow is the memory that a stored result takes once it has been fetched, decoded, and
// written out again as JSON or a page, as a multiple of its own size.
const toShow = 8

// Optimization returns one offline optimisation.
func (s *Optimizer) Optimization(ctx context.Context, by usecase.Actor, id int64) (*Optimization, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	stored, err := s.db.OptimizationHead(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "optimisation", id)
	}
	o := &Optimization{OptimizationSummary: stored.OptimizationSummary, ConfigByFamily: stored.ConfigByFamily}
	o.policyBytes, o.configError = stored.PolicyBytes, stored.ConfigError
	o.Result = plan.Result{ACLs: []plan.Report{}, Totals: []plan.Total{}, Findings: []report.Finding{}, Warnings: []report.Warning{}}
	if err := json.Unmarshal(stored.Options, &o.Options); err != nil || o.State != store.Done {
		return o, err
	}
	ctx, done := s.memory.Claim(ctx)
	defer done()
	if _, err := s.memory.Reserve(ctx, toShow*stored.ResultBytes); err != nil {
		return nil, err
	}
	whole, err := s.db.Optimization(ctx, id)
	if err != nil {
		return nil, usecase.Missing(err, "optimisation", id)
	}
	return o, json.Unmarshal(whole.Result, &o.Result)
}

func (s *Optimizer) doneOptimization(ctx context.Context, by usecase.Actor, id int64) (*Optimization, error) {
	o, err := s.Optimization(ctx, by, id)
	if err == nil && o.State != store.Done {
		return nil, usecase.Errorf(usecase.Conflict, "optimisation %d has no result: it is %s", id, o.State)
	}
	return o, err
}

// OptimizationConfig returns an optimisation's lists as configuration, in working order.
// family may be empty, unless the configuration is one file for each.
func (s *Optimizer) OptimizationConfig(ctx context.Context, by usecase.Actor, id int64, family string) (string, error) {
	if _, known := report.Families[family]; !known {
		return "", usecase.InvalidField("family", "must be ipv4 or ipv6")
	}
	o, err := s.doneOptimization(ctx, by, id)
	if err != nil {
		return "", err
	}
	holdsAnother := slices.ContainsFunc(o.ACLs, func(r plan.Report) bool { return r.Family != family })
	switch {
	case o.configError != "":
		return "", usecase.Errorf(usecase.Conflict, "%s", o.configError)
	case o.ConfigByFamily && family == "":
		return "", usecase.InvalidField("family", "no one file serves both iptables-restore and ip6tables-restore, so choose ipv4 or ipv6")
	case !o.ConfigByFamily && family != "" && holdsAnother:
		return "", usecase.InvalidField("family", "the configuration is one file, which holds lists that are not %s; leave family out", family)
	case o.ConfigByFamily && report.Families[family] == acl.IPv6:
		return s.db.OptimizationConfigIPv6(ctx, id)
	}
	return s.db.OptimizationConfig(ctx, id)
}

// OptimizationCSV returns an optimisation's rules as CSV.
func (s *Optimizer) OptimizationCSV(ctx context.Context, by usecase.Actor, id int64) (string, error) {
	o, err := s.doneOptimization(ctx, by, id)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = o.WriteCSV(&text)
	return text.String(), err
}
