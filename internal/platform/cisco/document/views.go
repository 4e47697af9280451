package document

import (
	"cmp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/cisco/grammar"
)

// This file is about listings that a device makes out of something else. They are
// read, but are not what the administrator typed and would edit.

func (d *draft) isView() bool { return d.fromHardware || d.expanded }

// whyIncomplete says why the list may have more to it than d shows, or returns "".
func (d *draft) whyIncomplete() string {
	switch {
	case d.incomplete():
		return "the output is filtered or cut off"
	case d.expanded:
		return "the expanded listing does not show the entries as they are configured"
	case d.fromHardware:
		return "the hardware listing hides some match conditions and next hops"
	case d.partial:
		return "it is known only from typed commands"
	}
	return ""
}

// omission says what d may leave out that advice would rely on. Typed entries without
// numbers all go to the end of a list, so no unknown rule stands between them.
func (d *draft) omission() acl.Omission {
	numbered := func(it item) bool { return it.seq != 0 }
	switch {
	case d.fromHardware:
		return acl.OmitsTests
	case d.incomplete(), d.partial && slices.ContainsFunc(d.items, numbered):
		return acl.OmitsRules
	}
	return ""
}

// renameResolvedLists tells an FQDN list from the extended list of the same name,
// which IOS-XE fills with the addresses that the names resolve to at present.
func renameResolvedLists(all []*scanned) {
	fqdn := map[listKey]bool{}
	for _, s := range all {
		for _, d := range s.drafts {
			if d.kind == acl.FQDN {
				fqdn[d.key()] = true
			}
		}
	}
	for _, s := range all {
		for _, d := range s.drafts {
			if fqdn[d.key()] && d.shown && d.kind == acl.Extended {
				d.readOnly, d.name = "made from FQDN list "+d.name, d.name+" (resolved)"
			}
		}
	}
}

// markGenerated makes l read-only if its lines are not entries that can be edited.
func (b *builder) markGenerated(l *acl.List, from *draft) {
	fromFirepower := func(r acl.Rule) bool { return firstWord(r.Text) == "advanced" }
	switch {
	case b.dialect.Grammar.Firewall && slices.ContainsFunc(l.Rules, fromFirepower):
		l.ReadOnly = cmp.Or(l.ReadOnly, "Firepower")
		b.warn(l.File, l.Line, "list %s is not analysed: Firepower makes it from a policy that is not in this listing, "+
			"and decides about applications, URLs and users later; review the policy in its manager", l.Name)
	case from.expanded && sharesNumbers(l):
		// Deleting one of these lines by its number would delete its siblings too.
		l.ReadOnly = cmp.Or(l.ReadOnly, "expanded from object groups")
	}
}

func sharesNumbers(l *acl.List) bool {
	for i := 1; i < len(l.Rules); i++ {
		if l.Rules[i].Seq == l.Rules[i-1].Seq {
			return true
		}
	}
	return false
}

// foldOnto reports whether view renders main's entries, number for number. If so,
// it gives view those entries, each with the hits of the lines that stand for it.
func foldOnto(main, view *acl.List) bool {
	folded, lines := slices.Clone(main.Rules), view.Rules
	for i := range folded {
		entry, n := &folded[i], 0
		for entry.Hits = 0; n < len(lines) && lines[n].Seq == entry.Seq && renders(&lines[n], entry); n++ {
			entry.Hits = listops.AddCounts(entry.Hits, lines[n].Hits)
		}
		if lines = lines[n:]; n == 0 || entry.Seq == 0 {
			return false
		}
	}
	if len(lines) == 0 {
		view.Rules = folded
	}
	return len(lines) == 0
}

func renders(line, entry *acl.Rule) bool {
	rewritten := !entry.Understood() || strings.Contains(entry.Text, "-group ")
	return firstWord(line.Text) == firstWord(entry.Text) && (rewritten || grammar.SameTerms(line.Terms, entry.Terms))
}
