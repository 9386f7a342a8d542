package listener

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

var http2Preface = []byte("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")

// knowsHTTP2 reports whether a cleartext connection opens with HTTP/2 (RFC 9113, 3.3).
func (c *conn) knowsHTTP2(settings *Settings) bool {
	if c.served || !settings.HTTP2 || settings.TLS != nil || c.origin.Secure {
		return false
	}
	found, _ := c.startsWith(http2Preface, clock.After(settings.HeadTimeout)) // reading the head meets the same error
	return found
}

// serveHTTP2 returns when the connection has closed and its exchanges have ended. The connection
// has a server to itself, so that it gets the settings of the moment, and can be drained alone.
func (c *conn) serveHTTP2(settings *Settings) {
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	var streams sync.RWMutex
	ended := false
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			streams.RLock()
			defer streams.RUnlock()
			if !ended {
				c.serveStream(w, r)
			}
		}),
		Protocols: &protocols, DisableGeneralOptionsHandler: true,
		ReadHeaderTimeout: settings.HeadTimeout, IdleTimeout: settings.IdleTimeout,
		MaxHeaderBytes: 2 * settings.Rules.HeadLimit, // room to give our own answer to one that is too large
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: settings.MostStreams, WriteByteTimeout: 5 * time.Minute,
			// With less for a stream than for the connection, one stalled upload does not stop the rest.
			MaxReceiveBufferPerStream: 512 << 10, MaxReceiveBufferPerConnection: 4<<20 - 1,
		},
		ErrorLog: slog.NewLogLogger(c.listener.log.Handler(), slog.LevelDebug),
	}
	conn, closed := c.socket.HandOver()
	only := &onlyConn{conn: conn, closed: closed, stopped: make(chan struct{})}
	// Not before: a server that is shut down before it serves drops the connection with no GOAWAY.
	only.accepted = func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.http2 = server
	}
	_ = server.Serve(only) // its error only says that there are no more connections
	if only.conn == nil {
		<-closed
	}
	streams.Lock()
	defer streams.Unlock()
	ended = true
}

// goAway asks an HTTP/2 client to open no more streams. Those that it has go on.
func (c *conn) goAway() {
	c.mu.Lock()
	server := c.http2
	c.mu.Unlock()
	if server != nil {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		_ = server.Shutdown(ctx) // does not wait, as ctx has ended
	}
}

// onlyConn is a net.Listener with one connection.
type onlyConn struct {
	conn     net.Conn // nil once accepted
	accepted func()
	closed   <-chan struct{}
	stopped  chan struct{}
	stopping sync.Once
}

func (l *onlyConn) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn != nil {
		l.accepted()
		return conn, nil
	}
	select {
	case <-l.closed:
	case <-l.stopped:
	}
	return nil, errors.New("no more connections")
}

func (l *onlyConn) Close() error {
	l.stopping.Do(func() { close(l.stopped) })
	return nil
}

func (*onlyConn) Addr() net.Addr { return new(net.TCPAddr) }
