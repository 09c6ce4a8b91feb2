package hostshim

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/pace"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// polled is a poller of a real HTTP server.
type polled struct {
	*poller
	server  *httptest.Server
	handler atomic.Pointer[http.HandlerFunc]
	scrapes atomic.Int64
}

func newPolled(t *testing.T, scrape v1alpha1.Scrape, handler http.HandlerFunc) *polled {
	t.Helper()
	if !region.Supported {
		t.Skip(region.ErrUnsupported)
	}
	p := &polled{}
	p.serve(handler)
	p.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.scrapes.Add(1)
		(*p.handler.Load())(w, r)
	}))
	t.Cleanup(p.server.Close)
	r := newRegistry()
	t.Cleanup(r.close)
	_ = r.addMonitored("a", settings{})
	analysis := &v1alpha1.Analysis{Interval: &metav1.Duration{Duration: 10 * time.Millisecond}}
	var err error
	if p.poller, err = newPoller(t.Context(), r, "a", v1alpha1.StaticTarget{URL: p.server.URL, Scrape: scrape}, analysis, false); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.source.Close)
	return p
}

func (p *polled) serve(handler http.HandlerFunc) { p.handler.Store(&handler) }

func (p *polled) start(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { p.run(ctx) })
	t.Cleanup(func() {
		cancel()
		running.Wait()
	})
}

// seen returns what an agent would be told, and what it would read in the header.
func (p *polled) seen() (sourceState, region.Condition) {
	p.registry.mu.Lock()
	defer p.registry.mu.Unlock()
	state := p.registry.services["a"].sources[p.id]
	header := make(region.Frame, region.HeaderWords)
	if state.region != nil {
		state.region.Frame.CopyTo(header)
	}
	condition, _ := header.Condition()
	return state, condition
}

func (p *polled) await(t *testing.T, what string, holds func(sourceState, region.Condition) bool) {
	t.Helper()
	testenv.Eventually(t, what, func() bool { return holds(p.seen()) })
}

// once makes one poll, as run does.
func (p *polled) once(t *testing.T) region.Condition {
	if err := p.poll(t.Context()); err != nil {
		p.noteFailure(err)
	}
	_, condition := p.seen()
	return condition
}

func serving(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, text) }
}

func unavailable(w http.ResponseWriter, _ *http.Request) {
	w.WriteHeader(http.StatusServiceUnavailable)
}

func healthy(s sourceState, c region.Condition) bool {
	return s.region != nil && s.err == "" && c == region.Condition{}
}

func TestAHungExporterStallsThenFailsAndRecovers(t *testing.T) {
	p := newPolled(t, v1alpha1.Scrape{}, serving("a 1"))
	p.start(t)
	// A slow first answer would otherwise set the patience.
	testenv.Eventually(t, "its usual answer to be known", func() bool { return p.scrapes.Load() > 30 })
	p.serve(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	p.await(t, "a stall", func(_ sourceState, c region.Condition) bool { return c.Waited > 100*time.Millisecond })
	p.await(t, "a failure", func(_ sourceState, c region.Condition) bool { return c.Failed })
	p.serve(serving("a 1"))
	p.await(t, "its recovery", healthy)
}

func TestAFailureNeedsASecondPollAndAnEarlierAnswer(t *testing.T) {
	p := newPolled(t, v1alpha1.Scrape{}, unavailable)
	// No wait counts as a stall, however busy the machine.
	for range 100 {
		p.pacer.Note(pace.Poll{Answering: time.Minute})
	}
	good := serving("a 1")
	for i, step := range []struct {
		handler http.HandlerFunc
		failed  bool
	}{
		{unavailable, false}, {unavailable, false}, {good, false}, {unavailable, false}, {good, false},
		{http.NotFound, false}, {http.NotFound, false}, {unavailable, false}, {serving(""), true}, {http.NotFound, true}, {good, false},
	} {
		p.serve(step.handler)
		if got := p.once(t); got.Failed != step.failed {
			t.Errorf("poll %d: got %+v", i, got)
		}
	}
}

func TestAProgramThatMayEndDoesNotFailByEnding(t *testing.T) {
	for _, mayEnd := range []bool{false, true} {
		p := newPolled(t, v1alpha1.Scrape{}, serving("a 1"))
		p.mayEnd = mayEnd
		p.once(t)
		p.server.Close()
		p.once(t)
		if got := p.once(t); got.Failed == mayEnd {
			t.Errorf("with mayEnd %v: got %+v", mayEnd, got)
		}
	}
}

func TestAPresetSetsThePaceUnlessTheMonitorDoes(t *testing.T) {
	for period, want := range map[time.Duration]pace.Pace{0: {Period: time.Second, Reason: pace.Preset}, time.Hour: {Period: time.Hour, Reason: pace.Setting}} {
		p := newPolled(t, v1alpha1.Scrape{Period: metav1.Duration{Duration: period}}, serving("pg_up 1"))
		p.once(t)
		if state, _ := p.seen(); state.pace != want {
			t.Errorf("got %+v, want %+v", state.pace, want)
		}
	}
}

func TestAgentsAreToldOfAlteredAndOddMetrics(t *testing.T) {
	const node = "nodejs_version_info 1\nnodejs_eventloop_lag_seconds 0\nnodejs_eventloop_lag_max_seconds 0\n"
	p := newPolled(t, v1alpha1.Scrape{}, serving(node))
	p.once(t)
	p.serve(serving(node + "odd{ 1"))
	p.once(t)
	p.once(t)
	state, _ := p.seen()
	if w := state.warnings; len(w) != 2 || !strings.Contains(w[0], "event-loop") || !strings.Contains(w[1], `"odd"`) || p.registry.skippedSamples.Load() != 2 {
		t.Errorf("got %q, and %d skipped", w, p.registry.skippedSamples.Load())
	}
}

func TestATotalIsDeclaredAnewInItsSlot(t *testing.T) {
	p := newPolled(t, v1alpha1.Scrape{}, nil)
	var regions []*region.Region
	for n := range 6 {
		p.serve(serving(fmt.Sprint("level 1\nsent ", n)))
		p.once(t)
		regions = append(regions, p.state.region)
	}
	state, _ := p.seen()
	var declared controlpb.Source
	if err := proto.Unmarshal(state.series, &declared); err != nil {
		t.Fatal(err)
	}
	series := declared.GetSeries()
	if len(series) != 2 || series[1].GetKind() != controlpb.Series_COUNTER || series[1].GetSlot() != 1 || len(slices.Compact(regions)) != 1 {
		t.Errorf("got %v, in the regions %v", series, regions)
	}
}
