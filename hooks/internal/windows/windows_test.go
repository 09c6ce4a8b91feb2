package windows

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	"go.uber.org/goleak"
	"google.golang.org/grpc"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/internal/tracespb"
	"github.com/microview-io/microview/lmap"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// ticker makes the events of an agent.
type ticker struct{ trackers anomaly.Trackers }

func newTicker() ticker { return ticker{anomaly.Trackers{}} }

func (tr ticker) tick(service string, at time.Time, transition lmap.Transition, score float64) *hooks.Event {
	e := &hooks.Event{
		Time: at, Service: "shop/" + service, Origin: hooks.Origin{Namespace: "shop", ServiceName: service},
		Verdict: lmap.Verdict{
			Transition: transition, Anomalous: transition != lmap.AnomalyEnd, Score: score,
			Category: lmap.CategoryCPU, Impact: lmap.ImpactLatency, Top: []lmap.Blame{{Metric: "cpu"}, {Metric: "latency"}},
		},
	}
	if transition == lmap.AnomalyChange {
		e.Verdict.Top = []lmap.Blame{{Metric: "heap"}}
	}
	e.Anomaly = tr.trackers.Observe(service, at, &e.Verdict, nil)
	return e
}

func TestAWindowFollowsItsAlarm(t *testing.T) {
	tick := newTicker().tick
	j, began := newJournal(), time.Now()
	j.record(tick("cart", began, lmap.AnomalyStart, 5))
	first, revision, more := j.since(0)
	if w := first[0]; len(first) != 1 || w.ServiceName != "cart" || w.Namespace != "shop" || len(w.Anomaly) != 16 || w.Lease.AsDuration() != lease ||
		w.Category != "cpu" || w.Impact != "latency" || !slices.Equal(w.Metrics, []string{"cpu", "latency"}) || !w.Start.AsTime().Equal(began) {
		t.Fatalf("opened as %v", first)
	}

	j.record(tick("cart", began.Add(100*time.Millisecond), lmap.NoTransition, 9))
	j.record(tick("cart", began.Add(200*time.Millisecond), lmap.NoTransition, 6))
	select {
	case <-more:
		t.Error("an ordinary tick woke the senders")
	default:
	}
	j.renew(began.Add(renewal))
	renewed, revision, _ := j.since(revision)
	if w := renewed[0]; w.Id != first[0].Id || w.Score != 9 || w.Lease == nil || !w.End.AsTime().Equal(began.Add(renewal)) {
		t.Errorf("renewed as %v", w)
	}

	j.record(tick("cart", began.Add(time.Second), lmap.AnomalyChange, 7))
	j.record(tick("cart", began.Add(2*time.Second), lmap.AnomalyEnd, 1))
	ended, _, _ := j.since(revision)
	if w := ended[0]; len(ended) != 1 || w.Lease != nil || w.Id != first[0].Id || w.Metrics[0] != "cpu" || !w.Start.AsTime().Equal(began) ||
		w.Score != 9 || !w.End.AsTime().Equal(began.Add(2*time.Second)) {
		t.Errorf("after a second fault, it ended as %v", ended)
	}
	j.renew(began.Add(3*time.Second + retention))
	if left, _, _ := j.since(0); len(left) != 0 {
		t.Errorf("past their retention, there are still %v", left)
	}
}

func TestAWindowLeavesOutTheWaitBeforeItsAlarmEnds(t *testing.T) {
	for wait, want := range map[time.Duration]time.Duration{500 * time.Millisecond: 2 * time.Second, 5 * time.Second: 6 * time.Second} {
		ticks := newTicker()
		j, began := newJournal(), time.Now()
		record := func(after time.Duration, transition lmap.Transition, score float64) {
			e := ticks.tick("cart", began.Add(after), transition, score)
			e.Verdict.Threshold = 10
			j.record(e)
		}
		record(0, lmap.AnomalyStart, 20)
		record(2*time.Second, lmap.NoTransition, 20)
		record(2*time.Second+wait, lmap.NoTransition, 1)
		record(2*time.Second+wait, lmap.AnomalyEnd, 1)
		if ended, _, _ := j.since(0); !ended[0].End.AsTime().Equal(began.Add(want)) {
			t.Errorf("after a wait of %v it ended as %v, want a length of %v", wait, ended[0], want)
		}
	}
}

func TestAWindowEndsWhenTicksStop(t *testing.T) {
	tick := newTicker().tick
	j, began := newJournal(), time.Now()
	j.record(tick("cart", began, lmap.AnomalyStart, 5))
	j.renew(began.Add(silence + renewal))
	if windows, _, _ := j.since(0); windows[0].Lease != nil {
		t.Errorf("still open: %v", windows)
	}
	j.record(tick("cart", began.Add(2*silence), lmap.NoTransition, 5))
	if windows, _, _ := j.since(0); len(windows) != 2 || windows[0].Lease == nil {
		t.Errorf("with the ticks back, there are %v", windows)
	}
}

func TestTheJournalIsBounded(t *testing.T) {
	tick := newTicker().tick
	j, now := newJournal(), time.Now()
	for range maxRecent + 10 {
		start := tick("cart", now, lmap.AnomalyStart, 5)
		start.Verdict.Top[0].Metric = "x\xff" + strings.Repeat("é", maxName)
		j.record(start)
		j.record(tick("cart", now, lmap.AnomalyEnd, 1))
	}
	windows, _, _ := j.since(0)
	if name := windows[0].Metrics[0]; len(windows) != maxRecent || len(name) > maxName || !utf8.ValidString(name) {
		t.Errorf("%d windows, blaming %q", len(windows), name)
	}
}

// replica keeps the last message of each service.
type replica struct {
	tracespb.UnimplementedWindowsServer
	server  *grpc.Server
	port    string
	streams atomic.Int32
	last    sync.Map
}

func startReplica(t *testing.T, address string) *replica {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	r := &replica{server: grpc.NewServer(), port: fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)}
	tracespb.RegisterWindowsServer(r.server, r)
	go func() { _ = r.server.Serve(listener) }()
	t.Cleanup(r.server.Stop)
	return r
}

func (r *replica) Publish(stream tracespb.Windows_PublishServer) error {
	r.streams.Add(1)
	defer r.streams.Add(-1)
	for err := stream.SendHeader(nil); ; {
		var w *tracespb.Window
		if err == nil {
			w, err = stream.Recv()
		}
		if errors.Is(err, io.EOF) {
			return stream.SendAndClose(&tracespb.PublishResponse{})
		} else if err != nil {
			return err
		}
		r.last.Store(w.ServiceName, w.Lease != nil)
	}
}

func (r *replica) await(t *testing.T, service string, open bool) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprintf("a window of %s with open %v", service, open), func() bool {
		got, ok := r.last.Load(service)
		return ok && got.(bool) == open
	})
}

func TestEveryReplicaInDNSGetsTheWindows(t *testing.T) {
	tick := newTicker().tick
	first := startReplica(t, "127.0.0.2:0")
	var answer atomic.Pointer[[]string]
	var failures atomic.Int32
	answer.Store(&[]string{"127.0.0.2"})
	h := New("traces", slog.New(slog.DiscardHandler))
	h.lookup = func(context.Context, string) ([]string, error) {
		if ips := answer.Load(); ips != nil {
			return slices.Clone(*ips), nil
		}
		failures.Add(1)
		return nil, errors.New("DNS is down")
	}
	if err := h.Configure(&v1alpha1.HookSpec{Traces: &v1alpha1.Traces{Endpoint: "collectors.test:" + first.port}}, nil); err != nil {
		t.Fatal(err)
	}
	closeHook := sync.OnceFunc(func() { h.Close(t.Context()) })
	defer closeHook()
	for _, e := range []*hooks.Event{
		tick("cart", time.Now(), lmap.AnomalyStart, 5), tick("cart", time.Now(), lmap.AnomalyEnd, 1), tick("payment", time.Now(), lmap.AnomalyStart, 5),
	} {
		_ = h.Handle(t.Context(), e)
	}
	first.await(t, "payment", true)

	t.Log("one that joins gets the open and the recent, and one that leaves is let go")
	second := startReplica(t, "127.0.0.3:"+first.port)
	answer.Store(&[]string{"127.0.0.3"})
	second.await(t, "payment", true)
	second.await(t, "cart", false)
	testenv.Eventually(t, "the first stream to end", func() bool { return first.streams.Load() == 0 })

	t.Log("one that restarts gets them again, even with DNS down")
	second.server.Stop()
	testenv.Eventually(t, "the hook to be down", func() bool { return h.account.Totals().Down })
	answer.Store(nil)
	testenv.Eventually(t, "a failed lookup", func() bool { return failures.Load() > 0 })
	second = startReplica(t, "127.0.0.3:"+first.port)
	second.await(t, "payment", true)
	second.await(t, "cart", false)

	closeHook()
	if open, _ := second.last.Load("payment"); open.(bool) {
		t.Error("the agent stopped, and left its window open")
	}
}

func TestEndpoints(t *testing.T) {
	for endpoint, valid := range map[string]bool{
		"localhost:5780": true, "[::1]:5780": true, "collectors.microview.svc:5780": true,
		"": false, "localhost": false, ":5780": false, "localhost:0": false, "localhost:70000": false,
		"http://localhost:5780": false, "localhost:5780/": false, "user@localhost:5780": false,
	} {
		hook := v1alpha1.Hook{Spec: v1alpha1.HookSpec{Traces: &v1alpha1.Traces{Endpoint: endpoint}}}
		if err := hook.Validate(); (err == nil) != valid || err != nil && !strings.HasPrefix(err.Error(), "spec.traces.endpoint") {
			t.Errorf("%q: %v", endpoint, err)
		}
	}
}
