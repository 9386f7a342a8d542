package socket

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The sockets never block, so these calls skip the scheduler's bookkeeping, which would otherwise
// hand the processor to another thread during a long send. recvfrom and sendto also skip the file
// layer that read and write go through.

func receive(fd uintptr, room []byte) (int, syscall.Errno) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&room[0])), uintptr(len(room)), 0, 0, 0)
	return int(n), errno
}

func send(fd uintptr, parts *Parts) (int, syscall.Errno) {
	var vector [len(parts)]unix.Iovec
	count := 0
	for _, part := range parts {
		if len(part) > 0 {
			vector[count].Base = &part[0]
			vector[count].SetLen(len(part))
			count++
		}
	}
	if count == 1 {
		n, _, errno := syscall.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(vector[0].Base)), uintptr(vector[0].Len), unix.MSG_NOSIGNAL, 0, 0)
		return int(n), errno
	}
	header := unix.Msghdr{Iov: &vector[0]}
	header.SetIovlen(count)
	n, _, errno := syscall.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&header)), unix.MSG_NOSIGNAL)
	return int(n), errno
}

// peerState sees the peer's end even behind unread bytes.
func peerState(fd uintptr) PeerState {
	polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	_, _ = unix.Poll(polled, 0) // after a failure there is no sign, and the next look will tell
	switch events := polled[0].Revents; {
	case events&(unix.POLLERR|unix.POLLHUP) != 0:
		return PeerGone
	case events&unix.POLLRDHUP != 0:
		return PeerFinished
	default:
		return PeerOpen
	}
}
