package gateway_test

import (
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestSplitSharesRequestsByWeight(t *testing.T) {
	t.Parallel()
	most, some, none := tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo), tb.NewBackend(t, tb.Echo)
	gw := tb.Start(t, `
		routes: [{split: [{pool: most, weight: 80}, {pool: some, weight: 20}, {pool: none, weight: 0}]}]
		pools:
		  - {name: most, backends: [%s]}
		  - {name: some, backends: [%s]}
		  - {name: none, backends: [%s]}`, most, some, none)

	tb.Equal(t, "right answers", gw.RunLoad(tb.Load{Clients: 1, Requests: 1000}), 1000)
	wantAbout(t, most, 800)
	wantAbout(t, some, 200)
	none.WantRequests(0)
}

// wantAbout checks a share of 1000 requests, with a margin of six standard deviations in case
// they are shared at random.
func wantAbout(t *testing.T, backend *tb.Backend, want int) {
	t.Helper()
	if got := len(backend.Requests()); got < want-95 || got > want+95 {
		t.Errorf("a backend got %d requests, want about %d", got, want)
	}
}

func TestRedirect(t *testing.T) {
	t.Parallel()
	type redirectCase struct {
		redirect, host, target string
		status                 int
		location               string
	}
	each(t, map[string]redirectCase{
		"to":                  {`to: "https://new.example/start"`, "a", "/b?c", 308, "https://new.example/start"},
		"to a path":           {`to: /start, status: 302`, "a", "/b?c", 302, "/start"},
		"keep_path":           {`to: "https://new.example", keep_path: true`, "a", "/b%2Fc?d=+", 308, "https://new.example/b%2Fc?d=+"},
		"keep_path and slash": {`to: "https://new.example/v2/", keep_path: true`, "a", "/b?c", 308, "https://new.example/v2/b?c"},
		"scheme":              {`scheme: https, status: 301`, "a.example", "/b?c", 301, "https://a.example/b?c"},
		"scheme drops a port": {`scheme: https`, "a.example:8080", "/b", 308, "https://a.example/b"},
		"scheme and port":     {`scheme: https, port: 8443`, "a.example:8080", "/b?", 308, "https://a.example:8443/b?"},
		"default port":        {`scheme: https, port: 443`, "a.example:8080", "/", 308, "https://a.example/"},
		"port":                {`port: 8081`, "a.example:8080", "/b", 308, "http://a.example:8081/b"},
		"IPv6":                {`scheme: https, port: 8443`, "[::1]:8080", "/b", 308, "https://[::1]:8443/b"},
	}, func(t *testing.T, c redirectCase) {
		client := tb.Start(t, `routes: [{redirect: {%s}}]`, c.redirect).Dial()
		for range 2 {
			client.Get(c.target, "Host: "+c.host).WantStatus(c.status).WantField("Location", c.location)
		}
	})
}

func TestARedirectToAPathStaysOnTheHost(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `routes: [{redirect: {to: /, keep_path: true}}]`).Dial()

	// Browsers read both of these as the start of a host name.
	for _, target := range []string{"//other.example/", "/\\other.example/"} {
		location := client.Get(target).WantStatus(308).Get("Location")
		if strings.HasPrefix(location, "//") || strings.HasPrefix(location, "/\\") {
			t.Errorf("%s redirects to another host: %s", target, location)
		}
	}
}

func TestRespond(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `
		routes:
		  - {exact_path: /robots.txt, respond: {body: "User-agent: *\n"}}
		  - {exact_path: /empty, respond: {status: 204}}
		  - exact_path: /gone
		    respond: {status: 410, body: "{}"}
		    response_headers: {set: [{name: content-type, value: application/json}]}`).Dial()

	response := client.Get("/robots.txt").WantStatus(200).WantBody("User-agent: *\n").WantNo("Proxy-Status")
	if _, err := response.Date(); err != nil || !strings.HasPrefix(response.Get("Content-Type"), "text/plain") {
		t.Errorf("want dated plain text in %v", response)
	}
	client.Do(tb.Request("HEAD", "/robots.txt", "")).WantStatus(200).WantField("Content-Length", "14")
	client.Get("/empty").WantStatus(204).WantNo("Content-Length", "Transfer-Encoding")
	client.Get("/gone").WantStatus(410).WantField("Content-Type", "application/json").WantBody("{}")
}

const strippingRoute = `
	routes: [{path: /api/v1, strip_prefix: true, pool: app}]
	pools: [{name: app, backends: [%s]}]`

func TestStripPrefix(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	client := tb.Start(t, strippingRoute, backend).Dial()

	for target, stripped := range map[string]string{
		"/api/v1":             "/",
		"/api/v1/":            "/",
		"/api/v1?a=b":         "/?a=b",
		"/api/v1/users/?a":    "/users/?a",
		"/api/v1/api/v1":      "/api/v1",
		"/%61pi/v%31/%61":     "/%61",
		"//api//v1/a//b":      "/a//b",
		"/x/../api/v1/a/../b": "/b",
	} {
		client.Get(target, "X-Forwarded-Prefix: /forged").WantStatus(200)
		backend.Next().WantTarget(stripped).WantField("X-Forwarded-Prefix", "/api/v1")
	}
	client.Get("/api/v1/../../secret").WantStatus(404)
}

func TestStripPrefixPutsThePrefixBackOnLocation(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, func(x *tb.Exchange) {
		x.Send(tb.Response("302 Found", "", "Location: "+x.Request.Get("X-Location")))
	})
	client := tb.Start(t, strippingRoute, backend).Dial()

	for sent, want := range map[string]string{
		"/login?next=/a":             "/api/v1/login?next=/a",
		"/":                          "/api/v1/",
		"/api/v10":                   "/api/v1/api/v10",
		"http://example.com/login":   "http://example.com/api/v1/login",
		"https://example.com/login":  "https://example.com/api/v1/login",
		"/api/v1/login":              "/api/v1/login",
		"/api/v1?a":                  "/api/v1?a",
		"login":                      "login",
		"//other.example/login":      "//other.example/login",
		"http://other.example/login": "http://other.example/login",
		"http://example.com.other/a": "http://example.com.other/a",
	} {
		client.Get("/api/v1/a", "X-Location: "+sent).WantStatus(302).WantField("Location", want)
	}
}

func TestRewriteHost(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	client := tb.Start(t, `
		routes: [{pool: app, rewrite_host: "api.internal:81"}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	client.Get("/").WantStatus(200)
	backend.Next().WantField("Host", "api.internal:81").WantField("X-Forwarded-Host", "example.com")
	client.Do(tb.Head("GET / HTTP/1.0")).WantStatus(200)
	backend.Next().WantField("Host", "api.internal:81")
}

func TestHeaderChanges(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok", "server: origin", "Server: again", "x-frame-options: ALLOW", "X-Debug: out"))
	client := tb.Start(t, `
		routes:
		  - {path: /plain, pool: app}
		  - pool: app
		    request_headers:
		      set: [{name: X-Env, value: prod}, {name: X-New, value: "1"}, {name: X-Forwarded-Proto, value: https}]
		      remove: [X-Debug]
		    response_headers:
		      set: [{name: X-Frame-Options, value: DENY}]
		      remove: [Server]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()
	fields := []string{"x-env: test", "X-ENV: again", "x-debug: 1", "X-Debug: 2", "Server: in"}

	client.Get("/", fields...).WantField("X-Frame-Options", "DENY").WantField("X-Debug", "out").WantNo("Server", "X-Env")
	backend.Next().WantField("X-Env", "prod").WantField("X-New", "1").WantField("X-Forwarded-Proto", "https").
		WantField("Server", "in").WantNo("X-Debug", "X-Frame-Options")

	client.Get("/plain", fields...).WantField("Server", "origin", "again").WantField("X-Frame-Options", "ALLOW")
	backend.Next().WantField("X-Env", "test", "again").WantField("X-Debug", "1", "2").WantNo("X-New")
}

func TestRespondAnswersConnectWithoutFraming(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `routes: [{methods: [CONNECT], respond: {status: 200, body: hi}}]`).Dial()
	client.Send(tunnelOpenings["CONNECT"].request)
	client.ReadHead().WantStatus(200).WantNo("Content-Length", "Transfer-Encoding")
}
