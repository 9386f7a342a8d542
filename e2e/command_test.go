//go:build e2e

package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// This tests the last commit, not the working tree.
func TestInstallFromAFreshClone(t *testing.T) {
	clone, bin := filepath.Join(t.TempDir(), "clone"), t.TempDir()
	_, err := run("..", nil, "git", "clone", "--quiet", ".", clone)
	must(t, err)
	_, err = run(clone, []string{"GOBIN=" + bin, "CGO_ENABLED=0"}, "go", "install", "./cmd/gateway")
	must(t, err)
	must(t, os.RemoveAll(clone))

	g := startGatewayTo(t, filepath.Join(bin, "gateway"), startNginx(t, "a").address())
	awaitAnswers(t, g.url("/"), "a")
}

func TestPortInUse(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	busy, target := taken.Addr().String(), startNginx(t, "a").address()

	for name, addresses := range map[string]struct{ listener, admin string }{
		"listener": {busy, loopback(freePort(t))},
		"admin":    {loopback(freePort(t)), busy},
	} {
		t.Run(name, func(t *testing.T) {
			cmd := exec.Command(gatewayBinary, "run", "--to", target, "--listen", addresses.listener)
			cmd.Env = []string{"GATEWAY_ADMIN_ADDRESS=" + addresses.admin}
			p := start(t, cmd)
			if code := p.exitCode(); code != 1 {
				t.Errorf("exit code %d, want 1", code)
			}
			if log := p.log(); strings.Count(log, "\n") != 1 || !strings.Contains(log, busy) || !strings.Contains(log, "in use") {
				t.Errorf("want one line saying that %s is in use", busy)
			}
		})
	}
}
