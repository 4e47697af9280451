package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/human"
	"aclopt/internal/listops"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

// printWithCounters writes the input with the counters that its rules lack, once that is proved to change no policy.
func (c *optimizeCommand) printWithCounters(ctx context.Context, cmd *cobra.Command, configs []*acl.Config) error {
	config := configs[0]
	addCounters := all.Of(config.Platform).Syntax.AddCounters
	switch otherFormat := cmd.Flags().Changed("format") && c.format.value != "config"; {
	case otherFormat || c.cleanup || c.dropShadowed:
		return errors.New("--add-counters prints a file to load and changes nothing else, so it takes no other format and no clean-up")
	case len(configs) > 1:
		return errors.New("--add-counters writes text for one device, but the files are from several; give the files of one device")
	case addCounters == nil:
		return fmt.Errorf("--add-counters is for nftables; for hit counts here, give %s", all.Of(config.Platform).CounterSource)
	}
	chosen := map[*acl.List]bool{}
	for _, l := range config.Lists {
		chosen[l] = l.ReadOnly == ""
	}
	added := 0
	counted := listops.MapLists(config, func(l *acl.List) *acl.List {
		if !chosen[l] {
			return l
		}
		with, n := addCounters(l)
		added += n
		return with
	})
	for i, rs := range config.Rulesets {
		if diff := report.CompareRulesets(ctx, rs, counted.Rulesets[i]); diff.Verdict != acl.Equivalent {
			return fmt.Errorf("table %s with its counters could not be proved equivalent", printable(rs.Name))
		}
	}
	if err := syntax.WriteConfig(cmd.OutOrStdout(), counted); err != nil {
		return err
	}
	left := 0
	for _, l := range counted.Lists {
		for _, r := range l.Rules {
			if r.Uncounted {
				left++
			}
		}
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Added %s. The policy is proved to be the same.\n", human.Count(added, "counter"))
	if left > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "Still without a counter: %s. A verdict map has no place for a counter, and rules that are "+
			"not understood or that another program manages are not changed.\n", human.Count(left, "rule"))
	}
	return nil
}
