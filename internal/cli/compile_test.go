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

	same := invoke(t, 0, tree, "compare", campus, "-")
	assertHas(t, same.stdout, "FORWARD: equivalent. Every packet has the same outcome in both. It is compiled in the new file, from the same rules.\n",
		"INPUT: equivalent. Every packet has the same outcome in both. The rules and their order are the same.\n")
	if same.stderr != "" {
		t.Errorf("a comparison that names no rule warns: %s", same.stderr)
	}
	edited := invoke(t, 1, strings.Replace(tree, "--dport 25 -j ACCEPT", "--dport 25 -j DROP", 1), "compare", "-", campus)
	assertHas(t, edited.stdout, "It is compiled in the old file.", "old: deny by rule 66")
	assertHas(t, edited.stderr, "<stdin>: warning: this ruleset is compiled")
	assertHas(t, invoke(t, 0, tree, "trace", "-", "--acl", "FORWARD", "udp 192.0.2.1 10.0.0.1:9").stdout,
		"  compiled ruleset:     ", "  administrator's list: 97 rules checked, deny by policy\n")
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
		"with --compile":             {campus, "--compile", "--format", "lp"},
		"neither --acl":              {campus, "--restore", "--acl", "FORWARD"},
	} {
		assertHas(t, invoke(t, 2, "", append([]string{"optimize"}, args...)...).stderr, want)
	}
}
