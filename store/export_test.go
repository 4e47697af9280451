package store

import "context"

// MigrateTablesTo stops at a version of our own tables, and leaves the job queue out.
func MigrateTablesTo(ctx context.Context, url string, version int) error {
	return migrateTo(ctx, url, schemaVersion{Tables: uint(version)})
}
