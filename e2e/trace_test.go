//go:build e2e

package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func startHop(t *testing.T, name, route, next string) *gateway {
	t.Helper()
	return startGateway(t, fmt.Sprintf("via: %s\nroutes: [{pool: next, %s}]\npools: [{name: next, backends: [%q]}]", name, route, next))
}

// expectTrace runs `gateway trace`, and wants lines that match the patterns, in their order.
func expectTrace(t *testing.T, args []string, patterns ...string) {
	t.Helper()
	output, err := run(".", nil, gatewayBinary, append([]string{"trace"}, args...)...)
	must(t, err)
	t.Log("\n" + output)
	if !regexp.MustCompile(`(?m)` + strings.Join(patterns, `(?s:.*)`)).MatchString(output) {
		t.Errorf("want, in this order: %q", patterns)
	}
}

func TestTraceThroughTwoGateways(t *testing.T) {
	inner := startHop(t, "inner", "", startNginx(t, "a").address())
	edge := startHop(t, "edge", "path: /api, strip_prefix: true, request_headers: {remove: [X-Debug]}", inner.address)
	expectTrace(t, []string{"-H", "X-Debug: 1", "-H", "X-Tenant: 7", edge.url("/api/users")},
		`^ 1  edge +[\d.]+ ms$`, `target +/api/users -> /users$`, `removed +X-Debug: 1$`, `present +X-Tenant`,
		`added +X-Forwarded-For: 127.0.0.1$`, `^ 2  inner `, `^ 3  nginx.* origin`)
	expectTrace(t, []string{edge.url("/elsewhere")}, `^ 1  edge `, `ends at hop 1.* 404 .*destination_not_found`)
}

func TestTraceToADeadBackend(t *testing.T) {
	edge := startHop(t, "gateway", "", startHop(t, "gateway", "", loopback(freePort(t))).address)
	expectTrace(t, []string{edge.url("/")}, `^ 1  gateway `, `^ 2  gateway `, `ends at hop 2.* 50[23] `)
}

// nginx refuses TRACE, and passes OPTIONS on whatever Max-Forwards says.
func TestTraceThroughNginx(t *testing.T) {
	inner, address := startHop(t, "inner", "", startNginx(t, "a").address()), loopback(freePort(t))
	proxying := fmt.Sprintf(`location / { proxy_pass http://%s; add_header Via "1.1 middle" always; }`, inner.address)
	text := regexp.MustCompile(`return 200 .*`).ReplaceAllLiteralString(fmt.Sprintf(nginxConfiguration, address, ""), proxying)
	file := tempFile(t, "nginx.conf", text)
	start(t, exec.Command(systemProgram(t, "nginx"), "-p", filepath.Dir(file), "-c", file)).awaitListening(address)

	expectTrace(t, []string{startHop(t, "edge", "", address).url("/")},
		`^ 1  edge `, `^ 2  middle .*ignored Max-Forwards$`, `^ 3  inner `, `^ 4  .* origin`, `405 Method Not Allowed`, `OPTIONS`)
}
