package router

import (
	"cmp"
	"math"
	"slices"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// entry is a route in the index.
type entry struct {
	route   *config.Route
	methods []message.Method // empty: all but CONNECT
	index   int              // in the configuration
	rank    int              // among routes that compete, the lowest wins
	// pathLength is what a Prefix for the same host must exceed.
	pathLength int
}

func newEntry(route *config.Route, index int) *entry {
	e := &entry{route: route, index: index, pathLength: prefixLength(key(route.Path))}
	if route.ExactPath != "" || route.PathRegex != nil {
		e.pathLength = math.MaxInt
	}
	for _, method := range route.Methods {
		e.methods = append(e.methods, message.Method(method))
	}
	if slices.Contains(e.methods, message.Get) {
		e.methods = append(e.methods, message.Head)
	}
	return e
}

func (e *entry) conditions() int {
	return len(e.route.Headers) + min(1, len(e.methods)) + min(1, len(e.route.Listeners))
}

func (e *entry) pattern() string {
	if e.route.PathRegex == nil {
		return ""
	}
	return e.route.PathRegex.String()
}

// rankEntries sorts entries so that the winner of any contest comes first. Patterns compete in
// the order in which each first appears; routes with the same path, by their conditions.
func rankEntries(entries []*entry) {
	firstUse := map[string]int{}
	for _, e := range slices.Backward(entries) {
		firstUse[e.pattern()] = e.index
	}
	slices.SortFunc(entries, func(a, b *entry) int {
		return cmp.Or(
			firstUse[a.pattern()]-firstUse[b.pattern()],
			b.conditions()-a.conditions(),
			len(b.route.Headers)-len(a.route.Headers),
			min(1, len(b.methods))-min(1, len(a.methods)),
			len(a.methods)-len(b.methods), // so that HEAD, named, beats HEAD implied by GET
			a.index-b.index,
		)
	})
	for rank, e := range entries {
		e.rank = rank
	}
}

// search is one look through the index.
type search struct {
	Query
	// collecting gathers, in allowed, the methods of the routes that fail on their method alone.
	collecting bool
	allowed    []message.Method
	hostLength int // of the host that the winner was found under
}

func (s *search) admits(e *entry) bool {
	route := e.route
	if len(route.Listeners) > 0 && !slices.Contains(route.Listeners, s.Listener) {
		return false
	}
	for _, header := range route.Headers {
		if !hasField(s.Fields, header) {
			return false
		}
	}
	if route.PathRegex != nil && !route.PathRegex.Match(s.Path) {
		return false
	}
	if s.collecting {
		s.allowed = append(s.allowed, e.methods...)
		return false
	}
	if len(e.methods) == 0 {
		return s.Method != message.Connect
	}
	return slices.Contains(e.methods, s.Method)
}

func hasField(fields message.Fields, header config.Header) bool {
	for i := range fields {
		if string(fields[i].Value) == header.Value && message.EqualFold(fields[i].Spelling, header.Name) {
			return true
		}
	}
	return false
}

// candidates are the routes that share a host and a path, each list by rank.
type candidates struct {
	plain []*entry
	// byValue has those with header conditions, under the value of one of them, so that thousands
	// of routes told apart by a field cost no more than a few.
	byValue map[string][]*entry
}

func (c *candidates) add(e *entry) {
	headers := e.route.Headers
	if len(headers) == 0 {
		c.plain = append(c.plain, e)
		return
	}
	if c.byValue == nil {
		c.byValue = map[string][]*entry{}
	}
	rarest := slices.MinFunc(headers, func(a, b config.Header) int {
		return len(c.byValue[a.Value]) - len(c.byValue[b.Value])
	})
	c.byValue[rarest.Value] = append(c.byValue[rarest.Value], e)
}

// best returns the best of the candidates that admit the request and leader, which may be nil.
func (c *candidates) best(s *search, leader *entry) *entry {
	if c.byValue != nil {
		for i := range s.Fields {
			leader = s.best(c.byValue[string(s.Fields[i].Value)], leader)
		}
	}
	return s.best(c.plain, leader)
}

func (s *search) best(ranked []*entry, leader *entry) *entry {
	for _, e := range ranked {
		if leader != nil && leader.rank <= e.rank {
			break
		}
		if s.admits(e) {
			return e
		}
	}
	return leader
}
