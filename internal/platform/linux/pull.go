package linux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
	"aclopt/internal/platform/linux/nfthost"
)

func (driver) Probe(ctx context.Context, host platform.Device) (string, error) {
	found, err := discover(ctx, host)
	if err != nil {
		return "", err
	}
	found.conn.Close()
	return found.hostname, nil
}

func (driver) Pull(ctx context.Context, host platform.Device) (*acl.Config, time.Duration, error) {
	found, err := discover(ctx, host)
	if err != nil {
		return nil, 0, err
	}
	defer found.conn.Close()
	if found.state == stateChanged || found.iptables.state == stateChanged {
		return nil, 0, fmt.Errorf("%w: a chain may still be rolled back", platform.ErrPushInProgress)
	}
	config, err := found.config(host.Sudo)
	if err == nil {
		err = found.addLegacy(ctx, host, config)
	}
	if err != nil {
		return nil, 0, err
	}
	config.Hostname = found.hostname
	return config, found.uptime, nil
}

// iptablesConfig reads all that iptables and ipset printed. The result may have no lists.
func (r reading) iptablesConfig(sudo bool) (*acl.Config, error) {
	config, err := r.wholeConfig(sudo)
	if err != nil {
		return nil, err
	}
	if err := r.addOtherTables(config, sudo); err != nil {
		return nil, err
	}
	if err := r.addSets(config, sudo); errors.Is(err, errSudoPassword) {
		return nil, err
	} else if err != nil {
		config.Warnings = append(config.Warnings, acl.Warning{Message: fmt.Sprintf("The sets that the rules use could not be pulled, and so are not checked: %v", err)})
	}
	return config, nil
}

// wholeConfig joins the parts of a pull. Only the IPv4 dump must be readable.
func (r reading) wholeConfig(sudo bool) (*acl.Config, error) {
	ipv6, fault := r.part("ip6tables-save", sudo)
	if errors.Is(fault, errSudoPassword) {
		return nil, fault // trying it at every pull could lock the account
	}
	ipv4 := r.trimmed(acl.IPv4, firstPart(r.text))
	if fault == nil {
		var config *acl.Config
		if config, fault = parseDump(ipv4 + r.trimmed(acl.IPv6, ipv6)); fault == nil {
			return config, nil
		}
	}
	config, err := parseDump(ipv4)
	if err != nil {
		return nil, err
	}
	config.Unread = []acl.Family{acl.IPv6}
	config.Warnings = append(config.Warnings, acl.Warning{
		Message: fmt.Sprintf("The IPv6 chains could not be pulled, so what is known of them may be out of date: %v", fault),
	})
	return config, nil
}

// addOtherTables adds the raw, mangle, nat and security tables. A pull does without
// those that it cannot read, unless sudo refused the password.
func (r reading) addOtherTables(config *acl.Config, sudo bool) error {
	var firstFault error
	for _, family := range []acl.Family{acl.IPv4, acl.IPv6} {
		text, fault := r.part(iptables.Tool(family)+"-save -c", sudo)
		if errors.Is(fault, errSudoPassword) {
			return fault
		}
		var other *acl.Config
		if fault == nil {
			other, fault = parseDump(r.trimmed(family, text))
		}
		if fault != nil {
			config.UnreadTables, firstFault = append(config.UnreadTables, family), cmp.Or(firstFault, fault)
			continue
		}
		addTables(config, other)
	}
	if firstFault != nil {
		config.Warnings = append(config.Warnings, acl.Warning{Message: fmt.Sprintf("The raw, mangle and nat tables could not be pulled: %v", firstFault)})
	}
	return nil
}

func (r reading) addSets(config *acl.Config, sudo bool) error {
	text, err := r.part("ipset", sudo)
	if err != nil {
		return err
	}
	return iptables.AddSets(config, text)
}

// partMark starts the line that names each further part of a pull. A part that
// failed is followed by one of the name "failed".
const partMark = "\x00"

func firstPart(text string) string {
	first, _, _ := strings.Cut(text, partMark)
	return first
}

// part returns what the named part printed, which is nothing if the host left it out.
func (r reading) part(name string, sudo bool) (string, error) {
	_, rest, _ := strings.Cut(r.text, partMark+name+"\n")
	text, next, _ := strings.Cut(rest, partMark)
	if !strings.HasPrefix(next, "failed\n") {
		return text, nil
	}
	_, said, _ := strings.Cut(r.stderr, partMark+name+"\n")
	err := explainFailure(firstPart(said), sudo)
	if errors.Is(err, platform.ErrLogin) && !errors.Is(err, errSudoPassword) {
		err = fmt.Errorf("sudo does not allow %s; see the sudoers lines in docs/linux.md", name)
	}
	return "", err
}

// reading is the reply to a pull, with the two lines above the dumps taken off.
type reading struct {
	hostReply
	hostname string
	uptime   time.Duration
	division nfthost.Division
}

// trimmed returns a dump without the chains that nft shows.
func (r reading) trimmed(family acl.Family, dump string) string {
	return r.division.Trim(strings.TrimSuffix(iptables.Tool(family), "tables"), dump)
}

func readHost(ctx context.Context, host platform.Device, c platform.Conn, request hostRequest) (reading, error) {
	reply, err := request.send(ctx, host, c)
	if err != nil {
		return reading{}, err
	}
	lines := strings.SplitN(reply.text, "\n", 3)
	if len(lines) < 3 {
		return reading{}, errors.New("the host's answer is cut short")
	}
	seconds, _, _ := strings.Cut(lines[1], " ")
	uptime, _ := time.ParseDuration(seconds + "s") // 0 means unknown
	reply.text = lines[2]
	return reading{hostReply: reply, hostname: printable(lines[0]), uptime: uptime}, nil
}

var errNoFilterTable = fmt.Errorf("%w: iptables-save shows no filter table", platform.ErrNoList)

// config parses the dump of the filter table in a reply.
func (r hostReply) config() (*acl.Config, error) {
	config, err := parseDump(r.text)
	if err == nil && len(config.Lists) == 0 {
		return nil, fmt.Errorf("reading the host's rules: %w", errNoFilterTable)
	}
	return config, err
}

func parseDump(text string) (*acl.Config, error) {
	config, err := iptables.Syntax.Parse(platform.Input{Name: "iptables-save", Data: []byte(text)})
	if err != nil {
		return nil, fmt.Errorf("reading the host's rules: %w", err)
	}
	return config, nil
}
