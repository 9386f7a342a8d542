package testbed

import (
	"io"
	"net"
	"testing"
	"time"
)

// ManualBackend is a TCP server whose connections the test drives itself. It suits tunnels and
// full duplex, where the order of the two ends' steps is the point.
type ManualBackend struct {
	t        testing.TB
	listener *net.TCPListener
}

// NewManualBackend listens on a free port.
func NewManualBackend(t testing.TB) *ManualBackend {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatalf("starting a backend: %v", err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return &ManualBackend{t: t, listener: listener}
}

// String returns the address quoted for YAML.
func (b *ManualBackend) String() string { return `"` + b.listener.Addr().String() + `"` }

// Accept returns the backend's end of the gateway's next connection.
func (b *ManualBackend) Accept() *Client {
	b.t.Helper()
	_ = b.listener.SetDeadline(time.Now().Add(Patience)) // fails only if AcceptTCP will
	tcp, err := b.listener.AcceptTCP()
	if err != nil {
		b.t.Fatalf("waiting for the gateway to connect: %v", err)
	}
	conn := patientConn{tcp}
	end := &Client{t: b.t, conn: conn, parser: newParser(conn)}
	b.t.Cleanup(end.Close)
	return end
}

// ReadRequestHead reads a request's head at a backend's end. ReadPart and ReadRest read its body.
func (c *Client) ReadRequestHead() Message {
	c.t.Helper()
	head, err := c.parser.readRequestHead()
	if err != nil {
		c.t.Fatalf("reading a request head: %v", err)
	}
	head.t = c.t
	c.response = head
	return head
}

// WantBytes ends the test unless these bytes come next, outside any framing.
func (c *Client) WantBytes(want string) {
	c.t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(c.parser.in, got); err != nil || string(got) != want {
		c.t.Fatalf("want the bytes %s, got %s and error %v", clip(want), clip(string(got[:n])), err)
	}
}

// WantEnd fails the test unless exactly these bytes come, and then an orderly end.
func (c *Client) WantEnd(want string) {
	c.t.Helper()
	if got, err := io.ReadAll(c.parser.in); err != nil || string(got) != want {
		c.t.Errorf("want %s and an orderly end, got %s and error %v", clip(want), clip(string(got)), err)
	}
}
