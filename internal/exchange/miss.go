package exchange

import (
	"context"
	"slices"
	"time"

	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/message"
)

// fetch answers from a backend, by way of the cache.
func (x *exchange) fetch(fill *cache.Fill, stale *cache.Entry) *message.Failure {
	begun, failure := x.follow(fill, stale)
	// The fetch retries up to a response's head. If the body then broke off before this client had
	// any of it, the request can still be saved.
	if begun && failure != nil && x.safeToRepeat(failure) && x.pool.Settings.Retries.Attempts > 0 && x.pool.SpendRetry() {
		x.pool.CountRetry()
		x.retries, x.cached = 1, cache.Status{Result: cache.Miss, Forward: x.cached.Forward, Detail: "retried"}
		failure = x.forward()
	}
	return x.fallBack(stale, failure)
}

// follow starts a fetch and answers with its outcome. begun is whether that was a backend's response.
func (x *exchange) follow(fill *cache.Fill, stale *cache.Entry) (begun bool, _ *message.Failure) {
	client := x.client.Context()
	f := x.newFetch(fill, stale)
	f.tail = cache.NewTail(client)
	validates := f.start()
	defer f.leave()
	// This also runs when the exchange is over, as a client may get a 304 while the fill goes on.
	context.AfterFunc(client, f.abandon)

	for {
		var n news
		select {
		case n = <-f.news:
		case <-client.Done():
			return false, message.Fail(message.ClientGone, "")
		}
		if n.response != nil && n.response.Status < 200 {
			x.informed = true
			if failure := x.client.Inform(n.response); failure != nil {
				return false, failure
			}
			continue
		}
		n.status.Forward = x.cached.Forward
		x.cached, x.attemptFacts, x.retryAfter, x.meter = n.status, n.facts, n.retryAfter, x.route.meterOf(n.facts.pool)
		if n.entry != nil {
			return false, x.answerStored(n.entry, time.Now())
		}
		if n.response != nil {
			// The backend has not seen the client's own conditions.
			if status := n.response.Status; validates && cache.AnswerNotModified(x.asked.Fields, n.response, time.Now()) {
				x.cached.BackendStatus = status
			}
			if n.failure = x.respond(n.response); n.failure != nil {
				x.cached.Stored = false
			}
		}
		return n.response != nil, n.failure
	}
}

// fallBack answers a failure with the stale entry, if that allows it.
func (x *exchange) fallBack(stale *cache.Entry, failure *message.Failure) *message.Failure {
	switch now := time.Now(); {
	case failure == nil || stale == nil || x.client.Answered() || failure.Kind.Side() == message.ClientSide:
		return failure
	case stale.CoversError(&x.asked, failure.Kind.Status(), now):
		x.cached = cache.Status{Result: cache.StaleHit, Forward: x.cached.Forward, Detail: "stale-if-error"}
		x.trace.Note("served stale after " + failure.Kind.String())
		return x.answerStored(stale, now)
	case stale.ForbidsStale() && x.cached.Forward == cache.ForStale && failure.Kind != message.BadResponse: // RFC 9111, 5.2.2.2
		return &message.Failure{Kind: message.CannotRevalidate, Detail: failure.Kind.String(), Cause: failure.Cause}
	default:
		return failure
	}
}

// refresh revalidates an entry with nobody waiting.
func (x *exchange) refresh(fill *cache.Fill, stale *cache.Entry) {
	f := x.newFetch(fill, stale)
	f.tail = cache.NewTail(context.Background())
	f.exchange.request.Method, f.exchange.outbound.Method = message.Get, message.Get
	f.exchange.outbound.Fields.RemoveFunc(func(field *message.Field) bool {
		return slices.Contains([]message.Name{message.Range, message.IfRange, message.IfNoneMatch, message.IfModifiedSince}, field.Name)
	})
	f.storing.Store(true)
	close(f.left)
	f.start()
	f.abandon()
}
