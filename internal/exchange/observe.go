package exchange

import (
	"cmp"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/telemetry"
)

func (x *exchange) begin() {
	x.began, x.meter = x.client.Stall().Last(), x.unrouted
	if tracer := x.observer.Tracer; tracer != nil {
		x.trace.Begin(tracer, x.sampling, x.request.Fields)
	}
}

// beginAttempt also gives the backend its place in the trace.
func (x *exchange) beginAttempt() telemetry.AttemptSpan {
	if x.observer.Tracer == nil {
		return nil
	}
	return x.trace.BeginAttempt(&x.outbound.Fields, &x.arena)
}

func (x *exchange) endAttempt(span telemetry.AttemptSpan, response *message.Response, failure *message.Failure) {
	if span == nil {
		return
	}
	made := telemetry.Attempt{
		Request: &x.outbound, Response: response, Failure: failure, Number: x.attempts,
		Route: x.route.Name, Pool: x.pool.Settings.Name, Backend: x.backend.Address, Scheme: x.backend.Connector.Scheme(),
	}
	if x.attempt == &x.http1 {
		made.Batch, made.Resent = x.http1.Pipelined()
	}
	made.End(span)
}

// finish is the one exit.
func (x *exchange) finish(failure *message.Failure) {
	if failure != nil && !x.client.Answered() && failure.Kind != message.ClientGone {
		x.answerFailure(failure)
	}
	x.status = cmp.Or(x.status, message.StatusClientGone)
	now := clock.Now()
	// A tunnel's life is not latency.
	x.meter.Count(x.status, cmp.Or(x.opened, now).Sub(x.began), x.received, x.sent, failure)
	if x.cached.Result != "" {
		x.meter.Cache.Of(x.cached.Result).Add(1)
	}
	if failure == nil && x.status < 500 && !x.logsAccess && !x.trace.Sampled() {
		return
	}

	record := telemetry.Record{
		Request: x.request, Listener: x.listener.Name, Scheme: x.scheme(), Client: x.clientAddress(), Peer: x.client.Origin().Peer,
		Status: x.status, Failure: failure, Attempts: x.attempts, Took: now.Sub(x.began), Waited: x.waited,
		Received: x.received, Sent: x.sent, TraceID: x.trace.ID(), Cache: x.cached.Result,
	}
	if x.route != nil {
		record.Route, record.Pattern = x.route.Name, x.route.pattern()
	}
	if x.pool != nil {
		record.Pool = x.pool.Settings.Name
	}
	if x.backend != nil {
		record.Backend = x.backend.Address
	}
	x.trace.End(&record)
	x.observer.Note(&record, x.logsAccess)
}
