//go:build peers

package traces_test

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	otlp "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	common "go.opentelemetry.io/proto/otlp/common/v1"
	resource "go.opentelemetry.io/proto/otlp/resource/v1"
	spans "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	_ "google.golang.org/grpc/encoding/gzip" // the collector's exporter uses it

	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/internal/tracespb"
)

var costTime = flag.Duration("cost", 0, "how long to measure the collector's cost in each case; 0 leaves it out")

const (
	tracesPerBatch = 500
	batchPeriod    = 250 * time.Millisecond
	withoutOurs    = `{service: {extensions: [], pipelines: {traces: {processors: [memory_limiter, batch]}}}}`
)

var costServices = []string{"frontend", "cart", "catalog", "payment", "bank"}

// TestCost is a measurement: two collectors side by side, on the same 10,000 spans a second.
func TestCost(t *testing.T) {
	if *costTime == 0 {
		t.Skip("give -cost")
	}
	for _, c := range []struct{ keep, wait, compression string }{{"symptoms", "3s", "gzip"}, {"all", "1s", "gzip"}, {"all", "1s", "none"}} {
		for _, alarmed := range [][]string{nil, costServices} {
			t.Run(fmt.Sprintf("%s,%s,%d anomalous", c.keep, c.compression, len(alarmed)), func(t *testing.T) {
				sink, overlay := startSink(t), "exporters::otlp_grpc::compression: "+c.compression
				tail := fmt.Sprintf("processors::microview: {keep: %s, wait: %s}", c.keep, c.wait)
				stock, ours := startCollector(t, sink.address, overlay, withoutOurs), startCollector(t, sink.address, overlay, tail)
				agent := startAgent(t, ours)
				connectHub(t, ours)
				for _, service := range alarmed {
					agent.say(service, true)
				}
				sent := feed(t, 5*time.Second, stock, ours)
				stockCPU, ourCPU := -cpuSeconds(t, stock), -cpuSeconds(t, ours)
				sent += feed(t, *costTime, stock, ours)
				stockCPU, ourCPU = stockCPU+cpuSeconds(t, stock), ourCPU+cpuSeconds(t, ours)
				testenv.Eventually(t, "every span", func() bool { return sink.spans.Load() == 2*sent })
				fmt.Printf("Keeping %s, export with %s, %d of 5 services anomalous: CPU %.1f%% -> %.1f%% of a core (%+.0f%%), peak memory %d -> %d MiB, %d spans marked\n",
					c.keep, c.compression, len(alarmed), 100*stockCPU/costTime.Seconds(), 100*ourCPU/costTime.Seconds(), 100*(ourCPU/stockCPU-1),
					peakMiB(t, stock), peakMiB(t, ours), total(t, ours.metrics, "otelcol_microview_spans_marked"))
			})
		}
	}
}

// connectHub opens a hub's stream, which makes the collector look for calls.
func connectHub(t *testing.T, c *collector) {
	conn, err := grpc.NewClient(c.windows, grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	stream, err := tracespb.NewIncidentsClient(conn).Exchange(t.Context())
	check(t, err)
	_, err = stream.Header()
	check(t, err)
}

// feed sends each collector the same batches, and returns the number of spans.
func feed(t *testing.T, length time.Duration, collectors ...*collector) (sent int64) {
	var clients []otlp.TraceServiceClient
	for _, c := range collectors {
		conn, err := grpc.NewClient(c.otlp, grpc.WithTransportCredentials(insecure.NewCredentials()))
		check(t, err)
		defer conn.Close()
		clients = append(clients, otlp.NewTraceServiceClient(conn))
	}
	pace := time.NewTicker(batchPeriod / time.Duration(len(costServices)))
	defer pace.Stop()
	for n := range int(length / batchPeriod) {
		ids := randomBytes(16 * tracesPerBatch)
		for _, service := range costServices {
			<-pace.C
			request := batch(service, ids)
			for i := range clients {
				_, err := clients[(i+n)%len(clients)].Export(t.Context(), request) // neither always goes first
				check(t, err)
			}
			sent += tracesPerBatch
		}
	}
	return sent
}

// batch has a span for each trace, with the attributes that HTTP instrumentation gives.
func batch(service string, traceIDs []byte) *otlp.ExportTraceServiceRequest {
	text := func(key, value string) *common.KeyValue {
		return &common.KeyValue{Key: key, Value: &common.AnyValue{Value: &common.AnyValue_StringValue{StringValue: value}}}
	}
	scope, now := &spans.ScopeSpans{}, uint64(time.Now().UnixNano())
	for i := range tracesPerBatch {
		route := "/operation/" + strconv.Itoa(i%20)
		span := &spans.Span{
			TraceId: traceIDs[16*i:][:16], SpanId: randomBytes(8), Name: "GET " + route, Kind: spans.Span_SPAN_KIND_SERVER,
			StartTimeUnixNano: now - uint64(i)*500_000 - 1e7, EndTimeUnixNano: now - uint64(i)*500_000,
			Attributes: []*common.KeyValue{
				text("http.request.method", "GET"), text("http.route", route), text("url.path", route), text("url.scheme", "http"),
				text("server.address", service), text("network.protocol.version", "1.1"),
			},
		}
		if service != costServices[0] {
			span.ParentSpanId = randomBytes(8)
		}
		scope.Spans = append(scope.Spans, span)
	}
	return &otlp.ExportTraceServiceRequest{ResourceSpans: []*spans.ResourceSpans{{
		Resource: &resource.Resource{Attributes: []*common.KeyValue{text("service.name", service)}}, ScopeSpans: []*spans.ScopeSpans{scope},
	}}}
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b)
	return b
}

// sink counts spans. A Jaeger would take the CPU that is being measured.
type sink struct {
	otlp.UnimplementedTraceServiceServer
	address string
	spans   atomic.Int64
}

func startSink(t *testing.T) *sink {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	s, server := &sink{address: listener.Addr().String()}, grpc.NewServer()
	otlp.RegisterTraceServiceServer(server, s)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return s
}

func (s *sink) Export(_ context.Context, request *otlp.ExportTraceServiceRequest) (*otlp.ExportTraceServiceResponse, error) {
	for _, r := range request.ResourceSpans {
		for _, scope := range r.ScopeSpans {
			s.spans.Add(int64(len(scope.Spans)))
		}
	}
	return &otlp.ExportTraceServiceResponse{}, nil
}

// procNumber reads the given field after a marker in one of a process's files.
func procNumber(t *testing.T, c *collector, file, marker string, field int) int {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", c.Cmd.Process.Pid, file))
	check(t, err)
	_, rest, _ := strings.Cut(string(text), marker)
	n, err := strconv.Atoi(strings.Fields(rest)[field])
	check(t, err)
	return n
}

func cpuSeconds(t *testing.T, c *collector) float64 {
	return float64(procNumber(t, c, "stat", ") ", 11)+procNumber(t, c, "stat", ") ", 12)) / 100
}

func peakMiB(t *testing.T, c *collector) int { return procNumber(t, c, "status", "VmHWM:", 0) >> 10 }
