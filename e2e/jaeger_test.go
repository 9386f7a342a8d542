//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// jaeger is a real Jaeger, with the configuration that the manual uses, on free ports.
type jaeger struct {
	otlp  map[string]string // addresses by protocol
	query string
}

func startJaeger(t *testing.T) *jaeger {
	t.Helper()
	j := &jaeger{otlp: map[string]string{"http": loopback(freePort(t)), "grpc": loopback(freePort(t))}, query: loopback(freePort(t))}
	shipped, err := os.ReadFile("../monitoring/jaeger.yaml")
	must(t, err)
	moved := strings.NewReplacer(loopback(4318), j.otlp["http"], loopback(4317), j.otlp["grpc"],
		loopback(16686), j.query, loopback(16685), loopback(freePort(t))).Replace(string(shipped))
	cmd := exec.Command(pinnedProgram(t, "jaeger", "JAEGER_BIN"), "--config", tempFile(t, "jaeger.yaml", moved))
	cmd.Env = []string{"OTEL_TRACES_SAMPLER=always_off"} // or it sends traces of its own queries to port 4317
	p := start(t, cmd)
	for _, address := range []string{j.otlp["http"], j.otlp["grpc"], j.query} {
		p.awaitListening(address)
	}
	return j
}

type jaegerSpan struct {
	SpanID, OperationName string
	StartTime             int64
	References            []struct{ SpanID string }
	Tags                  []struct {
		Key   string
		Value json.RawMessage
	}
}

// awaitTrace returns the spans, in the order of their start, of a service's trace that has so many.
func (j *jaeger) awaitTrace(t *testing.T, service string, spans int) []jaegerSpan {
	t.Helper()
	var found struct {
		Data []struct{ Spans []jaegerSpan }
	}
	eventually(t, fmt.Sprintf("one trace of %d spans in Jaeger", spans), func() bool {
		body, err := readURL(t, "http://"+j.query+"/api/traces?service="+service)
		return err == nil && json.Unmarshal([]byte(body), &found) == nil && len(found.Data) == 1 && len(found.Data[0].Spans) == spans
	})
	return slices.SortedFunc(slices.Values(found.Data[0].Spans), func(a, b jaegerSpan) int { return int(a.StartTime - b.StartTime) })
}

func (s jaegerSpan) expect(t *testing.T, name, parent string, tags ...string) {
	t.Helper()
	gotParent, gotTags := "", []string{}
	for _, reference := range s.References {
		gotParent += reference.SpanID
	}
	for _, tag := range s.Tags {
		gotTags = append(gotTags, tag.Key+"="+strings.Trim(string(tag.Value), `"`))
	}
	if s.OperationName != name || gotParent != parent || slices.ContainsFunc(tags, func(tag string) bool { return !slices.Contains(gotTags, tag) }) {
		t.Errorf("got %q under %q with %q\nwant %q under %q with %q", s.OperationName, gotParent, gotTags, name, parent, tags)
	}
}

// startTracedBackend answers its first request with 503, and records a span of its own for the others.
func startTracedBackend(t *testing.T, j *jaeger) string {
	exporter, err := otlptracehttp.New(t.Context(), otlptracehttp.WithEndpointURL("http://"+j.otlp["http"]+"/v1/traces"))
	must(t, err)
	tracer := sdk.NewTracerProvider(sdk.WithSyncer(exporter)).Tracer("backend")
	var warm atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !warm.Swap(true) {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		ctx := propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
		_, span := tracer.Start(ctx, "backend", trace.WithSpanKind(trace.SpanKindServer))
		span.End()
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestARetryIsFoundInJaeger(t *testing.T) {
	j := startJaeger(t)
	for protocol, collector := range j.otlp {
		t.Run(protocol, func(t *testing.T) {
			backend, service := startTracedBackend(t, j), "edge-"+protocol
			g := startGateway(t, fmt.Sprintf(`
tracing: {endpoint: "http://%s", protocol: %s, service_name: %s}
routes: [{name: shop, path: /shop, pool: app}]
pools: [{name: app, backends: [%q], retries: {statuses: [503]}}]`, collector, protocol, service, backend))
			_, err := readURL(t, g.url("/shop/cart"))
			must(t, err)

			spans := j.awaitTrace(t, service, 4)
			server, first, second, own := spans[0], spans[1], spans[2], spans[3]
			server.expect(t, "GET /shop", "", "span.kind=server", "http.response.status_code=200", "gateway.route=shop", "gateway.attempts=2")
			first.expect(t, "GET", server.SpanID, "span.kind=client", "error=true", "error.type=503", "gateway.backend="+backend)
			second.expect(t, "GET", server.SpanID, "span.kind=client", "http.response.status_code=200", "http.request.resend_count=1")
			own.expect(t, "backend", second.SpanID, "span.kind=server")
		})
	}
}
