package consul

import (
	"context"

	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/internal/fanin"
)

// failover is one service in several datacenters, nearest first. All are watched all the time, so
// that traffic can move without a word from Consul.
type failover []*source

// Watch implements discovery.Source.
func (f failover) Watch(ctx context.Context, report func(discovery.Update)) {
	watch := func(s *source, found func([]discovery.Backend, error)) {
		s.Watch(ctx, func(update discovery.Update) { found(update.Backends, update.Err) })
	}
	fanin.Watch(ctx, f, watch, func(sets [][]discovery.Backend, err error) {
		report(discovery.Update{Backends: inTiers(sets), Err: err})
	})
}

// inTiers makes each set a tier. An address in several belongs to the nearest in which it serves.
func inTiers(sets [][]discovery.Backend) (all []discovery.Backend) {
	places := map[string]int{}
	for tier, set := range sets {
		for _, backend := range set {
			backend.Tier = tier
			if place, seen := places[backend.Address]; !seen {
				places[backend.Address] = len(all)
				all = append(all, backend)
			} else if !serves(all[place]) && serves(backend) {
				all[place] = backend
			}
		}
	}
	return all
}
