package gateway_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestBothBodiesMoveInTurns(t *testing.T) {
	t.Parallel()
	type framing struct {
		field, end string
		frame      func(string) string
	}
	each(t, map[string]framing{
		"a length": {"Content-Length: 18", "", func(piece string) string { return piece }},
		"chunked":  {tb.Chunked, tb.LastChunk, tb.Chunk},
	}, func(t *testing.T, c framing) {
		backend := tb.NewManualBackend(t)
		client := tb.Start(t, anyBackend, backend).Dial()
		client.Send(tb.Request("POST", "/", "", c.field))
		server := backend.Accept()
		server.ReadRequestHead()
		server.Send(tb.Head(okLine, c.field))
		client.ReadHead().WantStatus(200).WantNo("Connection")

		for turn := range 3 {
			ping, pong := fmt.Sprint("ping ", turn), fmt.Sprint("pong ", turn)
			client.Send(c.frame(ping))
			tb.Equal(t, "uploaded", server.ReadPart(len(ping)), ping)
			server.Send(c.frame(pong))
			tb.Equal(t, "downloaded", client.ReadPart(len(pong)), pong)
		}
		client.Send(c.end)
		server.ReadRest().WantBody("ping 0ping 1ping 2")
		server.Send(c.end)
		client.ReadRest().WantBody("pong 0pong 1pong 2")

		client.Send(tb.Request("GET", "/next", ""))
		server.ReadRequestHead().WantTarget("/next")
	})
}

// moreThanBuffers is too large for the kernel to hold, so it passes only if its reader keeps moving.
func moreThanBuffers(label string) string {
	var text strings.Builder
	for block := range 4096 {
		fmt.Fprintf(&text, "%s %4d%s", label, block, strings.Repeat(".", 4096))
	}
	return text.String()
}

// Not parallel: its load would starve the tests that have short timeouts.
func TestALargeUploadIsEchoedWhileItIsSent(t *testing.T) {
	body := moreThanBuffers("echo")
	backend := tb.NewBackend(t, func(x *tb.Exchange) {
		x.Send(tb.Head(okLine, "Content-Length: "+x.Request.Get("Content-Length")))
		piece := make([]byte, 32<<10)
		for err := error(nil); err == nil; {
			var n int
			n, err = io.ReadFull(x.Stream(), piece)
			x.Send(string(piece[:n]))
		}
	})
	client := tb.Proxy(t, backend).Dial()

	inBackground(t, func() { _ = client.TrySend(tb.Request("POST", "/", body)) }) // the echo shows a failure
	client.Read().WantBody(body)
}

func TestAnUploadGoesOnAfterAWholeAnswerThatAcceptsIt(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.InOrder(func(x *tb.Exchange) { x.Send(tb.Response("202 Accepted", "go on")) }, tb.Echo))
	client := tb.Proxy(t, backend).Dial()

	client.Do(tb.Request("POST", "/", "", tb.Chunked) + tb.Chunk("first ")).WantStatus(202).WantBody("go on")
	client.Send(tb.Chunk("second") + tb.LastChunk)
	backend.Next().WantBody("first second")
	client.Get("/next").WantBody("/next")
}

func TestAnAcceptedUploadThatIsNotReadEndsWithItsClient(t *testing.T) {
	t.Parallel()
	backend := tb.NewManualBackend(t)
	g := tb.Start(t, "shutdown: {grace: 100ms}\n"+tunnelRoute, "1h", backend)
	client := g.Dial()
	client.Send(tb.Request("GET", "/", "", floodLength))
	server := backend.Accept()
	server.ReadRequestHead()
	server.Send(tb.Response("200 OK", "ok"))
	client.Read().WantBody("ok")
	var upload flood
	upload.sendFrom(t, client)
	upload.wantHeldUp(t)
	client.Reset()
	g.Stop()
	g.Wait()
}

func TestAnUploadAcceptedWithConnectionCloseIsFinished(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, func(x *tb.Exchange) { x.Send(tb.Response("202 Accepted", "go on", "Connection: close")) })
	client := tb.Proxy(t, backend).Dial()
	client.Do(tb.Request("POST", "/", "", tb.Chunked) + tb.Chunk("first ")).WantStatus(202)
	time.Sleep(50 * time.Millisecond) // so that the rest comes well after the answer
	client.Send(tb.Chunk("second") + tb.LastChunk)
	backend.Next().WantBody("first second")
}
