// Package policy has what a route can ask of a request or do to a response: access rules, CORS, rate
// limits, authentication and compression. Package exchange runs them, in its order.
package policy

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"sync"

	"github.com/gateway/gateway/config"
)

// Set is one route's policies. Those that are off are nil.
type Set struct {
	Access *Access
	CORS   *CORS
	Limit  *Limit
	Auth   Authenticator
}

// State is what policies keep through reloads: counters, keys, and connections to other services.
type State struct {
	log      *slog.Logger
	running  context.Context // ends with Close, and with it any fetch of keys
	stop     context.CancelFunc
	client   *http.Client
	counters func() *counters
	redis    *sharedCounters // nil until a configuration has an address

	authenticators, previous map[string]Authenticator // by their settings
}

// NewState returns an empty state. Nothing is dialled until a request needs it.
func NewState(log *slog.Logger) *State {
	transport := newTransport()
	transport.DisableCompression = true // a refusal goes to the client as it came
	running, stop := context.WithCancel(context.Background())
	return &State{log: log, running: running, stop: stop, counters: sync.OnceValue(newCounters), client: &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Begin starts the policies of a new configuration. What its routes do not ask for is forgotten.
func (s *State) Begin(redis config.Redis) {
	s.previous, s.authenticators = s.authenticators, map[string]Authenticator{}
	if s.redis == nil && redis.Address != "" {
		s.redis = newSharedCounters(redis, s.log)
	}
}

// Redis returns the settings in force, if there are any.
func (s *State) Redis() (settings config.Redis, inForce bool) {
	if s.redis == nil {
		return settings, false
	}
	return s.redis.settings, true
}

// For returns a route's policies.
func (s *State) For(route *config.Route) Set {
	set := Set{Access: NewAccess(route.Allow, route.Deny)}
	if route.CORS != nil {
		set.CORS = newCORS(route.CORS)
	}
	if route.RateLimit != nil {
		set.Limit = newLimit(route, s.counters(), s.redis)
	}
	if route.Auth != nil {
		set.Auth = s.authenticator(route.Auth)
	}
	return set
}

func (s *State) authenticator(settings *config.Auth) Authenticator {
	encoded, _ := json.Marshal(settings) // strings and numbers cannot fail
	key := string(encoded)
	switch {
	case s.authenticators[key] != nil:
	case s.previous[key] != nil:
		s.authenticators[key] = s.previous[key]
	case settings.Basic != nil:
		s.authenticators[key] = newBasic(*settings.Basic, s.log)
	case settings.JWT != nil:
		s.authenticators[key] = newBearer(s.running, *settings.JWT, s.log)
	default:
		s.authenticators[key] = &forwarder{settings: *settings.Forward, client: s.client}
	}
	return s.authenticators[key]
}

// Close ends the connections to other services.
func (s *State) Close() {
	s.stop()
	s.client.CloseIdleConnections()
	if s.redis != nil {
		_ = s.redis.client.Close()
	}
}
