package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

const (
	continueHead   = "HTTP/1.1 100 Continue\r\n\r\n"
	expectContinue = "Expect: 100-continue"
	// anyBackend takes a ManualBackend as well as a scripted one.
	anyBackend = "routes: [{pool: app}]\npools: [{name: app, backends: [%s]}]"
)

var interimHeads = continueHead + tb.Head("HTTP/1.1 102 Processing") +
	tb.Head("HTTP/1.1 103 Early Hints", "Link: </a.css>; rel=preload", "Connection: X-Hop", "X-Hop: 1")

func TestInterimResponsesAreForwardedAsTheyArrive(t *testing.T) {
	t.Parallel()
	backend := tb.NewManualBackend(t)
	client := tb.Start(t, anyBackend, backend).Dial()
	client.Send(tb.Request("GET", "/", ""))
	server := backend.Accept()
	server.ReadRequestHead()

	server.Send(interimHeads)
	client.Read().WantLine("HTTP/1.1 100 Continue")
	client.Read().WantLine("HTTP/1.1 102 Processing")
	client.Read().WantStatus(103).WantField("Link", "</a.css>; rel=preload").WantField("Via", "1.1 gateway").
		WantNo("X-Hop", "Connection", "Content-Length", "Transfer-Encoding")
	server.Send(tb.Response("200 OK", "final"))
	client.Read().WantStatus(200).WantNo("Link").WantBody("final")
}

func TestAnHTTP10ClientGetsNoInterimResponse(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(interimHeads+tb.Response("200 OK", "final")))

	tb.Proxy(t, backend).Dial().Do(tb.Head("POST / HTTP/1.0", expectContinue, "Content-Length: 2") + "hi").WantStatus(200).WantBody("final")
	backend.Next().WantNo("Expect").WantBody("hi")
}

func TestEndlessInterimResponsesGive502(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, func(x *tb.Exchange) {
		if x.Request.Target != "/endless" {
			tb.Echo(x)
			return
		}
		x.Send(strings.Repeat(tb.Head("HTTP/1.1 102 Processing"), 1000))
	})
	client := tb.Proxy(t, backend).Dial()

	client.Send(tb.Request("POST", "/endless", ""))
	for range 100 {
		client.Read().WantStatus(102)
	}
	answer := client.Read()
	if answer.Status == 102 { // the one that exceeds the bound may still be passed on
		answer = client.Read()
	}
	answer.WantFailure(502, "http_protocol_error")
	backend.WaitClosed()
	client.Get("/next").WantBody("/next")
}

func TestTheBackendsContinueIsRelayed(t *testing.T) {
	t.Parallel()
	type upload struct{ framing, bytes string }
	each(t, map[string]upload{
		"a length": {"Content-Length: 4", "body"},
		"chunked":  {tb.Chunked, tb.Chunk("body") + tb.LastChunk},
	}, func(t *testing.T, c upload) {
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			x.Send(tb.Head("HTTP/1.1 100 Continue", "X-From: backend"))
			tb.Echo(x)
		})
		client := tb.Proxy(t, backend).Dial()

		for _, expectation := range []string{"100-continue", "100-Continue"} {
			client.Do(tb.Request("PUT", "/", "", "Expect: "+expectation, c.framing)).WantStatus(100).WantField("X-From", "backend")
			client.Send(c.bytes)
			client.Read().WantStatus(200).WantBody("/body")
			backend.Next().WantField("Expect", expectation)
		}
	})
}

// The body may or may not follow a refusal, so neither connection can carry another request.
func TestTheBackendsRefusalOfAnUploadIsRelayed(t *testing.T) {
	t.Parallel()
	each(t, map[string]int{"401": 401, "413": 413, "417": 417}, func(t *testing.T, status int) {
		backend := tb.NewBackend(t, func(x *tb.Exchange) { x.Send(tb.Response(fmt.Sprint(status, " No"), "refused")) })
		client := tb.Proxy(t, backend).Dial()

		client.Do(tb.Request("PUT", "/", "", expectContinue, "Content-Length: 4")).
			WantStatus(status).WantField("Connection", "close").WantBody("refused")
		client.WantClosed()
		backend.WantNoCompleteRequest()
	})
}

func TestTheGatewayRefusesAnUploadWithoutAskingForIt(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, noRoutes).Dial()

	client.Do(tb.Request("PUT", "/", "", expectContinue, "Content-Length: 4")).WantFailure(404, "destination_not_found")
	client.WantClosed()
}

func TestABodySentWithoutWaitingIsForwarded(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo) // it never sends 100
	client := tb.Proxy(t, backend).Dial()

	client.Do(tb.Request("PUT", "/", "at once", expectContinue)).WantBody("/at once")
	client.Send(tb.Request("PUT", "/", "", expectContinue, "Content-Length: 5"))
	tb.Eventually(t, "the head is at the backend", func() bool { return len(backend.Requests()) == 2 })
	client.Send("later")
	client.Read().WantBody("/later")
}

func TestAnotherExpectationGives417(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	g := tb.Proxy(t, backend)

	for _, value := range []string{"200-ok", "100-continue, more", "100-continue\r\nExpect: more", "100-continue=1"} {
		g.Dial().Do(tb.Request("PUT", "/", "body", "Expect: "+value)).WantFailure(417, "http_request_error")
	}
	backend.WantRequests(0)
}

func TestABackendSilentOnExpectIsAResponseTimeout(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, timedRoute, "response_timeout: 200ms, stall_timeout: 2s", tb.NewBackend(t, tb.Silent)).Dial()
	client.Do(tb.Request("PUT", "/", "", expectContinue, "Content-Length: 4")).WantFailure(504, "http_response_timeout")
}
