package view

import (
	"slices"

	"aclopt/internal/compile"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
)

// A chain matters if it makes this share of its firewall's tests, and is among so many.
const (
	leastShare = 0.01
	mostChains = 12
)

// FirewallPage is a firewall's one figure, its call graph, and its chains.
type FirewallPage struct {
	Frame
	Firewall *lists.Firewall
	Graph    *CallGraph // nil if no chain calls another

	// Busy holds the chains that matter, and Quiet the rest, which are folded.
	Busy, Quiet []ChainRow
}

// ChainRow is a chain with its part in its firewall's figures.
type ChainRow struct {
	lists.Chain
	Share, Saves float64 // of all the firewall's tests
}

// NewFirewallPage shows a firewall whose chains come busiest first.
func NewFirewallPage(frame Frame, f *lists.Firewall) FirewallPage {
	page := FirewallPage{Frame: frame, Firewall: f}
	var total float64
	for _, c := range f.Chains {
		total += c.Load.Tests
	}
	var rows []ChainRow
	for i, c := range f.Chains {
		row := ChainRow{Chain: c}
		if total > 0 {
			row.Share, row.Saves = c.Load.Tests/total, c.Load.Saved/total
		}
		rows = append(rows, row)
		nothingToFold := total == 0 || len(f.Chains) <= mostChains
		if i < mostChains && (nothingToFold || row.Share >= leastShare) {
			page.Busy = append(page.Busy, row)
		} else {
			page.Quiet = append(page.Quiet, row)
		}
	}
	page.Graph = newCallGraph(rows, len(page.Busy))
	return page
}

// Pushable reports whether aclopt pushes to the firewall's platform at all.
func (p FirewallPage) Pushable() bool { return all.Of(p.Firewall.Platform).Pusher != nil }

// CanPropose reports whether this person may ask for a change, and some chain could take one.
func (p FirewallPage) CanPropose() bool {
	ownChain := func(c lists.Chain) bool { return c.ManagedBy == "" && c.RuleCount > 0 }
	takesChanges := p.Pushable() && p.Firewall.Status != lists.StatusFindingsOnly
	return p.By.Can(usecase.Operator) && takesChanges && slices.ContainsFunc(p.Firewall.Chains, ownChain)
}

// Uncounted counts the rules that have no counter.
func (p FirewallPage) Uncounted() (n int) {
	for _, c := range p.Firewall.Chains {
		n += c.Load.Uncounted
	}
	return n
}

// Countable reports whether some rule can be given a counter, in a chain that no program manages.
func (p FirewallPage) Countable() bool {
	return slices.ContainsFunc(p.Firewall.Chains, func(c lists.Chain) bool { return c.Load.Countable > 0 && c.ManagedBy == "" })
}

// CanCompile reports whether the firewall's platform has guards.
func (p FirewallPage) CanCompile() bool { return compile.Supports(p.Firewall.Platform) }

// QuietFindings counts the findings of the chains that are folded.
func (p FirewallPage) QuietFindings() (n int) {
	for _, row := range p.Quiet {
		n += row.FindingCount
	}
	return n
}
