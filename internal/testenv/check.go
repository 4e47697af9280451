package testenv

import (
	"testing"
	"time"
)

// Patience is how long a test waits for anything. It is long, because tests
// also run on loaded machines.
const Patience = 2 * time.Minute

// Check ends the test on an error.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Must returns v once it has checked err: Must(f())(t).
func Must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		Check(tb, err)
		return v
	}
}

// Eventually waits for a condition that other goroutines or processes bring about.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for start := time.Now(); !done(); time.Sleep(Pause(start)) {
		if time.Since(start) > Patience {
			tb.Fatal("gave up waiting for", what)
		}
	}
}

// Pause is how long to sleep before asking again in a wait that began at start. It grows,
// because asking takes processor time from the work that is awaited.
func Pause(start time.Time) time.Duration {
	return min(10*time.Millisecond+time.Since(start)/8, 200*time.Millisecond)
}
