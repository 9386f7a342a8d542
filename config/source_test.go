package config

import (
	"strings"
	"testing"
	"time"
)

func TestDiscoveredPoolsAreMadeCanonical(t *testing.T) {
	pools := mustParse(t, `pools:
  - {name: a, dns: {name: App.Example.com., port: 443, resolver: "::1"}, tls: {}}
  - {name: b, dns: _http._tcp.example.com}
  - {name: c, kubernetes: {service: web, port: 8080}}`).Pools
	if got, want := *pools[0].DNS, (DNSName{Name: "app.example.com.", Port: 443, Refresh: 5 * time.Second, Resolver: "[::1]:53"}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := pools[0].TLS.ServerName; got != "app.example.com" {
		t.Errorf("the server name is %q", got)
	}
	if got := pools[1].DNS; got.Name != "_http._tcp.example.com" || got.Port != 0 {
		t.Errorf("got %+v", got)
	}
	if got := *pools[2].Kubernetes; got != (KubernetesService{Service: "web", Port: "8080"}) {
		t.Errorf("got %+v", got)
	}
}

func TestMistakesInDiscoveredPools(t *testing.T) {
	for source, want := range map[string]string{
		`dns: "app:80"`:                           "is not a DNS name",
		`dns: 192.0.2.1`:                          "list it under backends",
		`dns: {name: a, resolver: ns.example}`:    "is not a DNS server's address",
		`kubernetes: web.shop`:                    "is not a name in Kubernetes",
		`kubernetes: {service: a, namespace: ..}`: "is not a name in Kubernetes",
		`kubernetes: {service: a, port: 70000}`:   "is not a port",
		`kubernetes: a, dns: a`:                   "exclude each other",
	} {
		if _, err := Parse([]byte("pools: [{name: a, " + source + "}]")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}
