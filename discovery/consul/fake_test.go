package consul

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/consul/api"
	"go.uber.org/goleak"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
)

func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "CONSUL_") {
			_ = os.Unsetenv(name)
		}
	}
	goleak.VerifyTestMain(m)
}

// catalog is the state of a fakeAgent.
type catalog struct {
	index    uint64
	services map[string][]*api.ServiceEntry
	down     bool // connections are cut without an answer
	// intercept sees each reply first, and returns true if it has answered.
	intercept func(http.ResponseWriter, *http.Request) bool
	requests  []*http.Request
	blocked   []string // the services with a blocking query open
}

// fakeAgent serves /v1/health/service/NAME, with blocking.
type fakeAgent struct {
	address string
	mu      sync.Mutex
	catalog catalog
	changed chan struct{}
}

func newFakeAgent() *fakeAgent {
	return &fakeAgent{catalog: catalog{index: 10, services: map[string][]*api.ServiceEntry{}}, changed: make(chan struct{})}
}

func startAgent(t *testing.T) *fakeAgent {
	a := newFakeAgent()
	server := httptest.NewServer(a)
	t.Cleanup(server.Close)
	a.address = server.URL
	return a
}

func (a *fakeAgent) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	service := strings.TrimPrefix(r.URL.Path, "/v1/health/service/")
	a.mu.Lock()
	defer a.mu.Unlock()
	c := &a.catalog
	c.requests = append(c.requests, r)
	if index, _ := strconv.ParseUint(r.URL.Query().Get("index"), 10, 64); index >= max(c.index, 1) && !c.down {
		changed := a.changed
		c.blocked = append(c.blocked, service)
		a.mu.Unlock()
		select {
		case <-changed:
		case <-r.Context().Done():
		}
		a.mu.Lock()
		i := slices.Index(c.blocked, service)
		c.blocked = slices.Delete(c.blocked, i, i+1)
	}
	if c.down {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("X-Consul-Index", strconv.FormatUint(c.index, 10))
	w.Header().Set("X-Consul-LastContact", "0")
	w.Header().Set("X-Consul-KnownLeader", "false")
	if c.intercept == nil || !c.intercept(w, r) {
		_ = json.NewEncoder(w).Encode(c.services[service])
	}
}

// change edits the catalog and releases the blocking queries.
func (a *fakeAgent) change(edit func(*catalog)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.catalog.index++
	edit(&a.catalog)
	close(a.changed)
	a.changed = make(chan struct{})
}

func (a *fakeAgent) set(service string, entries ...*api.ServiceEntry) {
	a.change(func(c *catalog) { c.services[service] = entries })
}

func (a *fakeAgent) requests() []*http.Request {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.catalog.requests)
}

func (a *fakeAgent) awaitBlocked(t *testing.T, services ...string) {
	t.Helper()
	eventually(t, fmt.Sprint("blocking queries for ", services), func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		return slices.Equal(slices.Sorted(slices.Values(a.catalog.blocked)), services)
	})
}

// entry is an instance at host:80 with one TTL check.
func entry(host, status string, tags ...string) *api.ServiceEntry {
	return &api.ServiceEntry{
		Node:    &api.Node{Address: "node"},
		Service: &api.AgentService{Address: host, Port: 80, Tags: tags, Weights: api.AgentWeights{Passing: 1, Warning: 1}},
		Checks:  api.HealthChecks{{CheckID: "alive", Type: "ttl", Status: status}},
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) count(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), text)
}

func newClient(t *testing.T, settings config.Consul) (*Client, *logBuffer) {
	t.Helper()
	log := &logBuffer{}
	c, err := New(settings, slog.New(slog.NewTextHandler(log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	const brief = 5 * time.Millisecond
	c.timing.poll, c.timing.minBackoff, c.timing.maxBackoff, c.timing.tokenCheck = brief, brief, brief, brief
	return c, log
}

// follower records what a source reports: the serving addresses of each set, or "error".
type follower struct {
	stop    func()
	mu      sync.Mutex
	reports []string
}

func follow(t *testing.T, c *Client, service string, tags ...string) *follower {
	return followSource(t, c.Source(config.ConsulService{Service: service, Tags: tags}))
}

func followSource(t *testing.T, source discovery.Source) *follower {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	f := &follower{stop: func() { cancel(); running.Wait() }}
	t.Cleanup(f.stop)
	running.Go(func() {
		source.Watch(ctx, func(update discovery.Update) {
			var serving []string
			for _, backend := range update.Backends {
				if serves(backend) {
					serving = append(serving, strings.TrimSuffix(backend.Address, ":80"))
				}
			}
			if update.Err != nil {
				serving = []string{"error"}
			}
			f.mu.Lock()
			defer f.mu.Unlock()
			f.reports = append(f.reports, strings.Join(serving, " "))
		})
	})
	return f
}

func (f *follower) history() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.reports)
}

func (f *follower) await(t *testing.T, want string) {
	t.Helper()
	eventually(t, fmt.Sprintf("the report %q", want), func() bool {
		reports := f.history()
		return len(reports) > 0 && reports[len(reports)-1] == want
	})
}

func (f *follower) neverEmpty(t *testing.T) {
	t.Helper()
	if reports := f.history(); slices.Contains(reports, "") {
		t.Errorf("the pool was emptied: %q", reports)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}
