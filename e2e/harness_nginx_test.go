//go:build e2e

package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
)

// backend is a real nginx. It answers "NAME TARGET", so that a client can tell who answered what.
type backend struct {
	*process
	name string
	port int
}

// One process and no workers, so that a signal to it ends the whole backend.
const nginxConfiguration = `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	server {
		listen %s;
		return 200 "%s $request_uri";
	}
}
`

func startNginx(t *testing.T, name string) *backend {
	t.Helper()
	b := &backend{name: name, port: freePort(t)}
	file := tempFile(t, "nginx.conf", fmt.Sprintf(nginxConfiguration, b.address(), name))
	b.process = start(t, exec.Command(systemProgram(t, "nginx"), "-p", filepath.Dir(file), "-c", file))
	b.awaitListening(b.address())
	return b
}

func (b *backend) address() string { return loopback(b.port) }
