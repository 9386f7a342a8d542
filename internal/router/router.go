// Package router finds the most specific route for a request. The cost depends on the request's
// host and path, not on the number of routes.
package router

import (
	"bytes"
	"slices"
	"strings"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// Router is an immutable index of routes.
type Router struct {
	exactHosts    map[string]*node
	wildcards     map[string]*node // by suffix, with its leading dot
	longestSuffix int
	anyHost       *node
	prefixes      *prefixes // nil without routes from tags
}

// New indexes routes.
func New(routes []config.Route) *Router {
	r := &Router{exactHosts: map[string]*node{}, wildcards: map[string]*node{}, anyHost: new(node)}
	entries := make([]*entry, len(routes))
	for i := range routes {
		entries[i] = newEntry(&routes[i], i)
	}
	rankEntries(entries)
	for _, e := range entries {
		if len(e.route.Hosts) == 0 {
			r.anyHost.add(e)
		}
		for _, host := range e.route.Hosts {
			r.rootOf(host).add(e)
		}
	}
	return r
}

func (r *Router) rootOf(host string) *node {
	roots := r.exactHosts
	if suffix, wild := strings.CutPrefix(host, "*"); wild {
		roots, host = r.wildcards, suffix
		r.longestSuffix = max(r.longestSuffix, len(suffix))
	}
	if roots[host] == nil {
		roots[host] = new(node)
	}
	return roots[host]
}

// Query is a request as the router sees it.
type Query struct {
	Listener string
	// Host comes from AppendHostKey, and Path from AppendKey.
	Host, Path []byte
	Method     message.Method
	Fields     message.Fields
	// Scheme and Port matter only to a Prefix.
	Scheme string
	Port   int
}

// Match returns the index of the route that wins. A host with no route for the request falls
// through to less specific ones.
func (r *Router) Match(q *Query) (index int, found bool) {
	s := search{Query: *q}
	e := r.search(&s)
	if r.prefixes != nil {
		rival := specificity{host: -1}
		if e != nil {
			rival = specificity{s.hostLength, e.pathLength}
		}
		if prefix := r.prefixes.match(q, rival); prefix != nil {
			return prefix.index, true
		}
	}
	if e != nil {
		return e.index, true
	}
	return 0, false
}

// Allowed returns the methods with which a request that matched no route would have matched one.
func (r *Router) Allowed(q *Query) []message.Method {
	s := search{Query: *q, collecting: true}
	r.search(&s)
	slices.Sort(s.allowed)
	return slices.Compact(s.allowed)
}

func (r *Router) search(s *search) *entry {
	if root := r.exactHosts[string(s.Host)]; root != nil {
		if e := root.search(s); e != nil {
			s.hostLength = exactHost
			return e
		}
	}
	// The first byte is skipped because a wildcard stands for at least one label.
	for suffix := s.Host[min(len(s.Host), max(1, len(s.Host)-r.longestSuffix)):]; ; suffix = suffix[1:] {
		dot := bytes.IndexByte(suffix, '.')
		if dot < 0 {
			return r.anyHost.search(s)
		}
		suffix = suffix[dot:]
		if root := r.wildcards[string(suffix)]; root != nil {
			if e := root.search(s); e != nil {
				s.hostLength = len(suffix)
				return e
			}
		}
	}
}
