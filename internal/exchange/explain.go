package exchange

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/cache"
	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/router"
	"github.com/gateway/gateway/internal/tagroute"
	"github.com/gateway/gateway/internal/telemetry"
)

// Outcome is what the gateway would do with a request.
type Outcome string

// The outcomes.
const (
	Forwarded Outcome = "forward"
	Tunnelled Outcome = "tunnel"
	Answered  Outcome = "answer"
	Refused   Outcome = "refuse"
)

// Explanation is what would become of a request.
type Explanation struct {
	Listener string  `json:"listener"`
	Outcome  Outcome `json:"outcome"`
	// Route is empty if none won, or if the request did not get as far as the router.
	Route string      `json:"route,omitempty"`
	Pools []PoolShare `json:"pools,omitempty"`
	// Tags are the Consul tags that the route is from.
	Tags []tagroute.Origin `json:"tags,omitempty"`
	// Request is what a backend would get, and Response what the gateway would answer itself.
	Request  *Head `json:"request,omitempty"`
	Response *Head `json:"response,omitempty"`
	// Failure is the kind of a refusal, as the log and the metrics name it.
	Failure string   `json:"failure,omitempty"`
	Notes   []string `json:"notes,omitempty"`

	NearMisses     []NearMiss `json:"near_misses"`
	MoreNearMisses int        `json:"more_near_misses,omitempty"`
}

// PoolShare is a pool that a route sends requests to.
type PoolShare struct {
	Name   string `json:"name"`
	Weight int    `json:"weight"`
}

// Head is a message's first line and its field lines.
type Head struct {
	Line   string   `json:"line"`
	Fields []string `json:"fields"`
}

// NearMiss is a route that lost, and why.
type NearMiss struct {
	Route   string   `json:"route"`
	Reasons []string `json:"reasons"`
}

const mostNearMisses = 8

// SharesOf returns the pools of a route, which has none if it answers by itself.
func SharesOf(route *config.Route) (shares []PoolShare) {
	if route.Pool != "" {
		return []PoolShare{{route.Pool, 1}}
	}
	for _, share := range route.Split {
		shares = append(shares, PoolShare{share.Pool, share.Weight})
	}
	return shares
}

// ExplainOffline answers from a configuration alone. Whoever has that has its secrets, so it hides
// nothing. An error is a fault in the question.
func ExplainOffline(cfg *config.Config, q Question) (*Explanation, error) {
	unstarted := map[string]*pool.Pool{}
	for i := range cfg.Pools {
		unstarted[cfg.Pools[i].Name] = &pool.Pool{Settings: &cfg.Pools[i]}
	}
	observer := new(telemetry.Observer)
	observer.SetMeters(new(telemetry.MeterSet))
	unused := Lasting{observer, policy.NewState(slog.New(slog.DiscardHandler)), cache.NewStore()}
	explanation, _, err := NewSnapshot(cfg, nil, unstarted, unused).explain(cfg, q)
	if err == nil && cfg.Consul.TagRoutes {
		explanation.Notes = append(explanation.Notes, "Routes from Consul tags are left out: only a running gateway knows them.")
	}
	return explanation, err
}

// Explain answers for a running gateway, whose state it leaves as it is. cfg is what s was made
// from. Values that may be secrets are hidden. An error is a fault in the question.
func (s *Snapshot) Explain(cfg *config.Config, q Question) (*Explanation, error) {
	e, route, err := s.explain(cfg, q)
	if err != nil || route == nil {
		return e, err
	}
	e.Request.hide(route.RequestHeaders.Set)
	e.Response.hide(route.ResponseHeaders.Set)
	if e.Response == nil {
		for _, p := range route.pools {
			if !slices.ContainsFunc(p.Status().Backends, func(b pool.BackendStatus) bool { return b.Reason == "" }) {
				e.Notes = append(e.Notes, "No backend of the pool "+p.Settings.Name+" is serving now.")
			}
		}
	}
	return e, nil
}

// explain takes the request through the phases of a real exchange, up to its first attempt. It
// neither begins nor finishes that exchange, so nothing is counted, traced or logged.
func (s *Snapshot) explain(cfg *config.Config, q Question) (*Explanation, *route, error) {
	arrival, err := q.arrival(cfg.Listeners)
	if err != nil {
		return nil, nil, err
	}
	request, failure := arrival.parse(cfg.Limits)
	client := &onlooker{origin: message.Origin{Peer: netip.AddrPortFrom(arrival.peer, 0), Secure: arrival.listener.TLS != nil}}
	entrance := &entrance{Snapshot: s, listener: arrival.listener}
	x := &exchange{facts: facts{entrance: entrance, client: client, request: request, trusted: entrance.trusts(arrival.peer), explaining: true}}
	if failure == nil {
		failure = x.run()
	}

	e := &Explanation{Listener: arrival.listener.Name, NearMisses: []NearMiss{}}
	switch {
	case failure != nil:
		x.answerFailure(failure)
		e.Outcome, e.Failure, e.Notes = Refused, failure.Kind.String(), []string{failure.Explanation()}
	case client.Answered():
		e.Outcome = Answered
	case request.Method == message.Connect:
		e.Outcome = Tunnelled
	default:
		e.Outcome, e.Request = Forwarded, headOf(http1.AppendRequestHead(nil, &x.outbound, ""))
		if s.observer.Tracer != nil || cfg.Tracing.Endpoint != "" {
			e.Notes = append(e.Notes, "Tracing is on, so each attempt also sets the fields that carry the trace.")
		}
		if x.pool.Settings.Protocol != config.HTTP1 {
			e.Notes = append(e.Notes, "The pool "+x.pool.Settings.Name+" speaks HTTP/2, so it gets this in that form.")
		}
	}
	e.Response, e.Notes = client.response, append(e.Notes, x.notes...)
	if x.pathKey != nil {
		x.explainRouting(e, cfg.Routes)
	}
	return e, x.route, nil
}

func (a arrival) parse(limits config.Limits) (*message.Request, *message.Failure) {
	parser := new(http1.RequestParser)
	parser.Reset(http1.Rules{TargetLimit: int(limits.Target), HeadLimit: int(limits.Head), Tolerant: a.listener.Tolerant})
	_, _, failure := parser.Feed(a.head)
	if failure == nil && parser.Framing != http1.NoBody {
		parser.Request.Body = struct{ message.Upload }{} // only an attempt would read it
	}
	return &parser.Request, failure
}

// rehearse stands in for forward. It takes no turn of the split, and no place in the pool.
func (x *exchange) rehearse() *message.Failure {
	x.pool = x.route.pools[0]
	x.prepareOutbound()
	if x.route.Cache != nil && x.bypassReason() == "" {
		x.notes = append(x.notes, "The route has a cache, which may answer without asking a backend.")
	}
	return nil
}

func (x *exchange) explainRouting(e *Explanation, routes []config.Route) {
	var winner *config.Route
	if x.route != nil {
		winner = x.route.Route
		e.Route, e.Pools = winner.Name, SharesOf(winner)
		if x.route.tag != nil {
			winner = nil // it cannot be compared by the file's rules
			x.explainTag(e)
		}
	}
	query := &router.Query{
		Listener: x.listener.Name, Host: router.AppendHostKey(nil, x.request.Host), Path: x.pathKey,
		Method: x.request.Method, Fields: x.request.Fields,
	}
	misses, far := x.tagMisses(query)
	for _, miss := range router.NearMisses(routes[:x.fromFile], winner, query) {
		if len(miss.Reasons) == 0 {
			miss.Reasons = []string{"it matches too, but the route from a tag is more specific"}
		}
		misses = append(misses, NearMiss{miss.Route.Name, miss.Reasons})
	}
	misses = append(misses, far...)
	e.NearMisses = append(e.NearMisses, misses[:min(len(misses), mostNearMisses)]...)
	e.MoreNearMisses = len(misses) - len(e.NearMisses)
}

func headOf(written []byte) *Head {
	lines := strings.Split(strings.TrimSuffix(string(written), http1.CRLF+http1.CRLF), http1.CRLF)
	return &Head{Line: lines[0], Fields: lines[1:]}
}

// hide covers credentials, and every configured value: any of them may be a key that a backend checks.
func (h *Head) hide(configured []config.Header) {
	if h == nil {
		return
	}
	for i, line := range h.Fields {
		spelling, value, _ := strings.Cut(line, ": ")
		isConfigured := slices.ContainsFunc(configured, func(c config.Header) bool { return message.EqualFold(c.Name, spelling) })
		if name := message.NameOf([]byte(spelling)); isConfigured || isCredential(name) {
			h.Fields[i] = spelling + ": " + message.HiddenValue
		} else if name == message.Location {
			h.Fields[i] = spelling + ": " + SafeLocation(value)
		}
	}
}

// SafeLocation returns a redirect's URL without the parts that may be secrets: user, query and fragment.
func SafeLocation(url string) string {
	if mark := strings.IndexAny(url, "?#"); mark >= 0 {
		url = url[:mark+1] + message.HiddenValue
	}
	authority, _, _ := message.SplitURL([]byte(url))
	if at := strings.LastIndexByte(string(authority), '@'); at >= 0 {
		url = strings.Replace(url, string(authority[:at+1]), message.HiddenValue+"@", 1)
	}
	return url
}

// onlooker is the client of an exchange that is only being explained. It implements message.Client.
type onlooker struct {
	origin   message.Origin
	stall    clock.Stall
	response *Head
}

func (o *onlooker) Origin() *message.Origin                   { return &o.origin }
func (o *onlooker) Stall() *clock.Stall                       { return &o.stall }
func (o *onlooker) Context() context.Context                  { return context.Background() }
func (o *onlooker) Inform(*message.Response) *message.Failure { return nil }
func (o *onlooker) Answered() bool                            { return o.response != nil }

func (o *onlooker) Respond(response *message.Response) *message.Failure {
	o.response = headOf(http1.AppendResponseHead(nil, response, http1.ResponseFraming(response, message.HTTP11)))
	return nil
}

func (o *onlooker) Tunnel(*message.Response) (message.Stream, *message.Failure) {
	return nil, message.Fail(message.ClientGone, "")
}
