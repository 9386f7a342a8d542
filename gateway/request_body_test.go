package gateway_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestRequestBodiesAreForwarded(t *testing.T) {
	t.Parallel()
	post := func(fields ...string) string { return tb.Request("POST", "/", "", fields...) }
	large := strings.Repeat("0123456789", 50_000)
	type bodyCase struct{ request, body string }
	each(t, map[string]bodyCase{
		"length":                 {post("Content-Length: 5") + "hello", "hello"},
		"zero length":            {post("Content-Length: 0"), ""},
		"no framing":             {post(), ""},
		"leading zeros":          {post("Content-Length: 005") + "hello", "hello"},
		"identical lengths":      {post("Content-Length: 5", "Content-Length: 5") + "hello", "hello"},
		"identical lengths list": {post("Content-Length: 5, 5") + "hello", "hello"},
		"on a GET":               {tb.Request("GET", "/", "hello"), "hello"},
		"large":                  {tb.Request("PUT", "/", large), large},
		"chunks":                 {post(tb.Chunked) + "2\r\nhe\r\n00A\r\nllo world!\r\n000\r\n\r\n", "hello world!"},
		"large chunks":           {post(tb.Chunked) + tb.Chunk(large) + tb.Chunk(large) + tb.LastChunk, large + large},
		"no chunks":              {post(tb.Chunked) + tb.LastChunk, ""},
		"coding in another case": {post("transfer-encoding: Chunked") + tb.Chunk("hello") + tb.LastChunk, "hello"},
		"chunk extensions":       {post(tb.Chunked) + "2;a\r\nhe\r\n3;b=c;d=\"e;f\"\r\nllo\r\n0;g=h\r\n\r\n", "hello"},
	}, func(t *testing.T, c bodyCase) {
		backend := tb.NewBackend(t, tb.Answer("ok"))
		client := tb.Proxy(t, backend).Dial()

		client.Do(c.request).WantStatus(200)
		backend.Next().WantBody(c.body)
		client.Get("/next").WantStatus(200)
		backend.Next().WantLine("GET /next HTTP/1.1").WantNo("Content-Length", "Transfer-Encoding")
	})
}

func TestAZeroLengthIsKept(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	tb.Proxy(t, backend).Dial().Do(tb.Request("POST", "/", "", "Content-Length: 0")).WantStatus(200)
	backend.Next().WantField("Content-Length", "0")
}

func TestBadRequestFramingIsRefused(t *testing.T) {
	t.Parallel()
	chunks := tb.Chunk("hello") + tb.LastChunk
	withFields := func(fields ...string) string { return tb.Request("POST", "/", "", fields...) + chunks }
	withChunks := func(body string) string { return tb.Request("POST", "/", "", tb.Chunked) + body }
	each(t, map[string]string{
		"length then coding":       withFields("Content-Length: 5", tb.Chunked),
		"coding then length":       withFields(tb.Chunked, "Content-Length: 0"),
		"differing lengths":        withFields("Content-Length: 5", "Content-Length: 6"),
		"differing lengths list":   withFields("Content-Length: 5, 6"),
		"length with a plus":       withFields("Content-Length: +5"),
		"length with a minus":      withFields("Content-Length: -5"),
		"hexadecimal length":       withFields("Content-Length: 0x5"),
		"fractional length":        withFields("Content-Length: 5.0"),
		"length with a space":      withFields("Content-Length: 1 0"),
		"empty length":             withFields("Content-Length:"),
		"overflowing length":       withFields("Content-Length: 18446744073709551621"),
		"coding in HTTP 1.0":       tb.Head("POST / HTTP/1.0", "Host: a", tb.Chunked) + chunks,
		"chunked not last":         withFields("Transfer-Encoding: chunked, gzip"),
		"chunked not in last line": withFields(tb.Chunked, "Transfer-Encoding: identity"),
		"never chunked":            withFields("Transfer-Encoding: gzip"),
		"empty coding":             withFields("Transfer-Encoding:"),
		"chunked twice":            withFields("Transfer-Encoding: chunked, chunked"),
		"chunked in two lines":     withFields(tb.Chunked, tb.Chunked),
		"size not hexadecimal":     withChunks("g\r\nhello\r\n0\r\n\r\n"),
		"size with 0x":             withChunks("0x5\r\nhello\r\n0\r\n\r\n"),
		"size with a sign":         withChunks("+5\r\nhello\r\n0\r\n\r\n"),
		"size after a space":       withChunks(" 5\r\nhello\r\n0\r\n\r\n"),
		"empty size":               withChunks("\r\nhello\r\n0\r\n\r\n"),
		"overflowing size":         withChunks("10000000000000005\r\nhello\r\n0\r\n\r\n"),
		"size with the sign bit":   withChunks("ffffffffffffffff\r\nhello\r\n0\r\n\r\n"),
		"bad second size":          withChunks(tb.Chunk("hello") + "zz\r\n\r\n"),
		"chunk longer than said":   withChunks("3\r\nhello\r\n0\r\n\r\n"),
		"bare LF after a size":     withChunks("5\nhello\r\n0\r\n\r\n"),
		"bare LF in an extension":  withChunks("5;a\nb\r\nhello\r\n0\r\n\r\n"),
		"bare LF after data":       withChunks("5\r\nhello\n0\r\n\r\n"),
		"bare LF after last size":  withChunks("5\r\nhello\r\n0\n\r\n"),
		"bare LF at the end":       withChunks("5\r\nhello\r\n0\r\n\n"),
		"endless extension":        withChunks("5;" + strings.Repeat("a", 100_000) + "\r\nhello\r\n0\r\n\r\n"),
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Do(request+tb.Request("GET", "/next", "")).WantFailure(400, "http_request_error")
		client.WantClosed()
		backend.WantNoCompleteRequest()
	})
}

func TestAnUploadThatGoesWrongLateIsNeverCompleted(t *testing.T) {
	t.Parallel()
	each(t, map[string]func(*tb.Client){
		"bad chunk":  func(c *tb.Client) { c.Do("zz\r\n").WantFailure(400, "http_request_error") },
		"close":      (*tb.Client).Close,
		"half-close": (*tb.Client).CloseWrite,
		"reset":      (*tb.Client).Reset,
	}, func(t *testing.T, spoil func(*tb.Client)) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Send(tb.Request("POST", "/", "", tb.Chunked) + tb.Chunk("hello"))
		tb.Eventually(t, "the backend has the head", func() bool { return len(backend.Requests()) == 1 })
		spoil(client)
		backend.WantNoCompleteRequest()
	})
}

func TestAnUnknownTransferCodingIsNotImplemented(t *testing.T) {
	t.Parallel()
	each(t, map[string][]string{
		"one line":  {"Transfer-Encoding: rot13, chunked"},
		"two lines": {"Transfer-Encoding: gzip", tb.Chunked},
	}, func(t *testing.T, fields []string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Do(tb.Request("POST", "/", "", fields...)+tb.LastChunk).WantFailure(501, "http_request_error")
		client.WantClosed()
		backend.WantRequests(0)
	})
}

func TestRequestsInOneWriteAreAnsweredInOrder(t *testing.T) {
	t.Parallel()
	slow := tb.NewBackend(t, func(x *tb.Exchange) {
		x.Pause(150 * time.Millisecond)
		tb.Echo(x)
	})
	quick := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes:
		  - {path: /slow, pool: slow}
		  - {path: /quick, pool: quick}
		  - {path: /fixed, respond: {body: fixed}}
		pools: [{name: slow, backends: [%s]}, {name: quick, backends: [%s]}]`, slow, quick).Dial()

	client.Send(tb.Request("GET", "/slow", "") +
		tb.Request("POST", "/quick", "=length") +
		tb.Request("GET", "/fixed", "") +
		tb.Request("GET", "/nowhere", "") +
		tb.Request("POST", "/slow", "", tb.Chunked) + tb.Chunk("=chunks") + tb.LastChunk +
		tb.Request("GET", "/quick/last", "", "Connection: close") +
		tb.Request("GET", "/quick/after-close", ""))
	client.Read().WantBody("/slow")
	client.Read().WantBody("/quick=length")
	client.Read().WantBody("fixed")
	client.Read().WantStatus(404)
	client.Read().WantBody("/slow=chunks")
	client.Read().WantBody("/quick/last").WantField("Connection", "close")
	client.WantClosed()
	slow.WantRequests(2)
	quick.WantRequests(2)
}

func TestAnUnreadBodyIsNeverTakenForARequest(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"respond": "/fixed", "redirect": "/moved", "no route": "/nowhere", "refused": "/dead"},
		func(t *testing.T, target string) {
			backend, dead := tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo)
			dead.Kill()
			client := tb.Start(t, `
				routes:
				  - {path: /fixed, respond: {body: fixed}}
				  - {path: /moved, redirect: {to: /fixed}}
				  - {path: /dead, pool: dead}
				  - {path: /app, pool: app}
				pools: [{name: app, backends: [%s]}, {name: dead, backends: [%s]}]`, backend, dead).Dial()

			response := client.Do(tb.Request("POST", target, tb.Request("GET", "/app/inside-the-body", "")))
			if response.Get("Connection") == "close" {
				client.WantClosed()
				backend.WantRequests(0)
				return
			}
			client.Get("/app/next").WantBody("/app/next")
			backend.WantRequests(1)
		})
}

func TestMaxBody(t *testing.T) {
	t.Parallel()
	const configuration = `
		routes: [{pool: app, max_body: 1KiB}]
		pools: [{name: app, backends: [%s]}]`
	half, chunked := strings.Repeat("a", 512), tb.Request("POST", "/", "", tb.Chunked)

	each(t, map[string]string{
		"length at the limit": tb.Request("POST", "/", half+half),
		"chunks at the limit": chunked + tb.Chunk(half) + tb.Chunk(half) + tb.LastChunk,
	}, func(t *testing.T, request string) {
		client := tb.Start(t, configuration, tb.NewBackend(t, tb.Echo)).Dial()
		for range 2 { // the limit is for each request, not each connection
			client.Do(request).WantStatus(200).WantBody("/" + half + half)
		}
	})
	each(t, map[string]string{
		"length one byte over":   tb.Request("POST", "/", half+half+"a"),
		"length far over":        tb.Request("POST", "/", strings.Repeat(half, 200)),
		"length before the body": tb.Request("POST", "/", "", fmt.Sprint("Content-Length: ", int64(1)<<40)),
		"chunks one byte over":   chunked + tb.Chunk(half) + tb.Chunk(half) + tb.Chunk("a") + tb.LastChunk,
		"chunks that go on":      chunked + strings.Repeat(tb.Chunk(half), 200),
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)
		tb.Start(t, configuration, backend).Dial().Do(request).WantFailure(413, "http_request_error")
		backend.WantNoCompleteRequest()
	})
}
