package nicagent

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
)

// scripted stands in for a transport, so that these tests can run in virtual
// time. The real ones have the conformance suite and the tests in e2e.
type scripted struct {
	transport.Reader
	read func(reads []transport.Read)
}

func (s scripted) Read(_ context.Context, reads []transport.Read) { s.read(reads) }
func (scripted) Forget(transport.Ref)                             {}
func (scripted) Stats() transport.Stats                           { return transport.Stats{} }

func service(name, interval string, series int) *controlpb.Service {
	source := &controlpb.Source{Id: "source", Region: &controlpb.Region{Id: 1, Slots: uint32(series)}}
	for i := range series {
		source.Series = append(source.Series, &controlpb.Series{Name: fmt.Sprint("m", i), Slot: uint32(i)})
	}
	return &controlpb.Service{Name: name, Analysis: fmt.Appendf(nil, `{"interval":%q}`, interval), Sources: []*controlpb.Source{source}}
}

type outcome struct {
	*metrics
	notices []string
	stale   bool
}

// runFor10s runs a worker for ten virtual seconds.
func runFor10s(t *testing.T, read func(since time.Duration, reads []transport.Read), services ...*controlpb.Service) (o outcome) {
	o.metrics = newMetrics(nil)
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		w := newWorker(o.metrics, func(e *hooks.Event, _ bool) {
			if e.Kind != hooks.Tick {
				o.notices = append(o.notices, fmt.Sprint(e.Time.Sub(began), " ", e.Kind, " ", e.Detail))
			}
		})
		w.setReader(&sessionReader{Reader: scripted{read: func(reads []transport.Read) { read(time.Since(began), reads) }}, stale: func() { o.stale = true }})
		for _, s := range services {
			w.apply(newPlan(s, nil))
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		w.run(ctx)
	})
	return o
}

func TestLMAPsThatAreDueShareOneRead(t *testing.T) {
	batches := map[int]int{}
	runFor10s(t, func(_ time.Duration, reads []transport.Read) { batches[len(reads)]++ },
		service("a", "100ms", 1), service("b", "100ms", 1), service("c", "100ms", 1), service("slow", "1s", 1))
	if len(batches) != 2 || batches[3] != 100 || batches[1] != 10 {
		t.Errorf("reads by size: %v", batches)
	}
}

func TestLateTicksAreCountedAndSkipped(t *testing.T) {
	o := runFor10s(t, func(since time.Duration, _ []transport.Read) {
		if since == 1050*time.Millisecond {
			time.Sleep(430 * time.Millisecond)
		}
	}, service("a", "100ms", 1))
	if run, late := testutil.ToFloat64(o.ticks), testutil.ToFloat64(o.lateTicks); run != 97 || late != 3 {
		t.Errorf("%v run and %v late", run, late)
	}
}

func TestASourceThatStopsIsReportedOnce(t *testing.T) {
	o := runFor10s(t, func(since time.Duration, reads []transport.Read) {
		if since < time.Second || since > 8*time.Second {
			reads[0].Frame.SetStamp(since)
		}
	}, service("a", "100ms", 1))
	want := []string{fmt.Sprint("4.05s ", hooks.SourceDown, " it has stopped giving new samples"), fmt.Sprint("8.05s ", hooks.SourceUp, " ")}
	if !slices.Equal(o.notices, want) || o.stale {
		t.Errorf("got %q", o.notices)
	}
}

func TestAKeyThatStaysDeadAsksForANewSession(t *testing.T) {
	if o := runFor10s(t, func(_ time.Duration, reads []transport.Read) { reads[0].Err = transport.ErrGone }, service("a", "100ms", 1)); !o.stale {
		t.Error("it did not")
	}
}

func TestServicesAreSpreadByLoad(t *testing.T) {
	a := &agent{metrics: newMetrics(nil), statuses: newStatusTable(), placements: map[string]*placement{}}
	a.router = newRouter(a.metrics, nil)
	for range 2 {
		w := newWorker(a.metrics, a.emit)
		w.setReader(&sessionReader{Reader: scripted{}})
		a.workers = append(a.workers, w)
	}
	a.place(service("large", "100ms", 1000))
	for i := range 5 {
		a.place(service(fmt.Sprint("small", i), "100ms", 10))
	}
	if first, second := len(a.workers[0].pipelines), len(a.workers[1].pipelines); first != 1 || second != 5 {
		t.Errorf("the workers have %d and %d", first, second)
	}
}

func TestASummarysQuantilesAreJudgedOnlyOnRequest(t *testing.T) {
	s := service("a", "1s", 2)
	s.Sources[0].Series[0].Windowed = true
	for analysis, want := range map[string]int{`{}`: 1, `{"metrics":[{"name":"*","by":["quantile"]}]}`: 2} {
		s.Analysis = []byte(analysis)
		if len(newPlan(s, nil).sources[0].series) != want {
			t.Errorf("%s does not give %d series", analysis, want)
		}
	}
}

func TestLabelsThatAreKept(t *testing.T) {
	s := service("a", "1s", 1)
	for _, name := range []string{"code", "pod", "quantile", "route"} {
		s.Sources[0].Series[0].Labels = append(s.Sources[0].Series[0].Labels, &controlpb.Label{Name: name, Value: "\n"})
	}
	for analysis, want := range map[string]string{
		`{}`: `{code="\n",quantile="\n"}`,
		`{"metrics":[{"name":"m*","by":["route"]}]}`: `{quantile="\n",route="\n"}`,
		`{"metrics":[{"name":"m0","by":[]}]}`:        `{quantile="\n"}`,
	} {
		s.Analysis = []byte(analysis)
		if got := newPlan(s, nil).sources[0].series[0].Labels; got != want {
			t.Errorf("%s keeps %s", analysis, got)
		}
	}
}

func TestStatusNamesASlowSourceWhileItIsSlow(t *testing.T) {
	b, s := newStatusTable(), service("a", "100ms", 1)
	s.Sources[0].PeriodNanos = int64(800 * time.Millisecond)
	b.follow(s)
	b.note(&hooks.Event{Kind: hooks.Warning, Service: "a", Detail: paceProblem(s.Sources[0])})
	if got := b.next().GetProblems(); len(got) != 1 || !strings.Contains(got[0], "read every 800ms") {
		t.Errorf("got %q", got)
	}
	s.Sources[0].PeriodNanos = 0
	b.follow(s)
	if len(b.next().GetProblems()) > 0 {
		t.Error("it is still named")
	}
}

func TestTimeInWhichTheAgentStoodStillIsNotASourcesSilence(t *testing.T) {
	o := runFor10s(t, func(since time.Duration, reads []transport.Read) {
		if since == 1050*time.Millisecond {
			time.Sleep(7 * time.Second)
		} else if since < time.Second || since > 8500*time.Millisecond {
			reads[0].Frame.SetStamp(since)
		}
	}, service("a", "100ms", 1))
	if len(o.notices) > 0 {
		t.Errorf("got %q", o.notices)
	}
}

func TestARegionThatMayHaveBeenLeftIsNoObservation(t *testing.T) {
	s := service("a", "100ms", 1)
	s.Sources[0].Live = true
	f := new(feed)
	f.follow(newPlan(s, nil).sources[0])
	for i, c := range []struct {
		stamp          time.Duration
		word           uint64
		detached, want bool
	}{{1, 1, false, true}, {1, 1, false, true}, {1, 1, true, false}, {1, 2, true, true}, {2, 2, true, true}} {
		f.frame.SetStamp(c.stamp)
		f.frame.Slots()[0] = c.word
		if _, got := f.take(time.Now(), nil, c.detached); got != c.want {
			t.Errorf("read %d: %v", i, got)
		}
	}
}

func TestStatusSaysSoWhileTheAgentIsBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &agent{metrics: newMetrics(nil), statuses: newStatusTable(), log: slog.New(slog.DiscardHandler)}
		w := newWorker(a.metrics, func(*hooks.Event, bool) {})
		a.workers = []*worker{w}
		var relieved atomic.Bool
		w.setReader(&sessionReader{Reader: scripted{read: func([]transport.Read) {
			if !relieved.Load() {
				time.Sleep(400 * time.Millisecond)
			}
		}}})
		s := service("a", "50ms", 1)
		a.statuses.follow(s)
		w.apply(newPlan(s, nil))
		go w.run(t.Context())
		go a.watchLag(t.Context())
		time.Sleep(5 * time.Second)
		if got := a.statuses.next().GetProblems(); len(got) != 1 || !strings.Contains(got[0], "the agent is behind") {
			t.Errorf("got %q", got)
		}
		relieved.Store(true)
		time.Sleep(5 * time.Second)
		if got := a.statuses.next(); got == nil || len(got.GetProblems()) > 0 {
			t.Errorf("got %v", got)
		}
	})
}

func TestACauseThatComesLateIsStillReported(t *testing.T) {
	o := runFor10s(t, func(since time.Duration, reads []transport.Read) {
		reads[0].Frame.SetStamp(1)
		if since > 5*time.Second {
			reads[0].Err = fmt.Errorf("cause %d", since/time.Second)
		}
	}, service("a", "100ms", 1))
	if len(o.notices) != 2 || !strings.HasSuffix(o.notices[0], unknownCause) || !strings.HasSuffix(o.notices[1], "cause 5") {
		t.Errorf("got %q", o.notices)
	}
}
