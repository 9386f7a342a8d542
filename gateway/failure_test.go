package gateway_test

import (
	"strconv"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestARefusedConnectionGives502AndTheLogHasTheDetail(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	backend.Kill()
	gw := tb.Proxy(t, backend)
	client := gw.Dial()

	response := client.Get("/").WantFailure(502, "connection_refused").WantNo("Server")
	if strings.Contains(response.String(), "127.0.0.1") {
		t.Errorf("the backend's address shows in %v", response)
	}
	tb.Eventually(t, "the log names the backend", func() bool { return strings.Contains(gw.Log(), backend.Address()) })

	backend.Restart()
	client.Get("/back").WantBody("/back")
}

func TestABackendThatHangsUpGives502(t *testing.T) {
	t.Parallel()
	each(t, map[string]tb.Script{
		"close":         (*tb.Exchange).Close,
		"reset":         (*tb.Exchange).Reset,
		"half-close":    (*tb.Exchange).CloseWrite,
		"inside a head": tb.RawThenClose("HTTP/1.1 200 OK\r\nContent-"),
	}, func(t *testing.T, script tb.Script) {
		backend := tb.NewBackend(t, script)
		tb.Proxy(t, backend).Dial().Do(tb.Request("POST", "/", "body")).WantFailure(502, "connection_terminated")
		backend.WantRequests(1)
	})
}

func TestARouteWithNoUsableBackendGives503(t *testing.T) {
	t.Parallel()
	consul := tb.NewBackend(t, tb.Echo)
	consul.Kill()
	gw := tb.Start(t, `
		consul: {address: %s}
		routes:
		  - {path: /app, pool: app}
		  - {respond: {body: another route}}
		pools: [{name: app, consul: {service: app}}]`, consul)

	response := gw.Dial().Get("/app").WantFailure(503, "destination_unavailable")
	if seconds, err := strconv.Atoi(response.Get("Retry-After")); err != nil || seconds < 1 {
		t.Errorf("want a Retry-After in %v", response)
	}
}

func TestABackendsErrorIsPassedOnAsItIs(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(tb.Response("503 Busy", "later", "Retry-After: 7")))

	tb.Proxy(t, backend).Dial().Get("/").WantLine("HTTP/1.1 503 Busy").WantField("Retry-After", "7").
		WantNo("Proxy-Status").WantBody("later")
	backend.WantRequests(1)
}

func TestOwnAnswersReflectNoClientText(t *testing.T) {
	t.Parallel()
	const markup = "<script>"
	each(t, map[string]string{
		"path":   tb.Request("GET", "/"+markup, ""),
		"method": tb.Request(markup, "/", ""),
		"host":   tb.Request("GET", "/", "", "Host: "+markup),
		"name":   tb.Request("GET", "/", "", markup+": 1"),
		"length": tb.Request("POST", "/", "", "Content-Length: "+markup),
		"coding": tb.Request("POST", "/", "", "Transfer-Encoding: "+markup+", chunked"),
	}, func(t *testing.T, request string) {
		response := tb.Start(t, `routes: [{path: /app, respond: {body: ok}}]`).Dial().Do(request)
		if response.Status < 400 || strings.Contains(response.Body+linesWithout(response), markup) {
			t.Errorf("want a refusal without the client's text, got %v", response)
		}
	})
}

func TestOwnAnswersToHeadHaveNoBody(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	backend.Kill()
	client := tb.Start(t, `
		routes:
		  - {path: /dead, pool: app}
		  - {path: /moved, redirect: {to: /fixed}}
		  - {path: /fixed, respond: {body: fixed}}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	for target, status := range map[string]int{"/nowhere": 404, "/dead": 502, "/moved": 308} {
		client.Do(tb.Request("HEAD", target, "")).WantStatus(status)
		client.Get("/fixed").WantBody("fixed")
	}
}
