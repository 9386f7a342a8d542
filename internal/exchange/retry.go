package exchange

import (
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/pool"
)

// planRetry reports whether a failed attempt is to be made again, and if so plans that.
func (x *exchange) planRetry(failure *message.Failure) bool {
	if !x.safeToRepeat(failure) {
		return false
	}
	// A stale connection uses up no attempt. It cannot recur: later attempts use new connections.
	if !failure.Stale && x.retries == x.pool.Settings.Retries.Attempts || !x.planAttempt(wouldRecur(failure)) {
		return false
	}
	if !x.isFreeRetry(failure) && !x.pool.SpendRetry() {
		x.next.Return()
		x.next = pool.Ticket{}
		x.trace.Note("retry budget spent")
		return false
	}
	if failure.Stale {
		x.metStale = true
	} else {
		x.retries++
	}
	return true
}

func (x *exchange) safeToRepeat(failure *message.Failure) bool {
	switch {
	case failure.Kind.Side() != message.BackendSide, x.informed, x.client.Answered():
		return false
	case failure.Sent && !x.request.Method.Idempotent(): // RFC 9110, 9.2.2
		return false
	case x.request.Body == nil:
		return true
	case x.attempt.Uploading(): // what is read meanwhile must be kept too
		return x.request.Length != message.NoLength && x.request.Length <= mostKept
	default:
		return x.upload.keptAll()
	}
}

// wouldRecur reports whether asking the same backend again would only prolong the client's wait.
func wouldRecur(failure *message.Failure) bool {
	switch failure.Kind {
	case message.ConnectionRefused, message.ConnectionTerminated, message.RetryStatus:
		return false
	default:
		return true
	}
}

// isFreeRetry reports whether a retry is outside the budget, as it cannot feed a storm.
func (x *exchange) isFreeRetry(failure *message.Failure) bool {
	// Only the attempts that began before a backend's first failure are calm: those it died
	// with, and those that met a stale connection to a backend that is well.
	diedWithIt := x.ticket.Calm && x.retries == 0 && failure.Kind == message.ConnectionTerminated
	return !failure.Sent || diedWithIt
}
