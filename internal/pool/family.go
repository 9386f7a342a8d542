package pool

import (
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/internal/certs"
)

// family is what the versions of one named pool share across reloads, for as long as they reach
// their backends in the same way.
type family struct {
	tls                     *certs.Client // nil for cleartext
	log                     *slog.Logger
	budget                  budget
	retries, retriesRefused atomic.Uint64
	// judging is held while a failure is recorded, so that two cannot both take the last place
	// that max_open allows.
	judging sync.Mutex

	mu       sync.Mutex
	latest   *config.Pool
	backends map[string]*Backend
}

func newFamily(secure *certs.Client, log *slog.Logger) *family {
	return &family{tls: secure, log: log, backends: map[string]*Backend{}}
}

func (f *family) configure(settings *config.Pool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.latest = settings
}

// acquire returns the backends at these addresses, until release.
func (f *family) acquire(listed []discovery.Backend, settings *config.Pool) []*Backend {
	f.mu.Lock()
	defer f.mu.Unlock()
	backends, established := make([]*Backend, len(listed)), len(f.backends) > 0
	for i, entry := range listed {
		backend, known := f.backends[entry.Address]
		if !known {
			backend = newBackend(entry.Address, f.tls, f.log)
			f.backends[entry.Address] = backend
		}
		if !known || settings == f.latest && backend.settings.Load() != settings {
			backend.configure(settings)
		}
		if !known && established {
			backend.startSlowly()
		}
		backend.users++
		backends[i] = backend
	}
	return backends
}

func (f *family) release(backends []*Backend) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, backend := range backends {
		if backend.users--; backend.users == 0 {
			delete(f.backends, backend.Address)
			backend.close()
		}
	}
}
