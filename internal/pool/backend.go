package pool

import (
	"github.com/gateway/gateway/balancer"
	"github.com/gateway/gateway/internal/upstream"
)

// Backend is the state of one address in one pool. It lasts as long as the address stays.
type Backend struct {
	Address   string
	Connector *upstream.Connector
	Load      balancer.Load
}

func newBackend(address string) *Backend {
	return &Backend{Address: address, Connector: upstream.NewConnector(address)}
}
