package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"aclopt/store"
)

func newRestoreCommand() *cobra.Command {
	var flags storageFlags
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a new data folder or an empty database",
		Long: `Restore loads a backup from FILE, or from standard input if FILE is -. It loads all
of it or nothing. It refuses a database that holds data, and a backup from a newer
aclopt. Afterwards, put the old installation's key in place, and start the service.

` + envHelp,
		Example: `  aclopt restore --data-dir new aclopt.backup && cp old/key new/key
  aclopt restore --database-url postgres://aclopt@db/aclopt aclopt.backup`,
		Args:    oneFile("the backup, or - for standard input"),
		PreRunE: readEnv,
		RunE: func(cmd *cobra.Command, args []string) error {
			in := cmd.InOrStdin()
			if args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer file.Close()
				in = file
			}
			backup, err := store.ReadBackup(in)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return restore(cmd.Context(), cmd.OutOrStdout(), &flags, backup)
		},
	}
	flags.register(cmd.Flags())
	return cmd
}

func restore(ctx context.Context, w io.Writer, flags *storageFlags, backup *store.BackupReader) (err error) {
	url, stop, err := flags.database(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()

	if err := backup.Restore(ctx, url); errors.Is(err, store.ErrNotEmpty) {
		return fmt.Errorf("%w; restore into a new --data-dir or a newly created database, before the service first starts there", err)
	} else if err != nil {
		return err
	}
	fmt.Fprintf(w, "Restored the backup of %s.\n", backup.CreatedAt.Format(time.RFC3339))

	db, err := store.Open(ctx, url)
	if err != nil {
		return err
	}
	defer db.Pool.Close()
	return flags.adviseOnKey(ctx, w, db,
		"Its secrets need key %s, which is in %s. The service can be started.",
		"Its secrets need key %s. Before you start the service, put the old installation's key in %s.")
}
