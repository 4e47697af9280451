// Package acl treats access lists as sets of packets. It finds the rules whose
// order matters, proves two lists equivalent, reports dead rules and traces
// packets. It does no I/O; package aclopt/acl/syntax reads and writes lists.
//
// Go values index rules from 0. Text and JSON count them from 1.
package acl

// Platform names a device family, and with it a syntax.
type Platform string

// The platforms of the first release. Later ones have no constant here.
const (
	IOS   Platform = "ios" // also IOS-XE
	NXOS  Platform = "nxos"
	IOSXR Platform = "iosxr"
	ASA   Platform = "asa"
	EOS   Platform = "eos"
	Linux Platform = "linux"
)

// Platforms returns the platforms of the first release.
//
// Deprecated: syntax.Platforms returns them all.
func Platforms() []Platform { return []Platform{IOS, NXOS, IOSXR, ASA, EOS, Linux} }

// Kind says what a list's rules can test.
type Kind string

// The kinds of list.
const (
	Extended  Kind = "extended"
	Standard  Kind = "standard"   // one address only
	RoleBased Kind = "role-based" // no addresses
	FQDN      Kind = "fqdn"       // extended, and may name hosts
	Chain     Kind = "chain"      // a chain of a Linux firewall
	NonIP     Kind = "non-ip"     // MAC, ARP and the like: listed and left alone
)

// List is an ordered access list. The first rule that matches a packet decides.
// Name and Family together identify it on a device.
type List struct {
	Name     string
	Platform Platform
	Kind     Kind
	Family   Family
	Rules    []Rule

	// File and Line locate the list's first line in the input.
	File string
	Line int

	// Trailing holds the remarks below the last rule.
	Trailing []string

	// Options holds list-level lines word for word, such as "statistics per-entry".
	Options []string

	// Settings holds the list-level lines that cannot change what the list lets through.
	Settings []string

	// Header says where the device keeps the list, if Name and Family do not:
	// "firewall family inet filter EDGE".
	Header string

	// Groups defines every group that the rules use, members before their users.
	Groups []Group

	// Default is a chain's policy. It is empty where the platform fixes what
	// happens when no rule matches.
	Default Action

	// DefaultHits and DefaultBytes count the packets that a chain's policy decided.
	DefaultHits, DefaultBytes uint64

	// DefaultUncounted reports that the policy has no counter, as in nftables.
	DefaultUncounted bool

	// Incomplete, if not empty, is a clause that says why the device may hold more than
	// the input shows of the list: "the output is filtered".
	Incomplete string

	// Omits says what such an input may leave out. It limits findings and clean-ups.
	Omits Omission

	// Counted reports that the rules' Hits are real. No counter is not the same
	// as no traffic.
	Counted bool

	// Shown reports that the list was read from show output alone, which has no
	// definitions of groups.
	Shown bool

	// Between reports that the Hits are the difference between two captures, and
	// not totals since the counters started.
	Between bool

	// ReadOnly, if not empty, says who else owns the list: "per-user", "Docker".
	ReadOnly string

	// Purpose is PurposeOf the list's bindings. It limits findings and clean-ups.
	Purpose Purpose

	// HiddenUse, on a list with no binding, says what may use it all the same:
	// "the RADIUS server, which may name it for a session".
	HiddenUse string

	// KeepOrder marks a list that gets findings and is compared, but is never
	// reordered or cleaned, such as a chain of the nat table.
	KeepOrder bool
}

// Reordered returns a copy of l whose i'th rule is l.Rules[order[i]].
func (l *List) Reordered(order []int) *List {
	out := *l
	out.Rules = make([]Rule, len(order))
	for i, from := range order {
		out.Rules[i] = l.Rules[from]
	}
	return &out
}

// Group is a named set of addresses, ports or services.
type Group struct {
	Name string

	// Lines is the definition as configuration, header first.
	Lines []string
}
