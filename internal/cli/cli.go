// Package cli holds aclopt's commands: their flags, their output for terminals,
// and the wiring of the service.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// exitCode ends a command that has already printed its result.
type exitCode int

const (
	exitFindings exitCode = 1 // findings or a difference
	exitError    exitCode = 2 // an error, or an undecided answer
)

func (c exitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// Main runs the command that the process was started with, and exits.
func Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second one ends the program at once.
	context.AfterFunc(ctx, stop)
	os.Exit(Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// Run runs one command line and returns its exit status.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	prefix := "aclopt: "
	for line := range strings.SplitSeq(strings.TrimRight(err.Error(), "\n"), "\n") {
		fmt.Fprintln(stderr, prefix+printable(line))
		prefix = ""
	}
	return int(exitError)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "aclopt",
		Short:         "Check and reorder access lists, with a proof that the policy stays the same",
		Version:       versionLine(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("{{.Version}}")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})

	addGroup(root, "Work on files:", newOptimizeCommand(), newCheckCommand(), newSearchCommand(), newCompareCommand(), newTraceCommand(),
		newSolveCommand(), newCalibrateCommand())
	addGroup(root, "Run the service:", newDemoCommand(), newServeCommand())
	addGroup(root, "Look after the service:", newBackupCommand(), newRestoreCommand(), newRecoverAdminCommand(), newRotateKeyCommand())
	root.AddCommand(newVersionCommand())
	return root
}

// addGroup adds commands that the help lists under a title of their own.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}
