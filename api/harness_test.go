package api

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"aclopt/internal/service"
	"aclopt/internal/service/accounts"
	"aclopt/internal/service/usecase"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/store"
)

func TestMain(m *testing.M) {
	openapi3filter.RegisterBodyDecoder("text/html", openapi3filter.PlainBodyDecoder)
	storetest.Main(m)
}

// Every secret that a test sends holds secretMark, and no reply or log line may.
const (
	secretMark = "s3cret"
	adminToken = "admin-" + secretMark
)

// contract is the OpenAPI document, as an independent validator has read it.
var contract = sync.OnceValues(func() (routers.Router, error) {
	text, err := json.Marshal(Document("test"))
	if err != nil {
		return nil, err
	}
	doc, err := openapi3.NewLoader().LoadFromData(text)
	if err != nil {
		return nil, err
	}
	return legacy.NewRouter(doc) // which validates it
})

// client calls a running API with one token.
type client struct {
	t           *testing.T
	base, token string
	db          *store.DB
	svc         *service.Service
}

type secretWatch struct{ t *testing.T }

func (w secretWatch) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(secretMark)) {
		w.t.Errorf("the log holds a secret: %s", line)
	}
	return w.t.Output().Write(line)
}

// startAPI returns the admin's client of a service that runs no jobs until work is called.
func startAPI(t *testing.T, tune ...func(*service.Config)) client {
	t.Parallel()
	db := storetest.Open(t)
	log := slog.New(slog.NewTextHandler(secretWatch{t}, nil))
	config := service.Config{DB: db, Vault: testenv.Must(vault.Parse(vault.NewKey()))(t), Log: log, AdminToken: adminToken, Lease: testenv.Patience}
	for _, fn := range tune {
		fn(&config)
	}
	svc := testenv.Must(service.New(config))(t)
	server := httptest.NewServer(New(svc, log, "test"))
	t.Cleanup(server.Close)
	return client{t: t, base: server.URL, token: adminToken, db: db, svc: svc}
}

func (c client) work() {
	ctx, stop := context.WithCancel(c.t.Context())
	done := make(chan error)
	go func() { done <- c.svc.Work(ctx) }()
	c.t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			c.t.Error(err)
		}
	})
}

func (c client) with(token string) client {
	c.token = token
	return c
}

func (c client) as(role usecase.Role) client {
	c.t.Helper()
	return c.with(decode[accounts.NewToken](c.call("POST tokens", `{"name": "test", "role": "`+string(role)+`"}`).want(201)).Secret)
}

type response struct {
	t      *testing.T
	call   string
	status int
	header http.Header
	body   string
}

// call sends a method and a path, which is below the prefix unless it begins with "/".
func (c client) call(pattern, body string) response {
	c.t.Helper()
	return c.send(pattern, jsonType, body)
}

func (c client) get(path string) response {
	c.t.Helper()
	return c.call("GET "+path, "").want(http.StatusOK)
}

// send checks every reply for secrets, and against the OpenAPI document.
func (c client) send(pattern, contentType, body string) response {
	c.t.Helper()
	method, path, _ := strings.Cut(pattern, " ")
	if path[0] != '/' {
		path = prefix + path
	}
	req := testenv.Must(http.NewRequestWithContext(c.t.Context(), method, c.base+path, strings.NewReader(body)))(c.t)
	req.Header.Set("Content-Type", contentType)
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		c.t.Fatal(err)
	}
	defer resp.Body.Close()
	r := response{c.t, pattern, resp.StatusCode, resp.Header, string(testenv.Must(io.ReadAll(resp.Body))(c.t))}

	if strings.Contains(r.body, secretMark) {
		c.t.Errorf("%s gave a secret away: %s", pattern, r.body)
	}
	if route, _, err := testenv.Must(contract())(c.t).FindRoute(req); err == nil {
		err := openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: req, Route: route},
			Status:                 r.status, Header: r.header, Body: io.NopCloser(strings.NewReader(r.body)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		})
		if err != nil {
			c.t.Errorf("%s broke the OpenAPI document: %.250v", pattern, err)
		}
	} else if r.status < 400 && method != http.MethodHead {
		c.t.Errorf("%s is not in the OpenAPI document", pattern)
	}
	return r
}

// want checks the status, and that the body holds each of the texts.
func (r response) want(status int, texts ...string) response {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("%s answered %d, want %d: %.600s", r.call, r.status, status, r.body)
	}
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.t.Errorf("%s answered without %q: %.1000s", r.call, text, r.body)
		}
	}
	return r
}

func (r response) has(texts ...string) response {
	r.t.Helper()
	return r.want(r.status, texts...)
}

func (r response) location() string { return r.header.Get("Location") }

func decode[T any](r response) (value T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.body), &value); err != nil {
		r.t.Fatalf("%s: %v", r.call, err)
	}
	return value
}

// await polls a path until its reply holds the text.
func (c client) await(path, text string) response {
	c.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
		r := c.get(path)
		if strings.Contains(r.body, text) {
			return r
		}
		if time.Now().After(deadline) {
			c.t.Fatalf("%s never held %q: %.1000s", path, text, r.body)
		}
	}
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}
