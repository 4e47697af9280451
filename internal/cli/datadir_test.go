package cli

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"aclopt/internal/testenv"
	"aclopt/store"
	"aclopt/store/localpg"
)

// firstDataDir is made once and then copied, because making a database is most of a first start.
// TestMain removes it.
var (
	firstDataDir     string
	makeFirstDataDir = sync.OnceValue(func() (err error) {
		if firstDataDir, err = os.MkdirTemp("", "aclopt-first-"); err != nil {
			return err
		}
		server, err := localpg.Start(context.Background(), firstDataDir)
		if err != nil {
			return err
		}
		return errors.Join(store.Migrate(context.Background(), server.URL()), server.Close())
	})
)

// withDatabase puts an empty database into a folder, for a test that is not about the first start.
func withDatabase(t *testing.T, dir string) string {
	t.Helper()
	testenv.Check(t, makeFirstDataDir())
	// cp keeps the owner, who is not root.
	files := testenv.Must(filepath.Glob(filepath.Join(firstDataDir, "*")))(t)
	if said, err := exec.CommandContext(t.Context(), "cp", append(append([]string{"-pR"}, files...), dir)...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	return dir
}
