// Package linux describes Linux with iptables or nftables. It reads and changes a host's
// chains through linux.sh and nft.sh, which run there.
package linux

import (
	"time"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
	"aclopt/internal/platform/linux/nftables"
)

// Platform is Linux with either backend of iptables.
var Platform = &platform.Platform{
	Name:  acl.Linux,
	Label: "Linux",
	// Many routers run on Linux, and say so in their names.
	LooseAliases:  []string{"linux", "linuxgeneric", "iptables", "debian", "ubuntu", "rhel", "centos"},
	Speed:         speed,
	CounterSource: `the output of "iptables-save -c"`,
	Beside:        nftables.Name,
	Syntax:        iptables.Syntax,
	Editor:        iptables.Editor,
	Puller:        driver{},
	Pusher:        driver{timer: 2 * time.Minute},

	SessionCommand: "printenv SSH_CONNECTION",
}

// NFTables is the platform of the chains that nft manages. A host may run both
// firewalls, so one driver serves the two.
var NFTables = &platform.Platform{
	Name:          nftables.Name,
	Label:         "Linux (nftables)",
	Aliases:       []string{"nftables", "nft"},
	Speed:         speed,
	CounterSource: `the output of "nft -a list ruleset", with a counter in each rule`,
	Beside:        acl.Linux,
	Syntax:        nftables.Syntax,
	Editor:        nftables.Editor,
	Puller:        Platform.Puller,
	Pusher:        Platform.Pusher,
	NeverSaves:    true,

	SessionCommand: Platform.SessionCommand,
}

func speed(*acl.List) platform.SpeedNote {
	return platform.SpeedNote{Effect: platform.EffectYes, Message: "Linux checks a chain's rules one by one, so order affects speed."}
}

type driver struct {
	// timer is how long the host waits to hear that a change may stay.
	timer time.Duration
}
