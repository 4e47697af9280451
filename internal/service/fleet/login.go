package fleet

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/riverqueue/river"

	"aclopt/devices"
	"aclopt/internal/human"
	"aclopt/store"
)

// A device that refuses its login is not asked again. But devices share accounts,
// and one refusal from each of a fleet locks an account just the same. So a login
// that is not known to work is tried on one device at a time, and refusals in a
// row pause it everywhere. The pause ends by itself, because a site that has lost
// its authentication server must not stop the others for good.
const (
	firstLoginPause = 15 * time.Minute
	maxLoginPause   = human.Day
)

// knownLogin is a user name and secret, however many times it is stored.
type knownLogin struct {
	username string
	jump     bool
	digest   []byte
	older    [][]byte // its digests under the vault's older keys
}

// loginsOf returns a target's logins in the order of their use.
func (s *Connector) loginsOf(t *devices.Target) []knownLogin {
	known := func(jumpAddress string, l devices.Login) knownLogin {
		text := fmt.Appendf(nil, "%q %q %q %q", jumpAddress, l.Username, l.Password, l.PrivateKey)
		digests := s.vault.Digests(text)
		return knownLogin{l.Username, jumpAddress != "", digests[0], digests[1:]}
	}
	if t.Jump == nil {
		return []knownLogin{known("", t.Login)}
	}
	return []knownLogin{known(t.Jump.Address, t.Jump.Login), known("", t.Login)}
}

// state returns how the login has fared, also before the last change of key.
func (l knownLogin) state(ctx context.Context, q store.Queries) (store.LoginState, error) {
	if len(l.older) > 0 {
		if err := q.InheritLogin(ctx, l.digest, l.older); err != nil {
			return store.LoginState{}, err
		}
	}
	return q.LoginState(ctx, l.digest)
}

// RekeyLogins puts the state of every device's logins under the newest key, so
// that a pause outlives the removal of the older ones.
func (s *Connector) RekeyLogins(ctx context.Context, q store.Queries) error {
	all, err := q.Devices(ctx, store.DeviceFilter{}, 0, math.MaxInt32)
	for i := range all {
		target, unreadable := s.Target(ctx, q, &all[i])
		if unreadable != nil {
			continue // a login that cannot be opened is never tried
		}
		for _, login := range s.loginsOf(&target) {
			if _, err := login.state(ctx, q); err != nil {
				return err
			}
		}
	}
	return err
}

// pausedError says why a device was not asked.
type pausedError struct {
	username string
	refusals int
}

func (e *pausedError) Error() string {
	return fmt.Sprintf("logins as %q are paused after %d refusals in a row, so that the account is not locked; correct the credentials, or test the connection of a device that accepts them",
		e.username, e.refusals)
}

// doubtedLogins returns those of a target's logins that are not known to work, or a *pausedError.
func (s *Connector) doubtedLogins(ctx context.Context, q store.Queries, t *devices.Target) ([]knownLogin, error) {
	var doubted []knownLogin
	for _, login := range s.loginsOf(t) {
		switch state, err := login.state(ctx, q); {
		case err != nil:
			return nil, err
		case state.Paused:
			return nil, &pausedError{login.username, state.Refusals}
		case !state.Proven:
			doubted = append(doubted, login)
		}
	}
	return doubted, nil
}

// CheckLogins returns why a device's logins cannot be used now, if they cannot.
func (s *Connector) CheckLogins(ctx context.Context, q store.Queries, d *store.Device) error {
	target, err := s.Target(ctx, q, d)
	if err == nil {
		_, err = s.doubtedLogins(ctx, q, &target)
	}
	return err
}

// takeTurn lets a job log in to a target, or snoozes it, or returns a *pausedError.
// A turn lasts about as long as a refusal takes, so a dead device cannot keep it.
func (s *Connector) takeTurn(ctx context.Context, t *devices.Target) error {
	doubted, err := s.doubtedLogins(ctx, s.db.Queries, t)
	if err != nil || doubted == nil {
		return err
	}
	err = s.db.InTx(ctx, func(tx store.Tx) error {
		for _, login := range doubted {
			if err := tx.BeginTrial(ctx, login.digest, 2*s.jobs.Beat()); err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, store.ErrNotFound) {
		return river.JobSnooze(s.jobs.TurnWait())
	}
	return err
}

// NoteLogins records what an attempt on d showed of its logins.
func (s *Connector) NoteLogins(ctx context.Context, d *store.Device, t *devices.Target, failure error) {
	refused, atJump := errors.Is(failure, devices.ErrLogin), errors.Is(failure, devices.ErrJumpLogin)
	for _, login := range s.loginsOf(t) {
		var err error
		switch {
		case refused && login.jump == atJump:
			err = s.noteRefusal(ctx, d, login)
		case failure == nil, refused && login.jump: // the jump host let us through
			err = s.db.LoginAccepted(ctx, login.digest)
		default:
			err = s.db.EndTrial(ctx, login.digest)
		}
		if err != nil && ctx.Err() == nil {
			s.log.ErrorContext(ctx, "cannot record how a login fared", "device", d.Name, "error", err)
		}
	}
}

func (s *Connector) noteRefusal(ctx context.Context, d *store.Device, login knownLogin) error {
	state, err := login.state(ctx, s.db.Queries)
	// A new device that lacks the account says nothing against a login that works.
	refusedByNewDevice := !login.jump && d.HostKey == ""
	if err != nil || (state.Proven && refusedByNewDevice) {
		return err
	}
	return s.db.LoginRefused(ctx, login.digest, firstLoginPause, maxLoginPause)
}
