package routeros

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/internal/sets"
)

const fastTrack = "fasttrack-connection"

// notMatchers holds the properties that test nothing.
var notMatchers = sets.WordsIn(`action address-list address-list-timeout chain comment disabled hw-offload
	jump-target log log-prefix reject-with`)

// The conditions of rules that come and go. Proofs hold either way, and a trace takes
// them as false, which is how the input shows the rule.
const (
	becameValid acl.Condition = "the invalid rule has become valid: "
	withdrawn   acl.Condition = "RouterOS has withdrawn its dynamic rule: "
)

// rule gives an entry of a table its meaning.
func (e *entry) rule(t table) acl.Rule {
	r := acl.Rule{
		Text: e.text(), Remarks: e.remarks, File: e.file, Line: e.line, Dynamic: e.dynamic(),
		Hits: e.packets, Bytes: e.bytes, HitBefore: e.hitBefore,
	}
	if r.Seq = uint32(max(e.number, 0)); e.number == 0 {
		r.Label = "0"
	}
	if e.isOn("disabled") || e.countsFastTrack() {
		// It keeps its counters, but no packet leaves the chain by it.
		r.Inactive, r.Flow, r.Outcome = true, acl.Continues, acl.Outcome{Action: acl.Other}
		if outcome, _, err := e.outcome(t); err == nil {
			r.Outcome = outcome
		}
		return r
	}
	if err := e.describe(&r, t); err != nil {
		r.Terms, r.Outcome, r.Flow, r.Problem = nil, acl.Outcome{Action: acl.Other}, acl.MayStop, err.Error()
		if r.Behaviour = nil; e.callee() != "" {
			r.Behaviour = &acl.Behaviour{Targets: []acl.Target{{Flow: acl.Continues, Chain: t.listName(e.callee())}}}
		}
	}
	return r
}

func (e *entry) callee() string {
	if e.action() != "jump" {
		return ""
	}
	return e.get("jump-target")
}

func (e *entry) describe(r *acl.Rule, t table) error {
	switch {
	case e.odd == unseen:
		return errors.New(`the input does not show all of its matchers; give the output of "print" or "export" too`)
	case e.odd != "":
		return fmt.Errorf("%.60q is not a property with a plain value", e.odd)
	}
	for _, flag := range []string{"disabled", "log"} {
		if value, given := e.lookup(flag); given && !slices.Contains([]string{"yes", "no", "true", "false"}, value) {
			return fmt.Errorf("%s is %.40q, and not yes or no", flag, value)
		}
	}
	m, err := e.match(t)
	if err != nil {
		return err
	}
	outcome, flow, err := e.outcome(t)
	if err != nil {
		return err
	}
	b := &acl.Behaviour{Lookups: m.lookups, Stateful: m.stateful, Targets: e.targets(t, outcome, flow)}
	if strings.HasPrefix(e.action(), "add-") {
		b.Writes = []string{addressList + e.get("address-list")}
	}
	if e.invalid() {
		b.Lookups = append(b.Lookups, acl.Lookup{Condition: becameValid + acl.Condition(r.Text)})
	}
	if e.dynamic() {
		b.Lookups = append(b.Lookups, acl.Lookup{Condition: withdrawn + acl.Condition(r.Text), Not: true})
	}
	r.Terms, r.Outcome, r.Flow = m.terms, e.withLog(outcome), flow
	certain := len(b.Lookups) == 0 && b.Stateful == ""
	if !certain || e.callee() != "" || len(b.Writes) > 0 {
		r.Behaviour = b
	}
	if !certain {
		// By itself, the list can only say that the rule may act, and on what.
		r.Outcome.Effects = strings.TrimSpace(r.Outcome.Effects + " if " + e.doubts(m))
		if r.Flow == acl.Stops {
			r.Flow = acl.MayStop
		}
	}
	return nil
}

// doubts spells what decides whether the rule acts on a packet of its terms.
func (e *entry) doubts(m *match) string {
	doubts := m.uncertain
	if m.stateful != "" { // two rules that split one limit between them are not the same as one
		doubts = nil
		for _, p := range e.properties {
			if !notMatchers[p.name] {
				doubts = append(doubts, p.String())
			}
		}
	}
	if e.invalid() {
		doubts = append(doubts, "valid")
	}
	if e.dynamic() {
		doubts = append(doubts, "present")
	}
	return strings.Join(doubts, " ")
}

// rejections maps each family's replies to the names that iptables gives them.
var rejections = map[acl.Family]map[string]string{
	acl.IPv4: {
		"": "icmp-net-unreachable", "icmp-network-unreachable": "icmp-net-unreachable",
		"icmp-host-unreachable": "icmp-host-unreachable", "icmp-port-unreachable": "icmp-port-unreachable",
		"icmp-protocol-unreachable": "icmp-proto-unreachable", "icmp-net-prohibited": "icmp-net-prohibited",
		"icmp-host-prohibited": "icmp-host-prohibited", "icmp-admin-prohibited": "icmp-admin-prohibited",
		"tcp-reset": "tcp-reset",
	},
	acl.IPv6: {
		"": "icmp6-no-route", "icmp-no-route": "icmp6-no-route", "icmp-admin-prohibited": "icmp6-adm-prohibited",
		"icmp-address-unreachable": "icmp6-addr-unreachable", "icmp-port-unreachable": "icmp6-port-unreachable",
		"icmp-not-neighbour": "icmp6-not-neighbour", "icmp-err-src-routing-header": "icmp6-src-routing-header",
		"icmp-headers-too-long": "icmp6-headers-too-long", "tcp-reset": "tcp-reset",
	},
}

// outcome returns what the action does, without log=yes.
func (e *entry) outcome(t table) (acl.Outcome, acl.Flow, error) {
	other := func(effects string) acl.Outcome { return acl.Outcome{Action: acl.Other, Effects: effects} }
	switch action := e.action(); action {
	case "accept":
		return acl.Outcome{Action: acl.Permit}, acl.Stops, nil
	case "drop":
		return acl.Outcome{Action: acl.Deny}, acl.Stops, nil
	case "tarpit":
		return acl.Outcome{Action: acl.Deny, Effects: action}, acl.Stops, nil
	case "return":
		return acl.Outcome{Action: acl.Return}, acl.Stops, nil
	case "reject":
		reply, known := rejections[t.family][e.get("reject-with")]
		if !known {
			return acl.Outcome{}, 0, fmt.Errorf("%.40q is not a reply that reject sends in %s", e.get("reject-with"), t.family)
		}
		return acl.Outcome{Action: acl.Reject, Effects: "with " + reply}, acl.Stops, nil
	case "jump":
		if e.callee() == "" {
			return acl.Outcome{}, 0, errors.New("the jump has no jump-target")
		}
		return other("jump " + t.listName(e.callee())), acl.MayStop, nil
	case "log":
		return other(e.logEffect()), acl.Continues, nil
	case "passthrough":
		return other("count"), acl.Continues, nil
	case fastTrack, "notrack":
		return other(action), acl.Continues, nil
	case "add-src-to-address-list", "add-dst-to-address-list":
		timeout := cmp.Or(e.get("address-list-timeout"), "none-dynamic")
		return other(fmt.Sprintf("%s %s for %s", action, shown(e.get("address-list")), timeout)), acl.Continues, nil
	default:
		return acl.Outcome{}, 0, fmt.Errorf("unknown action %.40q", action)
	}
}

func (e *entry) logEffect() string {
	if prefix := e.get("log-prefix"); prefix != "" {
		return "log prefix " + shown(prefix)
	}
	return "log"
}

func (e *entry) alsoLogs() bool { return e.isOn("log") && e.action() != "log" }

func (e *entry) withLog(o acl.Outcome) acl.Outcome {
	if e.alsoLogs() {
		o.Effects = strings.TrimSpace(o.Effects + " " + e.logEffect())
	}
	return o
}

func (e *entry) targets(t table, outcome acl.Outcome, flow acl.Flow) []acl.Target {
	if e.callee() == "" {
		return []acl.Target{{Outcome: e.withLog(outcome), Flow: flow}}
	}
	call := acl.Target{Outcome: outcome, Flow: acl.Continues, Chain: t.listName(e.callee())}
	if e.alsoLogs() {
		return []acl.Target{{Outcome: acl.Outcome{Action: acl.Other, Effects: e.logEffect()}, Flow: acl.Continues}, call}
	}
	return []acl.Target{call}
}
