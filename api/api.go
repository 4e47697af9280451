// Package api is the service's REST face: JSON under /api/v1, with health checks
// and Prometheus metrics at the root. Callers send bearer tokens. Cookies are
// never read, so a browser cannot be tricked into a call.
package api

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"aclopt/internal/report"
	"aclopt/internal/service"
	"aclopt/internal/service/usecase"
)

const (
	prefix      = "/api/v1/"
	healthPath  = "/healthz"
	readyPath   = "/readyz"
	metricsPath = "/metrics"

	// bearerScheme names the security scheme in the OpenAPI document.
	bearerScheme = "token"
)

const description = "aclopt reorders access lists so that fewer rules are checked per packet, and proves that the policy stays the same. " +
	"Send a token as `Authorization: Bearer TOKEN`. Each operation's x-role is the least role that may call it. " +
	"Collections come as `items` with a `next` cursor, errors are RFC 9457 problems, and positions count rules from 1."

type server struct {
	svc  *service.Service
	log  *slog.Logger
	mux  *chi.Mux
	huma huma.API

	policySchema *huma.Schema // of optimizationInput
}

// New returns the handler for /api/, /healthz, /readyz and /metrics.
func New(svc *service.Service, log *slog.Logger, version string) http.Handler {
	return svc.Memory.Admit(newServer(svc, log, version).mux)
}

// Document returns the OpenAPI document that the handler serves.
func Document(version string) *huma.OpenAPI {
	return newServer(nil, nil, version).huma.OpenAPI()
}

func newServer(svc *service.Service, log *slog.Logger, version string) *server {
	// The routes can be described without a service.
	s := &server{svc: cmp.Or(svc, &service.Service{}), log: log, mux: chi.NewMux()}
	s.mux.Use(safeHeaders, s.authenticate, middleware.GetHead)
	s.mux.NotFound(func(w http.ResponseWriter, _ *http.Request) {
		newProblem(http.StatusNotFound, "there is no such route; "+prefix+"openapi.json lists them all").write(w)
	})
	s.mux.MethodNotAllowed(s.wrongMethod)

	config := huma.DefaultConfig("aclopt", version)
	// huma's own pages would be open to all, and load their scripts from elsewhere.
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.Info.Description = description
	config.OnAddOperation = append(config.OnAddOperation, listPlatforms)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{bearerScheme: {Type: "http", Scheme: "bearer"}}
	config.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[report.Seq](), reflect.TypeFor[seqSchema]())
	s.huma = humachi.New(s.mux, config)

	s.optimizationRoutes()
	s.deviceRoutes()
	s.credentialRoutes()
	s.listRoutes()
	s.firewallRoutes()
	s.searchRoutes()
	s.findingRoutes()
	s.proposalRoutes()
	s.editRoutes()
	s.tokenRoutes()
	s.userRoutes()
	s.hookRoutes()
	s.serviceRoutes()
	return s
}

func safeHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		next.ServeHTTP(w, r)
	})
}

type actorKey struct{}

// actor returns the caller. On an open route that is the zero Actor, who may do nothing.
func actor(ctx context.Context) usecase.Actor {
	by, _ := ctx.Value(actorKey{}).(usecase.Actor)
	return by
}

// authenticate comes before routing, so that a new route is closed unless it is named here.
func (s *server) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == healthPath || r.URL.Path == readyPath {
			next.ServeHTTP(w, r)
			return
		}
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			newProblem(http.StatusUnauthorized, "send an API token in the header Authorization: Bearer TOKEN").write(w)
			return
		}
		by, err := s.svc.Accounts.Authenticate(r.Context(), strings.TrimSpace(token))
		if err != nil {
			s.problemFor(r.Context(), "authenticate", err).write(w)
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), actorKey{}, by)))
	})
}

func (s *server) wrongMethod(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if s.mux.Match(chi.NewRouteContext(), method, r.URL.Path) {
			allowed = append(allowed, method)
		}
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	newProblem(http.StatusMethodNotAllowed, "this route takes "+strings.Join(allowed, " or ")).write(w)
}
