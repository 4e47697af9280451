package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/internal/charset"
	"aclopt/internal/human"
	"aclopt/internal/report"
)

// A baseline is a file of accepted findings, kept beside the configurations.
type baseline struct {
	Accepted []baselineEntry `json:"accepted"`

	path string
}

// A baselineEntry accepts the finding with an id on one device, or without a device,
// on all. The list, kind and text are there for whoever reviews the file.
type baselineEntry struct {
	ID     string          `json:"id"`
	Device string          `json:"device,omitempty"`
	List   string          `json:"acl,omitempty"`
	Kind   acl.FindingKind `json:"kind,omitempty"`
	Text   string          `json:"text,omitempty"`
	Reason string          `json:"reason"`
}

// openBaseline checks the flags for a baseline, and reads it. Without one it is empty.
func (c *checkCommand) openBaseline(cmd *cobra.Command) (*baseline, error) {
	accepting := cmd.Flags().Changed("accept")
	switch c.acceptReason = strings.TrimSpace(c.acceptReason); {
	case accepting && c.baseline == "":
		return nil, errors.New("--accept needs --baseline FILE to write to")
	case accepting && c.acceptReason == "":
		return nil, errors.New("--accept needs a reason")
	case len(c.acceptIDs) > 0 && !accepting:
		return nil, errors.New("--id needs --accept REASON: it chooses the findings to accept")
	case c.baseline == "-":
		return nil, errors.New("--baseline needs a file, not standard input")
	case c.baseline == "":
		return &baseline{}, nil
	}
	return readBaseline(cmd, c.baseline, accepting)
}

// saveBaseline writes what --accept has added, unless an --id names no finding.
func (c *checkCommand) saveBaseline(cmd *cobra.Command, b *baseline, added int, result *checkResult) error {
	findings := result.all()
	for _, id := range c.acceptIDs {
		if !slices.ContainsFunc(findings, func(f listFinding) bool { return f.ID == id }) {
			return fmt.Errorf("--id %q: there is no such finding, so nothing was accepted", id)
		}
	}
	if err := b.save(); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Added %s to %s.\n", human.Count(added, "finding"), printable(b.path))
	return nil
}

// readBaseline reads the file at path. One that does not exist is empty if mayBeNew.
func readBaseline(cmd *cobra.Command, path string, mayBeNew bool) (*baseline, error) {
	b := &baseline{Accepted: []baselineEntry{}, path: path}
	input, err := readPath(cmd, path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && mayBeNew:
		return b, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%w; to create a baseline, add --accept REASON", err)
	case err != nil:
		return nil, err
	}
	if err := b.parse(input.Data); err != nil {
		return nil, fileError(path, err)
	}
	return b, nil
}

func (b *baseline) parse(data []byte) error {
	decoded, err := charset.DecodeTable(data)
	text := decoded.Text
	if err != nil || strings.TrimSpace(text) == "" {
		return err
	}
	if decoded.Guessed { // --accept would write a wrong guess back
		return errors.New("a baseline must be saved as UTF-8")
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields() // or --accept would overwrite another file, or drop what someone added
	if err := decoder.Decode(b); err != nil {
		if syntaxErr, ok := errors.AsType[*json.SyntaxError](err); ok {
			return fmt.Errorf("line %d: %w", 1+strings.Count(text[:syntaxErr.Offset], "\n"), err)
		}
		return fmt.Errorf("this is not a baseline: %w", err)
	}
	if strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		return errors.New("more text follows the baseline's closing brace")
	}
	for i, e := range b.Accepted {
		if e.ID == "" || strings.TrimSpace(e.Reason) == "" {
			return fmt.Errorf("entry %d needs an id and a reason", i+1)
		}
	}
	return nil
}

// deviceOf names a device in the baseline: by its host name, or else by its file's
// path from the baseline's folder, which is the same wherever check is run.
func (b *baseline) deviceOf(config *acl.Config) string {
	if config.Hostname != "" || len(config.Lists) == 0 {
		return config.Hostname
	}
	file := config.Lists[0].File
	folder, folderErr := filepath.Abs(filepath.Dir(b.path))
	whole, fileErr := filepath.Abs(file)
	relative, err := filepath.Rel(folder, whole)
	if file == pathName("-") || errors.Join(folderErr, fileErr, err) != nil {
		return file
	}
	return filepath.ToSlash(relative)
}

// apply marks the findings of one device that the baseline accepts.
func (b *baseline) apply(device string, audit *report.Audit) {
	reasons := map[string]string{}
	for _, e := range b.Accepted {
		if e.Device == device || e.Device == "" {
			reasons[e.ID] = e.Reason
		}
	}
	for _, f := range audit.Each {
		if reason := reasons[f.ID]; reason != "" && f.Accepted == nil {
			f.Accepted = &report.Acceptance{Source: report.InBaseline, Reason: reason}
		}
	}
}

// add accepts the open findings of one device: those with the given ids, or all.
func (b *baseline) add(device string, audit *report.Audit, ids []string, reason string) {
	b.apply(device, audit)
	for list, f := range audit.Each {
		wanted := len(ids) == 0 || slices.Contains(ids, f.ID)
		if f.Accepted != nil || !wanted {
			continue
		}
		entry := baselineEntry{ID: f.ID, Device: device, Kind: f.Kind, Text: f.Text, Reason: reason}
		if list != nil {
			entry.List = list.Name
		}
		b.Accepted = append(b.Accepted, entry)
	}
}

// save replaces the file in one step, so that a failure cannot lose its reasons.
func (b *baseline) save() error {
	path, mode := b.path, fs.FileMode(0o644)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil {
		if mode = info.Mode(); !mode.IsRegular() {
			return fmt.Errorf("%s: a baseline must be a plain file", b.path)
		}
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".aclopt-baseline-*")
	if err != nil {
		return fileError(b.path, err)
	}
	defer os.Remove(file.Name())
	if err = errors.Join(printJSON(file, b), file.Chmod(mode), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return fileError(b.path, err)
	}
	return nil
}
