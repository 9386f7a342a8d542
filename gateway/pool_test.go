package gateway_test

import (
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestBalancersHonourWeightsWhenIdle(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"least_request": "least_request", "round_robin": "round_robin"}, func(t *testing.T, balance string) {
		light, middle, heavy := tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo)
		drained := tb.NewBackend(t, tb.Echo)
		gw := tb.Start(t, `
			routes: [{pool: app}]
			pools:
			  - name: app
			    balance: %s
			    backends: [%s, {address: %s, weight: 3}, {address: %s, weight: 6}, {address: %s, weight: 0}]`,
			balance, light, middle, heavy, drained)

		tb.Equal(t, "right answers", gw.RunLoad(tb.Load{Clients: 1, Requests: 1000}), 1000)
		wantAbout(t, light, 100)
		wantAbout(t, middle, 300)
		wantAbout(t, heavy, 600)
		drained.WantRequests(0)
	})
}

func TestLeastRequestAvoidsABusyBackend(t *testing.T) {
	t.Parallel()
	script := func(x *tb.Exchange) {
		if x.Request.Target != "/hold" {
			tb.Echo(x)
		}
	}
	busy, free := tb.NewBackend(t, script), tb.NewBackend(t, script)
	gw := tb.Start(t, `
		routes: [{pool: app}]
		pools: [{name: app, backends: [%s, %s]}]`, busy, free)

	gw.Dial().Send(tb.Request("POST", "/hold", ""))
	tb.Eventually(t, "a backend holds the request", func() bool { return len(busy.Requests())+len(free.Requests()) == 1 })
	if len(busy.Requests()) == 0 {
		busy, free = free, busy
	}
	gw.RunLoad(tb.Load{Clients: 1, Requests: 40})
	busy.WantRequests(1)
	free.WantRequests(40)
	busy.Kill()
}

func TestUpstreamConnectionsAreReused(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	gw := tb.Proxy(t, backend)

	for _, request := range []string{
		tb.Request("GET", "/", "", "Connection: close"),
		tb.Request("POST", "/", "body", "Connection: close"),
		tb.Request("POST", "/", "", "Connection: close", tb.Chunked) + tb.Chunk("body") + tb.LastChunk,
		tb.Head("GET / HTTP/1.0"),
		tb.Request("GET", "/", "", "Connection: close"),
	} {
		client := gw.Dial()
		client.Do(request).WantStatus(200)
		client.WantClosed()
		backend.Next().WantNo("Connection")
	}
	tb.Equal(t, "upstream connections", backend.Connections(), 1)
}

func TestAConnectionThatTheBackendWillCloseIsNotReused(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"Connection close": tb.Response("200 OK", "ok", "Connection: close"),
		"HTTP 1.0":         tb.Head("HTTP/1.0 200 OK", "Content-Length: 2") + "ok",
	}, func(t *testing.T, response string) {
		backend := tb.NewBackend(t, tb.Raw(response))
		client := tb.Proxy(t, backend).Dial()

		client.Get("/").WantBody("ok").WantNo("Connection")
		client.Get("/").WantBody("ok")
		tb.Equal(t, "upstream connections", backend.Connections(), 2)
	})
}

func TestAConnectionClosedWhileIdleIsNoticedBeforeUse(t *testing.T) {
	t.Parallel()
	each(t, map[string]func(*tb.Backend){
		"closed":    (*tb.Backend).CloseConnections,
		"restarted": func(b *tb.Backend) { b.Kill(); b.Restart() },
		"408, then closed": func(b *tb.Backend) {
			b.SendUnasked(tb.Response("408 Request Timeout", "", "Connection: close"))
			b.CloseConnections()
		},
	}, func(t *testing.T, spoil func(*tb.Backend)) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Get("/").WantStatus(200)
		for _, c := range [][2]string{{"GET", ""}, {"POST", ""}, {"POST", "body"}, {"PUT", strings.Repeat("large", 40_000)}} {
			spoil(backend)
			backend.WaitClosed()
			client.Do(tb.Request(c[0], "/", c[1])).WantStatus(200).WantBody("/" + c[1])
		}
		backend.WantRequests(5)
	})
}

// dropsOnReuse plays a backend whose idle timeout fires just as a connection's second request arrives.
func dropsOnReuse(drop tb.Script) tb.Script {
	return func(x *tb.Exchange) {
		if x.Turn == 1 {
			tb.Echo(x)
			return
		}
		drop(x)
	}
}

var waysToDrop = map[string]tb.Script{
	"close":                func(x *tb.Exchange) { x.Close() },
	"close after the body": func(x *tb.Exchange) { x.ReadBody(); x.Close() },
	"reset":                func(x *tb.Exchange) { x.Reset() },
}

func TestAnIdempotentRequestThatRacesACloseIsSentAgain(t *testing.T) {
	t.Parallel()
	each(t, waysToDrop, func(t *testing.T, drop tb.Script) {
		body := strings.Repeat("0123456789", 3000)
		each(t, map[string][2]string{
			"GET":         {tb.Request("GET", "/", ""), ""},
			"DELETE":      {tb.Request("DELETE", "/", ""), ""},
			"PUT":         {tb.Request("PUT", "/", "body"), "body"},
			"larger PUT":  {tb.Request("PUT", "/", body), body},
			"chunked PUT": {tb.Request("PUT", "/", "", tb.Chunked) + tb.Chunk("bo") + tb.Chunk("dy") + tb.LastChunk, "body"},
		}, func(t *testing.T, c [2]string) {
			backend := tb.NewBackend(t, dropsOnReuse(drop))
			client := tb.Proxy(t, backend).Dial()

			client.Get("/").WantStatus(200)
			client.Do(c[0]).WantStatus(200).WantBody("/" + c[1])
			backend.Next()
			tb.Equal(t, "first attempt's connection", backend.Next().Connection, 1)
			again := backend.Next().WantField("Via", "1.1 gateway").WantField("X-Forwarded-For", "127.0.0.1")
			tb.Equal(t, "second attempt's connection", again.Connection, 2)
		})
	})
}

func TestAnyOtherRequestThatRacesACloseIsNeverSentAgain(t *testing.T) {
	t.Parallel()
	each(t, waysToDrop, func(t *testing.T, drop tb.Script) {
		each(t, map[string]string{
			"POST":       tb.Request("POST", "/", "body"),
			"empty POST": tb.Request("POST", "/", ""),
			"PATCH":      tb.Request("PATCH", "/", "body"),
			"unknown":    tb.Request("get", "/", ""),
		}, func(t *testing.T, request string) {
			backend := tb.NewBackend(t, dropsOnReuse(drop))
			client := tb.Proxy(t, backend).Dial()

			client.Get("/").WantStatus(200)
			client.Do(request).WantFailure(502, "connection_terminated")
			backend.WantRequests(2)
		})
	})
}

func TestStrayBytesOnAnIdleConnectionReachNoClient(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"a whole response": tb.Response("200 OK", "stray"),
		"half a head":      "HTTP/1.1 200 OK\r\nX-Stray: ",
		"noise":            "stray",
	}, func(t *testing.T, stray string) {
		each(t, map[string]string{"GET": "GET", "POST": "POST"}, func(t *testing.T, method string) {
			backend := tb.NewBackend(t, tb.Echo)
			gw := tb.Proxy(t, backend)
			first, second := gw.Dial(), gw.Dial()

			first.Get("/first", "Connection: close").WantBody("/first")
			first.WantClosed() // so its upstream connection is idle
			backend.SendUnasked(stray)
			second.Do(tb.Request(method, "/second", "")).WantStatus(200).WantNo("X-Stray").WantBody("/second")
			backend.Next()
			tb.Equal(t, "the second request's connection", backend.Next().Connection, 2)
		})
	})
}

func TestEachClientGetsItsOwnAnswersUnderLoad(t *testing.T) {
	t.Parallel()
	chunking := tb.NewBackend(t, func(x *tb.Exchange) {
		x.ReadBody()
		x.Send(tb.Head(okLine, tb.Chunked))
		x.Send(tb.Chunk(x.Request.Target+x.Request.Body) + tb.LastChunk)
	})
	closing := tb.NewBackend(t, func(x *tb.Exchange) {
		x.ReadBody()
		x.Send(tb.Head(okLine) + x.Request.Target + x.Request.Body)
		x.Close()
	})
	plain := tb.NewBackend(t, tb.Echo)
	gw := tb.Start(t, `
		routes: [{pool: app}]
		pools: [{name: app, backends: [%s, %s, %s]}]`, plain, chunking, closing)

	load := tb.Load{Clients: 16, Requests: 60, Methods: []string{"GET", "POST", "GET", "PUT"}}
	tb.Equal(t, "right answers", gw.RunLoad(load), 960)
	tb.Equal(t, "requests at the backends", len(plain.Requests())+len(chunking.Requests())+len(closing.Requests()), 960)
	if n := plain.Connections(); n > load.Clients {
		t.Errorf("%d clients needed %d connections to one backend", load.Clients, n)
	}
}

func TestNoGetIsLostToABackendThatKeepsDroppingConnections(t *testing.T) {
	t.Parallel()
	gw := tb.Proxy(t, tb.NewBackend(t, dropsOnReuse((*tb.Exchange).Close)))
	tb.Equal(t, "right answers", gw.RunLoad(tb.Load{Clients: 8, Requests: 30}), 240)
}
