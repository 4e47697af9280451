// Package routeros describes MikroTik RouterOS 6 and 7. It reads the filter and raw
// tables of both families from the output of export and print, and writes changes as
// scripts. Each table is a ruleset, and each of its chains a list.
//
// Text becomes sections (scan.go), the sections of one table become one sequence of
// entries (join.go), and those become chains (ruleset.go).
package routeros

import (
	"fmt"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform"
)

const name acl.Platform = "routeros"

// Platform is RouterOS. It has no Pusher, since no push could be tried on a device.
var Platform = &platform.Platform{
	Name:    name,
	Label:   "RouterOS",
	Aliases: []string{"routeros", "mikrotik", "ros", "mikrotikrouteros"},
	Speed: func(*acl.List) platform.SpeedNote {
		return platform.SpeedNote{Effect: platform.EffectYes,
			Message: "RouterOS checks a chain's rules one by one, so order affects the speed of the packets that do not bypass it through FastTrack."}
	},
	CounterSource: `the output of "/ip firewall filter print all stats without-paging" too`,
	Bypassed:      fastTrackNote,
	Syntax:        syntax,
	Editor:        editor,
	Puller:        puller{},
}

var syntax = &platform.Syntax{
	Format: &platform.Format{Name: "RouterOS output", Command: "/export", Recognises: recognises},
	Survey: survey, Read: read, Spell: spell, LookUp: lookUp, ChangedSets: changedLists, Hook: placeOf, OnlyFilters: true,
	WriteList: writeList, WriteChains: writeChains, WriteConfig: writeScript, EditsInPlace: true,
}

// fastTrackNote says what FastTrack hides from the counters of a chain, if anything.
func fastTrackNote(l *acl.List) string {
	const meaning = "Those packets are not checked against any rule, so the figures leave them out, and no order makes them faster."
	note := ""
	for i := range l.Rules {
		switch r := &l.Rules[i]; {
		case isFastTrackCounter(r) && r.Hits > 0:
			return fmt.Sprintf("FastTrack let %s bypass this chain. %s", human.Count(r.Hits, "packet"), meaning)
		case !r.Inactive && r.Understood() && entryOf(r).action() == fastTrack:
			note = "Most packets of the connections that FastTrack marks bypass this chain. " + meaning
		}
	}
	return note
}
