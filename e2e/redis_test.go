//go:build e2e

package e2e

import (
	"fmt"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const redisPassword = "not-for-the-log"

func startRedis(t *testing.T, port int) *process {
	t.Helper()
	p := start(t, exec.Command(systemProgram(t, "redis-server"),
		"--bind", "127.0.0.1", "--port", strconv.Itoa(port), "--save", "", "--requirepass", redisPassword))
	p.awaitListening(loopback(port))
	return p
}

const sharedLimits = `
log: {format: json}
redis: {address: %q, password: %q}
routes:
  - {name: steady, path: /steady, pool: app, rate_limit: {requests: 50, per: 1s, burst: 50, shared: true}}
  - {name: ten, path: /ten, pool: app, rate_limit: {requests: 10, per: %s, shared: true}}
pools: [{name: app, backends: [%q]}]
`

// admitted asks each gateway n times, and counts the answers that are not 429. They must be 200.
func admitted(t *testing.T, path string, n int, gateways ...*gateway) (total int) {
	t.Helper()
	for _, g := range gateways {
		counts := tally(t, g.url(path), n)
		if total += counts["app"]; counts["app"]+counts["status 429"] != n {
			t.Fatalf("the answers were %v", counts)
		}
	}
	return total
}

func TestTwoGatewaysHoldOneLimitThroughRedis(t *testing.T) {
	port := freePort(t)
	redis := startRedis(t, port)
	configuration := fmt.Sprintf(sharedLimits, loopback(port), redisPassword, "24h", startNginx(t, "app").address())
	a, b := startGateway(t, configuration), startGateway(t, configuration)

	began, total := time.Now(), 0
	for ; time.Since(began) < 4*time.Second; time.Sleep(10 * time.Millisecond) {
		total += admitted(t, "/steady", 10, a, b)
	}
	want := 50 + 50*time.Since(began).Seconds()
	if t.Logf("%d admitted, of %.0f", total, want); math.Abs(float64(total)-want) > want/10 {
		t.Error("that is more than 10% off")
	}
	if got := admitted(t, "/ten", 8, a, b); got != 10 {
		t.Errorf("together they admitted %d, want 10", got)
	}

	redis.stop(syscall.SIGKILL)
	for _, g := range []*gateway{a, b} {
		if got := admitted(t, "/ten", 30, g); got != 10 {
			t.Errorf("by itself a gateway admitted %d, want 10", got)
		}
		g.awaitLog("Redis is away")
	}

	startRedis(t, port)
	for _, g := range []*gateway{a, b} {
		eventually(t, "Redis to be used again", func() bool {
			admitted(t, "/steady", 1, g)
			return strings.Contains(g.log(), "Redis is back")
		})
		for line := range strings.Lines(g.log()) {
			if !strings.HasPrefix(line, "{") || strings.Contains(line, redisPassword) {
				t.Errorf("the log has %q", line)
			}
		}
	}
	if got := admitted(t, "/ten", 8, a, b); got != 10 {
		t.Errorf("with a new Redis they admitted %d, want 10", got)
	}
}

func TestARaisedSharedLimitAppliesAtOnce(t *testing.T) {
	port, app := freePort(t), startNginx(t, "app").address()
	startRedis(t, port)
	strict := startGateway(t, fmt.Sprintf(sharedLimits, loopback(port), redisPassword, "24h", app))
	if got := admitted(t, "/ten", 12, strict); got != 10 {
		t.Fatalf("it admitted %d, want 10", got)
	}
	generous := startGateway(t, fmt.Sprintf(sharedLimits, loopback(port), redisPassword, "1s", app))
	eventually(t, "the new rate to apply", func() bool { return admitted(t, "/ten", 1, generous) == 1 })
}
