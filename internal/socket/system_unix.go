//go:build unix

package socket

import (
	"io"
	"os"
	"syscall"
)

// system makes the system calls itself, and uses the runtime's poller only to wait. That lets a
// read take its buffer at the last moment. The callbacks are bound once, so no call allocates.
type system struct {
	inbox *inbox
	raw   syscall.RawConn

	onReadable, onWritable func(fd uintptr) (done bool)
	onProbe                func(fd uintptr)

	readErr, writeErr error
	isQuiet           bool
	outgoing          Parts
	written           int
}

func (s *system) init(c *Conn) {
	s.inbox = &c.inbox
	s.raw, _ = c.tcp.SyscallConn() // fails only for a nil connection
	s.onReadable, s.onWritable, s.onProbe = s.tryRead, s.tryWrite, s.probe
}

func (s *system) read() error {
	if err := s.raw.Read(s.onReadable); err != nil {
		return err
	}
	return s.readErr
}

func (s *system) tryRead(fd uintptr) (done bool) {
	n, errno := receive(fd, s.inbox.room())
	for errno == syscall.EINTR {
		n, errno = receive(fd, s.inbox.room())
	}
	switch {
	case errno == syscall.EAGAIN:
		s.inbox.Release()
		return false
	case errno != 0:
		s.readErr = os.NewSyscallError("read", errno)
	case n == 0:
		s.readErr = io.EOF
	default:
		s.readErr = nil
		s.inbox.received(n)
	}
	return true
}

func (s *system) quiet() bool { return s.raw.Control(s.onProbe) == nil && s.isQuiet }

func (s *system) probe(fd uintptr) {
	var first [1]byte
	_, errno := receive(fd, first[:])
	s.isQuiet = errno == syscall.EAGAIN
}

// write waits until it can send some of the parts.
func (s *system) write(parts Parts) (int, error) {
	s.outgoing, s.written, s.writeErr = parts, 0, nil
	err := s.raw.Write(s.onWritable)
	s.outgoing = Parts{}
	if err != nil {
		return 0, err
	}
	return s.written, s.writeErr
}

func (s *system) tryWrite(fd uintptr) (done bool) {
	switch n, errno := send(fd, &s.outgoing); errno {
	case syscall.EAGAIN:
		return false
	case syscall.EINTR: // nothing was written, so the caller tries again
	case 0:
		s.written = n
	default:
		s.writeErr = os.NewSyscallError("write", errno)
	}
	return true
}

func (s *system) peerState() PeerState {
	state := PeerGone
	_ = s.raw.Control(func(fd uintptr) { state = peerState(fd) }) // not called once closed
	return state
}
