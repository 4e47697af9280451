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

// CheckRates is the rule checks of each second, where order affects speed.
type CheckRates = store.CheckRates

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

// CheckRates sums up the lists whose order affects speed. One busy switch that
// matches in hardware would otherwise outweigh every router.
func (s *Catalog) CheckRates(ctx context.Context, by usecase.Actor) (CheckRates, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return CheckRates{}, err
	}
	return s.db.CheckRates(ctx, gainless())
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
