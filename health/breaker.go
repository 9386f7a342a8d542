// Package health decides whether a backend is fit for traffic: a Breaker from how real requests
// fare, and a Monitor from regular checks.
package health

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/gateway/gateway/internal/clock"
)

// BreakerState is the state of a Breaker.
type BreakerState string

// The values of BreakerState.
const (
	Closed   BreakerState = "closed"
	Open     BreakerState = "open"
	HalfOpen BreakerState = "half-open"
)

// Outcome is what an attempt says about its backend.
type Outcome uint8

// The values of Outcome.
const (
	// Inconclusive is a client's fault or departure, or a stale connection.
	Inconclusive Outcome = iota
	// Succeeded is any response that does not count as a failure.
	Succeeded
	// Failed is a failure that the request itself may have caused.
	Failed
	// Unreachable is a failure to connect.
	Unreachable
)

// BreakerSettings configures a Breaker.
type BreakerSettings struct {
	// ConsecutiveFailures opens the breaker, and it is probed after OpenFor.
	ConsecutiveFailures int
	OpenFor             time.Duration
	// OnChange hears of each change of state. It must not call the Breaker.
	OnChange func(BreakerState)
}

// Breaker is one backend's circuit breaker. While all is well it costs atomic loads only.
type Breaker struct {
	settings BreakerSettings

	state     atomic.Value // a BreakerState
	calm      atomic.Bool  // closed, and the last outcome was no failure
	nextProbe clock.Atomic

	mu      sync.Mutex
	machine *gobreaker.TwoStepCircuitBreaker[struct{}]
	probed  func(error) // ends the half-open state
	mayOpen func() bool // of the outcome being recorded
}

var errFailed = errors.New("failed")

// NewBreaker returns a closed breaker.
func NewBreaker(settings BreakerSettings) *Breaker {
	b := &Breaker{settings: settings}
	b.state.Store(Closed)
	b.calm.Store(true)
	b.machine = gobreaker.NewTwoStepCircuitBreaker[struct{}](gobreaker.Settings{
		Timeout: settings.OpenFor,
		ReadyToTrip: func(counts gobreaker.Counts) bool {
			return int(counts.ConsecutiveFailures) >= settings.ConsecutiveFailures && b.mayOpen()
		},
		OnStateChange: func(_ string, _, to gobreaker.State) {
			state := BreakerState(to.String())
			b.nextProbe.Store(clock.After(settings.OpenFor))
			b.state.Store(state)
			settings.OnChange(state)
		},
	})
	return b
}

// State returns the breaker's state.
func (b *Breaker) State() BreakerState { return b.state.Load().(BreakerState) }

// Wait returns how long it is until Admit would allow an attempt: 0 if it would now.
func (b *Breaker) Wait() time.Duration {
	if b.calm.Load() || b.State() == Closed {
		return 0
	}
	return max(0, b.nextProbe.Load().Sub(clock.Now()))
}

// Pass is leave for one attempt.
type Pass struct {
	// Calm is whether the backend had shown no sign of trouble when the attempt began.
	Calm  bool
	probe bool
}

// Admit allows an attempt if the breaker is closed, or is due a probe. Record its outcome.
func (b *Breaker) Admit() (pass Pass, admitted bool) {
	if b.calm.Load() {
		return Pass{Calm: true}, true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.State() == Closed {
		return Pass{}, true
	}
	if b.Wait() > 0 {
		return Pass{}, false
	}
	// A probe may be a long poll, and half-open has no timeout of its own. So another goes after
	// each OpenFor, and the first outcome decides.
	if b.probed == nil {
		var err error
		if b.probed, err = b.machine.Allow(); err != nil {
			return Pass{}, false
		}
	}
	b.nextProbe.Store(clock.After(b.settings.OpenFor))
	return Pass{probe: true}, true
}

// Record takes an attempt's outcome. A backend that is Unreachable always opens the breaker; one
// that Failed does only if spared reports that the pool can do without it.
func (b *Breaker) Record(pass Pass, outcome Outcome, spared func() bool) {
	if outcome == Succeeded && b.calm.Load() || outcome == Inconclusive && !pass.probe {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case outcome == Inconclusive:
		if b.probed != nil {
			b.nextProbe.Store(0)
		}
	case pass.probe && b.probed != nil:
		b.conclude(b.probed, outcome == Unreachable || outcome == Failed && spared())
		b.probed = nil
	case b.State() == Closed:
		if done, err := b.machine.Allow(); err == nil {
			b.mayOpen = func() bool { return outcome == Unreachable || spared() }
			b.conclude(done, outcome != Succeeded)
		}
	}
}

func (b *Breaker) conclude(done func(error), failed bool) {
	b.calm.Store(!failed)
	if failed {
		done(errFailed)
	} else {
		done(nil)
	}
}
