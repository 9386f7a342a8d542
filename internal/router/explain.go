package router

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/internal/message"
)

// Miss is a route that came near to taking a request.
type Miss struct {
	Route *config.Route
	// Reasons say why it did not. They never quote the value that a field must have.
	Reasons []string

	distance int
}

// elsewhere puts routes for another host or path after those that fail only on their conditions.
const elsewhere = 1000

// NearMisses returns the routes, other than winner, whose host or path fits the request, nearest
// first. winner is one of routes, or nil. Unlike Match, it looks at every route.
func NearMisses(routes []config.Route, winner *config.Route, q *Query) []Miss {
	var misses []Miss
	for i := range routes {
		if route := &routes[i]; route != winner {
			if miss, near := examine(route, winner, q); near {
				misses = append(misses, miss)
			}
		}
	}
	slices.SortStableFunc(misses, func(a, b Miss) int { return a.distance - b.distance })
	return misses
}

// fits asks a router whose one route has only the conditions in part, so that no rule of matching
// is written twice.
func fits(part config.Route, q Query) bool {
	if part.Methods == nil {
		q.Method = message.Get
	}
	_, found := New([]config.Route{part}).Match(&q)
	return found
}

func examine(route, winner *config.Route, q *Query) (miss Miss, near bool) {
	miss.Route = route
	hostFits := len(route.Hosts) == 0 || fits(config.Route{Hosts: route.Hosts}, *q)
	pathFits := fits(config.Route{Path: route.Path, ExactPath: route.ExactPath, PathRegex: route.PathRegex}, *q)
	switch {
	case !hostFits && !pathFits:
		return miss, false
	case !hostFits:
		miss.Reasons = []string{"it is only for the host " + oneOf(route.Hosts)}
		miss.distance = elsewhere + hostDistance(route.Hosts, q.Host)
	case !pathFits:
		miss.Reasons = []string{pathWanted(route)}
		miss.distance = elsewhere + pathDistance(route, q.Path)
	}
	miss.Reasons = append(miss.Reasons, unmetConditions(route, q)...)
	miss.distance += len(miss.Reasons)
	if len(miss.Reasons) == 0 && winner != nil {
		miss.Reasons = []string{"it matches too, but " + advantage(winner, route, q)}
	}
	return miss, true
}

func pathWanted(route *config.Route) string {
	switch {
	case route.PathRegex != nil:
		return "the path does not match " + route.PathRegex.String()
	case route.ExactPath != "":
		return "the path is not exactly " + route.ExactPath
	default:
		return "the path is not " + route.Path + " or below it"
	}
}

func unmetConditions(route *config.Route, q *Query) (reasons []string) {
	if !fits(config.Route{Listeners: route.Listeners}, *q) {
		reasons = append(reasons, "it is only for the listener "+oneOf(route.Listeners))
	}
	switch {
	case len(route.Methods) == 0 && q.Method == message.Connect:
		reasons = append(reasons, "it does not list CONNECT among its methods")
	case len(route.Methods) > 0 && !fits(config.Route{Methods: route.Methods}, *q):
		reasons = append(reasons, "it takes only "+oneOf(route.Methods))
	}
	for _, header := range route.Headers {
		if _, present := q.Fields.Lookup(header.Name); !present {
			reasons = append(reasons, "the request has no "+header.Name+" field")
		} else if !hasField(q.Fields, header) {
			reasons = append(reasons, "it needs another value of "+header.Name)
		}
	}
	return reasons
}

func oneOf(names []string) string {
	const mostNamed = 5
	if len(names) > mostNamed {
		return fmt.Sprintf("%s or %d others", strings.Join(names[:mostNamed-1], ", "), len(names)-mostNamed+1)
	}
	return strings.Join(names, " or ")
}

// hostDistance and pathDistance count edits, so that a slip of the keyboard comes first.
func hostDistance(hosts []string, host []byte) int {
	const longestHost = 255
	least := longestHost
	for _, wanted := range hosts {
		least = min(least, levenshtein.ComputeDistance(wanted, string(host[:min(len(host), longestHost)])))
	}
	return least
}

func pathDistance(route *config.Route, path []byte) int {
	wanted := cmp.Or(route.ExactPath, route.Path)
	if route.PathRegex != nil {
		wanted = route.PathRegex.String()
	}
	return levenshtein.ComputeDistance(wanted, string(path[:min(len(path), len(wanted))]))
}

// advantage puts into words why the router preferred winner to a loser that also matches.
func advantage(winner, loser *config.Route, q *Query) string {
	w, l := newEntry(winner, 0), newEntry(loser, 0)
	switch {
	case hostPrecision(winner, q) > hostPrecision(loser, q):
		return "the winner's host is more specific"
	case winner.ExactPath != "" && loser.ExactPath == "":
		return "an exact path comes first"
	case winner.PathRegex != nil && loser.PathRegex == nil:
		return "a regular expression comes before a prefix"
	case w.pattern() != l.pattern():
		return "the winner's regular expression comes earlier in the configuration"
	case len(strings.Trim(key(winner.Path), "/")) > len(strings.Trim(key(loser.Path), "/")):
		return "the winner's prefix is longer"
	case w.conditions() > l.conditions():
		return "the winner has more conditions"
	case len(winner.Headers) != len(loser.Headers) || len(w.methods) != len(l.methods):
		return "the winner's conditions are narrower"
	default:
		return "the winner comes earlier in the configuration"
	}
}

// hostPrecision is the length of the route's best host for the request. An exact one is longest.
func hostPrecision(route *config.Route, q *Query) (precision int) {
	for _, host := range route.Hosts {
		if fits(config.Route{Hosts: []string{host}}, *q) {
			precision = max(precision, len(strings.TrimPrefix(host, "*")))
		}
	}
	return precision
}
