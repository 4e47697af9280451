package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
)

type compareCommand struct {
	input  inputFlags
	sides  [2]compareSide
	format choice
}

// A compareSide overrides the input flags for one of the two files.
type compareSide struct {
	platform choice
	name     string
}

func newCompareCommand() *cobra.Command {
	var c compareCommand
	cmd := &cobra.Command{
		Use:   "compare OLD NEW",
		Short: "Prove two lists equivalent, or show packets that they treat differently",
		Long: `Prove that the lists of two files are equivalent, or show each kind of difference
as a packet and the two rules that it hits. The platforms may differ.

If each file has one list, those two are compared. Otherwise lists are paired
by name, and a list in one file only is a difference. Where the lists are applied
is not compared.

On Linux, each table is compared as a whole, following jumps from its built-in
chains, so it does not matter how the rules are split into chains. If either file is
nftables, all the tables on each hook are compared together. That can prove that a
migration from iptables kept the policy.

Exit status: 0 if equivalent, 1 if different, 2 for an error or if undecided.`,
		Example: `  aclopt compare examples/edge.txt examples/edge-edited.cfg
  aclopt optimize examples/edge.txt --format config | aclopt compare examples/edge.txt -
  aclopt compare ios.cfg nxos.cfg --old-acl 101 --new-acl EDGE-IN`,
		Args: needArgs(2, 2, "two files, OLD and NEW"),
		RunE: c.run,
	}
	c.input.register(cmd)
	c.format.register(cmd, "format", "output format", "text", "text", "json")
	for i, side := range []string{"old", "new"} {
		c.sides[i].platform.register(cmd, side+"-platform", "platform of the "+side+" file", "", platformNames()...)
		cmd.Flags().StringVar(&c.sides[i].name, side+"-acl", "", "`name` of the list in the "+side+" file")
		completeListNames(cmd, side+"-acl")
	}
	return cmd
}

// compareResult is the JSON that compare prints.
type compareResult struct {
	Verdict    acl.Verdict `json:"verdict"`
	Equivalent bool        `json:"equivalent"`
	ACLs       []listDiff  `json:"acls"`
	OnlyOld    []listName  `json:"only_old"`
	OnlyNew    []listName  `json:"only_new"`

	// Unshown holds the tables that one file has, and that the other says nothing of.
	Unshown []listName `json:"not_compared,omitempty"`

	// ChangedSets names the sets that rules use, and to which the files give different members.
	ChangedSets []string `json:"changed_sets,omitempty"`

	// split holds the chains of one file only that make no difference.
	split []listName

	// compiled holds the chains that are compiled in the old file, and in the new one.
	compiled [2][]listName
}

type listName struct {
	Name   string `json:"name"`
	Family string `json:"family"`
}

func nameOf(l *acl.List) listName { return listName{l.Name, l.Family.String()} }

func (n listName) label() string {
	if n.Family == acl.IPv6.String() {
		return printable(n.Name) + " (ipv6)"
	}
	return printable(n.Name)
}

type listDiff struct {
	listName
	NewName string `json:"new_name"`
	report.Diff

	// called marks a chain that counts only through the chains that call it.
	called bool
}

func (c *compareCommand) run(cmd *cobra.Command, paths []string) error {
	result := &compareResult{Verdict: acl.Equivalent, OnlyOld: []listName{}, OnlyNew: []listName{}}
	var sides [2][]*acl.Config
	for i, side := range c.sides {
		flags := c.input
		flags.name, flags.platform.value = cmp.Or(side.name, flags.name), cmp.Or(side.platform.value, flags.platform.value)
		var err error
		if sides[i], result.compiled[i], err = flags.loadOwn(cmd, paths[i:i+1]); err != nil {
			return err
		}
		printWarnings(cmd, sides[i])
	}
	before, after := listsOf(sides[0]), listsOf(sides[1])
	named := c.sides[0].name+c.sides[1].name != ""
	pairs := [][2]*acl.List{{before[0], after[0]}}
	if !named && c.input.name == "" && result.compareHosts(cmd.Context(), sides, report.Families[c.input.family.value]) {
		pairs = nil
	} else if len(before) > 1 || len(after) > 1 {
		if !named && c.input.name == "" {
			before, after = result.compareRulesets(cmd.Context(), sides)
		}
		pairs = result.pairLists(before, after)
	}
	if len(pairs) == 0 && len(result.ACLs) == 0 {
		return fmt.Errorf("no list has the same name in both files: the old has %s, and the new has %s; choose with --old-acl and --new-acl",
			nameLists(listsOf(sides[0])), nameLists(listsOf(sides[1])))
	}
	if named { // the other lists were not asked about
		result.Verdict, result.OnlyOld, result.OnlyNew = acl.Equivalent, []listName{}, []listName{}
	}
	for _, pair := range pairs {
		diff := report.CompareFrom(cmd.Context(), configOf(sides[0], pair[0]), configOf(sides[1], pair[1]), pair[0], pair[1])
		result.ACLs = append(result.ACLs, listDiff{listName: nameOf(pair[0]), NewName: pair[1].Name, Diff: diff})
		result.Verdict = report.Worse(result.Verdict, diff.Verdict)
	}
	result.compareSets(sides)
	if err := context.Cause(cmd.Context()); err != nil {
		return err
	}
	result.Equivalent = result.Verdict == acl.Equivalent
	for i, path := range paths {
		if citesRules := !result.Equivalent; citesRules && len(result.compiled[i]) > 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), printable(pathName(path)+": warning: "+numberedAsOwn))
		}
	}
	if err := c.print(cmd.OutOrStdout(), result); err != nil {
		return err
	}
	return map[acl.Verdict]error{acl.Different: exitFindings, acl.Undecided: exitError}[result.Verdict]
}

// compareSets withholds "equivalent" from rules that agree, but look packets up in sets that do not.
func (r *compareResult) compareSets(sides [2][]*acl.Config) {
	before, after := sides[0][0], sides[1][0]
	changedSets := all.Of(before.Platform).Syntax.ChangedSets
	if changedSets == nil || before.Platform != after.Platform || len(sides[0]) > 1 || len(sides[1]) > 1 {
		return
	}
	if r.ChangedSets = changedSets(before, after); len(r.ChangedSets) > 0 {
		r.Verdict = report.Worse(r.Verdict, acl.Undecided)
	}
}

// configOf returns the configuration that holds a list.
func configOf(configs []*acl.Config, list *acl.List) *acl.Config {
	return configs[slices.IndexFunc(configs, func(c *acl.Config) bool { return slices.Contains(c.Lists, list) })]
}

// compareRulesets adds the rulesets that can be compared whole, and returns the other lists of each side.
func (r *compareResult) compareRulesets(ctx context.Context, sides [2][]*acl.Config) (before, after []*acl.List) {
	before, after = listsOf(sides[0]), listsOf(sides[1])
	if len(sides[0]) > 1 || len(sides[1]) > 1 {
		return before, after
	}
	without := func(lists []*acl.List, rs *acl.Ruleset) []*acl.List {
		return slices.DeleteFunc(lists, func(l *acl.List) bool { return rs != nil && slices.Contains(rs.Chains, l) })
	}
	for _, pair := range report.PairRulesets(sides[0][0], sides[1][0]) {
		before, after = without(before, pair[0]), without(after, pair[1])
		if side := slices.Index(pair[:], nil); side >= 0 && sides[side][0].Lists[0].Incomplete != "" {
			r.Unshown = append(r.Unshown, listName{pair[1-side].Name, pair[1-side].Family.String()})
			continue
		}
		r.add(report.CompareRulesets(ctx, pair[0], pair[1]))
	}
	return before, after
}

// compareHosts compares the files hook by hook, and reports whether they are such as can be.
func (r *compareResult) compareHosts(ctx context.Context, sides [2][]*acl.Config, family acl.Family) bool {
	if len(sides[0]) > 1 || len(sides[1]) > 1 {
		return false
	}
	diff, unshown, ok := report.CompareHosts(ctx, sides[0][0], sides[1][0], family)
	for _, rs := range unshown {
		r.Unshown = append(r.Unshown, listName{rs.Name, rs.Family.String()})
	}
	if ok {
		r.add(diff)
	}
	return ok
}

func (r *compareResult) add(diff report.RulesetDiff) {
	r.Verdict = report.Worse(r.Verdict, diff.Verdict)
	for _, chain := range diff.Chains {
		name := listName{chain.Name, chain.Family.String()}
		switch {
		case chain.InOld && chain.InNew, chain.Entry && chain.Compared:
			r.ACLs = append(r.ACLs, listDiff{name, chain.Name, chain.Diff, !chain.Entry})
		case diff.Verdict == acl.Equivalent:
			r.split = append(r.split, name)
		case chain.InOld:
			r.OnlyOld = append(r.OnlyOld, name)
		default:
			r.OnlyNew = append(r.OnlyNew, name)
		}
	}
}

// pairLists pairs lists by name, and records each of the rest as a difference.
func (r *compareResult) pairLists(before, after []*acl.List) [][2]*acl.List {
	var pairs [][2]*acl.List
	after = slices.Clone(after)
	for _, old := range before {
		i := slices.IndexFunc(after, func(l *acl.List) bool { return l.Name == old.Name && l.Family == old.Family })
		if i < 0 {
			i = slices.IndexFunc(after, func(l *acl.List) bool {
				return l.Name == old.Name && l.Platform != old.Platform && min(l.Family, old.Family) == acl.AnyFamily
			})
		}
		if i < 0 {
			r.Verdict, r.OnlyOld = acl.Different, append(r.OnlyOld, nameOf(old))
			continue
		}
		pairs = append(pairs, [2]*acl.List{old, after[i]})
		after = slices.Delete(after, i, i+1)
	}
	for _, l := range after {
		r.Verdict, r.OnlyNew = acl.Different, append(r.OnlyNew, nameOf(l))
	}
	return pairs
}
