package linux

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
)

// The steps of a push to Linux.
const (
	stepCheck   platform.Step = "check"
	stepArm     platform.Step = "arm"
	stepApply   platform.Step = "apply"
	stepConfirm platform.Step = "confirm"
	stepSave    platform.Step = "save"
	stepUndo    platform.Step = "undo"
)

// liveRules is what a host runs, in iptables or in nftables.
type liveRules interface {
	// ready returns nil if the change can be made, and undone.
	ready(platform.Change) error

	// files returns what the host keeps for the push, each line under its file's name.
	files(platform.Change) string

	isOld(platform.Change) bool
	landed(platform.Change) error
}

func (t liveTable) files(c platform.Change) string { return hostFiles(t, c) }

// push is one push, or one attempt to recover it.
type push struct {
	driver  driver
	device  platform.Device
	change  platform.Change
	journal platform.Journal
	begun   []platform.Step

	// halted is set once the journal has failed. Somebody else may be recovering
	// the push by now, so nothing more is sent.
	halted bool
}

func (d driver) Push(ctx context.Context, host platform.Device, c platform.Change, j platform.Journal) (platform.Result, error) {
	p := &push{driver: d, device: host, change: c, journal: j}
	result, fault := p.run(ctx)
	if result != platform.Unknown || p.halted || ctx.Err() != nil {
		return result, fault
	}
	j.Transcript("# " + fault.Error())
	result, err := p.settleAfterFault(ctx)
	if result == platform.Applied {
		return result, err
	}
	return result, errors.Join(fault, err)
}

// run is the push as planned. Unknown means that the host must be looked at.
func (p *push) run(ctx context.Context) (platform.Result, error) {
	if result, err := p.arm(ctx); err != nil {
		return result, err
	}
	// A second login shows that the timer has outlived the session that armed it.
	c, err := p.login(ctx)
	if err != nil {
		return platform.Unknown, err
	}
	defer c.Close()
	if result, err := p.apply(ctx, c); err != nil {
		return result, err
	}
	fresh, err := p.login(ctx)
	if err != nil {
		return p.undoFor(ctx, c, fmt.Errorf("a fresh login failed after the change: %w", err))
	}
	defer fresh.Close()
	return p.confirm(ctx, fresh)
}

func (p *push) arm(ctx context.Context) (platform.Result, error) {
	if err := p.begin(ctx, stepCheck); err != nil {
		return platform.Untouched, err
	}
	c, err := p.login(ctx)
	if err != nil {
		return platform.Untouched, err
	}
	defer c.Close()
	reply, table, err := p.look(ctx, c)
	if err == nil {
		err = table.ready(p.change)
	}
	if err == nil {
		err = p.begin(ctx, stepArm)
	}
	if err != nil {
		return platform.Untouched, err
	}

	request := p.request("arm")
	request.files = table.files(p.change)
	p.journal.Transcript("# arming the rollback timer")
	switch reply, err = request.send(ctx, p.device, c); {
	case errors.Is(err, platform.ErrLogin):
		return platform.Untouched, err
	case err != nil:
		return platform.Unknown, err
	case reply.state == stateBusy:
		return platform.Untouched, fmt.Errorf("%w: the timer of another push is running", platform.ErrBusy)
	case reply.state != stateArmed:
		return platform.Unknown, fmt.Errorf("the host did not arm the timer: it reports %.40q", reply.state)
	}
	return platform.Untouched, nil
}

func (p *push) apply(ctx context.Context, c platform.Conn) (platform.Result, error) {
	if err := p.begin(ctx, stepApply); err != nil {
		return platform.Unknown, err
	}
	script, _ := p.driver.Prepare(withoutSaving(p.change)) // it has been prepared before
	for _, line := range script.Commands {
		p.journal.Transcript(line)
	}
	reply, err := p.request("apply").send(ctx, p.device, c)
	switch {
	case err != nil:
		return platform.Unknown, err
	case reply.state == stateDrifted:
		return platform.Untouched, fmt.Errorf("%w: a chain changed just before the push", platform.ErrDrift)
	case reply.state == stateUntimed:
		return platform.Untouched, fmt.Errorf("%w: the host ends an account's processes when it logs out", platform.ErrNoTimer)
	case reply.state != stateChanged:
		return platform.Unknown, fmt.Errorf("the host gave up waiting for the change: it reports %.40q", reply.state)
	}
	table, err := p.read(ctx, c, reply)
	if err == nil {
		err = table.landed(p.change)
	}
	if err != nil {
		return p.undoFor(ctx, c, fmt.Errorf("a chain does not read back as it was sent: %w", err))
	}
	return platform.Applied, nil
}

// confirm must be given a connection that was opened after the change.
func (p *push) confirm(ctx context.Context, fresh platform.Conn) (platform.Result, error) {
	if err := p.begin(ctx, stepConfirm); err != nil {
		return platform.Unknown, err
	}
	reply, err := p.request("confirm").send(ctx, p.device, fresh)
	switch {
	case err != nil:
		return platform.Unknown, err
	case reply.state == stateUndone:
		return platform.RolledBack, errors.New("the timer rolled the change back before it was confirmed")
	case reply.state != stateConfirmed:
		return platform.Unknown, fmt.Errorf("the host did not confirm the change: it reports %.40q", reply.state)
	}
	p.journal.Transcript("# confirmed, and the timer is cancelled")
	return platform.Applied, p.save(ctx, fresh)
}

func (p *push) save(ctx context.Context, c platform.Conn) error {
	if !p.change.Save {
		return nil
	}
	if isNFT(p.change) {
		return errNotSaved
	}
	err := p.begin(ctx, stepSave)
	if err == nil {
		_, err = p.request("save").send(ctx, p.device, c)
	}
	if err != nil {
		return fmt.Errorf("the chain is in place, but will not survive a reboot, because saving failed: %w", err)
	}
	p.journal.Transcript("# saved")
	return nil
}

func (p *push) begin(ctx context.Context, step platform.Step) error {
	if err := p.journal.Begin(ctx, step); err != nil {
		p.halted = true
		return fmt.Errorf("recording the step %q: %w", step, err)
	}
	p.begun = append(p.begun, step)
	return nil
}

func (p *push) login(ctx context.Context) (platform.Conn, error) {
	p.journal.Transcript("# logging in")
	return p.device.Connect(ctx)
}

func (p *push) look(ctx context.Context, c platform.Conn) (hostReply, liveRules, error) {
	if isNFT(p.change) {
		p.journal.Transcript("nft -a -d netlink list ruleset")
	} else {
		p.journal.Transcript(iptables.Tool(p.change.From.Family) + "-save -c -t filter")
	}
	reply, err := p.request("look").send(ctx, p.device, c)
	if err != nil {
		return reply, nil, err
	}
	table, err := p.read(ctx, c, reply)
	return reply, table, err
}

// read returns the rules in a reply. They may go on to ask the host over c.
func (p *push) read(ctx context.Context, c platform.Conn, reply hostReply) (liveRules, error) {
	if isNFT(p.change) {
		return p.readNFT(ctx, c, reply)
	}
	return reply.table()
}

func withoutSaving(c platform.Change) platform.Change {
	c.Save = false
	return c
}

func (p *push) request(verb string) hostRequest {
	c := p.change
	return hostRequest{
		verb: verb, nft: isNFT(c), family: c.From.Family, id: c.ID, chains: strings.Join(replacedNames(c), " "),
		timer: p.driver.timer, allowNoTimer: c.AllowNoTimer,
	}
}
