//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"
)

const reloaded = "configuration reloaded"

// file is the gateway's configuration file, the last of its arguments.
func (g *gateway) file() string { return g.cmd.Args[len(g.cmd.Args)-1] }

func (g *gateway) complete(configuration string) string {
	return fmt.Sprintf("listeners: [{address: %q}]\nadmin: {address: %q}\n%s", g.address, g.admin, configuration)
}

func (g *gateway) rewrite(configuration string) {
	g.t.Helper()
	must(g.t, os.WriteFile(g.file(), []byte(g.complete(configuration)), 0o600))
}

func (g *gateway) signal(signal os.Signal) {
	g.t.Helper()
	must(g.t, g.cmd.Process.Signal(signal))
}

func responding(body string) string { return fmt.Sprintf("routes: [{respond: {body: %q}}]\n", body) }

func (c rawConn) want(t *testing.T, target, want string) {
	t.Helper()
	if _, body, err := c.do(http.MethodGet, target); err != nil || body != want {
		t.Fatalf("GET %s: got %q and error %v, want %q", target, body, err, want)
	}
}

func (c rawConn) await(t *testing.T, target, want string) {
	t.Helper()
	eventually(t, "the answer "+want, func() bool {
		_, body, err := c.do(http.MethodGet, target)
		must(t, err)
		return body == want
	})
}

// openWebSocket returns functions that check the echo of a message, and close the socket.
func openWebSocket(t *testing.T, g *gateway) (echo func(string), hangUp func()) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), loadLimit)
	t.Cleanup(cancel)
	//nolint:bodyclose // Dial keeps the body: it is the connection
	conn, _, err := websocket.Dial(ctx, "ws://"+g.address+"/socket", nil)
	must(t, err)
	hangUp = func() { _ = conn.CloseNow() }
	t.Cleanup(hangUp)
	return func(text string) {
		t.Helper()
		must(t, conn.Write(ctx, websocket.MessageText, []byte(text)))
		if _, got, err := conn.Read(ctx); err != nil || string(got) != text {
			t.Fatalf("sent %q; got %q and error %v", text, got, err)
		}
	}, hangUp
}

func TestAHundredReloadsCostNoRequestAndNoWebSocket(t *testing.T) {
	backends := startWitnesses(t, briefIdle, "a", "b", "c")
	g := startGateway(t, staticPool(backends...))
	traffic := startTrial(t, g)
	echo, hangUp := openWebSocket(t, g)
	conn := dialRaw(t, g.address)
	for i := range 100 {
		version := strconv.Itoa(i)
		g.rewrite(strings.Replace(staticPool(backends[i%3], backends[(i+1)%3]),
			"routes: [", "routes: [{path: /version, respond: {body: '"+version+"'}}, ", 1))
		g.signal(syscall.SIGHUP)
		conn.await(t, "/version", version)
		echo(version)
	}
	hangUp()
	conn.Close()
	wantNoneLost(t, traffic.finish(backends...))
}

func TestEachWayOfChangingTheFileReloads(t *testing.T) {
	write := func(t *testing.T, path, text string) { must(t, os.WriteFile(path, []byte(text), 0o600)) }
	for name, put := range map[string]func(t *testing.T, path, text string){
		"written in place": write,
		"renamed over": func(t *testing.T, path, text string) {
			write(t, path+".new", text)
			must(t, os.Rename(path+".new", path))
		},
		"swapped as a ConfigMap is": func(t *testing.T, path, text string) {
			volume, name := filepath.Split(path)
			data := filepath.Join(volume, "..data")
			old, _ := os.Readlink(data) // there is none at first
			version, err := os.MkdirTemp(volume, "..version")
			must(t, err)
			write(t, filepath.Join(version, name), text)
			must(t, os.Symlink(filepath.Base(version), data+"_tmp"))
			must(t, os.Rename(data+"_tmp", data))
			if old == "" {
				must(t, os.Symlink(filepath.Join("..data", name), path))
			} else {
				must(t, os.RemoveAll(filepath.Join(volume, old)))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			g, path := &gateway{address: loopback(freePort(t)), admin: loopback(freePort(t))}, filepath.Join(t.TempDir(), "gateway.yaml")
			put(t, path, g.complete(responding("0")))
			g.process = start(t, exec.Command(gatewayBinary, "run", "-c", path))
			g.awaitListening(g.address)
			conn := dialRaw(t, g.address)
			for _, version := range []string{"1", "2", "3"} {
				put(t, path, g.complete(responding(version)))
				conn.await(t, "/", version)
			}
		})
	}
}

func TestSIGHUPReloadsAFileThatHasNotChanged(t *testing.T) {
	g := startGateway(t, responding("same"))
	g.signal(syscall.SIGHUP)
	g.awaitLog(reloaded)
	dialRaw(t, g.address).want(t, "/", "same")
}

func TestABrokenFileIsLoggedAsCheckPrintsIt(t *testing.T) {
	g := startGateway(t, responding("old"))
	conn := dialRaw(t, g.address)
	g.rewrite("routes: [{pool: missing}]\nlimits: {head_timeout: 30}\n")
	check := start(t, exec.Command(gatewayBinary, "check", "-c", g.file()))
	if code := check.exitCode(); code != 1 || strings.Count(check.log(), "\n") != 2 {
		t.Fatalf("check exited with %d", code)
	}
	for line := range strings.Lines(check.log()) {
		g.awaitLog(strconv.Quote(strings.TrimSpace(line)))
	}
	conn.want(t, "/", "old")
	g.rewrite(responding("mended"))
	conn.await(t, "/", "mended")
}

func TestSIGTERMDrains(t *testing.T) {
	g := startGateway(t, "shutdown: {delay: 1s}\n"+staticPool(startWitnesses(t, briefIdle, "a")...))
	echo, hangUp := openWebSocket(t, g)
	idle := dialRaw(t, g.address)
	g.signal(syscall.SIGTERM)
	g.awaitReadiness(http.StatusServiceUnavailable)
	dialRaw(t, g.address).want(t, "/", "a /")

	idle.want(t, "/", "a /")
	if _, err := idle.in.ReadByte(); err == nil || os.IsTimeout(err) {
		t.Fatalf("want the idle connection closed, got the error %v", err)
	}
	echo("still here")
	hangUp()
	if code := g.exitCode(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestASecondSignalEndsItAtOnce(t *testing.T) {
	g := startGateway(t, "shutdown: {delay: 1h}\n"+responding("ok"))
	g.signal(syscall.SIGTERM)
	g.awaitLog("shutting down")
	g.signal(syscall.SIGTERM)
	if g.exitCode() == 0 {
		t.Error("the exit code claims that it drained")
	}
}
