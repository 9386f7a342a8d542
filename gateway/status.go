package gateway

import (
	"errors"
	"fmt"
)

// status is the gateway as the admin listener sees it.
type status struct{ *Gateway }

// Ready implements admin.Subject.
func (s status) Ready() error {
	if s.stopping.Err() != nil {
		return errors.New("shutting down")
	}
	for name, p := range s.current.Load().pools {
		if !p.IsSettled() {
			return fmt.Errorf("waiting for the backends of pool %q", name)
		}
	}
	return nil
}
