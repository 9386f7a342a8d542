package gateway_test

import (
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestAnUpgradeIsOfferedToTheBackend(t *testing.T) {
	t.Parallel()
	type upgrade struct{ connection, asked, offered, chosen string }
	each(t, map[string]upgrade{
		"WebSocket":       {"Upgrade", "websocket", "websocket", "websocket"},
		"with keep-alive": {"keep-alive, Upgrade", "websocket", "websocket", "websocket"},
		"another case":    {"upgrade", "WebSocket", "WebSocket", "websocket"},
		"SPDY":            {"Upgrade", "SPDY/3.1", "SPDY/3.1", "SPDY/3.1"},
		"one of several":  {"Upgrade", "chat/2, h2c, websocket", "chat/2, websocket", "websocket"},
	}, func(t *testing.T, c upgrade) {
		backend := tb.NewManualBackend(t)
		client := tb.Start(t, anyBackend, backend).Dial()

		client.Send(tb.Request("GET", "/", "", "Connection: "+c.connection, "Upgrade: "+c.asked, "Sec-WebSocket-Key: key"))
		server := backend.Accept()
		server.ReadRequestHead().WantField("Connection", "Upgrade").WantField("Upgrade", c.offered).WantField("Sec-WebSocket-Key", "key")
		server.Send(tb.Head("HTTP/1.1 101 Switching Protocols", "Connection: upgrade", "Upgrade: "+c.chosen, "Sec-WebSocket-Accept: proof"))
		client.ReadHead().WantStatus(101).WantField("Connection", "Upgrade").WantField("Upgrade", c.chosen).
			WantField("Sec-WebSocket-Accept", "proof").WantField("Via", "1.1 gateway")
		client.Send("ping")
		server.WantBytes("ping")
	})
}

func TestATunnelStartsAfterTheRequestsBody(t *testing.T) {
	t.Parallel()
	backend := tb.NewManualBackend(t)
	client := tb.Start(t, anyBackend, backend).Dial()

	client.Send(tb.Request("POST", "/", "", "Connection: Upgrade", "Upgrade: websocket", tb.Chunked))
	server := backend.Accept()
	server.ReadRequestHead()
	server.Send(switchingHead)
	client.Send(tb.Chunk("body") + tb.LastChunk + "early")
	server.ReadRest().WantBody("body")
	client.ReadHead().WantStatus(101)
	server.WantBytes("early")
}

func TestADeclinedUpgradeStartsNoTunnel(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Answer("declined", "Upgrade: websocket", "Connection: Upgrade"))
	client := tb.Start(t, `
		routes: [{path: /chat, pool: app}]
		pools: [{name: app, backends: [%s]}]`, backend).Dial()

	client.Do(upgradeRequest + tb.Request("GET", "/private", "")).WantNo("Upgrade").WantBody("declined")
	client.Read().WantFailure(404, "destination_not_found")
	backend.WantRequests(1)
}

func TestSomeOffersAreDropped(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{
		"h2c":               tb.Request("GET", "/", "", "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"),
		"H2C":               tb.Request("GET", "/", "", "Connection: Upgrade", "Upgrade: H2C", "HTTP2-Settings: AAMAAABk"),
		"HTTP/2.0 and TLS":  tb.Request("GET", "/", "", "Connection: Upgrade", "Upgrade: HTTP/2.0, TLS/1.2"),
		"not in Connection": tb.Request("GET", "/", "", "Upgrade: websocket"),
		"from HTTP/1.0":     tb.Head("GET / HTTP/1.0", "Connection: Upgrade", "Upgrade: websocket"),
	}, func(t *testing.T, request string) {
		backend := tb.NewBackend(t, tb.Echo)

		tb.Proxy(t, backend).Dial().Do(request).WantStatus(200).WantBody("/")
		backend.Next().WantNo("Upgrade", "Connection", "HTTP2-Settings")
	})
}

func TestA101ForNoOfferedProtocolGives502(t *testing.T) {
	t.Parallel()
	type mismatch struct{ asked, chosen string }
	each(t, map[string]mismatch{
		"nobody asked":     {"X-None: 1", "Upgrade: websocket"},
		"another protocol": {"Upgrade: websocket", "Upgrade: SPDY/3.1"},
		"one too many":     {"Upgrade: websocket", "Upgrade: websocket, h2c"},
		"no protocol":      {"Upgrade: websocket", "X-None: 1"},
		"a dropped offer":  {"Upgrade: h2c", "Upgrade: h2c"},
	}, func(t *testing.T, c mismatch) {
		backend := tb.NewBackend(t, func(x *tb.Exchange) {
			if x.Request.Target == "/switch" {
				x.Send(tb.Head("HTTP/1.1 101 Switching Protocols", "Connection: Upgrade", c.chosen))
			} else {
				tb.Echo(x)
			}
		})
		client := tb.Proxy(t, backend).Dial()

		client.Get("/switch", "Connection: Upgrade", c.asked).WantFailure(502, "http_protocol_error").WantNo("Upgrade")
		backend.WaitClosed()
		client.Get("/next").WantBody("/next")
	})
}
