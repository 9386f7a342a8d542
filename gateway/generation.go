package gateway

import (
	"reflect"
	"slices"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/certs"
	"github.com/gateway/gateway/internal/exchange"
	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/listener"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/pool"
)

// generation is one configuration with what runs it. It shares with the generation before it
// whatever has not changed, and does not change once it is current.
type generation struct {
	file      *config.Config
	cfg       *config.Config // file, with the routes and pools from tags
	tags      tagRoutes
	listeners []*listener.Listener // in the configuration's order
	pools     map[string]*pool.Pool
	snapshot  *exchange.Snapshot
	tls       tlsFiles
}

// prepare does all that can fail, and changes nothing that is running.
func (g *Gateway) prepare(cfg *config.Config, old *generation) (*generation, error) {
	next := &generation{file: cfg, cfg: cfg}
	if err := next.tags.prepare(cfg); err != nil {
		return nil, err
	}
	if err := next.tls.load(cfg, old, g.log); err != nil {
		return nil, err
	}
	for i := range cfg.Listeners {
		l := old.listenerFor(&cfg.Listeners[i])
		if l == nil {
			var err error
			if l, err = listener.Listen(cfg.Listeners[i].Address, &g.census, g.log); err != nil {
				next.unbind(old)
				return nil, err
			}
		}
		next.listeners = append(next.listeners, l)
	}
	// Last, as a client is kept for good, and must not come from a configuration that was refused.
	if err := g.sources.open(cfg); err != nil {
		next.unbind(old)
		return nil, err
	}
	return next, nil
}

// listenerFor returns the listener that is already bound as wanted, or nil.
func (n *generation) listenerFor(wanted *config.Listener) *listener.Listener {
	anyPort := strings.HasSuffix(wanted.Address, ":0") // several may ask for that, so the name counts too
	for i, l := range n.listeners {
		if had := &n.cfg.Listeners[i]; had.Address == wanted.Address && (!anyPort || had.Name == wanted.Name) {
			return l
		}
	}
	return nil
}

// unbind frees the addresses of listeners that were never started, apart from those kept.
func (n *generation) unbind(kept *generation) {
	for _, l := range n.listeners {
		if !slices.Contains(kept.listeners, l) {
			l.StopAccepting()
		}
	}
}

func (g *Gateway) startPools(next, old *generation) {
	g.addTagRoutes(next, old)
	next.pools = map[string]*pool.Pool{}
	for i := range next.cfg.Pools {
		settings := &next.cfg.Pools[i]
		p := old.pools[settings.Name]
		members := next.tags.table.Members(settings.Name)
		if p == nil || !reflect.DeepEqual(p.Settings, settings) || !members.Equal(old.tags.table.Members(settings.Name)) {
			p = pool.Start(settings, g.sourceOf(settings, members), next.tls.pools[settings.Name], p, g.log)
		}
		next.pools[settings.Name] = p
	}
}

func (n *generation) closePools(kept *generation) {
	if follower := n.tags.follower; follower != nil && follower != kept.tags.follower {
		follower.Close()
	}
	for name, p := range n.pools {
		if kept.pools[name] != p {
			p.Close()
		}
	}
}

// activate sends new requests to next, and retires what only old had.
func (g *Gateway) activate(next, old *generation) {
	cfg := next.cfg
	snapshot := exchange.NewSnapshot(cfg, next.tags.table, next.pools, exchange.Lasting{Observer: g.observer, Policies: g.policies, Cache: g.cache})
	for i, l := range next.listeners {
		settings := &cfg.Listeners[i]
		l.Configure(listenerSettings(&cfg.Limits, settings, next.tls.listeners[i], snapshot.Handler(settings)))
		if !slices.Contains(old.listeners, l) {
			l.Start()
			g.log.Info("listening", "listener", settings.Name, "address", l.Address().String())
		}
	}
	next.snapshot = snapshot
	g.current.Store(next)

	for _, l := range old.listeners {
		if !slices.Contains(next.listeners, l) {
			g.drain(l)
			g.log.Info("no longer listening", "address", l.Address().String())
		}
	}
	old.closePools(next)
}

func listenerSettings(limits *config.Limits, from *config.Listener, secure *certs.Server, handler message.Handler) *listener.Settings {
	settings := &listener.Settings{
		Rules:       http1.Rules{TargetLimit: int(limits.Target), HeadLimit: int(limits.Head), Tolerant: from.Tolerant},
		HeadTimeout: limits.HeadTimeout, IdleTimeout: limits.IdleTimeout,
		MostConnections: limits.Connections, MostStreams: limits.Streams, HTTP2: from.HTTP2, Handler: handler,
	}
	if secure != nil {
		settings.TLS, settings.DemandsCertificate = secure.Config, from.TLS.ClientCAFile != ""
	}
	if from.ProxyProtocol {
		settings.ProxyFrom = from.TrustedProxies
	}
	return settings
}
