package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/demo"
	"aclopt/internal/service"
	"aclopt/internal/service/accounts"
	"aclopt/internal/service/fleet"
	"aclopt/internal/service/reach"
	"aclopt/internal/service/usecase"
	"aclopt/store/localpg"
)

// The demo runs minutes where a real network runs days.
const (
	demoSchedule = "10s"
	demoWindow   = 15 * 60
	demoEvery    = 30

	// A proposal needs three pulls: two stretches of traffic that agree.
	warmUpPulls = 4
	warmUpPause = 500 * time.Millisecond
)

func newDemoCommand() *cobra.Command {
	s := server{cookieSuffix: "_demo"}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try the whole product on simulated devices",
		Long: `Demo starts a database, the service and five simulated devices on loopback: three IOS
routers, a Nexus switch and a Linux firewall. It prints their credentials and a link that
signs you in. Without --data-dir it leaves nothing behind.

` + envHelp,
		Example: `  aclopt demo
  aclopt demo --listen 127.0.0.1:9000 --data-dir ./demo-data`,
		Args:    cobra.NoArgs,
		PreRunE: readEnv,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runDemo(cmd.Context(), &s, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	s.registerCommon(cmd.Flags(), "warn")
	cmd.Flags().StringVar(&s.storage.dataDir, "data-dir", "", "`folder` that keeps the demo from one run to the next")
	return cmd
}

func runDemo(ctx context.Context, s *server, stdout, stderr io.Writer) (err error) {
	if s.storage.dataDir == "" {
		if s.storage.dataDir, err = os.MkdirTemp("", "aclopt-demo-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(s.storage.dataDir)) }()
	}
	routerDir := filepath.Join(s.storage.dataDir, "demo-routers")
	if _, err := os.Stat(routerDir); err != nil && localpg.Exists(s.storage.dataDir) {
		return fmt.Errorf("%s holds a real installation; give the demo a folder of its own, or none", s.storage.dataDir)
	}
	if err := os.MkdirAll(routerDir, 0o700); err != nil {
		return err
	}

	var network demo.Network
	var nexus *demo.Switch
	var firewall *demo.Firewall
	defer func() { err = errors.Join(err, network.Close(), nexus.Close(), firewall.Close()) }()
	var scheduled []int64 // the ids of the routers, and then of the switch
	var firewallID int64
	// The devices write to the folder, so they wait until no other demo can be using it.
	s.prepare = func(ctx context.Context, svc *service.Service) (err error) {
		if network, err = demo.Start(routerDir); err != nil {
			return err
		}
		if nexus, err = demo.StartSwitch(routerDir); err != nil {
			return err
		}
		if firewall, err = demo.StartFirewall(routerDir, demoCustomers); err != nil {
			return err
		}
		for _, r := range network {
			id, err := enrol(ctx, svc, r.Device, demoSchedule, r.LivePast)
			if err != nil {
				return err
			}
			scheduled = append(scheduled, id)
		}
		switchID, err := enrol(ctx, svc, nexus.Device, demoSchedule, nil)
		if err != nil {
			return err
		}
		scheduled = append(scheduled, switchID)
		// proposeCompiling gives the firewall its schedule.
		if firewallID, err = enrol(ctx, svc, firewall.Device, fleet.Manual, firewall.LivePast); err != nil {
			return err
		}
		return expectInDemo(ctx, svc)
	}
	return s.run(ctx, stderr, func(ctx context.Context, svc *service.Service) error {
		link, err := svc.Accounts.RecoverAdmin(ctx, accounts.FirstAdmin)
		if err != nil {
			return err
		}
		greetDemo(stdout, append(network.Devices(), nexus.Device, firewall.Device), link.URL)
		if err := warmUp(ctx, svc, scheduled); err != nil {
			return err
		}
		return proposeCompiling(ctx, svc, firewallID)
	})
}

// greetDemo shows the devices' passwords, which guard nothing but a simulation.
func greetDemo(w io.Writer, network []demo.Device, link string) {
	fmt.Fprintf(w, "The aclopt demo is running, with these simulated devices:\n\n")
	for _, r := range network {
		host, port, _ := net.SplitHostPort(r.Target.Address) // it is a listener's
		login := r.Target.Login
		fmt.Fprintf(w, "  %-12s %-14s ssh -p %s %s@%s   password %s\n", r.Name, r.Description, port, login.Username, host, login.Password)
	}
	fmt.Fprintf(w, `
Open this link to sign in; it works once. Proposals will be waiting in a few seconds.

  %s

For the API, make a token in the menu under "%s", or start with %s set.
Press Ctrl-C to stop.
`, link, accounts.FirstAdmin, envName("admin-token"))
}

// enrol adds a device to the inventory, or tells it where the device is now. If the device
// was never pulled, livePast gives it a history, unless that is nil.
func enrol(ctx context.Context, svc *service.Service, r demo.Device, schedule string, livePast func(context.Context, demo.Keeper) error) (int64, error) {
	known, err := svc.Inventory.Devices(ctx, usecase.System, fleet.DeviceFilter{Search: r.Name}, usecase.Paging{})
	if err != nil {
		return 0, err
	}
	var d fleet.Device
	if i := slices.IndexFunc(known.Items, func(d fleet.Device) bool { return d.Name == r.Name }); i >= 0 {
		d, err = svc.Inventory.UpdateDevice(ctx, usecase.System, known.Items[i].ID, fleet.DeviceInput{Address: &r.Target.Address})
	} else {
		d, err = svc.Inventory.CreateDevice(ctx, usecase.System, fleet.DeviceInput{
			Name: &r.Name, Address: &r.Target.Address, Platform: &r.Target.Platform, Login: new(fleet.Login(r.Target.Login)),
			Schedule: &schedule, PullNow: new(schedule != fleet.Manual), PushEnabled: new(r.Target.Platform != acl.NXOS),
			WindowSeconds: new(int64(demoWindow)), EverySeconds: new(int64(demoEvery)), MinPackets: new(int64(100)),
		})
	}
	if err == nil && d.PulledAt == nil && livePast != nil {
		err = livePast(ctx, func(snap *devices.Snapshot, at time.Time) error { return svc.Puller.RecordPast(ctx, d.ID, snap, at) })
	}
	return d.ID, err
}

// expectInDemo gives a new demo its expectations, and leaves those of an earlier run alone.
func expectInDemo(ctx context.Context, svc *service.Service) error {
	standing, err := svc.Expectations.Standing(ctx, usecase.System)
	if err == nil && standing.Revision == 0 {
		_, err = svc.Expectations.Save(ctx, usecase.System, reach.ExpectationsInput{Text: demo.Expectations})
	}
	return err
}

// warmUp pulls sooner than the schedule would, so that nobody waits for a proposal.
func warmUp(ctx context.Context, svc *service.Service, ids []int64) error {
	for range warmUpPulls {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(warmUpPause):
		}
		for _, id := range ids {
			// Someone may already have deleted the device or broken its login.
			if _, err := svc.Puller.PullNow(ctx, usecase.System, id); err != nil {
				if _, theirs := errors.AsType[*usecase.Error](err); !theirs {
					return err
				}
			}
		}
	}
	return nil
}
