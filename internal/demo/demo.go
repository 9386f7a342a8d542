// Package demo runs the real gateway in front of a few backends in the same process, all on
// loopback, and prints requests to try. To show a feature, add a scene to scenes.go.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/gateway"
)

// Ports are the ports that the demo prefers. It takes a free one in place of any that is in use.
type Ports struct{ Listener, Admin int }

// Run serves until ctx ends. It writes its guide to out once the listeners are bound.
func Run(ctx context.Context, out io.Writer, ports Ports) error {
	backends := backendSet{addresses: map[string]string{}}
	defer backends.stop()
	for _, s := range scenes {
		for name, handler := range s.backends {
			if err := backends.start(name, handler); err != nil {
				return err
			}
		}
	}
	g, err := bind(ports, backends.addresses)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var visitors sync.WaitGroup
	defer visitors.Wait()
	defer cancel()
	visitors.Go(func() { visit(ctx, g.Addresses()[0]) })
	if _, err = io.WriteString(out, guide(g.Addresses()[0], g.AdminAddress())); err != nil {
		cancel() // Run then only releases the listeners
	}
	return errors.Join(err, g.Run(ctx))
}

func bind(preferred Ports, backends map[string]string) (g *gateway.Gateway, err error) {
	for _, ports := range []Ports{preferred, {Admin: preferred.Admin}, {Listener: preferred.Listener}, {}} {
		var cfg *config.Config
		if cfg, err = config.Parse([]byte(configuration(ports, backends))); err != nil {
			continue
		}
		if !isLoopback(cfg.Admin.Address) {
			return nil, errors.New("the demo stays on loopback, but GATEWAY_ADMIN_ADDRESS is elsewhere; unset it")
		}
		if g, err = gateway.New(cfg); err == nil {
			break
		}
	}
	return g, err
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return address == config.AdminOff || host == "localhost" || net.ParseIP(host).IsLoopback()
}

func configuration(ports Ports, backends map[string]string) string {
	var routes, pools strings.Builder
	for _, s := range scenes {
		routes.WriteString(s.routes)
		pools.WriteString(s.pools)
	}
	text := fmt.Sprintf("listeners: [{name: demo, address: 127.0.0.1:%d}]\nadmin: {address: 127.0.0.1:%d}\nroutes:%s\npools:%s\n",
		ports.Listener, ports.Admin, routes.String(), pools.String())
	return os.Expand(text, func(name string) string { return backends[name] })
}

// guide lists the scenes' requests. admin is nil when a variable has turned that listener off.
func guide(listener, admin net.Addr) string {
	var b strings.Builder
	fmt.Fprintf(&b, "The gateway is at http://%s. Try these in another terminal:\n", listener)
	for _, s := range scenes {
		for _, t := range s.trials {
			if !t.admin {
				fmt.Fprintf(&b, "\n  # %s\n  %s\n", t.about, t.curl(listener))
			} else if admin != nil {
				fmt.Fprintf(&b, "\n  # %s\n  %s\n", t.about, t.curl(admin))
			}
		}
		if s.traced != "" {
			fmt.Fprintf(&b, "\n  # Each hop, and what it changes in a request\n  gateway trace http://%s%s\n", listener, s.traced)
		}
	}
	if admin != nil {
		fmt.Fprintf(&b, "\n  # Which route wins, and why the others lost\n  gateway explain --admin %s http://%s/api/users/7\n", admin, listener)
		fmt.Fprintf(&b, "\nThe dashboard is at http://%s, with some traffic and a backend that fails now and then.\n", admin)
	}
	return b.String() + "\nCtrl-C stops it.\n"
}

func (t trial) curl(address net.Addr) string {
	line := "curl"
	if t.http2 {
		line += " --http2-prior-knowledge"
	}
	if t.showHead {
		line += " -i"
	} else if t.onlyHead {
		line += " -I"
	}
	if t.header != "" {
		line += ` -H "` + t.header + `"`
	}
	return fmt.Sprintf("%s http://%s%s", line, address, t.path)
}

// backendSet owns the demo's backends.
type backendSet struct {
	addresses map[string]string
	servers   []*http.Server
	serving   sync.WaitGroup
}

func (b *backendSet) start(name string, handler http.Handler) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return fmt.Errorf("starting the demo's backend %s: %w", name, err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	b.addresses[name], b.servers = listener.Addr().String(), append(b.servers, server)
	b.serving.Go(func() { _ = server.Serve(listener) }) // a backend that fails shows as a 502
	return nil
}

func (b *backendSet) stop() {
	for _, server := range b.servers {
		_ = server.Close()
	}
	b.serving.Wait()
}
