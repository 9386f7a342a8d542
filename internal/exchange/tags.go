package exchange

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/pool"
	"github.com/gateway/gateway/internal/router"
	"github.com/gateway/gateway/internal/tagroute"
)

// index makes the router for routes, of which the last may be from tags.
func (s *Snapshot) index(routes []config.Route, tags *tagroute.Table) {
	var prefixes []router.Prefix
	for _, r := range s.routes {
		if r.tag = tags.Route(r.Name); r.tag != nil {
			prefixes = append(prefixes, r.tag.Prefix)
		}
	}
	s.fromFile = len(routes) - len(prefixes)
	s.router = router.New(routes[:s.fromFile])
	s.router.AddPrefixes(s.fromFile, prefixes)
}

// addOrigin gives query what only routes from tags ask about.
func (x *exchange) addOrigin(query *router.Query) {
	query.Scheme = "http"
	if x.trusted {
		query.Scheme = x.scheme()
	} else if x.client.Origin().Secure {
		query.Scheme = "https"
	}
	_, port := message.SplitAuthority(x.request.Host)
	number, _ := message.Decimal(port)
	query.Port = cmp.Or(int(number), defaultPort(query.Scheme))
}

// poolByInstances chooses among the pools of a route from tags by the weights of their backends,
// which between them are the route's instances.
func (r *route) poolByInstances() *pool.Pool {
	chosen, sum := r.pools[0], 0
	for _, p := range r.pools {
		weight := p.UsableWeight()
		if sum += weight; weight > 0 && rand.IntN(sum) < weight {
			chosen = p
		}
	}
	return chosen
}

func (x *exchange) rewrite() *tagroute.Rewrite {
	return &x.route.tag.Rewrites[max(0, slices.Index(x.route.pools, x.pool))]
}

// applyTag makes the changes to the outbound request that the route's tag asks for.
func (x *exchange) applyTag() {
	rewrite, out := x.rewrite(), &x.outbound
	if rewrite.Host != "" && rewrite.Host != tagroute.BackendHost {
		out.Host = x.text(rewrite.Host)
	}
	if rewrite.Strip == "" && rewrite.Prepend == "" || x.request.IsAsterisk() {
		return
	}
	path, stripped := x.rewrittenPath(rewrite)
	start := len(x.arena)
	x.arena = append(append(x.arena, path...), x.query...)
	out.Target = x.arena.Since(start)
	if !stripped {
		return
	}
	outer, _ := out.Fields.Get(message.XForwardedPrefix) // only a trusted proxy's is left
	start = len(x.arena)
	x.arena = appendPath(append(x.arena, bytes.TrimRight(outer, "/")...), strings.TrimSuffix(rewrite.Strip, "/"))
	if prefix := x.arena.Since(start); len(prefix) > 0 {
		out.Fields.Remove(message.XForwardedPrefix)
		out.Fields.Add(message.XForwardedPrefix, prefix)
	}
}

// addressBackend applies host=dst to the attempt that is about to be made.
func (x *exchange) addressBackend() {
	if x.rewrite().Host == tagroute.BackendHost {
		x.outbound.Host = x.text(x.backend.Address)
	}
}

// rewrittenPath returns the request's path after strip and then prepend.
func (x *exchange) rewrittenPath(rewrite *tagroute.Rewrite) (path []byte, stripped bool) {
	rest, stripped := router.StripPrefix(x.path, rewrite.Strip)
	start := len(x.arena)
	x.arena = append(append(x.arena, '/'), bytes.TrimPrefix(rest, rootPath)...)
	rest, start = x.arena.Since(start), len(x.arena)
	x.arena = appendPath(x.arena, strings.TrimSuffix(rewrite.Prepend, "/"))
	// Taking /a off /a../b leaves a dot segment, which must not climb out of what is prepended.
	x.arena = router.AppendResolved(x.arena, rest)
	return x.arena.Since(start), stripped && rewrite.Strip != ""
}

// appendPath is appendEscaped for several segments.
func appendPath(out []byte, path string) []byte {
	for segment := range strings.SplitSeq(path, "/") {
		out = append(appendEscaped(out, segment), '/')
	}
	return out[:len(out)-1]
}

// tagLocation fills in $host and $path. With $path, the request's query is kept too, unless the
// tag has its own.
func (x *exchange) tagLocation() string {
	to := x.route.Redirect.To
	rewritten, _ := x.rewrittenPath(x.rewrite())
	path := string(rewritten)
	if strings.HasPrefix(to, "$path") {
		path = "/" + strings.TrimLeft(path, `/\`) // browsers read //name and /\name as another host
	}
	if !strings.ContainsAny(to, "?#") && strings.HasSuffix(to, "$path") {
		path += string(x.query)
	}
	host := strings.TrimSuffix(string(x.request.Host), map[string]string{"http": ":80", "https": ":443"}[x.scheme()])
	return strings.NewReplacer("$host", host, "$path", path).Replace(to)
}

func (x *exchange) explainTag(e *Explanation) {
	e.Tags = x.route.tag.Origins
	if e.Request != nil && x.rewrite().Host == tagroute.BackendHost {
		e.Notes = append(e.Notes, "The tag has host=dst, so each attempt's Host is the address of its backend.")
	}
	if x.route.Respond != nil {
		e.Notes = append(e.Notes, "The route refuses every request, as the access that its tags ask for cannot be applied.")
	}
}

// tagMisses returns the routes from tags that came near to taking the request, those that fit it first.
func (x *exchange) tagMisses(query *router.Query) (fitting, others []NearMiss) {
	x.addOrigin(query)
	for _, r := range x.routes[x.fromFile:] {
		switch reason := r.tag.Miss(query); {
		case r == x.route || reason == "":
		case reason == router.Outranked:
			fitting = append(fitting, NearMiss{r.Name, []string{reason}})
		default:
			others = append(others, NearMiss{r.Name, []string{reason}})
		}
	}
	return fitting, others
}
