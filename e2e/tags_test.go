//go:build e2e

package e2e

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/hashicorp/consul/api"
)

const noRoute = "status 404"

func tagged(service string, tags ...string) func(*api.AgentServiceRegistration) {
	return func(r *api.AgentServiceRegistration) { r.Name, r.Tags = service, tags }
}

// startTagGateway runs `gateway run --consul-tags`.
func startTagGateway(t *testing.T, agent string, env ...string) *gateway {
	t.Helper()
	g := &gateway{address: loopback(freePort(t)), admin: loopback(freePort(t))}
	cmd := exec.Command(gatewayBinary, "run", "--consul-tags", "--listen", g.address)
	cmd.Env = append([]string{"GATEWAY_ADMIN_ADDRESS=" + g.admin, "CONSUL_HTTP_ADDR=" + agent}, env...)
	g.process = start(t, cmd)
	g.awaitListening(g.address)
	return g
}

func TestRoutesFollowTags(t *testing.T) {
	agent := newConsul(t, "").start()
	root, a, b, sidecar := startNginx(t, "root"), startNginx(t, "a"), startNginx(t, "b"), startNginx(t, "sidecar")
	agent.register(root, tagged("root", "urlprefix-/", "urlprefix-/bad weight=heavy"))
	g := startTagGateway(t, agent.address)
	shop := g.url("/dc1/shop")
	if got := tally(t, shop, 1); got["root"] != 1 {
		t.Errorf("the first request got %v", got)
	}
	g.awaitLog("weight=heavy")

	traffic := startLoad(t, shop)
	agent.register(a, tagged("shop", "urlprefix-/${DC}/shop"))
	agent.register(sidecar, tagged("shop-sidecar-proxy", "urlprefix-/${DC}/shop"), func(r *api.AgentServiceRegistration) {
		r.Kind, r.Proxy = api.ServiceKindConnectProxy, &api.AgentServiceConnectProxyConfig{DestinationServiceName: "shop"}
	})
	awaitAnswers(t, shop, "a")
	agent.register(b, tagged("canary", "urlprefix-/dc1/shop weight=0.1"))
	awaitAnswers(t, shop, "a", "b")
	traffic.await(100)
	traffic.stop()
	if got := tally(t, shop, 200); got["b"] != 20 {
		t.Errorf("weight=0.1 gave %v", got)
	}

	agent.setStatus(a, api.HealthCritical)
	awaitAnswers(t, shop, "b")
	agent.setStatus(b, api.HealthCritical)
	awaitAnswers(t, shop, unavailable)
	agent.deregister(a)
	agent.deregister(b)
	awaitAnswers(t, shop, "root")
}

func TestTagRoutesOutliveARestartOfConsul(t *testing.T) {
	agent, a, b := newConsul(t, "").start(), startNginx(t, "a"), startNginx(t, "b")
	agent.register(a, tagged("a", "urlprefix-/a"))
	g := startTagGateway(t, agent.address)
	awaitAnswers(t, g.url("/a"), "a")
	traffic := startLoad(t, g.url("/a"))
	agent.stop(syscall.SIGKILL)
	g.awaitLog("Consul is unreachable")
	agent.start() // with an empty catalog
	agent.register(b, tagged("b", "urlprefix-/b"))
	awaitAnswers(t, g.url("/b"), "b")
	traffic.await(100)
	traffic.stop()
}

func TestTagsAreNamedByExplainAndTheDashboard(t *testing.T) {
	agent := newConsul(t, "").start()
	agent.register(startNginx(t, "a"), tagged("shop", "urlprefix-/shop strip=/shop", "urlprefix-/bad weight=<b>heavy</b>"))
	g := startTagGateway(t, agent.address)
	awaitAnswers(t, g.url("/shop"), "a")
	text, err := run(".", nil, gatewayBinary, "explain", "--admin", g.admin, g.url("/shop/cart"))
	must(t, err)
	if !strings.Contains(text, "urlprefix-/shop strip=/shop (service shop)") || !strings.Contains(text, "GET /cart") {
		t.Errorf("explain said:\n%s", text)
	}
	page := startChromium(t)
	page.do(chromedp.Navigate("http://" + g.admin + "/"))
	page.awaitText("#routes", "shop: urlprefix-/shop strip=/shop")
	page.awaitText("#tags", "shop: urlprefix-/bad weight=<b>heavy</b>")
	page.want(`String(document.querySelector("#tags-panel").hidden)`, "false")
}

func TestADeniedCatalogNamesThePermission(t *testing.T) {
	agent := newConsul(t, denyByDefault).start()
	agent.register(startNginx(t, "a"), tagged("shop", "urlprefix-/shop"))
	const services, nodes = `service_prefix "" { policy = "read" }`, `node_prefix "" { policy = "read" }`
	for _, c := range []struct{ name, token, answer, logged string }{
		{"no token", "", noRoute, "service:read"},
		{"unknown token", "e2e00000-0000-4000-8000-00000000dead", noRoute, "a valid token with service:read"},
		{"nodes only", agent.token("nodes", nodes), noRoute, "service:read"},
		{"services only", agent.token("services", services), unavailable, "node:read"},
		{"both", agent.token("both", services+"\n"+nodes), "a", "routes from Consul tags changed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := startTagGateway(t, agent.address, "CONSUL_HTTP_TOKEN="+c.token)
			g.awaitLog(c.logged)
			awaitAnswers(t, g.url("/shop"), c.answer)
		})
	}
}

// tollgate counts what a gateway asks of an agent.
type tollgate struct {
	address string

	mu          sync.Mutex
	open, peak  int
	queries     int
	heldQueries int // blocking queries begun
}

func startTollgate(t *testing.T, agent string) *tollgate {
	gate, proxy := new(tollgate), httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: agent})
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: 200}
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		gate.mu.Lock()
		if gate.queries++; r.URL.Query().Has("index") {
			gate.heldQueries++
		}
		gate.mu.Unlock()
		proxy.ServeHTTP(w, r)
	}))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		gate.mu.Lock()
		defer gate.mu.Unlock()
		gate.open += map[http.ConnState]int{http.StateNew: 1, http.StateClosed: -1}[state]
		gate.peak = max(gate.peak, gate.open)
	}
	server.Start()
	t.Cleanup(server.Close)
	gate.address = server.Listener.Addr().String()
	return gate
}

func (g *tollgate) counts() (peak, queries, held int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.peak, g.queries, g.heldQueries
}

// registerMany puts the services s0, s1, ... in the catalog, on a node with no agent.
func (c *consul) registerMany(count int, b *backend) {
	_, err := c.api.Catalog().Register(&api.CatalogRegistration{Node: "many", Address: "127.0.0.1"}, nil)
	must(c.t, err)
	var batch api.TxnOps
	for i := range count {
		name := fmt.Sprint("s", i)
		service := api.AgentService{ID: name, Service: name, Port: b.port, Tags: []string{"urlprefix-/" + name + "/"}}
		batch = append(batch, &api.TxnOp{Service: &api.ServiceTxnOp{Verb: api.ServiceSet, Node: "many", Service: service}})
		if len(batch) == 50 || i == count-1 {
			ok, response, _, err := c.api.Txn().Txn(batch, nil)
			if batch = nil; err != nil || !ok {
				c.t.Fatalf("registering: %v, %+v", err, response)
			}
		}
	}
}

func TestAThousandTaggedServices(t *testing.T) {
	const services, watches, agentLimit = 1000, 150, 200
	agent, a, b := newConsul(t, "").start(), startNginx(t, "a"), startNginx(t, "b")
	agent.registerMany(services, a)
	gate := startTollgate(t, agent.address)
	began := time.Now()
	g := startTagGateway(t, gate.address)
	c := newClient(t)
	for i := range services {
		eventually(t, "every route to serve", func() bool { name, _ := c.get(g.url(fmt.Sprintf("/s%d/", i))); return name == "a" })
	}
	t.Logf("all routes served after %v", time.Since(began))
	g.awaitLog("the rest are polled")
	eventually(t, "the watches to be held", func() bool { _, _, held := gate.counts(); return held > watches })

	_, queriesBefore, heldBefore := gate.counts()
	began = time.Now()
	agent.register(b, tagged("new", "urlprefix-/new"))
	awaitAnswers(t, g.url("/new"), "b")
	peak, queries, held := gate.counts()
	polls := int(time.Since(began).Seconds()*services/4) + 50 // each service at most every 4 s
	t.Logf("a new service served after %v and %d queries; at most %d connections", time.Since(began), queries-queriesBefore, peak)
	if peak >= agentLimit || held-heldBefore > 20 || queries-queriesBefore > polls {
		t.Errorf("%d connections; one change cost %d queries, %d of them blocking", peak, queries-queriesBefore, held-heldBefore)
	}

	// It came last, so it is polled.
	agent.register(b, tagged("new", "urlprefix-/newer"))
	awaitAnswers(t, g.url("/new"), noRoute)
	awaitAnswers(t, g.url("/newer"), "b")
	agent.setStatus(b, api.HealthCritical)
	awaitAnswers(t, g.url("/newer"), unavailable)
}

// startDatacenter returns an agent, and the address at which others join it.
func startDatacenter(t *testing.T, name string) (agent *consul, wan string) {
	agent = newConsul(t, fmt.Sprintf("datacenter = %q\n", name))
	settings, err := os.ReadFile(agent.file)
	must(t, err)
	port := freePort(t)
	agent.file = tempFile(t, "consul.hcl", strings.Replace(string(settings), "serf_wan = -1", fmt.Sprint("serf_wan = ", port), 1))
	return agent.start(), loopback(port)
}

func TestFailoverBetweenDatacenters(t *testing.T) {
	east, _ := startDatacenter(t, "east")
	west, wan := startDatacenter(t, "west")
	must(t, east.api.Agent().Join(wan, true))
	a, b, far := startNginx(t, "a"), startNginx(t, "b"), startNginx(t, "far")
	east.register(a)
	east.register(b)
	west.register(far)
	g := startGateway(t, east.section()+"routes: [{pool: app}]\npools: [{name: app, consul: {service: app, datacenters: [east, west]}}]")
	g.awaitLog(`"serving":3`)
	awaitAnswers(t, g.url("/"), "a", "b")

	traffic := startLoad(t, g.url("/"))
	east.setStatus(a, api.HealthCritical)
	awaitAnswers(t, g.url("/"), "b")
	east.setStatus(b, api.HealthCritical)
	awaitAnswers(t, g.url("/"), "far")
	east.setStatus(a, api.HealthPassing)
	awaitAnswers(t, g.url("/"), "a")
	a.stop(syscall.SIGKILL) // Consul does not notice
	awaitAnswers(t, g.url("/"), "far")
	east.setStatus(b, api.HealthPassing)
	awaitAnswers(t, g.url("/"), "b")
	west.stop(syscall.SIGKILL)
	traffic.await(200)
	traffic.stop()
}
