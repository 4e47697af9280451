package acl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// Program is a ruleset whose calls have been followed. It is safe for concurrent use.
type Program struct {
	ruleset *Ruleset
	chains  []*chain // each after all that it calls, unless there is a loop
	byName  map[string]*chain

	// loop is a call that leads back to its own chain. No kernel loads such a
	// ruleset, so its chains are then only judged one by one.
	loop *place

	// written holds what rules change that a lookup can read.
	written map[string]bool

	mu    sync.Mutex
	reach *reach // worked out by the first Analyze
}

// anything is written by a rule whose effect is unknown.
const anything = "*"

// chain is a list with its rules spelt out as statements.
type chain struct {
	*List
	statements []statement
	callers    []place

	isEntered bool // at some entry
	inTurn    bool // and there acts as one list with others

	resolved *List
	ending   ending

	// managerBelow names a program that manages this chain or one that it leads to.
	// managerAround also looks at every chain that a packet may meet on its way here.
	managerBelow, managerAround string
}

// place is one rule of one chain.
type place struct {
	chain *chain
	rule  int
}

func (at place) statement() *statement { return &at.chain.statements[at.rule] }

// statement is a rule in the one form that tracing and the proofs share.
type statement struct {
	*Rule
	opaque bool

	// words is all that is known of an opaque rule. Two with the same words do the same.
	words string

	// The rule acts on a packet that is in its Terms and passes these, in order.
	fixed    []Lookup // of what no rule writes
	varying  []Lookup
	stateful Condition

	operations []operation
	writes     []string

	// conditionalCall marks a call that was resolved to an outcome on a condition.
	conditionalCall bool
}

// certain reports whether the packet alone decides if the rule acts.
func (s *statement) certain() bool { return !s.opaque && len(s.varying) == 0 && s.stateful == "" }

// mayWriteAnything reports whether what the rule changes is unknown.
func (s *statement) mayWriteAnything() bool {
	return s.opaque || slices.ContainsFunc(s.operations, func(o operation) bool { return o.kind == opUnknown })
}

// operation is a Target whose chain has been found.
type operation struct {
	kind    operationKind
	terms   []Term // nil for all of the rule's packets
	outcome Outcome
	callee  *chain
	missing bool // it calls a chain that the ruleset lacks
}

type operationKind uint8

const (
	opAct     operationKind = iota // and go on
	opDecide                       // the end, for every chain on the way here too
	opReturn                       // to the caller, or the policy
	opJump                         // call, and go on
	opGoto                         // call, and return
	opUnknown                      // may decide or go on
)

// Link follows the calls of a ruleset, which must not change afterwards. A call
// to a chain that the ruleset lacks becomes an unknown target.
func Link(rs *Ruleset) *Program { return link(rs, nil) }

// link takes the lookups of some further things to change on the way.
func link(rs *Ruleset, alsoWritten map[string]bool) *Program {
	p := &Program{ruleset: rs, byName: make(map[string]*chain, len(rs.Chains))}
	for _, l := range rs.Chains {
		p.byName[l.Name] = &chain{List: l, resolved: l, statements: make([]statement, len(l.Rules))}
	}
	for _, l := range rs.Chains {
		for i := range l.Rules {
			p.linkRule(p.byName[l.Name], i)
		}
	}
	for _, e := range rs.Entries {
		for _, c := range p.chainsOf(e) {
			c.isEntered, c.inTurn = true, c.inTurn || (!e.Hook && len(e.Chains) > 1)
		}
	}
	p.sortChains()
	p.sortLookups(alsoWritten)
	if p.loop == nil {
		for _, c := range p.chains {
			c.resolve()
		}
		p.findManagers()
	}
	return p
}

func (p *Program) findManagers() {
	for _, c := range p.chains {
		c.managerBelow = c.ReadOnly
		for _, callee := range c.calls {
			c.managerBelow = cmp.Or(c.managerBelow, callee.managerBelow)
		}
	}
	for _, c := range slices.Backward(p.chains) {
		c.managerAround = c.managerBelow
		for _, caller := range c.callers {
			c.managerAround = cmp.Or(c.managerAround, caller.chain.managerAround)
		}
	}
}

func (p *Program) linkRule(c *chain, i int) {
	r, s := &c.Rules[i], &c.statements[i]
	s.Rule, s.opaque = r, c.opaque(i)
	if s.opaque {
		if s.words = fmt.Sprint(r.Text, " ", r.Outcome); mentions(r, c.groupNames()) {
			s.words += fmt.Sprint(c.Groups)
		}
	}
	targets := []Target{{Outcome: r.Outcome, Flow: r.Flow}}
	if b := r.Behaviour; b != nil {
		targets, s.varying, s.stateful, s.writes = b.Targets, b.Lookups, b.Stateful, b.Writes
	}
	for _, t := range targets {
		o := operation{kind: opUnknown, terms: t.Terms, outcome: t.Outcome, callee: p.byName[t.Chain]}
		o.missing = t.Chain != "" && o.callee == nil
		switch {
		case o.callee != nil:
			o.callee.callers = append(o.callee.callers, place{c, i})
			if o.kind = opJump; t.Flow == Stops {
				o.kind = opGoto
			}
		case t.Chain != "" && t.Flow == Stops: // whatever that chain does, the packet does not come back
			s.operations = append(s.operations, o)
			o.kind, o.outcome = opReturn, Outcome{Action: Return}
		case t.Chain != "", t.Flow == MayStop:
		case t.Flow == Continues:
			o.kind = opAct
		case t.Outcome.Action == Return:
			if t.Outcome.Effects != "" {
				s.operations = append(s.operations, operation{kind: opAct, terms: t.Terms, outcome: Outcome{Other, t.Outcome.Effects}})
			}
			o.kind = opReturn
		default:
			o.kind = opDecide
		}
		s.operations = append(s.operations, o)
	}
}

// sortChains puts callees before their callers, and notes the first loop.
func (p *Program) sortChains() {
	const open, done = 1, 2
	state := make(map[*chain]int, len(p.byName))
	var visit func(c *chain)
	visit = func(c *chain) {
		state[c] = open
		for i, callee := range c.calls {
			if state[callee] == 0 {
				visit(callee)
			} else if state[callee] == open && p.loop == nil {
				p.loop = &place{c, i}
			}
		}
		state[c], p.chains = done, append(p.chains, c)
	}
	for _, l := range p.ruleset.Chains {
		if c := p.byName[l.Name]; state[c] == 0 {
			visit(c)
		}
	}
}

// calls yields each rule that calls a chain, with that chain.
func (c *chain) calls(yield func(int, *chain) bool) {
	for i := range c.statements {
		for _, o := range c.statements[i].operations {
			if o.callee != nil && !yield(i, o.callee) {
				return
			}
		}
	}
}

func (c *chain) hasCalls() bool {
	for range c.calls {
		return true
	}
	return false
}

// sortLookups sets apart the lookups whose answer no rule can change.
func (p *Program) sortLookups(alsoWritten map[string]bool) {
	p.written = map[string]bool{"": true}
	maps.Copy(p.written, alsoWritten)
	for _, c := range p.chains {
		for i := range c.statements {
			if c.statements[i].mayWriteAnything() {
				p.written[anything] = true
			}
			for _, name := range c.statements[i].writes {
				p.written[name] = true
			}
		}
	}
	for _, c := range p.chains {
		for i := range c.statements {
			s := &c.statements[i]
			lookups := s.varying
			s.varying = nil
			for _, l := range lookups {
				if p.written[l.Reads] || p.written[anything] {
					s.varying = append(s.varying, l)
				} else {
					s.fixed = append(s.fixed, l)
				}
			}
		}
	}
}

// chainsOf returns those of an entry's chains that the ruleset has.
func (p *Program) chainsOf(e Entry) (chains []*chain) {
	for _, name := range e.Chains {
		if c := p.byName[name]; c != nil {
			chains = append(chains, c)
		}
	}
	return chains
}

func (p *Program) loopMessage() string {
	return fmt.Sprintf("%s of %s jumps to a chain that leads back to it. No firewall loads such a loop, so jumps were not followed.",
		p.loop.chain.subject(p.loop.rule), p.loop.chain.Name)
}
