package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func chunkedWith(body string, trailers ...string) string {
	return tb.Chunk(body) + tb.Head(append([]string{"0"}, trailers...)...)
}

func TestTrailersAreForwardedBothWays(t *testing.T) {
	t.Parallel()
	trailers := []string{
		"x-SUM: 1", "Content-Length: 9", "Transfer-Encoding: gzip", "Trailer: X-More", "Connection: close", "X-Hop: 1",
		"Host: other.test", "X-Forwarded-For: 192.0.2.1", "X_Forwarded_For: 192.0.2.1", "Max-Forwards: 1", "Location: /",
		"Authorization: Basic eA==", "Proxy-Authorization: Basic eA==", "WWW-Authenticate: Basic", "Cookie: a=1", "Set-Cookie: a=1",
		"X-Removed: 1", "Grpc-Status: 0", "x-SUM: 2",
	}
	const want = "[x-SUM: 1 Grpc-Status: 0 x-SUM: 2]"
	fields := []string{tb.Chunked, "Trailer: x-SUM", "Connection: X-Hop"}

	each(t, map[string]string{"small": "body", "streamed": strings.Repeat("body", 50_000)}, func(t *testing.T, body string) {
		backend := tb.NewBackend(t, tb.InOrder(
			tb.Raw(tb.Head(append([]string{okLine}, fields...)...)+chunkedWith(body, trailers...)),
			tb.Raw(tb.Head(okLine, tb.Chunked)+chunkedWith("plain"))))
		client := tb.Start(t, `
			routes: [{pool: app, request_headers: {remove: [X-Removed]}, response_headers: {remove: [X-Removed]}}]
			pools: [{name: app, backends: [%s]}]`, backend).Dial()

		response := client.Do(tb.Request("POST", "/", "", fields...) + chunkedWith(body, trailers...))
		for _, m := range []tb.Message{backend.Next(), response} {
			m.WantBody(body).WantField("Trailer", "x-SUM").WantNo("x-SUM")
			tb.Equal(t, "trailers", fmt.Sprint(m.Trailers), want)
		}

		response = client.Do(tb.Request("POST", "/", "", tb.Chunked) + chunkedWith("plain")).WantBody("plain")
		tb.Equal(t, "trailers of the next exchange", len(response.Trailers)+len(backend.Next().Trailers), 0)
	})
}

func TestOnlyTrailersIsForwardedOfTE(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Proxy(t, backend).Dial()

	for _, value := range []string{"trailers", "gzip;q=0.5, Trailers"} {
		client.Get("/", "TE: "+value, "Connection: TE").WantStatus(200)
		backend.Next().WantField("TE", "trailers").WantField("Connection", "TE")
	}
	client.Get("/", "TE: gzip", "Connection: TE").WantStatus(200)
	backend.Next().WantNo("TE", "Connection")
}

func TestAnHTTP10ClientGetsNoTrailers(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(tb.Head(okLine, tb.Chunked)+chunkedWith("body", "X-Sum: 1")))

	tb.Proxy(t, backend).Dial().Do(tb.Head("GET / HTTP/1.0", "TE: trailers")).WantNo("X-Sum").WantBody("body")
	backend.Next().WantNo("TE")
}

func TestBadTrailersLeaveTheRequestIncomplete(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"no colon":         "X-Sum",
		"folded":           "X-Sum: 1\r\n 2",
		"a bare LF":        "X-Sum: 1\nX-More: 2",
		"over limits.head": "X-Sum: " + strings.Repeat("1", 64<<10),
	}, func(t *testing.T, trailer string) {
		backend := tb.NewBackend(t, tb.Echo)
		client := tb.Proxy(t, backend).Dial()

		client.Do(tb.Request("POST", "/", "", tb.Chunked)+chunkedWith("body", trailer)).WantFailure(400, "http_request_error")
		client.WantClosed()
		backend.WantNoCompleteRequest()
	})
}
