//go:build e2e

package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	pb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/metadata"
	grpcstatus "google.golang.org/grpc/status"
)

// testService is gRPC's own service for trying the four kinds of call.
type testService struct {
	pb.UnimplementedTestServiceServer
	ended chan error // why each two-way call was cut short
}

func (testService) UnaryCall(ctx context.Context, request *pb.SimpleRequest) (*pb.SimpleResponse, error) {
	if wanted := request.GetResponseStatus(); wanted != nil {
		return nil, grpcstatus.Error(codes.Code(wanted.GetCode()), wanted.GetMessage())
	}
	if _, limited := ctx.Deadline(); !limited {
		return nil, errors.New("the deadline was lost")
	}
	err := grpc.SetTrailer(ctx, metadata.MD{"echo-bin": metadata.ValueFromIncomingContext(ctx, "echo-bin")})
	return &pb.SimpleResponse{Payload: request.GetPayload()}, err
}

// EmptyCall never answers.
func (testService) EmptyCall(ctx context.Context, _ *pb.Empty) (*pb.Empty, error) {
	<-ctx.Done()
	return nil, grpcstatus.FromContextError(ctx.Err()).Err()
}

func (testService) StreamingOutputCall(request *pb.StreamingOutputCallRequest, stream pb.TestService_StreamingOutputCallServer) error {
	for range 3 {
		if err := stream.Send(&pb.StreamingOutputCallResponse{Payload: request.GetPayload()}); err != nil {
			return err
		}
	}
	return grpcstatus.Error(codes.OutOfRange, "that was all")
}

func (testService) StreamingInputCall(stream pb.TestService_StreamingInputCallServer) error {
	for total := 0; ; {
		request, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return stream.SendAndClose(&pb.StreamingInputCallResponse{AggregatedPayloadSize: int32(total)})
		} else if err != nil {
			return err
		}
		total += len(request.GetPayload().GetBody())
	}
}

func (s testService) FullDuplexCall(stream pb.TestService_FullDuplexCallServer) error {
	for {
		request, err := stream.Recv()
		if err == nil {
			err = stream.Send(&pb.StreamingOutputCallResponse{Payload: request.GetPayload()})
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			s.ended <- err
			return err
		}
	}
}

func TestGRPCGoMakesEveryKindOfCall(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server, service := grpc.NewServer(), testService{ended: make(chan error, 4)}
	pb.RegisterTestServiceServer(server, service)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	g := startSecureGateway(t, "", fmt.Sprintf("protocol: h2c, backends: [%q]", listener.Addr()))

	for address, security := range map[string]credentials.TransportCredentials{
		g.address: insecure.NewCredentials(), g.secure: credentials.NewClientTLSFromCert(g.authority.Pool(), ""),
	} {
		t.Run(security.Info().SecurityProtocol, func(t *testing.T) {
			conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(security), grpc.WithNoProxy())
			must(t, err)
			defer conn.Close()
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			c := grpcCalls{t, ctx, pb.NewTestServiceClient(conn), &pb.Payload{Body: make([]byte, 1<<20)}}
			c.unary()
			c.serverStream()
			c.clientStream()
			c.bothWays(service.ended)
		})
	}
}

type grpcCalls struct {
	t       *testing.T
	ctx     context.Context
	client  pb.TestServiceClient
	payload *pb.Payload
}

func (c grpcCalls) want(what string, got, want any) {
	c.t.Helper()
	if got != want {
		c.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (c grpcCalls) unary() {
	var trailer metadata.MD
	response, err := c.client.UnaryCall(metadata.AppendToOutgoingContext(c.ctx, "echo-bin", "\x00\xff"), &pb.SimpleRequest{Payload: c.payload}, grpc.Trailer(&trailer))
	must(c.t, err)
	c.want("size", len(response.GetPayload().GetBody()), 1<<20)
	c.want("trailer", fmt.Sprint(trailer["echo-bin"]), "[\x00\xff]")

	_, err = c.client.UnaryCall(c.ctx, &pb.SimpleRequest{ResponseStatus: &pb.EchoStatus{Code: int32(codes.NotFound), Message: "100% gone ☃"}})
	c.want("code of a trailers-only answer", grpcstatus.Code(err), codes.NotFound)
	c.want("its message", grpcstatus.Convert(err).Message(), "100% gone ☃")

	for range 8 { // more than would open the breaker, if they were held against the backend
		brief, cancel := context.WithTimeout(c.ctx, 20*time.Millisecond)
		_, err = c.client.EmptyCall(brief, &pb.Empty{})
		cancel()
		c.want("code after the deadline", grpcstatus.Code(err), codes.DeadlineExceeded)
	}
}

func (c grpcCalls) serverStream() {
	stream, err := c.client.StreamingOutputCall(c.ctx, &pb.StreamingOutputCallRequest{Payload: c.payload})
	must(c.t, err)
	for range 3 {
		response, err := stream.Recv()
		must(c.t, err)
		c.want("size", len(response.GetPayload().GetBody()), 1<<20)
	}
	_, err = stream.Recv()
	c.want("code after the messages", grpcstatus.Code(err), codes.OutOfRange)
}

func (c grpcCalls) clientStream() {
	stream, err := c.client.StreamingInputCall(c.ctx)
	must(c.t, err)
	for range 3 {
		must(c.t, stream.Send(&pb.StreamingInputCallRequest{Payload: c.payload}))
	}
	response, err := stream.CloseAndRecv()
	must(c.t, err)
	c.want("size", int(response.GetAggregatedPayloadSize()), 3<<20)
}

func (c grpcCalls) bothWays(ended <-chan error) {
	converse := func(ctx context.Context) pb.TestService_FullDuplexCallClient {
		stream, err := c.client.FullDuplexCall(ctx)
		must(c.t, err)
		for _, word := range []string{"ping", "pong"} {
			must(c.t, stream.Send(&pb.StreamingOutputCallRequest{Payload: &pb.Payload{Body: []byte(word)}}))
			response, err := stream.Recv()
			must(c.t, err)
			c.want("echo", string(response.GetPayload().GetBody()), word)
		}
		return stream
	}
	stream := converse(c.ctx)
	must(c.t, stream.CloseSend())
	_, err := stream.Recv()
	c.want("the end", err, io.EOF)

	ctx, cancel := context.WithCancel(c.ctx)
	converse(ctx)
	cancel()
	eventually(c.t, "the cancellation to reach the backend", func() bool { return len(ended) > 0 })
	c.want("code at the backend", grpcstatus.Code(<-ended), codes.Canceled)
}
