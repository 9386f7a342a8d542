package exchange

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/message"
)

const purge message.Method = "PURGE"

// invalidate follows a successful unsafe request, on any route: a resource is often read through
// one route and changed through another (RFC 9111, 4.4).
func (x *exchange) invalidate(response *message.Response) {
	if x.request.Method.Safe() || response.Status >= 400 {
		return
	}
	x.store.Invalidate(string(x.cacheURL()))
	for _, name := range [...]message.Name{message.Location, message.ContentLocation} {
		field := response.Fields.Last(name)
		if field == nil {
			continue
		}
		x.invalidateReference(field.Value)
		if len(x.route.prefix) > 0 && name == message.ContentLocation { // Location has been restored already
			restored := *field
			x.restorePrefix(&restored)
			x.invalidateReference(restored.Value)
		}
	}
}

// invalidateReference does nothing for another origin, or one site could empty another's cache.
func (x *exchange) invalidateReference(reference []byte) {
	own := string(x.appendAuthority(nil, x.request.Host))
	base := &url.URL{Scheme: x.scheme(), Host: own, Path: "/"}
	if target, err := url.Parse(base.Scheme + "://" + own + string(x.path)); err == nil {
		base = target
	}
	other, err := base.Parse(string(reference))
	if err == nil && other.Scheme == base.Scheme && string(x.appendAuthority(nil, []byte(other.Host))) == own {
		x.store.Invalidate(own + other.RequestURI())
	}
}

// purge removes one URL or, if that ends in "*", all that start so. It reaches the entries of each
// route that lets this client purge.
func (x *exchange) purge() *message.Failure {
	x.cached = cache.Status{Result: cache.Bypass, Detail: "purge"}
	if !x.mayPurge(x.route) {
		return message.Fail(message.Forbidden, "it may not purge")
	}
	if x.explaining {
		x.notes = append(x.notes, "The request would purge the cache. Nothing was removed.")
		return x.answer(x.ownResponse(200), nil, nil)
	}
	permitted := map[string]bool{}
	for _, r := range x.routes {
		if x.mayPurge(r) {
			permitted[r.Name] = true
		}
	}
	target, prefix := strings.CutSuffix(string(x.cacheURL()), "*")
	removed := x.store.Purge(target, prefix, func(route string) bool { return permitted[route] })
	return x.answer(x.ownResponse(200), plainText, fmt.Appendf(nil, "Purged: %d\n", removed))
}

func (x *exchange) mayPurge(r *route) bool { return r.purgers != nil && x.comesFrom(r.purgers) }
