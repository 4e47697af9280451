package netlab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"aclopt/acl"
	"aclopt/internal/netlab/netns"
)

// The hosts' own addresses. The router forwards the rest of each network to
// that side's host, which ignores it.
var (
	ClientAddr = netip.MustParseAddr("198.18.0.2")
	ServerAddr = netip.MustParseAddr("198.19.0.2")
	routerAddr = netip.MustParseAddr("198.18.0.1")
)

// Backend is one of the kernel's two engines for iptables rules.
type Backend string

// The backends, as in the programs' names.
const (
	NFTables Backend = "nft"
	Legacy   Backend = "legacy"
)

// Lab is a client and a server with a router between them.
type Lab struct {
	Client, Router, Server *netns.Namespace

	backend Backend
	closers []io.Closer
}

// New builds a lab whose router forwards everything.
func New(ctx context.Context, backend Backend) (*Lab, error) {
	l := &Lab{backend: backend}
	if err := l.build(ctx); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// Close ends everything that runs in the lab.
func (l *Lab) Close() error {
	var errs []error
	for _, c := range slices.Backward(l.closers) {
		errs = append(errs, c.Close())
	}
	l.closers = nil
	return errors.Join(errs...)
}

// side is one host and its link to the router.
type side struct {
	network int    // the 18 or 19 in its addresses
	port    string // the router's interface
}

var lan, wan = side{18, "lan0"}, side{19, "wan0"}

// The last byte of an address.
const routerEnd, hostEnd = 1, 2

func (s side) mac(end byte) net.HardwareAddr {
	return net.HardwareAddr{2, 0, 0, 0, byte(s.network), end}
}

// setup returns commands for "ip -batch". Neighbours are static, so that no
// packet waits for ARP and no rule can break it.
func (s side) setup(device string, end, peer byte, routes ...string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "link set %s address %s up\n", device, s.mac(end))
	for i, family := range []struct{ address, suffix string }{
		{"198.%d.0.%d", "/30"}, {"2001:db8:%d::%d", "/126 nodad"},
	} {
		next := fmt.Sprintf(family.address, s.network, peer)
		fmt.Fprintf(&b, "address add %s%s dev %s\n", fmt.Sprintf(family.address, s.network, end), family.suffix, device)
		fmt.Fprintf(&b, "neighbour add %s lladdr %s dev %s\n", next, s.mac(peer), device)
		fmt.Fprintf(&b, "route add %s via %s dev %s\n", routes[i], next, device)
	}
	return b.String()
}

func (l *Lab) build(ctx context.Context) (err error) {
	for _, n := range []**netns.Namespace{&l.Client, &l.Router, &l.Server} {
		if *n, err = netns.New(); err != nil {
			return err
		}
		l.closers = append(l.closers, *n)
	}
	for s, host := range map[side]*netns.Namespace{lan: l.Client, wan: l.Server} {
		link := fmt.Sprintf("link add %s type veth peer name eth0 netns %s\n", s.port, host.Path()) +
			s.setup(s.port, routerEnd, hostEnd, fmt.Sprintf("198.%d.0.0/16", s.network), fmt.Sprintf("2001:db8:%d::/48", s.network))
		if _, err := l.Router.Run(ctx, link, "ip", "-batch", "-"); err != nil {
			return err
		}
		if _, err := host.Run(ctx, s.setup("eth0", hostEnd, routerEnd, "198.18.0.0/15", "2001:db8::/32"), "ip", "-batch", "-"); err != nil {
			return err
		}
	}
	return l.Router.Do(func() error {
		turnOn := func(setting string) error { return os.WriteFile("/proc/sys/net/"+setting, []byte("1\n"), 0) }
		return errors.Join(turnOn("ipv4/ip_forward"), turnOn("ipv6/conf/all/forwarding"))
	})
}

func (l *Lab) program(family acl.Family, verb string) string {
	if family == acl.IPv6 {
		return fmt.Sprintf("ip6tables-%s-%s", l.backend, verb)
	}
	return fmt.Sprintf("iptables-%s-%s", l.backend, verb)
}

// Restore loads a dump into the router, with its counters and any further flags.
func (l *Lab) Restore(ctx context.Context, family acl.Family, dump string, flags ...string) error {
	_, err := l.Router.Run(ctx, dump, l.program(family, "restore"), append([]string{"-c"}, flags...)...)
	return err
}

// Save dumps the router's tables with their counters.
func (l *Lab) Save(ctx context.Context, family acl.Family) (string, error) {
	return l.Router.Run(ctx, "", l.program(family, "save"), "-c")
}

// NFT runs nft on the router, with a file on its standard input.
func (l *Lab) NFT(ctx context.Context, input string, args ...string) (string, error) {
	return l.Router.Run(ctx, input, "nft", args...)
}
