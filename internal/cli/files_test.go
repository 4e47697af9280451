package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aclopt/internal/plan"
)

const (
	edgeShow   = "../../examples/edge.txt"
	edgeConfig = "../../examples/edge.cfg"
	edgeEdited = "../../examples/edge-edited.cfg"
	gateway    = "../../examples/gateway.rules"
)

// printed is what one run of the program left behind.
type printed struct {
	status         int
	stdout, stderr string
}

// invoke runs the program and requires an exit status.
func invoke(t *testing.T, status int, stdin string, args ...string) printed {
	t.Helper()
	var stdout, stderr strings.Builder
	got := printed{status: Run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)}
	got.stdout, got.stderr = stdout.String(), stderr.String()
	if got.status != status {
		t.Fatalf("aclopt %s: exit status %d, want %d\n%.2000s%s", strings.Join(args, " "), got.status, status, got.stdout, got.stderr)
	}
	return got
}

// invokeJSON runs the program with --format json.
func invokeJSON[T any](t *testing.T, status int, stdin string, args ...string) (value T) {
	t.Helper()
	out := invoke(t, status, stdin, append(args, "--format", "json")...).stdout
	if err := json.Unmarshal([]byte(out), &value); err != nil {
		t.Fatalf("%v in %.2000s", err, out)
	}
	return value
}

func optimized(t *testing.T, stdin string, args ...string) []plan.Report {
	t.Helper()
	return invokeJSON[plan.Result](t, 0, stdin, append([]string{"optimize"}, args...)...).ACLs
}

func assertHas(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func saveAs(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFileCommandsExplainMistakes(t *testing.T) {
	const twoLists = "access-list 1 permit any\naccess-list 2 deny any\n"
	for _, tt := range []struct{ stdin, args, want string }{
		{"", "optimize", "optimize needs a file"},
		{"", "optimize nowhere.txt", "nowhere.txt: no such file"},
		{"", "optimize .", ".: is a directory"},
		{"", "optimize -", "<stdin>: no access list found"},
		{"", "optimize - --latency -", "only once"},
		{twoLists, "optimize - --acl 3", `no list named "3"; the input has 1, 2`},
		{twoLists, "optimize - --family ipv6", "there is no ipv6 list"},
		{twoLists, "optimize - --pin 1", "--pin needs one list, but the input has 1, 2: choose with --acl"},
		{twoLists, "optimize - --acl 1 --pin 2", "no rule #2 in a list of 1 rule"},
		{twoLists, "optimize - --limit 3", "write position:places"},
		{twoLists, "optimize - --time-limit -1s", "cannot be negative"},
		{twoLists, "optimize - --format yaml", "choose from text, json"},
		{twoLists, "optimize - --platform pfsense", "choose from ios, nxos"},
		{twoLists, "optimize - --latency feilds", "is not uniform, fields, or a file"},
		{twoLists, "optimize - --traffic " + edgeShow, "not a pcap or pcapng file"},
		{twoLists, "optimize - --traffic-in eth0", "need --traffic"},
		{twoLists, "optimize - --acl 1 --format lp", "nothing to order by"},
		{twoLists, "optimize - --format config " + gateway, "the files are from several"},
		{"hostname other\n" + twoLists, "optimize - --format config " + edgeShow, "the files are from several"},
		{twoLists, "check - --period soon", "such as 90d"},
		{twoLists, "check - --ignore everything", "choose from shadowed"},
		{"", "check nowhere.txt", "no such file"},
		{"", "compare " + edgeShow, "two files"},
		{"", "compare - -", "only once"},
		{twoLists, "compare - " + edgeShow, "choose with --old-acl and --new-acl"},
		{twoLists, "trace - tcp 192.0.2.1 192.0.2.2", "trace needs one list"},
		{"", "trace " + edgeShow + " tcp 192.0.2.1", "destination"},
	} {
		got := invoke(t, 2, tt.stdin, strings.Fields(tt.args)...)
		if assertHas(t, got.stderr, tt.want); got.stdout != "" {
			t.Errorf("%s printed %q", tt.args, got.stdout)
		}
	}
}

func TestInterruptEndsTheWaitForInput(t *testing.T) {
	for _, args := range []string{"optimize -", "optimize --traffic - " + edgeShow, "check -", "compare - " + edgeShow, "trace - udp 192.0.2.1 192.0.2.2", "solve -"} {
		ctx, interrupt := context.WithCancelCause(t.Context())
		stdin, sender := io.Pipe()
		go func() {
			_, _ = sender.Write([]byte("a")) // it returns once the command is reading
			interrupt(errors.New("interrupted"))
		}()
		var stdout, stderr strings.Builder
		if status := Run(ctx, strings.Fields(args), stdin, &stdout, &stderr); status != 2 || stdout.Len() > 0 {
			t.Errorf("%s: exit status %d, and printed %q", args, status, stdout.String())
		}
		assertHas(t, stderr.String(), "interrupted")
		sender.Close()
	}
}

func TestFileCommandsNeutraliseText(t *testing.T) {
	const show = "Extended IP access list A\u202eB\n 10 permit tcp any any frob\u009b2J\u202e (1 match)\n 20 permit udp any any (9 matches)\n"
	for args, status := range map[string]int{"optimize -": 0, "check -": 1, "trace - udp 192.0.2.1 192.0.2.2": 0, "compare - " + edgeShow: 2, "optimize - --acl X": 2} {
		got := invoke(t, status, show, strings.Fields(args)...)
		if text := got.stdout + got.stderr; strings.ContainsAny(text, "\u009b\u202e") {
			t.Errorf("%s printed %q", args, text)
		}
	}
	if got, want := printable("a\x1b[2J\tb\u202eé\n"), `a\x1b[2J b\u202eé\n`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFileCommandsComplete(t *testing.T) {
	assertHas(t, invoke(t, 0, "", "__complete", "optimize", gateway, "--acl", "").stdout, "FORWARD\nINPUT\nOUTPUT\n")
	assertHas(t, invoke(t, 0, "", "__complete", "check", "--format", "").stdout, "sarif\n")
}
