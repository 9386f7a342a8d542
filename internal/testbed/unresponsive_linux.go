package testbed

import (
	"net"
	"syscall"
	"testing"
)

// Unresponsive returns a loopback address where connecting hangs: that of a listener whose queue
// is full, so that Linux drops each SYN.
func Unresponsive(t testing.TB) string {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	raw, err := listener.SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	var listenErr error
	if err := raw.Control(func(fd uintptr) { listenErr = syscall.Listen(int(fd), 0) }); err != nil || listenErr != nil {
		t.Fatalf("shortening the listener's queue: %v, %v", err, listenErr)
	}
	Dial(t, listener.Addr().String()) // a backlog of 0 holds one connection
	return listener.Addr().String()
}
