package consul

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/consul/api"

	"github.com/gateway/gateway/discovery"
)

// instance is one registration of a service.
type instance struct {
	backend     discovery.Backend
	tags        []string
	maintenance bool
	sidecar     bool
	// unchecked means that it is critical only through checks that have yet to run.
	unchecked bool
}

// instancesOf converts Consul's entries, and sorts them by address, heaviest first.
func instancesOf(entries []*api.ServiceEntry) []instance {
	instances := make([]instance, 0, len(entries))
	for _, entry := range entries {
		if entry != nil && entry.Service != nil {
			instances = append(instances, instanceOf(entry))
		}
	}
	slices.SortFunc(instances, func(a, b instance) int {
		return cmp.Or(
			cmp.Compare(a.backend.Address, b.backend.Address),
			cmp.Compare(b.backend.Weight, a.backend.Weight),
			cmp.Compare(a.backend.Reason, b.backend.Reason))
	})
	return instances
}

func instanceOf(entry *api.ServiceEntry) instance {
	service := entry.Service
	host := service.Address
	if host == "" && entry.Node != nil {
		host = entry.Node.Address
	}
	host = strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")
	in := instance{tags: service.Tags, sidecar: service.Kind == api.ServiceKindConnectProxy}
	in.backend.Address = net.JoinHostPort(host, strconv.Itoa(service.Port))

	weights := service.Weights
	if weights == (api.AgentWeights{}) { // absent: Consul accepts no passing weight below 1
		weights = api.AgentWeights{Passing: 1, Warning: 1}
	}
	checks := slices.DeleteFunc(entry.Checks, func(check *api.HealthCheck) bool { return check == nil })
	switch status := checks.AggregatedStatus(); {
	case !validHost(host):
		in.backend.Reason = "registered in Consul without a usable address"
	case service.Port < 1 || service.Port > math.MaxUint16:
		in.backend.Reason = "registered in Consul without a usable port"
	case status == api.HealthMaint:
		in.backend.Reason, in.maintenance = "in maintenance in Consul", true
	case status == api.HealthPassing:
		in.backend.Weight = max(weights.Passing, 0)
	case status == api.HealthWarning:
		in.backend.Weight = max(weights.Warning, 0)
	default:
		in.backend.Reason, in.unchecked = failure(checks)
	}
	if in.backend.Weight == 0 && in.backend.Reason == "" {
		in.backend.Reason = "its Consul weight is 0 while it is " + checks.AggregatedStatus()
	}
	return in
}

// failure names a check that keeps an instance from serving, and tells whether all such checks
// have yet to run. An agent starts its own checks as critical, with no output.
func failure(checks api.HealthChecks) (reason string, unchecked bool) {
	unchecked = true
	for _, check := range checks {
		if check.Status == api.HealthPassing || check.Status == api.HealthWarning {
			continue
		}
		reason = fmt.Sprintf("Consul check %q is critical", cmp.Or(check.Name, check.CheckID))
		if check.Output != "" || check.Type == "" || check.Type == "ttl" {
			unchecked = false
		}
	}
	return reason, unchecked
}

// validHost keeps what a registration says from becoming anything but a host, in a Host field say.
func validHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		if ip.Zone() == "" {
			return true
		}
		host = ip.Zone()
	}
	return host != "" && !strings.ContainsFunc(host, func(r rune) bool {
		letter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		return !letter && !strings.ContainsRune("0123456789-._", r)
	})
}

// hasTags ignores letter case, as Consul's own tag parameter does.
func (in instance) hasTags(tags []string) bool {
	for _, wanted := range tags {
		if !slices.ContainsFunc(in.tags, func(tag string) bool { return strings.EqualFold(tag, wanted) }) {
			return false
		}
	}
	return true
}

// selectInstances keeps the instances that keep accepts and, of those that share an address, the
// heaviest: a stale registration does not hide a live one.
func selectInstances(all []instance, keep func(instance) bool) []instance {
	var selected []instance
	for _, in := range all {
		if keep(in) {
			selected = append(selected, in)
		}
	}
	return slices.CompactFunc(selected, func(a, b instance) bool { return a.backend.Address == b.backend.Address })
}
