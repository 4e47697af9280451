package syntax

import (
	"cmp"
	"errors"
	"slices"

	"aclopt/acl"
	"aclopt/internal/platform"
)

// ParseEach reads files from any number of devices. It joins those of one
// device as Parse does, and keeps the rest apart. A device may have no lists, as
// long as some device has one.
//
// Files are taken to be from one device if they give the same host name. Where
// one gives none, they must have a list in common, and agree about it.
func ParseEach(opts Options, inputs ...Input) ([]*acl.Config, error) {
	files, err := open(opts, inputs)
	if err != nil {
		return nil, err
	}
	devices, err := sortByDevice(opts, files)
	if err != nil {
		return nil, err
	}
	configs := make([]*acl.Config, len(devices))
	for i, d := range devices {
		if configs[i], err = read(opts, d.files); err != nil {
			return nil, err
		}
		configs[i].Warnings = append(configs[i].Warnings, d.warnings...)
	}
	if !slices.ContainsFunc(configs, func(c *acl.Config) bool { return len(c.Lists) > 0 }) {
		return nil, noList(opts, inputs, configs...)
	}
	for i, c := range configs {
		if len(c.Lists) == 0 {
			c.Warnings = append(c.Warnings, noListIn(devices[i].files[0].Name, inputs))
		}
	}
	return configs, nil
}

// device is the files that are taken to belong together.
type device struct {
	platform.Survey
	first    int // the index of its first input
	files    []platform.File
	warnings []acl.Warning
}

func sortByDevice(opts Options, files []platform.File) ([]*device, error) {
	singles := make([]*device, len(files))
	for i, s := range files {
		singles[i] = &device{first: i, files: []platform.File{s}}
		if len(files) > 1 {
			var err error
			if singles[i].Survey, err = survey(opts, s); err != nil {
				return nil, err
			}
		}
	}
	slices.SortStableFunc(singles, func(a, b *device) int { return cmp.Compare(a.rank(), b.rank()) })
	var devices []*device
	for _, d := range singles {
		if d.Shared && areOneHost(d, devices) {
			devices[0].adopt(d)
			devices[1].adopt(d)
		} else if home := d.home(opts, devices); home != nil {
			home.adopt(d)
		} else {
			devices = append(devices, d)
		}
	}
	slices.SortFunc(devices, func(a, b *device) int { return cmp.Compare(a.first, b.first) })
	return devices, nil
}

// areOneHost reports whether the devices are two that share no list, as a host's IPv4
// and IPv6 dumps do, in d's format.
func areOneHost(d *device, devices []*device) bool {
	if len(devices) != 2 {
		return false
	}
	a, b := devices[0], devices[1]
	return a.files[0].Format == d.files[0].Format && b.files[0].Format == d.files[0].Format &&
		!overlap(slices.Concat(a.Configured, a.Shown), slices.Concat(b.Configured, b.Shown))
}

func survey(opts Options, f platform.File) (platform.Survey, error) {
	if s := opts.syntaxOf(f); s.Survey != nil {
		return s.Survey(f)
	}
	return platform.Survey{}, nil
}

// rank places configurations first, so that the other files find them.
func (d *device) rank() int {
	switch {
	case d.Whole || len(d.Configured) > 0:
		return 0
	case len(d.Shown) > 0:
		return 1
	}
	return 2
}

// home returns the one device that d belongs to, or nil.
func (d *device) home(opts Options, devices []*device) *device {
	var named, related []*device
	for _, other := range devices {
		switch {
		case d.files[0].Format != other.files[0].Format, !platform.SameHost(d.Hostname, other.Hostname):
		case d.Whole && other.Whole, overlap(d.Configured, other.Configured):
		case d.Hostname != "" && other.Hostname != "":
			named = append(named, other)
		case overlap(d.Shown, other.Configured), overlap(d.Shown, other.Shown), d.rank() == 2 && len(devices) == 1:
			related = append(related, other)
		}
	}
	switch {
	case len(named) == 1:
		return named[0]
	case len(devices) == 1 && len(related) == 1 && len(related[0].Configured) > 0:
		// Output that names the lists of the only configuration was meant for it.
		return related[0]
	}
	var doubt error
	agreeing := slices.DeleteFunc(append(named, related...), func(other *device) bool {
		_, err := read(opts, slices.Concat(other.files, d.files))
		doubt = cmp.Or(doubt, err)
		return errors.Is(err, ErrMismatch)
	})
	switch {
	case len(agreeing) == 1:
		return agreeing[0]
	case len(agreeing) > 1:
		d.keptApart("it could belong to more than one of the other inputs; include the device's prompt or host name in it")
	case doubt != nil:
		d.keptApart(doubt.Error())
	}
	return nil
}

func (d *device) keptApart(reason string) {
	d.warnings = append(d.warnings, acl.Warning{File: d.files[0].Name, Message: "read as a device of its own: " + reason})
}

func (d *device) adopt(other *device) {
	d.Hostname, d.Whole, d.first = cmp.Or(d.Hostname, other.Hostname), d.Whole || other.Whole, min(d.first, other.first)
	d.Configured, d.Shown = append(d.Configured, other.Configured...), append(d.Shown, other.Shown...)
	d.files = append(d.files, other.files...)
	if other.Bare { // such as a capture that failed
		d.warnings = append(d.warnings, acl.Warning{File: other.files[0].Name, Message: ErrNoList.Error()})
	}
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(name string) bool { return slices.Contains(b, name) })
}
