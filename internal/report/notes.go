package report

import (
	"fmt"

	"aclopt/acl"
	"aclopt/internal/platform/all"
)

// NoteKind says what a note is about.
type NoteKind string

// The kinds of note.
const (
	NoteNoHits        NoteKind = "no-hits"        // there is nothing to order by
	NoteCost          NoteKind = "cost"           // how to read the costs
	NoteConstraints   NoteKind = "constraints"    // what the constraints did
	NoteCleanup       NoteKind = "cleanup"        // what the clean-up did to the cost
	NoteStopped       NoteKind = "stopped"        // the search ended early
	NoteUndecided     NoteKind = "undecided"      // a proof did not finish, so nothing changed
	NoteNotUnderstood NoteKind = "not-understood" // the list cannot be pushed
	NoteReadOnly      NoteKind = "read-only"      // something else owns the list
	NoteUse           NoteKind = "use"            // the list does more than filter
	NoteCompile       NoteKind = "compile"        // what compiling or restoring did, or left undone
	NoteTraffic       NoteKind = "traffic"        // what a replay could not tell
)

// Note is something that a reader must know to judge a report.
type Note struct {
	Kind    NoteKind `json:"kind"`
	Message string   `json:"message"`
}

// NoHitsMessage says why a list has no hits, and how to get them.
func NoHitsMessage(list *acl.List) string {
	cause := "the input has no counters"
	if list.Counted {
		cause = "no rule has counted a packet that it permitted or denied"
	}
	return fmt.Sprintf("There is nothing to order by: %s. For hit counts, give %s, or replay a packet capture with aclopt optimize --traffic.", cause, all.Of(list.Platform).CounterSource)
}
