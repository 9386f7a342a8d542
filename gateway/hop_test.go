package gateway_test

import (
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

// noRoutes has no route for the hosts that tests ask for, so any 200 was given before routing.
const noRoutes = `routes: [{hosts: [elsewhere.test], respond: {status: 204}}]`

var credentials = []string{"Authorization: Basic c2VjcmV0", "proxy-authorization: Basic c2VjcmV0", "COOKIE: id=secret"}

func TestTraceIsReflectedWithoutCredentials(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"1.1": "TRACE /a/../b?q=%2F HTTP/1.1",
		"1.0": "TRACE http://example.com/whole HTTP/1.0",
	}, func(t *testing.T, line string) {
		kept := []string{line, "Host: example.com", "x-ODD: 1", "Max-Forwards: 0", "Keep-Alive: 5", "x-ODD: 2"}

		tb.Start(t, noRoutes).Dial().Do(tb.Head(append(kept, credentials...)...)).
			WantStatus(200).WantField("Content-Type", "message/http").
			WantField("Via", line[len(line)-3:]+" gateway").WantBody(tb.Head(kept...))
	})
}

func TestATraceThatCameThroughAHopHasItsValuesHidden(t *testing.T) {
	t.Parallel()
	type hop struct{ trusted, sign string }
	each(t, map[string]hop{
		"a trusted peer":  {"127.0.0.0/8", "User-Agent: probe"},
		"Via":             {"", "Via: 1.1 edge"},
		"X-Forwarded-For": {"", "X-Forwarded-For: 192.0.2.1"},
		"Forwarded":       {"", "Forwarded: for=192.0.2.1"},
		"X-Real-IP":       {"", "X-Real-IP: 192.0.2.1"},
	}, func(t *testing.T, c hop) {
		client := tb.Start(t, "listeners: [{address: \"127.0.0.1:0\", trusted_proxies: [%s]}]\n"+noRoutes, c.trusted).Dial()
		request := func(key string, more ...string) string {
			fields := []string{"Max-Forwards: 0", c.sign, "Accept: */*", "traceparent: 00-1-2-01", "X-Api-Key: " + key}
			return tb.Request("TRACE", "/", "", append(fields, more...)...)
		}

		client.Do(request("secret", credentials...)).WantStatus(200).WantBody(request("[hidden]"))
	})
}

func TestOptionsForThisHopIsAnsweredByTheGateway(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"a path, no forwards left":  tb.Request("OPTIONS", "/x", "", "Max-Forwards: 0"),
		"zeros":                     tb.Request("OPTIONS", "/x", "", "Max-Forwards: 000"),
		"with a body":               tb.Request("OPTIONS", "/x", "GET / HTTP/1.1\r\n", "Max-Forwards: 0"),
		"asterisk":                  tb.Request("OPTIONS", "*", ""),
		"asterisk, no forward left": tb.Request("OPTIONS", "*", "", "Max-Forwards: 0"),
	}, func(t *testing.T, request string) {
		client := tb.Start(t, noRoutes).Dial()

		client.Do(request).WantStatus(200).WantField("Content-Length", "0").WantField("Via", "1.1 gateway").
			WantField("Allow", "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS, TRACE")
		client.Get("/", "Host: elsewhere.test").WantStatus(204)
	})
}

func TestOptionsAsteriskWithForwardsLeftIsRoutedByHost(t *testing.T) {
	t.Parallel()
	a, b := tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes: [{hosts: [a.test], pool: a}, {hosts: [b.test], pool: b}]
		pools: [{name: a, backends: [%s]}, {name: b, backends: [%s]}]`, a, b).Dial()

	client.Do(tb.Request("OPTIONS", "*", "", "Host: b.test", "Max-Forwards: 1")).WantBody("*")
	b.Next().WantLine("OPTIONS * HTTP/1.1").WantField("Max-Forwards", "0")
	client.Do(tb.Request("OPTIONS", "*", "", "Host: c.test", "Max-Forwards: 1")).WantFailure(404, "destination_not_found")
	client.Do(tb.Request("GET", "*", "", "Host: a.test")).WantFailure(400, "http_request_error")
	a.WantRequests(0)
}

var countedMethods = map[string]string{"TRACE": "TRACE", "OPTIONS": "OPTIONS"}

func TestMaxForwardsIsCountedDown(t *testing.T) {
	t.Parallel()
	each(t, countedMethods, func(t *testing.T, method string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		for sent, want := range map[string]string{
			"1": "0", "10": "9", "007": "6", "2147483647": "2147483646",
			"4294967296": "2147483647", "18446744073709551616": "2147483647", strings.Repeat("9", 60): "2147483647",
		} {
			client.Do(tb.Request(method, "/", "", "Max-Forwards: "+sent)).WantBody("/")
			backend.Next().WantField("Max-Forwards", want)
		}
		client.Do(tb.Request(method, "/", "", "Max-Forwards: 3", "Connection: Max-Forwards")).WantBody("/")
		backend.Next().WantField("Max-Forwards", "2")
		client.Do(tb.Request(method, "/", "")).WantBody("/")
		backend.Next().WantNo("Max-Forwards")
	})
}

func TestAMalformedMaxForwardsGives400(t *testing.T) {
	t.Parallel()
	each(t, countedMethods, func(t *testing.T, method string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		for _, value := range []string{"", "many", "-1", "+1", "1.0", "0x1", "1 2", "1, 1", "1\r\nMax-Forwards: 2"} {
			client.Do(tb.Request(method, "/", "", "Max-Forwards: "+value)).WantFailure(400, "http_request_error")
		}
		client.Get("/next").WantBody("/next")
		backend.WantRequests(1)
	})
}

func TestOtherMethodsLeaveMaxForwardsAlone(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Proxy(t, backend).Dial()

	for _, method := range []string{"GET", "POST", "trace"} {
		for _, value := range []string{"0", "5", "many"} {
			client.Do(tb.Request(method, "/", "", "Max-Forwards: "+value)).WantBody("/")
			backend.Next().WantField("Max-Forwards", value)
		}
	}
}

func TestATraceWithABodyGives400(t *testing.T) {
	t.Parallel()
	body := tb.Request("GET", "/hidden", "")
	each(t, map[string]string{
		"to be forwarded": tb.Request("TRACE", "/", body),
		"to be reflected": tb.Request("TRACE", "/", body, "Max-Forwards: 0"),
		"chunked":         tb.Request("TRACE", "/", "", tb.Chunked) + tb.Chunk(body) + tb.LastChunk,
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		if client.Do(request).WantFailure(400, "http_request_error").Get("Connection") == "close" {
			client.WantClosed()
			backend.WantRequests(0)
		} else {
			client.Get("/next").WantBody("/next")
			backend.WantRequests(1)
		}
	})
}

func TestAForwardedTraceCarriesNoSecrets(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes: [{pool: app, request_headers: {set: [{name: X-Key, value: secret}], remove: [X-Debug]}}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()
	fields := append([]string{"X-Key: forged", "X-Debug: 1", "X-Plain: 1", "Content-Length: 0"}, credentials...)

	client.Do(tb.Request("TRACE", "/", "", fields...)).WantBody("/")
	backend.Next().WantNo("Authorization", "Proxy-Authorization", "Cookie", "X-Key", "X-Debug").WantField("X-Plain", "1")
	client.Do(tb.Request("OPTIONS", "/", "", fields...)).WantBody("/")
	backend.Next().WantField("X-Key", "secret").WantField("Cookie", "id=secret")
}

func TestTraceCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		listeners: [{address: "127.0.0.1:0", allow_trace: false}]
		routes: [{pool: app}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()
	const allowed = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"

	for _, field := range []string{"Max-Forwards: 0", "Max-Forwards: 3", "Accept: */*"} {
		client.Do(tb.Request("TRACE", "/", "", field)).WantFailure(405, "destination_not_found").WantField("Allow", allowed)
	}
	client.Do(tb.Request("OPTIONS", "/", "", "Max-Forwards: 0")).WantStatus(200).WantField("Allow", allowed)
	backend.WantRequests(0)
}

func TestMaxForwardsPicksAHopOfAChain(t *testing.T) {
	t.Parallel()
	const hop = "via: %s\nroutes: [{pool: next}]\npools: [{name: next, backends: [%q]}]"
	inner := tb.Start(t, hop, "inner", tb.NewBackend(t, tb.Answer("origin")).Address())
	client := tb.Start(t, hop, "outer", inner.Address()).Dial()

	client.Do(tb.Request("OPTIONS", "/", "", "Max-Forwards: 0")).WantList("Via", "1.1 outer").WantBody("")
	client.Do(tb.Request("OPTIONS", "/", "", "Max-Forwards: 1")).WantList("Via", "1.1 inner, 1.1 outer").WantBody("")
	client.Do(tb.Request("OPTIONS", "/", "", "Max-Forwards: 2")).WantBody("origin")
}

func TestEightVisitsAreALoop(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Proxy(t, backend).Dial()
	seven := "Via: " + strings.Repeat("1.1 gateway, 1.1 other, ", 7) + "1.1 gateway2, 1.1 my-gateway, 1.1 edge (gateway)"

	client.Get("/", seven).WantBody("/")
	for _, eighth := range []string{", 1.1 gateway", "\r\nVia: 1.0 gateway", ",HTTP/1.1 Gateway (note)"} {
		client.Get("/", seven+eighth).WantFailure(502, "proxy_loop_detected")
	}
	backend.WantRequests(1)
}
