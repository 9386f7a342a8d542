package gateway_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

// namesItsConnection answers with what tells this upstream connection from all others.
func namesItsConnection(backend string) tb.Script {
	return func(x *tb.Exchange) {
		status, fields := "200 OK", []string(nil)
		if challenge := x.Request.Get("X-Challenge"); challenge != "" {
			status, fields = "401 Unauthorized", []string{"WWW-Authenticate: " + challenge}
		}
		tb.Raw(tb.Response(status, fmt.Sprint(backend, x.Request.Connection), fields...))(x)
	}
}

func TestAnAuthenticatedConnectionBelongsToOneClient(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"NTLM credentials":      "Authorization: NTLM TlRMTVNTUAAB",
		"Negotiate credentials": "Authorization: negotiate YIIB",
		"an NTLM challenge":     "X-Challenge: NTLM",
		"one challenge of two":  `X-Challenge: Basic realm="a, b", Negotiate`,
	}, func(t *testing.T, field string) {
		backend := tb.NewBackend(t, namesItsConnection("a"))
		g := tb.Proxy(t, backend)
		owner, stranger := g.Dial(), g.Dial()

		owner.Get("/", field).WantBody("a1")
		for range 3 {
			stranger.Get("/").WantBody("a2")
			owner.Get("/").WantBody("a1")
		}
	})
}

func TestAnAuthenticatedConnectionClosesWithItsClient(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, namesItsConnection("a"))
	g := tb.Proxy(t, backend)
	owner := g.Dial()

	owner.Get("/", "Authorization: NTLM TlRMTVNTUAAD").WantBody("a1")
	owner.Close()
	backend.WaitClosed()
	g.Dial().Get("/").WantBody("a2")
}

func TestAHandshakeStaysOnOneConnection(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"a pool of two": `
			routes: [{pool: app}]
			pools: [{name: app, balance: round_robin, backends: [%s, %s]}]`,
		"a split": `
			routes: [{split: [{pool: a, weight: 1}, {pool: b, weight: 1}]}]
			pools: [{name: a, backends: [%s]}, {name: b, backends: [%s]}]`,
	}, func(t *testing.T, configuration string) {
		client := tb.Start(t, configuration, tb.NewBackend(t, namesItsConnection("a")), tb.NewBackend(t, namesItsConnection("b"))).Dial()

		first := client.Get("/", "Authorization: NTLM TlRMTVNTUAAB", "X-Challenge: NTLM TlRMTVNTUAAC").
			WantStatus(401).WantField("WWW-Authenticate", "NTLM TlRMTVNTUAAC").Body
		client.Do(tb.Request("POST", "/", "body", "Authorization: NTLM TlRMTVNTUAAD")).WantStatus(200).WantBody(first)
		for range 4 {
			client.Get("/").WantBody(first)
		}
	})
}

func TestABoundClientOutlivesItsUpstreamConnection(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, namesItsConnection("a"))
	g := tb.Proxy(t, backend)
	owner := g.Dial()

	owner.Get("/", "Authorization: Negotiate YIIB").WantBody("a1")
	backend.CloseConnections()
	backend.WaitClosed()
	owner.Get("/").WantBody("a2")
	g.Dial().Get("/").WantBody("a3")
}

func TestOtherSchemesBindNothing(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, namesItsConnection("a"))
	g := tb.Proxy(t, backend)

	for _, field := range []string{"Authorization: Bearer NTLM", `X-Challenge: Basic realm="x, NTLM y"`, "Accept: */*"} {
		client := g.Dial()
		client.Get("/", field).WantBody("a1")
		// Once this is answered, the exchange before it has given its connection back.
		client.Do(tb.Request("OPTIONS", "*", "")).WantStatus(200)
	}
}

func TestAnEarlyChallengeKeepsTheBoundConnection(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(
		func(x *tb.Exchange) {
			x.Send(tb.Response("401 Unauthorized", "", "WWW-Authenticate: NTLM TlRMTVNTUAAC"))
		},
		namesItsConnection("a")))
	client := tb.Proxy(t, backend).Dial()
	client.Do(tb.Request("POST", "/", "", "Authorization: NTLM TlRMTVNTUAAB", "Content-Length: 4")).WantStatus(401).WantNo("Connection")
	time.Sleep(50 * time.Millisecond) // so that the rest comes well after the answer
	client.Send("body")
	client.Do(tb.Request("POST", "/", "body", "Authorization: NTLM TlRMTVNTUAAD")).WantBody("a1")
}

// The answer races with the end of the upload, hence the repeats.
func TestAChallengeAfterAWholeUploadKeepsTheBoundConnection(t *testing.T) {
	backend := tb.NewBackend(t, namesItsConnection("a"))
	client := tb.Proxy(t, backend).Dial()
	request := tb.Request("POST", "/", strings.Repeat("x", 9000), "Authorization: NTLM TlRMTVNTUAAB", "X-Challenge: NTLM TlRMTVNTUAAC")
	for range 5000 {
		client.Do(request).WantStatus(401)
	}
	tb.Equal(t, "upstream connections", backend.Connections(), 1)
}
