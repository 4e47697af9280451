// Package document finds the lists, groups and bindings in a device's output or
// configuration, joins several captures of them, and writes them back.
//
// A file is cleaned (banner.go, unwrap.go), then scanned into drafts, which hold
// entries as text. Only when every file's groups are known are the drafts built
// into lists and joined.
package document

import (
	"errors"
	"slices"
	"strings"

	"aclopt/internal/platform"
	"aclopt/internal/platform/internal/capture"
)

// These bound the memory that is needed before any rule is built.
const (
	maxListings   = 100_000
	maxLineLength = 1 << 20
)

// ErrCutOff reports a capture that stops before its end.
var ErrCutOff = errors.New("the capture is cut off")

// hidden begins a comment that Parse reads as a line. It carries what a device
// must not be told, or has no syntax for.
const hidden = "!aclopt "

// file is an input that is being cleaned.
type file platform.File

// clean turns decoded text into the lines that the device printed.
func clean(in platform.File) (*file, error) {
	name := in.Name
	lines, stalled := capture.Lines(in.Text, platform.MaxLines)
	if len(lines) > platform.MaxLines {
		return nil, platform.ErrorAt(name, 0, "the input is %w of 2,000,000 lines", platform.ErrTooLarge)
	}
	if i := slices.IndexFunc(lines, func(l capture.Line) bool { return len(l.Text) > maxLineLength }); i >= 0 {
		return nil, platform.ErrorAt(name, lines[i].Number, "the line is %w of 1 MiB, so this is not a device's output", platform.ErrTooLarge)
	}
	if stalled != 0 {
		return nil, platform.ErrorAt(name, stalled, `%w at a pager's prompt; capture it again after "terminal length 0" (ASA: "terminal pager 0")`, ErrCutOff)
	}
	f := &file{Name: name, Format: in.Format, Lines: lines, Unterminated: !strings.HasSuffix(strings.TrimRight(in.Text, " \t\r"), "\n")}
	f.unquote()
	if err := f.dropBanners(); err != nil {
		return nil, err
	}
	if err := f.dropLogMessages(); err != nil {
		return nil, err
	}
	f.unwrap()
	return f, nil
}

// unquote removes the marks of a capture that was quoted in an e-mail.
func (f *file) unquote() {
	for _, l := range f.Lines {
		if l.Text[0] != '>' {
			return
		}
	}
	kept := f.Lines[:0]
	for _, l := range f.Lines {
		body := strings.TrimLeft(l.Text, "> ")
		if l.Indent, l.Text = len(l.Text)-len(body), body; body != "" {
			kept = append(kept, l)
		}
	}
	f.Lines = kept
}

// dropLogMessages removes what the device logged into the session, wrapped or not.
func (f *file) dropLogMessages() error {
	kept := f.Lines[:0]
	wraps := false
	for _, l := range f.Lines {
		switch {
		case !isLogMessage(l.Text) || roleOf(l.Text) != otherLine:
			if !wraps || l.Indent > 1 || roleOf(l.Text) != loose {
				kept, wraps = append(kept, l), false
				continue
			}
		case strings.HasSuffix(l.Text, " matches)"), strings.HasSuffix(l.Text, " match)"):
			return platform.ErrorAt(f.Name, l.Number, `%w: a log message broke into an entry; capture it again after "terminal no monitor"`, ErrCutOff)
		}
		wraps = capture.IsScreenWidth(l.Width)
	}
	f.Lines = kept
	return nil
}

// cut splits off the first word.
func cut(text string) (word, rest string) {
	end := 0
	for end < len(text) && text[end] != ' ' {
		end++
	}
	next := end
	for next < len(text) && text[next] == ' ' {
		next++
	}
	return text[:end], text[next:]
}

// firstWord returns the first word in lower case.
func firstWord(text string) string {
	word, _ := cut(text)
	return strings.ToLower(word)
}

func lowerWords(text string) []string { return strings.Fields(strings.ToLower(text)) }

// at returns a word, or "" past the end.
func at(words []string, i int) string {
	if i < 0 || i >= len(words) {
		return ""
	}
	return words[i]
}

// abbreviates reports whether word is keyword, or at least its first n letters.
func abbreviates(word, keyword string, n int) bool {
	return len(word) >= n && strings.HasPrefix(keyword, word)
}
