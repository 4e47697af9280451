package nftables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// branch is the keys of a verdict map that lead to one verdict.
type branch struct {
	verdict string
	target  acl.Target
	keys    []*expr
}

func branchesOf(pairs []*expr) (branches []*branch, err error) {
	byVerdict := map[string]*branch{}
	for _, pair := range pairs {
		if pair.kind != pairExpr {
			return nil, fmt.Errorf("%.40q in the map has no verdict", pair)
		}
		verdict := pair.args[1].text
		if byVerdict[verdict] == nil {
			target, err := parseVerdict(verdict)
			if err != nil {
				return nil, err
			}
			byVerdict[verdict] = &branch{verdict: verdict, target: target}
			branches = append(branches, byVerdict[verdict])
		}
		byVerdict[verdict].keys = append(byVerdict[verdict].keys, pair.args[0])
	}
	return branches, nil
}

// verdictMap gives the rule a target for each verdict of a map. A packet whose key
// the map lacks goes on to the next rule, and so does one that a jump brings back.
func (r *ruleMeaning) verdictMap(s *statement, rest []statement) error {
	pairs, known, err := r.table.pairs(s.right)
	if err != nil {
		return err
	}
	branches, err := branchesOf(pairs)
	if err != nil {
		return err
	}
	// Only a verdict of "continue" lets the rest of the rule run.
	continues := func(b *branch) bool { return b.verdict == "continue" }
	if len(rest) > 0 && (!known || slices.ContainsFunc(branches, continues)) {
		return errors.New("statements follow its verdict map")
	}
	reads, random := r.rewritten.reads(s.left)
	varies := random || (reads == packetData) || (reads == markData && r.rewritten[markData])
	if known && !varies {
		if err := r.exactMap(s, pairs, slices.DeleteFunc(slices.Clone(branches), continues)); !errors.Is(err, errNotModelled) {
			return err
		}
	}
	return r.unknownMap(s, slices.DeleteFunc(branches, continues), known, varies)
}

func (r *ruleMeaning) exactMap(s *statement, pairs []*expr, branches []*branch) error {
	if err := r.checkApart(s.left, pairs); err != nil {
		return err
	}
	var targets []acl.Target
	var matched []acl.Term
	for _, b := range branches {
		keys, not := b.keys, false
		if slices.ContainsFunc(keys, isCatchAll) { // it takes what no other verdict does
			keys, not = nil, true
			for _, pair := range pairs {
				if pair.args[1].text != b.verdict {
					keys = append(keys, pair.args[0])
				}
			}
		}
		r.needsBareHeader = false
		selected, err := r.among(s.left, keys, not)
		if err != nil {
			return err
		}
		if s.left.text == "ip6 nexthdr" && (!r.needsBareHeader || r.acted) {
			return errNotModelled
		}
		t := r.table.resolve(b.target)
		if t.Terms, err = r.intersect(r.passing, selected); err != nil {
			return err
		}
		if matched = append(matched, t.Terms...); len(t.Terms) > 0 {
			targets = append(targets, t)
		}
	}
	if r.needsBareHeader {
		r.behaviour.Lookups = append(r.behaviour.Lookups, bareHeader)
	}
	r.passing, r.narrowed = matched, r.acted
	if len(targets) == 1 {
		targets[0].Terms = nil
		r.addTarget(targets[0])
		return nil
	}
	r.addBranches((&statement{kind: vmapStatement, left: s.left, right: &expr{kind: setExpr, args: pairs}}).String(), targets)
	return nil
}

var errOverlap = errors.New("elements of its verdict map overlap, so the order in which they were added decides; split it in two")

// checkApart returns errOverlap if one key has two verdicts. The kernel refuses that
// of plain intervals, but lets a tuple of them enclose an earlier one:
//
//	{ 10.1.1.1 . 22 : accept, 10.0.0.0/8 . 1-100 : drop }
func (r *ruleMeaning) checkApart(key *expr, pairs []*expr) error {
	isWide := func(pair *expr) bool {
		return !isCatchAll(pair.args[0]) && slices.ContainsFunc(pair.args[0].args, func(part *expr) bool { return strings.ContainsAny(part.text, "/-*") })
	}
	if key.kind != concatExpr || !slices.ContainsFunc(pairs, isWide) {
		return nil
	}
	if len(pairs)*len(pairs) > maxPairs || !r.budget.Spend(len(pairs)*len(pairs), 1) { // for the time that it takes
		return errNotModelled
	}
	packets := make([][]acl.Term, len(pairs))
	for i, pair := range pairs {
		if isCatchAll(pair.args[0]) {
			continue
		}
		terms, err := r.among(key, pair.args[:1], false)
		if err != nil {
			return err
		}
		packets[i] = slices.DeleteFunc(slices.Clone(terms), func(t acl.Term) bool { return len(t.If) > 0 })
		for k := range i {
			if pairs[k].args[1].text != pair.args[1].text && slices.ContainsFunc(sets.Intersect(packets[k], packets[i]), hasInterfaces) {
				return errOverlap
			}
		}
	}
	return nil
}

// hasInterfaces reports whether some names pass a term's tests, none of which is negated.
func hasInterfaces(t acl.Term) bool {
	for _, tests := range [][]acl.Interface{t.In, t.Out} {
		for _, a := range tests {
			for _, b := range tests {
				if len(a.Name) <= len(b.Name) && a.Name != b.Name && (!a.Prefix || !strings.HasPrefix(b.Name, a.Name)) {
					return false
				}
			}
		}
	}
	return true
}

func (r *ruleMeaning) addBranches(text string, targets []acl.Target) {
	r.act()
	r.mapText, r.mapFrom = text, len(r.behaviour.Targets)
	r.behaviour.Targets = append(r.behaviour.Targets, targets...)
}

// unknownMap is for a map whose key or contents are not known. Each verdict then has
// a condition of its own. A map that can change may come to hold any verdict.
func (r *ruleMeaning) unknownMap(s *statement, branches []*branch, known, varies bool) error {
	for _, verdict := range []string{"accept", "drop", "return"} {
		if !known && !slices.ContainsFunc(branches, func(b *branch) bool { return b.verdict == verdict }) {
			branches = append(branches, &branch{verdict: verdict, target: plainVerdicts[verdict]})
		}
	}
	slices.SortFunc(branches, compareVerdicts)
	var targets []acl.Target
	for _, b := range branches {
		condition := acl.Condition(fmt.Sprintf("@%s gives %s for %s", r.table.listName(s.right.text), b.verdict, s.left))
		if known {
			condition = passes((&statement{left: s.left, right: oneOrSet(b.keys)}).String())
		}
		if varies { // the same key may have another value in the next chain
			condition += acl.Condition(" in " + r.list.Name)
		}
		t := r.table.resolve(b.target)
		selected, err := r.intersect(r.passing, onCondition(condition))
		if err != nil {
			return err
		}
		t.Terms = append([]acl.Term{}, selected...)
		targets = append(targets, t)
	}
	if varies {
		if len(r.behaviour.Targets) > 0 {
			return errors.New("it has an action, and then a verdict map whose key can change; split it into two rules")
		}
		if _, err := r.stateful(s.left.String()+" vmap", s, nil); err != nil {
			return err
		}
	}
	r.addBranches(r.table.spell(s), targets)
	r.narrowed = true // some of the rule's packets have no verdict
	return nil
}

// compareVerdicts gives the branches one order, however the map was listed.
func compareVerdicts(a, b *branch) int { return strings.Compare(a.verdict, b.verdict) }

func oneOrSet(keys []*expr) *expr {
	if len(keys) == 1 {
		return keys[0]
	}
	return &expr{kind: setExpr, args: keys}
}
