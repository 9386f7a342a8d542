package exchange

import (
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/socket"
)

// mostKept is the largest body that can be sent again.
const mostKept = 64 << 10

// upload is the request's body as attempts see it. It applies max_body, and keeps what it has
// read for as long as that is small, so that another attempt can start over.
type upload struct {
	message.Upload
	exchange *exchange

	read      int64
	kept      message.Arena // all that was read, if that is as long as read
	replaying bool
	ended     bool
}

func (u *upload) reset(x *exchange) {
	*u = upload{Upload: x.request.Body, exchange: x, kept: u.kept.Emptied()}
}

// keptAll reports whether the body can be read again from its start.
func (u *upload) keptAll() bool { return int64(len(u.kept)) == u.read }

// rewind makes Next start over.
func (u *upload) rewind() { u.replaying = u.read > 0 || u.ended }

// Next implements message.Body.
func (u *upload) Next(wait bool) (piece []byte, last bool, failure *message.Failure) {
	if u.replaying {
		u.replaying = false
		return u.kept, u.ended, nil
	}
	if piece, u.ended, failure = u.Upload.Next(wait); failure != nil {
		return nil, false, failure
	}
	u.read += int64(len(piece))
	u.exchange.received = u.read
	if limit := int64(u.exchange.route.MaxBody); limit > 0 && u.read > limit {
		return nil, false, message.Fail(message.BodyTooLarge, "")
	}
	if u.read <= mostKept {
		u.kept = append(u.kept, piece...)
	}
	return piece, u.ended, nil
}

// Divertible implements message.Divertible. Such a body has a length, which max_body has passed,
// and which is too large to keep.
func (u *upload) Divertible() int64 {
	if u.replaying || u.exchange.request.Length <= mostKept {
		return 0
	}
	return message.DivertibleOf(u.Upload)
}

// Divert implements message.Divertible.
func (u *upload) Divert(pipe *socket.Pipe) (size int, last bool, failure *message.Failure) {
	size, u.ended, failure = u.Upload.(message.Divertible).Divert(pipe)
	u.read += int64(size)
	u.exchange.received = u.read
	return size, u.ended, failure
}

// Trailers implements message.Body.
func (u *upload) Trailers() message.Fields {
	x := u.exchange
	trailers := append(message.Fields(nil), u.Upload.Trailers()...) // a copy, as it may be asked for again
	return filterTrailers(trailers, x.requestHop, &x.route.requestEdits)
}
