package accounts

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
)

func TestMain(m *testing.M) { storetest.Main(m) }

var (
	anAdmin    = usecase.Actor{Name: "admin", Account: "admin", Role: usecase.Admin}
	anApprover = usecase.Actor{Name: "approver", Account: "approver", Role: usecase.Approver}
	anOperator = usecase.Actor{Name: "operator", Account: "operator", Role: usecase.Operator}
)

// rig is a Manager on its own database, with a clock that the test moves.
type rig struct {
	*Manager
	tb     testing.TB
	ctx    context.Context
	offset *atomic.Int64
}

func newRig(tb testing.TB, tune ...func(*Config)) *rig {
	r := &rig{tb: tb, ctx: tb.Context(), offset: new(atomic.Int64)}
	var config Config
	for _, fn := range tune {
		fn(&config)
	}
	db := storetest.Open(tb)
	now := func() time.Time { return time.Unix(2e9, r.offset.Add(int64(time.Microsecond))).UTC() }
	keys, signIns := testenv.Must(vault.Parse(vault.NewKey()))(tb), prometheus.NewCounterVec(prometheus.CounterOpts{Name: "sign_ins"}, []string{"result"})
	r.Manager = testenv.Must(New(config, db, keys, slog.New(slog.DiscardHandler), now, usecase.NewAuditLog(db, now), signIns))(tb)
	return r
}

// replica returns another Manager on the same database.
func (r rig) replica() *rig {
	r.Manager = testenv.Must(New(r.config, r.db, r.vault, r.log, r.now, r.audit, r.signIns))(r.tb)
	return &r
}

func (r *rig) pass(d time.Duration) { r.offset.Add(int64(d)) }
