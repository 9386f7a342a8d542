//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/hashicorp/consul/api"
)

// appPool sends everything to the service "app".
const appPool = `
routes: [{pool: app}]
pools: [{name: app, consul: {service: app}}]
`

func (c *consul) section() string { return fmt.Sprintf("consul: {address: %q}\n", c.address) }

func TestTrafficFollowsConsul(t *testing.T) {
	agent := newConsul(t, "").start()
	a, b, c := startNginx(t, "a"), startNginx(t, "b"), startNginx(t, "c")
	url := startGateway(t, agent.section()+appPool).url("/")
	awaitAnswers(t, url, unavailable)

	agent.register(a)
	awaitAnswers(t, url, "a")
	traffic := startLoad(t, url)
	agent.register(b)
	agent.register(c)
	awaitAnswers(t, url, "a", "b", "c")

	agent.setStatus(a, api.HealthCritical)
	awaitAnswers(t, url, "b", "c")
	agent.setStatus(a, api.HealthWarning)
	awaitAnswers(t, url, "a", "b", "c")
	must(t, agent.api.Agent().EnableServiceMaintenance(b.name, "testing"))
	awaitAnswers(t, url, "a", "c")
	agent.deregister(c)
	awaitAnswers(t, url, "a")
	c.stop(syscall.SIGKILL)
	traffic.await(200)
	traffic.stop()

	agent.deregister(a)
	agent.deregister(b)
	awaitAnswers(t, url, unavailable)
}

func TestConsulTagsAndFilter(t *testing.T) {
	agent := newConsul(t, "").start()
	describe := func(zone string, tags ...string) func(*api.AgentServiceRegistration) {
		return func(r *api.AgentServiceRegistration) { r.Tags, r.Meta = tags, map[string]string{"zone": zone} }
	}
	a, b, c := startNginx(t, "a"), startNginx(t, "b"), startNginx(t, "c")
	agent.register(a, describe("east", "v1", "blue"))
	agent.register(b, describe("east", "v2"))
	agent.register(c, describe("west", "v2", "blue"))
	g := startGateway(t, agent.section()+`
routes:
  - {path: /tags, pool: tags}
  - {path: /filter, pool: filter}
  - {path: /both, pool: both}
  - {path: /bad, pool: bad}
pools:
  - {name: tags, consul: {service: app, tags: [v2, blue]}}
  - {name: filter, consul: {service: app, filter: 'Service.Meta.zone == "east"'}}
  - {name: both, consul: {service: app, tags: [v2], filter: 'Service.Meta.zone == "east"'}}
  - {name: bad, consul: {service: app, filter: 'Service.Nonsense == "east"'}}
`)
	awaitAnswers(t, g.url("/tags"), "c")
	awaitAnswers(t, g.url("/filter"), "a", "b")
	awaitAnswers(t, g.url("/both"), "b")
	awaitAnswers(t, g.url("/bad"), unavailable)
	g.awaitLog("Nonsense")

	agent.register(b, describe("west", "v2", "blue"))
	awaitAnswers(t, g.url("/tags"), "b", "c")
	awaitAnswers(t, g.url("/filter"), "a")
	awaitAnswers(t, g.url("/both"), unavailable)
}

func TestConsulWeights(t *testing.T) {
	agent := newConsul(t, "").start()
	a, b := startNginx(t, "a"), startNginx(t, "b")
	agent.register(a, func(r *api.AgentServiceRegistration) { r.Weights = &api.AgentWeights{Passing: 3, Warning: 0} })
	agent.register(b)
	for _, balance := range []string{"least_request", "round_robin"} {
		agent.setStatus(a, api.HealthPassing)
		url := startGateway(t, agent.section()+`
routes: [{pool: app}]
pools: [{name: app, consul: {service: app}, balance: `+balance+`}]
`).url("/")
		awaitAnswers(t, url, "a", "b")
		// The margin is five standard deviations of a random choice.
		if counts := tally(t, url, 2000); counts["a"] < 1400 || counts["a"] > 1600 || counts["a"]+counts["b"] != 2000 {
			t.Errorf("%s with weights of 3 and 1 gave %v", balance, counts)
		}
		agent.setStatus(a, api.HealthWarning)
		awaitAnswers(t, url, "b")
	}
}

func TestConsulACLToken(t *testing.T) {
	agent := newConsul(t, denyByDefault).start()
	agent.register(startNginx(t, "a"))
	const readService = `service "app" { policy = "read" }` + "\n"
	enough := agent.token("enough", readService+`node_prefix "" { policy = "read" }`)

	awaitAnswers(t, startGateway(t, agent.section()+appPool, "CONSUL_HTTP_TOKEN="+enough).url("/"), "a")

	anonymous := startGateway(t, agent.section()+appPool)
	anonymous.awaitLog("service:read")
	awaitAnswers(t, anonymous.url("/"), unavailable)

	file := tempFile(t, "token", agent.token("no-nodes", readService)+"\n")
	g := startGateway(t, fmt.Sprintf("consul: {address: %q, token_file: %q}", agent.address, file)+appPool)
	g.awaitLog("node:read")
	awaitAnswers(t, g.url("/"), unavailable)
	must(t, os.WriteFile(file, []byte(enough+"\n"), 0o600))
	awaitAnswers(t, g.url("/"), "a")
	if strings.Contains(g.log(), enough) {
		t.Error("the token was logged")
	}
}

func TestConsulRestartCostsNoRequest(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			agent := newConsul(t, "").start()
			a, b := startNginx(t, "a"), startNginx(t, "b")
			agent.register(a)
			g := startGateway(t, agent.section()+appPool)
			awaitAnswers(t, g.url("/"), "a")
			traffic := startLoad(t, g.url("/"))

			agent.stop(signal)
			g.awaitLog("Consul is unreachable")
			traffic.await(1000)
			agent.start() // with an empty catalog
			g.awaitLog("Consul answers again")
			traffic.await(200)
			agent.register(b, func(r *api.AgentServiceRegistration) { r.Check.Status = api.HealthCritical })
			traffic.await(200)
			agent.setStatus(b, api.HealthPassing)
			awaitAnswers(t, g.url("/"), "b")

			if n := strings.Count(g.log(), "Consul is unreachable"); n != 1 {
				t.Errorf("the outage was logged %d times", n)
			}
		})
	}
}

func TestGatewayStartsBeforeConsul(t *testing.T) {
	agent := newConsul(t, "")
	g := startGatewayTo(t, gatewayBinary, "consul://app", "CONSUL_HTTP_ADDR="+agent.address)
	awaitAnswers(t, g.url("/"), unavailable)
	g.awaitLog("connection refused")
	agent.start().register(startNginx(t, "a"))
	awaitAnswers(t, g.url("/"), "a")
	if n := strings.Count(g.log(), "connection refused"); n != 1 {
		t.Errorf("the cause was logged %d times", n)
	}
}

func TestConsulServiceBeyondMaxWatches(t *testing.T) {
	agent := newConsul(t, "").start()
	g := startGateway(t, fmt.Sprintf("consul: {address: %q, max_watches: 1}", agent.address)+`
routes: [{path: /a, pool: a}, {path: /b, pool: b}]
pools: [{name: a, consul: {service: a}}, {name: b, consul: {service: b}}]
`)
	g.awaitLog("polled")
	for _, name := range []string{"a", "b"} {
		agent.register(startNginx(t, name), func(r *api.AgentServiceRegistration) { r.Name = name })
	}
	awaitAnswers(t, g.url("/a"), "a")
	awaitAnswers(t, g.url("/b"), "b")
}
