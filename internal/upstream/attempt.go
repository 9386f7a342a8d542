package upstream

import (
	"errors"
	"time"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/socket"
	"github.com/gateway/gateway/internal/transfer"
)

// staleWindow is how soon after a request a close must come to have crossed with it. A later one
// is the backend's failure.
const staleWindow = time.Second

// Order is what an attempt is asked to do.
type Order struct {
	Client          message.Client
	Request         *message.Request
	ConnectTimeout  time.Duration
	ResponseTimeout time.Duration
	HeadLimit       int
	// Fresh asks for a new connection, even if there are idle ones.
	Fresh bool
	// Depth is the most requests that may share a connection. Below 2, there is no pipelining.
	Depth int
	// InFlight is how many requests the backend has in hand.
	InFlight int
}

// requestEnd returns what the response timeout counts from, given when the upload ended, if it has,
// and whether the backend has said anything.
func (o *Order) requestEnd(uploaded clock.Instant, heard bool) clock.Instant {
	if !heard && o.Request.Fields.Has(message.Expect) { // the client is waiting too
		return min(uploaded, o.Client.Stall().Last())
	}
	return min(uploaded, clock.Now())
}

// Attempt is one request to one backend over HTTP/1. Call Send, then Receive until the response is final, and
// always Close. The caller's goroutine does the I/O; only a streamed upload has its own.
// An Attempt can be used again after Close.
type Attempt struct {
	order     Order
	connector *Connector
	line      line
	reused    bool
	heard     bool // some of a response has come
	final     bool // the final head has come
	startedAt clock.Instant
	sentAt    clock.Instant // of a request that needed no upload goroutine

	writer transfer.Writer
	upload *upload
	parser http1.ResponseParser
	body   responseBody

	shareable bool
	batch     batch // if it leads one
	batchSize int   // of the one that it was sent in
	landed    chan struct{}
	held      heldBody
}

// Send gets a connection and starts the request on it. For CONNECT it only connects.
func (a *Attempt) Send(connector *Connector, order Order) *message.Failure {
	a.order, a.connector = order, connector
	a.heard, a.final, a.startedAt = false, false, clock.Now()
	a.sentAt = a.startedAt
	a.shareable, a.batchSize = order.Depth > 1 && mayShare(order.Request), 0
	if a.shareable && connector.governor.on.Load() && a.share() {
		return nil
	}
	if order.Request.Method == message.Connect {
		a.order.Fresh = true
		return a.connect()
	}
	if failure := a.connect(); failure != nil {
		return failure
	}

	request := order.Request
	head := http1.AppendRequestHead(transfer.Buffer(), request, connector.address)
	a.writer.Begin(a.link(), head, request.Body, http1.RequestFraming(request))
	if failure := a.writer.Gather(); failure != nil {
		return failure
	}
	if !a.writer.Small() {
		a.upload = startUpload(a)
		return nil
	}
	if failure := a.writer.Finish(); failure != nil {
		return a.describe(failure)
	}
	a.sentAt = order.Client.Stall().Last()
	return nil
}

func (a *Attempt) connect() (failure *message.Failure) {
	var conn *socket.Conn
	if !a.order.Fresh {
		// A request that cannot be sent again is worth a system call to be sure.
		conn = a.connector.takeIdle(false, a.order.Request.Body != nil || !a.order.Request.Method.Idempotent())
	}
	if a.reused = conn != nil; !a.reused {
		conn, failure = a.connector.dial(a.order.Client.Context(), a.order.ConnectTimeout)
	}
	a.line = line{conn: conn, client: a.order.Client}
	return failure
}

func (a *Attempt) link() transfer.Link {
	return transfer.Link{Conn: a.line.conn, Peer: transfer.Backend, Stall: a.order.Client.Stall()}
}

// Receive returns the next response, which may be a 1xx. It is the caller's to change, and is
// valid until the next call.
func (a *Attempt) Receive() (*message.Response, *message.Failure) {
	if a.held.ready {
		return &a.parser.Response, nil
	}
	a.parser.Reset(a.order.Request.Method, a.order.HeadLimit)
	if failure := a.readHead(); failure != nil {
		return nil, a.describe(failure)
	}
	response := &a.parser.Response
	if a.final = response.Status >= 200; a.final {
		if a.shareable && a.batchSize == 0 {
			a.connector.governor.answeredAlone(a.Waited(), a.order.InFlight)
		}
		a.body.attempt = a
		a.body.Reset(a.link(), &a.line, a.parser.Framing, response.Length, a.order.HeadLimit)
		if a.parser.Framing != http1.NoBody {
			response.Body = &a.body
		}
	}
	return response, nil
}

func (a *Attempt) readHead() *message.Failure {
	for conn := a.line.conn; ; {
		if buffered := conn.Buffered(); len(buffered) > 0 {
			a.heard = true
			taken, done, failure := a.parser.Feed(buffered)
			conn.Consume(taken)
			if done || failure != nil {
				return failure
			}
		}
		switch err := a.line.Fill(a.headDeadline()); {
		case err == nil:
		case !errors.Is(err, socket.ErrTimeout):
			return &message.Failure{Kind: message.ConnectionTerminated, Cause: err}
		case clock.Now() >= a.headDeadline():
			return message.Fail(message.ResponseTimeout, "")
		}
	}
}

// headDeadline counts from the request's last byte. During an upload it keeps receding.
func (a *Attempt) headDeadline() clock.Instant {
	return a.requestEnd().Add(a.order.ResponseTimeout)
}

func (a *Attempt) requestEnd() clock.Instant {
	if a.upload == nil {
		return a.sentAt
	}
	return a.order.requestEnd(a.upload.endedAt.Load(), a.heard)
}

// Waited returns the time since the request's last byte was sent; or, if none was, since Send.
func (a *Attempt) Waited() time.Duration {
	return max(0, clock.Now().Sub(a.requestEnd()))
}

// Pipelined returns the size of the batch that the request was sent in, or 0, and whether it then
// had to be sent again alone.
func (a *Attempt) Pipelined() (size int, resent bool) {
	return a.batchSize, a.batchSize > 0 && !a.held.ready
}

// Uploading reports whether another goroutine may be reading the request's body.
func (a *Attempt) Uploading() bool { return a.upload != nil && a.upload.endedAt.Load() == clock.Never }

// describe puts the true cause in place of a failure that only follows from it, and adds what a
// retry is decided on.
func (a *Attempt) describe(failure *message.Failure) *message.Failure {
	if a.line.clientGone() {
		failure = message.Fail(message.ClientGone, "")
	} else if a.upload != nil {
		if cause := a.upload.fatal.Load(); cause != nil {
			failure = cause
		}
	}
	failure.Sent = a.upload != nil || a.writer.Sent() > 0
	failure.Stale = a.reused && !a.heard && failure.Kind == message.ConnectionTerminated &&
		clock.Now().Sub(a.startedAt) < staleWindow
	return failure
}

// HandOver gives the connection to another connector once the attempt is over.
func (a *Attempt) HandOver(to *Connector) { a.connector = to }

// Tunnel returns the connection as a stream, after a 101 or for CONNECT.
func (a *Attempt) Tunnel() (message.Stream, *message.Failure) {
	if a.upload != nil && !a.finishUpload(true) { // the new protocol starts after the request's end
		return nil, a.describe(message.Fail(message.ConnectionTerminated, ""))
	}
	if !a.line.stopWatching() {
		return nil, message.Fail(message.ClientGone, "")
	}
	return transfer.NewStream(a.link()), nil
}

// wantsRestOfUpload reports whether an upload goes on after its whole response.
func (a *Attempt) wantsRestOfUpload() bool {
	const mostForHandshake = 256 << 10
	length := a.order.Request.Length
	accepted := a.parser.Response.Status < 300
	midHandshake := a.connector.private && a.parser.Persistent && length != message.NoLength && length <= mostForHandshake
	return accepted || midHandshake
}

func (a *Attempt) finishUpload(wanted bool) (clean bool) {
	if wanted && a.Uploading() {
		a.line.watch()
	}
	return a.upload.finish(wanted)
}

// Close ends the attempt, and keeps its connection if that is in a known state.
func (a *Attempt) Close() {
	a.held.release()
	conn := a.line.conn
	if conn == nil {
		return
	}
	reusable := a.final && a.body.Ended() && a.parser.Persistent && len(conn.Buffered()) == 0
	if a.upload != nil {
		reusable = a.finishUpload(a.final && a.body.Ended() && a.wantsRestOfUpload()) && reusable
		a.upload = nil
	}
	if a.line.stopWatching() && reusable {
		a.connector.keep(idleConn{conn, a.order.Client.Stall().Last(), a.parser.Response.Version == message.HTTP11})
	} else {
		discard(conn)
	}
	a.line = line{}
}

// responseBody is the final response's body.
type responseBody struct {
	transfer.Reader
	attempt *Attempt
}

// Next implements message.Body.
func (b *responseBody) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	if piece, last, failure = b.Reader.Next(wait); failure != nil {
		failure = b.attempt.describe(failure)
	}
	return piece, last, failure
}

// Divert implements message.Divertible.
func (b *responseBody) Divert(pipe *socket.Pipe) (size int, last bool, failure *message.Failure) {
	if size, last, failure = b.Reader.Divert(pipe); failure != nil {
		failure = b.attempt.describe(failure)
	}
	return size, last, failure
}
