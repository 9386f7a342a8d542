// Package discovery defines sources of backend sets. Sources that need a heavy client live in
// subpackages, so that importing this one costs nothing.
package discovery

import "context"

// Backend is one instance that a source knows of.
type Backend struct {
	// Address is host:port, and is unique within a set.
	Address string
	// Weight is the backend's share of requests, relative to the others. At 0 it gets none.
	Weight int
	// Reason says why Weight is 0, in words for an operator.
	Reason string
	// Tier orders backends for failover: one gets requests only while none in a lower tier is usable.
	Tier int
}

// Update is what a source learnt from one look at its backends.
type Update struct {
	// Backends is the whole set, which may be the same as before. Nobody changes the slice.
	Backends []Backend
	// Err is set, in place of Backends, when the look failed. The last set then still holds.
	Err error
}

// Source follows one set of backends.
type Source interface {
	// Watch calls report, one call at a time, after each look at the set: first as soon as it
	// can, then at least on every change. It returns when ctx ends, and makes no call after that.
	Watch(ctx context.Context, report func(Update))
}

// Static is a set that never changes.
type Static []Backend

// Watch implements Source.
func (s Static) Watch(ctx context.Context, report func(Update)) {
	report(Update{Backends: s})
	<-ctx.Done()
}
