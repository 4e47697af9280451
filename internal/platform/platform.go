// Package platform says what aclopt must know about a family of devices: its
// names, its text, and how to pull from it and push to it.
//
// Each folder below holds one Platform, and package all lists them. No other
// code knows a platform by name. A platform reaches a device through the Conn
// that package devices gives it, so reading a file links no SSH.
package platform

import "aclopt/acl"

// Platform describes one family of devices.
type Platform struct {
	// Name is what flags, the API and stored data call it. It never changes.
	Name acl.Platform

	// Label is what the UI calls it.
	Label string

	// Aliases are the lower-case words by which Oxidized, Ansible, Netmiko, NAPALM
	// and people name it. LooseAliases are also part of other platforms' names, as
	// "ios" is of "Cisco IOS XR", so they count only where no alias does.
	Aliases, LooseAliases []string

	// Speed says whether the order of an IP list affects forwarding time.
	Speed func(*acl.List) SpeedNote

	// CounterSource completes the sentence "For hit counts, give ...".
	CounterSource string

	// CounterCaveat, if set, is a sentence that limits what the counters mean.
	CounterCaveat string

	// Bypassed, if set, says in sentences which packets never meet a list, and so are
	// missing from its counters. It returns "" if there are none.
	Bypassed func(*acl.List) string

	// MissingFilterPermits reports that an interface which is bound to an
	// undefined list lets every packet through.
	MissingFilterPermits bool

	// Heading, if set, starts one of the first lines of a running configuration. It
	// shows when a device was added as another platform that takes the same commands.
	Heading string

	// Beside, if set, is another platform whose lists the same device may run. A pull
	// returns those of both, and each is pushed by its own platform.
	Beside acl.Platform

	// SessionCommand, if set, is run before a pull to learn the ends of the connection
	// as the device sees them. ReadSession reads what it prints.
	SessionCommand string

	Syntax *Syntax
	Editor *Editor
	Puller Puller

	// Pusher is nil where changes are only exported as text.
	Pusher Pusher

	// NeverSaves reports that a push cannot be made to outlive a reboot.
	NeverSaves bool

	// PushesInPlace reports that the Pusher honours Change.InPlace.
	PushesInPlace bool
}

// Effect says whether order changes forwarding time.
type Effect string

// The effects of order on speed.
const (
	EffectYes     Effect = "yes"
	EffectDepends Effect = "depends" // on the hardware, which a list does not show
	EffectNo      Effect = "no"
)

// SpeedNote says whether order affects speed for one list.
type SpeedNote struct {
	Effect  Effect `json:"effect" enum:"yes,depends,no"`
	Message string `json:"message"`
}

// NoEffect returns the note for a list whose order does not matter, for a
// reason such as "IOS hashes the hosts of a standard list".
func NoEffect(reason string) SpeedNote {
	return SpeedNote{EffectNo, reason + ", so order does not affect speed. The findings still apply."}
}

// MatchesInTCAM is the Speed of a platform that tests all rules at once.
func MatchesInTCAM(*acl.List) SpeedNote { return NoEffect("This platform matches in hardware (TCAM)") }
