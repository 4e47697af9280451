package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/internal/plan"
	"aclopt/internal/traffic"
)

// orderFlags are everything that decides a list's working order.
type orderFlags struct {
	solver                         solverFlags
	latency                        string
	pins, limits, blocks, weights  []string
	traffic, trafficIn, trafficOut string
}

func (f *orderFlags) register(cmd *cobra.Command) {
	f.solver.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.latency, "latency", string(plan.LatencyUniform), "`model` of what checking a rule costs: uniform, fields, or the file of a table")
	flags.StringSliceVar(&f.pins, "pin", nil, "keep the rule at this `position` where it is")
	flags.StringSliceVar(&f.limits, "limit", nil, "let a rule move at most so many places, given as `position:places`")
	flags.StringSliceVar(&f.blocks, "block", nil, "keep the rules at the positions `first-last` together and in order")
	flags.StringSliceVar(&f.weights, "weight", nil, "multiply a rule's hits when choosing the order, given as `position:factor`")
	flags.StringVar(&f.traffic, "traffic", "", "take the hits from replaying this pcap or pcapng `file`")
	flags.StringVar(&f.trafficIn, "traffic-in", "", "`interface` that the replayed packets arrive on, for iptables -i")
	flags.StringVar(&f.trafficOut, "traffic-out", "", "`interface` that the replayed packets leave by, for iptables -o")
	models := []string{string(plan.LatencyUniform), string(plan.LatencyFields)}
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("latency", cobra.FixedCompletions(models, cobra.ShellCompDirectiveDefault))
}

// options reads the files that the flags name. paths are the command's own files.
func (f *orderFlags) options(cmd *cobra.Command, paths []string) (plan.Options, error) {
	if err := stdinOnce(append([]string{f.latency, f.traffic}, paths...)...); err != nil {
		return plan.Options{}, err
	}
	s, err := f.solver.options()
	if err != nil {
		return plan.Options{}, err
	}
	opts := plan.Options{Algorithm: s.Algorithm, TimeLimit: s.TimeLimit, MaxSmall: s.MaxSmall, MaxMedium: s.MaxMedium}
	if opts.Constraints, err = f.constraints(); err != nil {
		return opts, err
	}
	if opts.Latency, err = f.readLatency(cmd); err != nil {
		return opts, err
	}
	opts.Traffic, err = f.readTraffic(cmd)
	return opts, err
}

func (f *orderFlags) constraints() ([]plan.Constraint, error) {
	var constraints []plan.Constraint
	for _, flag := range []struct {
		kind   plan.ConstraintKind
		values []string
		form   string
	}{
		{plan.Pin, f.pins, "a rule's position, such as 3"},
		{plan.Limit, f.limits, "position:places, such as 12:3"},
		{plan.Block, f.blocks, "first-last, such as 4-7"},
		{plan.Weight, f.weights, "position:factor, such as 9:10"},
	} {
		for _, value := range flag.values {
			c, err := parseConstraint(flag.kind, strings.NewReplacer(" ", "", "#", "").Replace(value))
			if err != nil {
				return nil, fmt.Errorf("--%s %q: write %s", flag.kind, value, flag.form)
			}
			constraints = append(constraints, c)
		}
	}
	return constraints, nil
}

func parseConstraint(kind plan.ConstraintKind, value string) (plan.Constraint, error) {
	c := plan.Constraint{Kind: kind}
	first, second := value, ""
	if i := strings.IndexAny(value, ":=-"); i > 0 && kind != plan.Pin {
		first, second = value[:i], value[i+1:]
	}
	var err error
	switch kind {
	case plan.Limit:
		c.Distance, err = strconv.Atoi(second)
	case plan.Block:
		c.Last, err = strconv.Atoi(second)
	case plan.Weight:
		c.Weight, err = strconv.ParseFloat(second, 64)
	}
	if err == nil {
		c.Rule, err = strconv.Atoi(first)
	}
	return c, err
}

func (f *orderFlags) readLatency(cmd *cobra.Command) (plan.Latency, error) {
	if model := plan.LatencyModel(strings.ToLower(f.latency)); model == plan.LatencyUniform || model == plan.LatencyFields {
		return plan.ParseLatency(f.latency)
	}
	input, err := readPath(cmd, f.latency)
	if errors.Is(err, fs.ErrNotExist) {
		return plan.Latency{}, fmt.Errorf("--latency %q is not uniform, fields, or a file that exists", f.latency)
	}
	if err != nil {
		return plan.Latency{}, err
	}
	latency, err := plan.ParseLatencyTable(input.Data)
	if err != nil {
		return latency, fileError(input.Name, err)
	}
	return latency, nil
}

func (f *orderFlags) readTraffic(cmd *cobra.Command) ([]plan.Sample, error) {
	if f.traffic == "" {
		if f.trafficIn+f.trafficOut != "" {
			return nil, errors.New("--traffic-in and --traffic-out need --traffic")
		}
		return nil, nil
	}
	capture, err := consume(cmd, f.traffic, func(r io.Reader) (*traffic.Capture, error) { return traffic.Read(cmd.Context(), r) })
	if err != nil {
		return nil, err
	}
	for _, warning := range capture.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), printable(pathName(f.traffic)+": warning: "+warning))
	}
	for i := range capture.Samples {
		p := &capture.Samples[i].Packet
		p.In, p.Out = f.trafficIn, f.trafficOut
	}
	return capture.Samples, nil
}
