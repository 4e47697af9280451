package service

import (
	"context"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aclopt/acl"
	"aclopt/devices/sim"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/changes"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store"
)

func TestMain(m *testing.M) {
	if url := os.Getenv(workerURL); url != "" {
		os.Exit(workerMain(url))
	}
	storetest.Main(m)
}

var testKey = vault.NewKey()

var (
	anAdmin    = usecase.Actor{Name: "admin", Account: "admin", Role: usecase.Admin}
	anApprover = usecase.Actor{Name: "approver", Account: "approver", Role: usecase.Approver}
	anOperator = usecase.Actor{Name: "operator", Account: "operator", Role: usecase.Operator}
)

// rig is a service on its own database, with a clock that the test moves.
type rig struct {
	*Service
	tb     testing.TB
	ctx    context.Context
	url    string
	offset *atomic.Int64
}

// holdOff is how long aclopt proposes nothing after a rejection or a failed push.
const holdOff = 7 * day

const longLease = 10 * testenv.Patience

// epoch is a Monday.
var epoch = time.Date(2030, time.January, 7, 0, 0, 0, 0, time.UTC)

// newRig returns a service that runs no jobs until work is called.
func newRig(tb testing.TB, tune ...func(*Config)) *rig {
	tb.Helper()
	db := storetest.Open(tb)
	r := &rig{tb: tb, ctx: tb.Context(), url: db.Pool.Config().ConnString(), offset: new(atomic.Int64)}
	config := Config{
		DB:    db,
		Vault: testenv.Must(vault.Parse(testKey))(tb),
		Log:   slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
		// No lease may lapse because the machine is busy.
		Lease: longLease,
		// Each reading is a little later, as no two pulls are at the same instant.
		Now: func() time.Time { return epoch.Add(time.Duration(r.offset.Add(int64(time.Microsecond)))) },
	}
	for _, fn := range tune {
		fn(&config)
	}
	r.Service = testenv.Must(New(config))(tb)
	return r
}

// replica returns another service on the same database, with its own connections.
func (r *rig) replica() *rig { return r.replicaWith(r.config) }

func (r *rig) replicaWith(config Config) *rig {
	config.DB = testenv.Must(store.Open(r.ctx, r.url))(r.tb)
	r.tb.Cleanup(config.DB.Pool.Close)
	other := *r
	other.Service = testenv.Must(New(config))(r.tb)
	return &other
}

// work runs jobs until stop is called or the test ends.
func (r *rig) work() (stop func()) {
	ctx, cancel := context.WithCancel(r.ctx)
	done := make(chan error)
	go func() { done <- r.Work(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.tb.Error(err)
		}
	})
	r.tb.Cleanup(stop)
	return stop
}

// wake runs at once the jobs that are waiting for a later turn.
func (r *rig) wake() {
	testenv.Must(r.db.Pool.Exec(r.ctx, `UPDATE river_job SET state = 'available', scheduled_at = now() WHERE state IN ('available', 'scheduled', 'retryable') AND scheduled_at > now()`))(r.tb)
}

func (r *rig) pass(d time.Duration) { r.offset.Add(int64(d)) }

const (
	routerPassword = "login-secret-1"
	routerEnable   = "enable-secret-2"
	routerPort     = "GigabitEthernet0/0"
)

// edgeConfig has its busiest rules at the bottom, and one that must stay below the deny.
const edgeConfig = `hostname edge
interface GigabitEthernet0/0
 ip access-group EDGE-IN in
ip access-list extended EDGE-IN
 remark management
 permit tcp host 198.51.100.1 any eq 22
 deny tcp any any eq 22
 remark services
 permit udp any any eq ntp
 permit udp any any eq snmp
 permit udp any any eq syslog
 permit udp any any eq domain
 remark web
 permit tcp any any
end
`

// mix returns traffic for edgeConfig with these weights on SSH, NTP, DNS and HTTPS.
func mix(ssh, ntp, dns, https float64) sim.Traffic {
	var traffic sim.Traffic
	for i, text := range []string{"tcp 192.0.2.1:999 203.0.113.1:22", "udp 192.0.2.1:999 203.0.113.1:123", "udp 192.0.2.1:999 203.0.113.1:53", "tcp 192.0.2.1:999 203.0.113.1:443"} {
		packet, err := acl.ParsePacket(text)
		if err != nil {
			panic(err)
		}
		traffic = append(traffic, sim.Flow{Interface: routerPort, Direction: "in", Packet: packet, Weight: []float64{ssh, ntp, dns, https}[i]})
	}
	return traffic
}

// site is a simulated router that the service knows.
type site struct {
	*rig
	router *sim.Router
	id     int64
}

func (r *rig) startRouter(config string) *sim.Router {
	opts := sim.Options{Config: config, Username: "ops", Password: routerPassword, Enable: routerEnable, Archive: true, Seed: 1}
	if config == edgeConfig {
		opts.Traffic = mix(1, 4, 70, 25)
	}
	router := testenv.Must(sim.Start(opts))(r.tb)
	r.tb.Cleanup(func() { testenv.Check(r.tb, router.Close()) })
	return router
}

func routerInput(name string, router *sim.Router) fleet.DeviceInput {
	return fleet.DeviceInput{
		Name: &name, Address: new(router.Addr()), Login: &fleet.Login{Username: "ops", Password: routerPassword, Enable: routerEnable},
		TimeoutSeconds: new(int64(600)), Schedule: new(fleet.Manual), PullNow: new(false),
		PushEnabled: new(true), WindowSeconds: new(int64(3600)), MinPackets: new(int64(1000)), EverySeconds: new(int64(1)),
	}
}

func (r *rig) addSite(name, config string, tune ...func(*fleet.DeviceInput)) *site {
	router := r.startRouter(config)
	in := routerInput(name, router)
	for _, fn := range tune {
		fn(&in)
	}
	return &site{r, router, testenv.Must(r.Inventory.CreateDevice(r.ctx, anAdmin, in))(r.tb).ID}
}

// pull pulls the device, and waits for all that follows from it but a push.
func (s *site) pull() fleet.Pull {
	s.tb.Helper()
	pull := testenv.Must(s.Puller.PullNow(s.ctx, anOperator, s.id))(s.tb)
	testenv.Eventually(s.tb, "a pull", func() bool {
		pull = testenv.Must(s.Puller.Pull(s.ctx, anOperator, pull.ID))(s.tb)
		return pull.FinishedAt != nil
	})
	s.settled()
	return pull
}

// settled waits until no pull or assessment of the device is under way.
func (s *site) settled() {
	s.tb.Helper()
	testenv.Eventually(s.tb, "pulls and assessments", func() bool {
		var busy bool
		testenv.Check(s.tb, s.db.Pool.QueryRow(s.ctx, `SELECT
			EXISTS (SELECT FROM pulls WHERE device_id = $1 AND finished_at IS NULL) OR
			EXISTS (SELECT FROM acls WHERE device_id = $1 AND optimize_queued)`, s.id).Scan(&busy))
		return !busy
	})
}

// run lets time and packets pass, and then pulls.
func (s *site) run(d time.Duration, packets uint64) {
	s.tb.Helper()
	s.pass(d)
	s.router.Advance(d)
	s.router.Send(packets)
	if pull := s.pull(); pull.State != usecase.Done {
		s.tb.Fatal("the pull failed:", pull.Error)
	}
}

// list returns the device's busiest list.
func (s *site) list() *lists.List {
	s.tb.Helper()
	lists := testenv.Must(s.Catalog.Lists(s.ctx, anOperator, lists.ListFilter{DeviceID: s.id}, usecase.Paging{}))(s.tb).Items
	if len(lists) == 0 {
		s.tb.Fatal("the device has no list")
	}
	return testenv.Must(s.Catalog.List(s.ctx, anOperator, lists[0].ID))(s.tb)
}

// proposed runs traffic until aclopt proposes an order of its own accord.
func (s *site) proposed() *changes.Proposal {
	s.tb.Helper()
	for range 3 {
		s.run(10*time.Minute, 60_000)
	}
	l := s.list()
	if l.ProposalID == nil {
		s.tb.Fatalf("no proposal: %s: %s", l.Status, l.StatusDetail)
	}
	return testenv.Must(s.Changes.Proposal(s.ctx, anOperator, *l.ProposalID))(s.tb)
}

// ended waits for a proposal to close, and for the pull that follows.
func (s *site) ended(id int64) *changes.Proposal {
	s.tb.Helper()
	testenv.Eventually(s.tb, "the end of a push", func() bool {
		s.wake()
		return testenv.Must(s.db.Proposal(s.ctx, id))(s.tb).FinishedAt != nil
	})
	s.settled()
	return testenv.Must(s.Changes.Proposal(s.ctx, anOperator, id))(s.tb)
}

// apply approves a proposal and checks that it is applied.
func (s *site) apply(id int64) *changes.Proposal {
	s.tb.Helper()
	testenv.Must(s.Changes.Approve(s.ctx, anApprover, id, changes.Decision{}))(s.tb)
	p := s.ended(id)
	if p.State != changes.Applied {
		s.tb.Fatalf("the push is %s: %s", p.State, p.Detail)
	}
	return p
}

// running returns the rules that filter the router's port.
func (s *site) running() []string {
	var texts []string
	for _, rule := range s.router.Bound(routerPort, "in", acl.IPv4).Rules {
		texts = append(texts, rule.Text)
	}
	return texts
}

// texts returns a list's rules in the given order of positions, or in its own.
func texts(l *lists.List, order ...int) []string {
	if order == nil {
		order = report.Positions(plan.Identity(len(l.Rules)))
	}
	out := make([]string, len(order))
	for i, position := range order {
		out[i] = l.Rules[position-1].Text
	}
	return out
}
