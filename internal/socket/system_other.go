//go:build !unix

package socket

import (
	"errors"
	"net"
	"os"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

// system is the portable way, through net.Conn. It holds a buffer while it waits, and learns that
// a peer has left only by reading or writing.
type system struct{ conn *Conn }

func (s *system) init(c *Conn) { s.conn = c }

func (s *system) read() error {
	n, err := s.conn.tcp.Read(s.conn.room())
	s.conn.received(n)
	return err
}

func (s *system) quiet() bool {
	s.conn.armRead(clock.After(time.Millisecond))
	return errors.Is(s.read(), os.ErrDeadlineExceeded)
}

func (s *system) write(parts Parts) (int, error) {
	buffers := net.Buffers(parts[:])
	n, err := buffers.WriteTo(s.conn.tcp)
	return int(n), err
}

func (s *system) peerState() PeerState { return PeerOpen }
