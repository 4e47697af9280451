package store_test

import (
	"testing"
	"time"

	"aclopt/internal/storetest"
	"aclopt/internal/testenv"
)

// RescueJobs is the only code that writes to River's table behind its back. Before
// this description follows an upgrade, check that River still finds a job by its id
// alone, and that nothing else holds that id.
func TestRiversTableIsAsRescueJobsExpects(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t)
	var got string
	testenv.Check(t, db.Pool.QueryRow(t.Context(), `SELECT concat_ws(E'\n',
		(SELECT string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attname) FROM pg_attribute WHERE attrelid = job AND attnum > 0 AND NOT attisdropped),
		'id from ' || pg_get_serial_sequence('river_job', 'id'),
		'states ' || enum_range(NULL::river_job_state)::text,
		'foreign keys to it: ' || (SELECT count(*) FROM pg_constraint WHERE confrelid = job),
		'triggers: ' || (SELECT count(*) FROM pg_trigger WHERE tgrelid = job))
		FROM to_regclass('river_job') AS job`).Scan(&got))
	const want = "args jsonb, attempt smallint, attempted_at timestamp with time zone, attempted_by text[], created_at timestamp with time zone, " +
		"errors jsonb[], finalized_at timestamp with time zone, id bigint, kind text, max_attempts smallint, metadata jsonb, priority smallint, " +
		`queue text, scheduled_at timestamp with time zone, state river_job_state, tags character varying[], unique_key bytea, unique_states bit
id from public.river_job_id_seq
states {available,cancelled,completed,discarded,pending,retryable,running,scheduled}
foreign keys to it: 0
triggers: 0`
	if got != want {
		t.Errorf("River's table has changed:\n%s\nwant:\n%s", got, want)
	}
}

// A worker that was taken for dead may yet report on its job. If that counted, it
// would end the job of the worker that took over, and leave a push half done.
func TestRescuedJobIsOutOfItsOldWorkersReach(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t)
	var old int64
	testenv.Check(t, db.Pool.QueryRow(t.Context(), `INSERT INTO river_job (kind, args, max_attempts, state, attempted_at)
		VALUES ('push', '{}', 1, 'running', now() - interval '1 hour') RETURNING id`).Scan(&old))
	if rescued := testenv.Must(db.RescueJobs(t.Context(), time.Millisecond))(t); len(rescued) != 1 || rescued[0] == old {
		t.Errorf("job %d was rescued as %v", old, rescued)
	}
}
