//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

const (
	// memoryCap bounds writable private mappings, which hold Go's heap and stacks. A cap on address
	// space would not do, as Go reserves far more than it uses.
	memoryCap = 256 << 20
	// promptly is how soon an answer that waits for nothing must come, on a busy machine.
	promptly = 2 * time.Second
)

var filler = strings.Repeat("x", 32<<10)

// capped is the binary's command line under a memory cap. It needs Linux.
func capped(t *testing.T, memory int, args ...string) *exec.Cmd {
	t.Helper()
	limits := []string{fmt.Sprint("--data=", memory), "--core=0", gatewayBinary}
	cmd := exec.Command(systemProgram(t, "prlimit"), append(limits, args...)...)
	cmd.Env = []string{"GOMAXPROCS=2"} // so that the figures do not grow with the machine
	return cmd
}

// cappedGateway runs under a memory cap, in front of a backend of its own.
type cappedGateway struct {
	*gateway
	arrived atomic.Int64  // requests that reached the backend
	release chan struct{} // closing it lets the backend answer /held
}

// startCapped takes a configuration in which $BACKEND is the backend's address.
func startCapped(t *testing.T, configuration string) *cappedGateway {
	t.Helper()
	return startCappedAt(t, memoryCap, configuration)
}

func startCappedAt(t *testing.T, memory int, configuration string) *cappedGateway {
	t.Helper()
	g := &cappedGateway{gateway: &gateway{address: loopback(freePort(t)), admin: "off"}, release: make(chan struct{})}
	server := httptest.NewUnstartedServer(http.HandlerFunc(g.serveAsBackend))
	server.Config.ConnState = keepSendBufferSmall
	server.Start()
	t.Cleanup(server.Close)
	configuration = strings.ReplaceAll(configuration, "$BACKEND", server.Listener.Addr().String())
	file := tempFile(t, "gateway.yaml", fmt.Sprintf("listeners: [%q]\nadmin: {address: off}\n%s", g.address, configuration))
	g.process = start(t, capped(t, memory, "run", "-c", file))
	g.awaitListening(g.address)
	return g
}

// keepSendBufferSmall stops a thousand unread answers from using up the kernel's memory for TCP.
func keepSendBufferSmall(conn net.Conn, state http.ConnState) {
	if state == http.StateNew {
		_ = conn.(*net.TCPConn).SetWriteBuffer(128 << 10) // fails only if it is closed
	}
}

// serveAsBackend reads the body, and answers with as many cacheable bytes as the query's size.
func (g *cappedGateway) serveAsBackend(w http.ResponseWriter, r *http.Request) {
	g.arrived.Add(1)
	received, err := io.Copy(io.Discard, r.Body)
	if r.URL.Path == "/held" {
		select {
		case <-g.release:
		case <-r.Context().Done():
		}
	}
	size, _ := strconv.Atoi(r.URL.Query().Get("size")) // none is 0
	w.Header().Set("Received", fmt.Sprint(received))
	w.Header().Set("Cache-Control", "max-age=3600")
	if !r.URL.Query().Has("chunked") {
		w.Header().Set("Content-Length", strconv.Itoa(size))
	}
	for ; size > 0 && err == nil; size -= len(filler) {
		_, err = io.WriteString(w, filler[:min(size, len(filler))])
	}
}

func (g *cappedGateway) wantPeakUnder(limit int64) {
	g.t.Helper()
	peak := g.peakMemory()
	g.t.Logf("peak resident memory: %.1f MiB", float64(peak)/(1<<20))
	if peak >= limit {
		g.t.Errorf("want under %d MiB", limit>>20)
	}
}

// reply is a response that has been read to its end.
type reply struct {
	status int
	header http.Header
	start  string // of the body
	size   int64
	took   time.Duration
}

// send writes in the background, as a refusal may come before the request's end. The writing
// stops when the connection is closed.
func (c rawConn) send(request io.Reader) rawConn {
	_ = c.SetDeadline(time.Now().Add(patience)) // fails only if the read will
	go func() { _, _ = io.Copy(c.Conn, request) }()
	return c
}

func (c rawConn) reply() (reply, error) {
	began := time.Now()
	response, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	start, err := io.ReadAll(io.LimitReader(response.Body, 512))
	if err != nil {
		return reply{}, err
	}
	rest, err := io.Copy(io.Discard, response.Body)
	return reply{response.StatusCode, response.Header, string(start), int64(len(start)) + rest, time.Since(began)}, err
}

// wantReply reads the next reply, which must have this status.
func (c rawConn) wantReply(t *testing.T, status int) reply {
	t.Helper()
	r, err := c.reply()
	must(t, err)
	if r.status != status {
		t.Fatalf("got %d %q, want %d", r.status, r.start, status)
	}
	return r
}

func plainGet(target string) io.Reader {
	return strings.NewReader("GET " + target + " HTTP/1.1\r\nHost: a\r\n\r\n")
}
