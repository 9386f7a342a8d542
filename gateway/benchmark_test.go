package gateway_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/gateway"
)

// The client and the backend here allocate nothing, so every allocation counted is the gateway's.

const plainRequest = "GET /items/7?full=1 HTTP/1.1\r\nHost: a.test\r\nUser-Agent: bench\r\nAccept: */*\r\nConnection: keep-alive\r\n"

var plainResponse = []byte("HTTP/1.1 200 OK\r\nServer: bench\r\nContent-Type: text/plain\r\nContent-Length: 1024\r\n" +
	"Connection: keep-alive\r\n\r\n" + strings.Repeat("x", 1023) + "$")

// fixedBackend answers each read with response.
func fixedBackend(b *testing.B, response []byte) net.Addr {
	b.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	var serving sync.WaitGroup
	b.Cleanup(func() { listener.Close(); serving.Wait() })
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() {
				defer conn.Close()
				for buffer := make([]byte, 4096); ; {
					if _, err := conn.Read(buffer); err != nil {
						return
					}
					_, _ = conn.Write(response) // the next read reports a failure
				}
			})
		}
	})
	return listener.Addr()
}

// connectThrough returns a client's connection to a gateway with one route and these settings on it.
func connectThrough(b *testing.B, backend net.Addr, route string) net.Conn {
	b.Helper()
	cfg, err := config.Parse(fmt.Appendf(nil, `{listeners: [{address: "127.0.0.1:0"}], admin: {address: "127.0.0.1:0"},
		routes: [{pool: app, %s}], pools: [{name: app, backends: [%q]}]}`, route, backend))
	if err != nil {
		b.Fatal(err)
	}
	g, err := gateway.New(cfg, gateway.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		b.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- g.Run(ctx) }()
	b.Cleanup(func() {
		stop()
		if err := <-stopped; err != nil {
			b.Error(err)
		}
	})
	conn, err := net.Dial("tcp", g.Addresses()[0].String())
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { conn.Close() })
	return conn
}

// asker returns a function that makes one exchange, whose response ends in end.
func asker(b *testing.B, conn net.Conn, request, end string) func() {
	buffer, asking, ending := make([]byte, 64<<10), []byte(request), []byte(end)
	return func() {
		if _, err := conn.Write(asking); err != nil {
			b.Fatal(err)
		}
		for got := 0; !bytes.HasSuffix(buffer[:got], ending); {
			n, err := conn.Read(buffer[got:])
			if got += n; err != nil || !bytes.HasPrefix(buffer, plainResponse[:len("HTTP/1.1 200")]) {
				b.Fatalf("got %q, %v", buffer[:got], err)
			}
		}
	}
}

// BenchmarkPlainGet fails if a keep-alive GET allocates.
func BenchmarkPlainGet(b *testing.B) {
	ask := asker(b, connectThrough(b, fixedBackend(b, plainResponse), ""), plainRequest+"\r\n", "x$")
	if allocations := testing.AllocsPerRun(1000, ask); allocations > 0 {
		b.Fatalf("%v allocations for each request", allocations)
	}
	b.ReportAllocs()
	for b.Loop() {
		ask()
	}
}
