package transfer

import (
	"errors"
	"io"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/http1"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/socket"
)

// Filler waits for more bytes on a link: the socket itself, or something that also watches the wait.
type Filler interface {
	Fill(deadline clock.Instant) error
}

// Reader is a message.Body that comes from a socket. Its pieces are parts of the socket's buffer.
type Reader struct {
	link    Link
	filler  Filler
	decoder http1.BodyDecoder
}

// Reset prepares to read the body that is next on the link.
func (r *Reader) Reset(link Link, filler Filler, framing http1.Framing, length int64, trailerLimit int) {
	r.link, r.filler = link, filler
	r.decoder.Reset(framing, length, trailerLimit, link.Peer.malformed)
}

// Next implements message.Body.
func (r *Reader) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	for failure == nil {
		var taken int
		piece, taken, failure = r.decoder.Feed(r.link.Conn.Buffered())
		r.link.Conn.Consume(taken)
		if failure != nil || len(piece) > 0 || r.decoder.Ended() || !wait {
			return piece, r.decoder.Ended(), failure
		}
		failure = r.fill()
	}
	return nil, false, failure
}

func (r *Reader) fill() *message.Failure {
	stall := r.link.Stall
	switch err := r.filler.Fill(stall.Deadline()); {
	case err == nil:
		stall.Touch()
	case errors.Is(err, io.EOF):
		if !r.decoder.Close() {
			return message.Fail(r.link.Peer.cutShort, "the body ended early")
		}
	case !errors.Is(err, socket.ErrTimeout) || stall.Expired():
		return r.link.Peer.readFailure(err)
	}
	return nil
}

// Ended reports whether the whole body has been read.
func (r *Reader) Ended() bool { return r.decoder.Ended() }

// Trailers implements message.Body.
func (r *Reader) Trailers() message.Fields { return r.decoder.Trailers }
