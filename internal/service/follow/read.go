package follow

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/charset"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/store"
)

// reading is one version of a file, parsed.
type reading struct {
	// configs has several, each with its own host name, for such as the contexts of an ASA.
	configs []*acl.Config
	shape   store.BackupShape

	// noList is set if the file holds no list. Then it makes no new device, unless it uses one.
	noList error
}

var endLine = regexp.MustCompile(`(?m)^(: )?end[ \t\r]*$`)

// parse reads a version of a file. last is the shape of the version before, or zero.
func parse(data []byte, last store.BackupShape) (r reading, err error) {
	err = guarded(func() error {
		decoded, err := charset.Decode(data)
		if err != nil {
			return err
		}
		r.shape = store.BackupShape{Bytes: len(data), HasEnd: endLine.MatchString(decoded.Text), Terminated: strings.HasSuffix(decoded.Text, "\n")}
		if err := cutShort(last, r.shape); err != nil {
			return err
		}
		return r.readConfigs(syntax.Input{Data: data})
	})
	return r, err
}

const startAfresh = "if that is intended, delete the device, and aclopt reads it again as a new one"

// cutShort tells a half-written file by what the version before had. The parser cannot,
// because both tools drop the line that announces a whole configuration.
func cutShort(last, now store.BackupShape) error {
	switch {
	case now.Bytes == 0:
		return errors.New("the file is empty")
	case last.HasEnd && !now.HasEnd:
		return errors.New(`the file seems cut short, since it no longer has its "end" line; ` + startAfresh)
	case last.Terminated && !now.Terminated && now.Bytes < last.Bytes:
		return errors.New("the file seems cut short, since it has shrunk and stops in the middle of a line")
	}
	return nil
}

func (r *reading) readConfigs(input syntax.Input) error {
	configs, err := syntax.ParseEach(syntax.Options{}, input)
	if errors.Is(err, syntax.ErrNoList) { // Parse still says what else the file shows
		config, _ := syntax.Parse(syntax.Options{}, input)
		if quotation.MatchString(err.Error()) { // advice on which commands to paste, which is of no use for a backup
			err = syntax.ErrNoList
		}
		if config == nil {
			return err
		}
		configs, r.noList, err = []*acl.Config{config}, err, nil
	}
	if err != nil {
		return errors.New(unquoted(err.Error()))
	}
	for _, config := range configs {
		for i := range config.Warnings {
			config.Warnings[i].Message = unquoted(config.Warnings[i].Message)
		}
		if i := slices.IndexFunc(config.Lists, passesForWhole); i >= 0 {
			return fmt.Errorf("list %s is incomplete: %s", config.Lists[i].Name, config.Lists[i].Incomplete)
		}
		if len(configs) > 1 && (config.Hostname == "" || r.named(config.Hostname) != nil) {
			return errors.New("the file holds several devices, and their host names do not tell them apart")
		}
		r.configs = append(r.configs, config)
	}
	return nil
}

var quotation = regexp.MustCompile(`"(\\.|[^"\\])*"`)

// unquoted takes the quotations out of a parser's message, which is stored. A line that
// the parser could not place is no part of a list, and may hold a secret.
func unquoted(message string) string { return quotation.ReplaceAllString(message, `"..."`) }

// passesForWhole reports that a list is only partly known, and that its stored text would
// not show it. Advice on such a list would not be safe.
func passesForWhole(l *acl.List) bool {
	if l.Omits == "" {
		return false
	}
	stored, err := all.Of(l.Platform).Syntax.Parse(syntax.Input{Data: []byte(syntax.Format(l))})
	return err != nil || !slices.ContainsFunc(stored.Lists, func(read *acl.List) bool { return read.Name == l.Name && read.Omits == l.Omits })
}

func (r *reading) named(hostname string) *acl.Config {
	if i := slices.IndexFunc(r.configs, func(c *acl.Config) bool { return c.Hostname == hostname }); i >= 0 {
		return r.configs[i]
	}
	return nil
}

// makesDevice reports whether a configuration has anything to show.
func makesDevice(config *acl.Config) bool {
	return len(config.Lists) > 0 || slices.ContainsFunc(report.ConfigFindings(config), func(f report.Finding) bool { return f.Kind == acl.MissingList })
}

// follows returns why a configuration cannot be the next version of a device's, if it cannot.
func follows(d *store.Device, config *acl.Config) error {
	switch {
	case len(config.Lists) == 0 && !config.Whole:
		return errors.New("the file holds no access list, and is not a whole configuration")
	case d.Whole && !config.Whole:
		return errors.New("the file is no longer a whole configuration; " + startAfresh)
	case len(config.Lists) > 0 && config.Platform != d.Platform:
		return fmt.Errorf("the file now reads as %s, and its history was read as %s; %s", config.Platform, d.Platform, startAfresh)
	}
	return nil
}
