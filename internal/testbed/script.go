package testbed

import (
	"io"
	"time"
)

// Script is what a backend does with one request. It starts when the head has arrived. When it
// returns, the backend reads what is left of the body and waits for the next request.
type Script func(x *Exchange)

// Answer reads the body, then answers 200 with this text and these fields.
func Answer(body string, fields ...string) Script { return Raw(Response("200 OK", body, fields...)) }

// Raw reads the body, then sends exactly these bytes.
func Raw(response string) Script {
	return func(x *Exchange) {
		if x.ReadBody() {
			x.Send(response)
		}
	}
}

// RawThenClose is Raw followed by a close.
func RawThenClose(response string) Script {
	return func(x *Exchange) {
		Raw(response)(x)
		x.Close()
	}
}

// Echo answers with the request's target followed by its body.
func Echo(x *Exchange) {
	if x.ReadBody() {
		x.Send(Response("200 OK", x.Request.Target+x.Request.Body))
	}
}

// Silent reads the body and never answers.
func Silent(x *Exchange) { x.ReadBody() }

// InOrder runs one script for each request, on whatever connection. The last one repeats.
func InOrder(scripts ...Script) Script {
	return func(x *Exchange) { scripts[min(x.Number, len(scripts))-1](x) }
}

// Exchange is a backend's side of one request.
type Exchange struct {
	Request Message // its body fills as the script reads it
	Number  int     // among all of the backend's requests, from 1
	Turn    int     // among the requests on this connection, from 1

	backend  *Backend
	conn     patientConn
	parser   *parser
	bodyRead bool
	closed   bool
}

// ReadBody reads the rest of the body, and reports whether the request is complete.
func (x *Exchange) ReadBody() bool {
	if !x.bodyRead {
		x.bodyRead = true
		x.backend.checkSyntax(x.parser.readRest(&x.Request))
		x.backend.settle(x)
	}
	return x.Request.Complete
}

// ReadPart reads n more bytes of the body, or fewer if it ends.
func (x *Exchange) ReadPart(n int) string {
	part, err := x.parser.readPart(&x.Request, n)
	x.backend.checkSyntax(err)
	return part
}

// Stream returns the rest of the body without recording it.
func (x *Exchange) Stream() io.Reader { return x.parser }

// Send sends raw bytes in one write, and reports whether the connection took them.
func (x *Exchange) Send(text string) bool { return x.conn.send(text) == nil }

// Await waits until the channel yields or is closed, or the test ends.
func (x *Exchange) Await(signal <-chan struct{}) {
	select {
	case <-signal:
	case <-x.backend.t.Context().Done():
	}
}

// Pause plays a slow backend. It is cut short when the test ends.
func (x *Exchange) Pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-x.backend.t.Context().Done():
	}
}

// CloseWrite half-closes the connection.
func (x *Exchange) CloseWrite() { _ = x.conn.CloseWrite() }

// Close closes the connection.
func (x *Exchange) Close() {
	x.closed = true
	_ = x.conn.Close()
}

// Reset aborts the connection.
func (x *Exchange) Reset() {
	x.closed = true
	x.conn.reset()
}
