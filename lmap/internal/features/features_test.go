package features

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/metric"
)

// recorder is a Consumer that notes what it is told. Its symptoms are the features whose names end in "errors".
type recorder struct {
	names []string
	calls []string
}

func (r *recorder) StartFeature(i int, feature Feature) {
	r.calls = append(r.calls, fmt.Sprintf("start %d %+v", i, feature))
}
func (r *recorder) DescribeFeature(int, string, traits.Traits) {}
func (r *recorder) SetNames(names []string, _ []bool)          { r.names = names }
func (r *recorder) IsSymptom(i int) bool                       { return strings.HasSuffix(r.names[i], "errors") }
func (r *recorder) ReplicasChanged(i int, ratio float64) {
	r.calls = append(r.calls, fmt.Sprint("replicas of ", r.names[i], " by ", ratio))
}

func (r *recorder) want(t *testing.T, calls ...string) {
	t.Helper()
	if !slices.Equal(r.calls, calls) {
		t.Errorf("got %q, want %q", r.calls, calls)
	}
	r.calls = nil
}

func named(name string, kind metric.Kind) Series { return Series{Key: name, Name: name, Kind: kind} }

func wantVector(t *testing.T, e *Extractor, want ...float64) {
	t.Helper()
	if !e.Due(time.Time{}) {
		t.Fatal("no vector is due")
	}
	got := make([]float64, len(want))
	e.Extract(time.Time{}, got, false)
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestALateCounterStartsFromZeroAndALateGaugeDoesNot(t *testing.T) {
	r := new(recorder)
	e := New(r, time.Second, 10)
	e.SetSeries("a", []Series{named("depth", metric.Gauge)})
	e.Observe("a", time.Second, []float64{3})
	wantVector(t, e, 3)
	r.want(t, "start 0 {Name:depth Rate:false FromZero:false Redeclared:false}")

	e.SetSeries("a", []Series{named("errors", metric.Counter), named("heap", metric.Gauge), named("depth", metric.Gauge)})
	e.Observe("a", 3*time.Second, []float64{8, 70, 4})
	wantVector(t, e, 4, 4, 70)
	r.want(t, "start 1 {Name:errors Rate:true FromZero:true Redeclared:false}", "start 2 {Name:heap Rate:false FromZero:false Redeclared:false}")
	if e.Due(time.Time{}) {
		t.Error("a vector is due with nothing observed")
	}
}

func TestOnlySymptomsAreReportedWhileAReplicaIsOverdue(t *testing.T) {
	r := new(recorder)
	e := New(r, time.Second, 10)
	for _, id := range []string{"a", "b"} {
		e.SetSeries(id, []Series{named("depth", metric.Gauge), named("errors", metric.Gauge)})
	}
	e.Observe("a", time.Second, []float64{10, 1})
	e.Observe("b", time.Second, []float64{20, 3})
	wantVector(t, e, 15, 2)
	e.Observe("a", 2*time.Second, []float64{10, 1})
	wantVector(t, e, 15, 2)
	e.Observe("a", 3*time.Second, []float64{10, 1})
	wantVector(t, e, math.NaN(), 2)

	r.calls = nil
	e.Suspend("b")
	e.Observe("a", 4*time.Second, []float64{10, 1})
	wantVector(t, e, 10, 1)
	r.want(t, "replicas of depth by 2", "replicas of errors by 2")
}
