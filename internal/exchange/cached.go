package exchange

import (
	"time"

	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
)

// mostLooks bounds how often a request looks in the store: it may wait once to learn what the
// response varies by, and once more for its own variant.
const mostLooks = 4

// serveCached is forward for a route with a cache.
func (x *exchange) serveCached() *message.Failure {
	if reason := x.bypassReason(); reason != "" {
		x.cached = cache.Status{Result: cache.Bypass, Forward: reason}
		return x.forward()
	}
	x.prepareOutbound()
	request := x.cacheRequest()
	x.cached.Result = cache.Miss

	for looks, mayWait, waited := 1, true, false; ; looks++ {
		found, now := x.store.Look(request), time.Now()
		reason := x.consider(request, found, now)
		switch {
		case reason == "" && waited:
			x.cached.Result = cache.Collapsed
			return x.answerStored(found.Entry, now)
		case reason == "":
			x.cached = cache.Status{Result: cache.Hit}
			return x.answerStored(found.Entry, now)
		case request.OnlyIfCached():
			x.cached.Detail = "only-if-cached"
			return message.Fail(message.NotCached, "")
		}
		x.cached.Forward = reason
		// A HEAD's answer has no content to share, so nobody may wait for it.
		own, other := x.store.Begin(request, found, mayWait && looks < mostLooks && x.request.Method == message.Get, now)
		if own != nil {
			return x.fetch(own, found.Entry)
		}
		if other != nil {
			if mayWait, waited = other.Wait(x.client.Context()), true; x.client.Context().Err() != nil {
				return message.Fail(message.ClientGone, "")
			}
		}
	}
}

func (x *exchange) bypassReason() cache.Forwarding {
	request := x.request
	switch {
	case request.Method != message.Get && request.Method != message.Head:
		return cache.ForMethod
	case request.Body != nil, request.Fields.Has(message.Upgrade) && !request.Fields.Lists(message.Upgrade, "h2c"):
		return cache.ForBypass
	case request.Fields.Has(message.IfMatch), request.Fields.Has(message.IfUnmodifiedSince): // the origin's to judge (RFC 9111, 4.3.2)
		return cache.ForBypass
	case x.bindings() != nil, authenticatesConnection(request.Fields, message.Authorization):
		return cache.ForBypass
	default:
		return ""
	}
}

// consider returns why a backend must be asked, or "" if what was found will do.
func (x *exchange) consider(request *cache.Request, found cache.Found, now time.Time) cache.Forwarding {
	if found.Entry == nil {
		return found.Miss
	}
	switch found.Entry.UseFor(request, now) {
	case cache.Stale:
		return cache.ForStale
	case cache.Declined:
		return cache.ForRequest
	case cache.ServeAndRefresh:
		if fill := x.store.BeginRefresh(request, found, now); fill != nil {
			x.refresh(fill, found.Entry)
		}
	case cache.Serve:
	}
	return ""
}

func (x *exchange) answerStored(entry *cache.Entry, now time.Time) *message.Failure {
	x.cached.FromStore, x.cached.FreshFor = true, entry.FreshFor(now)
	if x.cached.Result == cache.Hit && x.cached.FreshFor <= 0 {
		x.cached.Result = cache.StaleHit
	}
	if whole := entry.Answer(&x.own, &x.ownContent, &x.arena, &x.asked, x.request.Method, now); whole && x.route.Compress {
		x.compression.Stored = func(coding *policy.Coding) []byte { return x.store.Encoded(entry, coding.Name, coding.Encode) }
	}
	return x.respond(&x.own)
}

// addCacheStatus adds this cache's member, after those of any caches nearer the origin.
func (x *exchange) addCacheStatus(fields *message.Fields) {
	name := x.memberName()
	status := extend(fields, &x.arena, message.CacheStatus)
	x.arena = x.cached.AppendParameters(append(x.arena, name...))
	status.done()
}
