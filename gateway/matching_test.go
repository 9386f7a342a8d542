package gateway_test

import (
	"slices"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestHostSpellingsMatchTheSameRoute(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("ok"))
	client := tb.Start(t, `
		routes: [{hosts: [App.example.com, "*.wild.example.com", "[::1]"], pool: app}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	for _, host := range []string{
		"app.example.com", "APP.Example.COM", "app.example.com:8080", "app.example.com.", "App.example.com.:80",
		"A.Wild.example.com.:1", "[::1]", "[::1]:8080",
	} {
		client.Get("/", "Host: "+host).WantStatus(200)
		backend.Next().WantField("Host", host)
	}
	for _, host := range []string{"app.example.com.evil", "xapp.example.com", "[::2]:8080"} {
		client.Get("/", "Host: "+host).WantFailure(404, "destination_not_found")
	}
}

func TestPathSpellingsMatchTheSameRouteAndAreForwardedAsSent(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes:
		  - {path: /~ann, pool: app}
		  - {exact_path: /a/b, pool: app}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	for _, target := range []string{"/~ann", "/%7Eann", "/%7eann/x", "/%7E%61nn", "/a/b", "/a//b", "//a///b", "/%61/b?c"} {
		client.Get(target).WantStatus(200).WantBody(target)
	}
	for _, target := range []string{"/a%2Fb", "/A/b", "/%257Eann", "/~ann%2Fx"} {
		client.Get(target).WantFailure(404, "destination_not_found")
	}
}

func TestTargetsReachTheBackendByteForByte(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes:
		  - {pool: app}
		  - {path: /strip, strip_prefix: true, pool: app}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	for _, target := range []string{
		"/a%2Fb", "/a%2fb", "/a;b=c/d;e", "/a+b", "/a//b//", "/%41%7e%20%25%c3%A9", "/a?", "/?", "/a??",
		"/a?b=%2F&c=+&&d=%zz;e", "/a?next=/../b/./c//d", "/100%", "/%zz", "/%4", "/a\\b", "/a.b/..c/d../...",
	} {
		client.Get(target).WantStatus(200).WantBody(target)
		client.Get("/strip" + target).WantStatus(200).WantBody(target)
	}
}

func TestDotSegmentsAreResolved(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	client := tb.Start(t, `
		routes:
		  - {pool: app}
		  - {path: /private, respond: {status: 403, body: private}}
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	for target, resolved := range map[string]string{
		"/a/./b":             "/a/b",
		"/a/../b":            "/b",
		"/a/b/..":            "/a/",
		"/a/.":               "/a/",
		"/..":                "/",
		"/../../a":           "/a",
		"/a/%2e/b":           "/a/b",
		"/a/%2E%2e/b":        "/b",
		"/a/.%2e/b":          "/b",
		"/a/%2e./b?c=/../d":  "/b?c=/../d",
		"/private/../%7Ea//": "/%7Ea//",
		"/a/%252e%252e/b":    "/a/%252e%252e/b",
	} {
		client.Get(target).WantStatus(200).WantBody(resolved)
	}
	for _, target := range []string{"/a/../private", "/a/%2e%2e/private/b", "/./private", "/../private"} {
		client.Get(target).WantStatus(403)
	}
}

func TestTheMostSpecificRouteWinsInAnyOrder(t *testing.T) {
	t.Parallel()
	routes := []string{
		`{respond: {body: any}}`,
		`{path: /v1, respond: {body: v1}}`,
		`{path: /v1/users, respond: {body: users}}`,
		`{path: /v1/users, methods: [POST], respond: {body: post}}`,
		`{path: /v1/users, methods: [POST], headers: [{name: X-Canary, value: "yes"}], respond: {body: canary}}`,
		`{path_regex: '\.png$', respond: {body: regex}}`,
		`{exact_path: /v1/logo.png, respond: {body: exact}}`,
		`{hosts: ["*.example.com"], path: /v1, respond: {body: short wildcard}}`,
		`{hosts: ["*.api.example.com"], path: /v1/users, respond: {body: long wildcard}}`,
		`{hosts: [eu.api.example.com], path: /v1/users/me, respond: {body: exact host}}`,
	}
	var forwards, backwards string
	for _, route := range routes {
		forwards, backwards = forwards+"\n- "+route, "\n- "+route+backwards
	}
	each(t, map[string]string{"forwards": forwards, "backwards": backwards}, func(t *testing.T, routes string) {
		client := tb.Start(t, "routes:%s", routes).Dial()
		for _, c := range []struct{ method, host, target, field, want string }{
			{"GET", "other", "/", "A: 1", "any"},
			{"GET", "other", "/v10", "A: 1", "any"},
			{"GET", "other", "/v1", "A: 1", "v1"},
			{"GET", "other", "/v1/", "A: 1", "v1"},
			{"GET", "other", "/v1?a.png", "A: 1", "v1"},
			{"GET", "other", "/v1/users/7", "X-Canary: yes", "users"},
			{"POST", "other", "/v1/users", "A: 1", "post"},
			{"POST", "other", "/v1/users", "X-Canary: YES", "post"},
			{"POST", "other", "/v1/users", "x-canary: yes", "canary"},
			{"GET", "other", "/v1/users/7.png", "A: 1", "regex"},
			{"GET", "other", "/v1/logo.png?a", "A: 1", "exact"},
			{"GET", "other", "/v1/logo.png/", "A: 1", "v1"},
			{"GET", "example.com", "/v1", "A: 1", "v1"},
			{"GET", "api.example.com", "/v1/users", "A: 1", "short wildcard"},
			{"GET", "a.b.example.com", "/v1/logo.png", "A: 1", "short wildcard"},
			{"GET", "us.api.example.com", "/v1/users/me", "A: 1", "long wildcard"},
			{"GET", "eu.api.example.com", "/v1/users/me", "A: 1", "exact host"},
			// A host with no matching path falls through.
			{"GET", "eu.api.example.com", "/v1/users", "A: 1", "long wildcard"},
			{"GET", "eu.api.example.com", "/v1", "A: 1", "short wildcard"},
			{"GET", "eu.api.example.com", "/", "A: 1", "any"},
		} {
			response := client.Do(tb.Request(c.method, c.target, "", "Host: "+c.host, c.field))
			tb.Equal(t, c.method+" "+c.host+c.target+" with "+c.field, response.Body, c.want)
		}
	})
}

func TestRegexRoutesAreTriedInFileOrder(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `
		routes:
		  - {path_regex: '^/a', respond: {body: first}}
		  - {path_regex: '^/(a|b)/longer$', respond: {body: second}}`).Dial()

	client.Get("/a/longer").WantBody("first")
	client.Get("/b/longer").WantBody("second")
}

func TestOnlyAFailedMethodGives405(t *testing.T) {
	t.Parallel()
	client := tb.Start(t, `
		routes:
		  - {path: /a, methods: [GET], respond: {body: read}}
		  - {path: /a/b, methods: [PUT], respond: {body: write}}
		  - {path: /c, methods: [PUT], headers: [{name: X-Key, value: k}], respond: {body: keyed}}`).Dial()

	client.Do(tb.Request("HEAD", "/a", "")).WantStatus(200)
	client.Get("/a/b").WantBody("read")
	client.Do(tb.Request("get", "/a", "")).WantFailure(405, "destination_not_found")
	wantAllow(t, client.Do(tb.Request("POST", "/a", "")), "GET", "HEAD")
	wantAllow(t, client.Do(tb.Request("POST", "/a/b", "")), "GET", "HEAD", "PUT")
	wantAllow(t, client.Get("/c", "X-Key: k"), "PUT")
	client.Get("/c").WantFailure(404, "destination_not_found").WantNo("Allow")
	client.Get("/d").WantFailure(404, "destination_not_found").WantNo("Allow")
}

func wantAllow(t *testing.T, response tb.Message, methods ...string) {
	t.Helper()
	response.WantFailure(405, "destination_not_found")
	allowed := strings.Split(response.Get("Allow"), ", ")
	slices.Sort(allowed)
	tb.Equal(t, "Allow", strings.Join(allowed, " "), strings.Join(methods, " "))
}

func TestARouteServesOnlyItsListeners(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, `
		listeners:
		  - {name: public, address: "127.0.0.1:0"}
		  - {name: inner, address: "127.0.0.1:0"}
		routes:
		  - {path: /both, respond: {body: both}}
		  - {path: /inner, listeners: [inner], respond: {body: inner}}`)
	public, inner := gw.Dial(), tb.Dial(t, gw.Addresses()[1].String())

	public.Get("/both").WantBody("both")
	inner.Get("/both").WantBody("both")
	inner.Get("/inner").WantBody("inner")
	public.Get("/inner").WantFailure(404, "destination_not_found")
}
