package dns

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// lookupTimeout leaves time to get past a dead server to the next one in resolv.conf.
	lookupTimeout = 12 * time.Second
	// roundTimeout bounds the lookups of all the targets of one SRV answer.
	roundTimeout = time.Minute
	mostLookups  = 16
)

// resolver looks names up for one watch, and remembers the last addresses of each.
type resolver struct {
	net    *net.Resolver
	server string // empty for the system's
	last   map[string][]netip.Addr
}

func newResolver(server string) *resolver {
	// Without StrictErrors, a failed A query beside an empty AAAA answer can pass for "no such host".
	r := &resolver{server: server, net: &net.Resolver{StrictErrors: true, PreferGo: server != ""}}
	if server != "" {
		r.net.Dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, server)
		}
	}
	return r
}

// services returns a name's SRV records, best priority first.
func (r *resolver) services(ctx context.Context, name string) ([]*net.SRV, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	_, records, err := r.net.LookupSRV(ctx, "", "", name)
	// An error beside records says that malformed ones were left out.
	if err != nil && len(records) == 0 && !absent(err) {
		return nil, r.attribute(err)
	}
	// The target "." says that the service is not offered.
	records = slices.DeleteFunc(records, func(record *net.SRV) bool { return record.Target == "." || record.Port == 0 })
	slices.SortFunc(records, func(a, b *net.SRV) int {
		return cmp.Or(cmp.Compare(a.Priority, b.Priority), cmp.Compare(b.Weight, a.Weight))
	})
	return records, nil
}

// resolve returns each target's addresses. A target whose lookup fails keeps those it had, so
// that one broken name does not freeze the rest. It is an error if failures left nothing fresh.
func (r *resolver) resolve(ctx context.Context, targets []*net.SRV) (map[string][]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	var names []string
	for _, target := range targets {
		names = append(names, target.Target)
	}
	slices.Sort(names)
	names = slices.Compact(names)

	found, failures := make([][]netip.Addr, len(names)), make([]error, len(names))
	var lookups sync.WaitGroup
	places := make(chan struct{}, mostLookups)
	for i, name := range names {
		places <- struct{}{}
		lookups.Go(func() {
			found[i], failures[i] = r.addresses(ctx, name)
			<-places
		})
	}
	lookups.Wait()

	fresh := slices.ContainsFunc(found, func(addresses []netip.Addr) bool { return len(addresses) > 0 })
	if err := cmp.Or(failures...); err != nil && !fresh {
		return nil, r.attribute(err)
	}
	next := make(map[string][]netip.Addr, len(names))
	for i, name := range names {
		if next[name] = found[i]; failures[i] != nil {
			next[name] = r.last[name]
		}
	}
	r.last = next
	return next, nil
}

// addresses looks up A and AAAA records. Some servers fail on one kind and answer the other; the
// kind that fails then keeps its last addresses.
func (r *resolver) addresses(ctx context.Context, name string) ([]netip.Addr, error) {
	both, err := r.lookUp(ctx, "ip", name)
	if err == nil {
		return both, nil
	}
	for _, family := range []string{"ip4", "ip6"} {
		if one, _ := r.lookUp(ctx, family, name); len(one) > 0 {
			other := slices.DeleteFunc(slices.Clone(r.last[name]), func(ip netip.Addr) bool { return ip.Is4() == one[0].Is4() })
			return append(one, other...), nil
		}
	}
	return nil, err
}

func (r *resolver) lookUp(ctx context.Context, family, name string) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	addresses, err := r.net.LookupNetIP(ctx, family, name)
	if absent(err) {
		return nil, nil
	}
	for i, ip := range addresses {
		addresses[i] = ip.Unmap()
	}
	return addresses, err
}

// attribute names the server that was asked, where net names the one in resolv.conf.
func (r *resolver) attribute(err error) error {
	failure, ok := errors.AsType[*net.DNSError](err)
	if !ok || r.server == "" {
		return err
	}
	renamed := *failure
	renamed.Server = r.server
	return &renamed
}
