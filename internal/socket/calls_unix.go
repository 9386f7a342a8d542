//go:build unix && !linux

package socket

import (
	"errors"
	"syscall"
)

func outcome(n int, err error) (int, syscall.Errno) {
	errno, _ := errors.AsType[syscall.Errno](err)
	return n, errno
}

func receive(fd uintptr, room []byte) (int, syscall.Errno) {
	return outcome(syscall.Read(int(fd), room))
}

func send(fd uintptr, parts *Parts) (int, syscall.Errno) {
	return outcome(syscall.Write(int(fd), parts.first()))
}

// peerState sees the peer's end only when no unread bytes stand before it.
func peerState(fd uintptr) PeerState {
	var first [1]byte
	n, _, err := syscall.Recvfrom(int(fd), first[:], syscall.MSG_PEEK)
	switch _, errno := outcome(n, err); {
	case errno == 0 && n == 0:
		return PeerFinished
	case errno == 0, errno == syscall.EAGAIN, errno == syscall.EINTR:
		return PeerOpen
	default:
		return PeerGone
	}
}

func (p *Parts) first() []byte {
	for _, part := range p {
		if len(part) > 0 {
			return part
		}
	}
	return nil
}
