// Package balancer chooses among the backends of a pool. A Balancer is built for one fixed set of
// members, and is safe for concurrent use.
package balancer

import "sync/atomic"

// Member is a backend as a balancer sees it.
type Member struct {
	// Weight is its share of requests, relative to the others. It is at least 1.
	Weight int
	// Load outlives any one Balancer.
	Load *Load
}

// Request is what a balancer may ask about the request it is placing.
type Request interface {
	// Accepts reports whether the member at this index may take the request.
	Accepts(index int) bool
}

// Balancer places requests.
type Balancer interface {
	// Pick returns the index of a member that the request accepts, if there is one.
	Pick(request Request) (index int, found bool)
}

// Load is the work that a backend has in hand. The zero Load is idle.
type Load struct {
	inFlight atomic.Int64
}

// Begin records that a request was placed on the backend.
func (l *Load) Begin() { l.inFlight.Add(1) }

// End records that a request has finished.
func (l *Load) End() { l.inFlight.Add(-1) }

// InFlight returns the number of requests under way.
func (l *Load) InFlight() int { return int(l.inFlight.Load()) }
