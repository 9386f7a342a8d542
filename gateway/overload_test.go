package gateway_test

import (
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

// holding returns a backend that echoes, but holds /held back until release.
func holding(t *testing.T) (backend *tb.Backend, release func()) {
	released := make(chan struct{})
	return tb.NewBackend(t, func(x *tb.Exchange) {
		if x.ReadBody() && x.Request.Target == "/held" {
			x.Await(released)
		}
		tb.Echo(x)
	}), func() { close(released) }
}

// hold returns a client whose request has reached the holding backend.
func hold(client *tb.Client, backend *tb.Backend) *tb.Client {
	client.Send(tb.Request("GET", "/held", ""))
	for request := backend.Next(); request.Target != "/held"; {
		request = backend.Next()
	}
	return client
}

func TestConnectionsBeyondTheLimitGet503(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, `
		listeners: [{name: a, address: "127.0.0.1:0"}, {name: b, address: "127.0.0.1:0"}]
		limits: {connections: 2}
		routes: [{respond: {body: ok}}]`)
	first, second := gw.Dial(), tb.Dial(t, gw.Addresses()[1].String())
	first.Get("/").WantStatus(200)
	second.Get("/").WantStatus(200)

	third := gw.Dial()
	third.Get("/").WantFailure(503, "connection_limit_reached")
	third.WantClosed()
	first.Get("/").WantStatus(200)

	second.Close()
	tb.Eventually(t, "there is room again", func() bool {
		client := gw.Dial()
		defer client.Close()
		return client.Get("/").Status == 200
	})
}

func TestRequestsBeyondMaxRequestsGet503(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"no queue": "{size: 0, timeout: 1h}", "too long a wait": "{timeout: 20ms}"}, func(t *testing.T, queue string) {
		backend, release := holding(t)
		gw := startPool(t, "max_requests: 1, queue: "+queue, backend)
		held, refused := hold(gw.Dial(), backend), gw.Dial()
		refused.Get("/").WantFailure(503, "connection_limit_reached")

		gw.Reload("%s", poolOf("connect_timeout: 9s, max_requests: 1, queue: "+queue, backend))
		refused.Get("/").WantFailure(503, "connection_limit_reached")
		backend.WantRequests(1)
		release()
		held.Read().WantBody("/held")
		held.Get("/").WantStatus(200)
	})
}

func TestQueuedRequestsAreServed(t *testing.T) {
	t.Parallel()
	gw := startPool(t, "max_requests: 1, queue: {timeout: 1h}", tb.NewBackend(t, tb.Echo))
	tb.Equal(t, "right answers", gw.RunLoad(tb.Load{Clients: 8, Requests: 20, Methods: []string{"GET", "POST"}}), 160)
}

func TestAFailedRequestGivesUpItsPlace(t *testing.T) {
	t.Parallel()
	client := startPool(t, "max_requests: 1, queue: {size: 0}", tb.NewBackend(t, tb.InOrder(babbles, tb.Echo))).Dial()
	client.Get("/").WantStatus(502)
	client.Get("/").WantStatus(200)
}
