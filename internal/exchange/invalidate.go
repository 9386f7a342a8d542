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
	x.store.Invalidate(string(x.cacheURL(x.path, x.query)))

	own := string(appendAuthority(nil, x.request.Host))
	base, err := url.Parse(x.scheme() + "://" + own + string(x.path))
	if err != nil {
		return
	}
	for _, name := range [...]message.Name{message.Location, message.ContentLocation} {
		field := response.Fields.Last(name)
		if field == nil {
			continue
		}
		references := [][]byte{field.Value}
		if len(x.route.prefix) > 0 && name == message.ContentLocation {
			restored := *field
			x.restorePrefix(&restored)
			references = append(references, restored.Value)
		}
		for _, reference := range references {
			if other, err := base.Parse(string(reference)); err == nil && string(appendAuthority(nil, []byte(other.Host))) == own {
				x.store.Invalidate(own + other.RequestURI())
			}
		}
	}
}

// purge removes one URL or, if that ends in "*", all that start so. It reaches the entries of each
// route that lets this client purge.
func (x *exchange) purge() *message.Failure {
	x.cached = cache.Status{Result: cache.Bypass, Detail: "purge"}
	if !x.mayPurge(x.route) {
		return message.Fail(message.Forbidden, "it may not purge")
	}
	permitted := map[string]bool{}
	for _, r := range x.routes {
		if x.mayPurge(r) {
			permitted[r.Name] = true
		}
	}
	target, prefix := strings.CutSuffix(string(x.cacheURL(x.path, x.query)), "*")
	removed := x.store.Purge(target, prefix, func(route string) bool { return permitted[route] })
	return x.answer(x.ownResponse(200), plainText, fmt.Appendf(nil, "Purged: %d\n", removed))
}

func (x *exchange) mayPurge(r *route) bool { return r.purgers != nil && x.comesFrom(r.purgers) }
