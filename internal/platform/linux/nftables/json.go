package nftables

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"aclopt/internal/platform"
)

var jsonOpening = regexp.MustCompile(`(?m)^[ \t]*\{\s*"nftables"\s*:`)

// jsonStart returns where the output of "nft -j" starts, perhaps below a prompt, or -1.
func jsonStart(text string) int {
	const near = 4096
	if at := jsonOpening.FindStringIndex(text[:min(len(text), near)]); at != nil {
		return at[0]
	}
	return -1
}

// readJSON spells each object as a command, and runs that.
func (r *reader) readJSON(text string, start int) error {
	decoder := json.NewDecoder(strings.NewReader(text[start:]))
	decoder.UseNumber()
	line, counted := 1, 0
	advance := func() {
		at := start + int(decoder.InputOffset())
		at = len(text) - len(strings.TrimLeft(text[at:], ", \t\r\n"))
		line, counted = line+strings.Count(text[counted:at], "\n"), at
	}
	fault := func(err error) error {
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("it ends early, so the input may be cut short")
		}
		return platform.ErrorAt(r.main.Name, line, "the JSON cannot be read: %w", err)
	}
	for _, want := range []json.Token{json.Delim('{'), "nftables", json.Delim('[')} {
		if got, err := decoder.Token(); err != nil {
			return fault(err)
		} else if got != want {
			return fault(errors.New(`"nftables" is not an array`))
		}
	}
	for decoder.More() {
		advance()
		var item node
		if err := decoder.Decode(&item.value); err != nil {
			return fault(err)
		}
		if err := r.runJSON(item, line); err != nil {
			return err
		}
	}
	for range 2 {
		if _, err := decoder.Token(); err != nil {
			return fault(err)
		}
	}
	if advance(); jsonStart(text[counted:]) >= 0 {
		return fault(errors.New("a second listing starts here; put each in a file of its own"))
	}
	r.restoreDynamicFlags()
	return nil
}

func (r *reader) runJSON(item node, line int) error {
	verb := "add"
	kind, body := item.only()
	if verbs[kind] {
		verb = kind
		kind, body = body.only()
	}
	r.source = &source{lexer: lexer{line: line}, file: r.main.Name, variables: &r.variables}
	var s speller
	command := s.command(verb, kind, body, item.get(verb).exists())
	if s.err != nil {
		return r.errorAt(line, "%w", s.err)
	}
	r.text = command
	if err := r.statements(r.topLevel()); err != nil {
		return err
	}
	if t := r.tables.byName[body.get("family").text()+" "+body.get("table").text()]; t != nil && s.sawExtension {
		t.owner = IptablesNFT
	}
	if s.warning != "" {
		r.warn(line, "%s", s.warning)
	}
	return nil
}

// restoreDynamicFlags gives back the flag that JSON leaves out to the sets that rules change.
func (r *reader) restoreDynamicFlags() {
	for _, t := range r.tables.all {
		for _, c := range t.chains.all {
			for i := range c.Rules {
				for _, m := range setUpdate.FindAllStringSubmatch(c.Rules[i].Text, -1) {
					if set := t.sets.byName[m[1]]; set != nil && !set.hasFlag("dynamic") {
						set.addFlag("dynamic")
					}
				}
			}
		}
	}
}

var setUpdate = regexp.MustCompile(`\b(?:add|update|delete) @(\S+) \{`)

func (s *Set) addFlag(flag string) {
	if at := slices.IndexFunc(s.Header, func(line string) bool { return strings.HasPrefix(line, "flags ") }); at >= 0 {
		s.Header[at] += "," + flag
	} else {
		s.Header = append(s.Header, "flags "+flag)
	}
}
