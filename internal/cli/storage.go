package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"aclopt/internal/vault"
	"aclopt/store"
	"aclopt/store/localpg"
)

// storageFlags say where the service keeps its data and the key to its secrets.
type storageFlags struct {
	dataDir, databaseURL string
	keyFile, key         string
}

func (f *storageFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.dataDir, "data-dir", "", "`folder` for the local database and the key (default: your data folder)")
	flags.StringVar(&f.databaseURL, "database-url", "", "`URL` of a PostgreSQL database (default: run a local server)")
	flags.StringVar(&f.keyFile, "key-file", "", "`file` with the key that encrypts credentials (default: key in the data folder)")
	flags.StringVar(&f.key, "key", "", "the `key` itself, in place of a file; set it in the environment")
}

func (f *storageFlags) dir() (string, error) {
	if f.dataDir != "" {
		return f.dataDir, nil
	}
	return localpg.DefaultDir()
}

func (f *storageFlags) keyPath() (string, error) {
	if f.keyFile != "" {
		return f.keyFile, nil
	}
	dir, err := f.dir()
	return filepath.Join(dir, "key"), err
}

// database returns the configured URL, or starts the local server until stop is called.
func (f *storageFlags) database(ctx context.Context) (url string, stop func() error, err error) {
	if f.databaseURL != "" {
		return f.databaseURL, func() error { return nil }, nil
	}
	dir, err := f.dir()
	if err != nil {
		return "", nil, err
	}
	server, err := localpg.Start(ctx, dir)
	if err != nil {
		return "", nil, err
	}
	return server.URL(), server.Close, nil
}

// storage is an open, migrated database and the key to its secrets.
type storage struct {
	db    *store.DB
	vault *vault.Vault

	folder string // of the local server; empty for any other
}

// with runs fn on the storage, and stops the local server afterwards.
func (f *storageFlags) with(ctx context.Context, fn func(storage) error) (err error) {
	url, stop, err := f.database(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()

	if err := store.Migrate(ctx, url); err != nil {
		return err
	}
	db, err := store.Open(ctx, url)
	if err != nil {
		return err
	}
	defer db.Pool.Close()
	keys, err := f.openVault(ctx, db)
	if err != nil {
		return err
	}
	st := storage{db: db, vault: keys}
	if f.databaseURL == "" {
		if st.folder, err = f.dir(); err != nil {
			return err
		}
	}
	return fn(st)
}

// openVault makes a key only for a database that has no secrets yet. A second
// key would leave each replica unable to read what the other stores.
func (f *storageFlags) openVault(ctx context.Context, db *store.DB) (*vault.Vault, error) {
	if f.key != "" {
		return vault.Parse(f.key)
	}
	path, err := f.keyPath()
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if has, err := db.HasCredentials(ctx); err != nil || has {
			return nil, cmp.Or(err, fmt.Errorf("the database holds encrypted credentials, but there is no key at %s; "+
				"copy the key there or name it with --key-file. If it is lost, write a new one there "+
				"(openssl rand -base64 32) and enter the credentials again", path))
		}
	}
	return vault.Open(path, true)
}
