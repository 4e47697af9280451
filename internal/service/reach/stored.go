// Package reach answers for the whole fleet what its lists permit: it searches them,
// tests the expectations on them, and says what a change would do to those and to
// aclopt's own session. It works from stored lists, and never reaches a device.
package reach

import (
	"context"
	"slices"

	"aclopt/acl"
	"aclopt/internal/report"
	"aclopt/internal/search"
	"aclopt/internal/service/lists"
	"aclopt/store"
)

// storedDevice is a device with the text of the lists that it has now.
type storedDevice struct {
	*store.Device

	lists []storedList
}

type storedList struct {
	*store.List

	text store.CurrentText
}

// readDevices reads the lists of some devices, but parses none.
func readDevices(ctx context.Context, q store.Queries, devices []store.Device) ([]storedDevice, error) {
	stored, ids, byID := make([]storedDevice, len(devices)), make([]int64, len(devices)), map[int64]*storedDevice{}
	for i := range devices {
		stored[i].Device, ids[i], byID[devices[i].ID] = &devices[i], devices[i].ID, &stored[i]
	}
	present, err := q.PresentLists(ctx, ids)
	if err != nil {
		return nil, err
	}
	snapshotIDs := make([]int64, len(present))
	for i := range present {
		snapshotIDs[i] = present[i].SnapshotID
	}
	texts, err := q.CurrentTexts(ctx, snapshotIDs)
	bySnapshot := make(map[int64]store.CurrentText, len(texts))
	for _, text := range texts {
		bySnapshot[text.ID] = text
	}
	for i := range present {
		// A text is missing only if its device was deleted between the two queries.
		if text, ok := bySnapshot[present[i].SnapshotID]; ok {
			d := byID[present[i].DeviceID]
			d.lists = append(d.lists, storedList{&present[i], text})
		}
	}
	return stored, err
}

func readDevice(ctx context.Context, q store.Queries, d *store.Device) (storedDevice, error) {
	stored, err := readDevices(ctx, q, []store.Device{*d})
	if err != nil {
		return storedDevice{}, err
	}
	return stored[0], nil
}

// parsedDevice is some of a device's lists, as the device runs them.
type parsedDevice struct {
	*search.Device

	ids map[search.ListKey]int64
}

func (d parsedDevice) idOf(name, family string) int64 { return d.ids[keyOf(name, family)] }

func keyOf(name, family string) search.ListKey {
	return search.ListKey{Name: name, Family: report.Families[family]}
}

// parse reads the wanted lists, and the other chains of their firewalls.
func (d storedDevice) parse(wanted func(*store.List) bool) parsedDevice {
	config := &acl.Config{Platform: d.Platform, Hostname: d.Name, Whole: d.Whole}
	out := parsedDevice{&search.Device{Config: config, Stored: true, Orders: map[search.ListKey][]int{}}, map[search.ListKey]int64{}}
	var firewalls []int64
	for _, l := range d.lists {
		if l.FirewallID != nil && wanted(l.List) && !slices.Contains(firewalls, *l.FirewallID) {
			firewalls = append(firewalls, *l.FirewallID)
		}
	}
	chains := map[int64][]*acl.List{}
	for _, l := range d.lists {
		key := keyOf(l.Name, l.Family)
		bare := &acl.List{Name: key.Name, Family: key.Family, Platform: l.Platform, Kind: l.Kind}
		config.Bindings = append(config.Bindings, lists.CertainBindings(bare, l.text.Bindings)...)
		inFirewall := l.FirewallID != nil && slices.Contains(firewalls, *l.FirewallID)
		if !inFirewall && !wanted(l.List) {
			continue
		}
		running, err := lists.Running(l.List, &l.text)
		if err != nil {
			running = unreadable(bare, err)
		}
		if out.ids[key], out.Orders[key] = l.ID, l.text.Order; inFirewall && err == nil {
			chains[*l.FirewallID] = append(chains[*l.FirewallID], running)
		} else {
			config.Lists = append(config.Lists, running)
		}
	}
	for _, id := range firewalls {
		addFirewall(config, chains[id])
	}
	return out
}

func addFirewall(config *acl.Config, chains []*acl.List) {
	if len(chains) == 0 {
		return
	}
	rs, err := lists.Join(chains)
	if err == nil {
		config.Lists, config.Rulesets = append(config.Lists, rs.Chains...), append(config.Rulesets, rs)
		return
	}
	for _, l := range chains {
		config.Lists = append(config.Lists, unreadable(l, err))
	}
}

// unreadable marks a list so that every answer about it is undecided, and says why.
func unreadable(l *acl.List, err error) *acl.List {
	l.Omits, l.Incomplete = acl.OmitsRules, err.Error()
	return l
}
