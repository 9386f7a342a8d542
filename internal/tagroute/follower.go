package tagroute

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gateway/gateway/discovery/consul"
)

const (
	// firstLookWait bounds how long Follow holds up the routes of the file.
	firstLookWait = time.Second
	// readyWait bounds how long a gateway without its routes from tags is not ready.
	readyWait = 3 * time.Second
)

// Follower keeps the latest route tags of the catalog, through any failure of Consul.
type Follower struct {
	started time.Time
	latest  atomic.Pointer[consul.Catalog]
	failure atomic.Pointer[error]
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Follow signals changed, without waiting, whenever Catalog has something new. It returns once
// Consul has answered or failed, or has taken too long, so that the first requests find their routes.
func Follow(client *consul.Client, changed chan<- struct{}) *Follower {
	ctx, stop := context.WithCancel(context.Background())
	f := &Follower{started: time.Now(), stop: stop}
	looking, looked := context.WithTimeout(ctx, firstLookWait)
	defer looked()
	f.running.Go(func() {
		client.WatchCatalog(ctx, func(catalog consul.Catalog, err error) {
			defer looked()
			if f.failure.Store(&err); err == nil && f.keep(catalog) {
				select {
				case changed <- struct{}{}:
				default:
				}
			}
		})
	})
	<-looking.Done()
	return f
}

// keep reports whether the route tags differ from the last, which most changes leave as they are.
func (f *Follower) keep(catalog consul.Catalog) bool {
	next := &consul.Catalog{Tags: map[string][]string{}, Datacenter: catalog.Datacenter}
	for service, tags := range catalog.Tags {
		for _, text := range tags {
			if isRouteTag(text) {
				next.Tags[service] = append(next.Tags[service], text)
			}
		}
	}
	if last := f.latest.Load(); last != nil && last.Datacenter == next.Datacenter && maps.EqualFunc(last.Tags, next.Tags, slices.Equal) {
		return false
	}
	f.latest.Store(next)
	return true
}

// Catalog returns the same value until the route tags change, and nil before the first answer.
func (f *Follower) Catalog() *consul.Catalog { return f.latest.Load() }

// Err returns why the latest look at the catalog failed, or nil.
func (f *Follower) Err() error {
	if err := f.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Overdue reports whether there has been long enough for a first answer.
func (f *Follower) Overdue() bool { return time.Since(f.started) > readyWait }

// Close stops following.
func (f *Follower) Close() {
	f.stop()
	f.running.Wait()
}

// LogChanges logs the problems that are new since old, which may be nil, and the number of routes.
func (t *Table) LogChanges(old *Table, log *slog.Logger) {
	if old == nil {
		old = new(Table)
	}
	known := make(map[Problem]bool, len(old.Problems))
	for _, p := range old.Problems {
		known[p] = true
	}
	for _, p := range t.Problems {
		if !known[p] {
			log.Warn("a Consul tag has a problem: "+string(p.Effect), "service", p.Service, "tag", p.Tag, "error", p.Cause)
		}
	}
	if !slices.EqualFunc(t.Routes, old.Routes, func(a, b *Route) bool { return slices.Equal(a.Origins, b.Origins) }) {
		log.Info("routes from Consul tags changed", "routes", len(t.Routes))
	}
}
