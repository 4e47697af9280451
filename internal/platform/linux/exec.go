package linux

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
)

//go:embed linux.sh
var hostScript string

//go:embed nft.sh
var nftScript string

// hostState is where a push stands on the host. linux.sh draws the transitions.
type hostState string

const (
	stateNone      hostState = "none" // the host has no record of the push
	stateBusy      hostState = "busy" // with another push
	stateArmed     hostState = "armed"
	stateChanged   hostState = "changed"
	stateUntended  hostState = "untended" // changed, and the timer has died
	stateConfirmed hostState = "confirmed"
	stateUndone    hostState = "undone"
	stateDrifted   hostState = "drifted"
	stateUntimed   hostState = "untimed"
)

// hostRequest is one run of linux.sh.
type hostRequest struct {
	verb         string
	nft          bool
	family       acl.Family // of iptables
	id           int64
	timer        time.Duration
	allowNoTimer bool

	// These travel on standard input, so no shell reads them as code.
	chains, files string
}

type hostReply struct {
	state        hostState
	text, stderr string
}

func (r hostRequest) command(sudo bool) string {
	via, timer := "direct", "needed"
	if sudo {
		via = "sudo"
	}
	if r.allowNoTimer {
		timer = "optional"
	}
	script, program := hostScript, iptables.Tool(r.family)
	if r.nft {
		script, program = nftScript+hostScript, "nft"
	}
	return fmt.Sprintf("sh -c '%s' aclopt %s %s %s %d %d %s", strings.ReplaceAll(script, "'", `'\''`),
		r.verb, program, via, r.id, int(r.timer.Seconds()), timer)
}

func (r hostRequest) send(ctx context.Context, host platform.Device, c platform.Conn) (hostReply, error) {
	var password string
	if host.Sudo {
		password = cmp.Or(host.Login.Enable, host.Login.Password)
	}
	if strings.ContainsAny(password, "\r\n\x00") {
		return hostReply{}, fmt.Errorf("%w: sudo cannot take a password with a line break", platform.ErrLogin)
	}
	out, err := c.Exec(ctx, r.command(host.Sudo), password+"\n"+r.chains+"\n"+r.files)
	if err != nil {
		return hostReply{}, err
	}
	stderr := out.Stderr
	if password != "" {
		stderr = strings.ReplaceAll(stderr, password, platform.Hidden)
	}
	if out.Failed {
		return hostReply{}, explainFailure(stderr, host.Sudo)
	}
	// A login script may print first.
	_, answer, ok := strings.Cut(out.Stdout, "aclopt: ")
	if !ok {
		return hostReply{}, errors.New("the host did not run the command: the account needs an ordinary shell, such as sh or bash")
	}
	state, text, _ := strings.Cut(answer, "\n")
	return hostReply{state: hostState(state), text: text, stderr: stderr}, nil
}

var errSudoPassword = fmt.Errorf("%w: sudo refused the password", platform.ErrLogin)

// explainFailure explains what a failed command said.
func explainFailure(stderr string, sudo bool) error {
	said := fmt.Sprintf("%.400s", printable(cmp.Or(strings.TrimSpace(stderr), "the command failed and printed no message")))
	has := func(text string) bool { return strings.Contains(stderr, text) }
	switch {
	case has("incorrect password"), has("Authentication failed"), has("incorrect authentication"):
		return errSudoPassword
	case has("password is required"), has("authentication is required"), has("is not allowed to"), has("not in the sudoers"),
		has("can't do that"), has("must have a tty"):
		return fmt.Errorf("%w: %s; see the sudoers lines in docs/linux.md", platform.ErrLogin, said)
	case !sudo && (has("must be root") || has("cache initialization failed: Operation not permitted")):
		return fmt.Errorf("%s; log in as root, or turn on sudo for this device", said)
	}
	return saidError(said)
}

// saidError is a failure that is not one of rights.
type saidError string

func (e saidError) Error() string { return "the host said: " + string(e) }

func printable(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}
