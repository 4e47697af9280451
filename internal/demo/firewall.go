package demo

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	glider "github.com/gliderlabs/ssh"

	"aclopt/acl"
	"aclopt/devices"
)

const (
	firewallName = "hosting-fw1"
	firewallRate = 30_000 // packets a second
)

// Firewall is a simulated Linux host. It keeps a filter table in memory, counts made-up
// traffic through it, and answers the requests of a pull and a push. It runs no program.
type Firewall struct {
	Device
	ssh   *sshServer
	keep  func(dump string)
	flows []flow // whose weights add up to 1

	mu       sync.Mutex
	table    *table
	counters [][]*uint64 // of table, for each flow
	booted   time.Time
	counted  time.Duration // the uptime that the counters cover
	push     hostPush
}

// hostPush is the host's record of its last push. Its states are those of linux.sh.
type hostPush struct {
	id, state     string
	forward, back string // what makes the change, and what undoes it
	timer         *time.Timer
}

// StartFirewall boots the firewall on loopback, with rules for so many customers. Like
// a router, it is kept in dir.
func StartFirewall(dir string, customers int) (*Firewall, error) {
	file := filepath.Join(dir, firewallName+".json")
	saved, err := loadState(file)
	if err != nil {
		return nil, err
	}
	original, flows, err := hostingRules(customers)
	if err != nil {
		return nil, err
	}
	var total float64
	for _, f := range flows {
		total += f.weight
	}
	for i := range flows {
		flows[i].weight /= total
	}
	f := &Firewall{flows: flows, booted: time.Now().Add(-history)}
	f.keep = func(dump string) {
		if err := saved.update(file, func() { saved.Address, saved.Config = f.Target.Address, dump }); err != nil {
			slog.Warn("cannot keep the demo firewall's rules", "error", err)
		}
	}
	t, err := readTable(cmp.Or(saved.Config, original))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	if f.ssh, err = listen(saved, f.serve); err != nil {
		return nil, fmt.Errorf("starting the demo firewall: %w", err)
	}
	f.Device = Device{firewallName, "Linux firewall", devices.Target{Endpoint: f.ssh.endpoint, Platform: acl.Linux}}
	f.run(t)
	f.ssh.start()
	return f, nil
}

// Close stops the firewall, if it was started.
func (f *Firewall) Close() error {
	if f == nil {
		return nil
	}
	f.mu.Lock()
	f.endPush(f.push.state)
	f.mu.Unlock()
	return f.ssh.stop()
}

// Advance lets some time pass at once.
func (f *Firewall) Advance(d time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.booted = f.booted.Add(-d)
}

// run makes t the running table.
func (f *Firewall) run(t *table) {
	f.table, f.counters = t, make([][]*uint64, len(f.flows))
	for i := range f.flows {
		f.counters[i] = t.countersOf(&f.flows[i])
	}
	f.keep(t.save())
}

// count brings the counters up to now.
func (f *Firewall) count() {
	uptime := time.Since(f.booted)
	for i, flow := range f.flows {
		sentBy := func(d time.Duration) uint64 { return uint64(d.Seconds() * firewallRate * flow.weight) }
		for _, counter := range f.counters[i] {
			*counter += sentBy(uptime) - sentBy(f.counted)
		}
	}
	f.counted = uptime
}

// serve answers one command. aclopt's are "sh -c SCRIPT aclopt VERB TOOL VIA ID SECONDS TIMER".
// Anybody else is shown the rules.
func (f *Firewall) serve(s glider.Session) {
	const mark = "' aclopt "
	var words []string
	var input []byte
	if at := strings.LastIndex(s.RawCommand(), mark); at >= 0 {
		words = strings.Fields(s.RawCommand()[at+len(mark):])
		input, _ = io.ReadAll(io.LimitReader(s, 64<<20)) // what is cut short does not load
	}
	reply, err := f.answer(words, string(input))
	if err != nil {
		fmt.Fprintln(s.Stderr(), err)
		_ = s.Exit(1) // the client may be gone
		return
	}
	fmt.Fprint(s, reply)
}

func (f *Firewall) answer(words []string, input string) (string, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count()
	if len(words) < 5 {
		return "# This host is simulated and has no shell. These are its rules.\n" + f.table.save(), nil
	}
	verb, id := words[0], words[3]
	greeting := fmt.Sprintf("aclopt: %s\n%s\n%.2f 0\n", cmp.Or(f.push.state, "none"), firewallName, f.counted.Seconds())
	switch {
	case verb == "survey": // which iptables it has; it has no nft
		return greeting + "legacy\n", nil
	case verb == "pull":
		return greeting + f.table.save(), nil
	case verb == "arm":
		f.arm(id, input)
	case id != f.push.id:
		return "aclopt: none\n" + f.table.save(), nil
	case verb == "apply" && f.push.state == "armed":
		seconds, _ := strconv.Atoi(words[4]) // aclopt wrote it
		if err := f.apply(time.Duration(seconds) * time.Second); err != nil {
			return "", err
		}
	case verb == "confirm" && f.push.state == "changed":
		f.endPush("confirmed")
	case verb == "undo":
		f.undo()
	}
	return "aclopt: " + f.push.state + "\n" + f.table.save(), nil
}

// arm keeps the files of a push, whose lines each start with the file's name.
func (f *Firewall) arm(id, input string) {
	f.undo()
	lines := map[string][]string{}
	for line := range strings.Lines(input) {
		file, text, _ := strings.Cut(line, " ")
		lines[file] = append(lines[file], text)
	}
	f.push = hostPush{id: id, state: "armed", forward: strings.Join(lines["forward"], ""), back: strings.Join(lines["back"], "")}
}

func (f *Firewall) apply(patience time.Duration) error {
	changed, err := f.table.restore(f.push.forward)
	if err != nil {
		f.endPush("refused")
		return err
	}
	f.run(changed)
	f.push.state, f.push.timer = "changed", time.AfterFunc(patience, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.undo()
	})
	return nil
}

func (f *Firewall) undo() {
	switch f.push.state {
	case "armed":
		f.endPush("cancelled")
	case "changed":
		if old, err := f.table.restore(f.push.back); err == nil {
			f.run(old)
			f.endPush("undone")
		}
	}
}

func (f *Firewall) endPush(state string) {
	if f.push.state = state; f.push.timer != nil {
		f.push.timer.Stop()
	}
}
