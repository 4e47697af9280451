package iptables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

// spec is a rule's options, sorted into the parts that the kernel runs in turn.
type spec struct {
	family  acl.Family
	header  []option // under their short names; tested first wherever they stand
	matches []*extension
	target  *extension // nil if the rule only counts
	isGoto  bool

	latest *extension // the one that takes an option which no modelled match knows
}

// extension is a match or a target with its options.
type extension struct {
	name    string
	options []option
}

func (e *extension) String() string {
	words := []string{e.name}
	for _, o := range e.options {
		words = append(words, o.String())
	}
	return strings.Join(words, " ")
}

var shortNames = map[string]string{
	"--source": "-s", "--src": "-s", "--destination": "-d", "--dst": "-d",
	"--protocol": "-p", "--in-interface": "-i", "--out-interface": "-o", "--fragment": "-f",
	"--match": "-m", "--jump": "-j", "--goto": "-g",
}

// ownOptions are the long options of iptables itself. It takes any abbreviation
// of one, so such a word must not pass as an extension's option: some of them
// change other chains or run programs.
var ownOptions = strings.Fields(`--append --check --delete --delete-chain --destination --exact --flush
	--fragments --goto --help --in-interface --insert --ipv4 --ipv6 --jump --line-numbers --list
	--list-rules --match --modprobe --new-chain --numeric --out-interface --policy --protocol
	--rename-chain --replace --set-counters --source --table --verbose --version --wait-interval --zero`)

// notAbbreviations are extensions' own options that start like one of iptables'.
var notAbbreviations = sets.WordsIn("recent--set connlabel--set policy--pol policy--proto")

func newSpec(family acl.Family, words []string) (*spec, error) {
	all, err := options(words)
	if err != nil {
		return nil, err
	}
	s := &spec{family: family}
	for _, o := range all {
		if short, ok := shortNames[o.name]; ok {
			o.name = short
		}
		if err := s.add(o); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *spec) add(o option) error {
	switch o.name {
	case "-s", "-d", "-p", "-i", "-o", "-f":
		if _, twice := s.headerOption(o.name); twice {
			return fmt.Errorf("%s is given twice", o.name)
		}
		s.header = append(s.header, o)
		return nil
	case "-m", "-j", "-g":
		return s.addExtension(o)
	}
	owner := s.ownerOf(o.name)
	if owner == nil {
		return fmt.Errorf("unknown option %.40q", o.name)
	}
	owner.options = append(owner.options, o)
	return nil
}

func (s *spec) addExtension(o option) error {
	if len(o.args) != 1 || o.not {
		return fmt.Errorf("%s takes one name", o.name)
	}
	e := &extension{name: o.args[0]}
	switch {
	case o.name == "-m":
		s.matches = append(s.matches, e)
	case s.target != nil:
		return errors.New("the rule has two targets")
	default:
		s.target, s.isGoto = e, o.name == "-g"
	}
	if o.name != "-m" || !modelled[e.name].complete {
		s.latest = e
	}
	return nil
}

func (s *spec) headerOption(name string) (option, bool) {
	i := slices.IndexFunc(s.header, func(o option) bool { return o.name == name })
	if i < 0 {
		return option{}, false
	}
	return s.header[i], true
}

// ownerOf finds the extension that an option belongs to. Like iptables, it
// loads the protocol's own match at the first option that needs it.
func (s *spec) ownerOf(name string) *extension {
	for _, m := range slices.Backward(s.matches) {
		if modelled[m.name].options[name] != nil {
			return m
		}
	}
	if proto, ok := s.protocol(); ok && modelled[protocolMatches[proto]].options[name] != nil {
		m := &extension{name: protocolMatches[proto]}
		s.matches = append(s.matches, m)
		return m
	}
	if s.target != nil && s.target.name == "REJECT" && name == "--reject-with" {
		return s.target
	}
	if s.latest == nil || !strings.HasPrefix(name, "--") {
		return nil
	}
	abbreviates := func(own string) bool { return strings.HasPrefix(own, name) }
	if slices.ContainsFunc(ownOptions, abbreviates) && !notAbbreviations[s.latest.name+name] {
		return nil
	}
	return s.latest
}

// protocol returns the one protocol that the rule is limited to.
func (s *spec) protocol() (uint16, bool) {
	o, ok := s.headerOption("-p")
	if !ok || o.not || len(o.args) != 1 {
		return 0, false
	}
	proto, err := parseProtocol(o.args[0])
	return proto, err == nil
}

// tests spells everything that the rule tests, without its comments.
func (s *spec) tests() string {
	var parts []string
	for _, o := range s.header {
		parts = append(parts, o.String())
	}
	for _, m := range s.matches {
		if m.name != "comment" {
			parts = append(parts, "-m "+m.String())
		}
	}
	return strings.Join(parts, " ")
}
