package microviewprocessor

import (
	"context"
	"errors"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/processortest"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/head"
	"github.com/microview-io/microview/collector/internal/spantest"
	"github.com/microview-io/microview/collector/internal/window"
)

// bench is a processor, and the host and extension that it runs with.
type bench struct {
	component.StartFunc
	component.ShutdownFunc
	t         *testing.T
	processor processor.Traces
	telemetry *componenttest.Telemetry
	windows   *window.Store
	sink      consumertest.TracesSink
	refusal   error
	lastID    uint64
}

func (b *bench) Windows() *window.Store { return b.windows }
func (*bench) Paths() *head.Paths       { return nil }
func (*bench) Calls() *calls.Graph      { return calls.NewGraph() }

func (b *bench) GetExtensions() map[component.ID]component.Component {
	return map[component.ID]component.Component{component.NewID(componentType): b}
}

func start(t *testing.T, edit func(*Config)) *bench {
	t.Helper()
	b := &bench{t: t, windows: window.NewStore(), telemetry: componenttest.NewTelemetry()}
	config, settings := defaultConfig().(*Config), processortest.NewNopSettings(componentType)
	edit(config)
	settings.TelemetrySettings = b.telemetry.NewTelemetrySettings()
	next, _ := consumer.NewTraces(func(ctx context.Context, batch ptrace.Traces) error {
		return errors.Join(b.refusal, ctx.Err(), b.sink.ConsumeTraces(ctx, batch))
	})
	var err error
	if b.processor, err = NewFactory().CreateTraces(t.Context(), settings, config, next); err != nil {
		t.Fatal(err)
	}
	if err := b.processor.Start(t.Context(), b); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.processor.Shutdown(context.Background()) })
	return b
}

func noWait(c *Config) { c.Wait = 0 }

func (b *bench) anomaly(service string, from, to time.Time, score float64) {
	b.lastID++
	w := &window.Window{ID: b.lastID, Service: service, Start: from, End: to, Score: score, Category: "cpu", Impact: "latency", Metric: "cpu", Metrics: "cpu, latency"}
	if err := b.windows.Put(w, time.Now()); err != nil {
		b.t.Fatal(err)
	}
}

// send ends its context, as a receiver does once it has answered.
func (b *bench) send(trace int, service string, from, to time.Time) ptrace.Span {
	batch := ptrace.NewTraces()
	span := spantest.Add(batch, trace, service, "", from, to)
	ctx, cancel := context.WithCancel(b.t.Context())
	defer cancel()
	if err := b.processor.ConsumeTraces(ctx, batch); err != nil {
		b.t.Fatal(err)
	}
	return span
}

func (b *bench) count(name string) int {
	m, err := b.telemetry.GetMetric("otelcol_microview_spans_" + name)
	if err != nil {
		return 0
	}
	return int(m.Data.(metricdata.Sum[int64]).DataPoints[0].Value)
}

func isMarked(span ptrace.Span) bool {
	_, marked := span.Attributes().Get(anomalyKey)
	return marked
}

func TestASpanIsJudgedByItsOwnTime(t *testing.T) {
	b := start(t, noWait)
	began := time.Now().Add(-time.Minute) // every span is late
	ms := func(n int) time.Time { return began.Add(time.Duration(n) * time.Millisecond) }
	b.anomaly("cart", ms(0), ms(1000), 5)
	for i, c := range []struct {
		service  string
		from, to int
		want     bool
	}{
		{"cart", 100, 110, true}, {"catalog", 100, 110, false}, {"", 100, 110, false},
		{"cart", -510, -490, true}, {"cart", -520, -510, false}, // the lead and the skew
		{"cart", 1090, 1200, true}, {"cart", 1110, 1200, false}, // the skew
		{"cart", -9000, 9000, true}, {"cart", 500, -9000, true}, {"cart", 60000, 60000, false},
	} {
		if got := isMarked(b.send(i, c.service, ms(c.from), ms(c.to))); got != c.want {
			t.Errorf("%+v: marked is %v", c, got)
		}
	}
	if isMarked(b.send(20, "cart", time.Unix(0, 0), ms(60000))) {
		t.Error("a span with no start was taken to have lasted since 1970")
	}

	b.anomaly("cart", ms(500), ms(600), 9)
	want := map[string]any{anomalyKey: true, scoreKey: 9.0, categoryKey: "cpu", impactKey: "latency", metricKey: "cpu", metricsKey: "cpu, latency"}
	if got := b.send(21, "cart", ms(550), ms(560)).Attributes().AsRaw(); !reflect.DeepEqual(got, want) {
		t.Errorf("the mark is %v", got)
	}
}

func TestSpansWaitForALateVerdict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := start(t, func(*Config) {})
		time.Sleep(300 * time.Millisecond)
		began := time.Now()
		span := b.send(1, "cart", began, began)
		time.Sleep(990 * time.Millisecond)
		b.anomaly("cart", began.Add(300*time.Millisecond), time.Now(), 5)
		if b.sink.SpanCount() != 0 {
			t.Fatal("the span did not wait")
		}
		time.Sleep(10*time.Millisecond + releaseGrain)
		synctest.Wait()
		if b.sink.SpanCount() != 1 || !isMarked(span) || b.count("lost") != 0 {
			t.Errorf("after the wait: %d spans, marked %v, %d lost", b.sink.SpanCount(), isMarked(span), b.count("lost"))
		}
	})
}

func TestWhatWaitsIsBoundedAndNeverDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := start(t, func(c *Config) { c.MaxWaitingSpans = 10 })
		for i := range 25 {
			b.send(i, "cart", time.Now(), time.Now())
		}
		if b.sink.SpanCount() != 15 || b.count("released_early") != 15 {
			t.Errorf("%d spans were passed on, and %d counted", b.sink.SpanCount(), b.count("released_early"))
		}
		b.refusal = errors.New("full")
		_ = b.processor.Shutdown(t.Context())
		if b.sink.SpanCount() != 25 || b.count("lost") != 10 {
			t.Errorf("after shutdown: %d spans, and %d counted as refused", b.sink.SpanCount(), b.count("lost"))
		}
	})
}

func TestTheBudgetHoldsWhenEveryServiceAlarms(t *testing.T) {
	const budget, services, seconds = 100, 10, 3
	b := start(t, func(c *Config) { c.Wait, c.MaxTracesPerSecond = 0, budget })
	began := time.Unix(1e9, 0)
	for service := range services {
		b.anomaly(strconv.Itoa(service), began, began.Add(seconds*time.Second), 5)
	}
	var bySecond [seconds]int
	var byService [services]int
	trace := 0
	// Each sends all its spans at once, and the first alone could use the budget up.
	for service := range services {
		for i := range 200 * seconds {
			trace++
			when := began.Add(time.Duration(i) * 5 * time.Millisecond)
			if isMarked(b.send(trace, strconv.Itoa(service), when, when)) {
				bySecond[i/200]++
				byService[service]++
				if !isMarked(b.send(trace, "0", when, when)) {
					t.Fatal("a trace that was paid for lost a mark")
				}
			}
		}
	}
	if bySecond != [seconds]int{budget, budget, budget} || byService[services-1] != seconds*budget/2/services {
		t.Errorf("marked %v by second, and %v by service", bySecond, byService)
	}
	if got := b.count("over_budget"); got != trace-seconds*budget || b.sink.SpanCount() != trace+seconds*budget {
		t.Errorf("%d spans were counted over the budget, and %d passed on", got, b.sink.SpanCount())
	}
}

func TestTheLedgerIsBounded(t *testing.T) {
	b := newBudget(1, func(time.Time) int { return 1 })
	for second := range int64(1000) {
		b.admit([16]byte{1}, "cart", time.Unix(second, 0))
		if b.admit([16]byte{2}, "cart", time.Unix(0, 0)) {
			t.Fatal("an account in use was closed")
		}
	}
	if len(b.ledger) != ledgerSeconds {
		t.Errorf("%d accounts", len(b.ledger))
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	if err := errors.Join(componenttest.CheckConfigStruct(defaultConfig()), defaultConfig().(*Config).Validate()); err != nil {
		t.Error(err)
	}
	for want, edit := range map[string]func(*Config){
		"wait is 2ns":           func(c *Config) { c.Wait = 2 },
		"lead is -1s":           func(c *Config) { c.Lead = -time.Second },
		"clock_skew is 1h":      func(c *Config) { c.ClockSkew = time.Hour },
		`keep is "slow"`:        func(c *Config) { c.Keep = "slow" },
		"normal_share is 5":     func(c *Config) { c.NormalShare = 5 },
		"max_waiting_spans":     func(c *Config) { c.MaxWaitingSpans = 0 },
		"max_traces_per_second": func(c *Config) { c.MaxTracesPerSecond = 0 },
	} {
		config := defaultConfig().(*Config)
		edit(config)
		if err := config.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	p, _ := NewFactory().CreateTraces(t.Context(), processortest.NewNopSettings(componentType), defaultConfig(), consumertest.NewNop())
	if err := p.Start(t.Context(), componenttest.NewNopHost()); err == nil || !strings.Contains(err.Error(), "service::extensions") {
		t.Errorf("with no extension: %v", err)
	}
	if err := p.Shutdown(t.Context()); err != nil {
		t.Error(err)
	}
}
