package exchange

import (
	"bytes"
	"math"

	"github.com/gateway/gateway/internal/message"
)

const (
	// mostForwards is the largest Max-Forwards passed on: one that any next hop can hold.
	mostForwards = math.MaxInt32
	// mostVisits is how often a request may have passed hops of our name. Replicas and tiers often
	// share one, so a single visit is no sign of a loop.
	mostVisits = 8
	noLimit    = -1
)

// screen deals with what is asked of the gateway as a hop, whatever the routes say.
func (x *exchange) screen() (answered bool, failure *message.Failure) {
	request := x.request
	left, failure := forwardsLeft(request)
	switch {
	case request.Method == message.Trace && !x.listener.AllowTrace:
		return false, message.Fail(message.MethodNotAllowed, "")
	case failure != nil:
		return false, failure
	case request.Body != nil && (request.Method == message.Trace || request.Method == message.Connect):
		return false, message.Fail(message.BadRequest, "TRACE and CONNECT take no body")
	case !expectsOnlyContinue(request):
		return false, message.Fail(message.UnknownExpectation, "")
	case left == 0 && request.Method == message.Trace:
		return true, x.answerAsHop(x.ownResponse(200), x.reflection())
	case left == 0, left == noLimit && request.IsAsterisk():
		response := x.ownResponse(200)
		response.Fields.Add(message.Allow, x.allow(nil))
		return true, x.answerAsHop(response, nil)
	case x.visits() >= mostVisits:
		return false, message.Fail(message.LoopDetected, "")
	default:
		return false, nil
	}
}

func (x *exchange) answerAsHop(response *message.Response, reflection []byte) *message.Failure {
	x.addVia(&response.Fields, x.request.Version)
	return x.answer(response, x.text("message/http"), reflection)
}

// forwardsLeft reads Max-Forwards, which binds only TRACE and OPTIONS (RFC 9110, 7.6.2).
func forwardsLeft(request *message.Request) (left int64, failure *message.Failure) {
	left = noLimit
	if request.Method != message.Trace && request.Method != message.Options {
		return left, nil
	}
	for i := range request.Fields {
		if field := &request.Fields[i]; field.Name == message.MaxForwards {
			number, ok := message.Decimal(field.Value)
			if !ok || left != noLimit {
				return noLimit, message.Fail(message.BadRequest, "Max-Forwards is not one decimal number")
			}
			left = number
		}
	}
	return left, nil
}

func expectsOnlyContinue(request *message.Request) bool {
	for expectation := range request.Fields.Elements(message.Expect) {
		if !message.EqualFold(expectation, "100-continue") {
			return false
		}
	}
	return true
}

// visits counts the entries of Via that have our name. It splits at every comma: honouring quotes
// or comments would let one that is left open hide the loop behind it.
func (x *exchange) visits() (count int) {
	for i := range x.request.Fields {
		if x.request.Fields[i].Name != message.Via {
			continue
		}
		for entry := range bytes.SplitSeq(x.request.Fields[i].Value, []byte(",")) {
			_, rest := cutWord(entry)
			if name, _ := cutWord(rest); message.EqualFold(name, x.via) {
				count++
			}
		}
	}
	return count
}

func cutWord(text []byte) (word, rest []byte) {
	text = message.TrimBlanks(text)
	if end := bytes.IndexAny(text, " \t"); end >= 0 {
		return text[:end], text[end:]
	}
	return text, nil
}
