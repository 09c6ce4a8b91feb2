package playback

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/nicagent"
)

// eventLog is a hook that keeps every event as text, with its floats in full.
type eventLog struct {
	mu sync.Mutex
	// lines has those of each service, because two services' events are in no fixed order.
	lines map[string][]string
	// counts says how many events there were of each kind and transition, and how many ticks each feature was in.
	counts map[any]int
}

func newEventLog() *eventLog { return &eventLog{lines: map[string][]string{}, counts: map[any]int{}} }

func (l *eventLog) Handle(_ context.Context, e *hooks.Event) error {
	if e.Kind == hooks.Warning || e.Kind == hooks.WarningOver {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	v := e.Verdict
	v.Time = v.Time.Round(0)
	// A description would print the address of its category, which may change at any garbage collection.
	v.Descriptions = nil
	line := fmt.Sprintf("%d %d %q %q %s %+v", e.Kind, e.Time.UnixNano(), e.Source, e.Detail, e.Anomaly.ID, v)
	for _, d := range e.Verdict.Descriptions {
		line += fmt.Sprintf(" %s/%v/%s/%t/%s/%g", d.Signal(), d.Part(), d.Category(), d.Failure(), d.Unit(), d.Scale())
	}
	l.lines[e.Service] = append(l.lines[e.Service], line)
	l.counts[e.Kind]++
	l.counts[v.Transition]++
	for _, name := range v.Names {
		l.counts[name]++
	}
	return nil
}

func (l *eventLog) count(what any) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts[what]
}

// await does something, and waits for so many more events of a kind, a transition or a feature.
func (l *eventLog) await(t *testing.T, what any, more int, do func()) {
	t.Helper()
	before := l.count(what)
	do()
	testenv.Eventually(t, fmt.Sprint(more, " more of ", what), func() bool { return l.count(what) >= before+more })
}

func expectSameEvents(t *testing.T, got, want *eventLog) {
	t.Helper()
	if len(got.lines) != len(want.lines) {
		t.Fatalf("there are %d services, and should be %d", len(got.lines), len(want.lines))
	}
	for service, lines := range want.lines {
		for i, line := range got.lines[service][:min(len(lines), len(got.lines[service]))] {
			if line != lines[i] {
				t.Fatalf("event %d of %s is\n%s\nand should be\n%s", i, service, line, lines[i])
			}
		}
		if len(got.lines[service]) != len(lines) {
			t.Fatalf("%s has %d events, and should have %d", service, len(got.lines[service]), len(lines))
		}
	}
}

// exporter has a gauge that spikes, errors that appear, a histogram, and a quantile, which is not judged by default.
type exporter struct {
	spiking, failing, down, hung atomic.Bool

	mu               sync.Mutex
	requests, errors int
	seconds          float64
}

func (e *exporter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	for e.hung.Load() && r.Context().Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	if e.down.Load() {
		http.Error(w, "down", http.StatusServiceUnavailable)
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	depth := 10 + rand.IntN(4)
	if e.spiking.Load() {
		depth *= 50
	}
	e.requests += 5 + rand.IntN(5)
	e.seconds += rand.ExpFloat64() / 100
	text := fmt.Sprintf("# TYPE wait summary\nwait{quantile=\"0.5\"} %g\nqueue_depth %d\n", rand.Float64(), depth)
	text += fmt.Sprintf("# TYPE took_seconds histogram\ntook_seconds_bucket{le=\"0.1\"} %d\ntook_seconds_bucket{le=\"+Inf\"} %[1]d\n", e.requests)
	text += fmt.Sprintf("took_seconds_count %d\ntook_seconds_sum %g\n", e.requests, e.seconds)
	text += fmt.Sprintf("# TYPE requests_total counter\nrequests_total{code=\"200\"} %d\n", e.requests)
	if e.failing.Load() {
		e.errors += 4
	}
	if e.errors > 0 {
		text += fmt.Sprintf("requests_total{code=\"500\"} %d\n", e.errors)
	}
	_, _ = w.Write([]byte(text))
}

func TestAReplayGivesTheLiveEventsBitForBit(t *testing.T) {
	var faulty, steady exporter
	faultyServer, steadyServer := httptest.NewServer(&faulty), httptest.NewServer(&steady)
	defer faultyServer.Close()
	defer steadyServer.Close()
	var monitor v1alpha1.MetricMonitor
	monitor.Spec.StaticTargets = []v1alpha1.StaticTarget{
		{Service: "web", URL: faultyServer.URL}, {Service: "web", URL: steadyServer.URL + "/replica"}, {Service: "other", URL: steadyServer.URL},
	}
	monitor.Spec.Interval = &metav1.Duration{Duration: 20 * time.Millisecond}
	monitor.Spec.Detector.Warmup = &metav1.Duration{Duration: time.Second}

	folder := t.TempDir()
	live := newEventLog()
	log := slog.New(slog.DiscardHandler)
	agent := nicagent.Config{
		Logger: log, Hooks: map[string]hooks.Hook{"live": live}, StateDir: folder + "/state",
		Recording: nicagent.Recording{Path: folder + "/run.mvr", FileBytes: 2000, Files: 1000},
	}
	watch := func(while func()) {
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		defer running.Wait()
		defer stop()
		live.await(t, lmap.WarmedUp, 2, func() {
			running.Go(func() {
				if err := standalone.Run(ctx, hostshim.Config{Monitors: []v1alpha1.MetricMonitor{monitor}, Logger: log}, agent); err != nil {
					t.Error(err)
				}
			})
		})
		while()
	}
	watch(func() {
		live.await(t, lmap.AnomalyStart, 1, func() { faulty.spiking.Store(true) })
		faulty.spiking.Store(false)
		live.await(t, `requests_total{code="500"}`, 20, func() { faulty.failing.Store(true) })
		faulty.failing.Store(false)
		live.await(t, hooks.SourceDown, 1, func() { faulty.down.Store(true) })
		live.await(t, hooks.SourceUp, 1, func() { faulty.down.Store(false) })
		live.await(t, hooks.SourceDown, 1, func() { faulty.hung.Store(true) })
		live.await(t, hooks.SourceUp, 1, func() { faulty.hung.Store(false) })
	})
	// The second run starts from the checkpoints. A new series after a rotation has it reconfigured with the same model.
	files := func() []string {
		paths, _ := filepath.Glob(folder + "/run*.mvr")
		return paths
	}
	watch(func() {
		before := len(files())
		testenv.Eventually(t, "two rotations", func() bool { return len(files()) >= before+2 })
		live.await(t, hooks.Tick, 100, func() { steady.failing.Store(true) })
	})

	replayed, notes := play(t, Options{}, files()...)
	expectSameEvents(t, replayed, live)
	if len(notes) != 1 || !strings.Contains(notes[0], "restarted") {
		t.Errorf("the notes are %q", notes)
	}

	const quantile = `wait{quantile="0.5"}`
	rules := []v1alpha1.MetricRule{{Name: "wait", By: []string{"quantile"}}}
	afresh, _ := play(t, Options{Analysis: func(a *v1alpha1.Analysis, _ bool) { a.Metrics = rules }}, files()...)
	if live.count(quantile) != 0 || afresh.count(quantile) == 0 {
		t.Errorf("the quantile was in %d ticks, and is in %d with a rule for it", live.count(quantile), afresh.count(quantile))
	}
	_, notes = play(t, Options{Config: func(cfg *lmap.Config) { cfg.Algorithm = lmap.Classic }}, files()...)
	if !slices.ContainsFunc(notes, func(note string) bool { return strings.Contains(note, "does not suit") }) {
		t.Errorf("under another detector, the notes are %q", notes)
	}
}
