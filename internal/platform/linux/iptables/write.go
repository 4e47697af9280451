package iptables

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"aclopt/acl"
)

// Format writes one chain, without counters, as text that Parse reads back.
func Format(l *acl.List) string {
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n# One chain only. Loading this as a whole file would empty the other chains.\n", Tool(l.Family))
	if l.ReadOnly != "" {
		fmt.Fprintf(&b, "%s%s\n", managedBy, l.ReadOnly)
	}
	table, chain := tableAndChain(l)
	fmt.Fprintf(&b, "*%s\n", table)
	if chain != unreadChain {
		fmt.Fprintf(&b, ":%s %s [0:0]\n", chain, policyOf(l))
	}
	writeRules(&b, l, false)
	b.WriteString("COMMIT\n")
	return b.String()
}

// formatChains writes chains of one table, without counters, as that table.
func formatChains(chains []*acl.List) string {
	var b strings.Builder
	table, _ := tableAndChain(chains[0])
	fmt.Fprintf(&b, "# %s\n*%s\n", Tool(chains[0].Family), table)
	for _, l := range chains {
		if _, chain := tableAndChain(l); chain != unreadChain {
			fmt.Fprintf(&b, ":%s %s [0:0]\n", chain, policyOf(l))
		}
	}
	for _, l := range chains {
		writeRules(&b, l, false)
	}
	b.WriteString("COMMIT\n")
	return b.String()
}

// WriteConfig writes a file for iptables-restore or ip6tables-restore: all that
// was read for the family of c's lists, with those lists in place of their
// chains. Loading it with --counters keeps the counts.
func WriteConfig(w io.Writer, c *acl.Config) error {
	if len(c.Lists) == 0 {
		return nil
	}
	if i := slices.IndexFunc(c.Lists, func(l *acl.List) bool { return l.Incomplete != "" }); i >= 0 {
		return fmt.Errorf(`no file to load can be written for chain %s, because %s: give the output of "iptables-save" too`, c.Lists[i].Name, c.Lists[i].Incomplete)
	}
	family := c.Lists[0].Family
	if slices.ContainsFunc(c.Lists, func(l *acl.List) bool { return l.Family != family }) {
		// Either program would load the other's table over its own.
		return errors.New("no one file serves both iptables-restore and ip6tables-restore: give each family's dump by itself")
	}
	tables := slices.DeleteFunc(slices.Clone(c.Tables), func(t acl.Table) bool { return t.Family != family })
	if len(tables) == 0 {
		tables = []acl.Table{{Name: filterTable}}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n", Tool(family))
	for _, t := range tables {
		fmt.Fprintf(&b, "*%s\n", t.Name)
		if t.Name == filterTable {
			writeChains(&b, overlay(t.Chains, c.Lists))
		}
		for _, line := range t.Lines {
			b.WriteString(line + "\n")
		}
		b.WriteString("COMMIT\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// overlay returns the filter chains with each of lists in place of its namesake.
func overlay(chains, lists []*acl.List) []*acl.List {
	out := slices.Clone(chains)
	index := make(map[string]int, len(chains))
	for i, l := range chains {
		index[l.Name] = i
	}
	for _, l := range lists {
		if l.KeepOrder {
			continue
		}
		if i, ok := index[l.Name]; ok {
			out[i] = l
		} else {
			out = append(out, l)
		}
	}
	return out
}

func writeChains(b *strings.Builder, chains []*acl.List) {
	for _, l := range chains {
		fmt.Fprintf(b, ":%s %s %s\n", l.Name, policyOf(l), counters(l.DefaultHits, l.DefaultBytes))
	}
	for _, l := range chains {
		writeRules(b, l, l.Counted)
	}
}

func writeRules(b *strings.Builder, l *acl.List, withCounters bool) {
	for i := range l.Rules {
		r := &l.Rules[i]
		writeRemarks(b, r.Remarks)
		if withCounters {
			b.WriteString(counters(r.Hits, r.Bytes) + " ")
		}
		b.WriteString(r.Text + "\n")
	}
	writeRemarks(b, l.Trailing)
}

func writeRemarks(b *strings.Builder, remarks []string) {
	for _, remark := range remarks {
		b.WriteString("# " + strings.ReplaceAll(remark, "\n", "\n# ") + "\n")
	}
}

func counters(packets, bytes uint64) string { return fmt.Sprintf("[%d:%d]", packets, bytes) }

func policyOf(l *acl.List) string {
	switch l.Default {
	case acl.Permit:
		return "ACCEPT"
	case acl.Deny:
		return "DROP"
	}
	return "-"
}
