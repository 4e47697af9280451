package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/report"
)

// inputFlags say how to read files, and which of their lists to use.
type inputFlags struct {
	platform, family choice
	name             string
}

func (f *inputFlags) register(cmd *cobra.Command) {
	f.platform.register(cmd, "platform", "platform of the input, if aclopt does not recognise it", "", platformNames()...)
	f.family.register(cmd, "family", "use only the lists of this IP version", "", acl.IPv4.String(), acl.IPv6.String())
	cmd.Flags().StringVar(&f.name, "acl", "", "use only the list of this `name`")
	completeListNames(cmd, "acl")
}

func platformNames() []string {
	var names []string
	for _, p := range syntax.Platforms() {
		names = append(names, string(p))
	}
	return names
}

// completeListNames completes a flag from the files already on the command line.
func completeListNames(cmd *cobra.Command, flag string) {
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		var names []string
		for _, path := range args {
			if path == "-" {
				continue
			}
			configs, _ := new(inputFlags).load(cmd, []string{path}) // a bad file offers no names
			for _, list := range listsOf(configs) {
				names = append(names, printable(list.Name))
			}
		}
		return slices.Compact(slices.Sorted(slices.Values(names))), cobra.ShellCompDirectiveNoFileComp
	})
}

func (f *inputFlags) syntax() syntax.Options {
	return syntax.Options{Platform: acl.Platform(f.platform.value), FollowIncludes: true}
}

// load reads files, joins those of one device and keeps the lists asked for.
func (f *inputFlags) load(cmd *cobra.Command, paths []string) ([]*acl.Config, error) {
	inputs, err := readPaths(cmd, paths)
	if err != nil {
		return nil, err
	}
	return f.parse(cmd.Context(), inputs)
}

// loadLimited is load for a command that orders rules. It also returns the context
// for the rest of the run, in which an interrupt or the time limit ends the search
// first, so that the best order so far can be proved. The time counts from when the
// input has arrived, because a pipe may be waiting for someone's password.
func (f *inputFlags) loadLimited(cmd *cobra.Command, paths []string, limit time.Duration) (context.Context, context.CancelFunc, []*acl.Config, error) {
	inputs, err := readPaths(cmd, paths)
	if err != nil {
		return nil, nil, nil, err
	}
	ctx, release := plan.WithLimit(context.WithoutCancel(cmd.Context()), limit, cmd.Context().Done())
	configs, err := await(ctx, func() ([]*acl.Config, error) { return f.parse(cmd.Context(), inputs) })
	if err != nil {
		if ctx.Err() != nil {
			err = fmt.Errorf("%w before the input was read", err)
		}
		release()
	}
	return ctx, release, configs, err
}

func (f *inputFlags) parse(ctx context.Context, inputs []syntax.Input) ([]*acl.Config, error) {
	configs, err := f.parseEach(ctx, inputs)
	if err != nil {
		return nil, err
	}
	return f.narrow(configs)
}

func (f *inputFlags) parseEach(ctx context.Context, inputs []syntax.Input) ([]*acl.Config, error) {
	return await(ctx, func() ([]*acl.Config, error) { return syntax.ParseEach(f.syntax(), inputs...) })
}

// await returns what work returns, unless ctx ends first. The work is then left
// behind, which suits a command that is about to exit.
func await[T any](ctx context.Context, work func() (T, error)) (none T, _ error) {
	if err := context.Cause(ctx); err != nil {
		return none, err
	}
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = work()
		done <- err
	}()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
	}
	if cause := context.Cause(ctx); cause != nil {
		return none, cause
	}
	return value, err
}

func (f *inputFlags) selection() plan.Selection {
	return plan.Selection{Name: f.name, Family: report.Families[f.family.value]}
}

// narrow keeps the lists that --acl and --family ask for, and their bindings.
func (f *inputFlags) narrow(configs []*acl.Config) ([]*acl.Config, error) {
	if f.name == "" && f.family.value == "" {
		return configs, nil
	}
	selection := f.selection()
	var kept []*acl.Config
	for _, whole := range configs {
		if config := selection.Of(whole); len(config.Lists) > 0 {
			kept = append(kept, config)
		}
	}
	if len(kept) == 0 {
		wanted := strings.TrimSpace(f.family.value + " list")
		if f.name != "" {
			wanted += fmt.Sprintf(" named %q", f.name)
		}
		return nil, fmt.Errorf("there is no %s; the input has %s", wanted, nameLists(listsOf(configs)))
	}
	return kept, nil
}

func listsOf(configs []*acl.Config) []*acl.List {
	var lists []*acl.List
	for _, config := range configs {
		lists = append(lists, config.Lists...)
	}
	return lists
}

// onlyList returns the single list that something needs.
func onlyList(configs []*acl.Config, user string) (*acl.List, error) {
	lists := listsOf(configs)
	if len(lists) == 1 {
		return lists[0], nil
	}
	advice := "choose with --acl"
	if len(lists) > 1 && !slices.ContainsFunc(lists, func(l *acl.List) bool { return l.Name != lists[0].Name }) {
		if advice = "choose with --family"; lists[0].Family == lists[1].Family {
			advice = "give the files of one device"
		}
	}
	return nil, fmt.Errorf("%s needs one list, but the input has %s: %s", user, nameLists(lists), advice)
}

func nameLists(lists []*acl.List) string {
	const most = 50
	var names []string
	for _, list := range lists[:min(len(lists), most)] {
		names = append(names, nameOf(list).label())
	}
	switch {
	case len(lists) == 0:
		return "none"
	case len(lists) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(lists)-most)
	}
	return strings.Join(names, ", ")
}

// needArgs checks the number of arguments, with a message that says what they are.
func needArgs(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%s needs %s; see %s --help", cmd.Name(), what, cmd.CommandPath())
		}
		return stdinOnce(args...)
	}
}

// printWarnings shows the parser's doubts on standard error.
func printWarnings(cmd *cobra.Command, configs []*acl.Config) {
	for _, config := range configs {
		for _, w := range config.Warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), printable(location(w.File, w.Line)+"warning: "+w.Message))
		}
	}
}
