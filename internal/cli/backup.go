package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"aclopt/store"
)

func newBackupCommand() *cobra.Command {
	var flags storageFlags
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write the service's database to a file",
		Long: `Backup writes the whole database, as of one moment, to FILE, or to standard output
if FILE is -. The service can keep running. Credentials stay encrypted, and their key
is not in the backup, so keep a copy of it somewhere else.

` + envHelp,
		Example: `  aclopt backup aclopt.backup
  aclopt backup --data-dir /var/lib/aclopt - | ssh archive 'cat > aclopt.backup'`,
		Args:    oneFile("the file to write, or - for standard output"),
		PreRunE: readEnv,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			return flags.withExisting(ctx, func(_ string, db *store.DB) error {
				if err := writeBackup(ctx, db, args[0], cmd.OutOrStdout()); err != nil {
					return err
				}
				return flags.adviseOnKey(ctx, cmd.ErrOrStderr(), db,
					"The backup's secrets need key %s, which it does not hold. Keep a copy of %s somewhere else.",
					"The backup's secrets need key %s, which it does not hold, and which is not in %s. Keep a copy of the service's key.")
			})
		},
	}
	flags.register(cmd.Flags())
	return cmd
}

func oneFile(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument: %s", cmd.Name(), what)
		}
		return nil
	}
}

func writeBackup(ctx context.Context, db *store.DB, path string, stdout io.Writer) error {
	if path == "-" {
		if file, ok := stdout.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
			return errors.New("a backup is not text; redirect it, or name a file")
		}
		return db.Backup(ctx, stdout)
	}
	if err := checkReplaceable(path); err != nil {
		return err
	}
	// An earlier backup stays whole until this one is.
	draft, err := os.CreateTemp(filepath.Dir(path), ".aclopt-backup-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(db.Backup(ctx, draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// checkReplaceable lets a backup take the place of an empty file or of another backup.
func checkReplaceable(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return nil // there is nothing to lose, and writing names any other fault
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; name one, or use - for standard output", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := store.ReadBackup(file); err != nil && info.Size() > 0 {
		return fmt.Errorf("%s is not replaced: %w", path, err)
	}
	return nil
}
