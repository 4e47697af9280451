package store

import (
	"context"
	"time"
)

// Credential is a login whose secrets are sealed.
type Credential struct {
	ID        int64     `json:"id"`
	Name      string    `json:"name" doc:"Empty for device-specific credentials."`
	Username  string    `json:"username"`
	Devices   int       `json:"devices" doc:"How many devices use it."`
	CreatedAt time.Time `json:"created_at"`
	Sealed    []byte    `json:"-"`
}

const selectCredentials = `
	SELECT id, coalesce(name, '') AS name, username, sealed, created_at,
		(SELECT count(*) FROM devices WHERE c.id IN (credential_id, jump_credential_id)) AS devices
	FROM credentials c `

// Credential returns one credential.
func (q Queries) Credential(ctx context.Context, id int64) (Credential, error) {
	return one[Credential](ctx, q, selectCredentials+`WHERE id = $1`, id)
}

// SharedCredentials returns the credentials that have a name.
func (q Queries) SharedCredentials(ctx context.Context) ([]Credential, error) {
	return many[Credential](ctx, q, selectCredentials+`WHERE name IS NOT NULL ORDER BY name`)
}

// InsertCredential stores c and returns its id.
func (tx Tx) InsertCredential(ctx context.Context, c Credential) (int64, error) {
	return value[int64](ctx, tx.Queries, `
		INSERT INTO credentials (name, username, sealed, created_at)
		VALUES (nullif($1, ''), $2, $3, $4) RETURNING id`, c.Name, c.Username, c.Sealed, c.CreatedAt)
}

// UpdateCredential replaces a credential's name and login.
func (tx Tx) UpdateCredential(ctx context.Context, c Credential) error {
	return tx.execOne(ctx, `UPDATE credentials SET name = nullif($2, ''), username = $3, sealed = $4 WHERE id = $1`,
		c.ID, c.Name, c.Username, c.Sealed)
}

// DeleteCredential fails with ErrReference while a device uses the credential.
func (tx Tx) DeleteCredential(ctx context.Context, id int64) error {
	return tx.execOne(ctx, `DELETE FROM credentials WHERE id = $1`, id)
}

// DeleteOrphanCredentials removes the nameless credentials that no device uses.
func (tx Tx) DeleteOrphanCredentials(ctx context.Context) error {
	return tx.exec(ctx, `
		DELETE FROM credentials c WHERE name IS NULL
			AND NOT EXISTS (SELECT FROM devices WHERE credential_id = c.id)
			AND NOT EXISTS (SELECT FROM devices WHERE jump_credential_id = c.id)`)
}

// HasCredentials reports whether any login is stored.
func (q Queries) HasCredentials(ctx context.Context) (bool, error) {
	return value[bool](ctx, q, `SELECT EXISTS (SELECT FROM credentials)`)
}
