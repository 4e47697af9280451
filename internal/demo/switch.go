package demo

import (
	_ "embed"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	glider "github.com/gliderlabs/ssh"
	"golang.org/x/term"

	"aclopt/acl"
	"aclopt/devices"
	"aclopt/internal/human"
)

const switchName = "core-sw1"

// switchConfig is the switch's configuration. An entry that gets traffic ends in
// rateMark and its packets a second.
//
//go:embed switch.cfg
var switchConfig string

const rateMark = " ! "

// Switch is a simulated Nexus switch, which matches in hardware. Its counters rise, and
// its configuration cannot be changed: aclopt only reads this platform.
type Switch struct {
	Device
	ssh    *sshServer
	booted time.Time
}

// StartSwitch boots the switch on loopback. Its key, password and port are kept in dir.
func StartSwitch(dir string) (*Switch, error) {
	file := filepath.Join(dir, switchName+".json")
	saved, err := loadState(file)
	if err != nil {
		return nil, err
	}
	s := &Switch{booted: time.Now().Add(-history)}
	if s.ssh, err = listen(saved, s.serve); err != nil {
		return nil, fmt.Errorf("starting the demo switch: %w", err)
	}
	s.Device = Device{switchName, "Nexus switch", devices.Target{Endpoint: s.ssh.endpoint, Platform: acl.NXOS}}
	if err := saved.update(file, func() { saved.Address = s.Target.Address }); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.ssh.start()
	return s, nil
}

// Close stops the switch, if it was started.
func (s *Switch) Close() error {
	if s == nil {
		return nil
	}
	return s.ssh.stop()
}

func (s *Switch) serve(session glider.Session) {
	if command := session.RawCommand(); command != "" {
		fmt.Fprint(session, s.answer(command))
		return
	}
	terminal := term.NewTerminal(session, switchName+"# ")
	for {
		command, err := terminal.ReadLine()
		if err != nil || command == "exit" {
			return
		}
		if _, err := io.WriteString(terminal, s.answer(command)); err != nil {
			return
		}
	}
}

func (s *Switch) answer(command string) string {
	uptime := time.Since(s.booted)
	switch command = strings.TrimSpace(command); {
	case command == "", strings.HasPrefix(command, "terminal "):
		return ""
	case command == "show running-config":
		return runningConfig()
	case command == "show access-lists":
		return accessLists(uptime)
	case command == "show version":
		return fmt.Sprintf("Cisco Nexus Operating System (NX-OS) Software, simulated\nKernel uptime is %d day(s), %d hour(s), %d minute(s), %d second(s)\n",
			uptime/human.Day, uptime/time.Hour%24, uptime/time.Minute%60, uptime/time.Second%60)
	}
	return "% This simulated switch knows only: show running-config, show access-lists, show version, exit\n"
}

func runningConfig() string {
	var out strings.Builder
	for line := range strings.SplitSeq(switchConfig, "\n") {
		text, _, _ := strings.Cut(line, rateMark)
		fmt.Fprintln(&out, text)
	}
	return out.String()
}

// accessLists is "show access-lists", after the switch has run for some time.
func accessLists(uptime time.Duration) string {
	var out strings.Builder
	inList := false
	for line := range strings.SplitSeq(switchConfig, "\n") {
		entry, rate, _ := strings.Cut(strings.TrimSpace(line), rateMark)
		switch isHeader := !strings.HasPrefix(line, " "); {
		case isHeader:
			var name string
			if name, inList = strings.CutPrefix(line, "ip access-list "); inList {
				fmt.Fprintf(&out, "\nIP access list %s\n", name)
			}
		case !inList:
		case entry == "statistics per-entry", strings.Contains(entry, " remark "):
			fmt.Fprintf(&out, "        %s\n", entry)
		default:
			perSecond, _ := strconv.ParseFloat(rate, 64) // 0 for an entry without traffic
			fmt.Fprintf(&out, "        %s [match=%d]\n", entry, uint64(perSecond*uptime.Seconds()))
		}
	}
	return out.String()
}
