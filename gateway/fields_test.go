package gateway_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

// linesWithout returns the message's field lines, in order, apart from the named fields.
func linesWithout(m tb.Message, names ...string) string {
	var lines []string
	for _, field := range m.Fields {
		if !slices.Contains(names, field.Name) {
			lines = append(lines, field.String())
		}
	}
	return strings.Join(lines, "\n")
}

func TestEndToEndFieldsKeepSpellingOrderAndRepeats(t *testing.T) {
	t.Parallel()
	requestFields := []string{
		"x-lower: 1", "Authorization: Bearer a", "Cookie: a=1", "X-UPPER: 2", "Range: bytes=0-1", "Cookie: b=2",
		`If-None-Match: W/"a"`, "x-lower: 3",
	}
	responseFields := []string{
		"Set-Cookie: a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "Allow: GET", "server: origin/1.0", "set-cookie: b=2",
		`ETag: W/"a"`, "Content-Encoding: gzip", "Allow: PUT", "WWW-authenticate: Basic", "Content-Range: bytes 0-1/9",
	}
	backend := tb.NewBackend(t, tb.Raw(tb.Response("206 Some Of It", "ab", responseFields...)))

	response := tb.Proxy(t, backend).Dial().Get("/", requestFields...).WantLine("HTTP/1.1 206 Some Of It").WantBody("ab")

	// Comparing all the other lines also shows that none was invented.
	tb.Equal(t, "response fields", linesWithout(response, "Date", "Via", "Content-Length"), strings.Join(responseFields, "\n"))
	tb.Equal(t, "request fields",
		linesWithout(backend.Next(), "Host", "Via", "X-Forwarded-For", "X-Forwarded-Proto", "X-Forwarded-Host"),
		strings.Join(requestFields, "\n"))
}

func TestHopByHopFieldsAreNotForwarded(t *testing.T) {
	t.Parallel()
	fields := []string{
		"X-Before: 1", "Connection: x-before ,, X-AFTER", "X-After: 1", "connection: keep-alive,X-Third", "X-Third: 1", "x-third: 2",
		"Keep-Alive: timeout=5", "Proxy-Connection: keep-alive", "Proxy-Authorization: Basic YTpi",
		"Proxy-Authenticate: Basic", "Upgrade: other/1", "TE: gzip", "X-Kept: 1",
	}
	backend := tb.NewBackend(t, tb.Answer("ok", fields...))

	response := tb.Proxy(t, backend).Dial().Get("/", fields...).WantStatus(200)
	for _, message := range []tb.Message{backend.Next(), response} {
		message.WantField("X-Kept", "1").WantNo("Connection", "X-Before", "X-After", "X-Third", "Keep-Alive",
			"Proxy-Connection", "Proxy-Authorization", "Proxy-Authenticate", "Upgrade", "TE")
	}
}

func TestA426KeepsUpgrade(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(tb.Response("426 Upgrade Required", "", "Connection: Upgrade", "Upgrade: websocket")))
	tb.Proxy(t, backend).Dial().Get("/").WantStatus(426).WantField("Upgrade", "websocket")
}

func TestConnectionCannotRemoveWhatTheGatewayReliesOn(t *testing.T) {
	t.Parallel()
	const naming = "Connection: Host, Content-Length, Transfer-Encoding, Via, Date, X-Env, " +
		"X-Forwarded-For, X-Forwarded-Proto, X-Forwarded-Host, X-Forwarded-Prefix"
	each(t, map[string]string{
		"length": tb.Request("POST", "/app/a", "body", naming),
		"chunks": tb.Request("POST", "/app/a", "", naming, tb.Chunked) + tb.Chunk("body") + tb.LastChunk,
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Answer("ok", naming))
		client := tb.Start(t, `
			routes:
			  - path: /app
			    pool: app
			    strip_prefix: true
			    request_headers: {set: [{name: X-Env, value: in}]}
			    response_headers: {set: [{name: X-Env, value: out}]}
			pools: [{name: app, backends: [%s]}]`, backend).Dial()

		response := client.Do(request).WantBody("ok").WantField("Content-Length", "2").
			WantField("Via", "1.1 gateway").WantField("X-Env", "out")
		tb.Equal(t, "Date lines", len(response.Values("Date")), 1)
		backend.Next().WantBody("body").WantField("Host", "example.com").WantField("Via", "1.1 gateway").
			WantField("X-Env", "in").WantField("X-Forwarded-For", "127.0.0.1").WantField("X-Forwarded-Proto", "http").
			WantField("X-Forwarded-Host", "example.com").WantField("X-Forwarded-Prefix", "/app")
	})
}

const trustingListener = `
	listeners: [{address: "127.0.0.1:0", trusted_proxies: [%s]}]
	routes:
	  - {pool: app}
	  - {path: /app, strip_prefix: true, pool: app}
	pools: [{name: app, backends: [%s]}]`

var forwardingFields = []string{
	"X-Forwarded-For: 203.0.113.7", "x-forwarded-for: 198.51.100.1", "X-Forwarded-Proto: https", "X-Forwarded-Host: public.example",
	"X-Forwarded-Prefix: /outer", "X-Forwarded-Port: 443", "X-Real-IP: 203.0.113.7", "Forwarded: for=203.0.113.7",
}

func TestForwardingFieldsFromAStrangerAreDropped(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"nobody trusted": "", "others trusted": "192.0.2.0/24"}, func(t *testing.T, trusted string) {
		backend := tb.NewBackend(t, tb.Answer("ok"))
		client := tb.Start(t, trustingListener, trusted, backend).Dial()

		client.Get("/", slices.Concat(forwardingFields, []string{
			"Host: example.com:8080", "X_Forwarded_For: 203.0.113.7", "x-forwarded_proto: https", "X_FORWARDED-HOST: a",
			"X_Forwarded_Prefix: /a", "X_Real_IP: 203.0.113.7", "X-Forwarded-User: root",
		})...).WantStatus(200)
		request := backend.Next().WantField("X-Forwarded-For", "127.0.0.1").WantField("X-Forwarded-Proto", "http").
			WantField("X-Forwarded-Host", "example.com:8080")
		tb.Equal(t, "other fields", linesWithout(request, "Host", "Via", "X-Forwarded-For", "X-Forwarded-Proto", "X-Forwarded-Host"), "")
	})
}

func TestForwardingFieldsFromATrustedProxyAreExtended(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	client := tb.Start(t, trustingListener, "127.0.0.0/8", backend).Dial()

	client.Get("/", forwardingFields...).WantStatus(200)
	request := backend.Next().WantList("X-Forwarded-For", "203.0.113.7, 198.51.100.1, 127.0.0.1").
		WantField("X-Forwarded-Proto", "https").WantField("X-Forwarded-Host", "public.example").
		WantField("X-Forwarded-Prefix", "/outer").WantField("X-Forwarded-Port", "443").WantField("X-Real-IP", "203.0.113.7")
	if !strings.HasPrefix(request.Get("Forwarded"), "for=203.0.113.7") {
		t.Errorf("Forwarded was not kept in %v", request)
	}

	client.Get("/app/a", forwardingFields...).WantStatus(200)
	backend.Next().WantField("X-Forwarded-Prefix", "/outer/app")

	client.Get("/").WantStatus(200)
	backend.Next().WantField("X-Forwarded-For", "127.0.0.1").WantField("X-Forwarded-Proto", "http").
		WantField("X-Forwarded-Host", "example.com")
}

func TestTheLogNamesTheClientsAddress(t *testing.T) {
	t.Parallel()
	type addressCase struct{ trusted, forwardedFor, want string }
	each(t, map[string]addressCase{
		"stranger":       {"192.0.2.0/24", "203.0.113.7", "127.0.0.1"},
		"one proxy":      {"127.0.0.0/8", "198.51.100.1, 203.0.113.7", "203.0.113.7"},
		"two proxies":    {"127.0.0.0/8, 192.0.2.0/24", "198.51.100.1, 203.0.113.7,192.0.2.5", "203.0.113.7"},
		"several lines":  {"127.0.0.0/8, 192.0.2.0/24", "198.51.100.1\r\nX-Forwarded-For: 203.0.113.7\r\nX-Forwarded-For: 192.0.2.5", "203.0.113.7"},
		"IPv6":           {"127.0.0.0/8", "2001:db8::7", "2001:db8::7"},
		"not an address": {"127.0.0.0/8", "198.51.100.1, unknown", "127.0.0.1"},
	}, func(t *testing.T, c addressCase) {
		gw := tb.Start(t, trustingListener, c.trusted, tb.NewBackend(t, tb.Raw("not HTTP\r\n\r\n")))

		gw.Dial().Get("/", "X-Forwarded-For: "+c.forwardedFor).WantStatus(502)
		tb.Eventually(t, "the failure is logged", func() bool { return strings.Contains(gw.Log(), " client=") })
		_, logged, _ := strings.Cut(gw.Log(), " client=")
		tb.Equal(t, "client in the log", strings.Fields(logged)[0], c.want)
	})
}

func TestViaIsAppendedWithTheVersionReceived(t *testing.T) {
	t.Parallel()
	each(t, map[string][2]string{"old client": {"1.0", "1.1"}, "old backend": {"1.1", "1.0"}}, func(t *testing.T, versions [2]string) {
		clients, backends := versions[0], versions[1]
		backend := tb.NewBackend(t, tb.Raw(tb.Head("HTTP/"+backends+" 200 OK", "Via: 1.1 inner", "Content-Length: 0")))
		client := tb.Proxy(t, backend).Dial()

		client.Do(tb.Head("GET / HTTP/"+clients, "Host: a", "Via: 1.0 first", "via: 1.1 second")).
			WantList("Via", "1.1 inner, "+backends+" gateway")
		backend.Next().WantList("Via", "1.0 first, 1.1 second, "+clients+" gateway")
	})
}

func TestTheHopCanBeRenamed(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		via: edge-1
		routes: [{path: /app, pool: app}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	client.Get("/app").WantField("Via", "1.1 edge-1")
	backend.Next().WantField("Via", "1.1 edge-1")
	client.Get("/").WantField("Proxy-Status", "edge-1; error=destination_not_found")
}

func TestDateIsAddedOnlyWhenMissing(t *testing.T) {
	t.Parallel()
	const old = "Sunday, 06-Nov-94 08:49:37 GMT"
	backend := tb.NewBackend(t, tb.InOrder(tb.Answer("", "date: "+old), tb.Answer("")))
	client := tb.Proxy(t, backend).Dial()

	client.Get("/").WantField("Date", old)
	if date, err := client.Get("/").Date(); err != nil || time.Since(date).Abs() > time.Minute {
		t.Errorf("got the date %v and error %v, want the present", date, err)
	}
	backend.Next().WantNo("Date")
}
