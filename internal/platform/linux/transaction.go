package linux

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
)

// restoreCommands can be pasted into a shell: the quotes around EOF keep the rules as text.
func restoreCommands(c platform.Change) []string {
	rules := transaction(c, func(l *acl.List) (lines []string) {
		for i := range l.Rules {
			lines = append(lines, l.Rules[i].Text)
		}
		return lines
	})
	return slices.Concat([]string{iptables.Tool(c.To.Family) + "-restore -w 10 -c -n <<'EOF'"}, rules, []string{"EOF"})
}

// transaction returns one transaction that makes a change, and touches no other chain.
// rulesOf gives the lines that fill a chain.
func transaction(c platform.Change, rulesOf func(*acl.List) []string) []string {
	lines := []string{"*filter"}
	// Declaring a chain empties it or makes it, so a rollback loads however far the push came.
	for _, l := range slices.Concat(c.Create, c.Delete) {
		lines = append(lines, ":"+l.Name+" - [0:0]")
	}
	// All are emptied first, so that a new jump cannot form a loop with an old one.
	for _, r := range platform.Replacements(c) {
		lines = append(lines, "-F "+r.To.Name)
		if r.From.Default != r.To.Default {
			lines = append(lines, "-P "+r.To.Name+" "+policyNames[r.To.Default])
		}
	}
	for _, l := range platform.After(c) {
		lines = append(lines, rulesOf(l)...)
	}
	for _, l := range c.Delete {
		lines = append(lines, "-X "+l.Name)
	}
	return append(lines, "COMMIT")
}

// hostFiles returns what the host keeps for a push, each line under its file's name.
// The counters in them serve the rules that the host cannot find by their text.
func hostFiles(table liveTable, c platform.Change) string {
	var b strings.Builder
	write := func(file string, lines []string) {
		for _, line := range lines {
			b.WriteString(file + " " + line + "\n")
		}
	}
	var watched []string
	for _, l := range slices.Concat(platform.Before(c), c.Create, platform.Premises(c)) {
		watched = append(watched, l.Name)
	}
	c = table.asPrinted(c)
	write("reviewed", strings.Split(table.dump, "\n"))
	write("watched", watched)
	write("forward", countedTransaction(c))
	write("back", countedTransaction(platform.Reverse(c)))
	return b.String()
}

// countedTransaction is the transaction of a change whose Ruleset is the whole table. Each
// rule has the counters that the host showed for it, on whichever side of the change that was.
//
// The host brings the counters up to date by looking each line up in a fresh dump. Above
// a rule that comes from another chain, a comment says where to look: "# from INPUT 2"
// is the second rule with that text in INPUT.
func countedTransaction(c platform.Change) []string {
	origins := platform.Origins(c, c.Ruleset.Chains, withoutChain)
	copies := map[*acl.List][]int{}
	nthCopy := func(l *acl.List, index int) int {
		if copies[l] == nil {
			seen := map[string]int{}
			for i := range l.Rules {
				seen[l.Rules[i].Text]++
				copies[l] = append(copies[l], seen[l.Rules[i].Text])
			}
		}
		return copies[l][index]
	}
	return transaction(c, func(l *acl.List) (lines []string) {
		for i, from := range origins[l.Name] {
			packets, bytes := l.Rules[i].Hits, l.Rules[i].Bytes
			if from.Chain != nil {
				twin := &from.Chain.Rules[from.Index]
				packets, bytes = max(packets, twin.Hits), max(bytes, twin.Bytes)
				if n := nthCopy(from.Chain, from.Index); from.Chain.Name != l.Name || n != nthCopy(l, i) {
					lines = append(lines, fmt.Sprintf("# from %s %d", from.Chain.Name, n))
				}
			}
			lines = append(lines, fmt.Sprintf("[%d:%d] %s", packets, bytes, l.Rules[i].Text))
		}
		return lines
	})
}
