package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/compile"
)

func isCompiled(c *acl.Config) bool { return slices.ContainsFunc(c.Rulesets, compile.IsCompiled) }

// numberedAsOwn warns that the rule numbers that are printed are not those on the host.
const numberedAsOwn = "this ruleset is compiled, so rule numbers refer to your own chains and not to the generated ones; " +
	"aclopt optimize --restore prints your own chains"

// withOwnChains is ownChains for each configuration, with a warning on those that were compiled.
func withOwnChains(ctx context.Context, configs []*acl.Config) ([]*acl.Config, error) {
	configs = slices.Clone(configs)
	for k, config := range configs {
		own, compiled, err := ownChains(ctx, config)
		if err != nil {
			return nil, err
		}
		if len(compiled) > 0 {
			own.Warnings = append(slices.Clip(own.Warnings), acl.Warning{File: config.Lists[0].File, Message: numberedAsOwn})
		}
		configs[k] = own
	}
	return configs, nil
}

// ownChains puts the administrator's chains in the place of compiled ones, which they are proved
// to equal, and names those chains. Findings and differences then speak of the rules that people know.
func ownChains(ctx context.Context, config *acl.Config) (own *acl.Config, compiled []listName, _ error) {
	if !isCompiled(config) {
		return config, nil, nil
	}
	own, folded, err := compile.FoldConfig(ctx, config)
	var messages []string
	if errors.Is(err, compile.ErrTangled) {
		own, messages = new(*config), []string{"this ruleset is compiled, but is analysed with its generated chains in place, because " + err.Error()}
	} else if err != nil {
		return nil, nil, err
	}
	for _, f := range folded {
		messages = append(messages, f.Notes...)
		numberAsRestored(f.Ruleset)
		for _, l := range f.Ruleset.Chains {
			if _, hasTree := f.Trees[l.Name]; hasTree {
				compiled = append(compiled, nameOf(l))
			}
		}
	}
	for _, message := range messages {
		own.Warnings = append(slices.Clip(own.Warnings), acl.Warning{File: config.Lists[0].File, Message: message})
	}
	return own, compiled, nil
}

// numberAsRestored gives iptables rules the numbers that they have once they are restored.
// The handles that nftables would give them are not known.
func numberAsRestored(rs *acl.Ruleset) {
	for _, l := range rs.Chains {
		for i := 0; i < len(l.Rules) && l.Platform == acl.Linux; i++ {
			l.Rules[i].Seq = uint32(i + 1)
		}
	}
}

// loadOwn is load, with the administrator's chains in the place of the compiled ones that it names.
func (f *inputFlags) loadOwn(cmd *cobra.Command, paths []string) (configs []*acl.Config, compiled []listName, err error) {
	everyList := inputFlags{platform: f.platform}
	if configs, err = everyList.load(cmd, paths); err != nil {
		return nil, nil, err
	}
	for k, config := range configs {
		var names []listName
		if configs[k], names, err = ownChains(cmd.Context(), config); err != nil {
			return nil, nil, err
		}
		compiled = append(compiled, names...)
	}
	configs, err = f.narrow(configs)
	return configs, compiled, err
}

var errFixOfCompiled = errors.New("no commands are printed for a compiled ruleset, whose rules are in other chains on the host: " +
	"restore your order with aclopt optimize --restore, apply the findings, and compile again")
