package exchange

import (
	"slices"

	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/message"
)

// reflection returns the request as it was received, less its secrets (RFC 9110, 9.3.8).
func (x *exchange) reflection() []byte {
	request, relayed := x.request, x.cameThroughAHop()
	text := slices.Concat([]byte(request.Method), []byte(" "), request.Received, []byte(" HTTP/"+request.Version.String()+http1.CRLF))
	if !request.Fields.Has(message.Host) && request.Version == message.HTTP2 {
		text = slices.Concat(text, []byte("Host: "), request.Host, []byte(http1.CRLF))
	}
	for _, field := range request.Fields {
		if isCredential(field.Name) {
			continue
		}
		if relayed && !isSafeToReflect(&field) {
			field.Value = []byte(message.HiddenValue)
		}
		text = http1.AppendField(text, &field)
	}
	return append(text, http1.CRLF...)
}

func isCredential(name message.Name) bool {
	return name == message.Authorization || name == message.ProxyAuthorization || name == message.Cookie
}

// cameThroughAHop reports whether the request may have fields that its sender has never seen.
func (x *exchange) cameThroughAHop() bool {
	return x.trusted || slices.ContainsFunc(x.request.Fields, func(field message.Field) bool {
		return field.Name == message.Via || field.Name.IsForwarding()
	})
}

// Baggage is left out: it carries whatever a hop cares to add.
var safeToReflect = []string{
	"Accept-Charset", "Accept-Encoding", "Accept-Language", "Cache-Control", "Pragma", "User-Agent",
	"X-Forwarded-Port", "X-Request-Id", "traceparent", "tracestate",
	"b3", "X-B3-TraceId", "X-B3-SpanId", "X-B3-ParentSpanId", "X-B3-Sampled",
}

func isSafeToReflect(field *message.Field) bool {
	switch field.Name {
	case message.Host, message.Via, message.MaxForwards, message.Accept, message.Connection, message.ContentLength,
		message.TE, message.Forwarded, message.XForwardedFor, message.XForwardedHost, message.XForwardedPrefix,
		message.XForwardedProto, message.XRealIP:
		return true
	default:
		return slices.ContainsFunc(safeToReflect, func(name string) bool { return message.EqualFold(field.Spelling, name) })
	}
}
