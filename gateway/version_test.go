package gateway_test

import (
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

const tolerantListener = `
	listeners: [{address: "127.0.0.1:0", tolerant: true}]
	routes: [{pool: app}]
	pools: [{name: app, backends: [%s]}]`

func TestAHigherMinorVersionIsReadAsHTTP11(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(tb.Head(okLine, tb.Chunked)+tb.Chunk("hi")+tb.LastChunk))
	client := tb.Proxy(t, backend).Dial()

	for _, version := range []string{"HTTP/1.2", "HTTP/1.9"} {
		client.Do(tb.Head("GET / "+version, "Host: a")).WantLine(okLine).WantField("Transfer-Encoding", "chunked").WantBody("hi")
		backend.Next().WantLine("GET / HTTP/1.1").WantField("Via", "1.1 gateway")
	}
	client.Do(tb.Head("GET / HTTP/1.2")).WantFailure(400, "http_request_error") // it needs a Host too
}

func TestHTTP2PrefaceGives505WhereHTTP2IsOff(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `listeners: [{address: "127.0.0.1:0", http2: false}]`).Dial()
	client.Do("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").WantFailure(505, "http_request_error")
}

func TestAnotherMajorVersionGives505(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"2.0":            tb.Head("GET / HTTP/2.0", "Host: a"),
		"3":              tb.Head("GET / HTTP/3", "Host: a"),
		"0.9, spelt out": tb.Head("GET / HTTP/0.9", "Host: a"),
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		for _, g := range []*tb.Gateway{tb.Proxy(t, backend), tb.Start(t, tolerantListener, backend)} {
			client := g.Dial()
			answer := client.Do(request).WantFailure(505, "http_request_error")
			if !strings.Contains(answer.Body, "HTTP/1.1") || !strings.Contains(answer.Body, "HTTP/1.0") {
				t.Errorf("want the versions spoken in %v", answer)
			}
			client.WantClosed()
		}
		backend.WantRequests(0)
	})
}

func TestOldSyntaxNeedsATolerantListener(t *testing.T) {
	t.Parallel()
	type oldSyntax struct{ line, field, via string }
	each(t, map[string]oldSyntax{
		"folded with spaces":   {"GET /p HTTP/1.1", "X-Note: a\r\n   b c", "1.1 gateway"},
		"folded twice":         {"GET /p HTTP/1.1", "X-Note: a \r\n\tb\r\n \tc", "1.1 gateway"},
		"folded at the colon":  {"GET /p HTTP/1.1", "X-Note:\r\n a b c", "1.1 gateway"},
		"several spaces":       {"GET   /p  HTTP/1.1", "X-Note: a b c", "1.1 gateway"},
		"tabs":                 {"GET\t/p \tHTTP/1.1", "X-Note: a b c", "1.1 gateway"},
		"a trailing space":     {"GET /p HTTP/1.1 ", "X-Note: a b c", "1.1 gateway"},
		"leading zeros in 1.1": {"GET /p HTTP/01.01", "X-Note: a b c", "1.1 gateway"},
		"leading zeros in 1.0": {"GET /p HTTP/001.00", "X-Note: a b c", "1.0 gateway"},
	}, func(t *testing.T, c oldSyntax) {
		backend := tb.NewBackend(t, tb.Echo)
		request := tb.Head(c.line, "Host: a", c.field, "X-After: 1")

		strict := tb.Proxy(t, backend).Dial()
		strict.Do(request).WantFailure(400, "http_request_error")
		strict.WantClosed()
		backend.WantRequests(0)

		tb.Start(t, tolerantListener, backend).Dial().Do(request).WantBody("/p")
		backend.Next().WantLine("GET /p HTTP/1.1").WantField("X-Note", "a b c").WantField("X-After", "1").WantField("Via", c.via)
	})
}

func TestATolerantListenerStillRefusesWhatIsAmbiguous(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"a fold before any field": tb.Head("GET / HTTP/1.1", " X-A: 1", "Host: a"),
		"a folded length":         tb.Head("POST / HTTP/1.1", "Host: a", "Content-Length: 1", " 0") + "0123456789",
		"a folded second framing": tb.Head("POST / HTTP/1.1", "Host: a", "Content-Length: 5", "Transfer-Encoding:", " chunked") + tb.LastChunk,
		"a space before a colon":  tb.Head("GET / HTTP/1.1", "Host : a"),
		"a space in the target":   tb.Head("GET /a b HTTP/1.1", "Host: a"),
		"POST with no version":    "POST /\r\n",
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Start(t, tolerantListener, backend).Dial()

		client.Do(request).WantFailure(400, "http_request_error")
		client.WantClosed()
		backend.WantRequests(0)
	})
}

func TestHTTP09NeedsATolerantListener(t *testing.T) {
	t.Parallel()
	each(t, map[string]tb.Script{
		"a length":       tb.Answer("bare body"),
		"chunks":         tb.Raw(tb.Head(okLine, tb.Chunked) + tb.Chunk("bare ") + tb.Chunk("body") + "0\r\nX-Sum: 1\r\n\r\n"),
		"a 103 and more": tb.Raw(tb.Head("HTTP/1.1 103 Early Hints") + tb.Response("404 Not Found", "bare body")),
	}, func(t *testing.T, script tb.Script) {
		backend := tb.NewBackend(t, script)
		tb.Proxy(t, backend).Dial().Do("GET /old\r\n").WantFailure(400, "http_request_error")
		backend.WantRequests(0)

		g := tb.Start(t, tolerantListener, backend)
		for _, lineEnd := range []string{"\r\n", "\n"} {
			client := g.Dial()
			client.Send("GET /old?q" + lineEnd)
			client.WantEnd("bare body")
			backend.Next().WantLine("GET /old?q HTTP/1.1").WantField("Host", backend.Address()).WantField("Via", "0.9 gateway")
		}
	})
}
