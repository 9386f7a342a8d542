package exchange

import (
	"slices"
	"time"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/health"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/upstream"
)

// mostInterim bounds the 1xx responses to one request. A backend that sends 102 every 20 seconds,
// as WebDAV suggests, stays within it for over half an hour.
const mostInterim = 100

// forward makes attempts until one is answered, or no more may be made.
func (x *exchange) forward() *message.Failure {
	preferred := x.choosePool()
	x.meter = x.route.meterOf(x.pool)
	if failure := x.pool.Enter(x.client); failure != nil {
		return failure
	}
	x.inPool = true
	defer x.leavePool()

	if !x.prepared {
		x.prepareOutbound()
	}
	x.picker.Reset(x.pool, x.hashKey(), preferred)
	if !x.planAttempt(false) {
		x.retryAfter = x.pool.RetryAfter()
		return message.Fail(message.NoBackend, "")
	}
	for {
		failure := x.try()
		if failure == nil || x.next.Backend == nil && !x.planRetry(failure) {
			return failure
		}
		x.pool.CountRetry()
		x.upload.rewind()
	}
}

// choosePool follows the route's split, unless the client is bound to a backend of one of its pools.
func (x *exchange) choosePool() (bound *pool.Backend) {
	if all := x.bindings(); all != nil {
		for _, x.pool = range x.route.pools {
			if binding, found := all[x.pool.Settings.Name]; found {
				x.bound = true
				return binding.backend
			}
		}
	}
	x.pool = x.route.nextPool()
	return nil
}

func (x *exchange) leavePool() {
	if x.inPool {
		x.inPool = false
		x.pool.Leave()
	}
}

// planAttempt finds the backend for the next attempt.
func (x *exchange) planAttempt(elsewhere bool) (found bool) {
	x.next, found = x.picker.Next(elsewhere)
	if refused := x.picker.Refused(); refused != nil {
		x.trace.BreakerRefused(refused.Address)
	}
	return found
}

// attempt is one request to one backend, in either protocol.
type attempt interface {
	Send(*upstream.Connector, upstream.Order) *message.Failure
	Receive() (*message.Response, *message.Failure)
	Waited() time.Duration
	Uploading() bool
	Close()
}

// newAttempt uses HTTP/1.1, whatever the pool's protocol, for what takes a whole connection.
func (x *exchange) newAttempt() attempt {
	if x.pool.Settings.Protocol == config.HTTP1 || x.request.Method == message.Connect ||
		x.outbound.Fields.Has(message.Upgrade) || x.needsOwnConnection() {
		return &x.http1
	}
	return new(upstream.Stream)
}

// try makes the attempt that was planned, and relays its response.
func (x *exchange) try() *message.Failure {
	x.ticket, x.next = x.next, pool.Ticket{}
	x.backend = x.ticket.Backend
	x.attempts++
	if x.route.tag != nil {
		x.addressBackend()
	}
	x.backend.Load.Begin()
	defer x.backend.Load.End()
	x.attempt = x.newAttempt()
	defer x.attempt.Close()

	span := x.beginAttempt()
	response, failure := x.ask()
	x.waited = x.attempt.Waited()
	x.judge(response, failure)
	x.endAttempt(span, response, failure)
	switch {
	case failure != nil:
		return failure
	case x.request.Method == message.Connect:
		return x.tunnel(response)
	case slices.Contains(x.pool.Settings.Retries.Statuses, response.Status):
		if failure := (&message.Failure{Kind: message.RetryStatus, Sent: true}); x.planRetry(failure) {
			x.judgeBody(nil)
			skipBuffered(response.Body)
			return failure
		}
	}
	if response.Status == 401 && response.Version != message.HTTP2 && authenticatesConnection(response.Fields, message.WWWAuthenticate) {
		x.http1.HandOver(x.bind())
	}
	failure = x.relay(response)
	x.judgeBody(failure)
	return failure
}

// ask sends the request, passes on interim responses, and returns the head that ends them.
func (x *exchange) ask() (*message.Response, *message.Failure) {
	connector, depth := x.backend.Connector, x.pool.Settings.Pipeline
	if x.attempts > 1 {
		depth = 1
	}
	if x.needsOwnConnection() {
		connector, depth = x.bind(), 1
	}
	if failure := x.attempt.Send(connector, upstream.Order{
		Client: x.client, Request: &x.outbound, HeadLimit: x.headLimit, Fresh: x.metStale, Depth: depth, InFlight: x.backend.Load.InFlight(),
		ConnectTimeout: x.pool.Settings.ConnectTimeout, ResponseTimeout: x.route.ResponseTimeout,
	}); failure != nil {
		return nil, failure
	}
	if x.request.Method == message.Connect {
		return x.ownResponse(200), nil
	}

	for interim := 0; ; interim++ {
		response, failure := x.attempt.Receive()
		switch {
		case failure != nil || response.Status >= 200:
			return response, failure
		case response.Status == 101:
			return response, x.checkSwitch(response)
		case interim == mostInterim:
			return nil, &message.Failure{Kind: message.BadResponse, Detail: "it sent too many 1xx responses", Sent: true}
		}
		if failure := x.inform(response); failure != nil {
			return nil, failure
		}
	}
}

// judge tells the breaker and the balancer what the attempt says about its backend.
func (x *exchange) judge(response *message.Response, failure *message.Failure) {
	outcome := health.Succeeded
	switch {
	case failure == nil && slices.Contains(x.pool.Settings.Breaker.FailureStatuses, response.Status):
		outcome = health.Failed
	case failure == nil:
	case failure.Kind.Side() != message.BackendSide || failure.Stale:
		x.ticket.Record(health.Inconclusive)
		return
	case failure.Kind.IsConnecting():
		outcome = health.Unreachable
	default:
		outcome = health.Failed
	}
	// A probe cannot wait for the end of a body, which may never come.
	if outcome != health.Succeeded || response.Body == nil || x.ticket.IsProbe() {
		x.ticket.Record(outcome)
	}
	x.ticket.Measure(x.waited, outcome != health.Succeeded || response.Status >= 500)
}

// judgeBody records the outcome that judge left open. A stall does not count: streams fall silent.
func (x *exchange) judgeBody(failure *message.Failure) {
	if failure != nil && (failure.Kind == message.ConnectionTerminated || failure.Kind == message.BadResponse) {
		x.ticket.Record(health.Failed)
	} else {
		x.ticket.Record(health.Succeeded)
	}
}

// skipBuffered takes what has arrived of an unwanted body. If that is all, its connection is kept.
func skipBuffered(body message.Body) {
	for more := body != nil; more; {
		piece, last, _ := body.Next(false)
		more = len(piece) > 0 && !last
	}
}
