package exchange

import (
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/upstream"
)

// NTLM and Negotiate authenticate a connection, not a request (RFC 4559). An upstream connection
// that has seen either may serve no other client, and that client's later requests need it.

// binding is an upstream connection that belongs to one client connection.
type binding struct {
	backend   *pool.Backend
	connector *upstream.Connector // private, so it holds that connection and no other
}

// bindings is a client connection's bindings, by the name of the pool.
type bindings map[string]binding

// Close implements io.Closer.
func (b bindings) Close() error {
	for _, bound := range b {
		bound.connector.Close()
	}
	return nil
}

func (x *exchange) bindings() bindings {
	bound, _ := x.client.Origin().Bound.(bindings)
	return bound
}

func (x *exchange) needsOwnConnection() bool {
	return x.bound || authenticatesConnection(x.outbound.Fields, message.Authorization)
}

// bind returns the client's own connector to x.backend.
func (x *exchange) bind() *upstream.Connector {
	all, name := x.bindings(), x.pool.Settings.Name
	if all == nil {
		all = bindings{}
		x.client.Origin().Bound = all
	}
	if old, found := all[name]; old.backend != x.backend {
		if found {
			old.connector.Close()
		}
		all[name] = binding{x.backend, x.backend.Connector.Private()}
	}
	return all[name].connector
}

// authenticatesConnection reports whether the credentials or challenges under this name do.
func authenticatesConnection(fields message.Fields, name message.Name) bool {
	for element := range fields.Elements(name) {
		scheme, _ := cutWord(element)
		if message.EqualFold(scheme, "NTLM") || message.EqualFold(scheme, "Negotiate") || message.EqualFold(scheme, "Kerberos") {
			return true
		}
	}
	return false
}
