package gateway_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/gateway/gateway/internal/certs/certstest"
	tb "github.com/gateway/gateway/internal/testbed"
)

func TestCacheAnswersHitsConditionsAndRanges(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		r := s.start(tb.Answer("0123456789", forAnHour, firstTag, "Age: 100", "Connection: X-Hop", "X-Hop: 1", "Proxy-Authenticate: Basic"))
		r.get("/").want(200, "0123456789").wantCache("fwd=uri-miss; stored")
		hit := r.get("/").want(200, "0123456789").wantCache("hit").wantField("X-Hop", "").wantField("Proxy-Authenticate", "")
		tb.Equal(t, "Age counts on from the backend's", len(hit.header.Get("Age")) == 3 && hit.header.Get("Age") >= "100", true)
		r.send("HEAD", "/").want(200, "").wantField("Content-Length", "10").wantCache("hit")
		r.get("/", `If-None-Match: W/"v1"`).want(304, "").wantField("Etag", `"v1"`).wantCache("hit")
		r.get("/", "Range: bytes=-3", `If-Range: "v1"`).want(206, "789").wantField("Content-Range", "bytes 7-9/10")
		r.get("/", "Range: bytes=10-").want(416, "").wantField("Content-Range", "bytes */10")
		for _, ignored := range []string{"bytes=x", "bytes=0-5,3-8"} {
			r.get("/", "Range: "+ignored).want(200, "0123456789")
		}
		parts := r.get("/", "Range: bytes=0-1,8-").wantStatus(206)
		tb.Equal(t, "parts", strings.Count(parts.body, "Content-Range"), 2)
		r.backend.WantRequests(1)
	})
}

func TestCacheSaysWhyItDidNotStore(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		type refused struct{ request, response string }
		for detail, c := range map[string]refused{
			"no-store":                 {"A: 1", "CDN-Cache-Control: no-store"},
			"private":                  {"A: 1", "Cache-Control: private"},
			"set-cookie":               {"A: 1", "Set-Cookie: a=1"},
			"vary":                     {"A: 1", "Vary: *"},
			"malformed-cache-control":  {"A: 1", `Cache-Control: a="`},
			"no-lifetime-or-validator": {"A: 1", "Cache-Control: no-cache"},
			"credentials":              {"Cookie: a=1", "A: 1"},
			"request-no-store":         {"Cache-Control: no-store", "A: 1"},
		} {
			r := s.start(numbered(forAnHour, c.response))
			r.get("/", c.request).want(200, "1").wantCache("fwd=uri-miss; detail=" + detail)
			r.get("/").want(200, "2")
			tb.Equal(t, "upstream connections", r.backend.Connections(), 1)
		}
	})
}

func TestCacheLeavesSomeRequestsToTheBackend(t *testing.T) {
	withCache(t, func(_ *testing.T, s cacheSetup) {
		partial := tb.Raw(tb.Response("206 Partial Content", "0", forAnHour, "Content-Range: bytes 0-0/9"))
		r := s.start(partial, tb.Raw(tb.Head("HTTP/1.1 200 OK", forAnHour, "Content-Length: 1")), numbered(forAnHour+", public", firstTag))
		r.get("/", "Cache-Control: only-if-cached").wantStatus(504).wantCache("detail=only-if-cached")
		r.get("/", "Range: bytes=0-0").want(206, "0").wantCache("fwd=uri-miss; detail=status")
		r.send("HEAD", "/").wantCache("fwd=uri-miss; detail=head")
		r.get("/").want(200, "3")
		r.get("/", `If-Match: "v1"`).want(200, "4").wantCache("fwd=bypass")
		r.get("/", "If-Unmodified-Since: Sun, 06 Nov 1994 08:49:37 GMT").want(200, "5").wantCache("fwd=bypass")
		r.fetch(r.request("GET", "/", strings.NewReader("a body"))).want(200, "6").wantCache("fwd=bypass")
		r.send("OPTIONS", "/").want(200, "7").wantCache("fwd=method")
		r.get("/", "Cache-Control: only-if-cached").want(200, "3").wantCache("hit")
		r.get("/", "Authorization: NTLM YQ==").want(200, "8").wantCache("fwd=bypass")
	})
}

func TestCacheRevalidates(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		const date = "Sun, 06 Nov 1994 08:49:37 GMT"
		r := s.start(tb.Answer("one", firstTag, "Last-Modified: "+date, "X-Note: a"), unchanged("X-Note: b"), unchanged(),
			tb.Answer("two", `ETag: "v2"`), unchanged(`ETag: "v3"`), tb.Answer("three", `ETag: "v3"`), unchanged(forAnHour))
		r.get("/").want(200, "one")
		r.get("/", `If-None-Match: "v0"`).want(200, "one").wantField("X-Note", "b").wantCache("fwd=stale; fwd-status=304; stored")
		r.backend.Next()
		r.backend.Next().WantField("If-None-Match", `"v1"`).WantField("If-Modified-Since", date)
		r.get("/", "Range: bytes=1-").want(206, "ne").wantField("X-Note", "b")
		r.get("/", `If-None-Match: "v2"`).want(304, "").wantCache("fwd=stale; fwd-status=200; stored")
		r.get("/").want(200, "three") // a 304 about other content is followed by a plain request
		r.backend.Requests()[5].WantNo("If-None-Match")
		r.get("/").want(200, "three")
		r.get("/").want(200, "three").wantCache("hit")
		tb.Equal(t, "requests", len(r.backend.Requests()), 7)
	})
}

func TestCacheKeepsTheCookieOfA304ToItsClient(t *testing.T) {
	withCache(t, func(_ *testing.T, s cacheSetup) {
		r := s.start(tb.Answer("page", forAnHour, pastItsHour, firstTag), unchanged("Set-Cookie: s=ann"), tb.Answer("new"))
		r.get("/")
		r.get("/").want(200, "page").wantField("Set-Cookie", "s=ann").wantCache("fwd=stale; fwd-status=304; detail=set-cookie")
		r.get("/").want(200, "new").wantField("Set-Cookie", "")
	})
}

func TestCacheSettingsOfARoute(t *testing.T) {
	withCache(t, func(_ *testing.T, s cacheSetup) {
		script := numbered("Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT")
		r := s.start(script)
		r.get("/")
		r.get("/").want(200, "2")

		s.route = "cache: {heuristic: 1h}"
		r = s.start(script)
		r.get("/")
		r.get("/").want(200, "1")
		r.get("/", "Pragma: no-cache").want(200, "2").wantCache("fwd=request; stored")
		r.get("/", "Cache-Control: max-age=0").want(200, "3")

		s.route = "cache: {heuristic: 1h, ignore_request_directives: true}"
		r = s.start(script)
		for _, directive := range []string{"Cache-Control: no-store", "Cache-Control: no-cache", "Pragma: no-cache"} {
			r.get("/", directive).want(200, "1")
		}
	})
}

func TestCacheKey(t *testing.T) {
	t.Parallel()
	backend, authority := tb.NewBackend(t, numbered(forAnHour, "Vary: X-Kind")), certstest.NewAuthority(t)
	gw := tb.Start(t, `
		listeners: [{name: a, address: "127.0.0.1:0", trusted_proxies: [127.0.0.1]}, {%s name: b, address: "127.0.0.1:0"}]
		routes: [{pool: app, cache: true}, {headers: [{name: X-Beta, value: "1"}], pool: app, cache: true}]
		pools: [{name: app, backends: [%s]}]`, overHTTPS.listenerKeys(authority), backend)
	client := gw.Dial()
	different := [][]string{
		{"/"}, {"/a"}, {"/?a"}, {"/", "Host: other.example"}, {"/", "Host: example.com:8080"}, {"/", "Host: example.com:443"},
		{"/", "X-Beta: 1"}, {"/", "X-Kind: a"}, {"/", "X-Forwarded-Proto: https"}, {"/", "X-Forwarded-Host: other.example"},
		{"/", "X-Forwarded-Port: 1"}, {"/", "X-Forwarded-Prefix: /a"}, {"/", "Forwarded: for=a;host=other.example"},
	}
	for range 2 {
		for i, request := range different {
			client.Get(request[0], request[1:]...).WantBody(fmt.Sprint(i + 1))
		}
	}
	client.Get("/a/..", "Host: EXAMPLE.com:80", "X-Forwarded-For: 192.0.2.1", "X-Other: 1").WantBody("1")

	secure := overHTTPS.caller(t, gw.Addresses()[1].String(), &tls.Config{RootCAs: authority.Pool()})
	request := secure.request("GET", "/", nil)
	request.Host = "example.com"
	secure.fetch(request).wantCache("fwd=uri-miss; stored")
}

func TestCacheKeepsUsersApart(t *testing.T) {
	withCache(t, func(_ *testing.T, s cacheSetup) {
		for _, credentials := range []string{"Authorization: Bearer ann", "Cookie: s=ann"} {
			r := s.start(numbered(forAnHour), numbered(forAnHour), numbered(forAnHour), numbered(forAnHour+", public"))
			r.get("/", credentials).want(200, "1")
			r.get("/").want(200, "2")
			r.get("/", credentials).want(200, "3").wantCache("fwd=miss; detail=credentials")
			r.get("/shared", credentials).want(200, "4")
			r.get("/shared").want(200, "4")
		}

		s.route = "cache: true, request_headers: {remove: [Cookie]}"
		r := s.start(numbered(forAnHour))
		r.get("/", "Cookie: s=ann")
		r.get("/", "Cookie: s=bob").want(200, "1")
	})
}

func TestCacheTakesACertificateForCredentials(t *testing.T) {
	t.Parallel()
	authority := certstest.NewAuthority(t)
	gw := tb.Start(t, `
		listeners: [{address: "127.0.0.1:0", tls: {certificates: [{%s}], client_ca_file: %q}}]
		routes: [{pool: app, cache: true}]
		pools: [{name: app, backends: [%s]}]`, authority.Issue("127.0.0.1"), authority.CertFile, tb.NewBackend(t, numbered(forAnHour)))
	client := overH2.caller(t, gw.Address(), &tls.Config{RootCAs: authority.Pool(), Certificates: []tls.Certificate{authority.Issue("ann").Certificate}})
	client.get("/").wantCache("fwd=uri-miss; detail=credentials")
}

func TestPoliciesRunOnHits(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		service := sideService(t, func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(either(r.Header.Get("X-Key") == "", 401, 200))
		})
		s.route = fmt.Sprintf("cache: true, auth: {forward: {url: %q}}, rate_limit: {requests: 4, per: 1h, burst: 4}", service)
		r := s.start(numbered(forAnHour), numbered(forAnHour+", public"))
		r.get("/", "X-Key: ann").wantCache("fwd=uri-miss; detail=credentials")
		r.get("/", "X-Key: ann").want(200, "2")
		r.get("/", "X-Key: bob").want(200, "2").wantCache("hit")
		r.get("/").wantStatus(401)
		r.get("/", "X-Key: bob").wantStatus(429)
	})
}

func TestARoutesChangesAreMadeToEachAnswer(t *testing.T) {
	withCache(t, func(_ *testing.T, s cacheSetup) {
		s.route = `cache: true, cors: {origins: ["https://a.example", "https://b.example"]}, ` +
			"response_headers: {set: [{name: Cache-Control, value: no-store}], remove: [Set-Cookie]}"
		r := s.start(numbered(forAnHour, "Set-Cookie: a=1"), numbered(forAnHour, "Cache-Status: inner; hit"))
		r.get("/").wantField("Set-Cookie", "").wantCache("fwd=uri-miss; detail=set-cookie")
		for _, c := range [][2]string{{"https://a.example", "fwd=uri-miss; stored"}, {"https://b.example", "hit"}} {
			from, status := c[0], c[1]
			r.get("/", "Origin: "+from).want(200, "2").wantCache("inner; hit, gateway; "+status).
				wantField("Access-Control-Allow-Origin", from).wantField("Cache-Control", "no-store")
		}
	})
}

func TestAHitIsNotCompressedAgain(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		s.route, s.top = "cache: true, compress: true", withAdmin
		text := strings.Repeat("words ", 1000)
		r := s.start(tb.Answer(text, forAnHour, firstTag, "Content-Type: text/plain"), tb.Answer(text, forAnHour+", no-transform", "Content-Type: text/plain"))
		r.get("/", "Accept-Encoding: gzip").wantField("Content-Encoding", "gzip")
		for _, coding := range []string{"gzip", "br", "zstd"} {
			before := scrape(t, r.gw.AdminAddress())["gateway_cache_bytes"]
			for range 2 {
				hit := r.get("/", "Accept-Encoding: "+coding).wantCache("hit")
				plain, err := io.ReadAll(decoding(t, coding, strings.NewReader(hit.wantField("Content-Length", fmt.Sprint(len(hit.body))).body)))
				tb.Equal(t, "decoded", string(plain) == text && err == nil, true)
				r.get("/", "Accept-Encoding: "+coding, "If-None-Match: "+hit.header.Get("Etag")).want(304, "")
				kept := int(scrape(t, r.gw.AdminAddress())["gateway_cache_bytes"] - before)
				tb.Equal(t, "one coded copy is kept", len(hit.body) <= kept && kept < 2*len(hit.body), true)
			}
		}
		r.get("/").want(200, text)
		r.get("/untouched")
		r.get("/untouched", "Accept-Encoding: gzip").want(200, text).wantCache("hit") // RFC 9111, 5.2.2.6
	})
}

func TestCacheAndReloads(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, numbered(forAnHour))
	const yaml = "routes: [%s{name: site, pool: app, cache: true%s}]\npools: [{name: app, backends: [%s]}]"
	gw := tb.Start(t, yaml, "", "", backend)
	gw.Dial().Get("/").WantBody("1")
	gw.Reload(yaml, "{path: /other, pool: app}, ", "", backend)
	gw.Dial().Get("/").WantBody("1")
	gw.Reload(yaml, "", ", rewrite_host: other.example", backend)
	gw.Dial().Get("/").WantBody("2")
}

func TestCacheResultsAreObserved(t *testing.T) {
	withCache(t, func(t *testing.T, s cacheSetup) {
		s.top = withAdmin
		r := s.start(numbered(forAnHour))
		r.get("/")
		r.get("/")
		r.get("/")
		r.post("/other", "")
		awaitSeries(t, r.gw.AdminAddress(), `
			gateway_cache_requests_total{result="miss",route="site"} 1
			gateway_cache_requests_total{result="hit",route="site"} 2
			gateway_cache_requests_total{result="bypass",route="site"} 1
			gateway_cache_size_bytes 6.7108864e+07`)
		for _, path := range []string{"/api/status", "/api/routes"} {
			if _, text := adminText(t, r.gw, path); !strings.Contains(text, `"cache_hits":2,"cache_misses":1`) {
				t.Errorf("%s has %s", path, text)
			}
		}
	})
}

func TestCacheResultsAreInTheAccessLog(t *testing.T) {
	t.Parallel()
	request := tb.Request("GET", "/", "")
	lines := accessLines(t, fmt.Sprintf("\nlog: {access: true, format: json}\nroutes: [{pool: app, cache: true}]\npools: [{name: app, backends: [%s]}]",
		tb.NewBackend(t, numbered(forAnHour))), request, request)
	wantInJSON(t, lines[0], map[string]string{"cache": `"miss"`, "attempts": "1"})
	wantInJSON(t, lines[1], map[string]string{"cache": `"hit"`})
}

func TestCacheResultsAreInTheSpan(t *testing.T) {
	t.Parallel()
	spans := newCollector(t)
	r := cacheSetup{t: t, route: "cache: true", maxObject: "1MiB", top: spans.section("")}.start(numbered(forAnHour))
	r.get("/")
	r.get("/")
	servers, attempts := spans.exactly(r.gw, 2, 1)
	for _, server := range servers {
		tb.Equal(t, "gateway.cache", server.says["gateway.cache"], either(server.id() == attempts[0].parent(), "miss", "hit"))
	}
}
