// Package ios describes Cisco IOS and IOS-XE, and pushes to them by copy and rebind, or in place.
package ios

import (
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco/document"
	"aclopt/internal/platform/cisco/grammar"
)

// Platform is Cisco IOS and IOS-XE.
var Platform = &platform.Platform{
	Name:                 acl.IOS,
	Label:                "IOS / IOS-XE",
	Aliases:              []string{"iosxe", "xe", "iosv", "ciscoiosxe"},
	LooseAliases:         []string{"ios", "ciscoios"},
	Speed:                speed,
	CounterSource:        `the output of "show access-lists" once the list has seen traffic`,
	MissingFilterPermits: true,
	PushesInPlace:        true,
	Heading:              "Current configuration : ",
	Syntax:               cli.Syntax,
	Editor:               dialect.Editor(),
	Puller:               cli,
	Pusher:               pusher{},
}

func speed(l *acl.List) platform.SpeedNote {
	switch l.Kind {
	case acl.RoleBased:
		return platform.MatchesInTCAM(l)
	case acl.Standard:
		return platform.NoEffect("IOS hashes the hosts of a standard list")
	}
	return platform.SpeedNote{Effect: platform.EffectDepends,
		Message: "Order affects speed where IOS checks rules in software. It makes no difference in hardware (TCAM) or with Turbo ACL."}
}

var dialect = &document.Dialect{
	Name:    acl.IOS,
	Grammar: grammar.Dialect{PortLists: true, AnyFlag: true, LogTags: true, ZeroIsIP: true, AnyIPv4: "ip", ICMPv6: "icmp"},
	Clues: []document.Clue{
		document.LineStart("extended ip access list", document.Certain),
		document.LineStart("current configuration", document.Certain),
		document.LineStart("ip access-list extended ", 3*document.Typical),
		document.LineStart("ipv6 traffic-filter", document.Hint),
		document.LineStart("ip access-group ", document.Hint),
		document.LineStart("standard ip access list", document.Hint),
		document.InEntry("wildcard bits", document.Certain),
		document.InEntry(" sequence ", document.Typical),
		{Weight: document.Typical, Entry: isNumberedWithWildcard},
		{Weight: 2 * document.Hint, Entry: document.Entry.HasPortList},
	},
	UnnumberedRemarks: true, HashesStandardLists: true, ShowsSessions: true, IPv4AccessClass: true,
	RebindingDropsCommon: true, CountsByInterface: true, SaysExtended: true,
	HidesZeros: func(*acl.List) bool { return true },
	Editing: document.Editing{
		NumbersChange: true, SequenceWord: true,
		Advice: `Each line takes effect at once, so enter them after "configure terminal revert timer 10" if the device has an archive, ` +
			`and end with "configure confirm". Deleting an entry also deletes its remarks, which only the running configuration shows.`,
	},
	LoadWarning: `Each list is deleted and entered again, and every line takes effect at once. A list in use
permits everything while it is missing, then denies what it does not yet permit, which can cut off
this session. Unbind it first, or load it under another name and bind that.`,
}

func isNumberedWithWildcard(e document.Entry) bool {
	isWildcard := func(word string) bool { return strings.HasPrefix(word, "0.") && word != "0.0.0.0" }
	return e.OneLine && !e.Named && slices.ContainsFunc(strings.Fields(e.Text), isWildcard)
}
