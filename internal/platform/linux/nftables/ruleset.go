package nftables

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// dormant is the option of a chain whose table is switched off.
const dormant = "the table is dormant"

var noInterface = []acl.Interface{{}}

// hookPoints describes the packets that get to each hook.
var hookPoints = map[string]struct {
	binding acl.Binding
	packets acl.Term
}{
	"ingress":     {acl.Binding{Where: "packets that a device receives", Direction: "in"}, acl.Term{Out: noInterface}},
	"prerouting":  {acl.Binding{Where: "arriving packets", Direction: "in"}, acl.Term{Out: noInterface}},
	"input":       {acl.Binding{Where: "packets to this host", Direction: "in"}, acl.Term{Out: noInterface}},
	"forward":     {acl.Binding{Where: "forwarded packets"}, acl.Term{}},
	"output":      {acl.Binding{Where: "packets from this host", Direction: "out"}, acl.Term{In: noInterface}},
	"postrouting": {acl.Binding{Where: "leaving packets", Direction: "out"}, acl.Term{}},
	"egress":      {acl.Binding{Where: "packets that a device sends", Direction: "out"}, acl.Term{}},
}

// finish gives the rules their meaning, and returns all that was read.
func (r *reader) finish(asListed bool) (*acl.Config, error) {
	for _, t := range r.tables.all {
		for _, c := range t.chains.all {
			r.completeHeader(t, c)
		}
	}
	tables, err := interpret(r.tables.all, platform.NewBudget(r.main), asListed)
	if err != nil {
		return nil, err
	}
	config := &acl.Config{Platform: Name, Whole: len(tables) > 0}
	if len(r.removals.lines) > 0 {
		config.Tables = []acl.Table{{Lines: slices.Compact(r.removals.lines)}}
	}
	for _, t := range tables {
		r.addTable(config, t)
	}
	config.Warnings = r.warnings
	return config, nil
}

// builtIn holds the chains that iptables-translate uses without declaring them.
var builtIn = regexp.MustCompile(`^ip6?/(filter|mangle|raw|nat|security)/(PREROUTING|INPUT|FORWARD|OUTPUT|POSTROUTING)$`)

func (r *reader) completeHeader(t *table, c *chain) {
	if !c.declared && builtIn.MatchString(c.Name) {
		place := platform.IptablesHook(t.id.Table, ChainOf(c.List).Name)
		c.base = &hook{kind: cmp.Or(when(place.Translates, "nat"), when(place.Reroutes, "route"), "filter"), name: place.Name, priority: place.Priority}
		r.warnAt(c.File, c.Line, "chain %s is not declared, so it is assumed to be on the hook of that name, with the policy accept", c.Name)
	}
	if !c.declared {
		c.Incomplete, c.Omits = "the input adds to a chain that it does not declare", acl.OmitsRules
	}
	if r.incomplete != "" {
		c.Incomplete, c.Omits = r.incomplete, acl.OmitsRules
	}
	c.Options = slices.Compact(c.Options)
	if c.base != nil {
		if c.base.lacksDevice() {
			r.warnAt(c.File, c.Line, `chain %s names no device, which some releases of nft leave out of JSON; give the output of "nft -a list ruleset"`, c.Name)
		}
		c.Options = slices.Insert(c.Options, 0, c.base.String())
		c.Default, c.DefaultUncounted = cmp.Or(c.Default, acl.Permit), true
	} else if c.Default != "" {
		c.Default, c.Incomplete, c.Omits = "", "the input sets the policy of a chain whose hook it does not give", acl.OmitsRules
		r.warnAt(c.File, c.Line, "chain %s has a policy but no hook, which nft refuses unless the host has the chain already", c.Name)
	}
	if c.comment != "" {
		c.Options = append(c.Options, c.comment)
	}
	if slices.Contains(t.flags, "dormant") {
		c.Options = append(c.Options, dormant)
	}
}

// placeOf returns where the kernel runs a base chain. Each family that is not IP has hooks of its own.
func placeOf(l *acl.List) (platform.Hook, bool) {
	h := hookOf(l)
	if h == nil || slices.Contains(l.Options, dormant) {
		return platform.Hook{}, false
	}
	place := h.place()
	family := ChainOf(l).Family
	if _, isIP := ipFamilies[family]; !isIP {
		place.Name = family + " " + place.Name
	}
	return place, true
}

func (h *hook) place() platform.Hook {
	var devices []string
	for _, t := range lex(h.devices) {
		if t.kind != symbol && !t.is("device") && !t.is("devices") {
			devices = append(devices, t.value())
		}
	}
	slices.Sort(devices)
	return platform.Hook{
		Name: strings.Join(append([]string{h.name}, devices...), " "), Priority: h.priority, Translates: h.kind == "nat", Reroutes: h.kind == "route",
		DeviceUnknown: h.lacksDevice(),
	}
}

func (r *reader) addTable(config *acl.Config, t *tableMeaning) {
	rs := &acl.Ruleset{Name: t.id.rulesetName(), Family: ipFamilies[t.id.Family], Whole: !r.partial}
	owner, called := ownerOf(t.table), map[string]bool{}
	var bases, translating []*chainMeaning
	for _, c := range t.chainMeanings {
		c.ReadOnly, c.KeepOrder = owner, c.KeepOrder || !t.isIP()
		rs.Chains, rs.Whole = append(rs.Chains, c.List), rs.Whole && c.Incomplete == ""
		bind := func(b acl.Binding, name, file string, line int) {
			b.List, b.Family, b.Use, b.File, b.Line = name, c.Family, acl.UseFilter, file, line
			config.Bindings = append(config.Bindings, b)
		}
		if c.base != nil {
			bind(hookPoints[c.base.name].binding, c.Name, c.File, c.Line)
			if bases = append(bases, c); c.base.kind == "nat" {
				translating = append(translating, c)
			}
		}
		for i, callees := range c.calls {
			for _, callee := range callees {
				called[callee], rs.Whole = true, rs.Whole && t.byName[callee] != nil
				bind(acl.Binding{Where: "chain " + c.Name}, t.listName(callee), c.Rules[i].File, c.Rules[i].Line)
			}
		}
		r.warnOfLostFamily(c)
	}
	for _, c := range t.reachable(translating) {
		c.KeepOrder = true
	}
	if len(rs.Chains) > 0 {
		// Without a base chain this is an excerpt, or a table whose callers come later.
		rs.Whole, rs.Entries = rs.Whole && len(bases) > 0, entriesOf(bases)
		for _, c := range t.chainMeanings {
			if !rs.Whole && c.base == nil && !called[ChainOf(c.List).Name] {
				rs.Entries = append(rs.Entries, acl.Entry{Name: c.Name, Chains: []string{c.Name}})
			}
		}
		config.Lists, config.Rulesets = append(config.Lists, rs.Chains...), append(config.Rulesets, rs)
		config.Whole = config.Whole && !r.partial && r.incomplete == ""
	}
	t.markEmptyChainsCounted()
	config.Tables = append(config.Tables, acl.Table{Name: rs.Name, Family: rs.Family, Chains: rs.Chains, Lines: t.declarations(config)})
}

// markEmptyChainsCounted keeps a chain without rules from being asked for counters.
func (t *tableMeaning) markEmptyChainsCounted() {
	if slices.ContainsFunc(t.chains.all, func(c *chain) bool { return c.Counted }) {
		for _, c := range t.chains.all {
			c.Counted = c.Counted || len(c.Rules) == 0
		}
	}
}

// declarations returns the lines of all that the table holds beside its chains, and adds its sets to config.
func (t *tableMeaning) declarations(config *acl.Config) []string {
	lines := t.head()
	for _, o := range t.objects.all {
		lines = append(lines, o.lines()...)
	}
	for _, set := range t.sets.all {
		g := acl.Group{Name: t.listName(set.Name), Lines: set.lines(set.Elements)}
		lines, config.Sets = append(lines, g.Lines...), append(config.Sets, g)
	}
	return lines
}

// entriesOf puts the base chains that follow each other in one entry, lowest priority first.
// Of two with the same priority, the kernel runs the later first, though nothing promises that.
func entriesOf(bases []*chainMeaning) (entries []acl.Entry) {
	byStage := map[string][]*chainMeaning{}
	var stages []string
	for _, c := range bases {
		stage := c.base.stage() + c.base.devices
		if c.base.kind == "nat" {
			stage = c.Name
		} else if c.base.priority > c.base.place().TranslationPriority() {
			stage += " after translation"
		}
		if byStage[stage] == nil {
			stages = append(stages, stage)
		}
		byStage[stage] = append(byStage[stage], c)
	}
	for _, stage := range stages {
		chains := byStage[stage]
		slices.Reverse(chains)
		slices.SortStableFunc(chains, func(a, b *chainMeaning) int { return cmp.Compare(a.base.priority, b.base.priority) })
		e := acl.Entry{Hook: true, Packets: hookPoints[chains[0].base.name].packets}
		for _, c := range chains {
			e.Chains = append(e.Chains, c.Name)
		}
		e.Name = strings.Join(e.Chains, " then ")
		entries = append(entries, e)
	}
	return entries
}

// mayLackFamily finds the one kind of rule that nft is known to list without a test that it has.
func mayLackFamily(l *acl.List, rule *acl.Rule) bool {
	isListed := rule.Seq != 0 || rule.Saved != ""
	return isListed && strings.Contains(rule.Text, "reject with tcp reset") && ChainOf(l).Family == "inet" &&
		slices.ContainsFunc(rule.Terms, func(t acl.Term) bool { return t.Family == acl.AnyFamily })
}

// LostFamilyWarning is given for each rule that may have been listed without its test of the family.
const LostFamilyWarning = `some releases of nft list a rule with "reject with tcp reset" without its "meta nfproto" test; ` +
	"if this one was written for one family, put that test back before you load the text"

func (r *reader) warnOfLostFamily(c *chainMeaning) {
	for i := range c.Rules {
		if rule := &c.Rules[i]; mayLackFamily(c.List, rule) && c.ReadOnly == "" {
			r.warnAt(rule.File, rule.Line, LostFamilyWarning)
		}
	}
}
