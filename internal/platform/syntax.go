package platform

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"aclopt/acl"
	"aclopt/internal/charset"
	"aclopt/internal/platform/internal/capture"
)

// Syntax reads and writes one platform's text.
type Syntax struct {
	Format *Format

	// Score weighs the clues that the files come from this platform and not from
	// another of the same Format. It is nil where no other shares the format.
	Score func(files []File) int

	// Survey tells which device a file is from. Where it is nil, files are
	// joined if Read finds no ErrMismatch between them.
	Survey func(File) (Survey, error)

	// Read joins the files of one device. The result may have no lists.
	Read func(files []File) (*acl.Config, error)

	// WriteList returns one list as self-contained text that Read takes back.
	WriteList func(*acl.List) string

	// WriteChains returns chains of one ruleset, without counters, as text that Read
	// takes back as a ruleset of those chains. It is nil where no list calls another.
	WriteChains func([]*acl.List) string

	// ChainsAppend reports that loading the text of WriteChains would add to the chains
	// that a device has, so that a file to load must come from WriteConfig.
	ChainsAppend bool

	// AddCounters returns a copy of a list in which each rule that can count its hits does,
	// and how many rules that changes. It is nil where rules always count, or never.
	AddCounters func(*acl.List) (counted *acl.List, added int)

	// WriteConfig writes the commands that give a device the lists in their order.
	WriteConfig func(io.Writer, *acl.Config) error

	// Branching is nil where rulesets cannot be compiled.
	Branching *Branching

	// EditsInPlace reports that no file replaces a chain. WriteConfig then writes the
	// commands that turn the chains of a Config's Tables into its Lists.
	EditsInPlace bool

	// ChangedSets, if set, names the sets that rules use and to which two configurations
	// give different members. A comparison takes each set to be the same on both sides.
	ChangedSets func(before, after *acl.Config) []string

	// Spell writes a merged rule. Without it, no merge is ever advised.
	Spell acl.Speller

	// LookUp, if set, answers for one packet those lookups of a ruleset that the
	// members of the sets settle. The notes say what it found, or why it could not tell.
	LookUp func(sets []acl.Group, rs *acl.Ruleset, p *acl.Packet) (answers map[acl.Condition]bool, notes []string)

	// Hook says where the kernel runs a chain, if it does so by itself. With it, compare
	// and trace follow a packet through every table on a hook.
	Hook func(*acl.List) (Hook, bool)

	// OnlyFilters reports that the tables which translate or alter packets are not read.
	OnlyFilters bool

	// AsListed, if set, returns c with its rules read as if each set always held just what
	// it holds now. It returns nil if that changes nothing.
	AsListed func(c *acl.Config) *acl.Config

	// Adopt, if set, returns a copy of a chain of any platform, to be compared with
	// those of this one: its side effects and unknowns are in this platform's words.
	Adopt func(*acl.List) *acl.List

	// MisreadsFragments reports that a later fragment's data is tested as if it were a header.
	MisreadsFragments bool
}

// Format is a way of writing lists, which several platforms may share.
type Format struct {
	// Name is what messages call such files: "iptables dumps". The first platform's has none.
	Name string

	// Command is the one whose output users most likely have.
	Command string

	// Recognises reports whether text is unmistakably in this format. It is nil
	// for the first platform's, which takes whatever no other does.
	Recognises func(text string) bool

	// Split cleans a file, and returns a part for each device in it. Where it is
	// nil, a file is one device's and is read as it is.
	Split func(File) ([]File, error)
}

// Input is one file, in whatever encoding it was saved.
type Input struct {
	Name string
	Data []byte
}

// File is a decoded input, or one device's part of it.
type File struct {
	Name   string
	Format *Format

	// Text is the input as UTF-8. A format that reads terminal logs puts Lines in
	// its place, and sets Unterminated if the last of them has no line end.
	Text         string
	Lines        []capture.Line
	Unterminated bool

	// FollowIncludes lets a reader open the files that this one names. It is set
	// only for a file that the user named on the command line.
	FollowIncludes bool

	misdecoded  int // a line whose encoding had to be guessed, or 0
	othersShare int // how much of MaxMemory is for the other devices in the same input
}

// Open decodes an input, and splits it as the format that formatOf chooses does.
func Open(in Input, formatOf func(text string) *Format) ([]File, error) {
	if len(in.Data) > MaxInput {
		return nil, ErrorAt(in.Name, 0, "the input is %w of 32 MiB", ErrTooLarge)
	}
	decoded, err := charset.Decode(in.Data)
	if err != nil {
		return nil, &Error{File: in.Name, Err: err}
	}
	if max(strings.Count(decoded.Text, "\n"), strings.Count(decoded.Text, "\r")/2) > MaxLines {
		return nil, ErrorAt(in.Name, 0, "the input is %w of 2,000,000 lines", ErrTooLarge)
	}
	files := []File{{Name: in.Name, Format: formatOf(decoded.Text), Text: decoded.Text}}
	if split := files[0].Format.Split; split != nil {
		if files, err = split(files[0]); err != nil {
			return nil, err
		}
	}
	shareBudget(files)
	files[0].misdecoded = decoded.Doubtful
	return files, nil
}

// Join is Read, with masked values told apart, and with a warning for each file whose
// encoding is in doubt.
func (s *Syntax) Join(files []File) (*acl.Config, error) {
	c, err := s.Read(files)
	if err != nil {
		return nil, err
	}
	separateMasked(c.Lists, s.Branching)
	for _, f := range files {
		if f.misdecoded != 0 {
			c.Warnings = append(c.Warnings, acl.Warning{File: f.Name, Line: f.misdecoded,
				Message: "this text is not UTF-8, and is read as Windows-1252; if remarks look wrong, save the file as UTF-8"})
		}
	}
	return c, nil
}

// Parse reads what one device printed. The result may have no lists.
func (s *Syntax) Parse(inputs ...Input) (*acl.Config, error) {
	var files []File
	for _, in := range inputs {
		parts, err := Open(in, func(string) *Format { return s.Format })
		if err != nil {
			return nil, err
		}
		files = append(files, parts...)
	}
	return s.Join(files)
}

// Survey is what a file shows about the device that it is from.
type Survey struct {
	Hostname string
	Whole    bool

	// Bare reports that it has neither a list nor a group.
	Bare bool

	// Shared reports that it has no list, but holds what lists of both families use.
	Shared bool

	// Configured and Shown name the lists that it has without counters and with them.
	Configured, Shown []string
}

// SameHost reports whether two host names can be one device's. Either may be
// unknown, and a prompt shortens a long name or adds a domain.
func SameHost(a, b string) bool {
	const shortestCut = 20
	a, b = strings.ToLower(a), strings.ToLower(b)
	if len(a) > len(b) {
		a, b = b, a
	}
	if a == "" || a == b {
		return true
	}
	return strings.HasPrefix(b, a) && (len(a) >= shortestCut || b[len(a)] == '.')
}

// The limits on input.
const (
	MaxInput = 32 << 20  // bytes in one file, or in one reply from a device
	MaxLines = 2_000_000 // in one file, so that junk is refused quickly
	MaxRules = 100_000   // in one list
)

// The reasons for refusing input that a caller may act on.
var (
	ErrNoList   = errors.New("no access list found")
	ErrTooLarge = errors.New("over the limit")
	ErrMismatch = errors.New("the inputs disagree")
)

// Error places a fault in the input.
type Error struct {
	File string
	Line int // 0 for the file as a whole
	Err  error
}

// ErrorAt returns an *Error.
func ErrorAt(file string, line int, format string, args ...any) error {
	return &Error{File: file, Line: line, Err: fmt.Errorf(format, args...)}
}

func (e *Error) Error() string {
	if where := Place(e.File, e.Line); where != "" {
		return where + ": " + e.Err.Error()
	}
	return e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// Place names a file and a line in it, either of which may be unknown.
func Place(file string, line int) string {
	switch {
	case line == 0:
		return file
	case file == "":
		return fmt.Sprint("line ", line)
	}
	return fmt.Sprintf("%s, line %d", file, line)
}

// FamilyLabel returns "IPv4" or "IPv6", for a sentence.
func FamilyLabel(f acl.Family) string { return strings.Replace(f.String(), "ip", "IP", 1) }
