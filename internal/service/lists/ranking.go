package lists

import (
	"context"
	"fmt"

	"aclopt/acl"
	"aclopt/internal/platform/all"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Fleet sums up every device.
type Fleet struct {
	store.Fleet

	// One busy switch that matches in hardware would outweigh every router in the plain totals.
	WhereOrderMatters store.CheckRates `json:"where_order_matters" doc:"The same two rates, without the lists whose order does not affect speed."`
}

// Ranking returns the lists that stand alone and the firewalls, ranked by the rule checks
// that reordering would save each second. Those that would gain no speed come last.
func (s *Catalog) Ranking(ctx context.Context, by usecase.Actor, f ListFilter, p usecase.Paging) (usecase.Page[Ranked], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[Ranked]{}, err
	}
	return usecase.Ranked(p, func(offset int64, limit int) ([]Ranked, error) {
		return s.db.Ranking(ctx, f, gainless(), offset, limit)
	})
}

// Fleet returns the totals over all devices.
func (s *Catalog) Fleet(ctx context.Context, by usecase.Actor) (Fleet, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return Fleet{}, err
	}
	totals, err := s.db.Fleet(ctx)
	if err != nil {
		return Fleet{}, err
	}
	rates, err := s.db.CheckRates(ctx, gainless())
	return Fleet{totals, rates}, err
}

// gainless names the sorts of list whose order does not affect speed, such as "nxos/extended".
func gainless() (sorts []string) {
	for _, platform := range all.Names() {
		for _, kind := range []acl.Kind{acl.Extended, acl.Standard, acl.RoleBased, acl.FQDN, acl.Chain, acl.NonIP} {
			if report.Speed(&acl.List{Platform: platform, Kind: kind}).Effect == report.EffectNo {
				sorts = append(sorts, fmt.Sprint(platform, "/", kind))
			}
		}
	}
	return sorts
}
