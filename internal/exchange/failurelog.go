package exchange

import (
	"context"
	"log/slog"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/gateway/gateway/internal/message"
)

// failureLog has the detail that answers leave out. It is paced, so that an outage under load does
// not become a flood of lines.
type failureLog struct {
	log     *slog.Logger
	pace    *rate.Limiter
	skipped atomic.Int64
}

func newFailureLog(log *slog.Logger) *failureLog {
	const linesASecond, burst = 10, 100
	return &failureLog{log: log, pace: rate.NewLimiter(linesASecond, burst)}
}

func (l *failureLog) record(x *exchange, failure *message.Failure) {
	ctx, level := context.Background(), slog.LevelWarn
	if failure.Kind.Side() == message.ClientSide {
		level = slog.LevelDebug
	}
	if !l.log.Enabled(ctx, level) {
		return
	}
	if !l.pace.Allow() {
		l.skipped.Add(1)
		return
	}
	details := []slog.Attr{
		slog.String("failure", failure.String()),
		slog.String("client", x.clientAddress().String()),
		slog.String("method", string(x.request.Method)),
	}
	if x.route != nil {
		details = append(details, slog.String("route", x.route.Name))
	}
	if x.pool != nil {
		details = append(details, slog.String("pool", x.pool.Settings.Name))
	}
	if x.backend != nil {
		details = append(details, slog.String("backend", x.backend.Address), slog.Int("attempts", x.attempts))
	}
	if skipped := l.skipped.Swap(0); skipped > 0 {
		details = append(details, slog.Int64("lines_skipped", skipped))
	}
	l.log.LogAttrs(ctx, level, "exchange failed", details...)
}
