package routeros

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
)

func read(files []platform.File) (*acl.Config, error) {
	c, budget := &acl.Config{Platform: name, Whole: true}, platform.NewBudget(files...)
	var sections []*section
	var members []member
	for _, f := range files {
		d, err := scan(f, budget)
		if err != nil {
			return nil, err
		}
		if !platform.SameHost(c.Hostname, d.hostname) {
			return nil, platform.ErrorAt(f.Name, 0, "%w: this is from %s, and another input from %s", platform.ErrMismatch, d.hostname, c.Hostname)
		}
		c.Hostname, c.Warnings = cmp.Or(c.Hostname, d.hostname), append(c.Warnings, d.warnings...)
		sections, members = append(sections, d.sections...), append(members, d.members...)
	}
	sections = slices.DeleteFunc(sections, func(s *section) bool { return len(s.entries) == 0 })
	placeGuessed(sections)
	for _, t := range tables {
		own := slices.DeleteFunc(slices.Clone(sections), func(s *section) bool { return s.table != t })
		if len(own) == 0 {
			continue
		}
		joined, err := join(c, own)
		if err == nil {
			err = addTable(c, joined, budget)
		}
		if err != nil {
			return nil, err
		}
	}
	c.Sets, c.Whole = groupMembers(members), c.Whole && len(c.Lists) > 0
	if len(c.Lists) == 0 && len(c.Warnings) == 0 && len(files) > 0 && recognises(files[0].Text) {
		c.Warnings = []acl.Warning{{File: files[0].Name, Message: "this RouterOS output has no filter or raw rules"}}
	}
	return c, nil
}

// placeGuessed gives each section that names no table that of another with the same rules.
// Counters alone do not show their family, so they go by the chains and actions.
func placeGuessed(sections []*section) {
	const mostTried = 32
	tried := sections[:min(len(sections), mostTried)]
	for k, s := range tried {
		if !s.guessed {
			continue
		}
		// The second of two in one file is more likely the other family than a repeat.
		taken := func(t table) bool {
			return slices.ContainsFunc(tried[:k], func(o *section) bool { return o.table == t && o.file == s.file && o.form == s.form })
		}
		var fitting []table
		for _, other := range tried {
			knowsMore := !other.guessed || other.form < s.form
			if knowsMore && other.form != stats && agree(other, s) {
				fitting = append(fitting, other.table)
			}
		}
		if free := slices.DeleteFunc(slices.Clone(fitting), taken); len(free) > 0 {
			fitting = free
		}
		if len(fitting) > 0 && !slices.Contains(fitting, s.table) {
			s.table = fitting[0]
		}
	}
}

func agree(a, b *section) bool {
	_, err := pair(a, b)
	return err == nil
}

// join makes one section of all that show a table. The rules come from the one that shows
// most, and the numbers, flags and counters from the others. Two sets of counters give
// the counts between them.
func join(c *acl.Config, sections []*section) (*section, error) {
	rank := func(s *section) int {
		switch {
		case s.form == stats:
			return 4
		case s.isPartial():
			return 2 + int(s.form)
		}
		return int(s.form)
	}
	base := slices.MinFunc(sections, func(a, b *section) int { return rank(a) - rank(b) })
	if base.form == stats {
		base.incomplete, base.omits = "statistics do not show the matchers", acl.OmitsTests
		for _, e := range base.entries {
			e.markUnseen()
		}
	}
	base.addOtherChains(sections)
	captures := map[*entry][]counters{}
	for _, s := range sections {
		twins, err := pair(base, s)
		if err != nil {
			return nil, err
		}
		for i, e := range s.entries {
			twins[i] = cmp.Or(twins[i], e)
			if e.counted {
				captures[twins[i]] = append(captures[twins[i]], counters{true, e.bytes, e.packets})
			}
		}
		if s != base {
			base.adopt(s, twins)
		}
	}
	base.takeCounts(c, captures)
	return base, nil
}

// addOtherChains gathers a table that was printed chain by chain.
func (s *section) addOtherChains(sections []*section) {
	for _, other := range sections {
		if !s.someChains || !other.someChains || other.form != s.form {
			continue
		}
		has := s.chains()
		for _, e := range other.entries {
			if !has[e.chain()] {
				s.entries = append(slices.Clip(s.entries), e)
			}
		}
	}
}

func (s *section) chains() map[string]bool {
	chains := map[string]bool{}
	for _, e := range s.entries {
		chains[e.chain()] = true
	}
	return chains
}

// pair returns, for each entry of other, the same rule in base. A dynamic rule may have none.
func pair(base, other *section) (twins []*entry, err error) {
	if base == other {
		return slices.Clone(other.entries), nil
	}
	static, dynamic := splitDynamic(base.entries)
	otherStatic, _ := splitDynamic(other.entries)
	if len(static) != len(otherStatic) { // it may have been printed for some chains only
		shown := other.chains()
		static = slices.DeleteFunc(static, func(e *entry) bool { return !shown[e.chain()] })
	}
	same := func(a, b *entry) bool {
		if other.form == stats || base.form == stats {
			return sameRow(a, b)
		}
		return a.settings() == b.settings()
	}
	for _, e := range other.entries {
		var twin *entry
		switch {
		case e.dynamic():
			if len(dynamic) > 0 && same(dynamic[0], e) {
				twin, dynamic = dynamic[0], dynamic[1:]
			}
		case len(static) > 0 && same(static[0], e):
			twin, static = static[0], static[1:]
		default:
			return nil, mismatch(base, other, e.line)
		}
		twins = append(twins, twin)
	}
	if len(static) > 0 {
		return nil, mismatch(base, other, other.entries[len(other.entries)-1].line)
	}
	return twins, nil
}

func mismatch(base, other *section, line int) error {
	return platform.ErrorAt(other.file, line, "%w: from here, %s has other rules than at %s; take both from one router, "+
		"with no change between them and no filter", platform.ErrMismatch, base.menu(), platform.Place(base.file, base.line))
}

func splitDynamic(entries []*entry) (static, dynamic []*entry) {
	for _, e := range entries {
		if e.dynamic() {
			dynamic = append(dynamic, e)
		} else {
			static = append(static, e)
		}
	}
	return static, dynamic
}

// sameRow compares a rule with a row of statistics. The comment alone can show that two
// rules with one action have changed places, but a table may wrap, shorten or recode it.
func sameRow(rule, row *entry) bool {
	letters := func(e *entry) string {
		return strings.Map(func(r rune) rune {
			if r < '0' || r > 'z' {
				return -1
			}
			return r
		}, e.get("comment"))
	}
	const compared = 40
	a, b := letters(rule), letters(row)
	isPlain := !strings.ContainsFunc(rule.get("comment"), func(r rune) bool { return r > '~' })
	sameComment := !isPlain || strings.Contains(b, a[:min(len(a), compared)]) || (b != "" && strings.HasPrefix(a, b) && isShortened(row.get("comment")))
	return fitsCell(rule.chain(), row.chain()) && fitsCell(rule.action(), row.action()) &&
		rule.isOn("disabled") == row.isOn("disabled") && sameComment
}

// adopt takes from another section what this one lacks: numbers, flags and dynamic rules.
// twins holds the entry of s for each of other's, or its own where s has none.
func (s *section) adopt(other *section, twins []*entry) {
	has := make(map[*entry]bool, len(s.entries))
	for _, e := range s.entries {
		has[e] = true
	}
	// A dynamic rule goes above the next rule that both have, or else at the end.
	above := map[*entry][]*entry{}
	var waiting []*entry
	for i, e := range other.entries {
		twin := twins[i]
		if !has[twin] {
			if waiting = append(waiting, e); other.form == stats && !e.countsFastTrack() {
				e.markUnseen()
			}
			continue
		}
		above[twin], waiting = waiting, nil
		if e.invalid() && !twin.invalid() {
			twin.remarks = append(twin.remarks, e.remarks[len(e.remarks)-1])
		}
		if twin.number < 0 || len(other.entries) > len(s.entries) {
			twin.number = e.number
		}
	}
	var entries []*entry
	for _, e := range s.entries {
		entries = append(append(entries, above[e]...), e)
	}
	s.entries = slices.Concat(entries, waiting)
}

func (s *section) takeCounts(c *acl.Config, captures map[*entry][]counters) {
	wasReset := false
	for _, counts := range captures {
		wasReset = wasReset || counts[len(counts)-1].packets < counts[0].packets
	}
	if wasReset {
		c.Warnings = append(c.Warnings, acl.Warning{File: s.file, Line: s.line, Message: fmt.Sprintf(
			"%s has lower counts in a later input, so aclopt assumes that its counters were cleared in between; give the earlier one first", s.menu())})
	}
	for e, counts := range captures {
		first, last := counts[0], counts[len(counts)-1]
		e.counted, e.between, e.packets, e.bytes = true, len(counts) > 1, last.packets, last.bytes
		if e.between && !wasReset {
			e.packets, e.bytes, e.hitBefore = last.packets-first.packets, last.bytes-min(first.bytes, last.bytes), first.packets > 0
		}
	}
}

// survey counts a print as shown even without counters, so that it can join an export.
func survey(f platform.File) (s platform.Survey, err error) {
	d, err := scan(f, platform.NewBudget(f))
	if err != nil {
		return s, err
	}
	s.Hostname, s.Bare = d.hostname, len(d.sections)+len(d.members) == 0
	s.Shared = len(d.sections) == 0 && len(d.members) > 0
	for _, sec := range d.sections {
		switch {
		case sec.form == exported:
			s.Configured = append(s.Configured, sec.menu())
		case sec.guessed:
			s.Shown = append(s.Shown, table{sec.name, acl.IPv4}.menu(), table{sec.name, acl.IPv6}.menu())
		default:
			s.Shown = append(s.Shown, sec.menu())
		}
	}
	return s, nil
}
