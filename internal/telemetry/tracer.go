package telemetry

import (
	"context"
	"log/slog"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/contrib/propagators/b3"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/gateway/gateway/config"
)

// Tracer makes spans and exports them in the background, through a bounded queue.
type Tracer struct {
	provider *sdk.TracerProvider
	spans    trace.Tracer
	queue    *spanQueue

	w3c bool
	b3  propagation.TextMapPropagator // nil unless asked for
}

// NewTracer returns a tracer, or nil if tracing is off. It does not wait for the collector.
func NewTracer(settings config.Tracing, log *slog.Logger) (*Tracer, error) {
	if settings.Endpoint == "" {
		return nil, nil
	}
	ctx := context.Background()
	var exporter sdk.SpanExporter
	var err error
	if settings.Protocol == config.OTLPGRPC {
		exporter, err = otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(settings.Endpoint))
	} else {
		exporter, err = otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(settings.Endpoint))
	}
	if err != nil {
		return nil, err
	}
	about, err := resource.New(ctx, resource.WithTelemetrySDK(), resource.WithHost(), resource.WithFromEnv(),
		resource.WithAttributes(semconv.ServiceName(safeText(settings.ServiceName))))
	if err != nil {
		log.Warn("some attributes are left off the spans", "error", err)
	}

	t := &Tracer{queue: newSpanQueue(exporter, log)}
	// Trace.Begin samples, so that the other exchanges never pay for the SDK.
	t.provider = sdk.NewTracerProvider(sdk.WithSampler(sdk.AlwaysSample()), sdk.WithResource(about), sdk.WithSpanProcessor(t.queue))
	t.spans = t.provider.Tracer("github.com/gateway/gateway", trace.WithSchemaURL(semconv.SchemaURL))
	t.choosePropagators(os.Getenv("OTEL_PROPAGATORS"), log)
	return t, nil
}

func (t *Tracer) choosePropagators(list string, log *slog.Logger) {
	t.w3c = strings.TrimSpace(list) == ""
	var encoding b3.Encoding
	for name := range strings.SplitSeq(strings.ToLower(list), ",") {
		switch name = strings.TrimSpace(name); name {
		case "tracecontext":
			t.w3c = true
		case "b3":
			encoding |= b3.B3SingleHeader
		case "b3multi":
			encoding |= b3.B3MultipleHeader
		case "", "none", "baggage": // baggage always passes as it came
		default:
			log.Warn("OTEL_PROPAGATORS names a format that is not supported; its fields pass untouched", "propagator", name)
		}
	}
	if encoding != 0 {
		t.b3 = b3.New(b3.WithInjectEncoding(encoding))
	}
}

// Failed returns how many spans the collector did not take.
func (t *Tracer) Failed() uint64 { return t.queue.exporter.failed.Load() }

// Overflowed returns how many spans found the queue full.
func (t *Tracer) Overflowed() uint64 { return t.queue.overflowed.Load() }

func (t *Tracer) close() {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	defer t.queue.exporter.abandon()
	if err := t.provider.Shutdown(ctx); err != nil {
		t.queue.exporter.log.Warn("the last spans were not exported", "error", err)
	}
}
