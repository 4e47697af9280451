package compile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/plan"
	"aclopt/internal/platform"
	"aclopt/internal/testenv"
)

func eachDialect(t *testing.T, test func(*testing.T, dialect)) {
	t.Helper()
	for name, d := range dialects {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, d)
		})
	}
}

func TestPacketsMeetTheSameRulesWithinTheWorstCase(t *testing.T) {
	t.Parallel()
	eachDialect(t, func(t *testing.T, d dialect) {
		for seed := range uint64(*seeds) {
			text := d.spell(randomChains(seed, 120)...)
			result, tree := compiled(t, text)
			total := result.Totals[0]
			if seed == 0 && !strings.Contains(tree, "aclopt-") {
				t.Fatalf("seed %d: there is no tree", seed)
			}
			before, after := newRunner(read(t, text)), newRunner(read(t, tree))
			for _, p := range corners(read(t, text)) {
				want, testsBefore := before.run(&p)
				got, testsAfter := after.run(&p)
				if !slices.Equal(got, want) || testsBefore > total.WorstBefore || testsAfter > total.WorstAfter {
					t.Fatalf("seed %d: %s meets %v in %d tests, and compiled, %v in %d; %+v", seed, p, want, testsBefore, got, testsAfter, total)
				}
			}
			if own, notes := restored(t, tree); !slices.Equal(rulesOf(own), rulesOf(read(t, text))) || notes != nil {
				t.Fatalf("seed %d: restoring gives other rules, and the notes %q", seed, notes)
			}
			again, twice := compiled(t, tree)
			if twice != tree || slices.ContainsFunc(again.ACLs, func(r plan.Report) bool { return r.Changed }) {
				t.Fatalf("seed %d: compiling twice changes the ruleset", seed)
			}
		}
	})
}

// The proof must refuse every fault that a compiler could make and that changes what a packet meets.
func TestProofRefusesBrokenTrees(t *testing.T) {
	t.Parallel()
	chains := []testChain{{"OUTPUT", append(hostRules(40, logIt), append(hostRules(40, back), testRule{target: drop})...)}}
	for seed := range uint64(*seeds) {
		if seed > 0 {
			chains = randomChains(seed, 90)
		}
		text := iptables.spell(chains...)
		original := read(t, text)
		before, packets := newRunner(original), corners(original)
		_, tree := compiled(t, text)
		lines := strings.SplitAfter(tree, "\n")
		var guards []int
		for i, line := range lines {
			if strings.Contains(line, "-j aclopt-") || strings.Contains(line, "-g aclopt-") {
				guards = append(guards, i)
			}
		}
		r := rand.New(rand.NewPCG(seed, 1))
		for k := 0; k < 8 && len(guards) > 0; k++ {
			broken, i := slices.Clone(lines), guards[r.IntN(len(guards))]
			switch k % 4 {
			case 0:
				broken[i] = strings.NewReplacer("-j ", "-g ", "-g ", "-j ").Replace(broken[i])
			case 1:
				broken[i] = ""
			case 2:
				broken[i] = strings.NewReplacer("-j ", "! -f -j ", "-g ", "! -f -g ").Replace(broken[i])
			case 3:
				broken[i] += broken[i]
			}
			config := read(t, strings.Join(broken, ""))
			if Prove(t.Context(), original.Rulesets[0], config.Rulesets[0]).Verdict != acl.Equivalent {
				continue
			}
			if p := firstDifference(before, newRunner(config), packets); p != nil {
				t.Fatalf("seed %d: %q as %q is called equivalent, but %s differs", seed, lines[i], broken[i], p)
			}
		}
	}
}

// firstDifference returns a packet that is logged or decided otherwise.
func firstDifference(a, b runner, packets []acl.Packet) *acl.Packet {
	fate := func(r runner, p *acl.Packet) (steps []string) {
		for _, v := range r.program.Trace(r.entry, p).Visits {
			if v.Kind == acl.StepContinues || v.Kind == acl.StepDecides {
				steps = append(steps, fmt.Sprint(v.Outcome, v.Rule < 0))
			}
		}
		return steps
	}
	for i := range packets {
		if p := &packets[i]; !slices.Equal(fate(a, p), fate(b, p)) {
			return p
		}
	}
	return nil
}

func TestALargeTreeThatDiffersGetsAPacket(t *testing.T) {
	t.Parallel()
	text := iptables.spell(testChain{"OUTPUT", hostRules(600, drop)})
	_, tree := compiled(t, text)
	broken := strings.Replace(tree, "id_0_77 -j DROP", "id_0_77 -j ACCEPT", 1)
	proof := Prove(t.Context(), read(t, text).Rulesets[0], read(t, broken).Rulesets[0])
	if proof.Verdict != acl.Different || proof.Differences[0].Old != 77 || !platform.IsGenerated(proof.Differences[0].NewChain) {
		t.Errorf("got %+v", proof)
	}
}

func compileChains(t *testing.T, text string, opts Options) *Result {
	t.Helper()
	result, err := Compile(t.Context(), read(t, text).Rulesets[0], opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func chainOf(result *Result, name string) Chain {
	return result.Chains[slices.IndexFunc(result.Chains, func(c Chain) bool { return strings.HasSuffix(c.Name, name) })]
}

func TestPinsAndBlocksHold(t *testing.T) {
	t.Parallel()
	rules := hostRules(300, drop)
	rules[250].hits = 1000
	constraints := []plan.Constraint{{Kind: plan.Pin, Rule: 100}, {Kind: plan.Block, Rule: 140, Last: 143}, {Kind: plan.Limit, Rule: 220, Distance: 2}}
	c := chainOf(compileChains(t, iptables.spell(testChain{"OUTPUT", rules}), Options{Constraints: map[string][]plan.Constraint{"OUTPUT": constraints}}), "OUTPUT")
	if broken, ok := plan.Broken(constraints, c.Order); ok || c.WorstAfter > 100 {
		t.Errorf("broken: %v; the worst case is %d", broken, c.WorstAfter)
	}
	if !slices.ContainsFunc(c.Tree, func(n plan.Node) bool { return n.Rule == 100 }) {
		t.Error("the pinned rule is not in the top chain")
	}
}

func TestEstablishedConnectionsStayFirstWithoutCounters(t *testing.T) {
	t.Parallel()
	rules := hostRules(200, accept)
	for i := range rules {
		rules[i].tests = append(rules[i].tests, words{"-m conntrack --ctstate NEW"})
	}
	rules = slices.Insert(rules, 0, testRule{tests: []words{{"-m conntrack --ctstate ESTABLISHED"}}, target: accept})
	if c := chainOf(compileChains(t, iptables.spell(testChain{"OUTPUT", rules}), Options{}), "OUTPUT"); c.Tree == nil || c.Tree[0].Rule != 1 {
		t.Errorf("the order is %v", c.Order)
	}
}

func TestChainsThatGetNoTree(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		chain testChain
		note  string
	}{
		"short":   {testChain{"own", hostRules(8, drop)}, ""},
		"managed": {testChain{"f2b-sshd", hostRules(200, drop)}, "fail2ban"},
		// Guards would have to be gotos, past which a rule that is appended later would see nothing.
		"returns without an end": {testChain{"own", hostRules(200, back)}, "gain little"},
	} {
		result := compileChains(t, iptables.spell(testChain{"OUTPUT", []testRule{{target: jump(test.chain.name)}}}, test.chain), Options{})
		if c := chainOf(result, test.chain.name); IsCompiled(result.Ruleset) || c.Changed || !strings.Contains(c.Note, test.note) {
			t.Errorf("%s: got %+v", name, c)
		}
	}
}

func TestOnlyTheNamedChainsChange(t *testing.T) {
	t.Parallel()
	text := iptables.spell(testChain{"OUTPUT", append(hostRules(100, accept), testRule{target: jump("own")})}, testChain{"own", hostRules(100, drop)})
	first := compileChains(t, text, Options{Chains: []string{"own"}})
	second, err := Compile(t.Context(), first.Ruleset, Options{Chains: []string{"OUTPUT"}})
	if err != nil {
		t.Fatal(err)
	}
	if chainOf(first, "OUTPUT").Changed || !chainOf(first, "own").Changed || !chainOf(second, "OUTPUT").Changed || chainOf(second, "own").Changed {
		t.Errorf("got %+v, and then %+v", first.Chains, second.Chains)
	}
}

func TestASmallEditGivesASmallChange(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(3, 3))
	var rules []testRule
	for range 800 {
		rules = append(rules, testRule{tests: []words{fromHost(r.IntN(60000))}, target: drop, hits: r.IntN(50)})
	}
	lines := func(rules []testRule) []string {
		_, tree := compiled(t, ruleID.ReplaceAllString(iptables.spell(testChain{"OUTPUT", rules}), "x"))
		var texts []string
		for _, l := range read(t, tree).Lists {
			for _, r := range l.Rules {
				texts = append(texts, r.Text)
			}
		}
		return texts
	}
	before, after := lines(rules), lines(slices.Insert(rules, 400, testRule{tests: []words{fromHost(31234)}, target: accept}))
	if added := slices.DeleteFunc(after, func(text string) bool { return slices.Contains(before, text) }); len(added) > 40 {
		t.Errorf("%d of %d lines are new", len(added), len(before))
	}
}

// A broad, busy rule below many narrow ones that agree with it can only get ahead by taking their packets.
func TestNeverWorseThanReordering(t *testing.T) {
	t.Parallel()
	rules := append(hostRules(200, accept), testRule{tests: []words{{"-p tcp"}}, target: accept, hits: 1_000_000})
	c := chainOf(compileChains(t, iptables.spell(testChain{"OUTPUT", rules}), Options{}), "OUTPUT")
	if c.CostAfter > 1.000001 || c.KeepsCounts || c.WorstAfter > 60 {
		t.Errorf("the cost is %v, the worst case %d, and KeepsCounts %v", c.CostAfter, c.WorstAfter, c.KeepsCounts)
	}
}

func TestRealFirewalls(t *testing.T) {
	t.Parallel()
	folder := testenv.Shared(t, "firewalls/iptables")
	table, err := os.ReadFile(filepath.Join(folder, "reference.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		var name string
		var rules, before, reordered, withSets float64
		if _, err := fmt.Sscanf(row, "%s %f %f %f %f%%", &name, &rules, &before, &reordered, &withSets); err != nil {
			t.Fatal(err)
		}
		listing, err := os.ReadFile(filepath.Join(folder, name+".listing"))
		if err != nil {
			t.Fatal(err)
		}
		total := compileChains(t, string(listing), Options{}).Total
		const rounding = 0.005
		if total.CostAfter > reordered+rounding || (strings.HasPrefix(name, "university") && 100*total.Saving() < withSets) {
			t.Errorf("%s costs %.2f, against %.2f reordered and a saving of %v%% with sets", name, total.CostAfter, reordered, withSets)
		}
	}
}

func BenchmarkCompile(b *testing.B) {
	text, err := os.ReadFile(testenv.Shared(b, "firewalls/bench/ipc1_10k.rules"))
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		compiled(b, string(text))
	}
}

// A rule with iif follows a renamed interface, which a guard with iifname would turn away.
func TestNoGuardNamesTheInterfaceOfARuleThatGoesByIndex(t *testing.T) {
	t.Parallel()
	for key, wantsGuard := range map[string]bool{"iif": false, "oif": false, "iifname": true} {
		text := "table inet t {\nchain c {\ntype filter hook forward priority 0;\n"
		for i := range 80 {
			text += fmt.Sprintf("%s \"eth%d\" tcp dport %d accept\n", key, i%4, 1+9*i)
		}
		_, tree := compiled(t, text+"}\n}\n")
		namesInterface := slices.ContainsFunc(strings.Split(tree, "\n"), func(line string) bool {
			return strings.Contains(line, "ifname") && strings.Contains(line, " aclopt-")
		})
		if !strings.Contains(tree, "jump aclopt-") || namesInterface != wantsGuard {
			t.Errorf("with %s:\n%s", key, tree)
		}
	}
}

func TestProofCoversAChainWhoseOnlyCallerIsUnused(t *testing.T) {
	t.Parallel()
	const text = "*filter\n:INPUT ACCEPT [0:0]\n:SPARE - [0:0]\n:HOSTS - [0:0]\n-A SPARE -j HOSTS\n-A HOSTS -s 10.0.0.1/32 -j DROP\nCOMMIT\n"
	before := read(t, text).Rulesets[0]
	changed := listops.ByName(read(t, strings.Replace(text, "DROP", "ACCEPT", 1)).Rulesets[0].Chains)["HOSTS"]
	if got := Prove(t.Context(), before, WithParts(before, []*acl.List{changed})).Verdict; got != acl.Different {
		t.Errorf("got %v", got)
	}
}

func TestChainsWithoutANameCountAsLevelsAndAsTests(t *testing.T) {
	t.Parallel()
	for named, wantsTree := range map[int]bool{13: true, 14: false} {
		text := "table ip t {\nchain c {\ntype filter hook input priority 0;\nip daddr 10.0.0.1 jump {\ntcp dport 22 accept\njump c1\n}\n}\n"
		for i := 1; i < named; i++ {
			text += fmt.Sprintf("chain c%d {\njump c%d\n}\n", i, i+1)
		}
		text += fmt.Sprintf("chain c%d {\n", named)
		for i := range 80 {
			text += fmt.Sprintf("ip saddr 10.%d.0.%d drop\n", i%4, i)
		}
		result, tree := compiled(t, text+"}\n}\n")
		if got, want := result.Totals[0].WorstBefore, 3+named-1+80; got != want || strings.Contains(tree, "aclopt-") != wantsTree {
			t.Errorf("below %d named chains the worst case is %d, want %d:\n%s", named, got, want, tree)
		}
	}
}
