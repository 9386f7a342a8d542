package gateway_test

import (
	"io"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

const tunnelRoute = `
	routes: [{pool: app, methods: [GET, CONNECT], stall_timeout: %s}]
	pools: [{name: app, backends: [%s]}]`

var (
	upgradeRequest = tb.Request("GET", "/chat", "", "Connection: Upgrade", "Upgrade: websocket")
	switchingHead  = tb.Head("HTTP/1.1 101 Switching Protocols", "Connection: Upgrade", "Upgrade: websocket")
)

// tunnelOpening is how a tunnel starts.
type tunnelOpening struct {
	request string
	answer  string // the backend's, if it sees the request
	status  int
}

var tunnelOpenings = map[string]tunnelOpening{
	"CONNECT": {request: tb.Request("CONNECT", "example.com:443", ""), status: 200},
	"Upgrade": {request: upgradeRequest, answer: switchingHead, status: 101},
}

// open returns a tunnel's two ends. Each sends its early bytes along with its head.
func (o tunnelOpening) open(t *testing.T, stallTimeout, clientEarly, serverEarly string) (client, server *tb.Client) {
	t.Helper()
	backend := tb.NewManualBackend(t)
	client = tb.Start(t, tunnelRoute, stallTimeout, backend).Dial()
	client.Send(o.request + clientEarly)
	server = backend.Accept()
	if o.answer != "" {
		server.ReadRequestHead()
	}
	server.Send(o.answer + serverEarly)
	client.ReadHead().WantStatus(o.status).WantNo("Content-Length", "Transfer-Encoding")
	return client, server
}

// eachTunnelDirection runs the test for each kind of tunnel, with either end as near.
func eachTunnelDirection(t *testing.T, stallTimeout string, test func(t *testing.T, near, far *tb.Client)) {
	t.Helper()
	each(t, tunnelOpenings, func(t *testing.T, opening tunnelOpening) {
		each(t, map[string]bool{"client": false, "backend": true}, func(t *testing.T, swapped bool) {
			near, far := opening.open(t, stallTimeout, "", "")
			if swapped {
				near, far = far, near
			}
			test(t, near, far)
		})
	})
}

func TestATunnelKeepsEarlyBytes(t *testing.T) {
	t.Parallel()
	each(t, tunnelOpenings, func(t *testing.T, opening tunnelOpening) {
		const up, down = "\r\nGET / HTTP/1.1\r\n\r\n\x00\xff", "\r\n0\r\n\r\n\x00\xfe"
		client, server := opening.open(t, "1m", up, down)

		server.WantBytes(up)
		client.WantBytes(down)
		client.Send("later")
		server.WantBytes("later")
	})
}

func TestATunnelPassesHalfCloses(t *testing.T) {
	t.Parallel()
	eachTunnelDirection(t, "1m", func(_ *testing.T, near, far *tb.Client) {
		near.Send("question")
		near.CloseWrite()
		far.WantEnd("question")
		time.Sleep(1200 * time.Millisecond) // outside a tunnel, this silence would count as a departure
		far.Send("answer")
		far.CloseWrite()
		near.WantEnd("answer")
	})
}

func TestAResetEndsATunnel(t *testing.T) {
	t.Parallel()
	eachTunnelDirection(t, "0s", func(_ *testing.T, near, far *tb.Client) {
		near.Reset()
		far.WantClosed()
	})
}

// Not parallel: its load would starve the tests that have short timeouts.
func TestATunnelMovesOneWayWhileTheOtherIsFull(t *testing.T) {
	bulk := moreThanBuffers("bulk")
	eachTunnelDirection(t, "1m", func(t *testing.T, near, far *tb.Client) {
		inBackground(t, func() { _ = near.TrySend(bulk) }) // the far end notices a failure
		far.WantBytes(bulk[:4])
		far.Send("against the flow")
		near.WantBytes("against the flow")
		far.WantBytes(bulk[4:])
	})
}

func TestATunnelEndsOnlyWhenBothDirectionsStall(t *testing.T) {
	t.Parallel()
	eachTunnelDirection(t, "700ms", func(_ *testing.T, near, far *tb.Client) {
		for range 28 { // twice the timeout
			near.Send(".")
			far.WantBytes(".")
			time.Sleep(50 * time.Millisecond)
		}
		far.Send("still open")
		near.WantBytes("still open")

		near.WantClosed()
		far.WantClosed()
	})
}

func TestConnectNeedsARouteThatListsItAndMatchesItsHost(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	g := tb.Start(t, `
		routes: [{pool: app}, {hosts: [db.test], methods: [CONNECT], pool: app}]
		pools: [{name: app, backends: [%s]}]`, backend)

	for _, host := range []string{"Host: other.test:443", "Host: db.test"} {
		client := g.Dial()
		answer := client.Do(tb.Request("CONNECT", "other.test:443", "", host)+tb.Request("GET", "/early", "")).
			WantFailure(405, "destination_not_found")
		tb.Equal(t, "has Allow", answer.Get("Allow") != "", true)
		client.WantClosed() // the early bytes are not a request
	}
	tb.Equal(t, "connections", backend.Connections(), 0)

	client := g.Dial()
	client.Send(tb.Request("CONNECT", "DB.test:5432", ""))
	client.ReadHead().WantStatus(200)
}

func TestConnectReachesThePoolAndNeverTheNamedAddress(t *testing.T) {
	t.Parallel()
	pooled, named := tb.NewBackend(t, tb.Answer("pooled")), tb.NewBackend(t, tb.Answer("named"))
	client := tb.Start(t, tunnelRoute, "1m", pooled).Dial()
	client.Get("/").WantBody("pooled") // leaves an idle connection, which a tunnel must not take

	client.Send(tb.Request("CONNECT", named.Address(), "", "Host: "+named.Address()))
	client.ReadHead().WantStatus(200)
	client.Get("/inside").WantBody("pooled").WantNo("Via")
	tb.Equal(t, "connections to the pool", pooled.Connections(), 2)
	tb.Equal(t, "connections to the named address", named.Connections(), 0)
}

func TestConnectIsAnswered200OnlyOnceConnected(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	backend.Kill()
	client := tb.Start(t, tunnelRoute, "1m", backend).Dial()

	client.Do(tb.Request("CONNECT", "example.com:443", "")).WantFailure(502, "connection_refused")
	client.WantClosed()
}

func TestAMalformedConnectGives400(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	g := tb.Start(t, tunnelRoute, "1m", backend)

	for target, body := range map[string]string{"example.com": "", "/": "", "http://example.com:80/": "", "example.com:443": "a body"} {
		client := g.Dial()
		client.Do(tb.Request("CONNECT", target, body)).WantFailure(400, "http_request_error")
		client.WantClosed()
	}
	tb.Equal(t, "connections", backend.Connections(), 0)
}

func TestAHalfClosedTunnelEndsWithItsClient(t *testing.T) {
	t.Parallel()
	backend := tb.NewManualBackend(t)
	g := tb.Start(t, "shutdown: {grace: 100ms}\n"+tunnelRoute, "1h", backend)
	client := g.Dial()
	client.Send(tunnelOpenings["CONNECT"].request)
	server := backend.Accept()
	client.ReadHead().WantStatus(200)
	client.CloseWrite()
	server.WantEnd("")
	client.Reset()
	g.Stop()
	g.Wait()
}

func TestAResetInATunnelIsPassedOnAsAReset(t *testing.T) {
	t.Parallel()
	client, server := tunnelOpenings["CONNECT"].open(t, "1m", "", "half a file")
	client.WantBytes("half a file")
	server.Reset()
	if _, err := io.ReadAll(client.Stream()); err == nil {
		t.Error("the backend's reset reached the client as a clean EOF")
	}
}
