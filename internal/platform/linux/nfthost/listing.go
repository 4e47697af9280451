// Package nfthost holds what aclopt must know about nftables on a running host: what
// a listing leaves out, which tables belong to iptables, and the transaction of a
// push. It does no I/O. Package nftables says what the rules mean.
package nfthost

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/nftables"
)

// Listing is the output of "nft -a -d netlink list ruleset": each rule's bytecode,
// and then the ruleset as text.
type Listing struct {
	tables []*table
}

type table struct {
	family, name string

	// blocks are its chains, sets and other objects. head and tail are the lines around them.
	head, tail []string
	blocks     []*block
}

type block struct {
	chain string // empty for a set or another object
	lines []string

	// code has the bytecode of each of a chain's rules.
	code []bytecode
}

var (
	tableStart = regexp.MustCompile(`(?m)^table (\S+) (.+) \{ # handle \d+.*$`)
	blockStart = regexp.MustCompile(`^\t(?:chain (.+)|\S.*) \{ # handle \d+$`)
	hookLine   = regexp.MustCompile(`^\t\ttype \w+ hook `)
)

const handleMark = " # handle "

// ReadListing splits a listing, and puts back the conditions that its text has lost.
func ReadListing(output string) (*Listing, error) {
	l := &Listing{}
	start := tableStart.FindStringIndex(output)
	if start == nil {
		if strings.TrimSpace(output) != "" {
			return nil, errors.New("nft printed something other than a ruleset")
		}
		return l, nil
	}
	running := readRunning(output[:start[0]])
	var t *table
	var b *block
	for line := range strings.Lines(output[start[0]:]) {
		line = strings.TrimSuffix(line, "\n")
		switch {
		case b != nil:
			if b.add(line, t, running); line == "\t}" {
				b = nil
			}
		case tableStart.MatchString(line):
			m := tableStart.FindStringSubmatch(line)
			t = &table{family: m[1], name: m[2], head: []string{line}}
			l.tables = append(l.tables, t)
		case blockStart.MatchString(line):
			b = &block{chain: blockStart.FindStringSubmatch(line)[1], lines: []string{line}}
			t.blocks = append(t.blocks, b)
		case t.blocks == nil && line != "}":
			t.head = append(t.head, line)
		case line != "":
			t.tail = append(t.tail, line)
		}
	}
	return l, nil
}

func (b *block) add(line string, t *table, running map[ruleID]bytecode) {
	at := strings.LastIndex(line, handleMark)
	if b.chain != "" && at >= 0 {
		code := running[ruleID{t.family, t.name, line[at+len(handleMark):]}]
		b.code = append(b.code, code)
		// Otherwise it is the last line of an inline chain, or of a comment with line breaks.
		if text, ok := strings.CutPrefix(line, "\t\t"); ok && text[0] != '}' && strings.Count(text, `"`)%2 == 0 {
			line = "\t\t" + lostConditions(t.family, text, code) + text
		}
	}
	b.lines = append(b.lines, line)
}

func (b *block) isBaseChain() bool {
	return b.chain != "" && slices.ContainsFunc(b.lines, hookLine.MatchString)
}

// Config returns the chains with their meaning.
func (l *Listing) Config() (*acl.Config, error) {
	var text strings.Builder
	write := func(lines []string) {
		for _, line := range lines {
			text.WriteString(line + "\n")
		}
	}
	for _, t := range l.tables {
		write(t.head)
		for _, b := range t.blocks {
			write(b.lines)
		}
		write(t.tail)
	}
	config, err := nftables.Syntax.Parse(platform.Input{Name: "nft list ruleset", Data: []byte(text.String())})
	if err != nil {
		return nil, err
	}
	// The reader warns that text may lack this test, but here the bytecode has settled that.
	config.Warnings = slices.DeleteFunc(config.Warnings, func(w acl.Warning) bool { return w.Message == nftables.LostFamilyWarning })
	return config, nil
}

// HasChains reports whether any table has a chain.
func (l *Listing) HasChains() bool {
	return slices.ContainsFunc(l.tables, func(t *table) bool { return len(t.chains()) > 0 })
}

func (t *table) chains() []*block {
	return slices.DeleteFunc(slices.Clone(t.blocks), func(b *block) bool { return b.chain == "" })
}

// code returns the bytecode of each rule of each chain.
func (l *Listing) code() map[nftables.Chain][]bytecode {
	code := map[nftables.Chain][]bytecode{}
	for _, t := range l.tables {
		for _, b := range t.chains() {
			code[nftables.Chain{Family: t.family, Table: t.name, Name: b.chain}] = b.code
		}
	}
	return code
}

// withoutStrings blanks what stands in quotes, so that a comment is not taken for syntax.
func withoutStrings(text string) string {
	parts := strings.Split(text, `"`)
	for i := 1; i < len(parts); i += 2 {
		parts[i] = ""
	}
	return strings.Join(parts, `"`)
}
