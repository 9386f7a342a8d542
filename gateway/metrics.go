package gateway

import (
	"net/http"

	"github.com/gateway/gateway/internal/certs"
	"github.com/gateway/gateway/internal/metrics"
	"github.com/gateway/gateway/internal/pool"
)

// Metrics returns a handler that serves the gateway's metrics to Prometheus.
func (s status) Metrics() http.Handler {
	return metrics.Handler(metrics.Sources{
		Observer:     s.observer,
		Reloads:      s.reloads,
		Cache:        s.cache,
		Pools:        func() map[string]*pool.Pool { return s.current.Load().pools },
		Certificates: func() []certs.Expiry { return s.current.Load().tls.expiries() },
		Connections:  func() (open, limit int) { return s.census.Open(), s.current.Load().cfg.Limits.Connections },
	})
}
