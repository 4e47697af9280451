package report

import (
	"time"

	"aclopt/internal/human"
)

// describePeriod rounds down, so that it never claims a longer silence than was seen.
func describePeriod(d time.Duration) string {
	switch {
	case d >= 2*human.Day:
		return human.Count(int(d/human.Day), "day")
	case d >= 2*time.Hour:
		return human.Count(int(d/time.Hour), "hour")
	case d >= 2*time.Minute:
		return human.Count(int(d/time.Minute), "minute")
	}
	return human.Count(int(d/time.Second), "second")
}
