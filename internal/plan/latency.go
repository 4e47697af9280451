package plan

import (
	"fmt"
	"slices"
	"strings"

	"aclopt/acl"
)

// Test is a kind of test that a rule makes on a packet.
type Test string

// The kinds of test, spelt as in a latency table.
const (
	TestSource          Test = "source"
	TestDestination     Test = "destination"
	TestProtocol        Test = "protocol"
	TestSourcePort      Test = "source-port"
	TestDestinationPort Test = "destination-port"
	TestPortList        Test = "port-list" // several ports or ranges in one field, on top of the port test
	TestICMP            Test = "icmp"
	TestTCPFlags        Test = "tcp-flags"
	TestTOS             Test = "tos"
	TestTTL             Test = "ttl"
	TestFragments       Test = "fragments"
	TestInterface       Test = "interface"
	TestState           Test = "state"
	TestCondition       Test = "condition" // a time range, an ipset or another unknown
)

var termTests = []struct {
	test Test
	made func(*acl.Term) bool
}{
	{TestSource, func(t *acl.Term) bool { return len(t.Src) > 0 }},
	{TestDestination, func(t *acl.Term) bool { return len(t.Dst) > 0 }},
	{TestProtocol, func(t *acl.Term) bool { return len(t.Proto) > 0 }},
	{TestSourcePort, func(t *acl.Term) bool { return len(t.SrcPort) > 0 }},
	{TestDestinationPort, func(t *acl.Term) bool { return len(t.DstPort) > 0 }},
	{TestPortList, func(t *acl.Term) bool { return len(t.SrcPort) > 1 || len(t.DstPort) > 1 }},
	{TestICMP, func(t *acl.Term) bool { return len(t.ICMP) > 0 }},
	{TestTCPFlags, func(t *acl.Term) bool { return len(t.TCPFlags) > 0 }},
	{TestTOS, func(t *acl.Term) bool { return len(t.TOS) > 0 }},
	{TestTTL, func(t *acl.Term) bool { return len(t.TTL) > 0 }},
	{TestFragments, testsFragments},
	{TestInterface, func(t *acl.Term) bool { return len(t.In)+len(t.Out) > 0 }},
	{TestState, func(t *acl.Term) bool { return t.States != 0 }},
	{TestCondition, func(t *acl.Term) bool { return len(t.If) > 0 }},
}

// testsFragments leaves out the fragment test that a transport test implies.
func testsFragments(t *acl.Term) bool {
	transport := len(t.SrcPort)+len(t.DstPort)+len(t.ICMP)+len(t.TCPFlags) > 0
	spelledOut := t.Fragments == acl.NoFragments && !transport
	return t.Fragments == acl.OnlyFragments || spelledOut
}

// Tests returns every kind of test.
func Tests() []Test {
	tests := make([]Test, len(termTests))
	for i, t := range termTests {
		tests[i] = t.test
	}
	return tests
}

// TestsOf returns the kinds of test that a rule makes, in the order of Tests.
func TestsOf(r *acl.Rule) []Test {
	var tests []Test
	for _, t := range termTests {
		for i := range r.Terms {
			if t.made(&r.Terms[i]) {
				tests = append(tests, t.test)
				break
			}
		}
	}
	return tests
}

// LatencyModel names a way to price the test of one rule.
type LatencyModel string

// The latency models.
const (
	LatencyUniform LatencyModel = "uniform" // 1 for every rule
	LatencyFields  LatencyModel = "fields"  // 1, and 1 more for each kind of test
	LatencyTable   LatencyModel = "table"   // Base, and Tests' figure for each kind of test
)

// Latency prices the test of one rule. The zero value is the uniform model.
type Latency struct {
	Model LatencyModel     `json:"model,omitempty" enum:"uniform,fields,table"`
	Unit  string           `json:"unit,omitempty" doc:"The unit of a table's figures, such as 'ns', if they were measured."`
	Base  float64          `json:"base,omitempty" doc:"What every rule costs."`
	Tests map[Test]float64 `json:"tests,omitempty" doc:"What each kind of test adds."`
	Rules []RuleLatency    `json:"rules,omitempty" doc:"Whole figures for single rules."`
}

// RuleLatency replaces a table's figure for one rule.
type RuleLatency struct {
	List    string  `json:"list,omitempty" doc:"The list's name; empty for every list."`
	Rule    int     `json:"rule"`
	Latency float64 `json:"latency"`
}

// ParseLatency reads "uniform", "fields" or the text of a table. The empty
// string is the uniform model.
func ParseLatency(text string) (Latency, error) {
	switch name := strings.ToLower(strings.TrimSpace(text)); {
	case name == "" || name == string(LatencyUniform):
		return Latency{}, nil
	case name == string(LatencyFields):
		return Latency{Model: LatencyFields}, nil
	case !strings.ContainsAny(name, "0123456789\n"):
		return Latency{}, fmt.Errorf("unknown latency model %.40q: use uniform, fields or a table", text)
	}
	return ParseLatencyTable([]byte(text))
}

// The units that count checks. They are values of a JSON field and are stored, so they
// stay as they are, and UnitWords puts them as people read them.
const (
	unitRules          = "rules tested"
	unitRulesAndFields = "rules and fields tested"
)

// UnitWords returns the unit of a Report or a Total as it is shown to people.
func UnitWords(unit string) string {
	switch unit {
	case unitRules:
		return "rules checked"
	case unitRulesAndFields:
		return "rules and fields checked"
	}
	return unit
}

// UnitWords returns the report's unit as it is shown to people.
func (r Report) UnitWords() string { return UnitWords(r.Unit) }

// UnitWords returns the total's unit as it is shown to people.
func (t Total) UnitWords() string { return UnitWords(t.Unit) }

// unit says what a cost counts.
func (l Latency) unit() string {
	switch {
	case l.Model == LatencyFields:
		return unitRulesAndFields
	case l.Model != LatencyTable:
		return unitRules
	case l.Unit != "":
		return l.Unit
	}
	return "latency units"
}

// Price returns the model's figure for a rule, without overrides.
func (l Latency) Price(r *acl.Rule) float64 {
	switch l.Model {
	case LatencyFields:
		return 1 + float64(len(TestsOf(r)))
	case LatencyTable:
		price := l.Base
		for _, test := range TestsOf(r) {
			price += l.Tests[test]
		}
		return price
	}
	return 1
}

// Prices returns each rule's latency. An override that names the list beats
// one that does not.
func (l Latency) Prices(list *acl.List) []float64 {
	prices := make([]float64, len(list.Rules))
	for i := range prices {
		// A firewall does not load a rule that is switched off, so passing it saves nothing.
		if r := &list.Rules[i]; !r.Inactive || list.Kind != acl.Chain {
			prices[i] = l.Price(r)
		}
	}
	for _, name := range []string{"", list.Name} {
		for _, o := range l.Rules {
			if o.List == name && o.Rule >= 1 && o.Rule <= len(prices) {
				prices[o.Rule-1] = o.Latency
			}
		}
	}
	return prices
}

// validate refuses an override for a rule that the list it names does not have.
func (l Latency) validate(list *acl.List) error {
	i := slices.IndexFunc(l.Rules, func(o RuleLatency) bool { return o.List == list.Name && o.Rule > len(list.Rules) })
	if i >= 0 {
		return fmt.Errorf("the latency table has a figure for rule #%d, but the list has only %d", l.Rules[i].Rule, len(list.Rules))
	}
	return nil
}
