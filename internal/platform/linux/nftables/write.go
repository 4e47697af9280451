package nftables

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
)

// writeList writes one chain, without counts, as text that reads back.
func writeList(l *acl.List) string { return writeChains([]*acl.List{l}) }

// writeChains writes chains of one table, without counts, with the sets and objects that they use.
func writeChains(chains []*acl.List) string {
	var b strings.Builder
	fmt.Fprintf(&b, "table %s {\n", ChainOf(chains[0]).table())
	if owner := chains[0].ReadOnly; owner != "" {
		fmt.Fprintf(&b, "\t# %s%s\n", managedBy, oneLine(owner))
	}
	if slices.Contains(chains[0].Options, dormant) {
		b.WriteString("\tflags dormant\n")
	}
	writeLines(&b, "\t", groupLines(chains, nil))
	for _, l := range chains {
		writeChain(&b, l, storedForm)
	}
	b.WriteString("}\n")
	return b.String()
}

// groupLines defines the groups of some chains, but for those whose first line is among declared.
func groupLines(chains []*acl.List, declared []string) (lines []string) {
	seen := map[string]bool{}
	for _, line := range declared {
		if strings.HasSuffix(line, "{") {
			seen[line] = true
		}
	}
	for _, l := range chains {
		for _, g := range l.Groups {
			if len(g.Lines) > 0 && !seen[g.Lines[0]] {
				seen[g.Lines[0]], lines = true, append(lines, g.Lines...)
			}
		}
	}
	return lines
}

func writeLines(b *strings.Builder, indent string, lines []string) {
	for _, line := range lines {
		b.WriteString(indent + line + "\n")
	}
}

type chainForm bool

const (
	storedForm  chainForm = false // stays the same from pull to pull
	runningForm chainForm = true  // with counts
)

func writeChain(b *strings.Builder, l *acl.List, form chainForm) {
	fmt.Fprintf(b, "\tchain %s {\n", ChainOf(l).Name)
	if _, isIP := ipFamilies[ChainOf(l).Family]; form == storedForm && l.KeepOrder && isIP && l.Default == "" {
		b.WriteString("\t\t# " + translates + "\n")
	}
	writeLines(b, "\t\t", Header(l))
	for i := range l.Rules {
		r := &l.Rules[i]
		writeRemarks(b, r.Remarks)
		text := r.Text
		if form == runningForm {
			text = loadable(WithCounts(r))
		}
		b.WriteString("\t\t" + text + "\n")
	}
	writeRemarks(b, l.Trailing)
	b.WriteString("\t}\n")
}

// oneFlagMask finds "tcp flags syn,ack / syn", which nft lists but does not read.
var oneFlagMask = regexp.MustCompile(`^([^"]*\btcp flags) (!= )?([a-z,]+) / ([a-z]+)( |$)`)

func loadable(rule string) string {
	if !strings.Contains(rule, " / ") {
		return rule
	}
	m := oneFlagMask.FindStringSubmatch(rule)
	if m == nil {
		return rule
	}
	return fmt.Sprintf("%s & %s %s%s%s%s", m[1], m[4], cmp.Or(m[2], "== "), strings.ReplaceAll(m[3], ",", " | "), m[5], rule[len(m[0]):])
}

// Header returns the statements that declare a chain: its hook, its policy and its comment.
func Header(l *acl.List) (lines []string) {
	for _, option := range l.Options {
		switch {
		case option == dormant:
		case strings.HasPrefix(option, "type "):
			policy := "accept"
			if l.Default == acl.Deny {
				policy = "drop"
			}
			lines = append(lines, option+"; policy "+policy+";")
		default:
			lines = append(lines, option+";")
		}
	}
	return lines
}

func writeRemarks(b *strings.Builder, remarks []string) {
	for _, remark := range remarks {
		if remark = strings.TrimSpace(oneLine(remark)); remark != "" {
			b.WriteString("\t\t# " + remark + "\n")
		}
	}
}
