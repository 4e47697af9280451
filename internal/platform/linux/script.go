package linux

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"aclopt/acl"
	"aclopt/internal/platform"
)

var (
	safeChainName = regexp.MustCompile(`^[^\s"'\\!-][^\s"'\\]*$`)

	// addressList finds a rule that iptables would split into several.
	addressList = regexp.MustCompile(`\s(-[sd]|--(src|dst|source|destination))[\s=]+[^\s,]*[\d:],`)
)

var policyNames = map[acl.Action]string{acl.Permit: "ACCEPT", acl.Deny: "DROP"}

func (d driver) Prepare(c platform.Change) (platform.Script, error) {
	if isNFT(c) {
		return d.prepareNFT(c)
	}
	for _, l := range slices.Concat(platform.Before(c), platform.After(c)) {
		if err := checkPushable(l); err != nil {
			return platform.Script{}, err
		}
	}
	for _, r := range platform.Replacements(c) {
		if (r.From.Default == "") != (r.To.Default == "") {
			return platform.Script{}, platform.NotPushable("the policy of chain %s is missing: declare it as \":%[1]s ACCEPT\" or \":%[1]s DROP\"", r.To.Name)
		}
	}
	s := platform.Script{Commands: restoreCommands(c), Rollback: restoreCommands(platform.Reverse(c)), Notes: d.notes(c)}
	if c.Save {
		s.Commands = append(s.Commands, "netfilter-persistent save")
	}
	return s, nil
}

func replacedNames(c platform.Change) (names []string) {
	for _, r := range platform.Replacements(c) {
		names = append(names, r.From.Name)
	}
	return names
}

func checkPushable(l *acl.List) error {
	if l.KeepOrder {
		return platform.NotPushable("aclopt changes only the filter table")
	}
	if l.ReadOnly != "" {
		return platform.NotPushable("%s manages chain %s, and may rewrite it at any moment; rules in a chain of your own can be pushed", l.ReadOnly, l.Name)
	}
	if !safeChainName.MatchString(l.Name) || strings.ContainsFunc(l.Name, unicode.IsControl) {
		return platform.NotPushable("iptables-restore cannot read the chain name %q", l.Name)
	}
	for i := range l.Rules {
		switch r := &l.Rules[i]; {
		case !r.Understood():
			return platform.NotPushable("rule #%d is not understood: %s", i+1, r.Problem)
		case !strings.HasPrefix(r.Text, "-A "+l.Name) || strings.Fields(r.Text)[1] != l.Name || strings.ContainsAny(r.Text, "\r\n\x00"):
			return platform.NotPushable("rule #%d is not one line of chain %s", i+1, l.Name)
		case addressList.MatchString(r.Text) && slices.ContainsFunc(r.Terms, func(t acl.Term) bool { return len(t.Src)+len(t.Dst) > 1 }):
			return platform.NotPushable("rule #%d lists several addresses, which iptables splits: write a rule for each", i+1)
		}
	}
	return nil
}

func (d driver) notes(c platform.Change) []string {
	subject, old, these := "The chain is", "the old chain", "this chain"
	if len(c.More) > 0 {
		subject, old, these = fmt.Sprintf("All %d chains are", len(c.More)+1), "the old chains", "these chains"
	}
	notes := []string{
		subject + " replaced in one atomic step, and each rule is loaded with its counters of that moment.",
		fmt.Sprintf("A timer on the host puts %s back unless a fresh login confirms the change within %d seconds. "+
			"That also undoes anything else done to %s meanwhile.", old, int(d.timer.Seconds()), these),
	}
	if len(c.Create)+len(c.Delete) > 0 {
		notes[0] += fmt.Sprintf(" That step also adds and removes generated chains: %d added, %d removed.", len(c.Create), len(c.Delete))
	}
	if c.Save {
		notes = append(notes, "Saving uses netfilter-persistent, or else the host's iptables service. "+
			"It stores every running rule, other people's unsaved changes included.")
	} else {
		notes = append(notes, "The change does not survive a reboot unless the rules are saved.")
	}
	var metered []string
	for _, l := range platform.After(c) {
		if slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return meteredMatch.MatchString(r.Text) }) {
			metered = append(metered, l.Name)
		}
	}
	if slices.ContainsFunc(metered, platform.IsGenerated) {
		metered = append(slices.DeleteFunc(metered, platform.IsGenerated), "the generated chains that are loaded")
	}
	for _, r := range platform.Replacements(c) {
		if r.From.Default != r.To.Default {
			notes = append(notes, fmt.Sprintf("The policy of %s changes from %s to %s.", r.To.Name, policyNames[r.From.Default], policyNames[r.To.Default]))
		}
	}
	if metered != nil {
		notes = append(notes, "Rate limits, quotas and connection limits in "+strings.Join(metered, ", ")+" start afresh.")
	}
	return notes
}

var meteredMatch = regexp.MustCompile(`\s(-m|--match)\s+(limit|quota|statistic|connlimit)\b`)
