package gateway

import (
	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/discovery/consul"
	"github.com/gateway/gateway/internal/certs"
	"github.com/gateway/gateway/internal/tagroute"
)

// tagRoutes is a generation's routes from Consul tags. It is zero without consul.tag_routes.
type tagRoutes struct {
	builder  *tagroute.Builder
	follower *tagroute.Follower // nil until the gateway runs
	catalog  *consul.Catalog    // what table was made from; nil before Consul's first answer
	table    *tagroute.Table
	// starting means that readiness waits for the first routes and their pools. Those that come
	// later, or by a reload, must not take a serving gateway out.
	starting bool
}

func (t *tagRoutes) prepare(cfg *config.Config) (err error) {
	if cfg.Consul.TagRoutes {
		t.builder, err = tagroute.NewBuilder()
	}
	return err
}

// addTagRoutes makes next.cfg the file's configuration with the latest routes from tags.
func (g *Gateway) addTagRoutes(next, old *generation) {
	tags := &next.tags
	if !next.file.Consul.TagRoutes {
		return
	}
	tags.starting = old.file == nil || old.tags.awaited()
	if tags.follower = old.tags.follower; tags.follower == nil {
		tags.follower = tagroute.Follow(g.sources.consul, g.tagsChanged)
	}
	if tags.catalog = tags.follower.Catalog(); tags.catalog == nil {
		return
	}
	table := tags.builder.Build(next.file, *tags.catalog)
	secure := tlsFiles{listeners: next.tls.listeners, pools: map[string]*certs.Client{}}
	for i := range next.file.Pools {
		if name := next.file.Pools[i].Name; next.tls.pools[name] != nil {
			secure.pools[name] = next.tls.pools[name]
		}
	}
	if err := secure.loadPools(table.Config.Pools[len(next.file.Pools):], old, g.log); err != nil {
		g.log.Error("cannot apply the routes from Consul tags", "error", err)
		return
	}
	table.LogChanges(old.tags.table, g.log)
	next.cfg, next.tls, tags.table = table.Config, secure, table
}

func (g *Gateway) sourceOf(pool *config.Pool, fromTags *tagroute.Members) discovery.Source {
	if fromTags != nil {
		return fromTags.Source(g.sources.consul)
	}
	return g.sources.of(pool)
}

// followTags puts each change of the tags in force, until the gateway is told to stop.
func (g *Gateway) followTags() {
	for {
		select {
		case <-g.tagsChanged:
			g.renewTagRoutes()
		case <-g.stopping.Done():
			return
		}
	}
}

// renewTagRoutes does not wait for new pools to settle, as their own requests do that.
func (g *Gateway) renewTagRoutes() {
	g.mu.Lock()
	defer g.mu.Unlock()
	old := g.current.Load()
	if follower := old.tags.follower; g.stopping.Err() != nil || follower == nil || follower.Catalog() == old.tags.catalog {
		return
	}
	next := *old
	g.startPools(&next, old)
	g.activate(&next, old)
}

// cameLater reports whether the pool is from tags, and of no concern to readiness.
func (t *tagRoutes) cameLater(pool string) bool { return !t.starting && t.table.Members(pool) != nil }

// awaited reports whether the first routes from tags may still be about to come.
func (t *tagRoutes) awaited() bool {
	return t.starting && t.catalog == nil && !t.follower.Overdue()
}
