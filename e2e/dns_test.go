//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/consul/api"
)

// Consul serves here as a real DNS server with SRV records.
func TestDNSPoolFollowsARealServer(t *testing.T) {
	port := freePort(t)
	c := newConsul(t, "")
	c.file = tempFile(t, "consul.hcl", strings.Replace(readText(t, c.file), "dns = -1", fmt.Sprintf("dns = %d", port), 1))
	c.start()
	a, b := startNginx(t, "a"), startNginx(t, "b")
	atLoopback := func(r *api.AgentServiceRegistration) { r.Address = "127.0.0.1" }
	c.register(a, atLoopback)
	g := startGateway(t, fmt.Sprintf(`
routes: [{pool: app}]
pools: [{name: app, dns: {name: app.service.consul., resolver: %q, refresh: 50ms}}]`, loopback(port)))
	awaitAnswers(t, g.url("/"), "a")

	c.register(b, atLoopback)
	awaitAnswers(t, g.url("/"), "a", "b")
	c.deregister(a)
	awaitAnswers(t, g.url("/"), "b")

	c.stop(os.Kill)
	g.awaitLog("a DNS lookup failed")
	awaitAnswers(t, g.url("/"), "b")
}
