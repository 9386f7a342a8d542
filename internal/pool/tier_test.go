package pool

import (
	"testing"
	"testing/synctest"

	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/health"
	"github.com/gateway/gateway/internal/clock/clocktest"
)

func TestEveryNearerBackendMustBeOutBeforeTrafficMoves(t *testing.T) {
	for _, balance := range []string{"least_request", "round_robin", "latency", "hash"} {
		clocktest.Run(t, func(t *testing.T) {
			p, source := start(t, "consul: app, slow_start: 1m, breaker: {consecutive_failures: 1}, balance: "+balance, nil)
			defer p.Close()
			far := discovery.Backend{Address: "far.test:80", Weight: 100, Tier: 2}
			source <- discovery.Update{Backends: []discovery.Backend{far}}
			source <- discovery.Update{Backends: []discovery.Backend{far, {Address: "a.test:80", Weight: 1}, {Address: "b.test:80", Weight: 1}}}
			synctest.Wait()

			var picker Picker
			attempt := func(outcome health.Outcome, wantFar bool) {
				t.Helper()
				picker.Reset(p, 1<<63, nil)
				ticket, found := picker.Next(false)
				if !found || (ticket.Backend.Address == far.Address) != wantFar {
					t.Fatalf("%s: got %+v; want the far one: %t", balance, ticket.Backend, wantFar)
				}
				ticket.Record(outcome)
			}
			for range 20 {
				attempt(health.Succeeded, false) // though both are in slow start
			}
			attempt(health.Failed, false)
			attempt(health.Failed, false) // though max_open is a half
			attempt(health.Failed, true)
			attempt(health.Succeeded, true) // the last tier is held to max_open
		})
	}
}
