// Package platformtest plays a recorded device over real SSH.
package platformtest

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/sshtest"
	"aclopt/internal/testenv"
)

// Testdata returns a path in a platform's own testdata folder.
func Testdata(tb testing.TB, name acl.Platform, file string) string {
	tb.Helper()
	root := filepath.Join(testenv.ModuleDir(tb), "internal", "platform")
	// A platform that shares a host with another lies below it, and may share its recordings.
	if nested, _ := filepath.Glob(filepath.Join(root, "*", string(name), "testdata")); len(nested) == 1 {
		if own, _ := filepath.Glob(filepath.Join(nested[0], file)); len(own) > 0 {
			return filepath.Join(nested[0], file)
		}
		return filepath.Join(nested[0], "..", "..", "testdata", file)
	}
	return filepath.Join(root, string(name), "testdata", file)
}

// Mode is a prompt, and the answers to the commands that are taken at it.
type Mode struct {
	Prompt  string
	Answers map[string]string
}

// Replay is a device that answers from a recording such as this:
//
//	prompt "edge1#"
//	unprivileged "edge1>"
//	>>> show clock
//	12:00:00 UTC
//
// The second line is optional, and makes the session start without privilege. A
// command that is run with no terminal gets the answer to ">>> exec TEXT" if it
// holds TEXT. In an answer, "<pause>" holds the output up, and "<cut>" drops the
// connection. Every secret in a recording starts with "s3cret".
type Replay struct {
	Mode
	Unprivileged *Mode  // if set, the mode until "enable" is given its secret
	Greeting     string // if set, replaces the banner, and waits for a line
	Received     chan string

	platform acl.Platform
}

const enableSecret = "s3cret-enable"

// NewReplay reads recordings from a platform's testdata. A later answer replaces an earlier.
func NewReplay(t *testing.T, name acl.Platform, files ...string) *Replay {
	t.Helper()
	r := &Replay{Mode: Mode{Answers: map[string]string{}}, Received: make(chan string, 100), platform: name}
	for _, file := range files {
		data, err := os.ReadFile(Testdata(t, name, file))
		if err != nil {
			t.Fatal(err)
		}
		parts := strings.Split(string(data), ">>> ")
		var unprivileged string
		if n, _ := fmt.Sscanf(parts[0], "prompt %q\nunprivileged %q", &r.Prompt, &unprivileged); n == 2 {
			r.Unprivileged = &Mode{Prompt: unprivileged}
		}
		for _, part := range parts[1:] {
			command, answer, _ := strings.Cut(part, "\n")
			r.Answers[command] = answer
		}
	}
	return r
}

// Start serves the recording until the test ends.
func (r *Replay) Start(t *testing.T) devices.Target {
	t.Helper()
	address, hostKey := sshtest.Listen(t, &ssh.ServerConfig{PasswordCallback: sshtest.CheckPassword}, r.serve)
	login := devices.Login{Username: "ops", Password: sshtest.Password, Enable: enableSecret}
	return devices.Target{Endpoint: devices.Endpoint{Address: address, Login: login, HostKey: hostKey}, Platform: r.platform}
}

func (r *Replay) serve(request ssh.NewChannel) {
	channel, requests, err := request.Accept()
	if err != nil {
		return
	}
	defer channel.Close()
	for request := range requests {
		switch _ = request.Reply(true, nil); request.Type {
		case "shell":
			r.converse(channel)
			return
		case "exec":
			r.exec(channel, string(request.Payload))
			return
		}
	}
}

func (r *Replay) exec(channel ssh.Channel, command string) {
	_, _ = io.Copy(io.Discard, channel)
	status := struct{ Code uint32 }{127}
	for key, answer := range r.Answers {
		if text, ok := strings.CutPrefix(key, "exec "); ok && strings.Contains(command, text) {
			_, _ = io.WriteString(channel, answer)
			status.Code = 0
		}
	}
	_, _ = channel.SendRequest("exit-status", false, ssh.Marshal(status))
}

func (r *Replay) converse(channel io.ReadWriter) {
	say := func(text string) bool {
		text, _, cut := strings.Cut(strings.ReplaceAll(text, "\n", "\r\n"), "<cut>")
		for i, part := range strings.Split(text, "<pause>") {
			if i > 0 {
				time.Sleep(20 * time.Millisecond) // the slow device is the subject of the test
			}
			_, _ = io.WriteString(channel, part)
		}
		return !cut
	}
	lines := bufio.NewScanner(channel)
	switch {
	case r.Greeting == "":
		say("\n##########<pause>\nAuthorised-use-only#<pause>\n\x1b[0m")
	case say(r.Greeting) && lines.Scan() && say("\n"):
		r.Received <- lines.Text()
	default:
		return
	}
	for mode := cmp.Or(r.Unprivileged, &r.Mode); say(mode.Prompt) && lines.Scan(); {
		command := lines.Text()
		r.Received <- command
		answer, known := mode.Answers[command]
		switch {
		case command == "enable":
			say("enable\nPassword: ")
			if lines.Scan() && lines.Text() == enableSecret {
				mode = &r.Mode
			} else {
				say("\n% Access denied")
			}
			say("\n")
		case !known && command != "":
			say(command + "\n    ^\n% Invalid input detected at '^' marker.\n")
		case !say(command + "\n" + answer):
			return
		}
	}
}
