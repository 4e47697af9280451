package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"aclopt/acl/syntax"
)

func readPaths(cmd *cobra.Command, paths []string) (inputs []syntax.Input, err error) {
	inputs = make([]syntax.Input, len(paths))
	for i, path := range paths {
		if inputs[i], err = readPath(cmd, path); err != nil {
			return nil, err
		}
	}
	return inputs, nil
}

// readPath reads a file, or standard input for "-". It stops just past the
// limit on input, which is enough for the parser to refuse it.
func readPath(cmd *cobra.Command, path string) (syntax.Input, error) {
	data, err := consume(cmd, path, func(r io.Reader) ([]byte, error) {
		return io.ReadAll(io.LimitReader(r, syntax.MaxInput+1))
	})
	return syntax.Input{Name: pathName(path), Data: data}, err
}

// consume gives a file, or standard input for "-", to read. An interrupt ends the
// wait for a pipe, and discards what came: it may have cut the sender short too.
func consume[T any](cmd *cobra.Command, path string, read func(io.Reader) (T, error)) (T, error) {
	var none T
	value, err := await(cmd.Context(), func() (T, error) {
		r, err := openPath(cmd, path)
		if err != nil {
			return none, err
		}
		defer r.Close()
		return read(r)
	})
	if err != nil {
		return none, fileError(pathName(path), err)
	}
	return value, nil
}

func openPath(cmd *cobra.Command, path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	return os.Open(path)
}

func pathName(path string) string {
	if path == "-" {
		return "<stdin>"
	}
	return path
}

// fileError names the file once, without the system call that failed.
func fileError(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, syscall.EISDIR) {
		return fmt.Errorf("%s: %w; name a file", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// stdinOnce refuses a second "-", which would read nothing.
func stdinOnce(paths ...string) error {
	if i := slices.Index(paths, "-"); i >= 0 && slices.Contains(paths[i+1:], "-") {
		return errors.New(`standard input ("-") can be read only once`)
	}
	return nil
}
