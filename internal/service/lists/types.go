package lists

import "aclopt/store"

// The stored types that the faces see, which import no store.
type (
	// ListSummary is one list as the overview shows it.
	ListSummary = store.ListSummary
	// Ranked is a list that stands alone, or a whole firewall, as the overview shows it.
	Ranked = store.Ranked
	// Call is all that one chain sends to another.
	Call = store.Call
	// ListFilter narrows Lists.
	ListFilter = store.ListFilter
	// Status says why a list has or has not a proposal.
	Status = store.Status
	// Binding is one use of a list on its device.
	Binding = store.Binding
	// SnapshotSummary is a snapshot without its contents.
	SnapshotSummary = store.SnapshotSummary
)

// The statuses of a list, and the causes of a snapshot.
const (
	StatusNew           = store.StatusNew
	StatusNoCounters    = store.StatusNoCounters
	StatusNotEnoughData = store.StatusNotEnoughData
	StatusGood          = store.StatusGood
	StatusUnsteady      = store.StatusUnsteady
	StatusProposed      = store.StatusProposed
	StatusHeld          = store.StatusHeld
	StatusExportOnly    = store.StatusExportOnly
	StatusFindingsOnly  = store.StatusFindingsOnly
	StatusError         = store.StatusError
	StatusCompiled      = store.StatusCompiled
	CauseFirst          = store.CauseFirst
	CausePush           = store.CausePush
	CauseMerged         = store.CauseMerged
	CauseAdopted        = store.CauseAdopted
)
