package fleet

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aclopt/acl"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// DeviceInput adds or changes a device. A nil field keeps its value, or takes its default.
type DeviceInput struct {
	Name     *string       `json:"name,omitempty"`
	Address  *string       `json:"address,omitempty" doc:"host or host:port."`
	Platform *acl.Platform `json:"platform,omitempty" enum:"PLATFORMS" doc:"ios if not given."`

	Login        *Login `json:"login,omitempty" doc:"Device-specific credentials."`
	CredentialID *int64 `json:"credential_id,omitempty" doc:"A shared credential in place of login. Admins only."`

	JumpAddress      *string `json:"jump_address,omitempty" doc:"A jump host; empty for none."`
	JumpLogin        *Login  `json:"jump_login,omitempty"`
	JumpCredentialID *int64  `json:"jump_credential_id,omitempty"`

	Legacy         *bool   `json:"legacy,omitempty" doc:"Also offer SHA-1 key exchange and CBC ciphers."`
	Sudo           *bool   `json:"sudo,omitempty" doc:"On Linux, run commands through sudo."`
	TimeoutSeconds *int64  `json:"timeout_seconds,omitempty"`
	Schedule       *string `json:"schedule,omitempty" doc:"An interval such as 15m, a cron expression in UTC, or manual."`
	PullNow        *bool   `json:"pull_now,omitempty" doc:"Only when a device is added: false leaves its first pull to its schedule."`

	PushEnabled        *bool   `json:"push_enabled,omitempty" doc:"Off if not given. Admins only, like the next three."`
	AutoApprove        *bool   `json:"auto_approve,omitempty" doc:"Approve aclopt's own pure reorders without a person."`
	Maintenance        *string `json:"maintenance,omitempty" doc:"When pushes may begin, as a cron expression; empty for any time."`
	MaintenanceMinutes *int64  `json:"maintenance_minutes,omitempty" doc:"How long that window stays open."`

	WindowSeconds *int64   `json:"window_seconds,omitempty" doc:"The window that hit rates cover."`
	MinPackets    *int64   `json:"min_packets,omitempty" doc:"Fewer packets in a window are not enough data."`
	MinSaving     *float64 `json:"min_saving,omitempty" doc:"The least saving worth proposing, from 0 to 1."`
	EverySeconds  *int64   `json:"every_seconds,omitempty" doc:"Optimise again after this long; 0 for never."`
	AfterPackets  *int64   `json:"after_packets,omitempty" doc:"Optimise again after this many packets; 0 for never."`
	QuietRate     *float64 `json:"quiet_rate,omitempty" doc:"Optimise again when packets a second fall below this; 0 for never."`
}

// DeviceSettings is what people choose about a device.
type DeviceSettings = store.DeviceSettings

// DefaultDeviceSettings returns what a new device has unless it is told otherwise.
func DefaultDeviceSettings() DeviceSettings {
	return DeviceSettings{
		Platform: acl.IOS, TimeoutSeconds: 30, Schedule: "15m", MaintenanceMinutes: 60,
		WindowSeconds: 24 * 3600, MinPackets: 10_000, MinSaving: 0.05, EverySeconds: 3600,
	}
}

func applyInput(e *usecase.Changeset, d *DeviceSettings, in *DeviceInput) {
	oneLine := func(s string) string { return strings.Join(strings.Fields(s), " ") }
	usecase.SetField(e, "name", &d.Name, usecase.Tidy(in.Name, oneLine))
	usecase.SetField(e, "address", &d.Address, usecase.Tidy(in.Address, withPort))
	usecase.SetField(e, "platform", &d.Platform, in.Platform)
	usecase.SetField(e, "jump_address", &d.JumpAddress, usecase.Tidy(in.JumpAddress, withPort))
	usecase.SetField(e, "legacy", &d.Legacy, in.Legacy)
	usecase.SetField(e, "sudo", &d.Sudo, in.Sudo)
	usecase.SetField(e, "timeout_seconds", &d.TimeoutSeconds, in.TimeoutSeconds)
	usecase.SetField(e, "schedule", &d.Schedule, usecase.Tidy(in.Schedule, oneLine))
	usecase.SetField(e, "push_enabled", &d.PushEnabled, in.PushEnabled)
	usecase.SetField(e, "auto_approve", &d.AutoApprove, in.AutoApprove)
	usecase.SetField(e, "maintenance", &d.Maintenance, usecase.Tidy(in.Maintenance, oneLine))
	usecase.SetField(e, "maintenance_minutes", &d.MaintenanceMinutes, in.MaintenanceMinutes)
	usecase.SetField(e, "window_seconds", &d.WindowSeconds, in.WindowSeconds)
	usecase.SetField(e, "min_packets", &d.MinPackets, in.MinPackets)
	usecase.SetField(e, "min_saving", &d.MinSaving, in.MinSaving)
	usecase.SetField(e, "every_seconds", &d.EverySeconds, in.EverySeconds)
	usecase.SetField(e, "after_packets", &d.AfterPackets, in.AfterPackets)
	usecase.SetField(e, "quiet_rate", &d.QuietRate, in.QuietRate)
}

// checkDevice names every fault in a device's settings and in the logins sent with them.
func checkDevice(d *DeviceSettings, in *DeviceInput) error {
	var f usecase.Faults
	usecase.CheckName(&f, "name", d.Name)
	checkAddress(&f, "address", d.Address)
	checkLoginChoice(&f, "login", in.Login, in.CredentialID, d.CredentialID != 0)
	if d.JumpAddress != "" {
		checkAddress(&f, "jump_address", d.JumpAddress)
		checkLoginChoice(&f, "jump_login", in.JumpLogin, in.JumpCredentialID, d.JumpCredentialID != nil)
	}
	if !slices.Contains(all.Names(), d.Platform) {
		f.Add("platform", "%q is not one of %v", d.Platform, all.Names())
	}
	if _, err := parseSchedule(d.Schedule); err != nil {
		f.Add("schedule", "%v", err)
	}
	if _, err := parseCron(d.Maintenance); err != nil && d.Maintenance != "" {
		f.Add("maintenance", `give its start as a cron expression, such as "0 2 * * SUN": %v`, err)
	}
	const year, most = 366 * 24 * 3600, 1e15
	usecase.CheckRange(&f, "timeout_seconds", d.TimeoutSeconds, 1, 600)
	usecase.CheckRange(&f, "maintenance_minutes", d.MaintenanceMinutes, 1, 7*24*60)
	usecase.CheckRange(&f, "window_seconds", d.WindowSeconds, 1, year)
	usecase.CheckRange(&f, "min_packets", d.MinPackets, 1, most)
	usecase.CheckRange(&f, "min_saving", d.MinSaving, 0, 1)
	usecase.CheckRange(&f, "every_seconds", d.EverySeconds, 0, year)
	usecase.CheckRange(&f, "after_packets", d.AfterPackets, 0, most)
	usecase.CheckRange(&f, "quiet_rate", d.QuietRate, 0, most)
	return f.Err()
}

func checkLoginChoice(f *usecase.Faults, field string, login *Login, shared *int64, stored bool) {
	switch {
	case login != nil && shared != nil:
		f.Add(field, "give device-specific credentials or a shared credential, not both")
	case login != nil:
		login.check(f, field)
	case shared == nil && !stored:
		f.Add(field, "give a user name with a password or key, or a shared credential")
	}
}

// withPort adds SSH's port to an address that names none.
func withPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err == nil || address == "" {
		return address
	}
	return net.JoinHostPort(strings.Trim(address, "[]"), "22")
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)

func checkAddress(f *usecase.Faults, field, address string) {
	host, port, err := net.SplitHostPort(address)
	_, notIP := netip.ParseAddr(host)
	number, badPort := strconv.ParseUint(port, 10, 16)
	goodHost := notIP == nil || hostName.MatchString(host)
	if err != nil || badPort != nil || number == 0 || !goodHost {
		f.Add(field, "give a host name or IP address, and a port if it is not 22, such as 192.0.2.1:2222")
	}
}
