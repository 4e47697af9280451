package offline

import (
	"context"
	"slices"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/compile"
	"aclopt/internal/plan"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/isolate"
	"aclopt/internal/service/usecase"
	"aclopt/solver"
)

// maxSolveTime caps an offline optimisation, so that no one holds a worker for long.
const maxSolveTime = 10 * time.Minute

// OptimizationOptions steers an offline optimisation. Its zero value is the defaults.
type OptimizationOptions struct {
	Platform         acl.Platform      `json:"platform,omitempty" enum:"PLATFORMS" doc:"Detected if not given."`
	ACL              string            `json:"acl,omitempty" doc:"Only the list with this name."`
	Family           string            `json:"family,omitempty" enum:"ipv4,ipv6" doc:"Only the lists of this family."`
	Algorithm        solver.Algorithm  `json:"algorithm,omitempty"`
	TimeLimitSeconds float64           `json:"time_limit_seconds,omitempty" doc:"For the whole job. auto searches until then unless it proves the optimum."`
	MaxSmall         int               `json:"max_small,omitempty" doc:"The most rules for which paper uses held-karp."`
	MaxMedium        int               `json:"max_medium,omitempty" doc:"The most rules for which paper uses 2-opt."`
	Latency          string            `json:"latency,omitempty" doc:"uniform, fields, or the text of a latency table."`
	Cleanup          bool              `json:"cleanup,omitempty" doc:"Drop redundant and removable rules and merge others first."`
	DropShadowed     bool              `json:"drop_shadowed,omitempty" doc:"Clean up, and drop shadowed rules too."`
	Compile          bool              `json:"compile,omitempty" doc:"Put the rules under guards in generated chains (iptables and nftables). A policy that is compiled already is always compiled afresh."`
	Constraints      []plan.Constraint `json:"constraints,omitempty"`
}

func (o *OptimizationOptions) planOptions() (plan.Options, error) {
	f := new(usecase.Faults)
	opts := plan.Options{
		TimeLimit: time.Duration(o.TimeLimitSeconds * float64(time.Second)), MaxSmall: o.MaxSmall, MaxMedium: o.MaxMedium,
		Cleanup: o.Cleanup, DropShadowed: o.DropShadowed, Constraints: o.Constraints,
	}
	var err error
	if o.Algorithm != "" {
		if opts.Algorithm, err = solver.ParseAlgorithm(string(o.Algorithm)); err != nil {
			f.Add("algorithm", "%v", err)
		}
	}
	if opts.Latency, err = plan.ParseLatency(o.Latency); err != nil {
		f.Add("latency", "%v", err)
	}
	if o.Platform != "" && !slices.Contains(all.Names(), o.Platform) {
		f.Add("platform", "%q is not one of %v", o.Platform, all.Names())
	}
	if _, known := report.Families[o.Family]; !known {
		f.Add("family", "must be ipv4 or ipv6")
	}
	usecase.CheckRange(f, "time_limit_seconds", o.TimeLimitSeconds, 0, maxSolveTime.Seconds())
	usecase.CheckRange(f, "max_small", int64(o.MaxSmall), 0, 1e6)
	usecase.CheckRange(f, "max_medium", int64(o.MaxMedium), 0, 1e6)
	return opts, f.Err()
}

// read parses a task's policy, keeps the lists that were asked for, and checks the options against them.
// A compiled policy is read as the administrator's own chains.
func (o *OptimizationOptions) read(call *isolate.Call) (*acl.Config, error) {
	whole, err := o.parse(call)
	if err != nil {
		return nil, err
	}
	return o.choose(whole)
}

func (o *OptimizationOptions) parse(call *isolate.Call) (*acl.Config, error) {
	policy := call.Data
	call.Data = nil // so that it can be collected
	config, err := syntax.Parse(syntax.Options{Platform: o.Platform}, syntax.Input{Data: policy})
	if err != nil {
		return nil, usecase.InvalidField("policy", "%v", err)
	}
	return config, nil
}

func (o *OptimizationOptions) selection() plan.Selection {
	return plan.Selection{Name: o.ACL, Family: report.Families[o.Family]}
}

// compiles reports whether a policy is to be compiled. Reordering a tree would tangle it.
func (o *OptimizationOptions) compiles(whole *acl.Config) bool {
	return o.Compile || slices.ContainsFunc(whole.Rulesets, compile.IsCompiled)
}

func (o *OptimizationOptions) choose(whole *acl.Config) (*acl.Config, error) {
	switch {
	case o.Compile && !compile.Supports(whole.Platform):
		return nil, usecase.InvalidField("compile", "%v, and this is %s", compile.ErrUnsupported, all.Of(whole.Platform).Label)
	case o.compiles(whole) && (o.Cleanup || o.DropShadowed):
		return nil, usecase.InvalidField("cleanup", "cannot be part of compiling: clean the plain ruleset first, and compile the result")
	}
	config, _, err := compile.FoldConfig(context.Background(), whole)
	if err != nil {
		return nil, usecase.InvalidField("policy", "%v", err)
	}
	if o.ACL != "" || o.Family != "" {
		config = o.selection().Of(config)
		switch {
		case len(config.Lists) > 0:
		case o.ACL != "":
			return nil, usecase.InvalidField("acl", "the policy has no %s named %q", strings.TrimSpace(o.Family+" list"), o.ACL)
		default:
			return nil, usecase.InvalidField("family", "the policy has no %s list", o.Family)
		}
	}
	var f usecase.Faults
	switch {
	case len(o.Constraints) == 0:
	case len(config.Lists) == 1:
		for _, c := range o.Constraints {
			if err := c.Validate(len(config.Lists[0].Rules)); err != nil {
				f.Add("constraints", "%v", err)
			}
		}
	case o.ACL != "" && o.Family == "":
		f.Add("family", "constraints name the rules of one list, and both families have one named %q, so choose the family", o.ACL)
	default:
		f.Add("acl", "constraints name the rules of one list, so name the list")
	}
	return config, f.Err()
}
