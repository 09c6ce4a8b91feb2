package score

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// compareSteady compares 100 s of a service with a fault from 40 to 50 s. In each second its clients have 100
// round trips, of which 2 take 7 ms, the others 1 ms, and one fails. The kernel's buckets gain what is given.
func compareSteady(t *testing.T, eachSecond ...int) Comparison {
	t.Helper()
	var traffic run.Traffic
	counts := KernelCounts{Bounds: []float64{0.0005, 0.001, 0.005, 0.01, math.Inf(1)}}
	for second := range 100 {
		for i := range 100 {
			trip := run.RoundTrip{Answered: at(float64(second) + 0.5), Latency: time.Millisecond}
			if i < 2 {
				trip.Latency = 7 * time.Millisecond
			}
			traffic.RoundTrips = append(traffic.RoundTrips, trip)
		}
		traffic.Failures = append(traffic.Failures, at(float64(second)+0.5))
		reading := KernelReading{Time: at(float64(second)), Failures: 2 * second}
		for _, gain := range eachSecond {
			reading.Buckets = append(reading.Buckets, 1000+gain*second)
		}
		counts.Readings = append(counts.Readings, reading)
	}
	r := &run.Run{
		Span:     run.Span{Start: at(0), End: at(100)},
		Services: []run.Service{{Name: "app"}},
		Faults:   []run.Fault{{Service: "app", Span: run.Span{Start: at(40), End: at(50)}}},
		Traffic:  map[string]run.Traffic{"app": traffic},
	}
	// The kernel's first reading comes late, as microview takes time to start.
	counts.Readings = counts.Readings[3:]
	comparisons, err := Compare(r, map[string]KernelCounts{"app": counts})
	if err != nil {
		t.Fatal(err)
	}
	return comparisons[0]
}

func TestCountsAreComparedOverTheSameCalmTime(t *testing.T) {
	// The readings in calm time are those from 3 to 39 s, and from 80 to 99 s.
	want := Comparison{
		Service: "app", Length: 55 * time.Second, Requests: Count{5500, 5500}, Failures: Count{55, 110},
		Median: Quantile{time.Millisecond, "0.5–1", 0}, Tail: Quantile{7 * time.Millisecond, "5–10", 0},
	}
	if got := compareSteady(t, 0, 98, 0, 2, 0); got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestCountsThatDisagreeAreShown(t *testing.T) {
	text := CountsTable([]Comparison{
		compareSteady(t, 99, 0, 0, 0, 2),
		compareSteady(t, 0, 98, 0, 0, 0),
		compareSteady(t, 0, 0, 0, 0, 0),
		{Service: "idle"},
	})
	for _, part := range []string{"5500, 5555 (+1.00%)", "1, 0–0.5 (-1)", "7, 0.5–1 (-2)", "1 of 3 services", "2 of 3 medians", "1 of 3 p99s"} {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in\n%s", part, text)
		}
	}
}

func TestARecordingWithoutTheKernelsCountsIsAnError(t *testing.T) {
	if _, err := Compare(exampleRun(), nil); err == nil {
		t.Error("there is no error")
	}
}
