package junos

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/listops"
)

// counterTable is one "Filter:" block of "show firewall". Its rows name counters, not terms.
type counterTable struct {
	name    string
	file    string
	line    int
	packets map[string]uint64

	// A filter that is interface-specific has a table for each interface and direction.
	// So has a filter list, and its table names no filter.
	filter, unit, direction string
	family                  acl.Family
}

// counterTables reads "show firewall".
type counterTables struct {
	tables []*counterTable

	current    *counterTable
	inCounters bool   // and not in the policers
	lastRow    string // the counter of the line above
	longName   string // a name that took a line of its own
}

var (
	counterRow = regexp.MustCompile(`^(?:(\S.*?) +)?(\d+) +(\d+)$`)

	// instanceSuffix is "-ge-0/0/0.0-i", which ends the names of such a table and its counters.
	instanceSuffix = regexp.MustCompile(`(?:^|-)((?:[a-z]+-\d+(?:/\d+)+(?::\d+)?|[a-z]+\d*)\.\d+)(?:-(inet6?))?-([io])$`)
)

func isCounterTable(text string) bool {
	return strings.HasPrefix(text, "Filter: ") || text == "Counters:" || text == "Policers:" ||
		strings.HasSuffix(text, " Packets") || (strings.Contains(text, "  ") && counterRow.MatchString(text))
}

// read reports whether a line belongs to a table.
func (c *counterTables) read(text, file string, line int) bool {
	if name, ok := strings.CutPrefix(text, "Filter: "); ok {
		c.end()
		c.current = newCounterTable(strings.TrimSpace(name), file, line)
		c.tables = append(c.tables, c.current)
		return true
	}
	if c.current == nil {
		return false
	}
	above, name := c.lastRow, c.longName
	c.lastRow, c.longName = "", ""
	row := counterRow.FindStringSubmatch(text)
	switch {
	case strings.HasPrefix(text, "set "), strings.HasSuffix(text, "{"), strings.HasSuffix(text, ";"):
		c.end()
		return false
	case strings.HasSuffix(text, ":"):
		c.inCounters = text == "Counters:"
	case !c.inCounters, strings.HasSuffix(text, " Packets"):
	case row != nil && name+row[1] != "":
		if row[1] != "" {
			name = row[1]
		}
		if packets, err := strconv.ParseUint(row[3], 10, 64); err == nil { // bytes come first
			c.lastRow = c.current.counterName(name)
			c.current.packets[c.lastRow] = packets
		}
	case strings.Trim(text, "0123456789 ") == "": // the rest of a row that a log message broke
		delete(c.current.packets, above)
	default:
		c.longName = text
	}
	return true
}

func (c *counterTables) end() { c.current, c.inCounters, c.lastRow, c.longName = nil, false, "", "" }

func newCounterTable(name, file string, line int) *counterTable {
	t := &counterTable{name: name, filter: name, file: file, line: line, packets: map[string]uint64{}}
	if m := instanceSuffix.FindStringSubmatch(name); m != nil {
		t.filter, t.unit, t.family = strings.TrimSuffix(name, m[0]), m[1], ipFamilies[m[2]]
		t.direction = map[string]string{"i": "in", "o": "out"}[m[3]]
	}
	if strings.Contains(t.filter, "/") { // "__blue/edge" is of a logical system
		t.filter = strings.TrimPrefix(t.filter, "__")
	}
	return t
}

func (t *counterTable) counterName(shown string) string {
	if t.unit == "" {
		return shown
	}
	return strings.TrimSuffix(shown, instanceSuffix.FindString(shown))
}

// markUncounted marks the terms that have no counter, or share one, so that their hits are not known.
func markUncounted(l *acl.List) {
	users := map[string]int{}
	for i := range l.Rules {
		users[l.Rules[i].Counter]++
	}
	for i := range l.Rules {
		r := &l.Rules[i]
		r.Uncounted = !r.Inactive && (r.Counter == "" || users[r.Counter] > 1)
	}
}

// count gives the terms their hits: the sum over a filter's tables.
func (c *counterTables) count(config *acl.Config) {
	warn := func(file string, line int, format string, args ...any) {
		config.Warnings = append(config.Warnings, acl.Warning{File: file, Line: line, Message: fmt.Sprintf(format, args...)})
	}
	if len(c.tables) > 0 && len(config.Lists) == 0 {
		warn(c.tables[0].file, c.tables[0].line, `"show firewall" names counters but not terms, so it needs the configuration beside it`)
	}
	index := newFilterIndex(config)
	doubts, between := map[*acl.List]string{}, map[*acl.List]bool{}
	for _, captures := range c.byName() {
		t, isDifference := difference(captures)
		lists, ambiguous := index.countedBy(t)
		users := map[string]*acl.List{}
		for _, l := range lists {
			l.Counted, between[l] = true, between[l] || isDifference
			if ambiguous {
				doubts[l] = "filters of two families have its name"
			}
			for i := range l.Rules {
				r := &l.Rules[i]
				packets, shown := t.packets[r.Counter]
				switch other := users[r.Counter]; {
				case r.Counter == "":
					continue
				case !shown:
					doubts[l] = fmt.Sprintf("the output for %s has no counter %s", t.name, quote(r.Counter))
				case other != nil && other != l:
					doubts[l] = fmt.Sprintf("on %s it shares the counter %s with another filter", t.name, quote(r.Counter))
					doubts[other] = doubts[l]
				case !r.Uncounted:
					r.Hits = listops.AddCounts(r.Hits, packets)
					r.HitBefore = r.HitBefore || captures[0].packets[r.Counter] > packets
				}
				users[r.Counter] = l
			}
		}
	}
	for _, l := range config.Lists {
		switch hasCounter := func(r acl.Rule) bool { return r.Counter != "" && !r.Uncounted }; {
		case !l.Counted:
			continue
		case doubts[l] != "":
			warn(l.File, l.Line, "the counts of filter %s are left out, because %s", l.Name, doubts[l])
			l.Counted = false
		default:
			if gaps := describeGaps(l); gaps != "" && l.Kind != acl.NonIP {
				warn(l.File, l.Line, `in filter %s, %s; to know a term's hits, give it a "count" of its own`, l.Name, gaps)
			}
			l.Counted = slices.ContainsFunc(l.Rules, hasCounter)
		}
		l.Between = l.Counted && between[l]
		for i := range l.Rules {
			if r := &l.Rules[i]; !l.Counted {
				r.Hits, r.HitBefore = 0, false
			}
		}
	}
}

// byName returns the captures of each table, the earliest first.
func (c *counterTables) byName() (captures [][]*counterTable) {
	place := map[string]int{}
	for _, t := range c.tables {
		if _, seen := place[t.name]; !seen {
			place[t.name], captures = len(captures), append(captures, nil)
		}
		captures[place[t.name]] = append(captures[place[t.name]], t)
	}
	return captures
}

// difference returns the counts between the first capture and the last. If there is only
// one, or the counters were cleared in between, it returns the last.
func difference(captures []*counterTable) (*counterTable, bool) {
	first, last := captures[0], captures[len(captures)-1]
	if first == last {
		return last, false
	}
	since := *last
	since.packets = make(map[string]uint64, len(last.packets))
	for name, n := range last.packets {
		if n < first.packets[name] {
			return last, false
		}
		since.packets[name] = n - first.packets[name]
	}
	return &since, true
}

// describeGaps says which terms have no counter, and which share one.
func describeGaps(l *acl.List) string {
	sharing := map[string][]string{}
	var counters []string
	for i := range l.Rules {
		if r := &l.Rules[i]; r.Uncounted {
			if sharing[r.Counter] == nil {
				counters = append(counters, r.Counter)
			}
			sharing[r.Counter] = append(sharing[r.Counter], r.Label)
		}
	}
	var gaps []string
	for _, counter := range counters {
		const mostNames = 5
		terms := sharing[counter]
		named := strings.Join(terms[:min(len(terms), mostNames)], ", ")
		if len(terms) > mostNames {
			named += ", ..."
		}
		if counter == "" {
			gaps = append(gaps, fmt.Sprintf("there is no counter on %d of %d terms (%s)", len(terms), len(l.Rules), named))
		} else {
			gaps = append(gaps, fmt.Sprintf("the counter %s is shared by %d terms (%s)", quote(counter), len(terms), named))
		}
	}
	return strings.Join(gaps, ", and ")
}

// filterIndex finds the filters whose counters a table holds.
type filterIndex struct {
	byName  map[string][]*acl.List
	byPlace map[[2]string][]acl.Binding
}

func newFilterIndex(config *acl.Config) filterIndex {
	x := filterIndex{map[string][]*acl.List{}, map[[2]string][]acl.Binding{}}
	for _, l := range config.Lists {
		x.byName[l.Name] = append(x.byName[l.Name], l)
	}
	for _, b := range config.Bindings {
		place := [2]string{b.Where, b.Direction}
		x.byPlace[place] = append(x.byPlace[place], b)
	}
	return x
}

func (x filterIndex) named(name string, family acl.Family) []*acl.List {
	return slices.DeleteFunc(slices.Clone(x.byName[name]), func(l *acl.List) bool { return family != acl.AnyFamily && l.Family != family })
}

func (x filterIndex) countedBy(t *counterTable) (lists []*acl.List, ambiguous bool) {
	lists = x.named(t.filter, t.family)
	ambiguous = len(lists) > 1
	if t.filter == "" {
		bindings := x.byPlace[[2]string{t.unit, t.direction}]
		family := t.family
		if family == acl.AnyFamily && slices.ContainsFunc(bindings, func(b acl.Binding) bool { return b.Family == acl.IPv4 }) {
			family = acl.IPv4
		}
		for _, b := range bindings {
			if family == acl.AnyFamily || b.Family == family {
				lists = append(lists, x.named(b.List, b.Family)...)
			}
		}
	}
	for _, l := range lists { // a filter's table also holds the counters of those that it includes
		for i := range l.Rules {
			if b := l.Rules[i].Behaviour; b != nil {
				lists = append(lists, x.named(b.Targets[0].Chain, l.Family)...)
			}
		}
	}
	var distinct []*acl.List
	for _, l := range lists {
		if !slices.Contains(distinct, l) {
			distinct = append(distinct, l)
		}
	}
	return distinct, ambiguous
}
