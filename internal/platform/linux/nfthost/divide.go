package nfthost

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
)

// iptablesHooks are the tables and the base chains that iptables-nft makes.
var iptablesHooks = map[string][]string{
	"filter":   {"INPUT", "FORWARD", "OUTPUT"},
	"security": {"INPUT", "FORWARD", "OUTPUT"},
	"raw":      {"PREROUTING", "OUTPUT"},
	"nat":      {"PREROUTING", "INPUT", "OUTPUT", "POSTROUTING"},
	"mangle":   {"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"},
}

// TableID names a table as nft does, such as {"ip6", "filter"}.
type TableID struct{ Family, Name string }

// Division says what must go from the dumps of iptables-nft, because nft shows it better.
type Division struct {
	listing *Listing
	whole   map[TableID]bool
	chains  map[TableID][]string

	// Warnings name the tables that went to nft because iptables-save prints them wrongly.
	Warnings []acl.Warning
}

// Divide gives each chain of a host with iptables-nft to one of the two programs, and
// takes those of iptables out of the listing. unprintable reports whether iptables-save
// was asked for a table and could not print it.
//
// Both programs keep their rules in nf_tables, so either may show the other's. In one table
// "ip filter", iptables-save prints INPUT and each chain that has no hook, but not "input":
//
//	INPUT -> DOCKER     iptables, and so is a chain that nothing calls
//	input -> web        nftables, although iptables-save prints web
//
// Where the two call a common chain, only nft shows all of its callers, so it gets the table.
// It also gets a table in which iptables-save would print a rule wrongly.
func (l *Listing) Divide(unprintable func(TableID) bool) Division {
	d := Division{listing: l, whole: map[TableID]bool{}, chains: map[TableID][]string{}}
	for _, t := range l.tables {
		id := TableID{t.family, t.name}
		if (t.family != "ip" && t.family != "ip6") || iptablesHooks[t.name] == nil {
			continue
		}
		isIptables := func(b *block) bool { return b.isBaseChain() && slices.Contains(iptablesHooks[t.name], b.chain) }
		theirs := t.reached(isIptables)
		native := t.reached(func(b *block) bool { return b.chain == "" || (b.isBaseChain() && !isIptables(b)) })
		onlyNative := len(theirs) == 0 && len(native) > 0
		if onlyNative || unprintable(id) || slices.ContainsFunc(native, func(chain string) bool { return slices.Contains(theirs, chain) }) {
			d.whole[id] = true
			continue
		}
		if chain := t.misprintedChain(native); chain != "" {
			d.whole[id] = true
			d.Warnings = append(d.Warnings, acl.Warning{Message: fmt.Sprintf("Chain %s has a rule that was added with nft and that %stables-save prints wrongly, "+
				"so table %s %s is read as nftables. Do not restore a dump of that table, because it would change the rule.", chain, t.family, t.family, t.name)})
			continue
		}
		d.chains[id] = native
		t.blocks = slices.DeleteFunc(t.blocks, func(b *block) bool { return b.chain != "" && !slices.Contains(native, b.chain) })
	}
	l.tables = slices.DeleteFunc(l.tables, func(t *table) bool {
		native, divided := d.chains[TableID{t.family, t.name}]
		return divided && len(native) == 0
	})
	return d
}

var call = regexp.MustCompile(`\b(?:jump|goto) ([^\s,]+)`)

// reached returns the chains among some blocks, and those that they call, directly or not.
func (t *table) reached(isStart func(*block) bool) (chains []string) {
	unseen := map[string]*block{}
	var waiting []*block
	for _, b := range t.blocks {
		if isStart(b) {
			waiting = append(waiting, b)
		} else {
			unseen[b.chain] = b
		}
	}
	for ; len(waiting) > 0; waiting = waiting[1:] {
		if waiting[0].chain != "" {
			chains = append(chains, waiting[0].chain)
		}
		for _, line := range waiting[0].lines {
			if !strings.Contains(line, "jump ") && !strings.Contains(line, "goto ") {
				continue
			}
			for _, m := range call.FindAllStringSubmatch(withoutStrings(line), -1) {
				if b := unseen[m[1]]; b != nil {
					waiting = append(waiting, b)
					delete(unseen, m[1])
				}
			}
		}
	}
	return chains
}

// Trim returns a dump of iptables-save for the family "ip" or "ip6" without what nft shows.
// iptables-save also prints an empty filter table where there is none. On a host with
// native chains that would say that everything is accepted, so it goes too.
func (d Division) Trim(family, dump string) string {
	if d.listing == nil {
		return dump
	}
	isNative := func(table string) bool {
		id := TableID{family, table}
		_, exists := d.chains[id]
		return d.whole[id] || (!exists && d.listing.HasChains())
	}
	var b strings.Builder
	var table string
	var dropping bool
	for line := range strings.Lines(dump) {
		if m := tableComplaint.FindStringSubmatch(line); m != nil && isNative(m[1]) {
			continue
		}
		if name, ok := strings.CutPrefix(line, "*"); ok {
			table = strings.TrimSpace(name)
			dropping = isNative(table)
		}
		if !dropping && !isOfChain(line, d.chains[TableID{family, table}]) {
			b.WriteString(line)
		}
		dropping = dropping && line != "COMMIT\n"
	}
	return b.String()
}

var (
	tableComplaint = regexp.MustCompile("^# Table `(\\w+)' ")
	chainOfLine    = regexp.MustCompile(`^(?::|\[\d+:\d+\] -A )(\S+)`)
)

func isOfChain(line string, chains []string) bool {
	if len(chains) == 0 {
		return false
	}
	m := chainOfLine.FindStringSubmatch(line)
	return m != nil && slices.Contains(chains, m[1])
}
