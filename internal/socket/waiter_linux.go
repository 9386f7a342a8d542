package socket

import (
	"sync/atomic"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

// waiter is where one goroutine at a time waits for one direction of a socket. A wake-up is only
// a hint: the goroutine then looks for itself.
type waiter struct {
	signal chan struct{} // holds a wake-up that comes before the wait
	parked atomic.Pointer[func()]

	// The timer is only ever moved earlier. One that fires too soon is set again, which is far
	// rarer than a request.
	timer atomic.Pointer[time.Timer]
	armed clock.Atomic
}

func (w *waiter) init() {
	w.signal = make(chan struct{}, 1)
	w.armed.Store(clock.Never)
}

// wait returns after a wake-up, or false if the deadline has passed.
func (w *waiter) wait(deadline clock.Instant) bool {
	if !w.arm(deadline) {
		return false
	}
	<-w.signal
	return true
}

// park is wait without a goroutine.
func (w *waiter) park(deadline clock.Instant, resume func()) {
	if !w.arm(deadline) {
		go resume()
		return
	}
	w.parked.Store(&resume)
	select {
	case <-w.signal: // it came before resume was there to be run
		w.wake()
	default:
	}
}

func (w *waiter) arm(deadline clock.Instant) (ahead bool) {
	if deadline >= w.armed.Load() {
		return true
	}
	left := deadline.Sub(clock.Now())
	if left <= 0 {
		return false
	}
	w.armed.Store(deadline)
	if timer := w.timer.Load(); timer != nil {
		timer.Reset(left)
	} else {
		w.timer.Store(time.AfterFunc(left, w.ring))
	}
	return true
}

func (w *waiter) ring() {
	w.armed.Store(clock.Never)
	w.wake()
}

func (w *waiter) wake() {
	select {
	case w.signal <- struct{}{}:
	default:
	}
	if w.parked.Load() != nil {
		if resume := w.parked.Swap(nil); resume != nil {
			go (*resume)()
		}
	}
}

func (w *waiter) stopTimer() {
	if timer := w.timer.Load(); timer != nil {
		timer.Stop()
	}
}
