package exchange

import (
	"slices"

	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/router"
)

// guard runs the route's policies on the request. This is their order: the cheap before the dear,
// and preflights, which carry no credentials, before anything that counts or asks for them.
func (x *exchange) guard() (answered bool, failure *message.Failure) {
	policies := &x.route.policies
	if failure := x.checkAccess(); failure != nil {
		return false, failure
	}
	if policies.CORS != nil {
		if method, isPreflight := policy.PreflightMethod(x.request); isPreflight {
			return true, x.answerPreflight(method)
		}
	}
	if policies.Limit != nil && !x.route.limitsByIdentity {
		if failure := x.limit(x.request.Fields); failure != nil {
			return false, failure
		}
	}
	if policies.Auth != nil {
		if failure := x.authenticate(); failure != nil {
			return false, failure
		}
	}
	if x.route.limitsByIdentity {
		return false, x.limit(x.identity)
	}
	return false, nil
}

func (x *exchange) checkAccess() *message.Failure {
	if access := x.route.policies.Access; access != nil && !x.comesFrom(access) {
		return message.Fail(message.Forbidden, "")
	}
	return nil
}

// comesFrom fails closed if a trusted proxy has not said who the client is.
func (x *exchange) comesFrom(addresses *policy.Access) bool {
	address, known := x.traceClient()
	return known && addresses.Admits(address)
}

func (x *exchange) answerPreflight(method message.Method) *message.Failure {
	granted, failure := x.route.policies.CORS.Preflight(method, x.request.Fields)
	if failure != nil {
		x.withoutCORS = true
		return failure
	}
	x.extraFields = granted
	return x.answer(x.ownResponse(204), nil, nil)
}

func (x *exchange) limit(fields message.Fields) *message.Failure {
	if x.explaining {
		x.notes = append(x.notes, "The route has a rate limit, beyond which the answer is 429. This request was not counted.")
		return nil
	}
	limit := x.route.policies.Limit
	if message.EqualFold(limit.Header, "Host") { // HTTP/2 has no such field, and a host has many spellings
		fields = nil
		fields.Add(message.Host, router.AppendHostKey(nil, x.request.Host))
	}
	var allowed bool
	if x.retryAfter, allowed = limit.Take(x.clientAddress(), fields); !allowed {
		return message.Fail(message.RateLimited, "")
	}
	return nil
}

func (x *exchange) authenticate() *message.Failure {
	// Checking credentials would send requests, and let anybody with the admin API guess passwords.
	if x.explaining && (x.route.Auth.Forward != nil || x.request.Fields.Has(message.Authorization)) {
		x.notes = append(x.notes, "The route's authentication may still refuse this request: its credentials were not checked.")
		return nil
	}
	verdict := x.route.policies.Auth.Check(&policy.Subject{
		Client: x.client, Request: x.request, Address: x.clientAddress(), Scheme: x.scheme(), Via: x.via,
		Path: x.path, Query: x.query,
	})
	switch {
	case verdict.Failure == nil:
		x.identity = verdict.Fields
	case verdict.Response != nil:
		x.relayRefusal(verdict.Response)
	default:
		x.extraFields = verdict.Fields
	}
	return verdict.Failure
}

// relayRefusal passes on an authentication service's answer.
func (x *exchange) relayRefusal(response *message.Response) {
	if !message.StatusAllowsBody(response.Status) || x.request.Method == message.Head {
		response.Body = nil
	}
	x.receiveResponse(response)
	_ = x.respond(response) // if this fails too, the refusal is still the thing to record
}

// checkReadings refuses a path that a backend might take for one under another, guarded route.
func (x *exchange) checkReadings(query router.Query) *message.Failure {
	for query.Path = range router.OtherReadings(x.path) {
		if index, found := x.router.Match(&query); found && x.routes[index] != x.route && x.routes[index].isGuarded() {
			return message.Fail(message.BadRequest, "its path could be taken for a guarded one")
		}
	}
	return nil
}

func (r *route) isGuarded() bool { return r.policies.Access != nil || r.policies.Auth != nil }

// adopt gives the route its policies.
func (r *route) adopt(policies policy.Set) {
	r.policies = policies
	if policies.Auth == nil {
		return
	}
	r.requestEdits.unwanted = append(r.requestEdits.unwanted, policies.Auth.Sets()...)
	r.limitsByIdentity = policies.Limit != nil && r.authSets(policies.Limit.Header)
}

// authSets reports whether a request field comes from the route's authentication.
func (r *route) authSets(field string) bool {
	return r.policies.Auth != nil && slices.ContainsFunc(r.policies.Auth.Sets(), func(name string) bool { return message.Resembles(name, field) })
}
