// Package pool keeps the backends of each pool up to date, and picks one for an attempt.
package pool

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gateway/gateway/balancer"
	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
)

// firstAnswerWait bounds how long anything waits for a new pool's source.
const firstAnswerWait = 3 * time.Second

// Pool is a set of backends that follows a source.
type Pool struct {
	Settings *config.Pool

	log      *slog.Logger
	set      atomic.Pointer[set]
	backends map[string]*Backend // the watching goroutine's

	settled  context.Context // ends at the source's first answer, or after firstAnswerWait
	stop     context.CancelFunc
	watching sync.WaitGroup
}

// set is one version of a pool's membership. It does not change.
type set struct {
	listed   []discovery.Backend
	serving  []*Backend // those with a weight, by the balancer's index
	balancer balancer.Balancer
}

// Start returns a pool that follows source until Close.
func Start(settings *config.Pool, source discovery.Source, log *slog.Logger) *Pool {
	p := &Pool{Settings: settings, log: log.With("pool", settings.Name)}
	p.set.Store(&set{balancer: p.newBalancer(nil)})
	ctx, stop := context.WithCancel(context.Background())
	settled, settle := context.WithTimeout(ctx, firstAnswerWait)
	p.stop, p.settled = stop, settled
	p.watching.Go(func() {
		defer settle()
		source.Watch(ctx, func(update discovery.Update) {
			if update.Err == nil {
				p.replace(update.Backends)
			}
			settle()
		})
	})
	return p
}

// Settled is closed once the source has answered, or has had long enough to.
func (p *Pool) Settled() <-chan struct{} { return p.settled.Done() }

func (p *Pool) replace(listed []discovery.Backend) {
	if slices.Equal(listed, p.set.Load().listed) {
		return
	}
	next, backends := &set{listed: listed}, map[string]*Backend{}
	var members []balancer.Member
	for _, entry := range listed {
		if entry.Weight == 0 {
			continue
		}
		backend := p.backends[entry.Address]
		if backend == nil {
			backend = newBackend(entry.Address)
		}
		backends[entry.Address] = backend
		next.serving = append(next.serving, backend)
		members = append(members, balancer.Member{Weight: entry.Weight, Load: &backend.Load})
	}
	next.balancer = p.newBalancer(members)
	p.set.Store(next)
	for address, backend := range p.backends {
		if backends[address] == nil {
			backend.Connector.Close()
		}
	}
	p.backends = backends
	if p.Settings.Consul != nil {
		p.log.Info("backends changed", "serving", len(next.serving), "listed", len(listed))
	}
}

func (p *Pool) newBalancer(members []balancer.Member) balancer.Balancer {
	if p.Settings.Balance == config.RoundRobin {
		return balancer.RoundRobin(members)
	}
	return balancer.LeastRequest(members)
}

// Close stops following the source. Attempts under way finish.
func (p *Pool) Close() {
	p.stop()
	p.watching.Wait()
	for _, backend := range p.backends {
		backend.Connector.Close()
	}
}
