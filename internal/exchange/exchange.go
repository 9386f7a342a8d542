// Package exchange is the one way through the gateway: every request, in any protocol, is screened,
// routed, forwarded, answered and recorded here.
package exchange

import (
	"sync"
	"time"

	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/telemetry"
	"github.com/gateway/gateway/internal/upstream"
)

// exchange is one request and its response.
type exchange struct {
	facts
	memory
}

// facts is what has been learnt about the request. It starts empty.
type facts struct {
	*entrance
	client  message.Client
	request *message.Request // as received; never changed
	trusted bool             // the peer is a trusted proxy

	explaining bool // the request is only being asked about: send nothing, and change nothing

	path, query []byte // the path has its dot segments resolved
	pathKey     []byte // the path as routes are matched on it
	route       *route
	allowed     []message.Method // if only the method failed to match
	retryAfter  time.Duration    // if the answer is to ask for patience

	notes []string // for an explanation

	identity    message.Fields // what authentication adds to the request
	extraFields message.Fields // what a policy adds to the response
	withoutCORS bool
	compression policy.Compression

	cached   cache.Status // its Result is empty if the cache had no part
	fetching bool         // its client is a fetch
	prepared bool         // outbound has been made

	attemptFacts
	inPool       bool        // it holds one of the pool's max_requests
	bound        bool        // the client has its own connection to the pool
	attempt      attempt     // the latest
	ticket, next pool.Ticket // for the latest attempt, and for one that is planned
	retries      int         // the attempts that count against retries.attempts
	metStale     bool
	informed     bool // a 1xx has been passed on

	began, opened  clock.Instant // opened is for a tunnel
	status         int
	received, sent int64 // bytes of content
	meter          *telemetry.Meter
	trace          telemetry.Trace
}

// attemptFacts is where the request has been sent.
type attemptFacts struct {
	pool     *pool.Pool
	backend  *pool.Backend // of the latest attempt
	waited   time.Duration // for the latest attempt's response
	attempts int
}

// memory is reused from one exchange to the next, so that a plain request allocates nothing.
type memory struct {
	arena                   message.Arena
	outbound                message.Request
	requestHop, responseHop hopFields
	upload                  upload
	download                download
	counted                 countedBody
	picker                  pool.Picker
	http1                   upstream.Attempt
	own                     message.Response
	asked                   cache.Request
	ownContent              message.Content
}

var exchanges = sync.Pool{New: func() any { return new(exchange) }}

// Serve implements message.Handler.
func (e *entrance) Serve(client message.Client, request *message.Request, refusal *message.Failure) {
	x := exchanges.Get().(*exchange)
	x.facts = facts{}
	x.entrance, x.client, x.request, x.trusted = e, client, request, e.trusts(client.Origin().Peer.Addr())
	x.begin()

	failure := refusal
	if failure == nil {
		failure = x.run()
	}
	x.finish(failure)
	x.recycle()
}

func (x *exchange) recycle() {
	x.facts = facts{}
	x.arena = x.arena.Emptied()
	exchanges.Put(x)
}

// run takes the request through the phases, until one of them answers or fails.
func (x *exchange) run() *message.Failure {
	if answered, failure := x.screen(); answered || failure != nil {
		return failure
	}
	if failure := x.match(); failure != nil {
		return failure
	}
	if answered, failure := x.guard(); answered || failure != nil {
		return failure
	}
	switch route := x.route; {
	case route.MaxBody > 0 && x.request.Length > int64(route.MaxBody):
		return message.Fail(message.BodyTooLarge, "")
	case route.Redirect != nil:
		return x.redirect()
	case route.Respond != nil:
		return x.answer(x.ownResponse(route.Respond.Status), plainText, route.content)
	case route.Cache != nil && x.request.Method == purge:
		return x.purge()
	case x.explaining:
		return x.rehearse()
	case route.Cache != nil:
		return x.serveCached()
	default:
		return x.forward()
	}
}
