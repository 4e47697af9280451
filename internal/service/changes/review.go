package changes

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/listops"
	"aclopt/internal/platform"
	"aclopt/internal/report"
)

// Review is what an approver should read first.
type Review struct {
	Running  *RunningChange `json:"running,omitempty" doc:"What changes in the list that the device runs. Absent where a chain is or becomes compiled, and in proposals of earlier releases."`
	Warnings []EditWarning  `json:"warnings,omitempty" doc:"Likely mistakes in an edit."`
}

// RunningChange counts the entries that change on the device. A diff counts those of the administrator's list.
type RunningChange struct {
	Added   int  `json:"added"`
	Removed int  `json:"removed"`
	Moved   int  `json:"moved" doc:"The fewest entries whose moves explain the new order."`
	InPlace bool `json:"in_place" doc:"Only those entries are sent, and the others keep their counters."`
}

// WarningKind names a likely mistake.
type WarningKind string

// The kinds of warning.
const (
	WarnNetmask WarningKind = "netmask" // a netmask stands where a wildcard belongs
	WarnDead    WarningKind = "dead"    // no packet reaches a new rule
	WarnShadows WarningKind = "shadows" // a new rule takes the packets of an old one that has another outcome
	WarnIgnored WarningKind = "ignored" // a line of the text is no part of the list
)

// EditWarning is a likely mistake in an edit.
type EditWarning struct {
	Kind    WarningKind `json:"kind" enum:"netmask,dead,shadows,ignored"`
	Rule    int         `json:"rule" doc:"The rule's position in report.rules, or 0."`
	Message string      `json:"message"`
}

func countChanges(c devices.Change) *RunningChange {
	counts := &RunningChange{InPlace: c.InPlace != nil}
	for _, r := range platform.Replacements(c) {
		kept := slices.DeleteFunc(acl.Align(r.From, r.To), func(twin int) bool { return twin < 0 })
		counts.Added += len(r.To.Rules) - len(kept)
		counts.Removed += len(r.From.Rules) - len(kept)
		for _, moved := range listops.Moved(kept) {
			if moved {
				counts.Moved++
			}
		}
	}
	return counts
}

// warningsAbout returns the likely mistakes in the text of an edit, the gravest first.
func warningsAbout(p planned, text string) (warnings []EditWarning) {
	edited := p.plan.Primary
	twins := acl.Align(p.Parsed, edited)
	isNew := func(position int) bool { return position > 0 && twins[position-1] < 0 }
	for i := range edited.Rules {
		if !isNew(i + 1) {
			continue
		}
		for _, mistake := range netmasksIn(&edited.Rules[i]) {
			warnings = append(warnings, EditWarning{WarnNetmask, i + 1, fmt.Sprintf("%s %s", report.Subject(edited, i), mistake)})
		}
	}
	for _, f := range p.plan.Report.Findings {
		switch dead := f.Kind == acl.Shadowed || f.Kind == acl.Redundant || f.Kind == acl.MatchesNothing; {
		case dead && isNew(f.Rule):
			warnings = append(warnings, EditWarning{WarnDead, f.Rule, f.Message})
		case f.Kind == acl.Shadowed && slices.ContainsFunc(f.By, isNew):
			warnings = append(warnings, EditWarning{WarnShadows, f.Rule, f.Message})
		}
	}
	lines := strings.Split(text, "\n")
	if unread := unreadLines(edited, lines, true); len(unread) > 0 {
		warnings = append(warnings, EditWarning{WarnIgnored, 0, fmt.Sprintf("Line %d of the text is not an entry or a remark of the list, so it is not sent. Lines that are left out in this way: %d.", unread[0], len(unread))})
	}
	return warnings
}

var hostKeyword = regexp.MustCompile(`(?i)^(h|ho|hos|host)$`)

// netmasksIn returns the end of a sentence for each address of a rule whose wildcard looks
// like a netmask. "10.1.2.0 255.255.255.0" is a legal wildcard for every address that ends in .0.
func netmasksIn(r *acl.Rule) (mistakes []string) {
	words := strings.Fields(r.Text)
	for i := 0; i+1 < len(words); i++ {
		address, _ := netip.ParseAddr(words[i])
		mask, _ := netip.ParseAddr(words[i+1])
		if isHost := i > 0 && hostKeyword.MatchString(words[i-1]); isHost || !address.Is4() || !mask.Is4() {
			continue
		}
		i++
		m := mask.As4()
		value := binary.BigEndian.Uint32(m[:])
		length := bits.LeadingZeros32(^value)
		typed := address.String() + " " + mask.String()
		switch {
		case length != bits.OnesCount32(value):
		case length == 0 && address.IsUnspecified():
			mistakes = append(mistakes, fmt.Sprintf(`has %s, which as a wildcard matches only the address 0.0.0.0. For every address, write "any".`, typed))
		case length == 32 && !address.IsUnspecified():
			mistakes = append(mistakes, fmt.Sprintf(`has %s, which as a wildcard matches every address. For the one address, write "host %s".`, typed, address))
		case length > 0 && length < 32:
			wildcard := netip.AddrFrom4([4]byte{^m[0], ^m[1], ^m[2], ^m[3]})
			mistakes = append(mistakes, fmt.Sprintf(`has %s, which as a wildcard ignores the first %d bits and so matches addresses all over the internet. For the /%[2]d network, write "%s %s".`, typed, length, address, wildcard))
		}
	}
	return mistakes
}
