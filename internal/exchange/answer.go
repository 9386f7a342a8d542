package exchange

import (
	"math"
	"net/http"
	"strconv"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
)

var plainText = []byte("text/plain; charset=utf-8")

// ownResponse starts a response that the gateway gives itself.
func (x *exchange) ownResponse(status int) *message.Response {
	x.own = message.Response{
		Status: status, Reason: x.text(reasonPhrase(status)),
		Version: message.HTTP11, Length: message.NoLength, Fields: x.own.Fields.Emptied(),
	}
	x.own.Fields.Add(message.Date, clock.HTTPDate())
	return &x.own
}

// reasonPhrase has RFC 9110's names where net/http keeps older ones.
func reasonPhrase(status int) string {
	switch status {
	case http.StatusRequestEntityTooLarge:
		return "Content Too Large"
	case http.StatusRequestURITooLong:
		return "URI Too Long"
	default:
		return http.StatusText(status)
	}
}

// text joins parts into a value that lasts as long as the exchange.
func (x *exchange) text(parts ...string) []byte {
	start := len(x.arena)
	for _, part := range parts {
		x.arena = append(x.arena, part...)
	}
	return x.arena.Since(start)
}

// answer sends the gateway's own response.
func (x *exchange) answer(response *message.Response, mediaType, content []byte) *message.Failure {
	opensTunnel := x.request.Method == message.Connect && response.Status < 300 // RFC 9110, 9.3.6
	if message.StatusAllowsBody(response.Status) && !opensTunnel {
		response.Length = int64(len(content))
	}
	if response.Length > 0 {
		response.Fields.Add(message.ContentType, mediaType)
		if x.request.Method != message.Head {
			x.ownContent.Bytes = content
			response.Body = &x.ownContent
		}
	}
	return x.respond(response)
}

// answerFailure tells the client what went wrong, without a word about any backend.
func (x *exchange) answerFailure(failure *message.Failure) {
	response := x.ownResponse(failure.Kind.Status())
	response.Fields.Add(message.ProxyStatus, x.text(x.memberName(), "; error=", failure.Kind.ProxyError()))
	switch response.Status {
	case http.StatusMethodNotAllowed:
		response.Fields.Add(message.Allow, x.allow(x.allowed))
	case http.StatusServiceUnavailable, http.StatusTooManyRequests:
		response.Fields.Add(message.RetryAfter, x.text(strconv.Itoa(max(1, int(math.Ceil(x.retryAfter.Seconds()))))))
	}
	if x.request.Fields.IsGRPC() {
		x.answerGRPC(response, failure)
		return
	}
	response.Fields.Add(message.Vary, x.text("Accept"))
	mediaType, content := describeFailure(failure, x.request.Fields)
	_ = x.answer(response, mediaType, content) // if this fails too, the first failure is the one to record
}

// memberName returns this hop's name as Proxy-Status (RFC 9209) and Cache-Status have it.
func (x *exchange) memberName() string {
	if first := message.Lower(x.via[0]); first < 'a' || first > 'z' {
		return `"` + x.via + `"` // a structured token starts with a letter
	}
	return x.via
}

var generalMethods = []message.Method{
	message.Get, message.Head, message.Post, message.Put, message.Patch, message.Delete, message.Options, message.Trace,
}

// allow returns the value of Allow for these methods; with none, for the gateway as a whole.
func (x *exchange) allow(methods []message.Method) []byte {
	if len(methods) == 0 {
		methods = generalMethods
	}
	start := len(x.arena)
	for _, method := range methods {
		if method == message.Trace && !x.listener.AllowTrace {
			continue
		}
		if len(x.arena) > start {
			x.arena = append(x.arena, ", "...)
		}
		x.arena = append(x.arena, method...)
	}
	return x.arena.Since(start)
}
