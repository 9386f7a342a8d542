package gateway_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	tb "github.com/gateway/gateway/internal/testbed"
)

func listenLoopback(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	noError(t, err)
	return listener
}

// acceptEach serves connections until the test ends.
func acceptEach(t *testing.T, listener net.Listener, serve func(net.Conn)) {
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() {
				defer conn.Close()
				defer context.AfterFunc(t.Context(), func() { _ = conn.Close() })()
				serve(conn)
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
}

// frames is one end of an HTTP/2 connection that sends exactly what it is told. A failed write
// shows as a failed read.
type frames struct {
	*http2.Framer
	t    *testing.T
	conn net.Conn
}

func newFrames(t *testing.T, conn net.Conn, settings ...http2.Setting) frames {
	_ = conn.SetDeadline(time.Now().Add(2 * tb.Patience))
	f := frames{http2.NewFramer(conn, conn), t, conn}
	f.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	_ = f.WriteSettings(settings...)
	return f
}

func dialFrames(t *testing.T, gw *tb.Gateway) frames {
	conn, err := net.Dial("tcp", gw.Address())
	noError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, _ = io.WriteString(conn, http2.ClientPreface)
	return newFrames(t, conn)
}

// head sends fields, each written as "name: value".
func (f frames) head(stream uint32, end bool, fields ...string) {
	var block bytes.Buffer
	encoder := hpack.NewEncoder(&block)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		_ = encoder.WriteField(hpack.HeaderField{Name: name, Value: value, Sensitive: true})
	}
	_ = f.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: block.Bytes(), EndStream: end, EndHeaders: true})
}

func (f frames) data(stream uint32, end bool, text string) {
	_ = f.WriteData(stream, end, []byte(text))
}

func pseudo(method, path string, more ...string) []string {
	return append([]string{":method: " + method, ":scheme: http", ":authority: example.com", ":path: " + path}, more...)
}

// awaitFrame skips to the next frame of this type.
func awaitFrame[Frame http2.Frame](f frames) Frame {
	f.t.Helper()
	for {
		frame, err := f.ReadFrame()
		noError(f.t, err)
		if wanted, ok := frame.(Frame); ok {
			return wanted
		}
	}
}

// verdict returns the status of a stream's response, or "reset".
func (f frames) verdict(stream uint32) string {
	f.t.Helper()
	for {
		switch frame := awaitFrame[http2.Frame](f); {
		case frame.Header().StreamID != stream:
		case frame.Header().Type == http2.FrameHeaders:
			return frame.(*http2.MetaHeadersFrame).PseudoValue("status")
		case frame.Header().Type == http2.FrameRSTStream:
			return "reset"
		}
	}
}

// frameBackend starts an h2c backend that hands each frame of a stream to react, with the number
// of its connection, from 1.
func frameBackend(t *testing.T, react func(f frames, connection int, frame http2.Frame)) string {
	listener, connections := listenLoopback(t), 0
	var counting sync.Mutex
	acceptEach(t, listener, func(conn net.Conn) {
		counting.Lock()
		connections++
		connection := connections
		counting.Unlock()
		_, _ = io.CopyN(io.Discard, conn, int64(len(http2.ClientPreface)))
		for f := newFrames(t, conn); ; {
			frame, err := f.ReadFrame()
			if err != nil {
				return
			}
			if frame.Header().StreamID != 0 {
				react(f, connection, frame)
			}
		}
	})
	return listener.Addr().String()
}

// echoFrames answers a request with its body, as that comes.
func echoFrames(f frames, frame http2.Frame) {
	switch frame := frame.(type) {
	case *http2.MetaHeadersFrame:
		f.head(frame.StreamID, frame.StreamEnded(), ":status: 200")
	case *http2.DataFrame:
		f.data(frame.StreamID, frame.StreamEnded(), string(frame.Data()))
	}
}
