package gateway_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/gateway/gateway/config"
	tb "github.com/gateway/gateway/internal/testbed"
)

func TestAReloadLetsExchangesAndConnectionsGoOn(t *testing.T) {
	t.Parallel()
	leaving, release := holding(t)
	gw := startPool(t, "", leaving)
	held, idle := hold(gw.Dial(), leaving), gw.Dial()
	idle.Get("/").WantBody("/")

	gw.Reload("%s", poolOf("", tb.NewBackend(t, tb.Answer("new"))))
	idle.Get("/").WantBody("new")
	release()
	held.Read().WantBody("/held")
	held.Get("/").WantBody("new")
	leaving.WaitClosed()
}

func TestATunnelOutlivesItsRouteAndPool(t *testing.T) {
	t.Parallel()
	gw := tb.Proxy(t, tb.NewBackend(t, func(x *tb.Exchange) {
		x.Send(tb.Head("HTTP/1.1 101 Switching Protocols", "Connection: upgrade", "Upgrade: echo"))
		tb.Echo(x) // this and what follows are the tunnel's bytes
	}))
	client := gw.Dial()
	client.Get("/", "Connection: upgrade", "Upgrade: echo").WantStatus(101)
	client.Read().WantBody("/")
	gw.Reload("routes: [{respond: {body: new}}]")
	client.Get("/through").WantStatus(101)
	client.Close()
}

func TestBackendsThatStayKeepTheirState(t *testing.T) {
	t.Parallel()
	const keys = "breaker: {consecutive_failures: 1, open_for: 1h, max_open: 1}, health_check: {path: /health, interval: 1h}, "
	good, ill := newChecked(t, "good", "200 OK"), newChecked(t, "ill", "500 Oops")
	broken := tb.NewBackend(t, tb.InOrder(tb.Echo, unavailable))
	gw := startPool(t, keys, good.Backend, ill.Backend, broken)
	client := gw.Dial()
	tb.Equal(t, "good answers", bodiesOf(client, 10)["good"], 9)
	ill.status.Store("200 OK")

	for _, change := range []string{"", "connect_timeout: 9s", "balance: least_request"} {
		gw.Reload("%s", poolOf(keys+change, broken, ill.Backend, good.Backend))
		tb.Equal(t, "good answers", bodiesOf(client, 10)["good"], 10)
	}
	tb.Equal(t, "connections, with the check's", good.Connections(), 2)

	gw.Reload("%s", poolOf("", ill.Backend))
	client.Get("/").WantBody("ill")
}

func TestListenersComeAndGo(t *testing.T) {
	t.Parallel()
	const one, two = `listeners: [{name: a, address: "127.0.0.1:0"}]`, `listeners: [{name: a, address: "127.0.0.1:0"}, {name: b, address: "127.0.0.1:0"}]`
	backend, release := holding(t)
	rest := "shutdown: {grace: 1ms}\n" + poolOf("", backend)
	gw := tb.Start(t, "%s\n%s", one, rest)
	stays := gw.Dial()
	stays.Get("/").WantStatus(200)

	gw.Reload("%s\n%s", two, rest)
	added := gw.Addresses()[1].String()
	idle := tb.Dial(t, added)
	idle.Get("/").WantStatus(200)
	held := hold(tb.Dial(t, added), backend)

	gw.Reload("%s\n%s", one, rest)
	idle.WantClosed() // which takes far longer than shutdown.grace
	release()
	held.Read().WantBody("/held").WantField("Connection", "close")
	stays.Get("/").WantStatus(200)
	tb.Equal(t, "listeners", len(gw.Addresses()), 1)
}

func TestAListenerThatCannotBindChangesNothing(t *testing.T) {
	t.Parallel()
	taken := tb.NewBackend(t, tb.Echo)
	gw := tb.Start(t, "routes: [{respond: {body: old}}]")
	err := gw.TryReload(`
		listeners: [{address: "127.0.0.1:0"}, {address: %s}]
		consul: {address: %[1]s}
		routes: [{pool: app}]
		pools: [{name: app, consul: app}]`, taken)
	if err == nil || !strings.Contains(err.Error(), taken.Address()) {
		t.Fatalf("got the error %v", err)
	}
	gw.WantLogged("reload failed", 1)
	gw.Dial().Get("/").WantBody("old")

	agent, _, answer := slowConsul(t, tb.NewBackend(t, tb.Answer("new")))
	answer()
	gw.Reload(consulPool, agent)
	gw.Dial().Get("/").WantBody("new")
}

func TestABadFileChangesNothing(t *testing.T) {
	t.Parallel()
	const start = "listeners: [{address: \"127.0.0.1:0\"}]\nadmin: {address: \"off\"}\n"
	gw, path := tb.Start(t, "routes: [{respond: {body: old}}]"), filepath.Join(t.TempDir(), "gateway.yaml")
	client := gw.Dial()
	reload := func(text string) error {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return gw.ReloadFile(path)
	}
	if gw.ReloadFile(path) == nil {
		t.Error("a missing file was accepted")
	}
	for _, text := range []string{"", start + "routes: [{respo", start + "routes: [{pool: app}]\nlog: {levl: 1}"} {
		got := reload(text)
		_, want := config.Load(path)
		if got == nil || want == nil {
			t.Fatalf("%q was accepted", text)
		}
		for line := range strings.SplitSeq(want.Error(), "\n") {
			gw.WantLogged(strconv.Quote(line), 1)
		}
		client.Get("/").WantBody("old")
	}
	for _, text := range []string{start, start + "routes:\n"} {
		if err := reload(text); err == nil || !strings.Contains(err.Error(), "half written") {
			t.Errorf("%q gave %v", text, err)
		}
	}
	client.Get("/").WantBody("old")
	tb.Equal(t, "the error for an empty list", reload(start+"routes: []"), nil)
	client.Get("/").WantStatus(404)
}

func TestASettingThatNeedsARestartIsNamed(t *testing.T) {
	t.Parallel()
	gw := tb.Start(t, "routes: [{respond: {body: old}}]")
	gw.Reload(`
		admin: {address: "127.0.0.1:0"}
		log: {format: json, level: warn}
		routes: [{respond: {body: new}}]`)
	gw.WantLogged("needs a restart", 2)
	gw.WantLogged("setting=admin.address", 1)
	gw.WantLogged("setting=log.format", 1)
	gw.Dial().Get("/").WantBody("new")
}

const consulPool = `
	consul: {address: %q}
	routes: [{pool: app}]
	pools: [{name: app, consul: app}]`

// slowConsul is an agent that lists the backend, but not before answer is called.
func slowConsul(t *testing.T, backend *tb.Backend) (address string, asked <-chan struct{}, answer func()) {
	questions, allowed := make(chan struct{}, 1), make(chan struct{})
	host, port, _ := net.SplitHostPort(backend.Address())
	agent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case questions <- struct{}{}:
		default:
		}
		news := allowed
		if r.URL.Query().Has("index") {
			news = nil
		}
		select {
		case <-news:
			w.Header().Set("X-Consul-Index", "7")
			w.Header().Set("X-Consul-LastContact", "0")
			fmt.Fprintf(w, `[{"Node": {"Node": "n"}, "Service": {"ID": "a", "Address": %q, "Port": %s, "Weights": {"Passing": 1}}}]`, host, port)
		case <-r.Context().Done():
		case <-t.Context().Done():
		}
	}))
	t.Cleanup(agent.Close)
	return agent.Listener.Addr().String(), questions, func() { close(allowed) }
}

func TestANewConsulPoolTakesTrafficOnlyOnceItHasAnAnswer(t *testing.T) {
	t.Parallel()
	agent, asked, answer := slowConsul(t, tb.NewBackend(t, tb.Answer("new")))
	gw := tb.Start(t, "routes: [{respond: {body: old}}]")
	client := gw.Dial()
	client.Get("/").WantBody("old")
	inBackground(t, func() { tb.Equal(t, "the reload's error", gw.TryReload(consulPool, agent), nil) })
	tb.Eventually(t, "Consul is asked", func() bool { return len(asked) > 0 })
	client.Get("/").WantBody("old")
	answer()
	tb.Eventually(t, "the new pool serves", func() bool { return client.Get("/").WantStatus(200).Body == "new" })
}
