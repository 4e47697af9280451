package iptables

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

const (
	// maxLine is below the buffer of iptables-restore, which reads the rest of
	// a longer line as a command of its own.
	maxLine = 10000

	// maxTerms bounds what repeated two-way matches can multiply to.
	maxTerms = 64
)

// Matches that are not modelled test by test fall into three classes. Any other
// match makes its rule not understood.
var (
	// A fixed match has one answer for a packet wherever it stands.
	fixedMatches = sets.WordsIn(`addrtype ah cgroup cluster connbytes cpu devgroup dst ecn esp eui64 frag
		hbh helper ipcomp ipv6header ipvs l2tp mac mh owner physdev pkttype policy realm rpfilter rt
		srh time`)

	// A changeable match tests what an earlier rule can alter. The names are
	// those that targets write; nothing is known of what a BPF program reads.
	changeableMatches = map[string]string{
		"mark": markData, "connmark": markData, "set": setData, "bpf": "",
		"length": packetData, "string": packetData, "tcpmss": packetData, "u32": packetData,
	}

	// A stateful match is altered by the packets that reach it.
	statefulMatches = sets.WordsIn(`connlabel connlimit hashlimit limit nfacct osf quota quota2 rateest recent
		socket statistic`)
)

// understand fills in the meaning of r.Text, and returns the chain that the
// rule may jump to, if any.
func understand(r *acl.Rule, family acl.Family, in *surroundings) (callee string) {
	s, err := specOf(r.Text, family)
	if err == nil {
		callee, r.Expires = s.callee(in), s.stopDate()
		err = s.describe(r, in, callee)
	}
	if s == nil {
		callee = guessCallee(r.Text, in.isChain)
	}
	if err != nil {
		r.Terms, r.Outcome, r.Flow, r.Problem = nil, acl.Outcome{Action: acl.Other}, acl.MayStop, err.Error()
		if r.Behaviour = nil; callee != "" {
			r.Behaviour = &acl.Behaviour{Targets: []acl.Target{{Flow: acl.Continues, Chain: listName(in.table, callee)}}}
		}
	}
	return callee
}

func specOf(text string, family acl.Family) (*spec, error) {
	words, err := split(text)
	switch {
	case err != nil:
		return nil, err
	case len(text) > maxLine:
		return nil, errors.New("the line is too long for iptables-restore")
	case strings.ContainsFunc(text, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return nil, errors.New("the rule holds a line break or another control character")
	case len(words) < 2:
		return nil, errors.New("the rule names no chain")
	}
	return newSpec(family, words[2:])
}

// guessCallee keeps a chain bound when the rule that jumps to it cannot be read.
func guessCallee(text string, isChain func(string) bool) string {
	words := strings.Fields(text)
	for i := len(words) - 1; i > 0; i-- {
		flag := words[i-1]
		if (flag == "-j" || flag == "-g" || flag == "--jump" || flag == "--goto") && isChain(words[i]) {
			return words[i]
		}
	}
	return ""
}

func (s *spec) describe(r *acl.Rule, in *surroundings, callee string) error {
	if err := s.checkLimits(in); err != nil {
		return err
	}
	b := &acl.Behaviour{Writes: s.writes()}
	terms, targeted, err := s.packets(in, b)
	if err != nil {
		return err
	}
	if r.Outcome, r.Flow, err = s.outcome(callee != ""); err != nil {
		return err
	}
	r.Terms = terms

	target := acl.Target{Outcome: r.Outcome, Flow: r.Flow}
	if callee != "" {
		if target.Chain = listName(in.table, callee); !s.isGoto {
			target.Flow = acl.Continues
		}
	}
	if b.Stateful != "" {
		target.Terms = targeted
	}
	if len(targeted) > 0 || b.Stateful == "" {
		b.Targets = []acl.Target{target}
	}
	certain := len(b.Lookups) == 0 && b.Stateful == ""
	if !certain || callee != "" || len(b.Writes) > 0 {
		r.Behaviour = b
	}
	if !certain {
		// All of the tests, because two rules that split one limit between them
		// are not the same as one.
		r.Outcome.Effects = strings.TrimSpace(r.Outcome.Effects + " if " + s.tests())
		if r.Flow == acl.Stops {
			r.Flow = acl.MayStop
		}
	}
	return nil
}

// packets returns the packets that the rule can act on, and those for which its
// target can run. It adds to b the tests that terms cannot express.
//
// Matches run from left to right, so a stateful one has already acted on the
// packets that those after it turn away.
func (s *spec) packets(in *surroundings, b *acl.Behaviour) (terms, targeted []acl.Term, err error) {
	targeted = []acl.Term{{Family: s.family}}
	for _, o := range s.header {
		passed, err := headerTests[o.name].run(o, s.family)
		if err != nil {
			return nil, nil, err
		}
		if in.rewritten[o.name] {
			b.Lookups = append(b.Lookups, acl.Lookup{Reads: packetData, Condition: acl.Condition("the packet passes " + o.String()), AsArrived: passed})
		} else {
			targeted = sets.Intersect(targeted, passed)
		}
	}
	terms = targeted
	for _, m := range s.matches {
		lookup, changeable := in.lookup(m)
		switch acted := b.Stateful != ""; {
		case acted && (changeable || in.isStateful(m)):
			b.Stateful += acl.Condition(" -m " + m.String())
		case in.isStateful(m):
			b.Stateful = passes(m)
		case changeable:
			lookup.AsArrived = s.exactly(m)
			b.Lookups = append(b.Lookups, lookup)
		default:
			passed, err := s.match(m)
			if err != nil {
				return nil, nil, err
			}
			if targeted = sets.Intersect(targeted, passed); len(targeted) > maxTerms {
				return nil, nil, errTooIntricate
			}
			if !acted {
				terms = targeted
			}
		}
	}
	return terms, targeted, nil
}

// exactly returns the packets that pass a match, or nil unless their headers alone decide.
func (s *spec) exactly(m *extension) []acl.Term {
	passed, err := s.match(m)
	if err != nil || slices.ContainsFunc(passed, func(t acl.Term) bool { return len(t.If) > 0 }) {
		return nil
	}
	return passed
}

func passes(m *extension) acl.Condition { return acl.Condition("the packet passes -m " + m.String()) }

var errTooIntricate = errors.New("the rule has too many alternatives")

// match returns the packets that pass one stateless match.
func (s *spec) match(e *extension) ([]acl.Term, error) {
	unknown := []acl.Term{{If: []acl.Condition{passes(e)}}}
	if fixedMatches[e.name] {
		return unknown, nil
	}
	m, ok := modelled[e.name]
	if !ok {
		return nil, fmt.Errorf("unknown match %.40q", e.name)
	}
	terms, err := s.precondition(e, m)
	if err != nil {
		return nil, err
	}
	tests := make([][]acl.Term, len(e.options))
	for i, o := range e.options {
		if tests[i], err = m.options[o.name].run(o, s.family); errors.Is(err, errNotModelled) {
			tests[i] = unknown
		} else if err != nil {
			return nil, err
		}
	}
	if e.name == "tcp" || e.name == "udp" {
		tests = fuseNegatedPorts(e.options, tests)
	}
	for _, passed := range tests {
		if terms = sets.Intersect(terms, passed); len(terms) > maxTerms {
			return nil, errTooIntricate
		}
	}
	if m.protocols != nil && !mayMisread(e, terms) {
		terms = sets.Intersect(terms, []acl.Term{{WholeOnly: true}})
	}
	return terms, nil
}
