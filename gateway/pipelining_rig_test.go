package gateway_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

const (
	backedOff = "backed off from pipelining"
	// unforgiving makes any failure of an attempt show, at the client and in the log.
	unforgiving = "pipeline: 4, retries: {attempts: 0}, breaker: {consecutive_failures: 1, max_open: 1}"
)

// batchRig sends bursts through a gateway to a backend that echoes targets, and notes which
// requests came in one write. Whether a burst makes a batch is up to the scheduler, so tests repeat.
type batchRig struct {
	t       *testing.T
	gw      *tb.Gateway
	backend *tb.Backend
	clients []*tb.Client
	bursts  int
	// request is what a client sends; nil for a plain GET.
	request func(client int, target string) string

	mu       sync.Mutex
	script   tb.Script
	batches  [][]string
	arrivals map[string][]int // for each target, the size of each write that it came in
	unread   map[int]int      // for each connection, what is left of its batch
	trap     *trap
}

// trap plays a script on one request, the victim, of the next batch of three or more.
type trap struct {
	script tb.Script
	last   bool // the victim is the last of its batch, not the second
	again  bool // the script is also played when the victim is sent again

	batch  []string
	victim string
}

func newBatchRig(t *testing.T, keys string) *batchRig {
	r := &batchRig{t: t, script: tb.Echo, arrivals: map[string][]int{}, unread: map[int]int{}}
	r.backend = tb.NewBackend(t, func(x *tb.Exchange) { r.note(x)(x) })
	r.gw = startPool(t, keys, r.backend)
	for range 12 {
		r.clients = append(r.clients, r.gw.Dial())
	}
	return r
}

// note records a request's arrival, and returns the script for it.
func (r *batchRig) note(x *tb.Exchange) tb.Script {
	r.mu.Lock()
	defer r.mu.Unlock()
	target, connection := x.Request.Target, x.Request.Connection
	if r.unread[connection] == 0 {
		batch := append([]string{target}, x.Behind()...)
		r.unread[connection] = len(batch)
		for _, member := range batch {
			r.arrivals[member] = append(r.arrivals[member], len(batch))
		}
		if len(batch) > 1 {
			r.batches = append(r.batches, batch)
			if x.Turn == 1 {
				r.t.Errorf("%q came on a connection that had not shown itself to be persistent", batch)
			}
		}
		if p := r.trap; p != nil && p.batch == nil && len(batch) >= 3 {
			if p.batch, p.victim = batch, batch[1]; p.last {
				p.victim = batch[len(batch)-1]
			}
		}
		if p := r.trap; p != nil && p.victim == target && !p.again {
			r.unread[connection]--
			return r.script
		}
	}
	r.unread[connection]--
	if r.trap != nil && r.trap.victim == target {
		return r.trap.script
	}
	return r.script
}

func (r *batchRig) locked(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}

func (r *batchRig) batchCount() (n int) {
	r.locked(func() { n = len(r.batches) })
	return n
}

func (r *batchRig) arrivalsOf(target string) (sizes []int) {
	r.locked(func() { sizes = r.arrivals[target] })
	return sizes
}

func (r *batchRig) target(client int) string { return fmt.Sprintf("/%d/%d", r.bursts, client) }

func (r *batchRig) clientOf(target string) *tb.Client {
	var burst, client int
	if _, err := fmt.Sscanf(target, "/%d/%d", &burst, &client); err != nil {
		r.t.Error(err)
	}
	return r.clients[client]
}

// burst sends a request from each client, and checks every answer but that to a new victim, whose
// target it returns.
func (r *batchRig) burst() (victim string) {
	r.t.Helper()
	r.bursts++
	var requests []string
	for i := range r.clients {
		if requests = append(requests, tb.Request("GET", r.target(i), "")); r.request != nil {
			requests[i] = r.request(i, r.target(i))
		}
	}
	for i, client := range r.clients {
		client.Send(requests[i])
	}
	for i, client := range r.clients {
		target := r.target(i)
		tb.Eventually(r.t, target+" is at the backend", func() bool { return r.arrivalsOf(target) != nil })
		r.locked(func() {
			if r.trap != nil && r.trap.victim == target {
				victim = target
			}
		})
		if target == victim {
			continue
		}
		if response := client.Read().WantStatus(200); !response.Complete || strings.TrimSuffix(response.Body, "body\n") != target {
			r.t.Fatalf("%s got %v", target, response)
		}
	}
	return victim
}

// until repeats bursts until the condition holds.
func (r *batchRig) until(what string, condition func() bool) {
	r.t.Helper()
	tb.Eventually(r.t, what, func() bool { r.burst(); return condition() })
}

// spring returns a rig in which the trap has been sprung, with all but the victim answered. It
// starts afresh whenever a busy machine has made the gateway back off first.
func spring(t *testing.T, p trap) (r *batchRig, sprung *trap) {
	t.Helper()
	tb.Eventually(t, "a batch of three is seen", func() bool {
		if r == nil || strings.Contains(r.gw.Log(), backedOff) {
			r, sprung = newBatchRig(t, unforgiving), new(p)
			r.locked(func() { r.trap = sprung })
		}
		return r.burst() != ""
	})
	return r, sprung
}

// resent reports, for each request of the batch, whether it was sent again. It fails the test if
// that was more than once, or not alone.
func (r *batchRig) resent(batch []string) (again []bool) {
	r.t.Helper()
	for _, target := range batch {
		sizes := r.arrivalsOf(target)
		if len(sizes) > 2 || len(sizes) == 2 && sizes[1] != 1 {
			r.t.Errorf("%s came in writes of %v requests", target, sizes)
		}
		again = append(again, len(sizes) > 1)
	}
	return again
}
