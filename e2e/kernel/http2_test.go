//go:build kernel

package kernel_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	testpb "google.golang.org/grpc/interop/grpc_testing"
	"google.golang.org/grpc/status"
)

var http2Scenarios = []scenario{
	{"H2C", h2c},
	{"H2CLargeBodies", h2cLargeBodies},
	{"GRPCStatuses", grpcStatuses},
	{"GRPCConcurrentCalls", grpcConcurrentCalls},
	{"GRPCCancelledCalls", grpcCancelledCalls},
	{"GRPCStreams", grpcStreams},
}

func startH2C(s *service) *web {
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	server := newWebServer(s.t, s.listen())
	server.Config.Protocols = &protocols
	server.Start()
	w := &web{t: s.t, url: server.URL, client: server.Client()}
	w.transport().Protocols = &protocols
	return w
}

func h2c(s *service) {
	var r record
	web := startH2C(s)
	web.doMixture(&r)
	s.expectServed(&r)

	var asking sync.WaitGroup
	for range 4 {
		asking.Go(func() { web.doMixture(&r) })
	}
	asking.Wait()
	time.Sleep(idle)
	web.do(&r, order{})
	s.expectServed(&r)
}

func h2cLargeBodies(s *service) {
	var r record
	web := startH2C(s)
	for i, size := range []int{100 << 10, 2 << 20} {
		web.do(&r, order{body: randomBytes(seeded(uint64(i)), size)})
		web.do(&r, order{status: 503})
	}
	// On a busy machine a large answer begins late and goes on for long, as a stream does.
	s.expect(reading{answered: 4, failures: 2, waiting: 0, uncounted: 0})
}

// grpcServer takes a call's delay, in milliseconds, from its ResponseSize.
type grpcServer struct {
	testpb.UnimplementedTestServiceServer
}

func (grpcServer) UnaryCall(ctx context.Context, request *testpb.SimpleRequest) (*testpb.SimpleResponse, error) {
	select {
	case <-time.After(time.Duration(request.GetResponseSize()) * time.Millisecond):
	case <-ctx.Done():
	}
	return &testpb.SimpleResponse{}, status.Error(codes.Code(request.GetResponseStatus().GetCode()), "as ordered")
}

// StreamingOutputCall answers at once, and then after pauses.
func (grpcServer) StreamingOutputCall(_ *testpb.StreamingOutputCallRequest, stream grpc.ServerStreamingServer[testpb.StreamingOutputCallResponse]) error {
	for range 2 {
		if err := stream.Send(&testpb.StreamingOutputCallResponse{}); err != nil {
			return err
		}
		time.Sleep(idle)
	}
	return nil
}

// StreamingInputCall says nothing until the client has finished.
func (grpcServer) StreamingInputCall(stream grpc.ClientStreamingServer[testpb.StreamingInputCallRequest, testpb.StreamingInputCallResponse]) error {
	for {
		if _, err := stream.Recv(); err != nil {
			return stream.SendAndClose(&testpb.StreamingInputCallResponse{})
		}
	}
}

type grpcClient struct {
	testpb.TestServiceClient
	*service
}

func startGRPC(s *service) grpcClient {
	listener := s.listen()
	server := grpc.NewServer()
	testpb.RegisterTestServiceServer(server, grpcServer{})
	go func() { _ = server.Serve(listener) }()
	s.t.Cleanup(server.Stop)
	channel, err := grpc.NewClient("passthrough:///"+listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(s.t, err)
	s.t.Cleanup(func() { channel.Close() })
	return grpcClient{testpb.NewTestServiceClient(channel), s}
}

func (c grpcClient) call(r *record, code codes.Code, delay time.Duration) {
	request := &testpb.SimpleRequest{ResponseSize: int32(delay.Milliseconds()), ResponseStatus: &testpb.EchoStatus{Code: int32(code)}}
	r.time(delay, func() {
		if _, err := c.UnaryCall(c.t.Context(), request); status.Code(err) != code {
			c.t.Errorf("got %v, want %v", err, code)
		}
	})
}

// After its first use a status is only an index into HPACK's dynamic table, and each new entry moves the others.
func grpcStatuses(s *service) {
	var r record
	client := startGRPC(s)
	for range 5 {
		for _, code := range []codes.Code{codes.OK, codes.Internal, codes.NotFound, codes.Unavailable, codes.InvalidArgument, codes.Unknown} {
			client.call(&r, code, 0)
			if code == codes.Internal || code == codes.Unavailable || code == codes.Unknown {
				r.fail()
			}
		}
	}
	time.Sleep(idle)
	client.call(&r, codes.OK, slow)
	s.expectServed(&r)
}

// Quick calls overtake slow ones on one connection, and each must keep its own time.
func grpcConcurrentCalls(s *service) {
	var r record
	client := startGRPC(s)
	client.call(&r, codes.OK, 0)
	var calling sync.WaitGroup
	for range 4 {
		calling.Go(func() {
			for range 3 {
				client.call(&r, codes.OK, 3*slow)
			}
		})
		calling.Go(func() {
			for range 25 {
				client.call(&r, codes.OK, 0)
				client.call(&r, codes.Internal, 0)
				r.fail()
			}
		})
	}
	calling.Wait()
	s.expectServed(&r)
}

func grpcCancelledCalls(s *service) {
	client := startGRPC(s)
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	var calling sync.WaitGroup
	for range 3 {
		calling.Go(func() {
			_, _ = client.UnaryCall(ctx, &testpb.SimpleRequest{ResponseSize: int32(time.Hour.Milliseconds())})
		})
	}
	s.await(reading{waiting: 3})
	cancel()
	calling.Wait()
	s.expect(reading{waiting: 0})
}

func grpcStreams(s *service) {
	var r record
	client := startGRPC(s)

	began := time.Now()
	download, err := client.StreamingOutputCall(s.t.Context(), &testpb.StreamingOutputCallRequest{})
	check(s.t, err)
	_, err = download.Recv()
	r.add(1, 0, began)
	for err == nil {
		_, err = download.Recv()
	}
	if !errors.Is(err, io.EOF) {
		s.t.Fatal(err)
	}
	// It is a request up to its first message, or a long poll if that came late.
	if got := s.expect(reading{answered: 1, failures: 0, waiting: 0}); got[requests] == 1 {
		r.checkTimes(s.t, got, requests)
	}
	s.startCounting()
	r = record{}

	upload, err := client.StreamingInputCall(s.t.Context())
	check(s.t, err)
	for range 2 {
		check(s.t, upload.Send(&testpb.StreamingInputCallRequest{}))
		time.Sleep(idle)
	}
	s.expect(reading{waiting: 0})
	r.time(0, func() {
		_, err = upload.CloseAndRecv()
		check(s.t, err)
	})
	s.expectServed(&r)
}
