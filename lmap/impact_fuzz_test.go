package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

var testedSignals = []metric.Signal{
	metric.Requests, metric.Failures, metric.Latency, metric.Latency, metric.Latency, metric.Waiting, metric.Saturation,
	metric.Resource, metric.Limit, metric.Up, metric.StartTime, metric.Uptime, metric.Other,
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomSeries(random *rand.Rand) []Series {
	series := make([]Series, 1+random.IntN(30))
	for i := range series {
		series[i] = Series{
			Key: fmt.Sprint(i), Name: pick(random, "a", "b", "c\xff", "d"), Kind: Kind(random.IntN(6)),
			Bound: pick(random, -1, 0, 0.01, 0.1, 1, 1e300, math.Inf(1)),
			Meaning: metric.Meaning{
				Signal: pick(random, testedSignals...), Unit: pick(random, "", metric.Milliseconds, metric.Bytes),
				Group: pick(random, "", "g"), Failed: random.IntN(4) == 0,
			},
		}
	}
	return series
}

// FuzzImpacts gives an LMAP series of any declaration, values of any kind, and sources that come and go.
func FuzzImpacts(f *testing.F) {
	for seed := range uint64(150) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 3))
		l, _ := New(Config{PersistAfter: time.Second / 2})
		wildness := pick(random, 10, 300, 1e9)
		sources := map[string][]float64{}
		var now time.Duration
		for range 400 {
			now += pick(random, time.Nanosecond, 100*time.Millisecond, 100*time.Millisecond, time.Second)
			id := pick(random, "one", "two")
			switch event := random.IntN(120); {
			case sources[id] == nil || event == 0:
				series := randomSeries(random)
				l.SetSeries(id, series)
				sources[id] = make([]float64, len(series))
			case event == 1:
				l.RemoveSource(id)
				delete(sources, id)
			case event == 2:
				l.Fail(id)
				l.Suspend(id)
			case event == 3:
				l.Stall(id, time.Second)
			default:
				moveValues(random, sources[id], wildness)
				l.Observe(id, now, sources[id])
			}
			if v := l.Step(time.Unix(1, 0).Add(now)); v != nil {
				checkImpactVerdict(t, v)
			}
		}
		if model := l.Model(); model != nil {
			text, _ := model.MarshalText()
			if _, err := ParseModel(text); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// moveValues raises each value, and makes one in every wildness something that no exporter should serve.
func moveValues(random *rand.Rand, values []float64, wildness float64) {
	for i := range values {
		if math.IsNaN(values[i]) || math.IsInf(values[i], 0) {
			values[i] = 0
		}
		values[i] += pick(random, 0, 0, 0, 0.5, 1, 40)
		if random.Float64()*wildness < 1 {
			values[i] = pick(random, math.NaN(), math.Inf(1), -1, 0, 1e99, -1e99, 1e-300)
		}
	}
}

func checkImpactVerdict(t *testing.T, v *Verdict) {
	t.Helper()
	if !(v.Score >= 0) || math.IsInf(v.Score, 0) || len(v.Top) > 5 || len(v.Top) != len(v.Measurements) {
		t.Fatalf("got %+v", v)
	}
	if v.Impact != "" && !v.Anomalous && v.Transition != AnomalyEnd || v.Transition == AnomalyStart && len(v.Top) == 0 {
		t.Fatalf("got %+v", v)
	}
	for _, blame := range v.Top {
		if blame.Metric == "" || !(blame.Share > 0 && blame.Share <= 1) {
			t.Fatalf("got the blame %+v", v.Top)
		}
	}
}
