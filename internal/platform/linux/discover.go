package linux

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform"
	"aclopt/internal/platform/linux/iptables"
	"aclopt/internal/platform/linux/nfthost"
)

// What nft.sh says of the iptables that a host has.
const (
	iptablesMissing = "missing"
	iptablesNFT     = "nf_tables"
)

// firewalls is what the programs of a host printed. A host may run several at once.
type firewalls struct {
	conn platform.Conn

	reading // of the survey
	backend string

	// nft is nil if the program is missing or has failed.
	nft      *nfthost.Listing
	nftFault error

	// iptables is empty if the program is missing or has failed.
	iptables      reading
	iptablesFault error
}

// discover logs in, and asks each program that the host has. It fails unless some rules can
// be read, and at once if sudo refuses the password, because trying that again could lock
// the account. The caller closes the result's conn.
func discover(ctx context.Context, host platform.Device) (*firewalls, error) {
	c, err := host.Connect(ctx)
	if err != nil {
		return nil, err
	}
	f := &firewalls{conn: c}
	if err = f.survey(ctx, host); err == nil {
		err = f.readIptables(ctx, host)
	}
	if err != nil {
		f.conn.Close()
		return nil, err
	}
	return f, nil
}

// survey finds out which iptables the host has, and reads what nft lists.
func (f *firewalls) survey(ctx context.Context, host platform.Device) error {
	f.reading, f.nftFault = readHost(ctx, host, f.conn, hostRequest{verb: "survey", nft: true})
	switch {
	case errors.Is(f.nftFault, platform.ErrLogin):
		return f.nftFault
	case f.nftFault != nil:
		// A listing that is too long or too slow ends the connection, and iptables may still answer.
		f.conn.Close()
		fresh, err := host.Connect(ctx)
		if err != nil {
			return errors.Join(f.nftFault, err)
		}
		f.conn = fresh
		return nil
	}
	f.backend = strings.TrimSpace(firstPart(f.text))
	if !strings.Contains(f.text, partMark+"nft\n") {
		return nil
	}
	var listed string
	if listed, f.nftFault = f.part("nft", host.Sudo); errors.Is(f.nftFault, errSudoPassword) {
		return f.nftFault
	} else if f.nftFault == nil {
		f.nft, f.nftFault = nfthost.ReadListing(listed)
	}
	return nil
}

func (f *firewalls) readIptables(ctx context.Context, host platform.Device) error {
	switch {
	case f.backend != iptablesMissing:
		f.iptables, f.iptablesFault = readHost(ctx, host, f.conn, hostRequest{verb: "pull"})
	case f.nftFault != nil:
		return f.nftFault
	case f.nft == nil:
		return errors.New("the host has neither nft nor iptables-save")
	}
	if f.nft != nil && f.backend == iptablesNFT {
		f.iptables.division = f.nft.Divide(f.iptables.couldNotPrint)
	}
	nftWillDo := f.nft != nil && f.nft.HasChains() && !errors.Is(f.iptablesFault, errSudoPassword) && ctx.Err() == nil
	surveyFailed := f.backend == ""
	switch {
	case f.iptablesFault != nil && surveyFailed && f.nftFault != nil && f.nftFault.Error() != f.iptablesFault.Error():
		return fmt.Errorf("nft: %w; iptables: %w", f.nftFault, f.iptablesFault)
	case f.iptablesFault != nil && !nftWillDo:
		return f.iptablesFault
	case surveyFailed:
		f.reading = f.iptables
	}
	return nil
}

// couldNotPrint reports whether iptables-save was asked for a table that exists, and left it out.
func (r reading) couldNotPrint(t nfthost.TableID) bool {
	program := t.Family + "tables-save"
	dump, _ := r.part(program+" -c", false)
	if t.Name == "filter" {
		if dump = firstPart(r.text); t.Family == "ip6" {
			dump, _ = r.part(program, false)
		}
	}
	return dump != "" && !strings.Contains(dump, "\n*"+t.Name+"\n")
}

// config joins what the programs printed. It does without one that failed, and says so.
func (f *firewalls) config(sudo bool) (*acl.Config, error) {
	config := &acl.Config{Platform: acl.Linux}
	if f.iptablesFault != nil {
		leaveUnread(config, "The rules of iptables could not be pulled", f.iptablesFault)
	} else if f.backend != iptablesMissing {
		var err error
		if config, err = f.iptables.iptablesConfig(sudo); err != nil {
			return nil, err
		}
	}
	if f.nft != nil {
		var native *acl.Config
		if native, f.nftFault = f.nft.Config(); f.nftFault == nil && f.nft.HasChains() {
			config.Whole = native.Whole && (config.Whole || len(config.Lists) == 0)
			addTables(config, native)
			config.Warnings = append(config.Warnings, f.iptables.division.Warnings...)
		}
	}
	switch {
	case len(config.Lists) > 0 && f.nftFault != nil:
		leaveUnread(config, "Any native nftables rules could not be pulled", f.nftFault)
	case f.nftFault != nil:
		return nil, fmt.Errorf("reading the host's nftables rules: %w", f.nftFault)
	case len(config.Lists) == 0 && f.backend != iptablesMissing:
		return nil, fmt.Errorf("reading the host's rules: %w", errNoFilterTable)
	case len(config.Lists) == 0:
		config.Warnings = append(config.Warnings, acl.Warning{Message: "The host has no firewall rules: nft lists no chain, and iptables is not installed."})
	}
	return config, nil
}

// leaveUnread keeps the tables that a pull could not see from being taken for gone.
func leaveUnread(config *acl.Config, what string, fault error) {
	for _, family := range []acl.Family{acl.IPv4, acl.IPv6, acl.AnyFamily} {
		if !slices.Contains(config.UnreadTables, family) {
			config.UnreadTables = append(config.UnreadTables, family)
		}
	}
	config.Warnings = append(config.Warnings, acl.Warning{Message: fmt.Sprintf("%s: %v", what, fault)})
}

func addTables(config, other *acl.Config) {
	config.Lists, config.Bindings = append(config.Lists, other.Lists...), append(config.Bindings, other.Bindings...)
	config.Tables, config.Rulesets = append(config.Tables, other.Tables...), append(config.Rulesets, other.Rulesets...)
	config.Sets, config.Warnings = append(config.Sets, other.Sets...), append(config.Warnings, other.Warnings...)
}

var (
	savedTable = regexp.MustCompile(`(?ms)^\*\w+\n.*?^COMMIT\n`)
	hasEffect  = regexp.MustCompile(`(?m)^(\[\d+:\d+\] -A |:\S+ DROP )`)
)

// addLegacy adds the tables of the legacy backend where the host's iptables is the other
// one. The kernel runs both. They get names such as "legacy-filter".
func (f *firewalls) addLegacy(ctx context.Context, host platform.Device, config *acl.Config) error {
	for _, family := range []acl.Family{acl.IPv4, acl.IPv6} {
		if !strings.Contains(f.iptables.stderr, "# Warning: "+iptables.Tool(family)+"-legacy tables present") {
			continue
		}
		reply, fault := hostRequest{verb: "legacy", family: family}.send(ctx, host, f.conn)
		if errors.Is(fault, errSudoPassword) {
			return fault
		}
		var legacy *acl.Config
		if fault == nil {
			inUse := savedTable.ReplaceAllStringFunc(reply.text, func(table string) string {
				if !hasEffect.MatchString(table) {
					return "" // merely listing a legacy table creates it
				}
				return "*" + iptables.LegacyTable + table[1:]
			})
			legacy, fault = parseDump(inUse)
		}
		if fault != nil {
			leaveUnread(config, "The host also has tables of "+iptables.Tool(family)+"-legacy, which could not be pulled", fault)
		} else {
			addTables(config, legacy)
		}
	}
	return nil
}
