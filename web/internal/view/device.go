package view

import (
	"slices"
	"time"

	"aclopt/internal/report"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
)

// DeviceForm adds a device, or changes the one that has an ID.
type DeviceForm struct {
	Frame
	Device      fleet.Device
	Login, Jump LoginFields
}

// Platforms returns the platforms to choose from.
func (DeviceForm) Platforms() []Option { return PlatformOptions() }

// LoginFields are the inputs of one login. Their names start with Prefix.
type LoginFields struct {
	Form   *Form
	Prefix string
	Shared []Option
	Stored bool // a login of its own, which is kept if the fields stay empty
}

// DevicePage is a device with its lists and recent pulls.
type DevicePage struct {
	Frame
	Twins      []fleet.Device // others at its address
	Device     fleet.Device
	Credential string // the name of its shared credential, if it has one
	Lists      []lists.Ranked
	Gone       []lists.ListSummary
	Pager      Pager
	Pulls      []fleet.Pull
	Findings   report.Tally
}

// Activity says what is about to change the page, if anything is.
func (p *DevicePage) Activity() string {
	d := &p.Device
	var soon time.Duration
	if d.PulledAt == nil && d.Failures == 0 {
		soon = time.Minute // a first pull is worth waiting for
	}
	due := d.Blocked == "" && d.NextPullAt != nil && time.Until(*d.NextPullAt) < soon
	switch {
	case due || slices.ContainsFunc(p.Pulls, func(pull fleet.Pull) bool { return IsActive(pull.State) }):
		return "Pulling its ACLs"
	case slices.ContainsFunc(p.Lists, func(l lists.Ranked) bool { return l.Status == lists.StatusNew }):
		return "Analysing its ACLs"
	}
	return ""
}

// ImportPage asks for an inventory to import.
type ImportPage struct {
	Frame
	NetBox             bool
	Sources            []Link
	Formats, Platforms []Option
	Login              LoginFields
}
