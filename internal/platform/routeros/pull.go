package routeros

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/internal/human"
	"aclopt/internal/platform"
)

// puller runs each command without a terminal, so there is no prompt to follow and no
// question about a password or the licence. It never runs an export, which holds secrets.
type puller struct{}

func (puller) Probe(ctx context.Context, d platform.Device) (string, error) {
	conn, err := d.Connect(ctx)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	hostname, err := askIdentity(ctx, conn)
	if err == nil {
		_, err = printTable(ctx, conn, tables[0], "")
	}
	return hostname, err
}

func (puller) Pull(ctx context.Context, d platform.Device) (*acl.Config, time.Duration, error) {
	conn, err := d.Connect(ctx)
	if err != nil {
		return nil, 0, err
	}
	defer conn.Close()
	hostname, err := askIdentity(ctx, conn)
	if err != nil {
		return nil, 0, err
	}
	c, err := pullTables(ctx, conn)
	if errors.Is(err, platform.ErrMismatch) { // a rule may have changed between two commands
		c, err = pullTables(ctx, conn)
	}
	if err != nil {
		return nil, 0, err
	}
	c.Hostname = hostname
	resources, _ := ask(ctx, conn, "/system resource print") // a pull can do without the uptime
	return c, uptime(resources), nil
}

func pullTables(ctx context.Context, conn platform.Conn) (*acl.Config, error) {
	var inputs []platform.Input
	for _, t := range tables {
		rules, err := printTable(ctx, conn, t, "")
		if errors.Is(err, errNoSuchCommand) && t != tables[0] {
			continue // RouterOS 6 has no IPv6 without its package, and no raw table before 6.36
		} else if err != nil {
			return nil, err
		}
		counts, err := printTable(ctx, conn, t, "stats ")
		if err != nil {
			return nil, err
		}
		if err := checkWhole(t, rules, counts); err != nil {
			return nil, err
		}
		inputs = append(inputs, rules, counts)
	}
	c, err := syntax.Parse(inputs...)
	if err != nil {
		return nil, err
	}
	if c.Whole = true; len(c.Lists) == 0 {
		c.Warnings = nil
	}
	return c, nil
}

// checkWhole refuses two prints of a table unless both have all of its rules. A file may
// be an excerpt, but a pull that lost a rule would be stored as a change.
func checkWhole(t table, prints ...platform.Input) error {
	var sizes []int
	for _, in := range prints {
		f := platform.File{Name: in.Name, Text: string(in.Data)}
		d, err := scan(f, platform.NewBudget(f))
		if err != nil {
			return err
		}
		size := 0
		for _, s := range d.sections {
			if s.isPartial() || slices.ContainsFunc(s.entries, func(e *entry) bool { return e.odd == unseen }) {
				return fmt.Errorf("the output of %q is cut short or garbled", in.Name)
			}
			size += len(s.entries)
		}
		sizes = append(sizes, size)
	}
	if sizes[0] != sizes[1] {
		return fmt.Errorf("%w: %s has %d rules, but counters for %d", platform.ErrMismatch, t.menu(), sizes[0], sizes[1])
	}
	return nil
}

// printTable returns a print with its command above it, as a session would show it.
func printTable(ctx context.Context, conn platform.Conn, t table, option string) (platform.Input, error) {
	command := t.menu() + " print all " + option + "without-paging"
	output, err := ask(ctx, conn, command)
	if errors.Is(err, errNoSuchCommand) { // the IPv6 tables have no "all", and always show dynamic rules
		command = t.menu() + " print " + option + "without-paging"
		output, err = ask(ctx, conn, command)
	}
	if lines := consoleLines(output); err == nil && len(lines) > 0 && !startsPrint(lines[0]) {
		err = fmt.Errorf("%q printed %.100q, which is not a list of rules", command, lines[0].Text)
	}
	return platform.Input{Name: command, Data: []byte(command + "\n" + output)}, err
}

var (
	errNoSuchCommand = errors.New("the device has no such command")

	// RouterOS prints its errors like any output, and may exit with status 0.
	unknownCommand = regexp.MustCompile(`^(?:bad command name|syntax error|expected (?:end of command|command name)|bad parameter|input does not match)`)
	failedCommand  = regexp.MustCompile(`(?m)^(?:not enough permissions|failure:|interrupted|action timed out|no such item).*`)
)

func ask(ctx context.Context, conn platform.Conn, command string) (string, error) {
	out, err := conn.Exec(ctx, command, "")
	if err != nil {
		return "", fmt.Errorf("%s: %w", command, err)
	}
	said := strings.TrimSpace(out.Stdout + "\n" + out.Stderr)
	firstLine, _, _ := strings.Cut(said, "\n")
	switch failure := failedCommand.FindString(said); {
	case unknownCommand.MatchString(said):
		return "", fmt.Errorf("%s: %w: %.100q", command, errNoSuchCommand, platform.Quotable(firstLine))
	case failure != "":
		return "", fmt.Errorf("%s: the router answered %.100q; the account needs the policies ssh and read", command, platform.Quotable(failure))
	case out.Failed:
		return "", fmt.Errorf("%s failed with %.100q", command, platform.Quotable(firstLine))
	}
	return out.Stdout, nil
}

func askIdentity(ctx context.Context, conn platform.Conn) (string, error) {
	output, err := ask(ctx, conn, identity+" print")
	var text strings.Builder
	for _, l := range consoleLines(output) { // without a terminal, some releases wrap the name after each letter
		text.WriteString(l.Text)
	}
	hostname, found := strings.CutPrefix(text.String(), "name:")
	if err == nil && !found {
		err = fmt.Errorf("%s print gave no name", identity)
	}
	if err != nil {
		return "", fmt.Errorf("%w; check that the device runs RouterOS", err)
	}
	return strings.TrimSpace(hostname), nil
}

var uptimeLine = regexp.MustCompile(`uptime: (?:(\d{1,4})w)?(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?\s`)

// uptime reads "uptime: 2w3d4h5m6s", and returns 0 if there is none.
func uptime(resources string) (total time.Duration) {
	m := uptimeLine.FindStringSubmatch(resources)
	if m == nil {
		return 0
	}
	for i, unit := range []time.Duration{7 * human.Day, human.Day, time.Hour, time.Minute, time.Second} {
		n, _ := strconv.Atoi(m[i+1])
		total += time.Duration(n) * unit
	}
	return total
}
