package nftables

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"aclopt/acl"
)

// writeConfig writes a file for "nft -f": all that was read, with c's lists in place of
// their chains. It clears the chains that it defines, and whatever the input itself cleared.
func writeConfig(w io.Writer, c *acl.Config) error {
	if i := slices.IndexFunc(c.Lists, func(l *acl.List) bool { return l.Incomplete != "" }); i >= 0 {
		return fmt.Errorf(`no file to load can be written for chain %s, because %s: give the output of "nft -a list ruleset"`, c.Lists[i].Name, c.Lists[i].Incomplete)
	}
	var b strings.Builder
	b.WriteString("#!/usr/sbin/nft -f\n")
	var removed []string
	tables := tablesWith(c)
	for _, t := range tables {
		if t.Name == "" {
			if !onlyEmptiesChainsOf(tables, t.Lines) {
				writeLines(&b, "", t.Lines)
			}
			removed = append(removed, t.Lines...)
			continue
		}
		id := chainNamed(t.Name)
		why := whyUnloadable(t)
		switch {
		case why != "" && touchesTable(removed, id):
			return fmt.Errorf("no file to load can be written for table %s, because %s", id.table(), why)
		case why != "":
			fmt.Fprintf(&b, "\n# The table %s is left as it is, because %s.\n", id.table(), why)
			continue
		case !clearsTable(removed, id):
			writeGuard(&b, t, c.Bindings, removed)
			writeClearing(&b, t)
		}
		writeTable(&b, t)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// tablesWith returns c's tables, with each of its lists in place of its namesake or after the others.
func tablesWith(c *acl.Config) []acl.Table {
	tables, tableAt, chainAt := slices.Clone(c.Tables), map[string]int{}, map[string]int{}
	for i := range tables {
		tables[i].Chains, tableAt[tables[i].Name] = slices.Clone(tables[i].Chains), i
		for k, l := range tables[i].Chains {
			chainAt[l.Name] = k
		}
	}
	for _, l := range c.Lists {
		name := ChainOf(l).rulesetName()
		if _, ok := tableAt[name]; !ok {
			tableAt[name], tables = len(tables), append(tables, acl.Table{Name: name})
			if slices.Contains(l.Options, dormant) {
				tables[tableAt[name]].Lines = []string{"flags dormant"}
			}
		}
		t := &tables[tableAt[name]]
		if at, ok := chainAt[l.Name]; ok {
			t.Chains[at] = l
		} else {
			t.Chains = append(t.Chains, l)
		}
	}
	return tables
}

// whyUnloadable returns a clause that says why nft would refuse a table's text or load something else, or "".
func whyUnloadable(t acl.Table) string {
	for _, line := range t.Lines {
		if strings.HasPrefix(line, "flags ") && strings.Contains(line, "owner") {
			return "a running program holds it"
		}
		if line == "flags "+garbledFlag || strings.HasPrefix(line, "\tunreadable ") {
			return "the input does not show all of it"
		}
	}
	for _, l := range t.Chains {
		if h := hookOf(l); h != nil && h.lacksDevice() {
			return "the input does not show its devices"
		}
		if l.ReadOnly == IptablesNFT {
			return "iptables manages it, and could not read it back"
		}
		if slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return r.Problem == errNotShown.Error() }) {
			return "the input does not show all of its rules"
		}
	}
	return ""
}

// writeGuard is for a chain that is named after a hook, but has none and is not called.
// The input may only add to a base chain that another file fills, and to empty that could
// lock everyone out. The kernel refuses a jump to a base chain, and then loads nothing.
func writeGuard(b *strings.Builder, t acl.Table, bindings []acl.Binding, removed []string) {
	for _, l := range t.Chains {
		c := ChainOf(l)
		isEmptied := slices.Contains(removed, "flush chain "+c.String()) || slices.Contains(removed, "flush table "+c.table())
		if !hookNames[strings.ToLower(c.Name)] || hookOf(l) != nil || isEmptied ||
			slices.ContainsFunc(bindings, func(b acl.Binding) bool { return b.List == l.Name }) {
			continue
		}
		probe := Chain{c.Family, c.Table, "aclopt-probe"}
		fmt.Fprintf(b, "\n# The input gives no hook for %s. If the host has one, this jump stops the load, which would replace that chain's rules.\n", c.Name)
		writeLines(b, "", []string{
			tableDeclaration(c.table(), t.Lines), "add chain " + c.String(), "add chain " + probe.String(),
			"add rule " + probe.String() + " jump " + c.Name, "flush chain " + probe.String(), "delete chain " + probe.String(),
		})
	}
}

// tableDeclaration makes a table if there is none. It gets its comment only then, and
// one that is declared without its flags loses them.
func tableDeclaration(name string, lines []string) string {
	var head string
	for _, line := range lines {
		if strings.HasPrefix(line, "flags ") || strings.HasPrefix(line, "comment ") {
			head += line + "; "
		}
	}
	return "table " + name + when(head != "", " { "+head+"}")
}

// writeClearing empties the chains that a table's text will fill. Other chains and the
// elements of sets stay, since the input may have been "nft list chain", "nft -t list"
// or one file of several. Only a constant set, which cannot be filled twice, is made anew.
func writeClearing(b *strings.Builder, t acl.Table) {
	name := chainNamed(t.Name).table()
	fmt.Fprintf(b, "\n%s\n", tableDeclaration(name, t.Lines))
	for _, l := range t.Chains {
		declaration := ""
		if header := Header(l); len(header) > 0 {
			declaration = " { " + strings.Join(header, " ") + " }"
		}
		fmt.Fprintf(b, "add chain %s%s\nflush chain %[1]s\n", ChainOf(l), declaration)
	}
	// They may call each other, so all are emptied before any is deleted.
	for _, command := range []string{"add chain %s\nflush chain %[1]s\n", "delete chain %s\n"} {
		for _, name := range t.Dropped {
			fmt.Fprintf(b, command, chainNamed(name))
		}
	}
	lines := slices.Concat(t.Lines, groupLines(t.Chains, t.Lines))
	for start := 0; start < len(lines); start++ {
		size := slices.Index(lines[start:], "}") + 1
		if !strings.HasSuffix(lines[start], "{") || size == 0 {
			continue
		}
		definition := lines[start : start+size]
		if slices.ContainsFunc(definition, isConstantFlag) {
			if set, err := ParseSet(acl.Group{Lines: definition}); err == nil && set.isFixed() {
				fmt.Fprintf(b, "%s\ndelete %s %s %s\n", set.addCommand(name), set.kind(), name, set.Name)
			}
		}
		start += size - 1
	}
}

func isConstantFlag(line string) bool {
	return strings.HasPrefix(line, "\tflags ") && strings.Contains(line, "constant")
}

func writeTable(b *strings.Builder, t acl.Table) {
	fmt.Fprintf(b, "\ntable %s {\n", chainNamed(t.Name).table())
	declarations := slices.Concat(t.Lines, groupLines(t.Chains, t.Lines))
	writeLines(b, "\t", declarations)
	for i, l := range t.Chains {
		if i > 0 || len(declarations) > 0 {
			b.WriteString("\n")
		}
		writeChain(b, l, runningForm)
	}
	b.WriteString("}\n")
}
