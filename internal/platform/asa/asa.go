// Package asa describes the Cisco ASA.
package asa

import (
	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco"
	"aclopt/internal/platform/cisco/document"
	"aclopt/internal/platform/cisco/grammar"
)

// Platform is the Cisco ASA.
var Platform = &platform.Platform{
	Name:          acl.ASA,
	Label:         "ASA",
	Aliases:       []string{"asa", "asav", "ciscoasa"},
	Speed:         speed,
	CounterSource: `the output of "show access-list"`,
	CounterCaveat: "An ASA's counters may count connections and not packets.",
	Heading:       "ASA Version ",
	Syntax:        cli.Syntax,
	Editor:        dialect.Editor(),
	Puller:        cli,
}

var cli = &cisco.CLI{
	Name: acl.ASA, Syntax: dialect.Syntax(),
	NoPaging: "terminal pager 0", Listings: []string{"show access-list"}, LastLine: ": end", Complete: warnOfOtherContexts,
}

var dialect = &document.Dialect{
	Name: acl.ASA,
	Grammar: grammar.Dialect{
		Firewall: true, ZeroIsIP: true, AnyIPv4: "ip", ICMPv6: "icmp6",
		PortNames: grammar.ASAPorts, ProtocolNames: map[string]uint16{"pptp": 47, "ipsec": 50, "snp": 109},
	},
	Clues: []document.Clue{
		document.LineStart("asa version", document.Certain),
		document.LineStart("pix version", document.Certain),
		document.LineStart("fwsm version", document.Certain),
		document.LineStart("ngfw version", document.Certain),
		document.LineStart("nameif ", document.Typical),
		document.LineStart("access-group ", document.Typical),
		document.LineStart("object network ", document.Typical),
		document.LineStart("clear configure access-list", document.Typical),
		document.InEntry("(hitcnt=", document.Certain),
		document.InEntry(" any4", document.Typical),
		{Weight: 2 * document.Typical, Entry: func(e document.Entry) bool { return e.Named }},
		// An ASA has neither command.
		document.LineStart("ip access-group ", -3*document.Typical),
		document.LineStart("ip access-list ", -3*document.Typical),
	},
	Caveat: contextCaveat,
	Editing: document.Editing{
		Advice: `Enter them in configuration mode, where each takes effect at once. Each line number takes the commands above it into account.`,
	},
	LoadWarning: `Each list is cleared and entered again. Clearing a list also removes every command that uses it, and
traffic is filtered wrongly until they are back. The access-group commands that were in the input
are repeated below; enter any other use of a list again yourself.`,
}

func speed(*acl.List) platform.SpeedNote {
	return platform.NoEffect("An ASA compiles its lists and checks only the first packet of a connection")
}
