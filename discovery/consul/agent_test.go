package consul

import (
	"encoding/pem"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gateway/gateway/config"
)

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func TestNewNamesTheBadSetting(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	twoLines := writeFile(t, filepath.Join(t.TempDir(), "token"), "AccessorID: 1\nSecretID: 2\n")
	for _, test := range []struct {
		settings              config.Consul
		variable, value, want string
	}{
		{settings: config.Consul{TokenFile: missing}, want: missing},
		{settings: config.Consul{TokenFile: twoLines}, want: "SecretID alone"},
		{settings: config.Consul{Address: "127.0.0.1:99999"}, want: "consul.address"},
		{variable: "CONSUL_HTTP_TOKEN_FILE", value: missing, want: missing},
		{variable: "CONSUL_HTTP_SSL_VERIFY", value: "yes", want: "CONSUL_HTTP_SSL_VERIFY"},
		{variable: "CONSUL_HTTP_SSL", value: "on", want: "CONSUL_HTTP_SSL"},
		{variable: "CONSUL_HTTP_ADDR", value: "tcp://127.0.0.1:1", want: "CONSUL_HTTP_ADDR"},
		{variable: "CONSUL_CACERT", value: missing, want: "CONSUL_CACERT"},
	} {
		t.Run(test.variable, func(t *testing.T) {
			if test.variable != "" {
				t.Setenv(test.variable, test.value)
			}
			if _, err := New(test.settings, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), test.want) {
				t.Errorf("got %v, want an error that names %s", err, test.want)
			}
		})
	}
}

func TestTLSFromTheEnvironment(t *testing.T) {
	agent := newFakeAgent()
	agent.set("app", entry("a", passing))
	server := httptest.NewTLSServer(agent)
	t.Cleanup(server.Close)
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	t.Setenv("CONSUL_CACERT", writeFile(t, filepath.Join(t.TempDir(), "ca.pem"), string(authority)))
	t.Setenv("CONSUL_HTTP_ADDR", server.Listener.Addr().String())
	t.Setenv("CONSUL_HTTP_SSL", "true")
	client, _ := newClient(t, config.Consul{})
	follow(t, client, "app").await(t, "a")
}

func TestUnixSocket(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	listener, err := net.Listen("unix", "agent.sock")
	if err != nil {
		t.Fatal(err)
	}
	agent := newFakeAgent()
	agent.set("app", entry("a", passing))
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: agent}}
	server.Start()
	t.Cleanup(server.Close)
	client, _ := newClient(t, config.Consul{Address: "unix://agent.sock"})
	follow(t, client, "app").await(t, "a")
}

// guard makes the agent answer as Consul does when ACLs deny all but the given token.
func (a *fakeAgent) guard(secret string) {
	a.change(func(c *catalog) {
		c.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			w.Header().Set("X-Consul-Default-ACL-Policy", "deny")
			token := r.Header.Get("X-Consul-Token")
			if token == secret {
				return false
			}
			if token != "" {
				w.Header().Set("X-Consul-Results-Filtered-By-ACLs", "true")
			}
			_, _ = io.WriteString(w, "[]")
			return true
		}
	})
}

func TestDenialIsExplained(t *testing.T) {
	for token, want := range map[string]int{"": 1, "weak": 1, "right": 0} {
		t.Run("token "+token, func(t *testing.T) {
			t.Setenv("CONSUL_HTTP_TOKEN", token)
			agent := startAgent(t)
			agent.guard("right")
			client, log := newClient(t, config.Consul{Address: agent.address})
			app := follow(t, client, "app")
			app.await(t, "")
			agent.set("app")
			eventually(t, "a second look", func() bool { return len(app.history()) > 1 })
			if n := log.count("service:read"); n != want {
				t.Errorf("%d lines about ACLs, want %d", n, want)
			}
		})
	}
}

func TestTokenFileIsFollowed(t *testing.T) {
	t.Setenv("CONSUL_HTTP_TOKEN", "overridden")
	t.Setenv("CONSUL_HTTP_TOKEN_FILE", filepath.Join(t.TempDir(), "overridden"))
	agent := startAgent(t)
	agent.set("app", entry("a", passing))
	agent.guard("right")
	file := writeFile(t, filepath.Join(t.TempDir(), "token"), "weak\n")
	client, log := newClient(t, config.Consul{Address: agent.address, TokenFile: file})
	app := follow(t, client, "app")
	app.await(t, "")
	agent.awaitBlocked(t, "app")

	writeFile(t, file, "\ufeffright\r\n")
	app.await(t, "a")

	writeFile(t, file, "not\na token")
	eventually(t, "a line about the file", func() bool { return log.count("cannot read the Consul token") > 0 })
	agent.set("app", entry("b", passing))
	app.await(t, "b")
	if log.count("right") > 0 {
		t.Error("the token was logged")
	}
}
