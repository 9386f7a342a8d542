package exchange

import (
	"cmp"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
)

// receiveResponse does to a response what any hop must.
func (x *exchange) receiveResponse(response *message.Response) {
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
	if (response.Status >= 200 || response.Status == 101) && !fields.Has(message.Date) {
		fields.Add(message.Date, clock.HTTPDate()) // RFC 9110, 6.6.1
	}
}

// inform passes on a 1xx.
func (x *exchange) inform(response *message.Response) *message.Failure {
	x.receiveResponse(response)
	response.Fields.RemoveFunc(x.route.responseEdits.removes)
	x.informed = true
	return x.client.Inform(response)
}

// relay passes on a backend's final response.
func (x *exchange) relay(response *message.Response) *message.Failure {
	x.receiveResponse(response)
	if len(x.route.prefix) > 0 {
		x.restorePrefix(response.Fields.Last(message.Location))
	}
	if response.Status == 101 {
		return x.tunnel(response)
	}
	if x.store.InUse() {
		x.invalidate(response)
	}
	// A fetch must see a body break off, or it would store it as whole.
	endsInStatus := x.request.Version == message.HTTP2 && !x.fetching && response.Fields.IsGRPC()
	x.download = download{Body: response.Body, exchange: x, endsInStatus: endsInStatus}
	if response.Body != nil {
		response.Body = &x.download
	}
	if x.fetching { // the route's changes are made to each answer, not to what is stored
		return x.client.Respond(response)
	}
	return cmp.Or(x.respond(response), x.download.failure)
}

// respond sends the final response, wherever it came from, with the route's changes to it.
func (x *exchange) respond(response *message.Response) *message.Failure {
	if route := x.route; route != nil {
		if route.policies.CORS != nil && !x.withoutCORS {
			route.policies.CORS.Apply(x.request.Fields, &response.Fields)
		}
		response.Fields = append(response.Fields, x.extraFields...)
		if x.cached.Result != "" {
			x.addCacheStatus(&response.Fields)
		}
		route.responseEdits.apply(&response.Fields)
		if route.Compress {
			x.compression.Request = x.request
			x.compression.Apply(response)
			defer x.compression.Close()
		}
	}
	if response.Body != nil {
		x.counted = countedBody{Body: response.Body, count: &x.sent}
		response.Body = &x.counted
	}
	failure := x.client.Respond(response)
	if x.client.Answered() {
		x.status = response.Status
	} else {
		x.sent = 0
	}
	return failure
}
