package gateway_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

const shopRoute = `
	routes: [{name: shop, path: /shop, strip_prefix: true, pool: app}]
	pools: [{name: app, backends: [%s]}]
`

func TestSpansFollowTheHTTPConventions(t *testing.T) {
	t.Parallel()
	each(t, map[string]func(*testing.T) *collector{"http": newCollector, "grpc": newGRPCCollector}, func(t *testing.T, start func(*testing.T) *collector) {
		sink, backend := start(t), tb.NewBackend(t, tb.Echo)
		gw := tb.Start(t, shopRoute+"%s", backend, sink.section("service_name: edge"))
		gw.Dial().Get("/shop/cart?id=1", "Host: a.test:81", "User-Agent: probe/1").WantStatus(200)

		servers, attempts := sink.exactly(gw, 1, 1)
		servers[0].want("GET /shop", map[string]string{
			"service.name": "edge", "http.request.method": "GET", "http.route": "/shop", "http.response.status_code": "#200",
			"url.scheme": "http", "url.path": "/shop/cart", "url.query": "id=1", "server.address": "a.test", "server.port": "#81",
			"client.address": "127.0.0.1", "network.peer.address": "127.0.0.1", "network.protocol.version": "1.1", "user_agent.original": "probe/1",
			"gateway.route": "shop", "gateway.pool": "app", "gateway.backend": backend.Address(), "gateway.attempts": "#1",
		})
		host, port, _ := net.SplitHostPort(backend.Address())
		attempts[0].want("GET", map[string]string{
			"http.request.method": "GET", "url.full": "http://" + backend.Address() + "/cart?id=1", "server.address": host, "server.port": "#" + port,
			"http.response.status_code": "#200", "http.request.resend_count": "", "gateway.route": "shop", "gateway.pool": "app",
		})
		tb.Equal(t, "the attempt's parent", attempts[0].parent(), servers[0].id())
		tb.Equal(t, "bytes in the server span's parent", len(servers[0].ParentSpanId), 0)
		backend.Next().WantField("traceparent", attempts[0].traceparent())
	})
}

func TestSpansNameHTTP2AsTheConventionsDo(t *testing.T) {
	t.Parallel()
	sink, transport := newCollector(t), &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	gw := tb.Start(t, "routes: [{respond: {status: 204}}]%s", sink.section(""))
	response, err := (&http.Client{Transport: transport}).Get("http://" + gw.Address())
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	transport.CloseIdleConnections()
	servers, _ := sink.exactly(gw, 1, 0)
	servers[0].want("GET /", map[string]string{"network.protocol.version": "2"})
}

func TestWhichSpansAreErrors(t *testing.T) {
	t.Parallel()
	type outcome struct {
		script                  tb.Script
		status, server, attempt string
	}
	each(t, map[string]outcome{
		"4xx":       {tb.Raw(tb.Response("404 Not Found", "")), "#404", "", "404"},
		"5xx":       {tb.Raw(tb.Response("500 Oops", "")), "#500", "500", "500"},
		"malformed": {babbles, "#502", "bad_response", "bad_response"},
		"cut body":  {tb.RawThenClose(tb.Head(okLine, "Content-Length: 9") + "half"), "#200", "connection_terminated", ""},
	}, func(t *testing.T, c outcome) {
		sink := newCollector(t)
		gw := tb.Start(t, "%s%s", poolOf("retries: {attempts: 0}", tb.NewBackend(t, c.script)), sink.section(""))
		client := gw.Dial()
		client.Send(tb.Request("GET", "/", ""))
		client.ReadHead()
		servers, attempts := sink.exactly(gw, 1, 1)
		servers[0].want("GET /", map[string]string{"http.response.status_code": c.status, "error.type": c.server})
		attempts[0].want("GET", map[string]string{"error.type": c.attempt})
	})
}

func TestARefusedRequestHasAServerSpanAlone(t *testing.T) {
	t.Parallel()
	sink := newCollector(t)
	gw := tb.Start(t, noRoutes+"%s", sink.section(""))
	gw.Dial().Do(tb.Request("BREW", "/pot", "")).WantStatus(404)
	gw.Dial().Do("\xff\x00 nonsense\r\n\r\n").WantStatus(400)
	servers, _ := sink.exactly(gw, 2, 0)
	slices.SortFunc(servers, func(a, b span) int { return strings.Compare(a.says["gateway.failure"], b.says["gateway.failure"]) })
	servers[0].want("HTTP", map[string]string{"gateway.failure": "bad_request", "http.response.status_code": "#400"})
	servers[1].want("HTTP", map[string]string{
		"gateway.failure": "no_route", "http.request.method": "_OTHER", "http.request.method_original": "BREW", "http.route": "",
	})
}

func TestEachAttemptHasItsOwnSpan(t *testing.T) {
	t.Parallel()
	sink, backends := newCollector(t), firstThen(t, babbles)
	gw := tb.Start(t, "%s%s", poolOf("", backends...), sink.section(""))
	gw.Dial().Get("/").WantStatus(200)
	servers, attempts := sink.exactly(gw, 1, 2)
	servers[0].want("GET /", map[string]string{"gateway.attempts": "#2"})
	attempts[0].want("GET", map[string]string{"error.type": "bad_response", "http.response.status_code": "", "http.request.resend_count": ""})
	attempts[1].want("GET", map[string]string{"http.request.resend_count": "#1"})
	for _, attempt := range attempts {
		tb.Equal(t, "the attempt's parent", attempt.parent(), servers[0].id())
		i := slices.IndexFunc(backends, func(b *tb.Backend) bool { return b.Address() == attempt.says["gateway.backend"] })
		backends[i].Next().WantField("traceparent", attempt.traceparent())
	}
}

func TestABreakersRefusalIsInTheTrace(t *testing.T) {
	t.Parallel()
	sink, dead := newCollector(t), tb.NewBackend(t, tb.Echo)
	dead.Kill()
	gw := tb.Start(t, "%s%s", poolOf("retries: {attempts: 0}, breaker: {consecutive_failures: 1, open_for: 1h}", dead), sink.section(""))
	client := gw.Dial()
	client.Get("/").WantStatus(502)
	client.Get("/").WantStatus(503)
	servers, _ := sink.exactly(gw, 2, 1)
	servers[1].want("GET /", map[string]string{"error.type": "no_backend"})
	events := servers[1].Events
	if len(events) != 1 || events[0].Name != "breaker refused" || attributeTexts(events[0].Attributes)["gateway.backend"] != dead.Address() {
		t.Errorf("want one refusal by %s, got %v", dead, events)
	}
}

func TestPipeliningIsInTheTraceAndTheMetrics(t *testing.T) {
	sink := newCollector(t)
	r := &batchRig{t: t, script: tb.Echo, arrivals: map[string][]int{}, unread: map[int]int{}}
	r.backend = tb.NewBackend(t, func(x *tb.Exchange) { r.note(x)(x) })
	r.gw = tb.Start(t, "%s%s"+withAdmin, poolOf("pipeline: 2", r.backend), sink.section(""))
	for range 12 {
		r.clients = append(r.clients, r.gw.Dial())
	}
	r.until("there has been a batch", func() bool { return r.batchCount() > 0 })
	labels := fmt.Sprintf(`{backend=%s,pool="app"}`, r.backend)
	tb.Eventually(t, "batches of two are counted", func() bool {
		series := scrape(t, r.gw.AdminAddress())
		batches := series["gateway_pipeline_batches_total"+labels]
		return batches > 0 && series["gateway_pipeline_requests_total"+labels] == 2*batches
	})
	_, attempts := sink.flushed(r.gw)
	if !slices.ContainsFunc(attempts, func(s span) bool { return s.says["gateway.pipeline.batch"] == "#2" }) {
		t.Error("no attempt says that it was in a batch of 2")
	}
}

func TestSpansHaveNoCredentials(t *testing.T) {
	t.Parallel()
	sink, backend := newCollector(t), tb.NewBackend(t, tb.Answer("", "Set-Cookie: id=hunter2"))
	gw := tb.Start(t, "%s%s", poolOf("", backend), sink.section(""))
	const target = "/a;jsessionid=hunter2/b?q=1&access_token=hunter2&X-Amz-Signature=hunter2&API%5FKEY=hunter2=;x&sig=hunter2&page=2"
	gw.Dial().Get(target, "Authorization: Bearer hunter2", "Cookie: id=hunter2")
	backend.Next().WantTarget(target)
	gw.Dial().Get("http://me:hunter2@a.test/").WantStatus(400)
	gw.Dial().Get("/", "Host: me:hunter2@a.test").WantStatus(400)
	gw.Dial().Get("/?token=hunter2 and more").WantStatus(400)

	servers, attempts := sink.exactly(gw, 4, 1)
	tb.Equal(t, "url.full", attempts[0].says["url.full"], "http://"+backend.Address()+
		"/a;jsessionid=REDACTED/b?q=1&access_token=REDACTED&X-Amz-Signature=REDACTED&API%5FKEY=REDACTED&sig=REDACTED&page=2")
	if all := fmt.Sprint(servers, attempts, gw.Log()); strings.Contains(all, "hunter2") {
		t.Errorf("a secret is recorded in %s", all)
	}
}

func TestSpansKeepTheirOwnBoundedText(t *testing.T) {
	t.Parallel()
	sink := newCollector(t)
	gw := tb.Start(t, "%s%s", poolOf("", tb.NewBackend(t, tb.Echo)), sink.section(""))
	client := gw.Dial()
	client.Get("/\"<b>\xff", "User-Agent: \"\t\xfe").WantStatus(200)
	client.Get("/"+strings.Repeat("é", 4000), "User-Agent: other").WantStatus(200) // through the same buffer
	servers, _ := sink.exactly(gw, 2, 2)
	servers[0].want("GET /", map[string]string{"url.path": "/\"<b>\uFFFD", "user_agent.original": "\"\t\uFFFD"})
	servers[1].want("GET /", map[string]string{"url.path": "/" + strings.Repeat("é", 1023) + "\uFFFD"})
}

func TestAStuckCollectorCostsOnlySpans(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_QUEUE_SIZE", "8")
	t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "1")
	freed := make(chan struct{})
	stuck := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		<-freed
		w.WriteHeader(http.StatusBadRequest)
	}))
	t.Cleanup(stuck.Close)
	gw := tb.Start(t, "routes: [{respond: {body: ok}}]\ntracing: {endpoint: %q}"+withAdmin, stuck.URL)
	const overflowed, failed = `gateway_spans_dropped_total{reason="queue_full"}`, `gateway_spans_dropped_total{reason="export_failed"}`
	func() {
		defer close(freed)
		tb.Equal(t, "answers", bodiesOf(gw.Dial(), 200)["ok"], 200)
		tb.Eventually(t, "only a queue and a batch are held", func() bool { return scrape(t, gw.AdminAddress())[overflowed] >= 200-2*8 })
	}()
	tb.Eventually(t, "every span is accounted for", func() bool {
		series := scrape(t, gw.AdminAddress())
		return series[overflowed]+series[failed] == 200
	})
	gw.WantLogged("cannot export spans", 1)
}

func TestADeadCollectorDoesNotHoldUpShutdown(t *testing.T) {
	t.Parallel()
	dead := tb.NewBackend(t, tb.Echo)
	dead.Kill()
	gw := tb.Start(t, "routes: [{respond: {body: ok}}]\ntracing: {endpoint: %s, protocol: grpc}", dead)
	gw.Dial().Get("/").WantBody("ok")
	gw.Stop()
	gw.Wait()
	gw.WantLogged("the last spans were not exported", 1)
}
