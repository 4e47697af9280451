package findings

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"aclopt/internal/human"
	"aclopt/internal/report"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

// toReport is the memory that one finding takes once it is fetched, decoded and written out.
const toReport = 6 << 10

// Report returns findings as a file, with all that was checked and all that could not be.
func (s *Register) Report(ctx context.Context, by usecase.Actor, f Filter, format report.SheetFormat) (string, error) {
	tally, err := s.Tally(ctx, by, f)
	if err != nil {
		return "", err
	}
	ctx, done := s.memory.Claim(ctx)
	defer done()
	total := int64(tally.Open() + tally.Accepted)
	if held, err := s.memory.Reserve(ctx, total*toReport); err != nil {
		return "", err
	} else if held < total*toReport {
		return "", usecase.Errorf(usecase.TooLarge, "a report of %d findings needs more memory than one request gets; filter it down to %d, or give the service more memory", total, held/toReport)
	}

	filter := f.stored(s.now())
	sheet := report.Sheet{Title: "Access list findings", MadeAt: filter.Now, Limits: f.limits()}
	devices, err := s.db.Coverage(ctx, filter)
	if err != nil {
		return "", err
	}
	for _, d := range devices {
		sheet.Devices = append(sheet.Devices, report.Checked{Name: d.Name, Lists: d.Lists, Rules: d.Rules, ReadAt: d.PulledAt})
	}
	if sheet.Gaps, err = s.gaps(ctx, devices); err != nil {
		return "", err
	}
	if f.Device == "" && f.DeviceID == 0 {
		unused, err := s.db.BackupFilesWithoutDevice(ctx)
		if err != nil {
			return "", err
		} else if unused > 0 {
			sheet.Gaps = append(sheet.Gaps, "The backups hold "+human.Count(unused, "other file")+" in which no access list was read. The Backups page says why.")
		}
	}
	found, err := s.read(ctx, filter, 0, math.MaxInt32)
	if err != nil {
		return "", err
	}
	sheet.Entries = make([]report.Entry, len(found))
	for i := range found {
		sheet.Entries[i] = found[i].Entry
	}
	return sheet.Text(format)
}

// Gaps returns a sentence for each reason why findings may be missing or out of date.
func (s *Register) Gaps(ctx context.Context, by usecase.Actor, f Filter) ([]string, error) {
	filter, err := s.admit(by, f)
	if err != nil {
		return nil, err
	}
	devices, err := s.db.Coverage(ctx, filter)
	if err != nil {
		return nil, err
	}
	return s.gaps(ctx, devices)
}

func (s *Register) gaps(ctx context.Context, devices []store.DeviceCoverage) (gaps []string, _ error) {
	if slices.ContainsFunc(devices, func(d store.DeviceCoverage) bool { return d.FromBackup }) {
		switch follower, err := s.db.BackupFollower(ctx); {
		case err != nil:
			return nil, err
		case !follower.Held:
			gaps = append(gaps, "The backups are no longer followed, so their devices are as they were last read.")
		case follower.Error != "":
			gaps = append(gaps, "The last attempt to read the backups failed: "+follower.Error+".")
		}
	}
	for i := range devices {
		gaps = append(gaps, gapsOf(&devices[i])...)
	}
	return gaps, nil
}

func gapsOf(d *store.DeviceCoverage) (gaps []string) {
	switch {
	case d.LastError != "":
		gaps = append(gaps, fmt.Sprintf("%s could not be read at the last attempt: %s.", d.Name, strings.TrimSuffix(d.LastError, ".")))
	case d.PulledAt == nil:
		gaps = append(gaps, d.Name+" has not been read yet.")
	}
	if len(d.Unassessed) > 0 {
		gaps = append(gaps, fmt.Sprintf("%s has lists whose current version has not been analysed yet: %s.", d.Name, strings.Join(d.Unassessed, ", ")))
	}
	return gaps
}
