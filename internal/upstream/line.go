package upstream

import (
	"context"
	"errors"
	"time"

	"github.com/gateway/gateway/internal/clock"
	"github.com/gateway/gateway/internal/message"
	"github.com/gateway/gateway/internal/socket"
)

// watchAfter is the silence after which the client is watched. Most exchanges end well before.
const watchAfter = 250 * time.Millisecond

// line is an upstream connection in a client's service. It is closed if that client leaves.
type line struct {
	conn    *socket.Conn
	client  message.Client
	unwatch func() (stopped bool)
}

// Fill implements transfer.Filler.
func (l *line) Fill(deadline clock.Instant) error {
	if l.unwatch == nil {
		patience := l.client.Stall().Last().Add(watchAfter)
		if err := l.conn.Fill(min(deadline, patience)); !errors.Is(err, socket.ErrTimeout) || deadline <= patience {
			return err
		}
		l.watch()
	}
	return l.conn.Fill(deadline)
}

// FillPipe implements transfer.Filler. Beside a body that large, watching costs nothing.
func (l *line) FillPipe(pipe *socket.Pipe, most int64, deadline clock.Instant) (int, error) {
	l.watch()
	return l.conn.FillPipe(pipe, most, deadline)
}

func (l *line) watch() {
	if l.unwatch == nil {
		l.unwatch = context.AfterFunc(l.client.Context(), l.conn.Close)
	}
}

func (l *line) clientGone() bool { return l.unwatch != nil && l.client.Context().Err() != nil }

// stopWatching reports whether the watch has left the connection open.
func (l *line) stopWatching() (open bool) {
	unwatch := l.unwatch
	l.unwatch = nil
	return unwatch == nil || unwatch()
}
