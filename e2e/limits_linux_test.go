//go:build e2e

package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"
)

// dialNarrow connects with an Ethernet's segments and a small window. With loopback's own, the
// kernel would take megabytes of each unread answer off the gateway's hands.
func dialNarrow(t *testing.T, address string) rawConn {
	t.Helper()
	dialer := net.Dialer{Timeout: patience, Control: func(_, _ string, raw syscall.RawConn) error {
		var optionErr error
		err := raw.Control(func(fd uintptr) {
			optionErr = errors.Join(
				syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 1400),
				syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 8<<10))
		})
		return errors.Join(err, optionErr)
	}}
	conn, err := dialer.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(2*patience)))
	return rawConn{conn, bufio.NewReader(conn)}
}

func TestLimitsLeaveRoomForANormalClientAmongSlowOnes(t *testing.T) {
	const ofEachKind, rounds, answerSize = 1000, 10, 16 << 20
	const memory = 512 << 20                                             // each exchange under way holds buffers
	g := startCappedAt(t, memory, oneRoute+"limits: {head_timeout: 1m}") // so that none is shed
	write := func(conn rawConn, text string) rawConn {
		_, err := io.WriteString(conn, text)
		must(t, err)
		return conn
	}
	var heads, bodies, deaf []rawConn
	for range ofEachKind {
		heads = append(heads, write(dialNarrow(t, g.address), "GET / HTTP/1.1\r\nHost: a\r\nSlow: "))
		bodies = append(bodies, write(dialNarrow(t, g.address), fmt.Sprintf("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\nx", rounds+2)))
		deaf = append(deaf, write(dialNarrow(t, g.address), fmt.Sprintf("GET /?size=%d HTTP/1.1\r\nHost: a\r\n\r\n", answerSize)))
	}
	eventually(t, "the slow requests to reach the backend", func() bool { return g.arrived.Load() == 2*ofEachKind })

	var slowest time.Duration
	for range rounds {
		for i := range ofEachKind {
			write(heads[i], "x")
			write(bodies[i], "x")
			if i%50 == 0 {
				began, normal := time.Now(), dialRaw(t, g.address)
				fetchWhole(t, normal, "normal", 1<<10)
				normal.Close()
				slowest = max(slowest, time.Since(began))
			}
		}
		time.Sleep(100 * time.Millisecond) // the pace of the dribble
	}
	t.Logf("the slowest normal request, with its connecting, took %v", slowest)
	if slowest > promptly {
		t.Errorf("want at most %v", promptly)
	}

	// The slow ones were being served all along.
	for i := range ofEachKind {
		write(heads[i], "\r\n\r\n").wantReply(t, http.StatusOK)
		if got := write(bodies[i], "x").wantReply(t, http.StatusOK).header.Get("Received"); got != fmt.Sprint(rounds+2) {
			t.Fatalf("the backend got %s bytes of a slow body, want %d", got, rounds+2)
		}
		if line, err := deaf[i].in.Peek(len("HTTP/1.1 200")); err != nil || !strings.HasSuffix(string(line), "200") {
			t.Fatalf("an unread answer starts with %q, %v", line, err)
		}
	}
	if got := deaf[0].wantReply(t, http.StatusOK).size; got != answerSize {
		t.Errorf("an answer read late has %d bytes, want %d", got, answerSize)
	}
	g.wantPeakUnder(memory * 3 / 4)
}
