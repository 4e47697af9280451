package iosxr

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/cisco"
)

var (
	runningNode   = regexp.MustCompile(`(?m)^(\d+/\w+/CPU\d+) .*IOS XR RUN`)
	lineCard      = regexp.MustCompile(`^\d+/\d+/`)
	interfaceSlot = regexp.MustCompile(`^[A-Za-z]+(\d+/\w+)/\d+/\d+`)
	hardwareEntry = regexp.MustCompile(`(?m)^ *(\d+) (?:permit|deny) (?:.*\((\d+) (?:hw )?match(?:es)?\b)?`)
)

// addHardwareCounters replaces the counters of interface filters. IOS-XR keeps
// those in each line card, for each direction.
func addHardwareCounters(ctx context.Context, s *cisco.Session, config *acl.Config) error {
	cards, err := s.Run(ctx, "show platform")
	if err != nil {
		return err
	}
	var nodes []string
	for _, m := range runningNode.FindAllSubmatch(cards, -1) {
		nodes = append(nodes, string(m[1]))
	}
	for _, l := range config.Lists {
		counters := hardwareCounters(l, config.Bindings, nodes)
		if len(counters) == 0 {
			continue
		}
		hits, refused, err := sumHardwareCounters(ctx, s, counters)
		if err != nil {
			return err
		}
		// Whatever the plain listing counted was only the packets for the router itself.
		l.Counted = len(hits) > 0
		config.Warnings = slices.DeleteFunc(config.Warnings, func(w acl.Warning) bool {
			return strings.HasPrefix(w.Message, "list "+l.Name+" shows no counters")
		})
		if !l.Counted {
			config.Warnings = append(config.Warnings, acl.Warning{Message: fmt.Sprintf(
				`list %s shows no counters; bind it with "hardware-count", and let the account run %q`, l.Name, counters[0][0])})
		}
		for _, b := range platform.References(config.Bindings, l) {
			// Any other node may refuse because it does not hold the list.
			if card, known := cardOf(b.Where, nodes); l.Counted && known && b.Use == acl.UseFilter && refused[counterCommand(l, b, card)] {
				config.Warnings = append(config.Warnings, acl.Warning{Message: fmt.Sprintf(
					"the hits of list %s leave out %s, because the device refused %q; a rule that looks unused may be in use there", l.Name, b.Where, counterCommand(l, b, card))})
			}
		}
		for i := range l.Rules {
			l.Rules[i].Hits = hits[l.Rules[i].Seq]
		}
	}
	return nil
}

// counter is the commands that may read one set of counters. Two of them could show
// the same packets, so only one answer is used.
type counter []string

// hardwareCounters returns a counter for each place that may count l's hits.
func hardwareCounters(l *acl.List, bindings []acl.Binding, nodes []string) []counter {
	if l.Kind == acl.NonIP || !cisco.SafeName.MatchString(l.Name) {
		return nil
	}
	var counters []counter
	for _, b := range platform.References(bindings, l) {
		if b.Use != acl.UseFilter {
			continue
		}
		for _, locations := range locationsOf(b.Where, nodes) {
			var c counter
			for _, location := range locations {
				c = append(c, counterCommand(l, b, location))
			}
			counters = append(counters, c)
		}
	}
	slices.SortFunc(counters, slices.Compare)
	return slices.CompactFunc(counters, slices.Equal)
}

func counterCommand(l *acl.List, b acl.Binding, location string) string {
	direction := "ingress"
	if b.Direction == "out" {
		direction = "egress"
	}
	return fmt.Sprintf("show access-lists %s %s hardware %s location %s", l.Family, l.Name, direction, location)
}

// cardOf returns the location that an interface's name suggests, and whether a node runs there.
func cardOf(iface string, nodes []string) (location string, known bool) {
	slot := interfaceSlot.FindStringSubmatch(iface)
	if slot == nil {
		return "0/0/CPU0", false
	}
	location = slot[1] + "/CPU0"
	return location, slices.Contains(nodes, location)
}

// locationsOf returns each card that may count an interface's packets, by the locations
// that it may have. A bundle may have members on any card. A fixed chassis lists only
// route processors, and counts either there or at 0/0/CPU0.
func locationsOf(iface string, nodes []string) (cards [][]string) {
	own, known := cardOf(iface, nodes)
	switch {
	case known:
		return [][]string{{own}}
	case !slices.ContainsFunc(nodes, lineCard.MatchString):
		return [][]string{append(slices.Clone(nodes), own)}
	}
	for _, node := range nodes {
		cards = append(cards, []string{node})
	}
	return cards
}

// sumHardwareCounters returns hits by sequence number, and the commands that were refused.
func sumHardwareCounters(ctx context.Context, s *cisco.Session, counters []counter) (hits map[uint32]uint64, refused map[string]bool, _ error) {
	hits, refused = map[uint32]uint64{}, map[string]bool{}
	for _, commands := range counters {
		for _, command := range commands {
			out, err := s.Show(ctx, command)
			if _, refused[command] = errors.AsType[*cisco.Refusal](err); err != nil && !refused[command] {
				return nil, nil, err
			}
			if addHits(hits, out) {
				break
			}
		}
	}
	return hits, refused, nil
}

// addHits adds a listing's counts, and reports whether it had any.
func addHits(hits map[uint32]uint64, listing []byte) (counted bool) {
	for _, m := range hardwareEntry.FindAllSubmatch(listing, -1) {
		seq, _ := strconv.ParseUint(string(m[1]), 10, 32)
		count, _ := strconv.ParseUint(string(m[2]), 10, 64)
		hits[uint32(seq)] += count
		counted = counted || count > 0
	}
	return counted
}
