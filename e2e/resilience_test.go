//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// staticPool sends everything to these backends, with default settings.
func staticPool(backends ...*backend) string {
	var addresses []string
	for _, b := range backends {
		addresses = append(addresses, strconv.Quote(b.address()))
	}
	return fmt.Sprintf("routes: [{pool: app}]\npools: [{name: app, backends: [%s]}]\n", strings.Join(addresses, ", "))
}

func wantNoneLost(t *testing.T, lost int64) {
	t.Helper()
	if lost > 0 {
		t.Errorf("%d POSTs got a 502", lost)
	}
}

func TestKillingABackendCostsNoGet(t *testing.T) {
	backends := startWitnesses(t, briefIdle, "a", "b", "c")
	g := startGateway(t, staticPool(backends...))
	traffic := startTrial(t, g)
	backends[0].stop(syscall.SIGKILL)
	g.awaitLog("breaker open")
	if lost := traffic.finish(backends...); lost > 8 {
		t.Errorf("%d POSTs got a 502, which is more than can have been in flight", lost)
	}
}

func TestABackendClosingConnectionsAsTheyAreReusedCostsNoGet(t *testing.T) {
	backends := startWitnesses(t, loadPace, "a")
	g := startGateway(t, staticPool(backends...))
	traffic := startTrial(t, g)
	// The POSTs that cannot be repeated show that closes do cross with requests.
	eventually(t, "closes to cross with requests", func() bool { return traffic.lost.Load() >= 10 || t.Failed() })
	traffic.finish(backends...)
	if strings.Contains(g.log(), "breaker open") {
		t.Error("the breaker opened")
	}
}

func TestARollingReplacementThroughConsulCostsNoRequest(t *testing.T) {
	agent := newConsul(t, "").start()
	backends, names := startWitnesses(t, briefIdle, "a", "b", "c", "d", "e", "f"), strings.Fields("a b c d e f")
	for _, b := range backends[:3] {
		agent.register(b)
	}
	g := startGateway(t, agent.section()+appPool)
	traffic := startTrial(t, g)
	for i, old := range backends[:3] {
		agent.register(backends[i+3])
		agent.deregister(old)
		awaitAnswers(t, g.url("/"), names[i+1:i+4]...)
		old.stop(syscall.SIGKILL)
	}
	wantNoneLost(t, traffic.finish(backends...))
}

func TestAConsulRestartCostsNoRequestEvenWithAReload(t *testing.T) {
	agent := newConsul(t, "").start()
	backends := startWitnesses(t, briefIdle, "a", "b")
	agent.register(backends[0])
	g := startGateway(t, agent.section()+appPool)
	traffic := startTrial(t, g)

	agent.stop(syscall.SIGKILL)
	g.awaitLog("Consul is unreachable")
	traffic.await(200)
	agent.start() // with an empty catalog
	g.awaitLog("Consul answers again")
	g.rewrite(agent.section() + "routes: [{pool: app}]\npools: [{name: app, consul: app, connect_timeout: 3s}]")
	g.awaitLog(reloaded)
	traffic.await(200)
	agent.register(backends[1])
	awaitAnswers(t, g.url("/"), "b")
	wantNoneLost(t, traffic.finish(backends...))
}

// processorTime needs Linux, where the 14th and 15th fields of stat count hundredths of a second.
func (p *process) processorTime() (used time.Duration) {
	p.t.Helper()
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	must(p.t, err)
	for _, field := range strings.Fields(string(stat))[13:15] {
		ticks, err := strconv.Atoi(field)
		must(p.t, err)
		used += time.Duration(ticks) * 10 * time.Millisecond
	}
	return used
}

func TestRunningOutOfDescriptorsOnlySlowsAccepting(t *testing.T) {
	const limit = 40
	g := &gateway{address: loopback(freePort(t)), admin: loopback(freePort(t))}
	file := tempFile(t, "gateway.yaml", g.complete(fmt.Sprintf(`
routes: [{pool: app}, {path: /own, respond: {body: ok}}]
pools: [{name: app, backends: [%q], health_check: {interval: 20ms}}]`, startNginx(t, "a").address())))
	g.process = start(t, exec.Command("sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$0" run -c "$1"`, limit), gatewayBinary, file))
	g.awaitListening(g.address)
	g.awaitReadiness(http.StatusOK)

	var conns []rawConn
	for range 2 * limit {
		conns = append(conns, dialRaw(t, g.address))
	}
	g.awaitLog("cannot accept connections")
	before := g.processorTime()
	time.Sleep(time.Second)
	if used := g.processorTime() - before; used > 300*time.Millisecond {
		t.Errorf("it used %v of processor time in a second", used)
	}
	conns[0].want(t, "/own", "ok")

	last := conns[len(conns)-1]
	for _, conn := range conns[:len(conns)-1] {
		conn.Close()
	}
	last.want(t, "/own", "ok")
	awaitAnswers(t, g.url("/"), "a")
	if log := g.log(); strings.Contains(log, "health check failing") || strings.Contains(log, "breaker open") {
		t.Error("the backend was blamed")
	}
}
