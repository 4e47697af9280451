package cli

import (
	"os"
	"strings"
	"testing"

	"aclopt/internal/plan"
)

const campus = "../../examples/campus.rules"

func TestCompileAndRestore(t *testing.T) {
	t.Parallel()
	assertHas(t, invoke(t, 0, "", "optimize", campus, "--compile").stdout, "Worst case for one packet: at most 97 → ", "proved to keep the policy", "-d 10.")
	result := invokeJSON[plan.Result](t, 0, "", "optimize", campus, "--compile", "--format", "json")
	if total := result.Totals[0]; total.CostAfter > total.CostBefore/2 || total.WorstAfter >= total.WorstBefore || len(result.ACLs) != 3 {
		t.Errorf("got %d lists and %+v", len(result.ACLs), total)
	}

	tree := invoke(t, 0, "", "optimize", campus, "--compile", "--acl", "FORWARD", "--format", "config").stdout
	assertHas(t, tree, ":INPUT ACCEPT", "-j aclopt-", ":aclopt-order-")
	if again := invoke(t, 0, tree, "optimize", "-", "--format", "config").stdout; again != tree {
		t.Error("a second run changes a compiled ruleset")
	}
	original, err := os.ReadFile(campus)
	if err != nil {
		t.Fatal(err)
	}
	_, want, _ := strings.Cut(string(original), "\n")
	if _, got, _ := strings.Cut(invoke(t, 0, tree, "optimize", "-", "--restore").stdout, "\n"); got != want {
		t.Errorf("restoring gives\n%s", got)
	}

	invoke(t, 0, tree, "compare", campus, "-")
	assertHas(t, invoke(t, 1, strings.Replace(tree, "--dport 25 -j ACCEPT", "--dport 25 -j DROP", 1), "compare", campus, "-").stdout, "new: deny by rule 66")
	checked := invoke(t, 0, tree, "check", "-", "--all")
	if assertHas(t, checked.stderr, "this ruleset is compiled"); strings.Contains(checked.stdout, "aclopt-") {
		t.Errorf("check speaks of generated chains:\n%s", checked.stdout)
	}
	assertHas(t, invoke(t, 2, tree, "check", "-", "--format", "fix").stderr, "--restore")
}

func TestCompileRefusals(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"only iptables and nftables": {"../../examples/edge.txt", "--compile"},
		"clean the plain ruleset":    {campus, "--compile", "--cleanup"},
		"no compiled form":           {campus, "--compile", "--format", "lp"},
		"neither --acl":              {campus, "--restore", "--acl", "FORWARD"},
	} {
		assertHas(t, invoke(t, 2, "", append([]string{"optimize"}, args...)...).stderr, want)
	}
}
