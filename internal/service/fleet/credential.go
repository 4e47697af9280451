package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"unicode"

	"golang.org/x/crypto/ssh"

	"aclopt/devices"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// Credential is a stored login, without its secrets.
type Credential = store.Credential

// Login is the way in to a device or a jump host. It is never shown again.
// Sealed, this JSON is also its stored form.
type Login struct {
	Username   string `json:"username"`
	Password   string `json:"password,omitempty"`
	PrivateKey string `json:"private_key,omitempty" doc:"An OpenSSH or PEM private key."`
	Passphrase string `json:"passphrase,omitempty" doc:"Of the private key."`
	Enable     string `json:"enable,omitempty" doc:"The enable secret, if it is not the password."`
}

// String hides the secrets.
func (l Login) String() string { return "login of " + l.Username }

// LogValue hides the secrets.
func (l Login) LogValue() slog.Value { return slog.StringValue(l.String()) }

func (l *Login) check(f *usecase.Faults, field string) {
	usecase.CheckName(f, field+".username", l.Username)
	if l.Password == "" && l.PrivateKey == "" {
		f.Add(field+".password", "give a password or a private key")
	}
	// These two are typed at a prompt, where a line break would start a command.
	if strings.ContainsFunc(l.Password, unicode.IsControl) {
		f.Add(field+".password", "must not hold a line break or another control character")
	}
	if strings.ContainsFunc(l.Enable, unicode.IsControl) {
		f.Add(field+".enable", "must not hold a line break or another control character")
	}
	if l.PrivateKey == "" {
		return
	}
	_, err := ssh.ParsePrivateKey([]byte(l.PrivateKey))
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		if _, err := ssh.ParsePrivateKeyWithPassphrase([]byte(l.PrivateKey), []byte(l.Passphrase)); err != nil {
			f.Add(field+".passphrase", "the key is encrypted, and this does not open it")
		}
	} else if err != nil {
		f.Add(field+".private_key", `not a private key: paste the whole file, from its "-----BEGIN" line`)
	}
}

func (s *Inventory) sealLogin(name string, l *Login) (Credential, error) {
	plain, err := json.Marshal(l)
	if err != nil {
		return Credential{}, err
	}
	return Credential{Name: name, Username: l.Username, Sealed: s.vault.Seal(plain), CreatedAt: s.now()}, nil
}

func (s *Connector) openLogin(ctx context.Context, q store.Queries, credentialID int64) (devices.Login, error) {
	c, err := q.Credential(ctx, credentialID)
	if err != nil {
		return devices.Login{}, err
	}
	plain, err := s.vault.Open(c.Sealed)
	if err != nil {
		return devices.Login{}, fmt.Errorf("cannot decrypt the stored credentials: %w", err)
	}
	var l Login
	if json.Unmarshal(plain, &l) != nil {
		return devices.Login{}, errors.New("the stored credentials are damaged; enter them again")
	}
	return devices.Login(l), nil
}

// CredentialInput is a login with a name, for several devices to share.
type CredentialInput struct {
	Name  string `json:"name"`
	Login Login  `json:"login"`
}

// Credentials returns the shared credentials, without their secrets.
func (s *Inventory) Credentials(ctx context.Context, by usecase.Actor) (usecase.Page[Credential], error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return usecase.Page[Credential]{}, err
	}
	all, err := s.db.SharedCredentials(ctx)
	return usecase.Page[Credential]{Items: all}, err
}

// CreateCredential stores a shared credential.
func (s *Inventory) CreateCredential(ctx context.Context, by usecase.Actor, in CredentialInput) (Credential, error) {
	return s.saveCredential(ctx, by, in, "credential.create", func(tx store.Tx, c *Credential) (err error) {
		c.ID, err = tx.InsertCredential(ctx, *c)
		return err
	})
}

// UpdateCredential replaces a shared credential, and tries again the devices that refused it.
func (s *Inventory) UpdateCredential(ctx context.Context, by usecase.Actor, id int64, in CredentialInput) (Credential, error) {
	return s.saveCredential(ctx, by, in, "credential.update", func(tx store.Tx, c *Credential) error {
		users, err := tx.LockDevicesUsing(ctx, id)
		for i := 0; err == nil && i < len(users); i++ {
			s.tryAgain(&users[i])
			err = tx.UpdateContact(ctx, &users[i])
		}
		if err != nil {
			return err
		}
		c.ID = id
		return usecase.Missing(tx.UpdateCredential(ctx, *c), "credential", id)
	})
}

func (s *Inventory) saveCredential(ctx context.Context, by usecase.Actor, in CredentialInput, action string, save func(store.Tx, *Credential) error) (Credential, error) {
	if err := by.Need(usecase.Admin); err != nil {
		return Credential{}, err
	}
	var f usecase.Faults
	in.Name = strings.TrimSpace(in.Name)
	usecase.CheckName(&f, "name", in.Name)
	in.Login.check(&f, "login")
	if err := f.Err(); err != nil {
		return Credential{}, err
	}
	c, err := s.sealLogin(in.Name, &in.Login)
	if err != nil {
		return Credential{}, err
	}
	err = s.db.InTx(ctx, func(tx store.Tx) error {
		if err := save(tx, &c); err != nil {
			return err
		}
		if c, err = tx.Credential(ctx, c.ID); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, by, action, c.Name, "user "+c.Username)
	})
	return c, usecase.NameTaken(err, "credential", in.Name)
}

// DeleteCredential removes a shared credential that no device uses.
func (s *Inventory) DeleteCredential(ctx context.Context, by usecase.Actor, id int64) error {
	if err := by.Need(usecase.Admin); err != nil {
		return err
	}
	return s.db.InTx(ctx, func(tx store.Tx) error {
		c, err := tx.Credential(ctx, id)
		if err != nil {
			return usecase.Missing(err, "credential", id)
		}
		if err := tx.DeleteCredential(ctx, id); errors.Is(err, store.ErrReference) {
			return usecase.Errorf(usecase.Conflict, "devices still use this credential; give them another first")
		} else if err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, by, "credential.delete", c.Name, "")
	})
}
