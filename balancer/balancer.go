// Package balancer chooses among the backends of a pool. A Balancer is built for one fixed set of
// members, and is safe for concurrent use.
package balancer

// Member is a backend as a balancer sees it.
type Member struct {
	// Name identifies it from one set to the next, and in other processes.
	Name string
	// Weight is its share of requests, relative to the others. It is at least 1.
	Weight int
	// Load outlives any one Balancer.
	Load *Load
}

// Request is what a balancer may ask about the request it is placing.
type Request interface {
	// Accepts reports whether the member at this index may take the request.
	Accepts(index int) bool
	// Key is the same for requests that belong on the same member. Only Hash asks for it.
	Key() uint64
}

// Balancer places requests.
type Balancer interface {
	// Pick returns the index of a member that the request accepts, if there is one.
	Pick(request Request) (index int, found bool)
}
