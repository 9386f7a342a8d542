package consul

import (
	"context"
	"slices"
	"time"

	"github.com/gateway/gateway/discovery"
)

// source is the instances of a query that keep accepts.
type source struct {
	client *Client
	query  query
	keep   func(instance) bool
	// patience is how long a first set that is empty waits for a better one.
	patience time.Duration
}

// Watch implements discovery.Source.
func (s *source) Watch(ctx context.Context, report func(discovery.Update)) {
	s.follow(ctx, func(backends []discovery.Backend, _ []instance, err error) {
		report(discovery.Update{Backends: backends, Err: err})
	})
}

// follow reports each set with the instances that it was made from.
func (s *source) follow(ctx context.Context, report func([]discovery.Backend, []instance, error)) {
	wake := make(chan struct{}, 1)
	w := s.client.join(s.query, wake)
	defer s.client.leave(w, wake)

	guard := restartGuard{settle: s.client.timing.settle}
	reported, due := false, time.Now().Add(s.patience)
	var from []instance
	for ctx.Err() == nil {
		v := w.current()
		var settled <-chan time.Time
		switch selected := selectInstances(v.instances, s.keep); {
		case v.looked.IsZero():
		case v.err != nil && reported: // while Consul fails, the set is news only to one who has just joined
		case len(selected) == 0 && !reported && time.Now().Before(due):
			settled = time.After(time.Until(due))
		default:
			backends, until := guard.backends(selected, v, time.Now())
			if until.IsZero() {
				from = selected
			} else {
				settled = time.After(time.Until(until))
			}
			reported = true
			report(backends, from, nil)
		}
		if v.err != nil && ctx.Err() == nil {
			report(nil, nil, v.err)
		}
		select {
		case <-wake:
		case <-settled:
		case <-ctx.Done():
		}
	}
}

// restartGuard keeps a pool serving while a restarted agent rebuilds its view, in which services
// are at first missing, or critical until their checks have run.
type restartGuard struct {
	settle  time.Duration
	serving []discovery.Backend // the last set that was reported, if any of it served
	seen    time.Time           // when Consul last gave that set
}

// backends returns the set to report. If that is an older one, until says when to ask again.
func (g *restartGuard) backends(selected []instance, v view, now time.Time) (backends []discovery.Backend, until time.Time) {
	backends = make([]discovery.Backend, len(selected))
	for i, in := range selected {
		backends[i] = in.backend
	}
	if slices.ContainsFunc(backends, serves) {
		g.serving, g.seen = backends, v.looked
		return backends, time.Time{}
	}
	// Once the agent has shown serving instances it is believed again, except about checks that
	// have yet to run: those reach the catalog a moment after it starts.
	rebuilding := g.seen.Before(v.recovered) || slices.ContainsFunc(selected, func(in instance) bool { return in.unchecked })
	if until = v.recovered.Add(g.settle); rebuilding && now.Before(until) {
		if held := withMaintenance(g.serving, selected); slices.ContainsFunc(held, serves) {
			return held, until
		}
	}
	g.serving = nil
	return backends, time.Time{}
}

// withMaintenance applies maintenance, which is an operator's wish and no effect of a restart, to
// an older set.
func withMaintenance(older []discovery.Backend, selected []instance) []discovery.Backend {
	withdrawn := make(map[string]discovery.Backend)
	for _, in := range selected {
		if in.maintenance {
			withdrawn[in.backend.Address] = in.backend
		}
	}
	backends := slices.Clone(older)
	for i, backend := range backends {
		if current, ok := withdrawn[backend.Address]; ok {
			backends[i] = current
		}
	}
	return backends
}

func serves(backend discovery.Backend) bool { return backend.Weight > 0 }
