package exchange

import (
	"net/netip"
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/router"
	"github.com/gateway/gateway/internal/tagroute"
	"github.com/gateway/gateway/internal/telemetry"
)

// Snapshot is a configuration in the form that exchanges use. It does not change: an exchange
// ends under the snapshot that it began with.
type Snapshot struct {
	router    *router.Router
	routes    []*route // by the router's index
	fromFile  int      // how many of routes; the rest are from tags
	hasGuards bool     // some route has access rules or authentication
	via       string
	headLimit int

	store      *cache.Store
	observer   *telemetry.Observer
	sampling   telemetry.Sampling
	logsAccess bool
	unrouted   *telemetry.Meter
}

// Lasting is what exchanges use that outlives reloads, apart from backends.
type Lasting struct {
	Observer *telemetry.Observer
	Policies *policy.State
	Cache    *cache.Store
}

// NewSnapshot compiles cfg. pools has every pool that cfg names. The observer's meters become those
// of cfg's routes. tags, unless it is nil, is where cfg came from.
func NewSnapshot(cfg *config.Config, tags *tagroute.Table, pools map[string]*pool.Pool, lasting Lasting) *Snapshot {
	observer, policies, store := lasting.Observer, lasting.Policies, lasting.Cache
	meters := observer.Meters().Successor()
	s := &Snapshot{
		via: cfg.Via, headLimit: int(cfg.Limits.Head),
		store: store, observer: observer, logsAccess: cfg.Log.Access, unrouted: meters.Of("", ""),
		sampling: telemetry.Sampling{Ratio: cfg.Tracing.SampleRatio, ObeyClient: cfg.Tracing.ObeyClientSampling},
	}
	policies.Begin(cfg.Redis)
	for i := range cfg.Routes {
		r := newRoute(&cfg.Routes[i], pools, meters)
		r.adopt(policies.For(r.Route))
		s.routes, s.hasGuards = append(s.routes, r), s.hasGuards || r.isGuarded()
	}
	s.index(cfg.Routes, tags)
	if store.InUse() || slices.ContainsFunc(cfg.Routes, func(r config.Route) bool { return r.Cache != nil }) {
		store.Resize(int(cfg.Cache.Size), int(cfg.Cache.MaxObject))
	}
	observer.SetMeters(meters)
	return s
}

// Handler returns what serves the requests of one listener.
func (s *Snapshot) Handler(listener *config.Listener) message.Handler {
	return &entrance{Snapshot: s, listener: listener}
}

// entrance is a snapshot as seen from one listener.
type entrance struct {
	*Snapshot
	listener *config.Listener
}

func (e *entrance) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(e.listener.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}
