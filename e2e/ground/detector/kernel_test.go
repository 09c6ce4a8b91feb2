package detector

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

func TestTheKernelsCountsArePickedFromARecording(t *testing.T) {
	offered := &declare.Source{Series: []declare.Offered{
		{Series: metric.Series{Name: kernelLatency, Kind: metric.Bucket, Bound: 0.001}},
		{Series: metric.Series{Name: kernelLatency, Kind: metric.Bucket, Bound: math.Inf(1)}},
		{Series: metric.Series{Name: kernelLatency, Kind: metric.Sum}},
		{Series: metric.Series{Name: kernelFailures, Kind: metric.Counter}},
		{Series: metric.Series{Name: "kernel_call_duration_seconds", Kind: metric.Bucket, Bound: 0.001}},
	}}
	var reader kernelReader
	for _, call := range []mvr.Call{
		{Op: mvr.SetSeries, Source: "kernel", Offered: offered},
		{Op: mvr.SetSeries, Source: "cgroup", Offered: &declare.Source{}},
		{Op: mvr.Observe, Source: "kernel", Values: []float64{5, 2, 9, 1, 70}},
		{Op: mvr.Observe, Source: "cgroup"},
		{Op: mvr.Step, Time: time.Unix(1, 0)},
		{Op: mvr.Step, Time: time.Unix(2, 0)},
		{Op: mvr.Observe, Source: "kernel", Values: []float64{math.NaN(), 2, 9, 1, 70}},
		{Op: mvr.Step, Time: time.Unix(3, 0)},
	} {
		reader.apply(&call)
	}
	want := score.KernelCounts{
		Bounds:   []float64{0.001, math.Inf(1)},
		Readings: []score.KernelReading{{Time: time.Unix(1, 0), Buckets: []int{5, 2}, Failures: 1}},
	}
	if !reflect.DeepEqual(reader.counts, want) {
		t.Errorf("got %+v", reader.counts)
	}
}
