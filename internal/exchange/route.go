package exchange

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"slices"
	"strings"

	"github.com/gateway/gateway/balancer"
	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/policy"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/router"
	"github.com/gateway/gateway/internal/tagroute"
	"github.com/gateway/gateway/internal/telemetry"
)

// route is a configured route, with what can be worked out before any request.
type route struct {
	*config.Route
	tag *tagroute.Route // nil for a route in the file

	pools  []*pool.Pool
	split  balancer.Balancer  // over pools
	meters []*telemetry.Meter // for each pool, and last for exchanges that reach none

	prefix         []byte // what strip_prefix removes, as it is spelt in a URL
	prefixSegments int
	host           []byte
	content        []byte

	requestEdits, responseEdits edits

	purgers *policy.Access // nil if nobody may purge
	// fingerprint changes with any of the route's settings, so that stored responses outlive only
	// those reloads that leave it alone.
	fingerprint string

	policies policy.Set
	// limitsByIdentity is whether the rate limit goes by a field that authentication sets.
	limitsByIdentity bool
}

func newRoute(settings *config.Route, pools map[string]*pool.Pool, meters *telemetry.MeterSet) *route {
	r := &route{
		Route:         settings,
		host:          []byte(settings.RewriteHost),
		requestEdits:  newEdits(settings.RequestHeaders),
		responseEdits: newEdits(settings.ResponseHeaders),
	}
	shares := settings.Split
	if settings.Pool != "" {
		shares = []config.Share{{Pool: settings.Pool, Weight: 1}}
	}
	var members []balancer.Member
	for _, share := range shares {
		if share.Weight > 0 {
			r.pools = append(r.pools, pools[share.Pool])
			r.meters = append(r.meters, meters.Of(settings.Name, share.Pool))
			members = append(members, balancer.Member{Weight: share.Weight})
		}
	}
	r.meters = append(r.meters, meters.Of(settings.Name, ""))
	r.split = balancer.RoundRobin(members)

	if settings.Cache != nil {
		encoded, _ := json.Marshal(settings) // every field of a route can be
		digest := sha256.Sum256(encoded)
		r.fingerprint, r.purgers = string(digest[:16]), policy.NewAccess(settings.Cache.PurgeFrom, nil)
	}
	if settings.Respond != nil {
		r.content = []byte(settings.Respond.Body)
	}
	if settings.StripPrefix {
		for segment := range strings.SplitSeq(cmp.Or(settings.ExactPath, settings.Path), "/") {
			if segment != "" {
				r.prefix = appendEscaped(append(r.prefix, '/'), segment)
				r.prefixSegments++
			}
		}
	}
	return r
}

var segmentBytes = message.AlphanumericAnd("-._~!$&'()*+,;=:@%")

// appendEscaped escapes what a configured path may have and a URL may not.
func appendEscaped(out []byte, segment string) []byte {
	const hex = "0123456789ABCDEF"
	for _, c := range []byte(segment) {
		if segmentBytes[c] {
			out = append(out, c)
		} else {
			out = append(out, '%', hex[c>>4], hex[c&15])
		}
	}
	return out
}

// everyPool lets a split keep to its weights whatever the state of its pools.
type everyPool struct{}

func (everyPool) Accepts(int) bool { return true }
func (everyPool) Key() uint64      { return 0 }

func (r *route) nextPool() *pool.Pool {
	if len(r.pools) == 1 {
		return r.pools[0]
	}
	if r.tag != nil {
		return r.poolByInstances()
	}
	index, _ := r.split.Pick(everyPool{})
	return r.pools[index]
}

// meterOf returns the meter for exchanges with one of the route's pools, or with none.
func (r *route) meterOf(p *pool.Pool) *telemetry.Meter {
	if index := slices.Index(r.pools, p); index >= 0 {
		return r.meters[index]
	}
	return r.meters[len(r.pools)]
}

// pattern returns the paths that the route takes, in few words.
func (r *route) pattern() string {
	if r.PathRegex != nil {
		return r.PathRegex.String()
	}
	return cmp.Or(r.ExactPath, r.Path)
}

// match resolves the request's path, and finds its route.
func (x *exchange) match() *message.Failure {
	request := x.request
	x.path, x.query = message.SplitTarget(request.Target)
	if request.Method == message.Connect || request.IsAsterisk() {
		x.path = rootPath // these name no resource, and are routed by host
	} else if router.HasDotSegment(x.path) {
		start := len(x.arena)
		x.arena = router.AppendResolved(x.arena, x.path)
		x.path = x.arena.Since(start)
	}

	query := router.Query{Listener: x.listener.Name, Method: request.Method, Fields: request.Fields}
	start := len(x.arena)
	x.arena = router.AppendHostKey(x.arena, request.Host)
	query.Host, start = x.arena.Since(start), len(x.arena)
	x.arena = router.AppendKey(x.arena, x.path)
	x.pathKey = x.arena.Since(start)
	query.Path = x.pathKey
	if x.fromFile < len(x.routes) {
		x.addOrigin(&query)
	}

	if x.route = x.find(&query); x.route != nil {
		x.meter = x.route.meterOf(nil)
		x.client.Stall().Limit = x.route.StallTimeout
		if x.hasGuards && router.MayBeMisread(x.path) {
			return x.checkReadings(query)
		}
		return nil
	}
	x.allowed = x.router.Allowed(&query)
	if len(x.allowed) > 0 || request.Method == message.Connect {
		return message.Fail(message.MethodNotAllowed, "")
	}
	return message.Fail(message.NoRoute, "")
}

// find gives a preflight to the route that the request it announces would take, if that has CORS.
func (x *exchange) find(query *router.Query) *route {
	if method, isPreflight := policy.PreflightMethod(x.request); isPreflight {
		announced := *query
		announced.Method = method
		if index, found := x.router.Match(&announced); found && x.routes[index].CORS != nil {
			return x.routes[index]
		}
	}
	if index, found := x.router.Match(query); found {
		return x.routes[index]
	}
	return nil
}

var rootPath = []byte("/")
