package compile

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/testenv"
)

func forwardTable(t *testing.T, rules []string) *acl.Ruleset {
	dump := "*filter\n:INPUT ACCEPT\n:FORWARD DROP\n:OUTPUT ACCEPT\n" + strings.Join(rules, "\n") + "\nCOMMIT\n"
	return testenv.Must(syntax.Parse(syntax.Options{Platform: acl.Linux}, syntax.Input{Data: []byte(dump)}))(t).Rulesets[0]
}

func TestAmendChangesFewChainsAndFoldsBackToTheEdit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	rule := func() string {
		target := []string{"ACCEPT", "ACCEPT", "DROP", "DROP", "LOG", "RETURN"}[random.IntN(6)]
		return fmt.Sprintf("-A FORWARD -s 10.%d.0.0/16 -d 10.0.%d.0/24 -p tcp -m tcp --dport %d -j %s", random.IntN(8), random.IntN(32), 80+random.IntN(3), target)
	}
	var rules []string
	for range 120 {
		rules = append(rules, rule())
	}
	running := testenv.Must(Compile(t.Context(), forwardTable(t, rules), Options{}))(t).Ruleset
	const edits = 30
	fitted := 0
	for range edits {
		gone := random.IntN(len(rules))
		edited := slices.Insert(slices.Delete(slices.Clone(rules), gone, gone+1), random.IntN(len(rules)), rule())
		plain := forwardTable(t, edited)
		amended, err := Amend(t.Context(), running, plain.Chains[1], nil)
		if errors.Is(err, ErrNoPlace) {
			continue
		}
		testenv.Check(t, err)
		folded := testenv.Must(Fold(t.Context(), amended))(t)
		if !sameRules(Parts(folded.Ruleset, "FORWARD"), plain.Chains[1:2]) || len(folded.Notes) > 0 {
			t.Fatalf("the amended tree folds to another list: %q", folded.Notes)
		}
		changed := slices.DeleteFunc(Parts(amended, "FORWARD"), func(l *acl.List) bool {
			return slices.ContainsFunc(running.Chains, func(old *acl.List) bool { return sameRules([]*acl.List{old}, []*acl.List{l}) })
		})
		if len(changed) > 3 { // where a rule left, where one came, and the record of the order
			t.Fatalf("%d of %d chains changed", len(changed), len(amended.Chains))
		}
		running, rules, fitted = amended, edited, fitted+1
	}
	if fitted < edits*8/10 {
		t.Errorf("only %d of %d edits fitted the tree", fitted, edits)
	}

	pinned := []plan.Constraint{{Kind: plan.Block, Rule: 1, Last: len(rules)}}
	if _, err := Amend(t.Context(), running, forwardTable(t, rules).Chains[1], pinned); !errors.Is(err, ErrNoPlace) {
		t.Errorf("a tree that breaks a constraint: %v", err)
	}
}

func TestAmendStaysWithinTheLevelsOfTheKernel(t *testing.T) {
	t.Parallel()
	for levels, want := range map[int]error{1: nil, 15: ErrNoPlace} {
		var declared, rules []string
		for i := 1; i <= levels; i++ {
			declared = append(declared, fmt.Sprintf(":C%d - [0:0]", i))
			if i > 1 {
				rules = append(rules, fmt.Sprintf("-A C%d -j C%d", i-1, i))
			}
		}
		for i := range 80 {
			rules = append(rules, fmt.Sprintf("-A FORWARD -s 10.%d.0.%d/32 -j DROP", i%4, i))
		}
		rules = slices.Concat(declared, rules)
		running := testenv.Must(Compile(t.Context(), forwardTable(t, rules), Options{}))(t).Ruleset
		edited := forwardTable(t, append(rules, "-A FORWARD -s 10.1.0.5/32 -j C1"))
		if _, err := Amend(t.Context(), running, listops.ByName(edited.Chains)["FORWARD"], nil); !errors.Is(err, want) {
			t.Errorf("a new call of %d levels: got %v, want %v", levels, err, want)
		}
	}
}
