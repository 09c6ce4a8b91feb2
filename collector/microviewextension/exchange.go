package microviewextension

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/tracespb"
	"github.com/microview-io/microview/collector/internal/window"
)

const (
	// New calls are sent within newCallsInterval. The hub forgets a call that it does not hear of, and ignores
	// one whose services no agent has named yet. So all are sent again at allCallsInterval.
	newCallsInterval = 250 * time.Millisecond
	allCallsInterval = 10 * time.Second
	// callsPerMessage keeps a message of the longest names under 1 MiB.
	callsPerMessage = 1024
	maxHubs         = 64
)

// exchangeServer takes each anomaly's incident from the hub, and tells it who calls whom.
type exchangeServer struct {
	tracespb.UnimplementedIncidentsServer
	windows *window.Store
	calls   *calls.Graph
	log     *zap.Logger
	streams atomic.Int32
	hubs    metric.Int64UpDownCounter
	refused metric.Int64Counter
}

func newExchangeServer(windows *window.Store, graph *calls.Graph, telemetry component.TelemetrySettings) (*exchangeServer, error) {
	meter := telemetry.MeterProvider.Meter("github.com/microview-io/microview/collector/microviewextension")
	hubs, hubsErr := meter.Int64UpDownCounter("otelcol_microview_hubs", metric.WithDescription("Hubs that are connected."))
	refused, refusedErr := meter.Int64Counter("otelcol_microview_memberships_refused",
		metric.WithDescription("Messages about an anomaly's incident that were malformed."))
	server := &exchangeServer{windows: windows, calls: graph, log: telemetry.Logger, hubs: hubs, refused: refused}
	return server, errors.Join(hubsErr, refusedErr)
}

func (s *exchangeServer) Exchange(stream tracespb.Incidents_ExchangeServer) error {
	defer s.streams.Add(-1)
	if s.streams.Add(1) > maxHubs {
		return status.Errorf(codes.ResourceExhausted, "this replica has its limit of %d hubs", maxHubs)
	}
	defer s.calls.Subscribe()()
	ctx := stream.Context()
	s.hubs.Add(ctx, 1)
	defer s.hubs.Add(ctx, -1)
	if err := stream.SendHeader(nil); err != nil {
		return err
	}
	// The stream ends when this returns, and the receiver with it.
	ended := make(chan error, 1)
	go func() { ended <- s.receive(stream) }()

	sendNew, sendAll := time.Tick(newCallsInterval), time.Tick(allCallsInterval)
	for revision := uint64(0); ; {
		added, next := s.calls.Since(revision)
		if err := sendCalls(stream, added); err != nil {
			return err
		}
		revision = next
		select {
		case <-sendNew:
		case <-sendAll:
			revision = 0
		case err := <-ended:
			return err
		}
	}
}

// receive outlives a bad membership, which the hub would only send again on its next stream.
func (s *exchangeServer) receive(stream tracespb.Incidents_ExchangeServer) error {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for _, membership := range message.GetMemberships() {
			if err := s.windows.Assign(membership); err != nil {
				s.refused.Add(stream.Context(), 1)
				s.log.Warn("Refused an anomaly's incident", zap.Error(err))
			}
		}
	}
}

func sendCalls(stream tracespb.Incidents_ExchangeServer, all []calls.Call) error {
	for chunk := range slices.Chunk(all, callsPerMessage) {
		message := &tracespb.Calls{}
		for _, call := range chunk {
			message.Calls = append(message.Calls, &tracespb.Call{Caller: call.Caller, Callee: call.Callee})
		}
		if err := stream.Send(message); err != nil {
			return err
		}
	}
	return nil
}
