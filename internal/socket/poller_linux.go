package socket

import (
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The runtime's poller forgets what it knew of a socket whenever a read begins, so each wait starts
// with a read that finds nothing, and an idle connection can only be checked by reading. That is
// three system calls in seven for each request. This poller remembers. It is an epoll set inside
// the runtime's own, so its goroutine waits like any other.

// poller tells wires about their sockets. There is one, for as long as there are wires.
type poller struct {
	fd      int
	file    *os.File
	stopped chan struct{}

	wires []*wire // by descriptor; guarded by polling
	count int
}

var polling struct {
	sync.Mutex
	current *poller
}

// watch makes w known to the poller.
func watch(w *wire) (err error) {
	polling.Lock()
	defer polling.Unlock()
	if polling.current == nil {
		if polling.current, err = startPoller(); err != nil {
			return err
		}
	}
	p := polling.current
	if missing := w.fd + 1 - len(p.wires); missing > 0 {
		p.wires = append(p.wires, make([]*wire, missing)...)
	}
	p.wires[w.fd], w.poller = w, p
	p.count++
	return nil
}

// subscribe starts reporting w's events, if that has not been done. Those that are already due are
// reported too. It is put off until the first wait, which a short connection may never come to.
func (w *wire) subscribe() error {
	if w.subscribed.Load() || w.subscribed.Swap(true) {
		return nil
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLRDHUP | unix.EPOLLPRI | unix.EPOLLET, Fd: int32(w.fd)}
	if _, errno := w.with(func(fd uintptr) (uintptr, syscall.Errno) {
		_, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_CTL, uintptr(w.poller.fd), unix.EPOLL_CTL_ADD, fd, uintptr(unsafe.Pointer(&event)), 0, 0)
		return 0, errno
	}); errno != 0 {
		w.close() // no wait on it could ever end
		return errorOf("epoll_ctl", errno)
	}
	return nil
}

// forget comes before closing w's descriptor, which takes it out of the epoll set.
func forget(w *wire) {
	polling.Lock()
	p := polling.current
	p.wires[w.fd] = nil
	p.count--
	last := p.count == 0
	if last {
		polling.current = nil
	}
	polling.Unlock()
	if last {
		_ = p.file.Close()
		<-p.stopped
	}
}

func startPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	_ = unix.SetNonblock(fd, true) // makes os.NewFile hand it to the runtime's poller, as checked below
	p := &poller{fd: fd, file: os.NewFile(uintptr(fd), "epoll"), stopped: make(chan struct{})}
	if err := p.file.SetReadDeadline(time.Time{}); err != nil {
		_ = p.file.Close()
		return nil, err
	}
	go p.run()
	return p, nil
}

func (p *poller) run() {
	defer close(p.stopped)
	events, wires := make([]unix.EpollEvent, 256), make([]*wire, 256)
	raw, _ := p.file.SyscallConn()              // fails only for a nil file
	_ = raw.Read(func(fd uintptr) (done bool) { // returns once the file is closed
		for more := true; more; {
			n, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
			if errno == 0 {
				p.deliver(events[:n], wires[:n])
			}
			more = errno == unix.EINTR || int(n) == len(events)
		}
		return false
	})
}

// deliver notes every event before it wakes anybody. So a request never takes an idle connection
// whose close was reported along with it.
func (p *poller) deliver(events []unix.EpollEvent, wires []*wire) {
	polling.Lock()
	for i := range events {
		if wires[i] = p.wires[events[i].Fd]; wires[i] != nil {
			wires[i].note(events[i].Events)
		}
	}
	polling.Unlock()
	for i, w := range wires {
		if w != nil {
			w.wake(events[i].Events)
		}
	}
	clear(wires)
}
