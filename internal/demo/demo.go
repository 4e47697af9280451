// Package demo runs three simulated routers with believable lists and traffic:
// a branch, an internet edge and a data centre. It also simulates a Nexus switch and a
// Linux firewall.
package demo

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"syscall"
	"text/template"
	"time"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/devices/sim"
)

const (
	seed     = 7
	username = "demo"

	// history is how long a new router seems to have run, so that its first pull
	// has counters worth ordering by.
	history = 9*24*time.Hour + 5*time.Hour
)

//go:embed *.cfg
var configs embed.FS

// site describes one of the routers.
type site struct {
	name, file, description string
	rate                    float64 // packets a second
	flows                   []busy
}

var sites = []site{
	{"branch-rtr1", "branch.cfg", "Branch office", 4_000, branchFlows},
	{"edge-rtr1", "edge.cfg", "Internet edge", 45_000, edgeFlows},
	{"dc-rtr1", "datacentre.cfg", "Data centre", 120_000, datacentreFlows},
}

// Router is one running demo router.
type Router struct {
	*sim.Router
	Device
}

// Device is what the inventory must know of a simulated device.
type Device struct {
	Name, Description string

	// Target has the address, the login and the host key.
	Target devices.Target
}

// Network is the demo's routers.
type Network []Router

// Start boots the routers on loopback. Their keys, passwords, ports and running
// configurations are kept in dir, so a later Start looks like a reload after a
// save. A port changes only if another program has taken it.
func Start(dir string) (Network, error) {
	var network Network
	for _, s := range sites {
		r, err := s.start(dir)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("starting the demo router %s: %w", s.name, err), network.Close())
		}
		network = append(network, r)
	}
	return network, nil
}

// Devices returns the routers as the inventory sees them.
func (n Network) Devices() (list []Device) {
	for _, r := range n {
		list = append(list, r.Device)
	}
	return list
}

// Close stops the routers.
func (n Network) Close() error {
	var errs []error
	for _, r := range n {
		errs = append(errs, r.Close())
	}
	return errors.Join(errs...)
}

func (s site) start(dir string) (Router, error) {
	file := filepath.Join(dir, s.name+".json")
	saved, err := loadState(file)
	if err != nil {
		return Router{}, err
	}
	isNew := saved.Config == ""
	opts, err := s.options(saved)
	if err != nil {
		return Router{}, err
	}
	opts.Changed = func(config string) {
		if err := saved.update(file, func() { saved.Config = config }); err != nil {
			slog.Warn("cannot keep a demo router's configuration", "router", s.name, "error", err)
		}
	}
	router, err := sim.Start(opts)
	if errors.Is(err, syscall.EADDRINUSE) {
		opts.Listen = ""
		router, err = sim.Start(opts)
	}
	if err != nil {
		return Router{}, err
	}
	if isNew {
		router.Advance(history)
	}
	if err := saved.update(file, func() { saved.Address, saved.Config = router.Addr(), opts.Config }); err != nil {
		return Router{}, errors.Join(err, router.Close())
	}
	login := devices.Login{Username: username, Password: saved.Password}
	endpoint := devices.Endpoint{Address: router.Addr(), Login: login, HostKey: router.HostKey()}
	return Router{router, Device{s.name, s.description, devices.Target{Endpoint: endpoint, Platform: acl.IOS}}}, nil
}

func (s site) options(saved *state) (sim.Options, error) {
	opts := sim.Options{
		Listen: saved.Address, Username: username, Password: saved.Password, Archive: true, Seed: seed, Rate: s.rate,
	}
	original, err := s.config()
	if err != nil {
		return opts, err
	}
	// The traffic comes from the original lists, so that pushes do not change it.
	if opts.Traffic, err = makeTraffic(original, s.flows); err != nil {
		return opts, err
	}
	opts.Config = cmp.Or(saved.Config, original)
	opts.HostKey, err = saved.signer()
	return opts, err
}

func (s site) config() (string, error) {
	t, err := template.New(s.file).Funcs(template.FuncMap{
		"add":          func(a, b int) int { return a + b },
		"mul":          func(a, b int) int { return a * b },
		"applications": func(n int) string { return applications(n, seed) },
	}).ParseFS(configs, s.file, "management.cfg")
	if err != nil {
		return "", err
	}
	var b strings.Builder
	err = t.Execute(&b, s.name)
	return b.String(), err
}
