package socket

import (
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

// secureLayer is TLS between a Conn and its wire.
type secureLayer struct {
	*tls.Conn
	under *cipherConn
	// more is whether TLS may have input that the wire knows nothing of.
	more bool
}

// Secure runs a TLS handshake, with tls.Client or tls.Server as the side. From then on the Conn
// carries what is inside TLS.
func (c *Conn) Secure(side func(net.Conn, *tls.Config) *tls.Conn, settings *tls.Config, deadline clock.Instant) (tls.ConnectionState, error) {
	under := &cipherConn{netConn: c.newNetConn(), waits: true}
	_ = under.SetDeadline(deadline.Deadline())
	secure := side(under, settings)
	if err := secure.Handshake(); err != nil {
		return tls.ConnectionState{}, err
	}
	_ = under.SetDeadline(time.Time{})
	under.waits = false
	c.Resume()
	c.secure = &secureLayer{Conn: secure, under: under, more: true}
	return secure.ConnectionState(), nil
}

// read takes what TLS can give without waiting.
func (s *secureLayer) read(room []byte) (total int, err error) {
	for total < len(room) && err == nil {
		var n int
		n, err = s.Read(room[total:])
		total += n
	}
	if s.more = !errors.Is(err, errNothingYet); total > 0 {
		return total, nil // an error comes again on the next read
	}
	return 0, err
}

// write has the records of all the parts share system calls.
func (s *secureLayer) write(parts *Parts, stall *clock.Stall) (written int, err error) {
	s.under.gather(stall)
	for _, part := range parts {
		if len(part) > 0 && err == nil {
			_, err = s.Write(part)
			written += len(part) // at least some of it may have left
		}
	}
	if sendErr := s.under.release(); err == nil {
		err = sendErr
	}
	return written, err
}

// cipherConn is what TLS runs on. Once the handshake is over its reads do not wait: crypto/tls
// carries on after a temporary error, so the Conn can do the waiting, with no buffer.
type cipherConn struct {
	*netConn
	waits bool

	mu       sync.Mutex   // TLS also writes while reading: alerts, and answers to key updates
	stall    *clock.Stall // set while gathering
	gathered []byte
}

func (c *cipherConn) Read(room []byte) (int, error) {
	switch {
	case c.waits || len(c.early) > 0:
		return c.netConn.Read(room)
	case c.conn.wire.readable():
		return c.conn.wire.read(room)
	default:
		return 0, errNothingYet
	}
}

func (c *cipherConn) Write(record []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.waits:
		return c.netConn.Write(record)
	case c.stall == nil:
		brief := clock.Stall{Limit: 5 * time.Second}
		brief.Touch()
		return c.conn.writeWire(&Parts{record}, &brief)
	case len(c.gathered)+len(record) > largeBuffer:
		if err := c.flush(); err != nil {
			return 0, err
		}
	}
	if size := len(c.gathered) + len(record); size > cap(c.gathered) {
		old := c.gathered
		c.gathered = append(GetBuffer(size), old...)
		PutBuffer(old)
	}
	c.gathered = append(c.gathered, record...)
	return len(record), nil
}

func (c *cipherConn) flush() error {
	_, err := c.conn.writeWire(&Parts{c.gathered}, c.stall)
	c.gathered = c.gathered[:0]
	return err
}

func (c *cipherConn) gather(stall *clock.Stall) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stall = stall
}

func (c *cipherConn) release() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.flush()
	PutBuffer(c.gathered)
	c.stall, c.gathered = nil, nil
	return err
}
