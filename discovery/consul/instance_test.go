package consul

import (
	"strings"
	"testing"

	"github.com/hashicorp/consul/api"
)

func TestInstanceOf(t *testing.T) {
	type e = *api.ServiceEntry
	for name, test := range map[string]struct {
		edit    func(e)
		address string
		weight  int
		reason  string
	}{
		"passing":          {func(e) {}, "a:80", 5, ""},
		"no checks":        {func(e e) { e.Checks = api.HealthChecks{nil} }, "a:80", 5, ""},
		"warning":          {func(e e) { e.Checks[0].Status = api.HealthWarning }, "a:80", 2, ""},
		"warning weight 0": {func(e e) { e.Checks[0].Status, e.Service.Weights.Warning = api.HealthWarning, 0 }, "a:80", 0, "warning"},
		"no weights":       {func(e e) { e.Service.Weights = api.AgentWeights{} }, "a:80", 1, ""},
		"critical":         {func(e e) { e.Checks[0].Status = critical }, "a:80", 0, `"alive" is critical`},
		"unknown status":   {func(e e) { e.Checks[0].Status = "unknown" }, "a:80", 0, "alive"},
		"maintenance":      {func(e e) { e.Checks[0].CheckID = api.ServiceMaintPrefix + "a" }, "a:80", 0, "maintenance"},
		"node's address":   {func(e e) { e.Service.Address = "" }, "node:80", 5, ""},
		"IPv6":             {func(e e) { e.Service.Address = "::1" }, "[::1]:80", 5, ""},
		"bracketed IPv6":   {func(e e) { e.Service.Address = "[::1]" }, "[::1]:80", 5, ""},
		"no address":       {func(e e) { e.Service.Address, e.Node = "", nil }, ":80", 0, "address"},
		"line break":       {func(e e) { e.Service.Address = "a\r\nb" }, "a\r\nb:80", 0, "address"},
		"no port":          {func(e e) { e.Service.Port = 0 }, "a:0", 0, "port"},
	} {
		t.Run(name, func(t *testing.T) {
			registered := entry("a", passing)
			registered.Service.Weights = api.AgentWeights{Passing: 5, Warning: 2}
			test.edit(registered)
			got := instanceOf(registered).backend
			if got.Address != test.address || got.Weight != test.weight ||
				!strings.Contains(got.Reason, test.reason) || (got.Reason == "") != (test.reason == "") {
				t.Errorf("got %+v, want %q, weight %d, reason %q", got, test.address, test.weight, test.reason)
			}
		})
	}
}

func TestStaleRegistrationDoesNotHideALiveOne(t *testing.T) {
	got := selectInstances(instancesOf([]*api.ServiceEntry{entry("a", critical), nil, {}, entry("a", passing)}), func(instance) bool { return true })
	if len(got) != 1 || got[0].backend.Weight != 1 {
		t.Errorf("got %+v, want one serving instance", got)
	}
}
