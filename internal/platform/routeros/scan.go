package routeros

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/capture"
	"aclopt/internal/platform/internal/sets"
)

// form is how a section shows its rules.
type form int

const (
	exported form = iota // as commands, without numbers or dynamic rules
	printed              // numbered, with their flags
	stats                // numbered and counted, but without matchers
)

// section is one showing of one table.
type section struct {
	table
	form    form
	entries []*entry

	file string
	line int

	// guessed reports that no command names the table, so its rules had to tell.
	guessed bool

	// someChains reports that it shows whole chains, but perhaps not all.
	someChains bool

	// incomplete and omits are as in acl.List.
	incomplete string
	omits      acl.Omission
}

func (s *section) isPartial() bool { return s.someChains || s.incomplete != "" }

// document is all that is kept of one file. The other menus, which hold the secrets, are
// passed over: no error or warning quotes a line that is not known to be a rule.
type document struct {
	hostname string
	sections []*section
	members  []member
	warnings []acl.Warning
}

// scanner reads a file, which may be an export, a script or a session with many commands.
type scanner struct {
	document

	file   string
	lines  []line
	next   int
	budget *platform.Budget

	menu    string
	exports map[string]*section // of the export under way, by menu
	remarks []string            // waiting for the next rule
	latest  *entry              // the rule on the line before, if there is one
	asked   *printCommand       // the command whose output comes next

	// scripted is a line at which a script that is not run may add rules, or 0.
	scripted int
}

var (
	prompt  = regexp.MustCompile(`^\[[^\]@ ]+@(.+?)\] ?(/?[a-z][a-z0-9/ -]*)? ?(?:<SAFE>(?: >)?|>) ?(.*)$`)
	heading = regexp.MustCompile(`^# (?:\S+ \d\d:\d\d:\d\d )?by RouterOS \d`)

	telltale = regexp.MustCompile(`^(?:/ip(?:v6)?[ /]firewall\b|ip(?:v6)?[ /]firewall[ /](?:filter|raw)\b|# (?:\S+ \S+ )?by RouterOS \d|\[[^\]@ ]+@.+\] ?/?[a-z0-9/ -]*>|` +
		`(?:add|\d+) (?:.* )?chain=\S|chain=\S+ action=|\d+ (?:.* )?list=.+ address=|# +CHAIN(?: +ACTION\b|$)|#\| /ip)`)
)

func recognises(text string) bool {
	clues := []string{"firewall", "chain", "CHAIN", "by RouterOS", " address="}
	for row := range strings.Lines(capture.WithLineFeeds(text)) {
		if !slices.ContainsFunc(clues, func(clue string) bool { return strings.Contains(row, clue) }) {
			continue
		}
		parts, _ := capture.Lines(row, platform.MaxLines)
		if slices.ContainsFunc(parts, func(l capture.Line) bool { return telltale.MatchString(l.Text) }) {
			return true
		}
	}
	return false
}

func scan(f platform.File, budget *platform.Budget) (*document, error) {
	s := &scanner{file: f.Name, lines: consoleLines(f.Text), budget: budget, exports: map[string]*section{}}
	for s.next < len(s.lines) {
		if err := s.step(); err != nil {
			return nil, err
		}
	}
	s.endExport()
	return &s.document, nil
}

func (s *scanner) step() error {
	l := s.lines[s.next]
	if startsPrint(l) && (s.latest == nil || printHeader.MatchString(l.Text)) {
		s.latest, s.remarks = nil, nil
		return s.readPrint()
	}
	s.next++
	if m := findPrompt(l.Text); m != nil {
		if s.hostname != "" && s.hostname != m[1] {
			return s.errorAt(l, "%w: this prompt is of another router than %s; put each router in a file of its own", platform.ErrMismatch, s.hostname)
		}
		s.hostname, s.menu, s.asked, s.latest, s.remarks = m[1], "", nil, nil, nil
		if path := strings.Fields(m[2]); len(path) > 0 {
			s.menu, _, _ = resolve("", path)
		}
		if l.Text = m[3]; l.Text == "" {
			return nil
		}
	}
	if remark, isComment := strings.CutPrefix(l.Text, "#"); isComment {
		s.readComment(strings.TrimSpace(remark))
		return nil
	}
	return s.readCommands(l)
}

func findPrompt(text string) []string {
	if text[0] != '[' {
		return nil
	}
	return prompt.FindStringSubmatch(text)
}

var (
	// whyInvalid finds the reasons that RouterOS gives above a rule that it cannot load.
	whyInvalid = regexp.MustCompile(`^(?:no interface|\S.{0,60} not ready|in/out-interface matcher not possible .*|` +
		`.{0,60}matcher is obsolete.*|no (?:interface|address) list)$`)

	// mayBeSecret finds a command that someone has commented out.
	mayBeSecret = regexp.MustCompile(`(?i)(?:pass(?:word|phrase)?|secret|key|token|community)\S* ?[=:]|://\S+@`)
)

// inactiveTime comes and goes with the clock, and says no more than the rule's time matcher.
const inactiveTime = "inactive time"

func (s *scanner) readComment(remark string) {
	s.latest = nil
	_, inTable := tableAt(s.menu)
	switch {
	case heading.MatchString("# " + remark):
		s.endExport()
		s.menu, s.remarks = "", nil
	case whyInvalid.MatchString(remark) && !strings.HasPrefix(remark, invalidRemark):
		s.remarks = append(s.remarks, invalidRemark+remark)
	case remark == "", remark == inactiveTime, mayBeSecret.MatchString(remark):
	case inTable, len(s.exports) > 0:
		s.remarks = append(s.remarks, remark)
	}
}

// endExport makes any further "add" start its table afresh.
func (s *scanner) endExport() {
	for _, t := range tables {
		if sec := s.exports[t.menu()]; sec != nil && s.scripted != 0 && sec.incomplete == "" {
			sec.incomplete, sec.omits = fmt.Sprintf("the script at line %d may add rules", s.scripted), acl.OmitsRules
		}
	}
	if sec := s.exports[""]; sec != nil {
		s.keepGuessed(sec)
	}
	clear(s.exports)
}

// keep adds a rule to a section.
func (s *scanner) keep(sec *section, e *entry, at line) error {
	switch {
	case e.chain() == "":
		return s.errorAt(at, "this rule names no chain")
	case len(sec.entries) == platform.MaxRules:
		return s.errorAt(at, "the table is %w of 100,000 rules", platform.ErrTooLarge)
	case !s.budget.Spend(2, platform.RuleSize+len(e.properties)*platform.StringSize):
		return s.errorAt(at, "%w", platform.ErrOverBudget)
	}
	e.file, e.line = s.file, at.Number
	sec.entries = append(sec.entries, e)
	return nil
}

// Chains and actions that only the tables which are not read have.
var (
	otherChains  = sets.WordsIn("srcnat dstnat postrouting")
	otherActions = regexp.MustCompile(`^(?:masquerade|[a-z]+-nat|redirect|netmap|same|(?:mark|change|sniff)-.*|set-priority|clear-df|route)$`)
	ipv6File     = regexp.MustCompile(`(?i)(ipv6|[^a-z]v6)[^/\\]*$`)
)

// keepGuessed works out which table a section shows, and drops it if that is not read.
func (s *scanner) keepGuessed(sec *section) {
	sec.table, sec.guessed = table{"filter", acl.IPv4}, true
	if ipv6File.MatchString(s.file) {
		sec.family = acl.IPv6
	}
	for _, e := range sec.entries {
		if otherChains[e.chain()] || otherActions.MatchString(e.action()) {
			s.warn(sec.line, "these rules seem to be of the nat or mangle table, which is not read")
			return
		}
		if e.chain() == "prerouting" || e.action() == "notrack" {
			sec.name = "raw"
		}
		switch addresses := e.get("src-address") + e.get("dst-address"); {
		case strings.Contains(addresses, ":"), e.get("protocol") == "icmpv6", e.get("hop-limit") != "":
			sec.family = acl.IPv6
		case addresses != "":
			sec.family = acl.IPv4
		}
	}
	s.sections = append(s.sections, sec)
}

func (s *scanner) errorAt(l line, format string, args ...any) error {
	return platform.ErrorAt(s.file, l.Number, format, args...)
}

func (s *scanner) warn(number int, message string) {
	const most = 100
	if len(s.warnings) < most {
		s.warnings = append(s.warnings, acl.Warning{File: s.file, Line: number, Message: message})
	}
}
