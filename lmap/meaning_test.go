package lmap

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

func TestClocksLimitsAndPeaksGiveNoFeature(t *testing.T) {
	series := []Series{{Name: "depth"}, {Name: "sync_last_success_timestamp_seconds"}, {Name: "depth", Kind: metric.Timestamp}}
	for _, signal := range []metric.Signal{metric.Clock, metric.Peak, metric.Exporter, metric.Limit, metric.StartTime, metric.Uptime} {
		series = append(series, Series{Name: "a" + string(signal), Kind: Counter, Meaning: metric.Meaning{Signal: signal}})
	}
	b := newBench(t, Config{}, series...)
	b.step(slices.Repeat(vs(7), len(series)))
	if !slices.Equal(b.last.Names, []string{"depth"}) {
		t.Errorf("the features are %q", b.last.Names)
	}
	b.want("depth", 7)
}

func TestADetectorDoesNotJudgeAColumnThatIsAClock(t *testing.T) {
	names := []string{"sync_last_success_timestamp_seconds", "depth"}
	wantEvents(t, play(t, Config{WarmupSteps: 300}, names, 600, func(row int, x []float64) {
		if row >= 400 {
			x[0] = 1.7e9
		}
		if within(row, 500, 5) {
			x[1] = 900
		}
	}), "502 start depth")
}

func TestADeclaredMeaningOverridesTheNameAndMayChange(t *testing.T) {
	cfg := Config{Interval: time.Second, WarmupSteps: 50}
	b := newBench(t, cfg, Series{Name: "heap_bytes"})
	spike := func() (Category, Measurement) {
		t.Helper()
		for range 100 {
			b.step(vs(1e7))
		}
		b.step(vs(9e8))
		if b.last.Transition != AnomalyStart {
			t.Fatalf("no alarm: %+v", b.last)
		}
		return b.last.Category, b.last.Measurements[0]
	}
	if category, m := spike(); category != CategoryMemory || m.Unit != "B" || m.Observed != 9e8 {
		t.Errorf("as guessed: %q, %+v", category, m)
	}

	b.set("a", Series{Name: "heap_bytes", Meaning: metric.Meaning{Signal: metric.Other, Unit: metric.Milliseconds, Category: "io"}})
	if category, m := spike(); category != CategoryIO || m.Unit != "s" || math.Abs(m.Observed-9e5) > 1 || math.Abs(m.Expected-1e4) > 100 {
		t.Errorf("as declared: %q, %+v", category, m)
	}

	cfg.Categories = []CategoryRule{{Metric: "heap_*", Category: "cache"}}
	if _, err := b.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	if category, _ := spike(); category != "cache" {
		t.Errorf("under a rule: %q", category)
	}
}
