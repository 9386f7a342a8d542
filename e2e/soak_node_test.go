//go:build e2e

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"hash/crc32"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"

	"github.com/gateway/gateway/internal/certs/certstest"
)

// soakLedger is what the soak's clients and backends have seen.
type soakLedger struct {
	deaths                          atomic.Int64 // odd while a backend is dying or dead
	checked, hits, excused, givenUp atomic.Int64
	certificate                     atomic.Pointer[x509.Certificate] // in the latest handshake

	mu    sync.Mutex
	posts map[string]bool
}

func (l *soakLedger) String() string {
	return fmt.Sprintf("%d answers checked, %d of them cache hits; %d POSTs, each received once; %d exchanges that a dying backend took with it; %d given up by their clients",
		l.checked.Load(), l.hits.Load(), len(l.posts), l.excused.Load(), l.givenUp.Load())
}

func (l *soakLedger) awaitMore(t *testing.T, answers int64) {
	target := l.checked.Load() + answers
	eventually(t, "more answers", func() bool { return l.checked.Load() >= target || t.Failed() })
}

func (l *soakLedger) firstPost(target string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.posts == nil {
		l.posts = map[string]bool{}
	}
	seen := l.posts[target]
	l.posts[target] = true
	return !seen
}

// soakNode is a backend that speaks every protocol, and that can die with no farewell.
type soakNode struct {
	t                     *testing.T
	ledger                *soakLedger
	pair                  *certstest.Pair
	plainPort, securePort int

	server *http.Server
	mu     sync.Mutex
	conns  map[net.Conn]bool // WebSockets too, which the server forgets
}

func startSoakNode(t *testing.T, pair *certstest.Pair, ledger *soakLedger) *soakNode {
	n := &soakNode{t: t, ledger: ledger, pair: pair, plainPort: portBelowEphemeral(t), securePort: portBelowEphemeral(t), conns: map[net.Conn]bool{}}
	n.start()
	t.Cleanup(n.kill)
	return n
}

var nextLowPort atomic.Int64

// portBelowEphemeral returns a free port that no outgoing connection can take while its server is down.
func portBelowEphemeral(t *testing.T) int {
	for range 1000 {
		port := 15000 + int(nextLowPort.Add(1))
		if listener, err := net.Listen("tcp", loopback(port)); err == nil {
			listener.Close()
			return port
		}
	}
	t.Fatal("no free port")
	return 0
}

func (n *soakNode) start() {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	server := &http.Server{
		Handler: n, Protocols: &protocols, ErrorLog: log.New(io.Discard, "", 0), ConnState: n.track,
		TLSConfig: &tls.Config{Certificates: []tls.Certificate{n.pair.Certificate}, NextProtos: []string{"h2", "http/1.1"}},
	}
	plain, err := net.Listen("tcp", loopback(n.plainPort))
	must(n.t, err)
	secure, err := net.Listen("tcp", loopback(n.securePort))
	must(n.t, err)
	n.server = server
	go func() { _ = server.Serve(plain) }() // these return when the node is killed
	go func() { _ = server.Serve(tls.NewListener(secure, server.TLSConfig.Clone())) }()
}

func (n *soakNode) track(conn net.Conn, state http.ConnState) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.conns[conn] = true; state == http.StateClosed {
		delete(n.conns, conn)
	}
}

func (n *soakNode) kill() {
	_ = n.server.Close()
	n.mu.Lock()
	defer n.mu.Unlock()
	for conn := range n.conns {
		conn.Close()
	}
	clear(n.conns)
}

// soakAnswer is the only right body for a request: each byte of it depends on the request.
func soakAnswer(target, user string, upload []byte, size int) string {
	line := fmt.Sprintf("%s %s %08x\n", target, user, crc32.ChecksumIEEE(upload))
	return strings.Repeat(line, 1+size/len(line))
}

func (n *soakNode) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") != "" {
		echoOnce(w, r)
		return
	}
	if r.Method == http.MethodPost && !n.ledger.firstPost(r.RequestURI) {
		n.t.Errorf("POST %s arrived twice", r.RequestURI)
	}
	upload, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	size, _ := strconv.Atoi(r.URL.Query().Get("size"))
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("Cache-Control", "max-age=1, stale-while-revalidate=1")
	w.Header().Set("Vary", "X-User")
	if r.Header.Get("Content-Type") == "application/grpc" {
		w.Header().Set("Content-Type", "application/grpc")
		w.Header().Set("Trailer", "Grpc-Status")
		defer w.Header().Set("Grpc-Status", "0")
	}
	_, _ = io.WriteString(w, soakAnswer(r.RequestURI, r.Header.Get("X-User"), upload, size)) // the client checks it
}

func echoOnce(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	if kind, text, err := conn.Read(r.Context()); err == nil {
		_ = conn.Write(r.Context(), kind, text) // the client checks it
	}
}
