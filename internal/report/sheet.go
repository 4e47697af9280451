package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"time"

	"aclopt/internal/human"
)

// Entry is a finding with the device and the list that it is in.
type Entry struct {
	Device string `json:"device"`
	List   string `json:"acl" doc:"Empty for a finding that belongs to no list."`
	Family string `json:"family"`
	Finding
	FirstSeen time.Time `json:"first_seen,omitzero" doc:"When aclopt first saw the finding. Renumbering does not change it."`
}

// ListLabel is NameList for the entry's list.
func (e Entry) ListLabel() string { return Label(e.List, e.Family) }

// A Sheet is the findings of any number of devices, as an auditor receives them.
type Sheet struct {
	Title  string
	MadeAt time.Time

	// Limits holds a clause for each filter that has left findings out.
	Limits []string

	// Devices is all that was checked, whether or not anything was found.
	Devices []Checked
	Entries []Entry

	// Gaps holds a sentence for each thing that could not be checked, or only in part.
	Gaps []string
}

// Checked is how much of one device was looked at.
type Checked struct {
	Name         string
	Lists, Rules int
	ReadAt       *time.Time // nil for a file
}

// Add puts the findings of one device's files on the sheet.
func (s *Sheet) Add(device string, audit *Audit) {
	checked := Checked{Name: device, Lists: len(audit.ACLs)}
	for i := range audit.ACLs {
		checked.Rules += len(audit.ACLs[i].Rules)
	}
	s.Devices = append(s.Devices, checked)
	for list, f := range audit.Each {
		e := Entry{Device: device, Finding: *f}
		if list != nil {
			e.List, e.Family = list.Name, list.Family
		}
		s.Entries = append(s.Entries, e)
	}
	for _, w := range audit.Warnings {
		s.Gaps = append(s.Gaps, cmp.Or(place(w.File, w.Line), device)+": "+w.Message)
	}
}

func place(file string, line int) string {
	switch {
	case line == 0:
		return file
	case file == "":
		return "line " + strconv.Itoa(line)
	}
	return file + ":" + strconv.Itoa(line)
}

// sorted returns the entries by device, with each one's gravest first.
func (s *Sheet) sorted() []*Entry {
	entries := make([]*Entry, len(s.Entries))
	for i := range entries {
		entries[i] = &s.Entries[i]
	}
	slices.SortStableFunc(entries, func(a, b *Entry) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(slices.Index(Severities, a.Severity), slices.Index(Severities, b.Severity)))
	})
	return entries
}

var sheetColumns = []string{
	"device", "acl", "family", "severity", "kind", "state", "seq", "position", "text", "message", "example", "id", "file", "line",
	"first_seen", "age_days", "reason", "accepted_in", "accepted_by", "accepted_at", "expires_at",
}

// WriteCSV writes a row for each finding.
func (s *Sheet) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	if err := out.Write(sheetColumns); err != nil {
		return err
	}
	for _, e := range s.sorted() {
		state, accepted, age := "open", cmp.Or(e.Accepted, &Acceptance{}), ""
		if e.Accepted != nil {
			state = "accepted"
		}
		if !e.FirstSeen.IsZero() {
			age = strconv.Itoa(s.ageInDays(e))
		}
		row := []string{
			e.Device, e.List, e.Family, string(e.Severity), string(e.Kind), state, string(e.Seq), unlessZero(e.Rule), e.Text, e.Message, e.Example,
			e.ID, e.File, unlessZero(e.Line), timestamp(&e.FirstSeen), age,
			accepted.Reason, string(accepted.Source), accepted.By, timestamp(accepted.At), timestamp(accepted.ExpiresAt),
		}
		for i := range row {
			row[i] = csvText(row[i])
		}
		if err := out.Write(row); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

func (s *Sheet) ageInDays(e *Entry) int { return max(0, int(s.MadeAt.Sub(e.FirstSeen)/human.Day)) }

func unlessZero(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func timestamp(t *time.Time) string {
	if t == nil || t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// Tally counts the open findings by severity, and the accepted ones.
type Tally struct {
	Errors   int `json:"errors"`
	Warnings int `json:"warnings"`
	Notes    int `json:"notes"`
	Accepted int `json:"accepted" doc:"Of any severity. The other counts leave these out."`
}

// Add counts n findings.
func (t *Tally) Add(severity Severity, accepted bool, n int) {
	switch {
	case accepted:
		t.Accepted += n
	case severity == SeverityError:
		t.Errors += n
	case severity == SeverityWarning:
		t.Warnings += n
	default:
		t.Notes += n
	}
}

// Open is the number of findings that nobody has accepted.
func (t Tally) Open() int { return t.Errors + t.Warnings + t.Notes }
