//go:build e2e

package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A witness is a backend process that answers as the nginx ones do, but prints each POST before it
// answers. So its record is whole even after kill -9, which nginx's access log is not.
// It is this test binary, run with this variable set to "NAME ADDRESS IDLE_TIMEOUT".
const witnessVariable = "E2E_WITNESS"

func init() {
	if settings := strings.Fields(os.Getenv(witnessVariable)); len(settings) == 3 {
		log.Fatal(serveAsWitness(settings[0], settings[1], settings[2]))
	}
}

func serveAsWitness(name, address, idleTimeout string) error {
	idle, err := time.ParseDuration(idleTimeout)
	if err != nil {
		return err
	}
	server := &http.Server{Addr: address, IdleTimeout: idle, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/socket" {
			echoWebSocket(w, r)
			return
		}
		if r.Method == http.MethodPost {
			fmt.Println(r.RequestURI)
		}
		time.Sleep(2 * time.Millisecond) // so that there are always requests in flight
		fmt.Fprint(w, name, " ", r.RequestURI)
	})}
	return server.ListenAndServe()
}

// briefIdle has witnesses close spare connections soon, so that the gateway's descriptors can fall.
const briefIdle = 300 * time.Millisecond

func startWitnesses(t *testing.T, idleTimeout time.Duration, names ...string) (witnesses []*backend) {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	for _, name := range names {
		b, cmd := &backend{name: name, port: freePort(t)}, exec.Command(self)
		cmd.Env = []string{fmt.Sprintf("%s=%s %s %v", witnessVariable, name, b.address(), idleTimeout)}
		b.process = start(t, cmd)
		b.awaitListening(b.address())
		witnesses = append(witnesses, b)
	}
	return witnesses
}

// trial is steady GETs and POSTs from clients that never reconnect or retry, as net/http's would.
// Any failure fails the test, apart from a 502 for a POST, which is counted.
type trial struct {
	load
	gateway     *gateway
	descriptors int // the gateway's, before the load
	posts, lost atomic.Int64
}

func startTrial(t *testing.T, g *gateway) *trial {
	t.Helper()
	const clientCount = 8
	ctx, cancel := context.WithTimeout(context.Background(), loadLimit)
	var clients sync.WaitGroup
	l := &trial{load: load{t: t, stop: func() { cancel(); clients.Wait() }}, gateway: g}
	g.awaitReadiness(http.StatusOK)
	l.descriptors = g.openDescriptors()
	t.Cleanup(l.stop)
	for range clientCount {
		conn := dialRaw(t, g.address)
		clients.Go(func() {
			defer conn.Close()
			for n := 0; ctx.Err() == nil; n++ {
				if err := l.exchange(conn, n%3 == 0); err != nil {
					t.Errorf("under load, after %d answers: %v", l.answered.Load(), err)
					return
				}
				time.Sleep(loadPace)
			}
		})
	}
	l.await(200)
	return l
}

func (l *trial) exchange(conn rawConn, post bool) error {
	method, target := http.MethodGet, fmt.Sprintf("/?request=%d", requestNumber.Add(1))
	if post {
		method = http.MethodPost
	}
	status, body, err := conn.do(method, target)
	switch {
	case err != nil:
		return err
	case post && status == http.StatusBadGateway:
		l.lost.Add(1)
	case status != http.StatusOK || !strings.HasSuffix(body, " "+target):
		return fmt.Errorf("%s %s got %d %q", method, target, status, body)
	case post:
		l.posts.Add(1)
	}
	l.answered.Add(1)
	return nil
}

// finish ends the load, checks that no POST arrived twice and no descriptor leaked, and returns
// how many POSTs got a 502.
func (l *trial) finish(witnesses ...*backend) (lost int64) {
	l.t.Helper()
	l.await(200)
	l.stop()
	seen := map[string]bool{}
	for _, witness := range witnesses {
		for target := range strings.Lines(witness.log()) {
			if seen[target] {
				l.t.Errorf("a backend saw this POST again: %s", target)
			}
			seen[target] = true
		}
	}
	if posts := l.posts.Load(); posts == 0 || int64(len(seen)) < posts {
		l.t.Errorf("%d POSTs were answered, and the backends saw %d", posts, len(seen))
	}
	eventually(l.t, fmt.Sprintf("the gateway to be back at %d descriptors", l.descriptors), func() bool {
		return l.gateway.openDescriptors() <= l.descriptors
	})
	l.t.Logf("%d requests; %d POSTs got a 502", l.answered.Load(), l.lost.Load())
	return l.lost.Load()
}

// rawConn is one keep-alive connection.
type rawConn struct {
	net.Conn
	in *bufio.Reader
}

func dialRaw(t *testing.T, address string) rawConn {
	t.Helper()
	conn, err := net.DialTimeout("tcp", address, patience)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return rawConn{conn, bufio.NewReader(conn)}
}

func (c rawConn) do(method, target string) (status int, body string, err error) {
	_ = c.SetDeadline(time.Now().Add(patience)) // fails only if the write will
	ending := "\r\n"
	if method == http.MethodPost {
		ending = "Content-Length: 5\r\n\r\norder"
	}
	if _, err := fmt.Fprintf(c, "%s %s HTTP/1.1\r\nHost: %s\r\n%s", method, target, c.RemoteAddr(), ending); err != nil {
		return 0, "", err
	}
	response, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func (g *gateway) awaitReadiness(want int) {
	g.t.Helper()
	admin := dialRaw(g.t, g.admin)
	defer admin.Close()
	eventually(g.t, fmt.Sprint("/readyz to answer ", want), func() bool {
		status, _, err := admin.do(http.MethodGet, "/readyz")
		must(g.t, err)
		return status == want
	})
}

// openDescriptors takes the least of a few counts, to leave out those about to close. It needs Linux.
func (p *process) openDescriptors() (least int) {
	p.t.Helper()
	for i := range 5 {
		time.Sleep(10 * time.Millisecond)
		entries, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.cmd.Process.Pid))
		must(p.t, err)
		if i == 0 || len(entries) < least {
			least = len(entries)
		}
	}
	return least
}
