package exchange

import (
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/upstream"
)

// mostInterim bounds the 1xx responses to one request. A backend that sends 102 every 20 seconds,
// as WebDAV suggests, stays within it for over half an hour.
const mostInterim = 100

// forward makes attempts until one is answered, or no more may be made.
func (x *exchange) forward() *message.Failure {
	x.choosePool()
	x.prepareOutbound()

	for fresh := false; ; fresh = true {
		if x.backend = x.picker.Next(); x.backend == nil {
			return message.Fail(message.NoBackend, "")
		}
		failure := x.try(fresh)
		if failure == nil || !failure.Stale || !x.mayRepeat(failure) {
			return failure
		}
	}
}

// choosePool follows the route's split, unless the client is bound to one of its pools.
func (x *exchange) choosePool() {
	if all := x.bindings(); all != nil {
		for _, x.pool = range x.route.pools {
			if bound, found := all[x.pool.Settings.Name]; found {
				x.picker.Reset(x.pool, bound.backend)
				x.bound = true
				return
			}
		}
	}
	x.pool = x.route.nextPool()
	x.picker.Reset(x.pool, nil)
}

func (x *exchange) mayRepeat(failure *message.Failure) bool {
	return (!failure.Sent || x.request.Method.Idempotent()) && (x.request.Body == nil || x.upload.rewind())
}

// try makes one attempt on x.backend.
func (x *exchange) try(fresh bool) *message.Failure {
	x.attempts++
	x.backend.Load.Begin()
	defer x.backend.Load.End()
	defer x.attempt.Close()

	connector := x.backend.Connector
	if x.bound || authenticatesConnection(x.outbound.Fields, message.Authorization) {
		connector = x.bind()
	}
	failure := x.attempt.Send(connector, upstream.Order{
		Client: x.client, Request: &x.outbound, HeadLimit: x.headLimit, Fresh: fresh,
		ConnectTimeout: x.pool.Settings.ConnectTimeout, ResponseTimeout: x.route.ResponseTimeout,
	})
	if failure != nil {
		return failure
	}
	if x.request.Method == message.Connect {
		return x.tunnel(x.ownResponse(200))
	}
	response, failure := x.awaitResponse()
	if failure != nil {
		return failure
	}
	if response.Status == 401 && authenticatesConnection(response.Fields, message.WWWAuthenticate) {
		x.attempt.HandOver(x.bind())
	}
	x.prepareResponse(response)
	if response.Status == 101 {
		return x.tunnel(response)
	}
	return x.client.Respond(response)
}

// awaitResponse passes on interim responses, and returns the one that ends them.
func (x *exchange) awaitResponse() (*message.Response, *message.Failure) {
	for range mostInterim + 1 {
		response, failure := x.attempt.Receive()
		switch {
		case failure != nil || response.Status >= 200:
			return response, failure
		case response.Status == 101:
			return response, x.checkSwitch(response)
		}
		x.prepareResponse(response)
		if failure := x.client.Inform(response); failure != nil {
			return nil, failure
		}
	}
	return nil, &message.Failure{Kind: message.BadResponse, Detail: "it sent too many 1xx responses", Sent: true}
}
