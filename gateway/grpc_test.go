package gateway_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	grpctls "google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/gateway/gateway/internal/certs/certstest"
	tb "github.com/gateway/gateway/internal/testbed"
)

const grpcType = "content-type: application/grpc"

func healthClient(t *testing.T, gw *tb.Gateway) (context.Context, healthpb.HealthClient) {
	conn, err := grpc.NewClient("passthrough:///"+gw.Address(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	noError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), tb.Patience)
	t.Cleanup(func() {
		cancel()
		_ = conn.Close()
	})
	return ctx, healthpb.NewHealthClient(conn)
}

func serveHealth(t *testing.T, options ...grpc.ServerOption) (*health.Server, string) {
	listener, server, service := listenLoopback(t), grpc.NewServer(options...), health.NewServer()
	healthpb.RegisterHealthServer(server, service)
	inBackground(t, func() { _ = server.Serve(listener) })
	t.Cleanup(server.Stop)
	return service, listener.Addr().String()
}

func TestOwnFailuresAreGRPCStatuses(t *testing.T) {
	type failure struct {
		route  string
		answer http.HandlerFunc
		want   codes.Code
	}
	begin := func(w http.ResponseWriter) {
		w.Header().Set("Content-Type", "application/grpc")
		flushText(w, "")
	}
	wait := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	each(t, map[string]failure{
		"no route":          {"path: /other", wait, codes.Unimplemented},
		"too large":         {"max_body: 6B", wait, codes.ResourceExhausted},
		"no answer in time": {"response_timeout: 30ms", wait, codes.DeadlineExceeded},
		"a reset":           {"", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, codes.Unavailable},
		"a reset later":     {"", func(w http.ResponseWriter, _ *http.Request) { begin(w); panic(http.ErrAbortHandler) }, codes.Unavailable},
		"a stall later":     {"stall_timeout: 200ms", func(w http.ResponseWriter, r *http.Request) { begin(w); wait(w, r) }, codes.DeadlineExceeded},
	}, func(t *testing.T, f failure) {
		_, gw := pairing{overH2C, overH2C}.start(t, f.route, f.answer)
		ctx, client := healthClient(t, gw)
		_, err := client.Check(ctx, &healthpb.HealthCheckRequest{Service: "a service"})
		tb.Equal(t, fmt.Sprint("the code of ", err), status.Code(err), f.want)
		tb.Equal(t, "the client's own deadline", ctx.Err(), nil)
	})
}

func TestAFailureIsTrailersOnly(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Echo)
	backend.Kill()
	f := dialFrames(t, startPool(t, "protocol: h2c", backend))
	f.head(1, false, pseudo("POST", "/a.B/C", grpcType)...)
	wantTrailersOnly(f, codes.Unavailable)
}

func wantTrailersOnly(f frames, code codes.Code) {
	f.t.Helper()
	head, fields := awaitFrame[*http2.MetaHeadersFrame](f), map[string]string{}
	for _, field := range head.Fields {
		fields[field.Name] = field.Value
	}
	tb.Equal(f.t, "the head ends the stream", head.StreamEnded(), true)
	tb.Equal(f.t, "status, type and code", fields[":status"]+" "+fields["content-type"]+" "+fields["grpc-status"], fmt.Sprintf("200 application/grpc %d", code))
}

func TestABackendsTrailersOnlyAnswerStaysOne(t *testing.T) {
	each(t, map[string][]string{"with no length": nil, "with a length": {"content-length: 0"}}, func(t *testing.T, more []string) {
		_, gw := startBefore(t, "protocol: h2c", frameBackend(t, func(f frames, _ int, frame http2.Frame) {
			if frame.Header().Type == http2.FrameHeaders {
				f.head(1, true, append([]string{":status: 200", grpcType, "grpc-status: 5"}, more...)...)
			}
		}))
		f := dialFrames(t, gw)
		f.head(1, false, pseudo("POST", "/a.B/C", grpcType)...)
		wantTrailersOnly(f, codes.NotFound)
	})
}

func TestABackendThatEnforcesADeadlineIsNotAtFault(t *testing.T) {
	each(t, map[string]codes.Code{"1n": codes.DeadlineExceeded, "1H": codes.Unavailable}, func(t *testing.T, want codes.Code) {
		_, gw := startBefore(t, "protocol: h2c, breaker: {consecutive_failures: 1, max_open: 1}", frameBackend(t, func(f frames, _ int, _ http2.Frame) {
			time.Sleep(time.Microsecond)
			_ = f.WriteRSTStream(1, http2.ErrCodeCancel)
		}))
		f := dialFrames(t, gw)
		f.head(1, true, pseudo("POST", "/a.B/C", grpcType, "grpc-timeout: "+either(want == codes.Unavailable, "1H", "1n"))...)
		wantTrailersOnly(f, want)
		gw.WantLogged("breaker open", either(want == codes.Unavailable, 1, 0))
	})
}

func TestGRPCHealthChecks(t *testing.T) {
	each(t, map[string]dialect{"h2c": overH2C, "h2": overH2}, func(t *testing.T, d dialect) {
		authority := certstest.NewAuthority(t)
		security := either(d.secure, grpctls.NewServerTLSFromCert(&authority.Issue("127.0.0.1").Certificate), insecure.NewCredentials())
		service, address := serveHealth(t, grpc.Creds(security))
		_, gw := startBefore(t, d.poolKeys(authority)+"health_check: {type: grpc, service: shop, interval: 20ms, rise: 1, fall: 1}", address)
		ctx, client := healthClient(t, gw)
		await := func(want codes.Code) {
			tb.Eventually(t, "calls end in "+want.String(), func() bool {
				_, err := client.Check(ctx, &healthpb.HealthCheckRequest{})
				return status.Code(err) == want
			})
		}
		await(codes.Unavailable) // the service is unknown
		service.SetServingStatus("shop", healthpb.HealthCheckResponse_SERVING)
		await(codes.OK)
		service.SetServingStatus("shop", healthpb.HealthCheckResponse_NOT_SERVING)
		await(codes.Unavailable)
	})
}
