package gateway

import (
	"log/slog"
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/discovery/consul"
)

// sources holds the clients that pools find their backends through. Each is made when a
// configuration first needs it, and kept until the gateway stops.
type sources struct {
	log            *slog.Logger
	consul         *consul.Client
	consulSettings config.Consul // what the client was made with
}

// open makes the clients that cfg needs.
func (s *sources) open(cfg *config.Config) (err error) {
	if s.consul == nil && slices.ContainsFunc(cfg.Pools, func(p config.Pool) bool { return p.Consul != nil }) {
		s.consul, err = consul.New(cfg.Consul, s.log)
		s.consulSettings = cfg.Consul
	}
	return err
}

func (s *sources) of(pool *config.Pool) discovery.Source {
	if pool.Consul != nil {
		return s.consul.Source(*pool.Consul)
	}
	var static discovery.Static
	for _, backend := range pool.Backends {
		static = append(static, discovery.Backend{Address: backend.Address, Weight: backend.Weight})
	}
	return static
}

func (s *sources) close() {
	if s.consul != nil {
		s.consul.Close()
	}
}
