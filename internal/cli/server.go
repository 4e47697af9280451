package cli

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"aclopt/api"
	"aclopt/internal/service"
	"aclopt/web"
)

// requestGrace is how long requests may run on once the service is stopping.
const requestGrace = 10 * time.Second

// server is one process of the service, as serve and demo run it.
type server struct {
	storage storageFlags
	config  service.Config

	listen, mode        string
	tlsCert, tlsKey     string
	trustProxy          bool
	cookieSuffix        string
	logLevel, logFormat string

	// prepare, if set, runs once the storage is this process's, before any request or job.
	prepare func(context.Context, *service.Service) error
}

// run serves until ctx ends, and calls started once requests and jobs are taken.
func (s *server) run(ctx context.Context, logTo io.Writer, started func(context.Context, *service.Service) error) (err error) {
	if err := s.checkFlags(); err != nil {
		return err
	}
	if s.config.Log, err = s.newLogger(logTo); err != nil {
		return err
	}
	listener, err := s.newListener(ctx)
	if err != nil {
		return err
	}
	defer listener.Close()

	err = s.storage.with(ctx, func(st storage) error {
		s.config.DB, s.config.Vault, s.config.DatabaseFolder = st.db, st.vault, st.folder
		if err := s.warnOfMissingKeys(ctx); err != nil {
			return err
		}
		svc, err := service.New(s.config)
		if err != nil {
			return err
		}
		svc.Memory.SteerCollector()
		if s.prepare != nil {
			if err := s.prepare(ctx, svc); err != nil {
				return err
			}
		}
		handler, err := s.newHandler(svc)
		if err != nil {
			return err
		}
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error { return s.serveHTTP(ctx, listener, handler) })
		group.Go(func() error { return started(ctx, svc) })
		if s.mode != modeWeb {
			group.Go(func() error { return svc.Work(ctx) })
		}
		return group.Wait()
	})
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil // stopped while starting
	}
	return err
}

// warnOfMissingKeys does not stop the service: after a key is lost, that is where
// logins are entered again.
func (s *server) warnOfMissingKeys(ctx context.Context) error {
	needed, err := service.KeysInUse(ctx, s.config.DB)
	if missing := slices.DeleteFunc(needed, s.config.Vault.Has); len(missing) > 0 {
		s.config.Log.ErrorContext(ctx, "some stored secrets need a key that this process does not have; "+
			"give it the right --key-file, or enter those credentials and hooks again", "needs", missing, "has", s.config.Vault.KeyID())
	}
	return err
}

// newListener also settles the base URL, which a port of 0 leaves open until now.
func (s *server) newListener(ctx context.Context) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	scheme := "http"
	if s.tlsCert != "" {
		cert, err := tls.LoadX509KeyPair(s.tlsCert, s.tlsKey)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("reading the TLS certificate: %w", err), listener.Close())
		}
		scheme = "https"
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12})
	}

	address := listener.Addr().(*net.TCPAddr)
	if !address.IP.IsLoopback() && scheme == "http" && !strings.HasPrefix(s.config.BaseURL, "https://") {
		s.config.Log.WarnContext(ctx, "serving plain HTTP beyond loopback: use --tls-cert, or a TLS proxy and --base-url")
	}
	if s.config.BaseURL == "" {
		host := address.String()
		if address.IP.IsUnspecified() {
			host = fmt.Sprintf("localhost:%d", address.Port)
		}
		s.config.BaseURL = scheme + "://" + host
	}
	s.config.BaseURL = strings.TrimRight(s.config.BaseURL, "/")
	return listener, nil
}

func (s *server) newHandler(svc *service.Service) (http.Handler, error) {
	mux, rest := http.NewServeMux(), api.New(svc, s.config.Log, version())
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		mux.Handle(path, rest)
	}
	if s.mode == modeWorker {
		return mux, nil
	}
	document, err := json.Marshal(api.Document(version()))
	if err != nil {
		return nil, err
	}
	ui, err := web.New(svc, web.Options{
		BaseURL: s.config.BaseURL, TrustProxy: s.trustProxy, CookieSuffix: s.cookieSuffix, OpenAPI: document, Log: s.config.Log,
	})
	if err != nil {
		return nil, err
	}
	mux.Handle("/api/", rest)
	mux.Handle("/", ui)
	return mux, nil
}

func (s *server) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	httpServer := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(s.config.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- httpServer.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.config.Log.InfoContext(ctx, "stopping; a push that has begun will finish first")
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestGrace)
	defer cancel()
	if httpServer.Shutdown(grace) != nil {
		return httpServer.Close()
	}
	return nil
}
