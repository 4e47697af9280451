package reach

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"aclopt/internal/report"
	"aclopt/internal/search"
	"aclopt/internal/service/usecase"
)

// Mention is a stored rule that names an address.
type Mention struct {
	search.Mention
	DeviceID int64  `json:"device_id"`
	Device   string `json:"device"`
	ListID   int64  `json:"acl_id"`
	List     string `json:"acl"`
}

// IsAddress reports whether text is for Mentions, and not just part of a name.
func IsAddress(text string) bool {
	_, err := search.ParseAddresses(text)
	return err == nil && strings.ContainsAny(text, ".:")
}

// Mentions returns the rules that name any of some addresses, the most specific first.
func (s *Searcher) Mentions(ctx context.Context, by usecase.Actor, address string, in Scope, p usecase.Paging) (usecase.Page[Mention], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[Mention]{}, err
	}
	addresses, err := search.ParseAddresses(address)
	if err != nil {
		return usecase.Page[Mention]{}, usecase.InvalidField("address", "%v", err)
	}
	devices, err := s.devices(ctx, in.Device, 0)
	if err != nil {
		return usecase.Page[Mention]{}, err
	}
	all, err := collect(ctx, s, devices, func(d storedDevice) (found []Mention) {
		parsed := d.parse(in.includes)
		for _, l := range parsed.Lists {
			if !in.hasName(l.Name) {
				continue
			}
			for _, m := range parsed.Mentions(l, addresses) {
				m.Text = strings.Clone(m.Text) // or the whole list's text would stay in memory
				found = append(found, Mention{m, d.ID, d.Name, parsed.ids[search.KeyOf(l)], report.NameList(l.Name, l.Family)})
			}
		}
		return found
	})
	if err != nil {
		return usecase.Page[Mention]{}, err
	}
	slices.SortFunc(all, func(a, b Mention) int {
		return cmp.Or(a.HostBits-b.HostBits, cmp.Compare(a.Device, b.Device), cmp.Compare(a.List, b.List), a.Position-b.Position)
	})
	return usecase.PageOf(p, all)
}
