package document

import (
	"io"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// writer gathers lines of configuration.
type writer struct {
	*Dialect
	text    strings.Builder
	groups  sets.Words // the headers of those that are written already
	comment bool       // a device must not act on the lines that are being written
}

func (d *Dialect) newWriter() *writer { return &writer{Dialect: d, groups: sets.Words{}} }

func (w *writer) line(parts ...string) {
	if w.comment && !strings.HasPrefix(parts[0], hidden) {
		w.text.WriteString(hidden)
	}
	for _, part := range parts {
		w.text.WriteString(part)
	}
	w.text.WriteByte('\n')
}

// writeList writes a list with the groups that it needs.
func (d *Dialect) writeList(l *acl.List) string {
	w := d.newWriter()
	w.groupsOf(l)
	w.list(l)
	return w.text.String()
}

func (w *writer) groupsOf(l *acl.List) {
	for _, g := range l.Groups {
		if len(g.Lines) == 0 || w.groups[g.Lines[0]] {
			continue
		}
		w.groups[g.Lines[0]] = true
		for _, line := range g.Lines {
			w.line(line)
		}
	}
}

// header returns the command that opens l, or "" if each line names the list.
// These are the two forms:
//
//	ip access-list extended EDGE        access-list EDGE remark web
//	 remark web                         access-list EDGE extended permit tcp any any eq www
//	 permit tcp any any eq www
func (d *Dialect) header(l *acl.List) string {
	family := d.Grammar.AnyIPv4
	switch {
	case l.Kind == acl.NonIP && len(l.Options) > 0 && strings.Contains(l.Options[0], " access-list "):
		return l.Options[0] // kept as it was read
	case l.Kind == acl.NonIP, d.Grammar.Firewall && l.Family != acl.IPv4:
		return ""
	case l.Kind == acl.RoleBased && d.RoleBasedHeader != "":
		return d.RoleBasedHeader + " " + quoteName(l.Name)
	case l.Family == acl.IPv6:
		family = "ipv6"
	}
	// Without its kind, a list called "logging" would read as a global setting.
	ambiguous := isGlobalSetting(l.Name, "")
	kindImplied := l.Kind == acl.Extended && (l.Family == acl.IPv6 || !d.SaysExtended)
	if kindImplied && !ambiguous {
		return family + " access-list " + quoteName(l.Name)
	}
	return family + " access-list " + string(l.Kind) + " " + quoteName(l.Name)
}

// linePrefix begins each line of a list that has no header.
func linePrefix(l *acl.List) string {
	if l.Family == acl.IPv6 {
		return "ipv6 access-list " + quoteName(l.Name)
	}
	return "access-list " + quoteName(l.Name)
}

// list writes l so that reading it back loses nothing. Whatever a device has no
// syntax for, or might run as another command, goes behind the hidden mark.
func (w *writer) list(l *acl.List) {
	header, lead := w.header(l), " "
	switch {
	case header != "":
		w.line(header)
	case len(l.Rules)+len(l.Trailing) == 0:
		w.line(hidden, linePrefix(l))
	default:
		lead = linePrefix(l) + " "
	}
	for _, option := range l.Options {
		if option != header {
			w.line(lead, option)
		}
	}
	remarks := func(remarks []string) {
		for _, remark := range remarks {
			w.line(lead, strings.TrimSpace("remark "+remark))
		}
	}
	for i := range l.Rules {
		r := &l.Rules[i]
		remarks(r.Remarks)
		switch {
		case header != "" && !readsAsEntry(r.Text):
			w.line(hidden, "entry ", r.Text)
		case header == "" && w.Grammar.Firewall && needsKind(l, r.Text):
			w.line(lead, string(l.Kind), " ", r.Text)
		default:
			w.line(lead, r.Text)
		}
	}
	remarks(l.Trailing)
	if l.ReadOnly != "" {
		w.line(hidden, "read-only ", l.ReadOnly)
	}
}

// needsKind reports whether an ASA's entry must follow its list's kind, as in
// "access-list EDGE extended permit ...". An entry of another kind has its own.
func needsKind(l *acl.List, entry string) bool {
	word, rest := cut(entry)
	oneFamily := l.Family != acl.AnyFamily && verb(entry) != "" // "ipv6 access-list EDGE permit ..."
	firepower := word == "advanced" && l.Kind == acl.Extended
	otherKind := (word == "standard" || word == "extended") && word != string(l.Kind) && verb(rest) != ""
	setsListKind := entry == l.Rules[0].Text
	return l.Kind != acl.NonIP && !oneFamily && !firepower && (!otherKind || setsListKind)
}

// readsAsEntry reports whether text is taken for an entry inside a list. A
// device would run anything else as a command of its own.
func readsAsEntry(text string) bool {
	v := verb(text)
	return v != "" && v != "remark" && listOption(text) == ""
}

// writeConfig writes commands that replace c's lists on a device. Lists that are
// not ours to change are written as comments.
func (d *Dialect) writeConfig(out io.Writer, c *acl.Config) error {
	w := d.newWriter()
	for line := range strings.SplitSeq("WARNING: "+d.LoadWarning, "\n") {
		w.line("! ", line)
	}
	w.line(hidden, "platform ", string(d.Name))
	for _, l := range c.Lists {
		w.line("!")
		w.replace(l, c.Bindings)
	}
	_, err := io.WriteString(out, w.text.String())
	return err
}

func (w *writer) replace(l *acl.List, bindings []acl.Binding) {
	reason := w.whyLeftAlone(l)
	if reason != "" {
		w.line("! List ", l.Name, " is left as it is: ", reason, ".")
	} else if l.Incomplete != "" {
		w.line("! WARNING: The device may hold more of list ", l.Name, " than this, since ", l.Incomplete, ".")
		w.line("! Loading this would lose the rest.")
	}
	w.comment = reason != ""
	w.groupsOf(l)
	switch header := w.header(l); {
	case w.comment:
		w.list(l)
	case header != "":
		w.line("no ", header)
		w.list(l)
		w.line("exit")
	default:
		w.line("clear configure ", linePrefix(l))
		w.list(l)
		w.rebind(l, bindings)
	}
	w.comment = false
}

func (d *Dialect) whyLeftAlone(l *acl.List) string {
	switch {
	case l.ReadOnly != "":
		return "it is read-only (" + l.ReadOnly + ")"
	case l.Kind == acl.NonIP:
		return "it is not an IP list"
	case strings.Contains(l.Name, " "):
		return "its name has spaces, which not every release accepts"
	case d.header(l) != "" && slices.ContainsFunc(l.Rules, func(r acl.Rule) bool { return !readsAsEntry(r.Text) }):
		return "it has a line that a device might run as another command"
	}
	return ""
}

// rebind restores what clearing an ASA's list removes.
func (w *writer) rebind(l *acl.List, bindings []acl.Binding) {
	for _, b := range bindings {
		switch {
		case b.List != l.Name || b.Family != l.Family:
		case b.Use != acl.UseFilter:
			w.line("! Enter again the use of ", l.Name, " by: ", b.Where)
		case b.Direction == "":
			w.line("access-group ", l.Name, " ", b.Where)
		default:
			w.line("access-group ", l.Name, " ", b.Direction, " interface ", b.Where)
		}
	}
}
