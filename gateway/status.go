package gateway

import (
	"errors"
	"fmt"

	"github.com/gateway/gateway/internal/admin"
)

// status is the gateway as the admin listener sees it.
type status struct{ *Gateway }

// Ready implements admin.Subject.
func (s status) Ready() error {
	if s.stopping.Err() != nil {
		return errors.New("shutting down")
	}
	current := s.current.Load()
	if current.tags.awaited() {
		return errors.New("waiting for the routes from Consul tags")
	}
	for name, p := range current.pools {
		if !p.IsSettled() && !current.tags.cameLater(name) {
			return fmt.Errorf("waiting for the backends of pool %q", name)
		}
	}
	return nil
}

// View implements admin.Subject.
func (s status) View() admin.View {
	current := s.current.Load()
	view := admin.View{Config: current.cfg, Snapshot: current.snapshot, Pools: current.pools, Observer: s.observer, Cache: s.cache}
	view.Certificates = current.tls.expiries
	if follower := current.tags.follower; follower != nil {
		view.Tags, view.CatalogError = current.tags.table, follower.Err()
	}
	for _, l := range current.listeners {
		view.Addresses = append(view.Addresses, l.Address())
	}
	return view
}
