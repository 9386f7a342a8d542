package gateway_test

import (
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/consul/api"

	"github.com/gateway/gateway/internal/testbed"
)

// registry stands in for a Consul agent: it serves the catalog and each service's instances.
type registry struct {
	address string

	mu       sync.Mutex
	index    int
	changed  chan struct{}
	services map[string][]*api.ServiceEntry // by datacenter/name; the agent's own has no name
}

func newRegistry(t *testing.T) *registry {
	r := &registry{index: 1, changed: make(chan struct{}), services: map[string][]*api.ServiceEntry{}}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.address = server.URL
	return r
}

func (r *registry) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if changed := r.changed; request.FormValue("index") == strconv.Itoa(r.index) {
		r.mu.Unlock()
		select {
		case <-changed:
		case <-request.Context().Done():
		}
		r.mu.Lock()
	}
	w.Header().Set("X-Consul-Index", strconv.Itoa(r.index))
	w.Header().Set("X-Consul-LastContact", "0")
	if name, found := strings.CutPrefix(request.URL.Path, "/v1/health/service/"); found {
		_ = json.NewEncoder(w).Encode(r.services[strings.TrimPrefix(request.FormValue("dc")+"/"+name, "/")])
		return
	}
	tags := map[string][]string{}
	for name, entries := range r.services {
		for _, entry := range entries {
			tags[name] = append(tags[name], entry.Service.Tags...)
		}
	}
	_ = json.NewEncoder(w).Encode(tags)
}

func (r *registry) set(service string, entries ...*api.ServiceEntry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.services[service] = entries
	r.index++
	close(r.changed)
	r.changed = make(chan struct{})
}

// start runs a gateway with routes from tags, and more of a file.
func (r *registry) start(t *testing.T, more string, args ...any) *testbed.Gateway {
	return testbed.Start(t, "consul: {address: '"+r.address+"', tag_routes: true}\n"+more, args...)
}

func instanceAt(address string, tags ...string) *api.ServiceEntry {
	host, port, _ := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	return &api.ServiceEntry{Node: &api.Node{Datacenter: "dc1"}, Service: &api.AgentService{Address: host, Port: number, Tags: tags}}
}

func critical(entry *api.ServiceEntry) *api.ServiceEntry {
	entry.Checks = api.HealthChecks{{CheckID: "alive", Type: "ttl", Status: api.HealthCritical}}
	return entry
}

// reporter starts a backend that answers with its name, and the Host and target that it got.
func reporter(t *testing.T, name string) string {
	server := httptest.NewServer(reportAs(name))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func reportAs(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Seen-Prefix", r.Header.Get("X-Forwarded-Prefix"))
		w.Header().Set("Seen-Protocol", r.Proto)
		_, _ = w.Write([]byte(name + " " + r.Host + r.RequestURI))
	}
}

// getURL asks for host/path.
func getURL(c *testbed.Client, url string, fields ...string) testbed.Message {
	host, path, _ := strings.Cut(url, "/")
	return c.Do("GET /" + path + " HTTP/1.1\r\nHost: " + host + "\r\n" + strings.Join(append(fields, "\r\n"), "\r\n"))
}
