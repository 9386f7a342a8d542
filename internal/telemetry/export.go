package telemetry

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	sdk "go.opentelemetry.io/otel/sdk/trace"
)

// spanQueue is the SDK's batching with an account of what is lost, which the SDK does not give.
// It turns spans away itself, just before the SDK would.
type spanQueue struct {
	sdk.SpanProcessor
	size       int64
	waiting    atomic.Int64
	overflowed atomic.Uint64
	exporter   reportingExporter
}

func newSpanQueue(exporter sdk.SpanExporter, log *slog.Logger) *spanQueue {
	const defaultSize, largestSize = 4096, 1 << 20
	size, err := strconv.Atoi(os.Getenv("OTEL_BSP_MAX_QUEUE_SIZE"))
	if err != nil || size < 1 {
		size = defaultSize
	}
	q := &spanQueue{size: int64(min(size, largestSize))}
	q.exporter.wanted, q.exporter.abandon = context.WithCancel(context.Background())
	q.exporter.SpanExporter, q.exporter.log, q.exporter.waiting = exporter, log, &q.waiting

	options := []sdk.BatchSpanProcessorOption{sdk.WithMaxQueueSize(int(q.size))}
	if os.Getenv("OTEL_BSP_SCHEDULE_DELAY") == "" {
		options = append(options, sdk.WithBatchTimeout(time.Second)) // the default keeps a reader waiting for 5
	}
	q.SpanProcessor = sdk.NewBatchSpanProcessor(&q.exporter, options...)
	return q
}

func (q *spanQueue) OnEnd(span sdk.ReadOnlySpan) {
	if q.waiting.Add(1) > q.size {
		q.waiting.Add(-1)
		q.overflowed.Add(1)
		return
	}
	q.SpanProcessor.OnEnd(span)
}

// reportingExporter logs when exporting starts and stops failing. The SDK would report each
// failure, to a handler that belongs to the whole process.
type reportingExporter struct {
	sdk.SpanExporter
	log     *slog.Logger
	waiting *atomic.Int64
	failing atomic.Bool
	failed  atomic.Uint64
	// wanted ends when shutdown has run out of patience. The SDK would go on trying in the background.
	wanted  context.Context
	abandon context.CancelFunc
}

func (e *reportingExporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	e.waiting.Add(-int64(len(spans)))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.wanted, cancel)()
	err := e.SpanExporter.ExportSpans(ctx, spans)
	if e.wanted.Err() != nil {
		return nil
	}
	if err != nil {
		e.failed.Add(uint64(len(spans)))
	}
	switch wasFailing := e.failing.Swap(err != nil); {
	case err != nil && !wasFailing:
		if strings.Contains(err.Error(), "malformed HTTP response") {
			err = fmt.Errorf("%w (if this is the collector's gRPC port, set tracing.protocol: grpc)", err)
		}
		e.log.Warn("cannot export spans; they are dropped meanwhile", "error", err)
	case err == nil && wasFailing:
		e.log.Info("exporting spans again")
	}
	return nil
}
