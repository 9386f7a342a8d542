// Package clock has cheap readings of time for the request path.
package clock

import (
	"math"
	"sync/atomic"
	"time"
)

// Instant is a moment on the monotonic clock. Unlike time.Time it takes one clock read, and fits
// in an atomic. The zero Instant is earlier than any reading.
type Instant int64

// Never is later than any reading.
const Never Instant = math.MaxInt64

var epoch = time.Now().Add(-time.Hour)

// Now reads the clock.
func Now() Instant { return Instant(time.Since(epoch)) }

// After returns the instant that is d from now.
func After(d time.Duration) Instant { return Now().Add(d) }

// At converts a deadline as net.Conn's methods take it.
func At(deadline time.Time) Instant {
	if deadline.IsZero() {
		return Never
	}
	return Instant(deadline.Sub(epoch))
}

// Add returns the instant d later, or Never if that overflows.
func (i Instant) Add(d time.Duration) Instant {
	sum := i + Instant(d)
	if d > 0 && sum < i {
		return Never
	}
	return sum
}

// Sub returns the time from earlier to i.
func (i Instant) Sub(earlier Instant) time.Duration { return time.Duration(i - earlier) }

// Deadline converts i for net.Conn's deadline methods.
func (i Instant) Deadline() time.Time {
	if i == Never {
		return time.Time{}
	}
	return epoch.Add(time.Duration(i))
}

// Atomic is an Instant that goroutines share.
type Atomic struct{ value atomic.Int64 }

// Load returns the instant last stored.
func (a *Atomic) Load() Instant { return Instant(a.value.Load()) }

// Store sets the instant.
func (a *Atomic) Store(i Instant) { a.value.Store(int64(i)) }
