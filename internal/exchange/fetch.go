package exchange

import (
	"bytes"
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
)

// orphanLife is how long a fetch goes on, for the cache's sake, without the client that caused it.
const orphanLife = time.Minute

// fetch is a request to a backend on the cache's behalf. It is an exchange of its own, on its own
// goroutine, so that it depends on no one client; and it is that exchange's message.Client. It
// tells the exchange that caused it, the asker, what it learns.
type fetch struct {
	exchange  *exchange
	fill      *cache.Fill
	stale     *cache.Entry
	asked     cache.Request // only its directives are valid once the asker has left
	tail      *cache.Tail
	origin    message.Origin
	stall     clock.Stall
	ctx       context.Context
	cancel    context.CancelFunc
	validates bool // it carries the stale entry's validators
	answered  bool
	again     bool // the 304 was about other content
	storing   atomic.Bool
	settled   atomic.Bool // nothing more is awaited from the backend

	news chan news
	left chan struct{} // closed when the asker has finished
}

// news is an interim response, or how the fetch has turned out: one of the first three is set.
type news struct {
	response *message.Response
	entry    *cache.Entry
	failure  *message.Failure

	status     cache.Status
	facts      attemptFacts
	retryAfter time.Duration
}

func (x *exchange) newFetch(fill *cache.Fill, stale *cache.Entry) *fetch {
	f := &fetch{fill: fill, stale: stale, asked: x.asked, origin: *x.client.Origin(), news: make(chan news), left: make(chan struct{})}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.origin.Bound = nil // the client's own connections stay its own
	f.stall.Limit = x.route.StallTimeout
	f.stall.Touch()
	f.exchange = exchanges.Get().(*exchange)
	f.exchange.facts = facts{
		entrance: x.entrance, client: f, request: x.request.Clone(), trusted: x.trusted, pathKey: bytes.Clone(x.pathKey),
		route: x.route, trace: x.trace, prepared: true, fetching: true,
	}
	f.exchange.outbound = *x.outbound.Clone()
	return f
}

// start reports whether the request has the stale entry's validators in place of the client's.
func (f *fetch) start() (validates bool) {
	x := f.exchange
	validates = f.stale != nil && f.stale.AddValidators(&x.outbound.Fields)
	f.validates = validates
	x.store.Go(func(running context.Context) {
		defer f.cancel()
		defer context.AfterFunc(running, f.cancel)()
		f.run()
	})
	return validates
}

func (f *fetch) run() {
	x := f.exchange
	failure := x.forward()
	if f.again {
		f.validates, f.again, x.retries = false, false, 0
		x.outbound.Fields.Remove(message.IfNoneMatch)
		x.outbound.Fields.Remove(message.IfModifiedSince)
		failure = x.forward()
	}
	f.fill.End()
	if !f.answered {
		f.tell(news{failure: failure})
	}
	if f.origin.Bound != nil {
		_ = f.origin.Bound.Close()
	}
	x.recycle()
}

// leave ends the asker's part. If the fetch is all but over, the asker sees it out, so that the
// client's next request finds the upstream connection, and the place in the pool, free again.
func (f *fetch) leave() {
	close(f.left)
	if f.settled.Load() {
		<-f.ctx.Done()
	}
}

// abandon ends the fetch, unless the cache or a waiter has a use for it.
func (f *fetch) abandon() {
	if f.fill.Abandon(f.storing.Load()) {
		timer := time.AfterFunc(orphanLife, f.cancel)
		context.AfterFunc(f.ctx, func() { timer.Stop() })
	} else {
		f.cancel()
	}
}

func (f *fetch) tell(n news) {
	n.facts, n.retryAfter, n.status.Result = f.exchange.attemptFacts, f.exchange.retryAfter, cmp.Or(n.status.Result, cache.Miss)
	select {
	case f.news <- n:
	case <-f.left:
	}
}

// Respond implements message.Client.
func (f *fetch) Respond(response *message.Response) *message.Failure {
	now, isHead := time.Now(), f.exchange.request.Method == message.Head
	f.answered = true
	switch {
	case f.validates && response.Status == 304:
		entry, refusal := f.fill.Confirm(response, now)
		if f.again = entry == nil; f.again {
			f.answered = false
			return nil
		}
		f.settled.Store(true)
		f.tell(news{entry: entry, status: cache.Status{Result: cache.Revalidated, BackendStatus: 304, Stored: refusal == "", Detail: string(refusal)}})
		return nil
	case f.stale != nil && f.stale.CoversError(&f.asked, response.Status, now):
		skipBuffered(response.Body)
		f.settled.Store(true)
		f.tell(news{entry: f.stale, status: cache.Status{Result: cache.StaleHit, BackendStatus: response.Status, Detail: "stale-if-error"}})
		return nil
	case isHead && f.stale != nil && response.Status == 200: // RFC 9111, 4.3.5
		f.fill.Confirm(response, now)
		return f.pass(response, "head")
	case isHead:
		return f.pass(response, "head")
	}
	if refusal := f.fill.Accept(response, now); refusal != "" {
		return f.pass(response, refusal)
	}
	return f.keep(response)
}

// pass lends the asker a response that is not stored.
func (f *fetch) pass(response *message.Response, refusal cache.Refusal) *message.Failure {
	body := &fetchedBody{Body: response.Body, fetch: f}
	if response.Body != nil {
		response.Body = body
	}
	f.settled.Store(response.Body == nil)
	f.tell(news{response: response, status: cache.Status{Detail: string(refusal)}})
	<-f.left
	return body.failure
}

// keep stores a response, while the asker follows.
func (f *fetch) keep(response *message.Response) *message.Failure {
	f.storing.Store(true)
	head, told := response.Clone(), news{status: cache.Status{Stored: true}}
	if told.response = head; response.Body == nil {
		f.fill.Keep(nil, f.tail)
		f.settled.Store(true)
		f.tell(told)
		return nil
	}
	head.Body = f.tail
	f.tell(told)
	body := &fetchedBody{Body: response.Body, fetch: f}
	if lent := f.fill.Keep(body, f.tail); lent {
		<-f.left
	}
	return body.failure
}

// fetchedBody notes how a body ended, for the backend's breaker.
type fetchedBody struct {
	message.Body
	fetch   *fetch
	failure *message.Failure
}

func (b *fetchedBody) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	b.fetch.stall.Touch() // the time that the asker took is not the backend's
	piece, last, b.failure = b.Body.Next(wait)
	b.fetch.settled.Store(last || b.failure != nil)
	return piece, last, b.failure
}

// Inform implements message.Client.
func (f *fetch) Inform(response *message.Response) *message.Failure {
	f.tell(news{response: response.Clone()})
	return nil
}

// Origin implements message.Client.
func (f *fetch) Origin() *message.Origin { return &f.origin }

// Stall implements message.Client.
func (f *fetch) Stall() *clock.Stall { return &f.stall }

// Context implements message.Client.
func (f *fetch) Context() context.Context { return f.ctx }

// Answered implements message.Client.
func (f *fetch) Answered() bool { return f.answered }

// Tunnel implements message.Client. A fetch offers no upgrade, so it is never asked for one.
func (f *fetch) Tunnel(*message.Response) (message.Stream, *message.Failure) {
	return nil, message.Fail(message.Interrupted, "")
}
