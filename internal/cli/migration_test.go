package cli

import (
	"fmt"
	"io/fs"
	"net/http"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"aclopt/internal/service/offline"
	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
	"aclopt/internal/vault"
	"aclopt/migrations"
)

// trapSQL holds each migration up once its statements have run and before it commits, on an
// advisory lock that is named after its table of versions and its version. Those tables come
// and go, so any new one gets the trigger.
const trapSQL = `
	CREATE FUNCTION trap() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
		IF to_jsonb(NEW) ->> 'dirty' IS DISTINCT FROM 'true' THEN
			PERFORM pg_advisory_xact_lock(CASE TG_TABLE_NAME WHEN 'schema_migrations' THEN 0 ELSE 1000 END + NEW.version);
		END IF;
		RETURN NEW;
	END $$;
	CREATE FUNCTION set_traps() RETURNS event_trigger LANGUAGE plpgsql AS $$ DECLARE name text; BEGIN
		FOR name IN SELECT relname FROM pg_class WHERE relname IN ('schema_migrations', 'river_migration') LOOP
			EXECUTE format('CREATE OR REPLACE TRIGGER trap BEFORE INSERT ON %I FOR EACH ROW EXECUTE FUNCTION trap()', name);
		END LOOP;
	END $$;
	CREATE EVENT TRIGGER set_traps ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION set_traps()`

// riverLocks is what trapSQL adds to a version of the job queue.
const riverLocks = 1000

func connectTo(t *testing.T, address string) *pgx.Conn {
	conn := testenv.Must(pgx.Connect(t.Context(), address))(t)
	t.Cleanup(func() { conn.Close(t.Context()) })
	return conn
}

func TestAKillInsideEachMigration(t *testing.T) {
	t.Parallel()
	files := testenv.Must(fs.Glob(migrations.FS, "*.up.sql"))(t)
	river := testenv.Must(rivermigrate.New(riverpgxv5.New(nil), nil))(t).AllVersions()

	t.Run("the first", func(t *testing.T) {
		t.Parallel()
		address := storetest.EmptyURL(t)
		db := connectTo(t, address)
		testenv.Must(db.Exec(t.Context(), trapSQL))(t)
		killInside(t, address, db, []int{1}).optimize(smallPolicy)
	})
	t.Run("the others, with data", func(t *testing.T) {
		t.Parallel()
		address := storetest.EmptyURL(t)
		db := connectTo(t, address)
		testenv.Must(db.Exec(t.Context(), trapSQL+";"+string(testenv.Must(fs.ReadFile(migrations.FS, files[0]))(t))+`;
			CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL);
			INSERT INTO schema_migrations VALUES (1, false);
			INSERT INTO optimizations (name, state, sealed, options, result, config, created_by, created_at, finished_at)
			VALUES ('kept', 'done', '', '{}', '{"acls": [{"name": "EDGE"}]}', 'its configuration', 'admin', now(), now())`))(t)
		var locks []int
		for version := 2; version <= len(files); version++ {
			locks = append(locks, version)
		}
		for _, migration := range river {
			locks = append(locks, riverLocks+migration.Version)
		}

		p := killInside(t, address, db, locks)
		o := call[offline.Optimization](p, http.MethodGet, "optimizations/1", "")
		_, config := p.request(http.MethodGet, "/api/v1/optimizations/1/config", "")
		if o.Name != "kept" || o.ACLs[0].Name != "EDGE" || string(config) != "its configuration" {
			t.Errorf("the stored optimisation is now %+v, with %q", o, config)
		}
		p.optimize(smallPolicy)
	})
}

// killInside starts two replicas, and kills them inside the migration of each lock in turn.
// Each next pair starts while the dead one's transaction may still be open, and must get
// past that migration to be caught in the next. It returns one of the last pair, serving.
func killInside(t *testing.T, address string, db *pgx.Conn, locks []int) *program {
	testenv.Must(db.Exec(t.Context(), `SELECT pg_advisory_lock(id) FROM unnest($1::bigint[]) id`, locks))(t)
	env := []string{"ACLOPT_DATABASE_URL=" + address, "ACLOPT_KEY=" + vault.NewKey()}
	launch := func() []*program { return []*program{launchProgram(t, env, "serve"), launchProgram(t, env, "serve")} }

	replicas := launch()
	for _, lock := range locks {
		replicas[0].await(fmt.Sprintf("migration %d to be caught", lock), func() (caught bool) {
			testenv.Check(t, db.QueryRow(t.Context(), `SELECT EXISTS (SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
				WHERE datname = current_database() AND locktype = 'advisory' AND objid = $1 AND NOT granted)`, lock).Scan(&caught))
			return caught
		})
		for _, p := range replicas {
			if p.stop(syscall.SIGKILL) != -1 {
				t.Fatalf("a replica ended by itself before migration %d:\n%s", lock, p.printed())
			}
		}
		replicas = launch()
		testenv.Must(db.Exec(t.Context(), `SELECT pg_advisory_unlock($1)`, lock))(t)
	}
	for _, p := range replicas {
		p.awaitLink()
	}
	return replicas[0]
}
