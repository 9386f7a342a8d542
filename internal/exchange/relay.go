package exchange

import (
	"bytes"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
)

// prepareResponse turns a backend's response into the one that the client gets.
func (x *exchange) prepareResponse(response *message.Response) {
	fields := &response.Fields
	keepsUpgrade := (response.Status == 101 || response.Status == 426) && fields.Has(message.Upgrade)
	x.responseHop.read(*fields)
	fields.RemoveFunc(func(field *message.Field) bool {
		return x.responseHop.covers(field) && (field.Name != message.Upgrade || !keepsUpgrade)
	})
	if keepsUpgrade {
		fields.Add(message.Connection, upgradeOption)
	}
	x.addVia(fields, response.Version)

	if response.Status >= 200 || response.Status == 101 {
		if !fields.Has(message.Date) {
			fields.Add(message.Date, clock.HTTPDate()) // RFC 9110, 6.6.1
		}
		if len(x.route.prefix) > 0 {
			x.restorePrefix(fields.Last(message.Location))
		}
		x.route.responseEdits.apply(fields)
	} else {
		fields.RemoveFunc(x.route.responseEdits.removes)
	}

	x.download = download{Body: response.Body, exchange: x, endsInStatus: x.request.Version == message.HTTP2 && fields.IsGRPC()}
	if response.Body != nil {
		response.Body = &x.download
	}
}

// respond sends the final response.
func (x *exchange) respond(response *message.Response) *message.Failure {
	failure := x.client.Respond(response)
	if x.client.Answered() {
		x.status = response.Status
	} else {
		x.sent = 0
	}
	return failure
}

// restorePrefix undoes strip_prefix in a Location that points back at the backend.
func (x *exchange) restorePrefix(location *message.Field) {
	if location == nil {
		return
	}
	origin, path := x.splitOwnURL(location.Value)
	if origin == nil || hasSegments(path, x.route.prefix) || hasSegments(path, x.wholePrefix()) {
		return // it is another site's, or the backend has heeded X-Forwarded-Prefix
	}
	start := len(x.arena)
	x.arena = append(append(append(x.arena, origin...), x.route.prefix...), path...)
	location.Value = x.arena.Since(start)
}

// splitOwnURL cuts url before its path. origin is nil if url is relative to the current path or
// names another host, and empty if the client should keep the one it used.
func (x *exchange) splitOwnURL(url []byte) (origin, path []byte) {
	authority, path, absolute := message.SplitURL(url)
	switch {
	case !absolute && bytes.HasPrefix(url, rootPath) && !bytes.HasPrefix(url[1:], rootPath):
		return url[:0], url
	case !absolute:
		return nil, nil
	case message.EqualFold(authority, x.request.Host):
		return url[:len(url)-len(path)], path
	case message.EqualFold(authority, x.outbound.Host), message.EqualFold(authority, x.backend.Address):
		return url[:0], path // a name that only the gateway can reach
	default:
		return nil, nil
	}
}

func hasSegments(path, prefix []byte) bool {
	rest, found := bytes.CutPrefix(path, prefix)
	return found && (len(rest) == 0 || bytes.IndexAny(rest[:1], "/?#") == 0)
}

// download is the response's body as the client sees it.
type download struct {
	message.Body
	exchange *exchange
	// A gRPC response that breaks off ends in trailers that say why, and failure records that.
	endsInStatus bool
	failure      *message.Failure
}

// Next implements message.Body.
func (d *download) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	piece, last, failure = d.Body.Next(wait)
	if failure != nil && d.endsInStatus && d.exchange.client.Answered() {
		d.failure = failure
		return nil, true, nil
	}
	d.exchange.sent += int64(len(piece))
	return piece, last, failure
}

// Trailers implements message.Body.
func (d *download) Trailers() message.Fields {
	if d.failure != nil {
		return grpcStatus(d.failure)
	}
	return filterTrailers(d.Body.Trailers(), d.exchange.responseHop, &d.exchange.route.responseEdits)
}
