// Package junos describes the firewall filters of Junos.
//
// A configuration in either form becomes one tree of words (scan.go), in which
// configuration groups are then expanded (groups.go). Each filter of the tree is a
// list, and each of its terms a rule (term.go, match.go, actions.go).
package junos

import (
	"aclopt/acl"
	"aclopt/internal/platform"
)

// Name is what flags, the API and stored data call the platform.
const Name acl.Platform = "junos"

// Platform is Juniper's Junos.
var Platform = &platform.Platform{
	Name:         Name,
	Label:        "Junos",
	Aliases:      []string{"junos", "juniperjunos", "junosevolved"},
	LooseAliases: []string{"juniper", "junipernetworks"},
	Speed: func(*acl.List) platform.SpeedNote {
		return platform.NoEffect("Most Junos devices compile a filter or match it in hardware")
	},
	CounterSource: `the configuration together with the output of "show firewall" (each term needs a "count" of its own)`,
	Syntax:        syntax,
	Editor:        editor,
	Puller:        puller{},
}

var syntax = &platform.Syntax{
	Format:       &platform.Format{Name: "Junos configurations", Command: "show configuration | display omit", Recognises: recognises, Split: split},
	Survey:       survey,
	Read:         read,
	WriteList:    writeList,
	WriteConfig:  writeConfig,
	EditsInPlace: true,
}
