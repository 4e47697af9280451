package web_test

import (
	"os"

	"aclopt/internal/cli"
	"aclopt/web"
)

// This file is outside package web because the commands import it.
func init() {
	if os.Getenv(web.AsProgram) != "" {
		cli.Main()
	}
}
