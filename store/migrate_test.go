package store_test

import (
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/migrations"
	"aclopt/store"
)

func connectTo(t *testing.T, url string) (run func(sql string), ask func(sql string) string) {
	conn := testenv.Must(pgx.Connect(t.Context(), url))(t)
	t.Cleanup(func() { conn.Close(t.Context()) })
	run = func(sql string) { testenv.Must(conn.Exec(t.Context(), sql))(t) }
	return run, func(sql string) (answer string) {
		testenv.Check(t, conn.QueryRow(t.Context(), sql).Scan(&answer))
		return answer
	}
}

const (
	versionAndFlag = `SELECT version || ' ' || dirty FROM schema_migrations`
	allColumns     = `SELECT string_agg(table_name || '.' || column_name, ' ' ORDER BY table_name, column_name)
		FROM information_schema.columns WHERE table_schema = 'public'`
)

// golang-migrate by itself, as the first release used it, may stop before a file or after it.
func TestADirtyDatabaseRecovers(t *testing.T) {
	t.Parallel()
	files := testenv.Must(fs.Glob(migrations.FS, "*.up.sql"))(t)
	runClean, askClean := connectTo(t, storetest.EmptyURL(t))
	url := storetest.EmptyURL(t)
	run, ask := connectTo(t, url)
	const versions = `CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL);
		INSERT INTO schema_migrations VALUES (1, true)`
	runClean(versions)
	run(versions)

	for i, name := range files {
		version := i + 1
		runClean(string(testenv.Must(fs.ReadFile(migrations.FS, name))(t)))
		// The first recovery applies the file, so the second finds it applied.
		for _, stopped := range []string{"before", "after"} {
			run(fmt.Sprintf(`UPDATE schema_migrations SET version = %d, dirty = true`, version))
			var replicas sync.WaitGroup
			for range 2 {
				replicas.Go(func() {
					if err := store.MigrateTablesTo(t.Context(), url, version); err != nil {
						t.Errorf("stopped %s %s: %v", stopped, name, err)
					}
				})
			}
			replicas.Wait()
			if got := ask(versionAndFlag); got != fmt.Sprint(version, " false") || ask(allColumns) != askClean(allColumns) {
				t.Fatalf("stopped %s %s: the version is %s, with the columns %s", stopped, name, got, ask(allColumns))
			}
		}
	}
	testenv.Check(t, store.Migrate(t.Context(), url))
}

func TestAFailedMigrationSaysWhyAndIsTriedAgain(t *testing.T) {
	t.Parallel()
	for _, stray := range []string{"hooks", "river_queue"} {
		url := storetest.EmptyURL(t)
		run, ask := connectTo(t, url)
		run(`CREATE TABLE ` + stray + ` ()`)
		for range 2 {
			if err := store.Migrate(t.Context(), url); err == nil || !strings.Contains(err.Error(), stray+`" already exists`) {
				t.Fatalf("with a stray table %s, got %v", stray, err)
			}
			if stray == "hooks" {
				run(`UPDATE schema_migrations SET version = 2, dirty = true`) // as the first release left it
			}
		}
		run(`DROP TABLE ` + stray)
		testenv.Check(t, store.Migrate(t.Context(), url))
		if ask(`SELECT count(*)::text FROM users, hooks, river_queue`) != "0" {
			t.Error("the new tables are not empty")
		}
	}
}
