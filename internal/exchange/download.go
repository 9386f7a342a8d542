package exchange

import (
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/socket"
)

// countedBody counts the content that passes.
type countedBody struct {
	message.Body
	count *int64
}

// Next implements message.Body.
func (b *countedBody) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	piece, last, failure = b.Body.Next(wait)
	*b.count += int64(len(piece))
	return piece, last, failure
}

// Divertible implements message.Divertible.
func (b *countedBody) Divertible() int64 { return message.DivertibleOf(b.Body) }

// Divert implements message.Divertible.
func (b *countedBody) Divert(pipe *socket.Pipe) (size int, last bool, failure *message.Failure) {
	size, last, failure = b.Body.(message.Divertible).Divert(pipe)
	*b.count += int64(size)
	return size, last, failure
}

// download is the response's body as the client sees it.
type download struct {
	message.Body
	exchange *exchange
	// A gRPC response that breaks off ends in trailers that say why, and failure records that.
	endsInStatus bool
	failure      *message.Failure
}

// Next implements message.Body.
func (d *download) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	piece, last, failure = d.Body.Next(wait)
	if failure != nil && d.endsInStatus && d.exchange.client.Answered() {
		d.failure = failure
		return nil, true, nil
	}
	return piece, last, failure
}

// Divertible implements message.Divertible.
func (d *download) Divertible() int64 { return message.DivertibleOf(d.Body) }

// Divert implements message.Divertible.
func (d *download) Divert(pipe *socket.Pipe) (size int, last bool, failure *message.Failure) {
	return d.Body.(message.Divertible).Divert(pipe)
}

// Trailers implements message.Body.
func (d *download) Trailers() message.Fields {
	if d.failure != nil {
		return grpcStatus(d.failure)
	}
	return filterTrailers(d.Body.Trailers(), d.exchange.responseHop, &d.exchange.route.responseEdits)
}
