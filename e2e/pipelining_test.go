//go:build e2e

package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Like the nginx backend, these answer "NAME TARGET". Every other answer is chunked, and Node
// finishes some out of turn.
const nodeBackend = `
let count = 0;
require("http").createServer((request, response) => {
	const answer = () => response.end(request.url);
	if (++count % 2) return response.end("node " + request.url);
	response.write("node ");
	count % 4 ? answer() : setImmediate(answer);
}).listen(Number(process.argv[2]), "127.0.0.1");
`

func startNode(t *testing.T) string {
	port := freePort(t)
	p := start(t, exec.Command(systemProgram(t, "node"), tempFile(t, "backend.js", nodeBackend), strconv.Itoa(port)))
	p.awaitListening(loopback(port))
	return loopback(port)
}

func startNetHTTP(t *testing.T) string {
	var count atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "go ")
		if count.Add(1)%2 == 0 {
			w.(http.Flusher).Flush()
		}
		_, _ = io.WriteString(w, r.RequestURI)
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// wiretap passes bytes on unchanged between the gateway and a backend, and counts requests.
type wiretap struct {
	address string
	// requests is all that were sent, and pipelined those that came in one read with another.
	requests, pipelined atomic.Int64
}

func startWiretap(t *testing.T, backend string) *wiretap {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	w := &wiretap{address: listener.Addr().String()}
	var relays sync.WaitGroup
	relays.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			relays.Go(func() { w.relay(t, near, backend) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		relays.Wait()
	})
	return w
}

func (w *wiretap) relay(t *testing.T, near net.Conn, backend string) {
	defer near.Close()
	far, err := net.DialTimeout("tcp", backend, patience)
	if err != nil {
		t.Error(err)
		return
	}
	var back sync.WaitGroup
	back.Go(func() {
		_, _ = io.Copy(near, far)
		near.Close()
	})
	_, _ = io.Copy(far, io.TeeReader(near, w))
	far.Close()
	back.Wait()
}

func (w *wiretap) Write(read []byte) (int, error) {
	heads := int64(bytes.Count(read, []byte("\r\n\r\n")))
	if w.requests.Add(heads); heads > 1 {
		w.pipelined.Add(heads)
	}
	return len(read), nil
}

func TestPipeliningToRealBackends(t *testing.T) {
	const clients, each, wanted = 16, 25, 3000
	for name, startBackend := range map[string]func(*testing.T) string{
		"nginx": func(t *testing.T) string { return startNginx(t, "nginx").address() },
		"go":    startNetHTTP,
		"node":  startNode,
	} {
		t.Run(name, func(t *testing.T) {
			tap := startWiretap(t, startBackend(t))
			g := startGateway(t, fmt.Sprintf("routes: [{pool: app}]\npools: [{name: app, backends: [%q], pipeline: 8, retries: {attempts: 0}}]", tap.address))
			var all []client
			for range clients {
				all = append(all, newClient(t))
			}
			var answered atomic.Int64
			// The gateway sends a request at most twice, so each that is sent again is one more at the tap.
			answeredInBatches := func() int64 { return tap.pipelined.Load() - (tap.requests.Load() - answered.Load()) }
			eventually(t, fmt.Sprintf("%d answers from batches", wanted), func() bool {
				var round sync.WaitGroup
				for _, c := range all {
					round.Go(func() {
						for range each {
							if from, err := c.get(g.url("/")); err != nil || from != name {
								t.Errorf("got an answer from %q, and the error %v", from, err)
								return
							}
							answered.Add(1)
						}
					})
				}
				round.Wait()
				return t.Failed() || answeredInBatches() >= wanted
			})
			t.Logf("%d answers checked, %d of them from batches", answered.Load(), answeredInBatches())
			if log := g.log(); strings.Contains(log, "did not add up") {
				t.Errorf("the gateway could not follow the responses:\n%s", log)
			}
		})
	}
}
