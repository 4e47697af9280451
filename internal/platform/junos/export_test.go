package junos_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/listops"
	"aclopt/internal/testenv"
)

// export returns what would be entered to give a filter some of its terms in a new order.
func export(t *testing.T, config string, order []int) (want *acl.List, text string) {
	t.Helper()
	c := parse(t, config)
	c.Lists = []*acl.List{c.Lists[0].Reordered(order)}
	var b strings.Builder
	testenv.Check(t, syntax.WriteConfig(&b, c))
	return c.Lists[0], b.String()
}

func TestAnOrderIsExportedAsTheFewestInserts(t *testing.T) {
	const terms = 7
	var config string
	for i := range terms {
		config += fmt.Sprintf("set firewall filter f term t%d from protocol %d\n", i, 100+i)
	}
	random := rand.New(rand.NewPCG(19, 2))
	for range 100 {
		order := random.Perm(terms)[:terms-random.IntN(3)]
		want, script := export(t, config, order)
		commands, _, _ := strings.Cut(script, "\n# The ")
		requireSame(t, want, parse(t, config+commands+"\n").Lists[0])
		requireSame(t, want, parse(t, script).Lists[0])
		if moves := strings.Count(fmt.Sprint(listops.Moved(order)), "true"); strings.Count(script, "\ninsert ") != moves {
			t.Fatalf("%v takes %d moves, not\n%s", order, moves, script)
		}
	}
}

func TestAnInheritedTermIsMovedByReplacingTheFilter(t *testing.T) {
	config := "groups { g { firewall { family inet { filter f { term b { from protocol udp; } } } } } }\napply-groups g;\n" + inFilter("term a { from protocol tcp; }")
	want, text := export(t, config, []int{1, 0})
	if !strings.Contains(text, "replace: filter f {") {
		t.Errorf("the export is\n%s", text)
	}
	requireSame(t, want, parse(t, config+text).Lists[0])
}
