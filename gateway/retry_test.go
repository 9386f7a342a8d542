package gateway_test

import (
	"strings"
	"sync/atomic"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

// firstThen returns two backends. Whichever gets the first request runs the script; all later ones are echoed.
func firstThen(t *testing.T, script tb.Script) []*tb.Backend {
	var seen atomic.Bool
	return backendsThat(t, 2, func(x *tb.Exchange) {
		if seen.Swap(true) {
			tb.Echo(x)
		} else {
			script(x)
		}
	})
}

func TestAnUnsentRequestIsAlwaysRetried(t *testing.T) {
	t.Parallel()
	dead, alive := tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo)
	dead.Kill()
	client := startPool(t, "retries: {budget: 0}, breaker: {consecutive_failures: 1000}", dead, alive).Dial()
	for i := range 60 {
		body := strings.Repeat("x", 1+i*2000)
		client.Do(tb.Request("POST", "/", body)).WantBody("/" + body)
	}
	alive.WantRequests(60)
}

func TestWhichSentRequestsAreRetried(t *testing.T) {
	t.Parallel()
	type outcome struct {
		method, body string
		script       tb.Script
		status       int // 200 if it is retried
	}
	kept := strings.Repeat("x", 64<<10)
	each(t, map[string]outcome{
		"GET, reset":        {"GET", "", resets, 200},
		"GET, malformed":    {"GET", "", babbles, 200},
		"GET, half a head":  {"GET", "", tb.RawThenClose("HTTP/1.1 200 OK\r\nA"), 200},
		"GET, status":       {"GET", "", unavailable, 200},
		"GET, other status": {"GET", "", tb.Raw(tb.Response("502 Bad Gateway", "")), 502},
		"DELETE":            {"DELETE", "", resets, 200},
		"PUT of 64 KiB":     {"PUT", kept, resets, 200},
		"PUT, status":       {"PUT", kept, unavailable, 200},
		"PUT of more":       {"PUT", kept + "x", resets, 502},
		"POST":              {"POST", "a", resets, 502},
		"POST, no body":     {"POST", "", resets, 502},
		"POST, status":      {"POST", "a", unavailable, 503},
		"PATCH":             {"PATCH", "a", resets, 502},
		"an unknown method": {"LAUNCH", "", resets, 502},
	}, func(t *testing.T, c outcome) {
		backends := firstThen(t, c.script)
		response := startPool(t, "retries: {statuses: [503]}", backends...).Dial().Do(tb.Request(c.method, "/", c.body)).WantStatus(c.status)
		if c.status != 200 {
			tb.Equal(t, "attempts", requestsAt(backends...), 1)
			return
		}
		response.WantBody("/" + c.body)
		backends[0].WantRequests(1)
		backends[1].WantRequests(1)
	})
}

func TestNothingIsRetriedOnceTheClientHasHeardSomething(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"a 1xx":       tb.Head("HTTP/1.1 103 Early Hints"),
		"half a body": tb.Head("HTTP/1.1 200 OK", "Content-Length: 9") + "half",
	}, func(t *testing.T, start string) {
		heard := make(chan struct{})
		backends := firstThen(t, func(x *tb.Exchange) {
			x.Send(start)
			x.Await(heard)
			x.Close()
		})
		client := startPool(t, "", backends...).Dial()
		client.Send(tb.Request("GET", "/", ""))
		head := client.ReadHead()
		if close(heard); head.Status == 103 {
			client.Read().WantFailure(502, "connection_terminated")
		} else {
			client.WantAborted()
		}
		tb.Equal(t, "attempts", requestsAt(backends...), 1)
	})
}

func TestHowManyAttemptsAreMade(t *testing.T) {
	t.Parallel()
	type limit struct {
		keys                       string
		script                     tb.Script
		backends, attempts, status int
	}
	each(t, map[string]limit{
		"by default":             {"", resets, 5, 3, 502},
		"none":                   {"retries: {attempts: 0}", resets, 5, 1, 502},
		"statuses are opt-in":    {"", unavailable, 5, 1, 503},
		"the last status passes": {"retries: {attempts: 3, statuses: [503]}", unavailable, 5, 4, 503},
		"a lone backend, reset":  {"", resets, 1, 3, 502},
		"a lone one, malformed":  {"", babbles, 1, 1, 502},
		"a lone one, timeout":    {"", tb.Silent, 1, 1, 504},
		"two that time out":      {"", tb.Silent, 2, 2, 504},
	}, func(t *testing.T, c limit) {
		backends, target := backendsThat(t, c.backends, c.script), "/"
		if c.status == 504 {
			target = "/hurried"
		}
		startPool(t, c.keys, backends...).Dial().Get(target).WantStatus(c.status)
		tb.Eventually(t, "the attempts have arrived", func() bool { return requestsAt(backends...) >= c.attempts })
		tb.Equal(t, "attempts", requestsAt(backends...), c.attempts)
	})
}

func TestAllRequestsInFlightOnADyingBackendAreRetried(t *testing.T) {
	t.Parallel()
	const inFlight = 60 // far more than the budget's floor
	dying, other := tb.NewBackend(t, tb.Silent), tb.NewBackend(t, tb.Echo)
	gw := startPool(t, "retries: {budget: 0}", dying, other)
	clients := make([]*tb.Client, 2*inFlight)
	for i := range clients {
		clients[i] = gw.Dial()
		clients[i].Send(tb.Request("GET", "/", ""))
	}
	tb.Eventually(t, "all have arrived", func() bool { return requestsAt(dying, other) == len(clients) })
	dying.Kill()
	for _, client := range clients {
		client.Read().WantStatus(200)
	}
	dying.WantRequests(inFlight)
}

func TestFailingBackendsSeeNoRetryStorm(t *testing.T) {
	for name, script := range map[string]tb.Script{"status": unavailable, "reset": resets, "malformed": babbles} {
		t.Run(name, func(t *testing.T) {
			backends := backendsThat(t, 3, script)
			gw := startPool(t, "balance: least_request, retries: {statuses: [503]}", backends...)
			const clients, rounds = 10, 80
			var all []*tb.Client
			for range clients {
				all = append(all, gw.Dial())
			}
			for range rounds {
				for _, client := range all {
					client.Send(tb.Request("GET", "/", ""))
				}
				for _, client := range all {
					client.Read()
				}
			}
			if ratio := float64(requestsAt(backends...)) / (clients * rounds); ratio <= 1.1 || ratio > 1.25 {
				t.Errorf("the backends saw %.3f times the requests", ratio)
			}
		})
	}
}
