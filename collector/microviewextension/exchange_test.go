package microviewextension

import (
	"context"
	"errors"
	"io"
	"net"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/spantest"
	"github.com/microview-io/microview/collector/internal/tracespb"
	"github.com/microview-io/microview/collector/internal/window"
)

// startExchange serves in memory, so that it can run in virtual time.
func startExchange(t *testing.T) (*exchangeServer, tracespb.IncidentsClient) {
	s := must(newExchangeServer(window.NewStore(), calls.NewGraph(), componenttest.NewNopTelemetrySettings()))
	listener, server := bufconn.Listen(1<<20), grpc.NewServer()
	tracespb.RegisterIncidentsServer(server, s)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn := must(grpc.NewClient("passthrough:///memory", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) })))
	t.Cleanup(func() { conn.Close() })
	return s, tracespb.NewIncidentsClient(conn)
}

func TestTheHubHearsOfNewCallsSoonAndOfAllAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, client := startExchange(t)
		hub := must(client.Exchange(t.Context()))
		must(hub.Header())
		began := time.Now()
		learn := func(first, count int) {
			batch := ptrace.NewTraces()
			for i := range count {
				span := spantest.Add(batch, i, "web", "call", began, began)
				span.SetKind(ptrace.SpanKindClient)
				span.Attributes().PutStr("peer.service", strconv.Itoa(first+i))
			}
			s.calls.Learn(batch, time.Now())
		}
		expect := func(within time.Duration, sizes ...int) {
			t.Helper()
			for _, size := range sizes {
				if got := len(must(hub.Recv()).Calls); got != size || time.Since(began) > within {
					t.Fatalf("%d calls came after %v, want %d within %v", got, time.Since(began), size, within)
				}
			}
		}
		learn(0, callsPerMessage+1)
		expect(newCallsInterval, callsPerMessage, 1)
		learn(-2, 2)
		expect(2*newCallsInterval, 2)
		expect(allCallsInterval, callsPerMessage, 3)
	})
}

func TestAStreamOutlivesABadMembership(t *testing.T) {
	s, client := startExchange(t)
	hub := must(client.Exchange(t.Context()))
	err := hub.Send(&tracespb.Memberships{Memberships: []*tracespb.Membership{{Incident: "bad"}, {Anomaly: "carts", Incident: "good"}}})
	if err := errors.Join(err, hub.CloseSend()); err != nil {
		t.Fatal(err)
	}
	if _, err := hub.Recv(); !errors.Is(err, io.EOF) || s.windows.Incident(&window.Window{Anomaly: "carts"}, time.Now()) != "good" {
		t.Errorf("the stream ended with %v, or the good membership was lost", err)
	}
}

func TestHubsAreBounded(t *testing.T) {
	_, client := startExchange(t)
	for range maxHubs {
		if must(must(client.Exchange(t.Context())).Header()) == nil {
			t.Fatal("a hub within the limit was refused")
		}
	}
	if _, err := must(client.Exchange(t.Context())).Recv(); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("one more got %v", err)
	}
}
