package listener

import (
	"sync/atomic"
	"time"
)

const (
	// mostTurnedAway bounds the connections that are open only to be told that there is no room.
	mostTurnedAway = 1024
	// turnAwayWait is how long such a connection has to send its request.
	turnAwayWait = time.Second
)

// Census counts the client connections of all listeners.
type Census struct{ served, turnedAway atomic.Int64 }

// Open returns the number of connections being served.
func (c *Census) Open() int { return int(c.served.Load()) }

// enrol counts a new connection, and returns the counter to take it off again. That is nil if
// there is no room even to refuse it.
func (c *Census) enrol(limit int) (counter *atomic.Int64, served bool) {
	if c.served.Add(1) <= int64(limit) {
		return &c.served, true
	}
	c.served.Add(-1)
	if c.turnedAway.Add(1) <= mostTurnedAway {
		return &c.turnedAway, false
	}
	c.turnedAway.Add(-1)
	return nil, false
}
