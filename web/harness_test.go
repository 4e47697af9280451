package web

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"testing"

	"aclopt/acl"
	"aclopt/api"
	"aclopt/devices/sim"
	"aclopt/internal/service"
	"aclopt/internal/service/accounts"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/lists"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store"
	"aclopt/web/internal/view"
)

func TestMain(m *testing.M) { storetest.Main(m) }

// site is the UI and its service, on a database of their own.
type site struct {
	tb      testing.TB
	ctx     context.Context
	svc     *service.Service
	db      *store.DB
	handler http.Handler
	url     string
}

var openAPI = sync.OnceValues(func() ([]byte, error) { return json.Marshal(api.Document("test")) })

func newSite(tb testing.TB, tune ...func(*service.Config)) *site {
	tb.Helper()
	return newSiteWith(tb, accounts.OIDCConfig{}, tune...)
}

func newSiteWith(tb testing.TB, oidc accounts.OIDCConfig, tune ...func(*service.Config)) *site {
	tb.Helper()
	server := httptest.NewUnstartedServer(nil)
	s := &site{tb: tb, ctx: tb.Context(), url: "http://" + server.Listener.Addr().String()}
	s.db = storetest.Open(tb)

	log := slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	config := service.Config{
		DB: s.db, Vault: testenv.Must(vault.Parse(vault.NewKey()))(tb), BaseURL: s.url, OIDC: oidc, CancelGrace: testenv.Patience, Lease: testenv.Patience,
	}
	for _, fn := range tune {
		fn(&config)
	}
	s.svc = testenv.Must(service.New(config))(tb)
	s.handler = testenv.Must(New(s.svc, Options{Log: log, OpenAPI: testenv.Must(openAPI())(tb)}))(tb)
	server.Config.Handler = s.handler
	server.Start()
	tb.Cleanup(server.Close)
	return s
}

// in returns the same site, reporting to a subtest.
func (s site) in(tb testing.TB) *site {
	s.tb = tb
	return &s
}

// work runs the service's jobs until the test ends.
func (s *site) work() *site {
	done := make(chan error)
	go func() { done <- s.svc.Work(s.ctx) }()
	s.tb.Cleanup(func() { testenv.Check(s.tb, <-done) })
	return s
}

// signInLink returns the path that signs in a user of a role, who is named after it.
func (s *site) signInLink(role usecase.Role) string {
	s.tb.Helper()
	users := testenv.Must(s.svc.Accounts.Users(s.ctx, usecase.System, usecase.Paging{}))(s.tb).Items
	i := slices.IndexFunc(users, func(u accounts.User) bool { return u.Name == string(role) })
	if i < 0 {
		i, users = 0, []accounts.User{testenv.Must(s.svc.Accounts.CreateUser(s.ctx, usecase.System, accounts.UserInput{Name: string(role), Role: role}))(s.tb)}
	}
	link := testenv.Must(s.svc.Accounts.CreateSignInLink(s.ctx, usecase.System, users[i].ID))(s.tb)
	return testenv.Must(url.Parse(link.URL))(s.tb).RequestURI()
}

const (
	routerUser     = "netops"
	routerPassword = "router-secret-1"
	routerPort     = "GigabitEthernet0/0"
	busyRule       = "permit udp any any eq domain"
)

// edgeConfig has its busiest rule near the bottom, a shadowed rule and a redundant one.
const edgeConfig = `hostname edge
interface GigabitEthernet0/0
 ip access-group EDGE-IN in
ip access-list extended EDGE-IN
 remark management
 permit tcp host 198.51.100.1 any eq 22
 deny tcp any any eq 22
 deny tcp host 198.51.100.1 any eq 22 log
 permit tcp any host 192.0.2.1 eq 8001
 permit tcp any host 192.0.2.4 eq 8004
 permit tcp any host 192.0.2.7 eq 8007
 permit tcp any host 192.0.2.11 eq 8011
 permit tcp any host 192.0.2.14 eq 8014
 permit tcp any host 192.0.2.17 eq 8017
 permit tcp any host 192.0.2.21 eq 8021
 permit tcp any host 192.0.2.24 eq 8024
 permit tcp any host 192.0.2.27 eq 8027
 permit tcp any host 192.0.2.31 eq 8031
 permit tcp any host 192.0.2.34 eq 8034
 permit tcp any host 192.0.2.37 eq 8037
 deny udp host 203.0.113.9 any eq domain
 remark name servers
 permit udp any any eq domain
 permit udp host 198.51.100.9 any eq domain
`

// The positions of edgeConfig's rules.
const (
	shadowedAt = 3
	holderAt   = 16 // must stay above the busy rule
	busyAt     = 17
)

// startRouter boots a router whose traffic is mostly DNS.
func startRouter(tb testing.TB, config string) *sim.Router {
	tb.Helper()
	flow := func(packet string, weight float64) sim.Flow {
		return sim.Flow{Interface: routerPort, Direction: "in", Packet: testenv.Must(acl.ParsePacket(packet))(tb), Weight: weight}
	}
	traffic := sim.Traffic{flow("udp 192.0.2.9:5353 192.0.2.53:53", 9), flow("tcp 198.51.100.1:4000 192.0.2.1:22", 1)}
	router := testenv.Must(sim.Start(sim.Options{Config: config, Username: routerUser, Password: routerPassword, Archive: true, Traffic: traffic}))(tb)
	tb.Cleanup(func() { testenv.Check(tb, router.Close()) })
	return router
}

// addDevice adds a device that is pulled only on request, and may be pushed to.
func (s *site) addDevice(name, address string, login fleet.Login) int64 {
	s.tb.Helper()
	in := fleet.DeviceInput{Name: &name, Address: &address, Login: &login, Schedule: new("manual"), PullNow: new(false), PushEnabled: new(true), AfterPackets: new(int64(1))}
	return testenv.Must(s.svc.Inventory.CreateDevice(s.ctx, usecase.System, in))(s.tb).ID
}

// pull waits for a pull of a device.
func (s *site) pull(device int64) {
	s.tb.Helper()
	pull := testenv.Must(s.svc.Puller.PullNow(s.ctx, usecase.System, device))(s.tb)
	testenv.Eventually(s.tb, "a pull", func() bool {
		pull = testenv.Must(s.svc.Puller.Pull(s.ctx, usecase.System, pull.ID))(s.tb)
		return !view.IsActive(pull.State)
	})
	if pull.Error != "" {
		s.tb.Fatal(pull.Error)
	}
}

// propose feeds a router until aclopt proposes an order for its one list. On a
// new site, the device, the list, its snapshot and the proposal all have the id 1.
func (s *site) propose(name string, router *sim.Router) {
	s.tb.Helper()
	device := s.addDevice(name, router.Addr(), fleet.Login{Username: routerUser, Password: routerPassword})
	for range 3 {
		router.Send(100_000)
		s.pull(device)
	}
	testenv.Eventually(s.tb, "a proposal", func() bool {
		if s.list(1).ProposalID != nil {
			return true
		}
		router.Send(100_000)
		s.pull(device)
		return false
	})
}

func (s *site) list(id int64) *lists.List {
	s.tb.Helper()
	return testenv.Must(s.svc.Catalog.List(s.ctx, usecase.System, id))(s.tb)
}

// optimize waits for an offline optimisation.
func (s *site) optimize(name, policy string) int64 {
	s.tb.Helper()
	id := testenv.Must(s.svc.Offline.SubmitOptimization(s.ctx, usecase.System, name, []byte(policy), offline.OptimizationOptions{}))(s.tb)
	testenv.Eventually(s.tb, "an optimisation", func() bool {
		return !view.IsActive(testenv.Must(s.svc.Offline.Optimization(s.ctx, usecase.System, id))(s.tb).State)
	})
	return id
}
