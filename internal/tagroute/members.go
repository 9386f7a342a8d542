package tagroute

import (
	"context"
	"maps"
	"math"
	"reflect"
	"slices"

	"github.com/gateway/gateway/discovery"
	"github.com/gateway/gateway/discovery/consul"
	"github.com/gateway/gateway/internal/fanin"
)

// Members says which instances a pool from tags has.
type Members struct {
	datacenter string
	// identities has, by service, the tags that the route was made from. An instance with any other
	// stays out until the route is made again, as it may ask for less access than the route gives.
	identities map[string][]string
	target     target
}

// Equal reports whether both choose the same instances. Either may be nil.
func (m *Members) Equal(other *Members) bool { return reflect.DeepEqual(m, other) }

// Services returns the names of the services, sorted.
func (m *Members) Services() []string { return slices.Sorted(maps.Keys(m.identities)) }

// Source follows the instances.
func (m *Members) Source(client *consul.Client) discovery.Source { return source{m, client} }

type source struct {
	*Members
	client *consul.Client
}

// member is an instance of a route, in any of its pools.
type member struct {
	discovery.Backend
	target target
	share  float64 // its tag's weight
}

// Watch implements discovery.Source.
func (s source) Watch(ctx context.Context, report func(discovery.Update)) {
	watch := func(service string, found func([]member, error)) { s.watchService(ctx, service, found) }
	fanin.Watch(ctx, s.Services(), watch, func(services [][]member, err error) {
		report(discovery.Update{Backends: weigh(slices.Concat(services...), s.target), Err: err})
	})
}

func (s source) watchService(ctx context.Context, service string, report func([]member, error)) {
	// A service may have hundreds of routes, so each tag is read once.
	ours := map[string]*tag{}
	tagOf := func(tags []string) *tag {
		for _, text := range tags {
			if _, read := ours[text]; !read {
				ours[text] = s.recognise(service, text)
			}
			if ours[text] != nil {
				return ours[text]
			}
		}
		return nil
	}
	keep := func(tags []string) bool { return tagOf(tags) != nil }
	s.client.WatchInstances(ctx, service, keep, func(instances []consul.Instance, err error) {
		var members []member
		for _, in := range instances {
			if t := tagOf(in.Tags); t != nil {
				members = append(members, member{in.Backend, t.target, t.weight})
			}
		}
		clear(ours)
		report(members, err)
	})
}

// recognise returns nil for a tag that is not one of the route's.
func (m *Members) recognise(service, text string) *tag {
	if !isRouteTag(text) {
		return nil
	}
	if t := parse(text, m.datacenter); t.fault == nil && slices.Contains(m.identities[service], t.identity) {
		return &t
	}
	return nil
}

// whole is the sum of a route's weights when some tag has one.
const whole = 1_000_000

// weigh shares a route's requests among all its members, and returns those with one target. Those
// with a share get it, and the others divide the rest by their weights in Consul.
func weigh(members []member, of target) (backends []discovery.Backend) {
	members = distinct(members)
	var fixed, others float64
	for _, m := range members {
		if m.share == 0 {
			others += float64(m.Weight)
		} else if m.Weight > 0 {
			fixed += m.share
		}
	}
	for _, m := range members {
		switch {
		case m.target != of:
			continue
		case m.Weight == 0 || fixed == 0:
		case m.share > 0:
			m.Weight = max(1, int(math.Round(whole*m.share/max(fixed, 1))))
		case fixed >= 1:
			m.Weight, m.Reason = 0, "the weights in other instances' tags leave it no share"
		default:
			m.Weight = max(1, int(math.Round(whole*(1-fixed)*float64(m.Weight)/others)))
		}
		backends = append(backends, m.Backend)
	}
	return backends
}

// distinct keeps the heaviest of the members that share an address.
func distinct(members []member) (kept []member) {
	places := make(map[string]int, len(members))
	for _, m := range members {
		if place, seen := places[m.Address]; !seen {
			places[m.Address] = len(kept)
			kept = append(kept, m)
		} else if m.Weight > kept[place].Weight {
			kept[place] = m
		}
	}
	return kept
}
