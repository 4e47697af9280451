// Package nftables reads and writes the rulesets of nft: listings as text and JSON, and
// hand-written files. Each table is a ruleset, and each of its chains a list.
//
// Reading has two steps. The reader runs the file's commands and keeps each rule as
// text; JSON is first spelt as such commands. Then each rule is split into statements,
// and followed from left to right to find its packets and what it does to them.
package nftables

import (
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/capture"
)

// Name is the platform of the lists that this package reads.
const Name acl.Platform = "nftables"

// Syntax reads whatever "nft -f" or "nft -j -f" would, and writes files for "nft -f".
var Syntax = &platform.Syntax{
	Format:    &platform.Format{Name: "nftables rulesets", Command: "nft -a list ruleset", Recognises: recognises},
	Branching: branching,
	Survey:    survey, Read: read, WriteList: writeList, WriteChains: writeChains, WriteConfig: writeConfig, Spell: spell,
	ChainsAppend: true, AddCounters: AddCounters,
	Hook: placeOf, AsListed: asListed, Adopt: adopt, MisreadsFragments: true,
}

var telltale = regexp.MustCompile(`^(#!\s*\S*(/| )nft\b|flush ruleset\b|(sudo +)?(nft +['"]?)?(` +
	`((add|create) +)?table\s+((ip6?|inet|arp|bridge|netdev)\s+[\w.][\w./-]*\s*($|[{;#'"]))|` +
	`(add|insert) +(rule|chain) +(ip6?|inet|arp|bridge|netdev|filter) +\S+ +\S)|include\s+"[^"]*(nft|\.ruleset)[^"]*")`)

func recognises(text string) bool {
	text = capture.Plain(text)
	if jsonStart(text) >= 0 {
		return true
	}
	isTable := false
	for line := range strings.Lines(text) {
		line = strings.TrimFunc(line, isBlank)
		if line == "" || strings.IndexByte("#fsnacti", line[0]) < 0 {
			continue
		}
		// Other configurations have tables too, but no chains in them.
		isTable = isTable || strings.HasPrefix(line, "table")
		if telltale.MatchString(line) {
			return true
		}
		if isTable && chainHeader.MatchString(line) {
			return true
		}
	}
	return false
}

var chainHeader = regexp.MustCompile(`(^|\{\s*)chain\s+\S+\s*\{`)

func parse(f platform.File, asListed bool) (*acl.Config, error) {
	r := newReader(f)
	text := capture.Plain(f.Text)
	var err error
	if start := jsonStart(text); start >= 0 {
		err = r.readJSON(text, start)
	} else {
		err = r.readText(f.Name, withoutShell(text))
	}
	if err != nil {
		return nil, err
	}
	return r.finish(asListed)
}

func survey(f platform.File) (s platform.Survey, err error) {
	c, err := parse(f, false)
	if err != nil {
		return s, err
	}
	counted := false
	for _, l := range c.Lists {
		s.Configured, counted = append(s.Configured, l.Name), counted || l.Counted
	}
	if counted {
		s.Configured, s.Shown = nil, s.Configured
	}
	return s, nil
}

func read(files []platform.File) (*acl.Config, error) {
	configs := make([]*acl.Config, len(files))
	for i, f := range files {
		var err error
		if configs[i], err = parse(f, false); err != nil {
			return nil, err
		}
	}
	return join(configs)
}

// asListed writes all of c and reads it again, so that there is one way to a rule's meaning.
func asListed(c *acl.Config) *acl.Config {
	if len(c.Sets) == 0 {
		return nil
	}
	var text strings.Builder
	for _, t := range c.Tables {
		if t.Name != "" {
			writeTable(&text, t)
		}
	}
	again, err := parse(platform.File{Text: text.String()}, true)
	if err != nil {
		return nil // the elements take too much memory
	}
	meanings := map[string][]acl.Rule{}
	for _, l := range again.Lists {
		meanings[l.Name] = l.Rules
	}
	return listops.MapLists(c, func(l *acl.List) *acl.List {
		listed := *l
		listed.Rules = slices.Clone(l.Rules)
		for i := 0; i < len(l.Rules) && len(meanings[l.Name]) == len(l.Rules); i++ {
			r, read := &listed.Rules[i], &meanings[l.Name][i]
			r.Terms, r.Outcome, r.Flow, r.Behaviour, r.Problem = read.Terms, read.Outcome, read.Flow, read.Behaviour, read.Problem
			if !read.Understood() {
				r.Text = read.Text
			}
		}
		return &listed
	})
}
