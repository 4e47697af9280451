package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aclopt/internal/human"
	"aclopt/internal/service"
	"aclopt/internal/vault"
	"aclopt/store"
)

func newRotateKeyCommand() *cobra.Command {
	var flags storageFlags
	var useFirst bool
	cmd := &cobra.Command{
		Use:   "rotate-key",
		Short: "Encrypt the stored secrets with a new key",
		Long: `Rotate-key puts a new key at the head of the key file, and encrypts every stored
secret with it. The old keys stay in the file, so an interruption loses nothing
and older backups can still be read.
A running service picks up the new key by itself.

If the key is in ACLOPT_KEY, or replicas have their own copies of the file, first
give them all the new key followed by the old one, and then use --use-first.

` + envHelp,
		Example: `  aclopt rotate-key
  ACLOPT_KEY="$NEW_KEY,$OLD_KEY" aclopt rotate-key --use-first`,
		Args:    cobra.NoArgs,
		PreRunE: readEnv,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			return flags.withExisting(ctx, func(url string, db *store.DB) error {
				if err := store.Migrate(ctx, url); err != nil {
					return err
				}
				return rotateKey(ctx, cmd.OutOrStdout(), &flags, db, useFirst)
			})
		},
	}
	flags.register(cmd.Flags())
	cmd.Flags().BoolVar(&useFirst, "use-first", false, "do not make a new key, but encrypt with the first of the existing keys")
	return cmd
}

func rotateKey(ctx context.Context, w io.Writer, flags *storageFlags, db *store.DB, useFirst bool) error {
	keys, where, err := flags.existingKey()
	if err != nil {
		return err
	}
	needed, err := service.KeysInUse(ctx, db)
	if err != nil {
		return err
	}
	if len(needed) > 0 && !slices.ContainsFunc(needed, keys.Has) {
		return fmt.Errorf("the stored secrets need key %s, which is not in %s; nothing was changed", strings.Join(needed, " and "), where)
	}
	svc, err := service.New(service.Config{DB: db, Vault: keys})
	if err != nil {
		return err
	}
	if !useFirst {
		if err := keys.AddKey(); errors.Is(err, vault.ErrNoFile) {
			return fmt.Errorf("%w: make a key (openssl rand -base64 32), restart the service with %s=NEW,OLD, and run this with the same and --use-first", err, where)
		} else if err != nil {
			return fmt.Errorf("cannot add a key to %s: %w", where, err)
		}
	}

	resealed, unreadable, err := svc.Reseal(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "Encrypted %s with key %s, the first in %s. Keep a copy of it.\n", human.Count(resealed, "secret"), keys.KeyID(), where)
	fmt.Fprintln(w, "Remove the older keys, which follow it, once you no longer need the backups made before now.")
	if unreadable > 0 {
		return fmt.Errorf("%s could not be opened with these keys, and stayed unchanged; add the missing key, or enter the credentials again", human.Count(unreadable, "secret"))
	}
	return nil
}
