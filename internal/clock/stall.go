package clock

import "time"

// Stall bounds how long an exchange may go without progress. Both directions share one, so that
// neither times out while the other moves.
type Stall struct {
	// Limit is the longest silence allowed, or 0 for no bound. Set it before sharing the Stall.
	Limit time.Duration
	last  Atomic
}

// Touch records progress.
func (s *Stall) Touch() { s.last.Store(Now()) }

// Last returns the time of the latest progress.
func (s *Stall) Last() Instant { return s.last.Load() }

// Deadline returns when the exchange will have stalled, unless there is progress first.
func (s *Stall) Deadline() Instant {
	if s.Limit == 0 {
		return Never
	}
	return s.Last().Add(s.Limit)
}

// Expired reports whether the exchange has stalled.
func (s *Stall) Expired() bool { return Now() >= s.Deadline() }
