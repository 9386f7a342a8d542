package gateway

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/certs"
)

// tlsFiles is a generation's certificates and authorities.
type tlsFiles struct {
	listeners []*certs.Server          // in the configuration's order; nil for cleartext
	pools     map[string]*certs.Client // by name
}

func (f *tlsFiles) load(cfg *config.Config, old *generation, log *slog.Logger) (err error) {
	f.listeners = make([]*certs.Server, len(cfg.Listeners))
	for i := range cfg.Listeners {
		if settings := &cfg.Listeners[i]; settings.TLS != nil {
			if f.listeners[i], err = certs.NewServer(settings, log); err != nil {
				return err
			}
		}
	}
	f.pools = map[string]*certs.Client{}
	return f.loadPools(cfg.Pools, old, log)
}

func (f *tlsFiles) loadPools(pools []config.Pool, old *generation, log *slog.Logger) (err error) {
	// Pools with the same settings share a client, and keep it: their connections depend on it.
	clients := map[config.BackendTLS]*certs.Client{}
	for _, client := range old.tls.pools {
		clients[client.Settings()] = client
	}
	for _, pool := range pools {
		if pool.TLS == nil {
			continue
		}
		if clients[*pool.TLS] == nil {
			if clients[*pool.TLS], err = certs.NewClient(*pool.TLS, log); err != nil {
				return err
			}
		}
		f.pools[pool.Name] = clients[*pool.TLS]
	}
	return nil
}

// expiries describes the certificates in use, once for each file, the soonest to expire first.
func (f *tlsFiles) expiries() (all []certs.Expiry) {
	for _, server := range f.listeners {
		if server != nil {
			all = append(all, server.Expiries()...)
		}
	}
	for _, client := range f.pools {
		all = append(all, client.Expiries()...)
	}
	slices.SortFunc(all, func(a, b certs.Expiry) int {
		return cmp.Or(a.NotAfter.Compare(b.NotAfter), cmp.Compare(a.File, b.File))
	})
	seen := map[string]bool{}
	return slices.DeleteFunc(all, func(e certs.Expiry) bool {
		repeated := seen[e.File]
		seen[e.File] = true
		return repeated
	})
}
