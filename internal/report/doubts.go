package report

import (
	"slices"

	"aclopt/acl"
)

// Doubts returns a sentence for each of the first few unknowns that could change the
// fate of a packet which enters a list of a program.
func Doubts(program *acl.Program, list *acl.List, packet *acl.Packet) (notes []string) {
	const most = 3
	for _, v := range program.Trace(acl.Entry{Chains: []string{list.Name}}, packet).Visits {
		if !isDoubt(v) || (v.Kind != acl.StepNotUnderstood && v.Chain.Rules[v.Rule].Flow == acl.Continues) {
			continue
		}
		note := describeStep(v.Chain, v.Step)
		if v.Kind == acl.StepMayStop {
			note = Subject(v.Chain, v.Rule) + " matches, and what it does with the packet is not known."
		}
		if v.Chain.Name != list.Name {
			note = v.Chain.Name + ": " + note
		}
		if !slices.Contains(notes, note) && len(notes) < most {
			notes = append(notes, note)
		}
	}
	return notes
}
