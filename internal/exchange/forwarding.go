package exchange

import (
	"bytes"
	"net/netip"

	"github.com/gateway/gateway/internal/message"
)

var httpScheme, httpsScheme = []byte("http"), []byte("https")

// ownScheme returns the scheme of the connection that the request came on.
func (x *exchange) ownScheme() []byte {
	if x.client.Origin().Secure {
		return httpsScheme
	}
	return httpScheme
}

// addForwarding tells the backend about the client. By now, fields has forwarding fields only if
// they came from a trusted proxy.
func (x *exchange) addForwarding(fields *message.Fields) {
	chain := extend(fields, &x.arena, message.XForwardedFor)
	x.arena = x.client.Origin().Peer.Addr().AppendTo(x.arena)
	chain.done()
	if !fields.Has(message.XForwardedProto) {
		fields.Add(message.XForwardedProto, x.ownScheme())
	}
	if !fields.Has(message.XForwardedHost) && len(x.request.Host) > 0 {
		fields.Add(message.XForwardedHost, x.request.Host)
	}
	if len(x.route.prefix) > 0 {
		fields.Remove(message.XForwardedPrefix)
		fields.Add(message.XForwardedPrefix, x.wholePrefix())
	}
	// A trusted proxy's copy is the client's certificate; ours would only be that proxy's.
	if certificate := x.client.Origin().Certificate; certificate != nil && !fields.Has(message.ClientCert) {
		fields.Add(message.ClientCert, certificate)
	}
	if fields.Has(message.Forwarded) {
		x.extendForwarded(fields)
	}
}

// wholePrefix returns all that was stripped from the path, here and by trusted proxies.
func (x *exchange) wholePrefix() []byte {
	outer, found := x.request.Fields.Get(message.XForwardedPrefix)
	if !found || !x.trusted {
		return x.route.prefix
	}
	start := len(x.arena)
	x.arena = append(append(x.arena, bytes.TrimRight(outer, "/")...), x.route.prefix...)
	return x.arena.Since(start)
}

// extendForwarded adds this hop's element (RFC 7239, 4).
func (x *exchange) extendForwarded(fields *message.Fields) {
	forwarded := extend(fields, &x.arena, message.Forwarded)
	if peer := x.client.Origin().Peer.Addr(); peer.Is6() {
		x.arena = append(peer.AppendTo(append(x.arena, `for="[`...)), `]"`...)
	} else {
		x.arena = peer.AppendTo(append(x.arena, "for="...))
	}
	if host := x.request.Host; message.IsToken(host) {
		x.arena = append(append(x.arena, ";host="...), host...)
	} else if len(host) > 0 {
		x.arena = append(append(append(x.arena, `;host="`...), host...), '"')
	}
	x.arena = append(append(x.arena, ";proto="...), x.ownScheme()...)
	forwarded.done()
}

// scheme returns the scheme that the client used, which only a trusted proxy may know better.
func (x *exchange) scheme() string {
	if x.trusted {
		for first := range x.request.Fields.Elements(message.XForwardedProto) {
			for _, scheme := range [...]string{"http", "https"} {
				if message.EqualFold(first, scheme) {
					return scheme
				}
			}
			break
		}
	}
	return string(x.ownScheme())
}

func (x *exchange) clientAddress() netip.Addr {
	address, _ := x.traceClient()
	return address
}

// traceClient returns the nearest address, from the peer back through X-Forwarded-For, that is
// not a trusted proxy. Anything further left is only that client's word. If a proxy has named
// no address, the result is that proxy's, and not known to be the client's.
func (x *exchange) traceClient() (address netip.Addr, known bool) {
	address, fields := x.client.Origin().Peer.Addr(), x.request.Fields
	for i := len(fields) - 1; i >= 0; i-- {
		if fields[i].Name != message.XForwardedFor {
			continue
		}
		// Not parsed as a list with quoting: a client's stray quote would hide the entries after it.
		for list := fields[i].Value; len(list) > 0; {
			comma := bytes.LastIndexByte(list, ',')
			entry := message.TrimBlanks(list[comma+1:])
			if list = list[:max(0, comma)]; len(entry) == 0 {
				continue
			}
			if !x.trusts(address) {
				return address, true
			}
			next, ok := parseAddress(string(entry))
			if !ok {
				return address, false
			}
			address = next
		}
	}
	return address, true
}

// parseAddress also takes the brackets and the port that some proxies add.
func parseAddress(text string) (netip.Addr, bool) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		host, _ := message.SplitAuthority([]byte(text))
		address, err = netip.ParseAddr(string(bytes.Trim(host, "[]")))
	}
	return address.Unmap().WithZone(""), err == nil
}
