package storetest

import (
	"context"
	"errors"
	"sync"
	"testing"

	"aclopt/store"
)

// A new connection costs PostgreSQL more than all the queries of a short test, and a
// service opens a dozen. So a database is emptied and handed on with its connections.
var spare struct {
	sync.Mutex
	databases []*reusable
}

// reusable is a migrated database with an open pool.
type reusable struct {
	db     *store.DB
	name   string
	schema string // what describeSchema said when it was new
}

// connections keeps the pools of all the tests that run at once within the server's limit.
const connections = "&pool_max_conns=8"

// Open returns a database with the current schema and no rows, in which ids start from 1.
// The test has it to itself and need not close it. It may also break or close it, and
// then no later test gets it.
func Open(tb testing.TB) *store.DB {
	tb.Helper()
	r, err := take()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if r.empty(context.Background()) == nil {
			spare.Lock()
			defer spare.Unlock()
			spare.databases = append(spare.databases, r)
			return
		}
		r.db.Pool.Close()
		if err := drop(r.name); err != nil {
			tb.Error(err)
		}
	})
	return r.db
}

func take() (*reusable, error) {
	spare.Lock()
	if last := len(spare.databases) - 1; last >= 0 {
		defer spare.Unlock()
		r := spare.databases[last]
		spare.databases = spare.databases[:last]
		return r, nil
	}
	spare.Unlock()

	if err := migrated(); err != nil {
		return nil, err
	}
	ctx, r := context.Background(), &reusable{name: newName()}
	address, err := create(r.name, migratedName)
	if err != nil {
		return nil, err
	}
	if r.db, err = store.Open(ctx, address+connections); err != nil {
		return nil, err
	}
	return r, r.db.Pool.QueryRow(ctx, describeSchema).Scan(&r.schema)
}

// describeSchema gives another text after any change to a table, a column, a constraint,
// a trigger or the database's settings, because xmin names the transaction that last wrote a row.
const describeSchema = `SELECT md5(string_agg(xmin::text, ' ' ORDER BY xmin::text)) FROM (
	SELECT xmin FROM pg_class WHERE oid >= 16384 UNION ALL
	SELECT xmin FROM pg_attribute WHERE attrelid >= 16384 UNION ALL
	SELECT xmin FROM pg_constraint WHERE oid >= 16384 UNION ALL
	SELECT xmin FROM pg_trigger UNION ALL
	SELECT s.xmin FROM pg_db_role_setting s JOIN pg_database d ON d.oid = setdatabase WHERE datname = current_database()) catalogue`

const othersAtWork = `SELECT EXISTS (SELECT FROM pg_stat_activity
	WHERE datname = current_database() AND backend_type = 'client backend' AND state <> 'idle' AND pid <> pg_backend_pid())`

// deleteRows does not use TRUNCATE, which would make every connection forget its plans.
// The role of a replica turns the foreign keys off, so the order does not matter.
const deleteRows = `DO $$ DECLARE name regclass; BEGIN
	SET LOCAL session_replication_role = replica;
	FOR name IN SELECT oid FROM pg_class WHERE relkind = 'r' AND oid >= 16384 AND relname NOT IN ('schema_migrations', 'river_migration') LOOP
		EXECUTE format('DELETE FROM %s', name);
	END LOOP;
	PERFORM setval(seqrelid, seqstart, false) FROM pg_sequence;
END $$`

// empty fails if the database cannot be made as good as new.
func (r *reusable) empty(ctx context.Context) error {
	var schema string
	var inUse bool
	if err := r.db.Pool.QueryRow(ctx, "SELECT ("+describeSchema+"), ("+othersAtWork+")").Scan(&schema, &inUse); err != nil {
		return err
	}
	if schema != r.schema || inUse || r.db.Pool.Stat().AcquiredConns() > 0 {
		return errors.New("the database was changed, or is still in use")
	}
	_, err := r.db.Pool.Exec(ctx, deleteRows)
	return err
}
