//go:build kernel

package kernel_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap/metric"
)

// The series. A histogram's bare name stands for its count.
const (
	requests         = "kernel_request_duration_seconds"
	failures         = "kernel_request_failures_total"
	waiting          = "kernel_requests_waiting"
	longPolls        = "kernel_long_polls_total"
	internalRequests = "kernel_internal_request_duration_seconds"
	internalFailures = "kernel_internal_request_failures_total"
	internalWaiting  = "kernel_internal_requests_waiting"
	calls            = "kernel_call_duration_seconds"
	callFailures     = "kernel_call_failures_total"
	refused          = "kernel_call_refused_total"
	resets           = "kernel_call_resets_total"
	retransmissions  = "kernel_call_retransmissions_total"
	runQueueWait     = "kernel_runqueue_wait_seconds_total"
	rivalWait        = "kernel_runqueue_rival_seconds_total"
	running          = "kernel_running"
	crashes          = "kernel_process_crashes_total"
	uncounted        = "kernel_uncounted_total"

	// answered is no series, but the sum of the requests and the long polls.
	answered = "answered"
)

var (
	gauges = []string{waiting, internalWaiting, running}
	bounds = []float64{.00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, math.Inf(1)}
)

// reading holds a source's values. A series with a label is under labelled(name, value), and is also
// added to its bare name. A histogram has its count there, and the rest under sumOf and bucketOf.
type reading map[string]float64

func labelled(name, value string) string           { return name + "{" + value + "}" }
func sumOf(histogram string) string                { return histogram + ":sum" }
func bucketOf(histogram string, to float64) string { return fmt.Sprint(histogram, ":", to) }

func readingOf(r hooks.Reading) reading {
	values := reading{}
	for i, series := range r.Source.Series {
		value := r.Values[i]
		if math.IsNaN(value) {
			continue
		}
		names := []string{series.Name}
		for _, label := range series.Labels {
			names = append(names, labelled(series.Name, label.Value))
		}
		for _, name := range names {
			switch series.Kind {
			case metric.Sum:
				values[sumOf(name)] += value
			case metric.Bucket:
				values[bucketOf(name, series.Bound)] += value
				values[name] += value
			default:
				values[name] += value
			}
		}
	}
	values[answered] = values[requests] + values[longPolls]
	return values
}

func (r reading) minus(baseline reading) reading {
	rest := maps.Clone(r)
	for name, value := range baseline {
		if !slices.Contains(gauges, name) {
			rest[name] -= value
		}
	}
	return rest
}

// differences describes the series that lack their wanted value. One that is absent counts as 0.
func (r reading) differences(want reading) string {
	var found []string
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if r[name] != want[name] {
			found = append(found, fmt.Sprintf("%s is %v, want %v", name, r[name], want[name]))
		}
	}
	return strings.Join(found, "; ")
}

// String leaves out the many series that are 0.
func (r reading) String() string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(r)) {
		if r[name] != 0 {
			fmt.Fprintf(&text, "\n  %s %v", name, r[name])
		}
	}
	return text.String()
}
