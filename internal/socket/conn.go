// Package socket is a buffered TCP connection that is cheap to keep: it holds no buffer while it
// waits, and seldom touches the runtime's timers.
package socket

import (
	"errors"
	"net"
	"os"
	"sync/atomic"

	"github.com/gateway/gateway/internal/clock"
)

var (
	// ErrTimeout means that a deadline passed. The connection is still usable for reading.
	ErrTimeout = errors.New("timed out")
	// ErrInterrupted means that Interrupt was called.
	ErrInterrupted = errors.New("interrupted")
)

// Conn is a connection that one goroutine may read while another writes. Any may close it.
type Conn struct {
	inbox
	tcp *net.TCPConn
	sys system

	// The runtime's deadlines are only ever moved earlier. One that fires too soon is set again,
	// which is far rarer than a request.
	readArmed, writeArmed clock.Instant
	interrupted           atomic.Bool
}

// New takes over a TCP connection.
func New(tcp *net.TCPConn) *Conn {
	c := &Conn{tcp: tcp, readArmed: clock.Never, writeArmed: clock.Never}
	c.sys.init(c)
	return c
}

// Fill waits until there is more in Buffered. It returns io.EOF when the peer has finished sending.
func (c *Conn) Fill(deadline clock.Instant) error {
	for {
		if deadline < c.readArmed {
			c.armRead(deadline)
		}
		// Checked after arming, which would undo an Interrupt that came just before.
		if c.interrupted.Load() {
			return ErrInterrupted
		}
		err := c.sys.read()
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if clock.Now() >= deadline {
			return ErrTimeout
		}
		c.armRead(deadline)
	}
}

func (c *Conn) armRead(deadline clock.Instant) {
	c.readArmed = deadline
	_ = c.tcp.SetReadDeadline(deadline.Deadline()) // fails only once closed, which the read reports
}

// Interrupt makes Fill return ErrInterrupted, now and until Resume. Any goroutine may call it.
func (c *Conn) Interrupt() {
	c.interrupted.Store(true)
	_ = c.tcp.SetReadDeadline(clock.Instant(0).Deadline())
}

// Resume undoes Interrupt.
func (c *Conn) Resume() { c.interrupted.Store(false) }

// Quiet reports, without waiting, whether the connection is open and has nothing to read. If it
// is not quiet, a byte may have been lost.
func (c *Conn) Quiet() bool { return len(c.Buffered()) == 0 && c.sys.quiet() }

// Parts is what one Write sends, in order.
type Parts [3][]byte

// advance drops the first n bytes, and reports whether any remain.
func (p *Parts) advance(n int) (more bool) {
	for i := range p {
		step := min(n, len(p[i]))
		p[i], n = p[i][step:], n-step
		more = more || len(p[i]) > 0
	}
	return more
}

// Write sends all the parts, in one system call if they fit. It gives up when stall expires.
func (c *Conn) Write(parts Parts, stall *clock.Stall) (written int, err error) {
	for n := 0; parts.advance(n); written += n {
		if deadline := stall.Deadline(); deadline < c.writeArmed {
			c.armWrite(deadline)
		}
		n, err = c.sys.write(parts)
		if n > 0 {
			stall.Touch()
		}
		switch {
		case err == nil:
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return written + n, err
		case stall.Expired():
			return written + n, ErrTimeout
		default:
			c.armWrite(stall.Deadline())
		}
	}
	return written, nil
}

func (c *Conn) armWrite(deadline clock.Instant) {
	c.writeArmed = deadline
	_ = c.tcp.SetWriteDeadline(deadline.Deadline()) // fails only once closed, which the write reports
}

// PeerState is what is known of the other end without reading.
type PeerState uint8

// The states.
const (
	// PeerOpen means that there is no sign of an end.
	PeerOpen PeerState = iota
	// PeerFinished means that it will send no more. It may have left, or may still be reading.
	PeerFinished
	// PeerGone means that the connection was reset, or closed here.
	PeerGone
)

// PeerState returns the state of the other end. Any goroutine may call it.
func (c *Conn) PeerState() PeerState { return c.sys.peerState() }

// CloseWrite tells the peer that nothing more will be sent.
func (c *Conn) CloseWrite() { _ = c.tcp.CloseWrite() }

// Close ends the connection, and any wait on it.
func (c *Conn) Close() { _ = c.tcp.Close() }

// Reset ends the connection so that the peer sees an error, not an end.
func (c *Conn) Reset() {
	_ = c.tcp.SetLinger(0)
	c.Close()
}
