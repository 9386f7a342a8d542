package exchange

import (
	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/message"
)

// cacheRequest describes the outbound request to the cache.
func (x *exchange) cacheRequest() *cache.Request {
	settings := x.route.Cache
	x.asked = cache.Request{
		URL: x.cacheURL(), Partition: x.partition(), Route: x.route.Name,
		Fields: x.outbound.Fields, Credentials: x.credentials(), Heuristic: settings.Heuristic,
	}
	if !settings.IgnoreRequestDirectives {
		x.asked.Heed(x.request.Fields)
	}
	return &x.asked
}

// cacheURL returns the cache's name for the request's target. It leaves out the scheme, so that a
// change made over one invalidates what was fetched over the other.
func (x *exchange) cacheURL() []byte {
	start := len(x.arena)
	x.arena = append(append(x.appendAuthority(x.arena, x.request.Host), x.path...), x.query...)
	return x.arena.Since(start)
}

// appendAuthority appends an authority in lower case, without the default port of the client's scheme.
func (x *exchange) appendAuthority(out, authority []byte) []byte {
	host, port := message.SplitAuthority(authority)
	if len(port) == 0 || string(port) == "80" && x.scheme() == "http" || string(port) == "443" && x.scheme() == "https" {
		authority = host
	}
	return appendLower(out, authority)
}

func appendLower(out, text []byte) []byte {
	for _, c := range text {
		out = append(out, message.Lower(c))
	}
	return out
}

// partition has the route, the scheme, and whatever the backend is told of the URL that the client
// used: backends build links from that without saying so in Vary.
func (x *exchange) partition() []byte {
	start := len(x.arena)
	x.arena = append(append(x.arena, x.route.fingerprint...), x.ownScheme()...)
	for i := range x.outbound.Fields {
		switch field := &x.outbound.Fields[i]; {
		case field.Name == message.XForwardedHost:
			x.arena = x.appendAuthority(append(x.arena, "\nhost:"...), field.Value)
		case describesURL(field):
			x.arena = appendLower(append(x.arena, '\n'), field.Spelling[len("X-Forwarded-"):])
			x.arena = append(append(x.arena, ':'), field.Value...)
		}
	}
	for element := range x.outbound.Fields.Elements(message.Forwarded) {
		for pair := range message.Parameters(element).All() {
			if message.EqualFold(pair.Name, "host") || message.EqualFold(pair.Name, "proto") {
				x.arena = append(append(appendLower(append(x.arena, '\n'), pair.Name), '='), pair.Value...)
			}
		}
	}
	return x.arena.Since(start)
}

func describesURL(field *message.Field) bool {
	if field.Name != message.XForwardedOther {
		return field.Name == message.XForwardedProto || field.Name == message.XForwardedPrefix
	}
	name := field.Spelling[len("X-Forwarded-"):]
	return message.EqualFold(name, "Port") || message.EqualFold(name, "Scheme") || message.EqualFold(name, "Ssl")
}

// credentials leaves out those that request_headers sets, which are the same for everybody, and
// cookies that it removes. Authorization counts even if removed: the gateway may have gone by it.
func (x *exchange) credentials() (credentials cache.Credentials) {
	in, out := x.request.Fields, x.outbound.Fields
	if in.Has(message.Authorization) {
		credentials |= cache.ByAuthorization
	}
	if in.Has(message.Cookie) && out.Has(message.Cookie) {
		credentials |= cache.ByCookie
	}
	if auth := x.route.Auth; out.Has(message.ClientCert) || auth != nil && auth.Forward != nil {
		credentials |= cache.ByOtherMeans
	}
	return credentials
}
