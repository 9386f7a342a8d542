package gateway_test

import (
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

const okLine = "HTTP/1.1 200 OK"

func TestBodilessAnswers(t *testing.T) {
	t.Parallel()
	type bodilessCase struct {
		method, response string
		status           int
		lengths          []string
	}
	each(t, map[string]bodilessCase{
		"HEAD with a length": {"HEAD", tb.Head(okLine, "Content-Length: 1234"), 200, []string{"1234"}},
		"HEAD unframed":      {"HEAD", tb.Head(okLine), 200, nil},
		"HEAD chunked":       {"HEAD", tb.Head(okLine, tb.Chunked), 200, nil},
		"204":                {"GET", tb.Head("HTTP/1.1 204 No Content"), 204, nil},
		"304":                {"GET", tb.Head("HTTP/1.1 304 Not Modified", `ETag: "a"`), 304, nil},
		"304 with a length":  {"GET", tb.Head("HTTP/1.1 304 Not Modified", "Content-Length: 9"), 304, []string{"9"}},
	}, func(t *testing.T, c bodilessCase) {
		backend := tb.NewBackend(t, tb.InOrder(tb.Raw(c.response), tb.Echo))
		client := tb.Proxy(t, backend).Dial()

		response := client.Do(tb.Request(c.method, "/", "")).WantStatus(c.status).WantField("Content-Length", c.lengths...)
		if !strings.Contains(c.response, tb.Chunked) {
			response.WantNo("Transfer-Encoding")
		}
		client.Get("/next").WantBody("/next")
		tb.Equal(t, "upstream connections", backend.Connections(), 1)
	})
}

func TestResponseBodiesAreForwarded(t *testing.T) {
	t.Parallel()
	body := strings.Repeat("0123456789", 30_000)
	each(t, map[string]string{
		"length":            tb.Response("200 OK", body),
		"identical lengths": tb.Response("200 OK", body, "Content-Length: 300000"),
		"no reason phrase":  tb.Response("200", body),
		"chunks":            tb.Head(okLine, tb.Chunked) + tb.Chunk(body[:7]) + tb.Chunk(body[7:]) + tb.LastChunk,
		"chunk extensions":  tb.Head(okLine, tb.Chunked) + "1;a=b\r\n0\r\n" + tb.Chunk(body[1:]) + "0;c\r\n\r\n",
	}, func(t *testing.T, response string) {
		backend := tb.NewBackend(t, tb.Raw(response))
		client := tb.Proxy(t, backend).Dial()

		client.Get("/").WantStatus(200).WantBody(body)
		client.Get("/").WantStatus(200).WantBody(body)
		tb.Equal(t, "upstream connections", backend.Connections(), 1)
	})
}

func TestAResponseEndedByCloseIsChunked(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"HTTP 1.1":          tb.Head(okLine),
		"HTTP 1.0":          tb.Head("HTTP/1.0 200 OK"),
		"announced closing": tb.Head(okLine, "Connection: close"),
	}, func(t *testing.T, head string) {
		backend := tb.NewBackend(t, tb.InOrder(tb.RawThenClose(head+"until close"), tb.RawThenClose(head)))
		client := tb.Proxy(t, backend).Dial()

		client.Get("/").WantLine(okLine).WantField("Transfer-Encoding", "chunked").WantNo("Connection").WantBody("until close")
		client.Get("/").WantStatus(200).WantBody("")
	})
}

func TestHTTP10Clients(t *testing.T) {
	t.Parallel()
	plain, keepAlive := tb.Head("GET / HTTP/1.0"), tb.Head("GET / HTTP/1.0", "Connection: Keep-Alive")
	chunked := tb.Head(okLine, tb.Chunked) + tb.Chunk("he") + tb.Chunk("llo") + tb.LastChunk
	type oldClientCase struct {
		request, response string
		staysOpen         bool
	}
	each(t, map[string]oldClientCase{
		"chunks":                 {plain, chunked, false},
		"chunks with keep-alive": {keepAlive, chunked, false},
		"length":                 {plain, tb.Response("200 OK", "hello"), false},
		"length with keep-alive": {keepAlive, tb.Response("200 OK", "hello"), true},
	}, func(t *testing.T, c oldClientCase) {
		client := tb.Proxy(t, tb.NewBackend(t, tb.Raw(c.response))).Dial()

		response := client.Do(c.request).WantStatus(200).WantNo("Transfer-Encoding").WantBody("hello")
		tb.Equal(t, "keep-alive confirmed", strings.EqualFold(response.Get("Connection"), "keep-alive"), c.staysOpen)
		if c.staysOpen {
			client.Do(plain).WantBody("hello")
		}
		client.WantClosed()
	})
}

func TestABackendThatDiesMidBodyAbortsTheClient(t *testing.T) {
	t.Parallel()
	chunked, sized := tb.Head(okLine, tb.Chunked), tb.Head(okLine, "Content-Length: 100")
	get, oldGet := tb.Request("GET", "/", ""), tb.Head("GET / HTTP/1.0")
	closes, resets := (*tb.Exchange).Close, (*tb.Exchange).Reset
	type deathCase struct {
		request, start string
		die            tb.Script
	}
	each(t, map[string]deathCase{
		"length, close":        {get, sized + "part", closes},
		"length, reset":        {get, sized + "part", resets},
		"between chunks":       {get, chunked + tb.Chunk("part"), closes},
		"inside a chunk":       {get, chunked + "ff\r\npart", closes},
		"chunks, reset":        {get, chunked + tb.Chunk("part"), resets},
		"bad chunk size":       {get, chunked + tb.Chunk("part"), tb.Raw("zz\r\n")},
		"bare LF after a size": {get, chunked + tb.Chunk("part"), tb.Raw("0\n\r\n")},
		"unframed, reset":      {get, tb.Head(okLine) + "part", resets},
		// An orderly close would look like the body's end to this client.
		"HTTP 1.0 client": {oldGet, chunked + tb.Chunk("part"), closes},
	}, func(t *testing.T, c deathCase) {
		received := make(chan struct{})
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(c.start)
			x.Await(received)
			c.die(x)
		})
		client := tb.Proxy(t, backend).Dial()

		client.Send(c.request)
		client.ReadHead().WantStatus(200)
		client.ReadPart(len("part"))
		close(received)
		tb.Equal(t, "body", client.WantAborted().Body, "part")
		backend.WantRequests(1)
	})
}

func TestABadResponseHeadGives502(t *testing.T) {
	t.Parallel()
	withField := func(field string) string { return tb.Response("200 OK", "hello", field) }
	each(t, map[string]string{
		"not HTTP":             "SSH-2.0-OpenSSH_9.2\r\n\r\n",
		"another version":      tb.Head("HTTP/2.0 200 OK", "Content-Length: 0"),
		"two-digit status":     tb.Response("20 OK", ""),
		"four-digit status":    tb.Response("2000 OK", ""),
		"status under 100":     tb.Response("099 OK", ""),
		"status not a number":  tb.Response("abc OK", ""),
		"bare CR in a reason":  tb.Response("200 OK\rX-A: 1", ""),
		"folded field":         withField("X-A: 1\r\n 2"),
		"space before a colon": withField("X-A : 1"),
		"empty name":           withField(": 1"),
		"no colon":             withField("X-A"),
		"NUL in a value":       withField("X-A: 1\x002"),
		"bare CR in a value":   withField("X-A: 1\rX-B: 2"),
		"head over the limit":  withField("X-A: " + strings.Repeat("a", 70_000)),
		"differing lengths":    withField("Content-Length: 4"),
		"length and chunked":   tb.Response("200 OK", tb.LastChunk, tb.Chunked),
		"signed length":        tb.Head(okLine, "Content-Length: +0"),
		"length not a number":  tb.Head(okLine, "Content-Length: none"),
		"chunked twice":        tb.Head(okLine, tb.Chunked, tb.Chunked) + tb.LastChunk,
		"chunked in HTTP 1.0":  tb.Head("HTTP/1.0 200 OK", tb.Chunked) + tb.LastChunk,
	}, func(t *testing.T, response string) {
		backend := tb.NewBackend(t, tb.InOrder(tb.Raw(response), tb.Echo))
		client := tb.Proxy(t, backend).Dial()

		// A POST, because it is never sent again.
		client.Do(tb.Request("POST", "/", "")).WantFailure(502, "http_protocol_error")
		backend.WaitClosed()
		client.Get("/next").WantBody("/next")
	})
}

func TestAConnectionWithBytesLeftOverIsDiscarded(t *testing.T) {
	t.Parallel()
	stray := tb.Response("200 OK", "stray")
	type leftoverCase struct{ method, response, body string }
	each(t, map[string]leftoverCase{
		"after a length": {"GET", tb.Response("200 OK", "own") + stray, "own"},
		"one byte":       {"GET", tb.Response("200 OK", "own") + "\n", "own"},
		"after chunks":   {"GET", tb.Head(okLine, tb.Chunked) + tb.Chunk("own") + tb.LastChunk + stray, "own"},
		"body for HEAD":  {"HEAD", tb.Response("200 OK", stray), ""},
		"body for 204":   {"GET", tb.Response("204 No Content", stray), ""},
		"body for 304":   {"GET", tb.Response("304 Not Modified", stray), ""},
	}, func(t *testing.T, c leftoverCase) {
		backend := tb.NewBackend(t, tb.InOrder(tb.Raw(c.response), tb.Echo))
		client := tb.Proxy(t, backend).Dial()

		client.Do(tb.Request(c.method, "/", "")).WantNo("Proxy-Status").WantBody(c.body)
		backend.WaitClosed()
		client.Get("/next").WantBody("/next")
	})
}
