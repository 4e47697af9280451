package nftables

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// Of some statements the model knows only the words, and takes two with the same words
// to do the same. So the words must hold all that the statement rests on.

// spell is a statement's text, with the settings of the limit, quota, sets and maps that it names.
func (t *tableMeaning) spell(s *statement) string {
	settings := []string{t.objectSettings(s), t.setSettings(s.updates)}
	for e := range s.expressions {
		if e.kind == setNameExpr {
			settings = append(settings, t.setSettings(e.text))
		}
	}
	all := joinParts("; ", settings)
	return s.String() + when(all != "", " ("+all+")")
}

// settingsIn spells, as a comment, the sets that a rule's text names.
func (t *tableMeaning) settingsIn(text string) string {
	var settings []string
	for _, word := range lex(text) {
		if name, isSet := strings.CutPrefix(word.text, "@"); isSet {
			settings = append(settings, t.setSettings(name))
		}
	}
	all := joinParts("; ", settings)
	return when(all != "", " # "+all)
}

func (t *tableMeaning) objectSettings(s *statement) string {
	o := t.objects.byName[s.object]
	if o == nil || s.kind != statefulStatement {
		return ""
	}
	for _, line := range o.body {
		if settings, err := parseRule(lex(o.kind + " " + line)); err == nil {
			return settings[0].text
		}
	}
	return ""
}

// setSettings spells a set's elements, if they count. For one that rules fill, it adds
// how long an element lasts and how many fit.
func (t *tableMeaning) setSettings(name string) string {
	set := t.sets.byName[name]
	if text, ok := t.contents[name]; ok || set == nil {
		return text
	}
	var parts []string
	expiring := false
	for _, line := range set.Header {
		switch keyword, value, _ := strings.Cut(line, " "); {
		case !t.updated[name]:
		case keyword == "timeout":
			parts, expiring = append(parts, "timeout "+canonicalDuration(strings.Trim(value, `"`))), true
		case keyword == "size" && value != "65535": // which the kernel adds by itself
			parts = append(parts, line)
		}
	}
	slices.Sort(parts)
	if !expiring && (t.asListed || set.isFixed()) {
		parts = append(parts, spellElements(set, t.updated[name]))
	}
	text := joinParts(", ", parts)
	t.contents[name] = when(text != "", "@"+name+" has "+text)
	return t.contents[name]
}

// spellElements gives a digest of many elements. With lastingOnly it passes over those
// that expire or hold a limit, which only show what packets have come.
func spellElements(set *Set, lastingOnly bool) string {
	const longest = 80
	var members []string
	for _, e := range set.Elements {
		isState := func(t token) bool {
			return t.kind == word && elementOptions[t.text] && !t.is("counter") && !t.is("comment")
		}
		if lastingOnly && slices.ContainsFunc(lex(e.Options), isState) {
			continue
		}
		if member, err := parseMember(lex(e.Key), lex(e.Value)); err == nil && !hasStatefulElements(e.Options) {
			members = append(members, member.String())
		} else {
			members = append(members, withoutState(e.String()))
		}
	}
	members = slices.Compact(slices.Sorted(slices.Values(members)))
	text := strings.Join(members, ", ")
	if len(text) > longest {
		digest := sha256.Sum256([]byte(text))
		return fmt.Sprintf("%d elements with the digest %x", len(members), digest[:12])
	}
	return text
}

// tests spells what decides how far a packet gets through a rule.
func (r *ruleMeaning) tests(statements []statement) string {
	var parts []string
	inTerms := len(r.behaviour.Lookups) == 0 // until the rule acts, its terms hold the elements of its sets
	for i := range statements {
		s := &statements[i]
		if s.kind == matchStatement {
			_, random := r.rewritten.reads(s.left)
			inTerms = inTerms && !random
		} else if !isPassive(*s) {
			inTerms = false
		}
		switch {
		case s.kind == matchStatement && inTerms:
			parts = append(parts, s.String())
		case s.decidesRest(i == len(statements)-1) && s.kind != vmapStatement:
			parts = append(parts, r.table.spell(s))
		case s.kind == effectStatement && i < len(statements)-1:
			parts = append(parts, "(acts)")
		}
	}
	return strings.Join(parts, " ")
}

var durationUnits = map[string]uint64{"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "": 1000, "ms": 1}

// canonicalDuration spells "1m30s" and "90" as "90s".
func canonicalDuration(text string) string {
	var total uint64
	for rest := text; rest != ""; {
		afterNumber := strings.TrimLeft(rest, "0123456789")
		afterUnit := strings.TrimLeft(afterNumber, "dhms")
		n, ok := parseNumber(strings.TrimSuffix(rest, afterNumber))
		unit := durationUnits[strings.TrimSuffix(afterNumber, afterUnit)]
		if !ok || unit == 0 {
			return text
		}
		total, rest = total+n*unit, afterUnit
	}
	if total%1000 != 0 {
		return fmt.Sprint(total, "ms")
	}
	return fmt.Sprint(total/1000, "s")
}
