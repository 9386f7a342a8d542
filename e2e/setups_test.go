//go:build e2e

package e2e

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// exampleText returns a file under examples/, with pairs of old and new text replaced.
func exampleText(t *testing.T, name string, pairs ...string) string {
	t.Helper()
	path := filepath.Join("..", "examples", name)
	if strings.HasSuffix(name, ".yaml") {
		_, err := run(".", nil, gatewayBinary, "check", "-c", path)
		must(t, err)
	}
	text, err := os.ReadFile(path)
	must(t, err)
	return strings.NewReplacer(pairs...).Replace(string(text))
}

func TestStaticExample(t *testing.T) {
	a, b := startNginx(t, "a"), startNginx(t, "b")
	g := startGateway(t, exampleText(t, "static/gateway.yaml", "127.0.0.1:3000", a.address(), "127.0.0.1:3001", b.address()))
	awaitAnswers(t, g.url("/"), "a", "b")
}

func TestConsulExample(t *testing.T) {
	agent := newConsul(t, "").start()
	agent.register(startNginx(t, "a"))
	g := startGateway(t, exampleText(t, "consul/gateway.yaml"), "CONSUL_HTTP_ADDR="+agent.address)
	awaitAnswers(t, g.url("/"), "a")
	g.awaitLog("No path to datacenter") // there is no dc2
}

func TestFabioTagsExample(t *testing.T) {
	agent, shop := newConsul(t, "").start(), startNginx(t, "shop")
	service := tempFile(t, "shop.hcl", exampleText(t, "fabio-tags/shop.hcl", "3000", strconv.Itoa(shop.port)))
	_, err := run(".", nil, pinnedProgram(t, "consul", "CONSUL_BIN"), "services", "register", "-http-addr", agent.address, service)
	must(t, err)
	g := startGateway(t, exampleText(t, "fabio-tags/gateway.yaml", "listeners:\n  - address: \":9999\"\n", ""), "CONSUL_HTTP_ADDR="+agent.address)
	awaitAnswers(t, g.url("/shop/cart"), "shop")
	awaitAnswers(t, g.url("/backoffice"), "status 403")
}
