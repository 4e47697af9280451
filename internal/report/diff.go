package report

import (
	"cmp"
	"context"

	"aclopt/acl"
	"aclopt/internal/listops"
	"aclopt/internal/platform/all"
)

// Diff says whether two lists have the same policy, and how their text differs.
type Diff struct {
	Verdict     acl.Verdict  `json:"verdict"`
	Reason      string       `json:"reason,omitempty" doc:"Why the verdict is undecided, or that a chain's policy changed."`
	Scope       string       `json:"scope,omitempty" doc:"What the comparison left out. Show it with the verdict."`
	Notes       []string     `json:"notes,omitempty" doc:"What a device does that the rules do not show. Show them with the verdict."`
	Differences []Difference `json:"differences" doc:"One packet for each kind of difference."`
	More        bool         `json:"more,omitempty" doc:"There may be more differences than are listed."`
	Added       []Rule       `json:"added" doc:"Rules only in the new list, with their positions there."`
	Removed     []Rule       `json:"removed" doc:"Rules only in the old list, with their positions there."`
	Moved       []Move       `json:"moved" doc:"The fewest rules whose moves explain the new order."`
}

// Difference is a packet that two lists treat differently.
type Difference struct {
	Packet   string `json:"packet"`
	Old      Match  `json:"old"`
	New      Match  `json:"new"`
	Doubtful bool   `json:"doubtful,omitempty" doc:"It differs only if a rule that is not understood does not take it first."`
}

// Match is the rule that decides a packet.
type Match struct {
	Chain   string `json:"chain,omitempty" doc:"Its chain, if that is not the list asked about."`
	Rule    int    `json:"rule" doc:"Its position, or 0 if no rule matched."`
	Seq     Seq    `json:"seq" doc:"The number or name by which the device knows it; null if that is not known."`
	Line    int    `json:"line,omitempty"`
	Text    string `json:"text,omitempty"`
	Outcome string `json:"outcome" doc:"Such as 'permit log', or 'implicit deny' if no rule matched."`
}

// Move is a rule that is in both lists, at different places.
type Move struct {
	From int    `json:"from"`
	To   int    `json:"to"`
	Seq  Seq    `json:"seq" doc:"The number or name by which the device knows it in the old list; null if that is not known."`
	Text string `json:"text"`
}

// Compare proves two lists equivalent or shows how they differ. They may be of
// different platforms.
func Compare(ctx context.Context, before, after *acl.List) Diff {
	proof := acl.Compare(ctx, before, after)
	diff := describeEdits(proof, before, after)
	if hasNoRules(before) {
		diff.Notes = append(diff.Notes, emptyListNote(before, "The old list"))
	}
	if hasNoRules(after) {
		diff.Notes = append(diff.Notes, emptyListNote(after, "The new list"))
	}
	edited := len(diff.Added)+len(diff.Removed)+len(diff.Moved) > 0
	if caveat := cmp.Or(before.Purpose.Caveat(), after.Purpose.Caveat()); caveat != "" && edited && diff.Verdict == acl.Equivalent {
		diff.Notes = append(diff.Notes, caveat+" The proof covers only which packets the lists permit.")
	}
	for _, d := range proof.Differences {
		diff.Differences = append(diff.Differences, Difference{
			Packet: d.Packet.String(), Old: MatchAt(before, d.Old), New: MatchAt(after, d.New), Doubtful: d.Doubtful,
		})
	}
	return diff
}

// describeEdits returns a proof's verdict, without its packets, and how the text differs.
func describeEdits(proof acl.Comparison, before, after *acl.List) Diff {
	diff := Diff{
		Verdict: proof.Verdict, Reason: proof.Reason, Scope: proof.Scope, More: proof.More,
		Differences: []Difference{}, Added: []Rule{}, Removed: []Rule{}, Moved: []Move{},
	}
	var from, to []int
	survives := make([]bool, len(before.Rules))
	for i, twin := range acl.Align(before, after) {
		if twin < 0 {
			diff.Added = append(diff.Added, describeRule(after, i))
			continue
		}
		from, to, survives[twin] = append(from, twin), append(to, i), true
	}
	for i := range survives {
		if !survives[i] {
			diff.Removed = append(diff.Removed, describeRule(before, i))
		}
	}
	for i, moved := range listops.Moved(from) {
		if moved {
			diff.Moved = append(diff.Moved, Move{From: from[i] + 1, To: to[i] + 1, Seq: seqOf(&before.Rules[from[i]]), Text: after.Rules[to[i]].Text})
		}
	}
	return diff
}

// hasNoRules leaves out chains, whose policy or caller decides.
func hasNoRules(list *acl.List) bool { return len(list.Rules) == 0 && list.Kind != acl.Chain }

func emptyListNote(list *acl.List, subject string) string {
	if p := all.Of(list.Platform); p.MissingFilterPermits {
		return subject + " is empty, and on " + p.Label + " an empty list filters nothing: every packet is permitted."
	}
	return subject + " is empty, and a device may treat that as no filter at all."
}

// MatchAt describes the rule of a list at an index, where -1 is the list's default.
func MatchAt(list *acl.List, i int) Match {
	switch {
	case i >= 0:
		rule := describeRule(list, i)
		return Match{Rule: rule.Position, Seq: rule.Seq, Line: rule.Line, Text: rule.Text, Outcome: cmp.Or(rule.Outcome, "unknown")}
	case hasNoRules(list) && all.Of(list.Platform).MissingFilterPermits:
		return Match{Outcome: "not filtered"}
	case list.Kind != acl.Chain:
		return Match{Outcome: "implicit deny"}
	case list.Default == "":
		return Match{Outcome: "return to the calling chain"}
	}
	return Match{Outcome: string(list.Default) + " by policy"}
}
