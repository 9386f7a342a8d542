// Package gateway is the reverse proxy as a library: New binds what a configuration describes,
// and Run serves it.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/discovery/consul"
	"github.com/gateway/gateway/internal/admin"
	"github.com/gateway/gateway/internal/exchange"
	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/listener"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/telemetry"
)

// Gateway is one running configuration.
type Gateway struct {
	cfg       *config.Config
	log       *slog.Logger
	consul    *consul.Client
	listeners []*listener.Listener
	admin     *admin.Server

	started   atomic.Bool
	readiness readiness
}

// Option changes how New makes a Gateway.
type Option func(*Gateway)

// WithLogger sends the gateway's log to log, in place of what the configuration's log section says.
func WithLogger(log *slog.Logger) Option { return func(g *Gateway) { g.log = log } }

// New binds the listeners of cfg, which must come from config.Load or config.Parse. Clients that
// connect wait until Run, which also frees the addresses again.
func New(cfg *config.Config, options ...Option) (*Gateway, error) {
	if cfg == nil || !cfg.Valid() {
		return nil, errors.New("the configuration must come from config.Load or config.Parse")
	}
	g := &Gateway{cfg: cfg, log: telemetry.NewLogger(cfg.Log)}
	for _, option := range options {
		option(g)
	}
	if err := g.open(); err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

func (g *Gateway) open() (err error) {
	for _, p := range g.cfg.Pools {
		if p.Consul != nil && g.consul == nil {
			if g.consul, err = consul.New(g.cfg.Consul, g.log); err != nil {
				return err
			}
		}
	}
	for _, settings := range g.cfg.Listeners {
		l, err := listener.Listen(settings.Address, g.log)
		if err != nil {
			return err
		}
		g.listeners = append(g.listeners, l)
	}
	if address := g.cfg.Admin.Address; address != config.AdminOff {
		if g.admin, err = admin.Listen(address, &g.readiness, g.log); err != nil {
			return fmt.Errorf("admin.address: %w", err)
		}
	}
	return nil
}

func (g *Gateway) close() {
	for _, l := range g.listeners {
		l.StopAccepting()
	}
	if g.admin != nil {
		g.admin.Close()
	}
	if g.consul != nil {
		g.consul.Close()
	}
}

// Addresses returns what the listeners are bound to, in the configuration's order.
func (g *Gateway) Addresses() []net.Addr {
	addresses := make([]net.Addr, len(g.listeners))
	for i, l := range g.listeners {
		addresses[i] = l.Address()
	}
	return addresses
}

// AdminAddress returns what the admin listener is bound to, or nil if it is off.
func (g *Gateway) AdminAddress() net.Addr {
	if g.admin == nil {
		return nil
	}
	return g.admin.Address()
}

// Run serves until ctx ends, finishes the exchanges under way, and returns nil. It can be called once.
func (g *Gateway) Run(ctx context.Context) error {
	if g.started.Swap(true) {
		return errors.New("the gateway has already been run")
	}
	defer g.close()

	pools := map[string]*pool.Pool{}
	for i := range g.cfg.Pools {
		settings := &g.cfg.Pools[i]
		pools[settings.Name] = pool.Start(settings, g.source(settings), g.log)
		defer pools[settings.Name].Close()
	}
	snapshot := exchange.NewSnapshot(g.cfg, pools, g.log)
	for i, l := range g.listeners {
		limits, settings := g.cfg.Limits, &g.cfg.Listeners[i]
		l.Configure(&listener.Settings{
			Rules:       http1.Rules{TargetLimit: int(limits.Target), HeadLimit: int(limits.Head), Tolerant: settings.Tolerant},
			HeadTimeout: limits.HeadTimeout, IdleTimeout: limits.IdleTimeout, Handler: snapshot.Handler(settings),
		})
		l.Start()
		g.log.Info("listening", "listener", settings.Name, "address", l.Address().String())
	}
	if g.admin != nil {
		g.admin.Start()
	}

	<-ctx.Done()
	g.readiness.stopping.Store(true)
	grace, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	var draining sync.WaitGroup
	for _, l := range g.listeners {
		draining.Go(func() { l.Drain(grace) })
	}
	draining.Wait()
	return nil
}

func (g *Gateway) source(settings *config.Pool) discovery.Source {
	if settings.Consul != nil {
		return g.consul.Source(*settings.Consul)
	}
	var static discovery.Static
	for _, backend := range settings.Backends {
		static = append(static, discovery.Backend{Address: backend.Address, Weight: backend.Weight})
	}
	return static
}

type readiness struct{ stopping atomic.Bool }

func (r *readiness) Ready() error {
	if r.stopping.Load() {
		return errors.New("shutting down")
	}
	return nil
}
