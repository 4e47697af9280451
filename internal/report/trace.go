package report

import (
	"fmt"
	"strings"

	"aclopt/acl"
	"aclopt/internal/ipproto"
)

// TraceReport is one packet's way through a list in both of its orders.
type TraceReport struct {
	List     string   `json:"list"`
	Packet   string   `json:"packet"`
	Original Path     `json:"original"`
	Working  Path     `json:"working"`
	Notes    []string `json:"notes" doc:"What the answer depends on: unknowns, jumps and rules not understood."`
}

// Path is where a packet stops. Rule is a position in the administrator's list
// for both orders; Tests is the place in the order traced.
type Path struct {
	Match

	Tests int   `json:"tests" doc:"How many rules the packet was checked against."`
	Hops  []Hop `json:"path,omitempty" doc:"Where calls are followed: the rules that act on the packet, in order, and its end."`
}

// Trace follows a packet down list, and down list in the given order (nil: its own).
func Trace(list *acl.List, order []int, packet acl.Packet) TraceReport {
	original := list.Trace(&packet)
	working := original
	if order != nil {
		if working = list.Reordered(order).Trace(&packet); working.Rule >= 0 {
			working.Rule = order[working.Rule]
		}
	}
	report := TraceReport{
		List:     list.Name,
		Packet:   packet.String(),
		Original: Path{Match: MatchAt(list, original.Rule), Tests: original.Tests},
		Working:  Path{Match: MatchAt(list, working.Rule), Tests: working.Tests},
		Notes:    []string{},
	}
	if original.OtherFamily {
		report.Original.Outcome, report.Working.Outcome = "not filtered", "not filtered"
		report.Notes = append(report.Notes, fmt.Sprintf("This is an %s packet, and the list filters only %s.", packet.Family(), list.Family))
		return report
	}
	for _, step := range original.Steps {
		report.Notes = append(report.Notes, describeStep(list, step))
	}
	if original.Rule < 0 && list.Kind != acl.Chain {
		report.Notes = append(report.Notes, implicitRules(list, &packet)...)
	}
	return report
}

func describeStep(list *acl.List, step acl.Step) string {
	rule := Subject(list, step.Rule)
	var needs []string
	for _, c := range step.Needs {
		needs = append(needs, string(c))
	}
	switch step.Kind {
	case acl.StepAssumed:
		return fmt.Sprintf("%s is assumed to match, but would not if %s.", rule, strings.Join(needs, " or "))
	case acl.StepCondition:
		return fmt.Sprintf("%s would match if %s.", rule, strings.Join(needs, " and "))
	case acl.StepContinues:
		return rule + " matches, and the packet goes on."
	case acl.StepMayStop:
		return rule + " matches and may decide the packet. The trace assumes that the packet goes on."
	}
	return rule + " is not understood and may decide the packet first."
}

// implicitRules warns where a device may permit a packet that no rule matches.
func implicitRules(list *acl.List, p *acl.Packet) []string {
	const routerSolicitation, neighbourAdvertisement = 133, 136
	switch {
	case len(list.Rules) == 0:
		return []string{emptyListNote(list, "The list")}
	case p.Proto == ipproto.ICMPv6 && p.ICMPType >= routerSolicitation && p.ICMPType <= neighbourAdvertisement:
		return []string{"Most platforms permit neighbour discovery ahead of the implicit deny."}
	}
	return nil
}
