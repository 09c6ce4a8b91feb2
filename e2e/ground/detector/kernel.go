package detector

import (
	"math"
	"slices"

	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	kernelLatency  = "kernel_request_duration_seconds"
	kernelFailures = "kernel_request_failures_total"
)

// KernelCounts returns what the kernel had counted of each service's requests, at each tick of a run.
func KernelCounts(folder string) (map[string]score.KernelCounts, error) {
	readers := map[string]*kernelReader{}
	err := readRecording(folder, func(call *mvr.Call) error {
		if readers[call.Service] == nil {
			readers[call.Service] = &kernelReader{}
		}
		readers[call.Service].apply(call)
		return nil
	})
	counts := map[string]score.KernelCounts{}
	for service, reader := range readers {
		counts[service] = reader.counts
	}
	return counts, err
}

// kernelReader picks one service's counts from a recording.
type kernelReader struct {
	counts score.KernelCounts
	source string
	series []declare.Offered
	// pending is a reading that waits for the step that follows it, since only a step has a time.
	pending *score.KernelReading
}

func (k *kernelReader) apply(call *mvr.Call) {
	switch {
	case call.Op == mvr.SetSeries && slices.ContainsFunc(call.Offered.Series, isKernelBucket):
		k.source = call.Source
		k.series = call.Offered.Series
		k.counts.Bounds = nil
		for _, series := range k.series {
			if isKernelBucket(series) {
				k.counts.Bounds = append(k.counts.Bounds, series.Bound)
			}
		}
		slices.Sort(k.counts.Bounds)
	case call.Op == mvr.SetSeries && call.Source == k.source:
		k.source = ""
	case call.Op == mvr.Observe && call.Source == k.source:
		k.pending = k.read(call.Values)
	case call.Op == mvr.Step && k.pending != nil:
		k.pending.Time = call.Time
		k.counts.Readings = append(k.counts.Readings, *k.pending)
		k.pending = nil
	}
}

// read returns nil if a value is missing.
func (k *kernelReader) read(values []float64) *score.KernelReading {
	reading := &score.KernelReading{Buckets: make([]int, len(k.counts.Bounds))}
	for i, series := range k.series {
		var total *int
		switch {
		case isKernelBucket(series):
			total = &reading.Buckets[slices.Index(k.counts.Bounds, series.Bound)]
		case series.Name == kernelFailures:
			total = &reading.Failures
		default:
			continue
		}
		if math.IsNaN(values[i]) {
			return nil
		}
		*total += int(values[i])
	}
	return reading
}

func isKernelBucket(series declare.Offered) bool {
	return series.Name == kernelLatency && series.Kind == metric.Bucket
}
