package document

import (
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/cisco/grammar"
)

// firewallPrefix splits what follows an ASA list's name: "line 3 extended permit ...".
func firewallPrefix(text string) (position uint32, kind, rest string) {
	word, rest := cut(text)
	if strings.EqualFold(word, "line") {
		if n, after, ok := cutSequence(rest); ok && after != "" {
			position, text = n, after
		}
	}
	word, rest = cut(text)
	if kind = grammar.Expand(strings.ToLower(word), "standard", "extended"); kind == "" || rest == "" {
		return position, "", text
	}
	return position, kind, rest
}

// firewallLine reads one line of an ASA's list.
func (s *scanner) firewallLine(h header, text string) {
	if name, ok := strings.CutSuffix(h.name, ";"); ok {
		h.name, h.shown = name, true
		if lastWord(text) == "(dynamic)" {
			h.readOnly = "dynamic"
		}
		count, _ := cut(text)
		s.open(h).elements, _ = strconv.Atoi(count) // without a count there is nothing to check
		return
	}
	if text == "" || text == "compiled" {
		s.open(h)
		return
	}
	position, kind, body := firewallPrefix(text)
	it := s.item(body)
	d := s.firewallDraft(h, position, it.counted)
	if !it.remark {
		it.text = d.settleKind(kind, it.text)
		if i := strings.LastIndexByte(it.text, ' '); d.shown && i > 0 && strings.HasPrefix(lastWord(it.text), "0x") {
			it.text = strings.TrimSpace(it.text[:i])
		}
	}
	if !d.shown {
		s.add(d, it)
		if position != 0 && int(position) < len(d.items) && s.edit() {
			d.insert(int(position))
		}
		return
	}
	// Expansions repeat their parent's number.
	if n := len(d.items); n > 0 && position != 0 && d.items[n-1].seq == position && !d.items[n-1].remark && !it.remark && usesObjects(d.items[n-1].text) {
		d.items[n-1].expansions = append(d.items[n-1].expansions, it)
		d.counted = d.counted || it.counted
		return
	}
	it.seq = position
	s.add(d, it)
}

func usesObjects(text string) bool { return strings.Contains(strings.ToLower(text), " object") }

// firewallDraft returns the listing that a line belongs to. In show output, a
// number that goes back begins another. An early PIX shows no numbers.
func (s *scanner) firewallDraft(h header, position uint32, counted bool) *draft {
	d := s.current[h.key()]
	inOutput := s.hitCounts || (d != nil && d.shown)
	printedPosition := position != 0 && s.typed != s.line.Number
	h.shown = counted || (printedPosition && inOutput)
	if h.shown && d != nil && d.shown && (position == 0 || uint64(position) >= d.lastSeq) {
		s.last = d
		return d
	}
	return s.open(h)
}

var firewallNonIP = []string{"ethertype", "webtype"}

// settleKind takes the list's kind from its first entry. An entry of another
// kind keeps its keyword, and so is not understood.
func (d *draft) settleKind(kind, text string) string {
	if d.rules == 0 {
		if d.kind = acl.Kind(kind); slices.Contains(firewallNonIP, firstWord(text)) {
			d.kind = acl.NonIP
		} else if kind == "" {
			d.kind = acl.Extended
		}
	}
	if kind != "" && acl.Kind(kind) != d.kind {
		return kind + " " + text
	}
	return text
}

// firewallHits returns an entry's count, and the expansions that can be trusted
// to be all that it has.
func firewallHits(it *item) (hits uint64, expansions []string) {
	resolved, named := false, false
	for _, child := range it.expansions {
		hits = listops.AddCounts(hits, child.hits)
		resolved, named = resolved || child.resolved, named || strings.Contains(child.text, " fqdn ")
		if !child.resolved {
			expansions = append(expansions, strings.Join(strings.Fields(child.text), " "))
		}
	}
	addressesOnly := resolved && !named
	someMissing := it.counted && it.hits > hits
	if addressesOnly || someMissing {
		expansions = nil
	}
	if it.counted {
		hits = it.hits
	}
	return hits, expansions
}

// expand replaces the unknown groups of a rule by what the device expanded it
// to. It returns the record from which a later reading can do the same.
func expand(ctx *grammar.Context, rule *acl.Rule, expansions []string) (acl.Group, bool) {
	record := acl.Group{Name: rule.Text, Lines: []string{hidden + "expand " + rule.Text}}
	var terms []acl.Term
	for _, text := range expansions {
		child := ctx.Read(text).Rule
		if !child.Understood() || child.Outcome != rule.Outcome || len(child.Undefined) > 0 {
			return record, false
		}
		terms = append(terms, child.Terms...)
		record.Lines = append(record.Lines, hidden+" to "+child.Text)
	}
	rule.Terms, rule.Undefined = grammar.Coalesce(terms), nil
	return record, true
}

// elementCount is the number that an ASA's header gives for a whole listing.
func (d *draft) elementCount() (n int) {
	for _, it := range d.items {
		if !it.remark {
			n += max(1, len(it.expansions))
		}
	}
	return n
}
