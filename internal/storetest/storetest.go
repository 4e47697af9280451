// Package storetest gives each test a real PostgreSQL database of its own.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"aclopt/store"
	"aclopt/store/localpg"
)

// migratedName is the database that URL copies.
const migratedName = "migrated"

var (
	inMain    bool
	started   atomic.Pointer[localpg.Server]
	databases atomic.Int64

	server = sync.OnceValues(func() (*localpg.Server, error) {
		s, err := localpg.StartScratch(context.Background())
		started.Store(s)
		return s, err
	})
	migrated = sync.OnceValue(func() error {
		address, err := create(migratedName, "template0")
		if err != nil {
			return err
		}
		return store.Migrate(context.Background(), address)
	})
)

// Main is the TestMain of a package that uses databases. Their server starts
// when the first test asks for one. The cleanups run after the last test.
func Main(m *testing.M, cleanups ...func()) {
	inMain = true
	code := m.Run()
	for _, cleanup := range cleanups {
		cleanup()
	}
	if s := started.Load(); s != nil {
		if err := s.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "storetest:", err)
			code = 1
		}
	}
	os.Exit(code)
}

// EmptyURL returns a new database with no tables, which is dropped after the test.
func EmptyURL(tb testing.TB) string {
	tb.Helper()
	return copyOf(tb, "template0")
}

// URL returns a new database with the current schema, which is dropped after the test.
func URL(tb testing.TB) string {
	tb.Helper()
	if err := migrated(); err != nil {
		tb.Fatal(err)
	}
	return copyOf(tb, migratedName)
}

func copyOf(tb testing.TB, template string) string {
	tb.Helper()
	name := newName()
	address, err := create(name, template)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := drop(name); err != nil {
			tb.Error(err)
		}
	})
	return address
}

func newName() string { return fmt.Sprintf("test_%d", databases.Add(1)) }

func drop(name string) error { return administer("DROP DATABASE " + name + " WITH (FORCE)") }

func create(name, template string) (string, error) {
	if err := administer("CREATE DATABASE " + name + " TEMPLATE " + template); err != nil {
		return "", err
	}
	u, err := url.Parse(started.Load().URL())
	if err != nil {
		return "", err
	}
	u.Path = "/" + name
	return u.String(), nil
}

func administer(statement string) error {
	if !inMain {
		return errors.New("storetest: this package needs func TestMain(m *testing.M) { storetest.Main(m) }")
	}
	s, err := server()
	if err != nil {
		return err
	}
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
